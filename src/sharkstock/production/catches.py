"""The catch table of a production model: its yearly totals, their errors and their draws."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import MOST_YEARS, NOT_NEGATIVE, POSITIVE
from sharkstock.core.results import label_text
from sharkstock.production.columns import label_columns, places_of, require_one
from sharkstock.production.settings import CatchTable
from sharkstock.tables import Column, require_unique
from sharkstock.tables.places import locate


@dataclass(frozen=True)
class Catches:
    """Arrays are by year."""

    years: np.ndarray
    unit: str  # "t" or "animals", which is that of the stock too
    central: np.ndarray
    sd_log: np.ndarray  # 0 where the catch is exact
    places: list[str]  # where its largest catch stands in the user's file
    drawn: Mapping[int, np.ndarray]  # by draw id; NaN where a draw lacks a row that others have


def read_catches(source: CatchTable, problems: Problems) -> Catches | None:
    amount = _amount_column(source)
    columns = [
        Column("year", "year"),
        amount,
        Column("draw", "integer", required=False, blank=True),
        *[Column("sd_log", "number", blank=True, limits=POSITIVE)] * (source.sd_log == "column"),
        *label_columns("fleet", "region", "species", "scenario"),
    ]
    before = len(problems.found)
    rows = source.read(columns, problems, "catch")
    require_one(rows, "species", "scenario")
    require_unique(rows, [key for key in ("year", "fleet", "region", "draw") if key in rows], problems)
    if len(problems.found) > before:
        return None
    rows, drawn = _central_and_drawn(rows.assign(amount=rows[amount.name]))
    catch = rows.groupby("year")["amount"].sum()
    if not catch.any():
        raise refuse("", "is 0 in every year, so nothing gives the size of the stock. Check the table.")
    years = np.arange(catch.index.min(), catch.index.max() + 1)
    if len(years) > MOST_YEARS:
        message = f"runs from {years[0]} to {years[-1]}; the limit is {MOST_YEARS:,} years. Check both."
        raise refuse("", message)
    if len(missing := np.setdiff1d(years, catch.index)):
        problems.warn(
            f"The catch table has no row for {len(missing)} of its years, the first being {missing[0]}. "
            "The model takes no catch then."
        )
    named = rows.assign(place=places_of(rows, amount.name)).sort_values("amount")
    places = (
        named.groupby("year")["place"].last().reindex(years, fill_value=f"{locate(rows)} has no row for it")
    )
    central, sd_log = (
        each.reindex(years, fill_value=0.0).to_numpy(float)
        for each in (catch, _sd_log(source, rows, problems))
    )
    return Catches(years, str(amount.unit), central, sd_log, places.tolist(), _totals(rows, drawn, years))


def _amount_column(source: CatchTable) -> Column:
    name, unit = source.amount
    if name == "catch" and (source.filled("catch_numbers") & ~source.filled("catch")).any():
        message = "has some catches in `catch` and others in `catch_numbers`. Convert them to one unit."
        raise refuse("", message)
    return Column(name, "number", limits=NOT_NEGATIVE, unit=unit)


def _sd_log(source: CatchTable, rows: pd.DataFrame, problems: Problems) -> pd.Series:
    """Of each year's total: Σ C sd / Σ C, as the errors of its rows are taken to move together."""
    sd = rows["sd_log"].fillna(0.0) if source.sd_log == "column" else source.sd_log or 0.0
    if np.max(sd) > 1.2:
        problems.warn("catch: an error is over 180%. Write a CV of 20% as 0.2.")
    by_year = rows.assign(weighted=sd * rows["amount"]).groupby("year")[["weighted", "amount"]].sum()
    return (by_year["weighted"] / by_year["amount"]).fillna(0.0)


def _cells(rows: pd.DataFrame) -> pd.Series:
    """A number for each fleet, region and year."""
    return rows.groupby([key for key in ("fleet", "region", "year") if key in rows], dropna=False).ngroup()


def _central_and_drawn(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows without a draw and those with one. A catch that has only draws would be lost."""
    rows = rows.assign(cell=_cells(rows), draw=rows.get("draw", np.nan))
    central = rows["draw"].isna()
    if not (covered := central.groupby(rows["cell"].to_numpy()).transform("any")).all():
        first = rows[~covered].iloc[0]
        which = ", ".join(filter(None, (label_text(first.get(key)) for key in ("fleet", "region", "year"))))
        message = "Add rows with a blank `draw`, or choose one and drop the column."
        raise refuse("", f"has no central series for {which}. {message}")
    return rows[central], rows[~central]


def _totals(central: pd.DataFrame, drawn: pd.DataFrame, years: np.ndarray) -> dict[int, np.ndarray]:
    """Each draw's catch by year. A catch without draws is the same in all of them."""
    if drawn.empty:
        return {}
    amounts = drawn.pivot(index="draw", columns="cell", values="amount").reindex(columns=central["cell"])
    filled = np.where(amounts.notna().any(), amounts, central["amount"])
    totals = np.zeros((len(filled), len(years)))
    np.add.at(totals.T, central["year"].to_numpy() - years[0], filled.T)
    return dict(zip(amounts.index.astype(int).tolist(), totals, strict=True))
