"""Picking rows of a result to show. Unlike `Result.row`, these accept that a quantity may be absent."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sharkstock.core.draws import Uncertain
from sharkstock.core.results import Result, label_columns, label_text


def rows_of(result: Result, quantity: str) -> pd.DataFrame:
    return result.estimates[result.estimates["quantity"] == quantity]


def groupings(result: Result, *own: str) -> list[str]:
    """The labels that the user grouped by: all but the kind's `own`."""
    return [name for name in label_columns(result.estimates) if name not in own]


def pooled(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The rows of all groups together, in which each of these labels is empty or absent."""
    return rows[rows.reindex(columns=by).isna().all(axis=1)]


def series(result: Result, quantity: str) -> pd.DataFrame:
    """A quantity's total by year: the rows in which every other label is empty."""
    rows = rows_by(result, quantity, "year")
    return rows.sort_values("year") if "year" in rows else rows.iloc[:0]


def known(result: Result, quantity: str) -> pd.Series | None:
    """A quantity's row without labels, if it has one with an estimate."""
    rows = rows_by(result, quantity).dropna(subset="estimate")
    return None if rows.empty else rows.iloc[0]


def has_rows(result: Result, table: str) -> bool:
    return table in result.tables and not result.tables[table].empty


def groups(rows: pd.DataFrame, *by: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows of each label in order of appearance, with its text. Absent columns are passed over."""
    names = [name for name in by if name in rows]
    if not names:
        if len(rows):
            yield "", rows
        return
    for labels, group in rows.groupby(names, sort=False, dropna=False):
        yield ", ".join(text for label in labels if (text := label_text(label))), group


def rows_by(result: Result, quantity: str, *labels: str) -> pd.DataFrame:
    """A quantity's rows that have just these labels. Labels that the result lacks are passed over."""
    rows = result.estimates
    wanted = (rows["quantity"] == quantity).to_numpy(bool)
    for name in label_columns(rows):
        wanted = wanted & (pd.notna(rows[name].array) == (name in labels))
    return rows[wanted]


def finite_draws(result: Result, name: str) -> NDArray[np.float64]:
    """One column of the draws, without those that were dropped."""
    if result.draws is None or name not in result.draws:
        return np.empty(0)
    draws = result.draws[name].to_numpy(float)
    return draws[np.isfinite(draws)]


def final_draws(result: Result, row: pd.Series) -> NDArray[np.float64]:
    """The draws of a yearly estimate, by draw id; none if it has no uncertainty."""
    value = result.value(row["quantity"], year=row["year"])
    return value.draws if isinstance(value, Uncertain) and row["lower"] < row["upper"] else np.empty(0)


def unhealthy_inputs(result: Result) -> list[str]:
    """A study's warnings that this result rests on an unhealthy one. They outlast saving and loading."""
    return [text for text in result.warnings if re.match("It rests on .*, which is unhealthy", text)]
