"""Histories of catch in numbers, one for each scenario, each certain or with draws."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems
from sharkstock.core.inputs import NOT_NEGATIVE
from sharkstock.tables import Column, locate, require_unique

COLUMNS = [
    Column("year", "year"),
    Column("catch_numbers", "number", limits=NOT_NEGATIVE, unit="animals"),
    Column("scenario", "text", required=False),
    Column("fleet", "text", required=False),
    Column("draw", "integer", required=False, blank=True, limits=NOT_NEGATIVE),
]


@dataclass(frozen=True)
class CatchHistory:
    """Sharks caught, by year and column. `ids` are the draws of the columns, or None for a certain history."""

    caught: np.ndarray
    ids: np.ndarray | None

    def by_draw(self, count: int) -> np.ndarray:
        """By year and draw id. Ids that the history lacks are NaN."""
        if self.ids is None:
            return np.repeat(self.caught, count, axis=1)
        caught = np.full((len(self.caught), count), np.nan)
        caught[:, self.ids[self.ids < count]] = self.caught[:, self.ids < count]
        return caught


def read_histories(
    rows: pd.DataFrame, problems: Problems
) -> tuple[np.ndarray, dict[str | None, CatchHistory]]:
    """The years, and each scenario's history. A missing year is refused, as it may not mean no catch."""
    require_unique(rows, [name for name in ("scenario", "fleet", "draw", "year") if name in rows], problems)
    problems.raise_any()
    years = np.arange(rows["year"].min(), rows["year"].max() + 1)
    scenarios = rows.groupby("scenario", sort=False) if "scenario" in rows else [(None, rows)]
    histories: dict[str | None, CatchHistory] = {}
    for scenario, own in scenarios:
        name = None if scenario is None else str(scenario)
        histories[name] = _add_fleets(own, years, "" if name is None else f" in scenario {name}", problems)
    return years, histories


def _add_fleets(rows: pd.DataFrame, years: np.ndarray, which: str, problems: Problems) -> CatchHistory:
    """Rows without a draw are the central series, which is projected only if there are no draws."""
    draws = rows["draw"].astype(float).fillna(-1).to_numpy(int) if "draw" in rows else np.full(len(rows), -1)
    ids, columns = np.unique(draws, return_inverse=True)
    layers, fleets = pd.factorize(rows["fleet"] if "fleet" in rows else pd.Series("", rows.index))
    caught = np.full((len(years), len(ids), len(fleets)), np.nan)
    caught[rows["year"].to_numpy() - years[0], columns, layers] = rows["catch_numbers"]
    certain = ids[-1] < 0
    if not certain and ids[0] < 0 and np.isnan(caught[:, 0]).any():
        message = (
            f"is blank, but other rows{which} have a draw. Number them all, or give a whole central series."
        )
        problems.add(locate(rows, rows.index[draws < 0][0], "draw"), message, in_table=True)
    elif len(gaps := np.argwhere(np.isnan(caught))):
        year, column, layer = gaps[0]
        which += f", fleet {fleets[layer]}" * (len(fleets) > 1) + f", draw {ids[column]}" * (not certain)
        message = (
            f"has no catch for {years[year]}{which}. Give every year from {years[0]} to {years[-1]}, "
            "with 0 where nothing was caught."
        )
        problems.add(locate(rows), message, in_table=True)
    total = caught.sum(axis=2)
    return CatchHistory(total, None) if certain else CatchHistory(total[:, ids >= 0], ids[ids >= 0])
