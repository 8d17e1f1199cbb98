"""How often and when bands form (McAuley et al. 2005, section 4.1.3.4)."""

from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import NOT_NEGATIVE, POSITIVE
from sharkstock.estimation.estimates import Estimates
from sharkstock.estimation.fit_checks import place_of
from sharkstock.estimation.lines import check_line
from sharkstock.estimation.tallies import add_percent
from sharkstock.tables.columns import Column, FromTable
from sharkstock.tables.groups import complete
from sharkstock.tables.places import flag_rows

_YEAR = 365  # days, as McAuley et al. take it
_ROUNDING = 0.3  # bands: the SD of rounding to a whole number
_WIDTHS = ["opaque_width", "translucent_width", "mark_distance"]
_MARKED = [
    Column("bands", "number", blank=True, limits=NOT_NEGATIVE),
    Column("released", "time", blank=True),
    Column("recaptured", "time", blank=True),
    *(Column(name, "number", required=False, blank=True, limits=POSITIVE) for name in _WIDTHS[:2]),
    Column("mark_distance", "number", required=False, blank=True, limits=NOT_NEGATIVE),
]


def read_marked(source: FromTable, problems: Problems) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The recaptures with a band count, and those with the widths of the band pair that holds the mark."""
    rows = source.read(_MARKED, problems, "marked")
    rows["years_at_liberty"] = rows["recaptured"] - rows["released"]
    message = "is before the release. Correct it."
    flag_rows(rows, rows["years_at_liberty"] < 0, problems, message, "recaptured")
    counted = complete(rows, ["bands", "released", "recaptured"], problems)
    if len(counted) < 3 or counted["years_at_liberty"].round(6).nunique() < 2:
        raise refuse("", "needs at least three recaptures, not all with the same time at liberty.")
    absent = [name for name in _WIDTHS if name not in rows]
    if absent == _WIDTHS or (not absent and rows[_WIDTHS].isna().to_numpy().all()):
        return counted, rows.iloc[:0]
    if absent:
        raise refuse("", f"band timing also needs the column {' and '.join(absent)}.")
    beyond = rows["mark_distance"] > rows["opaque_width"] + rows["translucent_width"] + 1e-9
    message = "is more than the two widths together. Measure from the start of the marked band pair."
    flag_rows(rows, beyond, problems, message, "mark_distance")
    timed = rows.dropna(subset=["released", *_WIDTHS])
    if len(timed) < len(rows):
        problems.warn(
            f"Band timing uses the {len(timed)} of {len(rows)} recaptures with a date and all widths."
        )
    return counted, timed


def add_periodicity(estimates: Estimates, rows: pd.DataFrame) -> None:
    """The least-squares line of bands formed after the mark on years at liberty."""
    from scipy.stats import linregress, t

    line, errors = linregress(rows["years_at_liberty"], rows["bands"]), t(len(rows) - 2)
    estimates.add("marked_recaptures", len(rows), "sharks")
    for quantity, value, se, unit, lowest in (
        ("bands_per_year", line.slope, line.stderr, "per year", 0 if line.slope > 0 else -np.inf),
        ("bands_intercept", line.intercept, line.intercept_stderr, "bands", -np.inf),
    ):
        se = se if se > 1e-6 else np.nan  # counts exactly on a line show no error
        half_width = errors.ppf(0.975) * se
        lower, upper = np.maximum(value - half_width, lowest), value + half_width
        estimates.add(quantity, value, unit, se=se, lower=lower, upper=upper)
        if quantity == "bands_per_year" and abs(value - 1) > np.nan_to_num(half_width) + 1e-9:
            estimates.warnings.append(
                f"Marked sharks formed {value:.2f} band pairs a year, and the 95% interval excludes 1. "
                "The ages here are band counts, and may not be years."
            )
    years, bands = rows[["years_at_liberty", "bands"]].to_numpy(float).T
    place = place_of(rows, "bands", "years_at_liberty")
    estimates.check(check_line(years, bands, np.isfinite(years), place, _ROUNDING))
    estimates.extend("marked", rows[["years_at_liberty", "bands"]].rename_axis("row").reset_index())


def add_timing(estimates: Estimates, rows: pd.DataFrame) -> None:
    """When each marked band pair began and how long its halves took, if it grew evenly for one year.

    start = date of release − mark_distance / (opaque_width + translucent_width), in years
    """
    from scipy.stats import circmean

    width = rows["opaque_width"] + rows["translucent_width"]
    opaque = _YEAR * rows["opaque_width"] / width
    start = (rows["released"] - rows["mark_distance"] / width) % 1
    days = {"start_day": 1 + _YEAR * start, "opaque_days": opaque, "translucent_days": _YEAR - opaque}
    timing = pd.DataFrame(days)
    estimates.extend("band_timing", timing.rename_axis("row").reset_index())
    estimates.add("band_start_day", 1 + _YEAR * circmean(start, high=1), "day of year")
    estimates.add("band_start_concentration", abs(np.exp(2j * np.pi * start.to_numpy()).mean()))
    for name in ("opaque_days", "translucent_days"):
        estimates.add(name, timing[name].mean(), "days", se=timing[name].std() / np.sqrt(len(timing)))


def add_edges(estimates: Estimates, rows: pd.DataFrame, **labels: Any) -> None:
    """Each edge type's share by month, and a test that the shares are the same all year."""
    from scipy.stats import chi2_contingency

    tally = pd.crosstab(rows["month"].to_numpy(), rows["edge"].to_numpy())
    for month, sharks in zip(tally.index.astype(int), tally.to_numpy(), strict=True):
        estimates.add("edges_read", sharks.sum(), "sharks", month=month, **labels)
        for edge, some in zip(tally.columns, sharks, strict=True):
            add_percent(estimates, "percent_edge", some, sharks.sum(), month=month, edge=edge, **labels)
    if min(tally.shape) > 1:
        test = chi2_contingency(tally, correction=False)
        for quantity, value in (("chi_squared", test.statistic), ("df", test.dof), ("p", test.pvalue)):
            estimates.add(f"edge_{quantity}", value, **labels)
        if (test.expected_freq < 5).mean() > 0.2:
            estimates.warnings.append("Some months have few edges, so a test of edge by month is only rough.")
