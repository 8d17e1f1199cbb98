"""The indices of a trend, checked and put in order of time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import MOST_YEARS, NOT_NEGATIVE, POSITIVE
from sharkstock.production.trend.criterion_a import FURTHEST_FUTURE
from sharkstock.production.trend.settings import TrendIndex, TrendSettings
from sharkstock.references.indices import require_one_scale, sd_of_log
from sharkstock.tables import Column, flag_rows, require_unique
from sharkstock.tables.places import columns_named, locate_cell

_FEWEST_YEARS, _MOST_SERIES = 5, 30
_ERRORS = ("sd_log", "cv")
_COLUMNS = [
    Column("year", "year"),
    Column("index", "number", blank=True, limits=NOT_NEGATIVE),
    Column("fleet", "text", required=False),
    *(Column(name, "number", required=False, blank=True, limits=POSITIVE) for name in _ERRORS),
    *(Column(name, "text", required=False, blank=True) for name in ("region", "species")),
]


@dataclass(frozen=True)
class Inputs:
    settings: TrendSettings
    index: pd.DataFrame  # year, fleet, observed, sd_log (0 if unknown) and place, in order of year
    years_without_catch: list[int]  # in a cpue result

    @property
    def years(self) -> np.ndarray:
        return np.arange(self.index["year"].min(), self.index["year"].max() + 1)


def read_inputs(settings: TrendSettings, problems: Problems) -> Inputs:
    if settings.assessment_year is not None and settings.generation_time is None:
        problems.add(
            "assessment_year", "places the three generations, so it needs generation_time. Add that."
        )
    with problems.gather("index"):
        rows = _read_rows(settings.index, problems)
        empty = (rows["index"] == 0) & (rows.attrs.get("kind") == "cpue")
        index = _read_index(rows[~empty], settings.index, problems)
    problems.raise_any()
    year, last = settings.assessment_year, index["year"].max()
    if year is not None and not last <= year <= last + FURTHEST_FUTURE:
        advice = " To assess an earlier year, leave out the later rows with `where`." * bool(year < last)
        message = f"should be from {last}, when the indices end, to {last + FURTHEST_FUTURE}; found {year}."
        problems.add("assessment_year", message + advice)
    if settings.extra_sd == 0 and len(exact := index.loc[index["sd_log"] == 0, "fleet"]):
        message = f"is 0, which leaves '{exact.iloc[0]}' with no error at all. Give it sd_log or cv, or remove this."
        problems.add("extra_sd", message)
    return Inputs(settings, index, sorted(set(rows.loc[empty, "year"].tolist())))


def _read_rows(source: TrendIndex, problems: Problems) -> pd.DataFrame:
    require_one_scale(source)
    rows = _without_gaps(source).read(_COLUMNS, problems, "index")
    rows = rows[rows["index"].notna()]
    for name in ("species", "region"):
        if name in rows and rows[name].nunique(dropna=False) > 1:
            advice = " If all follow one stock, make each a fleet instead." * (name == "region")
            message = f'is needed, as the table has more than one {name}: {{ {name} = "…" }}.{advice}'
            raise refuse("where", message)
    require_unique(rows, [key for key in ("year", "fleet") if key in rows], problems)
    return rows


def _without_gaps(source: TrendIndex) -> TrendIndex:
    """The error beside a blank index is often a filler, such as 0, which is neither a fault nor a slip."""
    filled = source.table[columns_named(source.table, "index")].notna().any(axis=1)
    return source.model_copy(update={"table": source.table[filled]}) if filled.any() else source


def _read_index(rows: pd.DataFrame, source: TrendIndex, problems: Problems) -> pd.DataFrame:
    message = (
        "is 0, which has no logarithm. If nothing was sampled, leave it blank. If nothing was caught, leaving it "
        "out may hide a decline: pool it with the years beside it."
    )
    flag_rows(rows, (rows["index"] == 0).to_numpy(), problems, message, "index")
    index = pd.DataFrame(
        {"year": rows["year"], "fleet": rows.get("fleet", "index"), "observed": rows["index"]}
    )
    index["sd_log"] = _known_errors(rows, index["fleet"], source.sd_log, problems)
    if not index["sd_log"].any() and columns_named(source.table, "se"):
        problems.warn("index: the column `se` is not read. If it is the SE of the log, rename it `sd_log`.")
    index["place"] = [locate_cell(rows, position, "index") for position in range(len(rows))]
    if problems.found:
        return index
    lone = ~index["fleet"].duplicated(keep=False)
    for fleet in index.loc[lone, "fleet"]:
        problems.warn(f"index: '{fleet}' has only one value, which says nothing of a trend. It is left out.")
    index = index[~lone].sort_values(["year", "fleet"], ignore_index=True)
    _require_sizes(index)
    return index


def _known_errors(
    rows: pd.DataFrame, fleet: pd.Series, given: float | None, problems: Problems
) -> np.ndarray:
    """The SD of the log of each row, or 0 throughout a series that states none."""
    columns = [name for name in _ERRORS if name in rows]
    known = rows[columns].notna().any(axis=1).to_numpy() | (given is not None)
    sd = np.zeros(len(rows))
    if known.any():
        sd[known] = sd_of_log(rows[known], given, "index", problems)
    if columns:
        lacking = ~known & fleet.isin(fleet[known]).to_numpy()
        message = "is blank, though other rows of its series have an error. Fill it in."
        flag_rows(rows, lacking, problems, message, columns[0])
    return sd


def _require_sizes(index: pd.DataFrame) -> None:
    if (count := index["year"].nunique()) < _FEWEST_YEARS:
        raise refuse("", f"needs values in at least {_FEWEST_YEARS} years to give a trend; found {count}.")
    if (count := index["fleet"].nunique()) > _MOST_SERIES:
        raise refuse("", f"has {count} fleets; the limit is {_MOST_SERIES}. Choose some with `where`.")
    first, last = index["year"].min(), index["year"].max()
    if last - first >= MOST_YEARS:
        raise refuse("", f"runs from {first} to {last}; the limit is {MOST_YEARS:,} years. Check both.")
