"""Which values of a table are comparable: rows that share their labels, and columns that are measures."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.tables.cells import CellType
from sharkstock.tables.words import fold

#: Columns that keep unlike rows apart, whether or not the analysis reads them.
_LABELS = ("species", "fleet", "gear", "region", "sex", "scenario", "draw")
_LEAST_GROUP = 6
_MOST_PARTNERS = 40
_MOST_GROUPS = 200


@dataclass(frozen=True)
class Typed:
    """A column of the table as it was read, with the values in their declared or assumed unit."""

    type: CellType
    values: Any


def is_age(name: Any) -> bool:
    """No size is proportional to age, as animals are born with some."""
    return "age" in re.split(r"[\W_]", fold(name))


class Peers:
    def __init__(self, frame: pd.DataFrame, columns: Mapping[Any, Typed]) -> None:
        self.frame, self.columns = frame, columns

    def once(self, name: Any, values: np.ndarray) -> np.ndarray:
        """A copy, blank where a melt only repeated a cell."""
        wide, values = self.frame.attrs.get("wide"), np.array(values, dtype=float)
        if wide and name not in (wide["value"], *wide["fields"]):
            values[self.frame.index.duplicated()] = np.nan
        return values

    @cached_property
    def labels(self) -> dict[Any, np.ndarray]:
        """Each row's level, from 0, in each column of labels."""
        # Unread columns of a DataFrame may repeat a name, or hold lists.
        unread = [(name, cells) for name, cells in self.frame.items() if fold(name) in _LABELS]
        labels = {name: cells.astype(str) if cells.dtype == object else cells for name, cells in unread}
        labels |= {name: each.values for name, each in self.columns.items() if each.type in ("text", "sex")}
        return {name: pd.factorize(cells, use_na_sentinel=False)[0] for name, cells in labels.items()}

    @cached_property
    def groups(self) -> tuple[list[Any], list[np.ndarray]]:
        """As many labels as leave groups large enough to judge, species first; and the rows of each group."""
        used, group = list[Any](), np.zeros(len(self.frame), dtype=int)
        most = min(_MOST_GROUPS, len(group) // _LEAST_GROUP)
        ranked = sorted(self.labels.items(), key=lambda each: (fold(each[0]) != "species", each[1].max()))
        for name, levels in ranked:
            if 0 < levels.max() < most:
                finer = pd.factorize(group * (levels.max() + 1) + levels)[0]
                if group.max() < finer.max() < most:
                    used, group = [*used, name], finer
        return used, np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])

    @cached_property
    def partners(self) -> dict[Any, np.ndarray]:
        """The table's other measures, whether or not the analysis reads them."""
        numeric = [(name, cells) for name, cells in self.frame.items() if cells.dtype.kind in "iuf"]
        measures = [(name, cells) for name, cells in numeric if not is_age(name)]
        return {name: cells.to_numpy(float, na_value=np.nan) for name, cells in measures[:_MOST_PARTNERS]}
