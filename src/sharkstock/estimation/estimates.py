"""Builds a result's table of estimates, and its draws, a row at a time."""

from collections.abc import Iterable, Mapping
from typing import Any, SupportsFloat

import numpy as np
import pandas as pd

from sharkstock.core.memory import Arrays, require_memory
from sharkstock.core.results import Check, Result, draw_name, tidy_estimates
from sharkstock.estimation.intervals import summarise


class Estimates:
    """Labels are keywords; one that is None is left empty. Add checks, notes and warnings to the lists."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.tables: dict[str, pd.DataFrame] = {}
        self.files: dict[str, bytes] = {}
        self.health: list[Check] = []
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self._rows: list[dict[str, Any]] = []
        self._draws: dict[str, np.ndarray] = {}

    def add(
        self,
        quantity: str,
        estimate: SupportsFloat,
        unit: str = "",
        *,
        se: float = np.nan,
        lower: float = np.nan,
        upper: float = np.nan,
        draws: np.ndarray | None = None,
        **labels: Any,
    ) -> None:
        values = {"estimate": estimate, "se": se, "lower": lower, "upper": upper, "unit": unit}
        self._rows.append({"quantity": quantity, **labels, **values})
        if draws is not None:
            self._draws[draw_name(quantity, labels)] = np.asarray(draws, dtype=float)
            # For the kinds that cannot count their quantities beforehand. A result copies its draws twice.
            require_memory([Arrays(3, draws=len(draws), quantities=len(self._draws))], so_far=True)

    def add_draws(
        self,
        quantity: str,
        draws: np.ndarray,
        unit: str = "",
        *,
        estimate: float | None = None,
        keep: bool = True,
        **labels: Any,
    ) -> None:
        """A quantity summarised from its draws by id. Its estimate is their median, unless one is given."""
        summary = summarise(np.asarray(draws, dtype=float)[:, None]).iloc[0].to_dict()
        summary["estimate"] = summary["estimate"] if estimate is None else estimate
        self.add(quantity, unit=unit, draws=draws if keep else None, **summary, **labels)

    def extend(self, table: str, rows: pd.DataFrame, **labels: Any) -> None:
        """Append rows to one of the other tables, with these labels in front."""
        rows = rows.reset_index(drop=True)
        given = {name: label for name, label in labels.items() if label is not None}
        rows = pd.concat([pd.DataFrame(given, index=rows.index), rows], axis=1)
        if table in self.tables:
            rows = pd.concat([self.tables[table], rows], ignore_index=True)
        self.tables[table] = rows

    def check(self, checks: Iterable[Check], **labels: Any) -> None:
        """Add the checks of one of several fits, saying which."""
        which = f"{describe(labels)}: " if describe(labels) else ""
        self.health += [Check(each.name, each.status, which + each.message) for each in checks]

    def result(self, fitted: Any = None) -> Result:
        draws = {name: pd.Series(each) for name, each in self._draws.items()}
        return Result(
            self.kind,
            tidy_estimates(pd.DataFrame(self._rows)),
            self.tables,
            pd.DataFrame(draws).rename_axis("draw") if draws else None,
            tuple(self.health),
            tuple(dict.fromkeys(self.warnings)),
            tuple(dict.fromkeys(self.notes)),
            self.files,
            fitted,
        )


def describe(labels: Mapping[str, Any]) -> str:
    return ", ".join(str(label) for label in labels.values() if label is not None)
