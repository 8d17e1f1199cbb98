"""Splitting an analysis by any columns of its table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from sharkstock.core.errors import Problems, refuse
from sharkstock.core.results import VALUE_COLUMNS
from sharkstock.core.settings import ONE_OR_MANY
from sharkstock.tables.columns import Column, FromTable, label_column
from sharkstock.tables.places import locate

MOST_GROUPS = 200


@dataclass(frozen=True)
class Group:
    """Which rows, and their labels. The group of all rows has none."""

    labels: dict[str, Any]
    rows: np.ndarray


class Grouped(FromTable):
    by: Annotated[list[str], ONE_OR_MANY] = Field([])
    """The columns whose values make the groups."""

    @field_validator("by")
    @classmethod
    def _can_be_labels(cls, by: list[str]) -> list[str]:
        if taken := [name for name in by if name in ("quantity", "model", "table", *VALUE_COLUMNS)]:
            raise ValueError(f"'{taken[0]}' is a column of the results. Rename it in the table's `columns`.")
        return list(dict.fromkeys(by))

    def read_complete(
        self, columns: Sequence[Column], needed: Sequence[str], problems: Problems, name: str = "table"
    ) -> pd.DataFrame:
        """These columns and those of `by`, less the rows with a blank in `by` or `needed`, which are counted."""
        asked = {column.name for column in columns}
        labels = [label_column(by) for by in self.by if by not in asked]
        rows = self.read([*columns, *labels], problems, name)
        return complete(rows, [*needed, *self.by], problems)

    def groups(self, rows: pd.DataFrame, *, pooled: bool = False) -> list[Group]:
        """Each group in order of its labels, after all rows together if `pooled` or if there is no `by`."""
        whole = [Group({}, np.ones(len(rows), dtype=bool))] if pooled or not self.by else []
        return [*whole, *_split(rows, self.by)]


def complete(rows: pd.DataFrame, needed: Sequence[str], problems: Problems) -> pd.DataFrame:
    """The rows with a value in every needed column. A warning counts the rest."""
    blank = rows[list(dict.fromkeys(needed))].isna()
    lacking = blank.any(axis=1).to_numpy()
    reasons = ", ".join(f"{count:,} with a blank {name}" for name, count in blank.sum().items() if count)
    if len(rows) and lacking.all():
        raise refuse("table", f"{locate(rows)} has no complete row: {reasons}.")
    if lacking.any():
        problems.warn(f"{lacking.sum():,} of {len(rows):,} rows of {locate(rows)} are left out: {reasons}.")
    return rows[~lacking]


def _split(rows: pd.DataFrame, by: list[str]) -> Iterator[Group]:
    if not by:
        return
    grouped = rows.groupby(by, sort=True)
    if grouped.ngroups > MOST_GROUPS:
        message = f"makes {grouped.ngroups:,} groups; the limit is {MOST_GROUPS}. Choose a coarser column."
        raise refuse("by", message)
    number = grouped.ngroup().to_numpy()
    for position, (labels, _) in enumerate(grouped):
        yield Group(dict(zip(by, labels, strict=True)), number == position)
