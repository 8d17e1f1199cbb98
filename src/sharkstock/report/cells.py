"""A table's rows as text, ready for the template."""

from dataclasses import dataclass

import pandas as pd

from sharkstock.core.results import label_text
from sharkstock.report.page import Table
from sharkstock.report.wording import heading, number


@dataclass(frozen=True)
class Cells:
    table: Table
    headings: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]


def cells_of(table: Table) -> Cells:
    """The first `limit` rows, without the columns that are empty in all of them."""
    columns = [(str(name), values, _texts(values)) for name, values in table.rows.head(table.limit).items()]
    columns = [column for column in columns if any(column[2])]
    return Cells(
        table,
        [heading(name) for name, _, _ in columns],
        [_is_numeric(values, texts) for _, values, texts in columns],
        list(zip(*(texts for _, _, texts in columns), strict=True)),
    )


def _texts(values: pd.Series) -> list[str]:
    if values.dtype.kind != "f":
        return [label_text(value) for value in values]
    if (values.dropna() % 1 == 0).all():  # years, ages and counts that an empty cell turned into floats
        return [label_text(value) if abs(value) < 1e4 else number(value) for value in values.astype(float)]
    return [f"{value:,.0f}" if 0 < value < 1e12 and value % 1 == 0 else number(value) for value in values]


def _looks_numeric(text: str) -> bool:
    return bool(text) and set(text.replace(" to ", "–")) <= set("0123456789.,−%e()–<> ")


def _is_numeric(values: pd.Series, texts: list[str]) -> bool:
    """Whether to align right: numbers, including those that a page has already formatted."""
    return values.dtype.kind in "fiu" or 2 * sum(map(_looks_numeric, texts)) >= sum(map(bool, texts))
