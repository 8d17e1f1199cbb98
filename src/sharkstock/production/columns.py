"""What the readers of the catch and the index share."""

import pandas as pd

from sharkstock.core.errors import refuse
from sharkstock.tables import Column
from sharkstock.tables.places import locate_cell


def places_of(rows: pd.DataFrame, column: str) -> list[str]:
    return [locate_cell(rows, position, column) for position in range(len(rows))]


def label_columns(*names: str) -> list[Column]:
    return [Column(name, "text", required=False, blank=True) for name in names]


def require_one(rows: pd.DataFrame, *names: str) -> None:
    for name in names:
        if name in rows and rows[name].nunique(dropna=False) > 1:
            raise refuse("where", f'is needed, as the table has more than one {name}: {{ {name} = "…" }}.')
