"""Totals that may be a catch history, whose table repeats each year for every scenario and draw."""

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems, refuse
from sharkstock.fishery.cautions import require_one
from sharkstock.tables import Column, locate

HISTORY_COLUMNS = [
    Column("scenario", "text", required=False, blank=True),
    Column("draw", "integer", required=False, blank=True),
]


def split_draws(rows: pd.DataFrame, problems: Problems) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of the central series, and those of any draws."""
    require_one(rows, "scenario", "their catches would be added together", problems)
    if "draw" not in rows or rows["draw"].nunique(dropna=False) < 2:
        return rows, rows.iloc[:0]
    if (drawn := rows["draw"].notna()).all():
        raise refuse("", f"{locate(rows)} has draws but no central series. Add rows with `draw` blank.")
    sizes, needed = rows["draw"].value_counts(), (~drawn).sum()
    if len(uneven := sizes[sizes != needed]):  # a row that a draw lacks would be lost from its sum
        raise refuse(
            "",
            f"{locate(rows)} has {needed:,} rows with `draw` blank, but {uneven.iloc[0]:,} in draw "
            f"{uneven.index[0]:g}. Give every draw the same rows.",
        )
    return rows[~drawn], rows[drawn]


def with_draws(central: pd.Series, drawn: pd.DataFrame, keys: np.ndarray, count: int) -> np.ndarray:
    """A row for each of `central`: itself, then draws 0 to count − 1. `keys` match `drawn` to its index."""
    if drawn.empty:
        return np.outer(central, np.ones(1 + count))
    sums = drawn[central.name].groupby([np.asarray(keys), drawn["draw"].to_numpy(int)]).sum().unstack()
    return np.column_stack([central, sums.reindex(index=central.index, columns=range(count))])
