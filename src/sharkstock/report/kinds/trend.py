"""The page of a trend."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.production.trend.criterion_a import CATEGORIES, CRITERIA, SHORTEST_PERIOD
from sharkstock.report import drawing, styles
from sharkstock.report.doubts import is_doubted
from sharkstock.report.kinds.population import fits
from sharkstock.report.page import Chart, Role, Table
from sharkstock.report.paging import paged
from sharkstock.report.selection import finite_draws, groups, has_rows, rows_by, rows_of, series
from sharkstock.report.wording import as_given, bracketed, chance, percent, with_interval

_NAMES = ("Critically Endangered", "Endangered", "Vulnerable", "Below the thresholds")
_COLOURS = (styles.VERMILION, styles.ORANGE, styles.YELLOW, styles.FAINT)
_HATCHES = ("xxx", "///", "", "")
_MEANINGS = {
    "A2": "A2: past",
    "A3": "A3: future",
    "A4": "A4: past and future",
}


def role(result: Result) -> Role:
    return Role.TREND


def _signed(share: float) -> str:
    """A long extrapolation can reach changes whose digits mean nothing."""
    if share > 100:
        return "over +10,000%"
    if share < -0.995:
        return "nearly −100%"
    return "+" * bool(share > 0) + percent(share)


def _period(result: Result, name: str) -> pd.Series:
    return result.tables["periods"].set_index("period").loc[name]


def _chances(result: Result, criterion: str) -> list[float]:
    return [result.row("probability", criterion=criterion, category=each)["estimate"] for each in CATEGORIES]


def findings(result: Result) -> Iterator[str]:
    if not result.healthy:
        yield "The trend of the stock is unknown: the model failed its health checks."
        return
    years = series(result, "relative_abundance")["year"]
    rate = with_interval(result.row("mean_annual_change"), _signed, "a year")
    overall = f"From {years.iloc[0]} to {years.iloc[-1]}, abundance changed by an average of {rate}."
    if not has_rows(result, "periods"):
        yield overall
        yield "This holds only if the indices follow the stock. IUCN criterion A needs a generation_time."
        return
    past, draws = _period(result, "past"), len(finite_draws(result, "change[period=past]"))
    length = f"{as_given(past['years'], 3)} years"
    if 3 * result.row("generation_time")["estimate"] < SHORTEST_PERIOD:
        length += " (the least that the IUCN allows)"
    else:
        length = f"three generations ({length})"
    beyond = past["years_extrapolated"]
    yield (
        f"Over the {length} to {past['end']:.0f}, abundance changed by "
        f"{with_interval(result.row('change', period='past'), _signed)}."
        + f" The indices miss {beyond:.0f} of those years, which are extrapolated." * bool(beyond >= 0.5)
        + " This is evidence for a Red List assessment, not a listing."
    )
    if is_doubted(result):
        yield "The probabilities of the IUCN categories hold only once the doubts about this fit are settled."
    else:
        critical, endangered, vulnerable, below = (chance(each, draws) for each in _chances(result, "A2"))
        yield (
            f"Under IUCN criterion A2, the probability that the change is in the range of Critically Endangered is "
            f"{critical}, of Endangered {endangered}, and of Vulnerable {vulnerable}. That it meets none is {below}; "
            "Near Threatened has no formal threshold."
        )
    yield overall
    yield "These hold only if the indices follow the number of mature animals in the whole stock."


def charts(result: Result) -> Iterator[Chart]:
    caption = "The median trend with its 95% interval, and each index over its catchability, on a log scale."
    if has_rows(result, "periods"):
        caption += (
            " The dashed line is extrapolated at the mean rate. Dotted lines bound the period of A1 and A2."
        )
    yield Chart("trend", caption, _trend, summarises=True)
    if len(finite_draws(result, "change[period=past]")):
        caption = (
            "The draws of the change over each period, against the thresholds of criteria A2 to A4. Rises of "
            "100% or more share the last bar."
        )
        yield Chart("categories", caption, _changes)
    yield Chart("annual_change", "The change from each year before, with 95% intervals.", _annual_change)
    parts = list(groups(result.tables["index_fit"], "fleet"))
    caption = "Each index and the trend, on a log scale. Bars are 95% intervals, including the extra SD."
    yield from paged(
        "index_fits", caption, partial(fits.series_fits, y="Index (its own units)", logged=True), parts
    )
    caption = (
        "Each value less its prediction from all the others, in SD. About 19 in 20 should lie between the "
        "dotted lines. A series that slopes here disagrees with the rest."
    )
    yield from paged("index_residuals", caption, fits.residuals, parts)


def tables(result: Result) -> Iterator[Table]:
    if has_rows(result, "periods"):
        note = (
            "The probability that the reduction is in each category's range. The thresholds are 90%, 70% and 50% "
            "for A1, which applies only if the causes are understood, reversible and have ceased. They are 80%, 50% "
            "and 30% for the others. A4 takes the period across the present with the worst "
            "mean change. Near Threatened has no formal threshold, and lies within the last column."
        )
        yield Table("IUCN criterion A", _criteria(result), note=note, leads=True)
    rates = rows_of(result, "mean_annual_change")
    counts = rates.reindex(columns=["generations"])["generations"]
    over = [
        "All years" if pd.isna(n) else "Last generation" if n == 1 else f"Last {n} generations"
        for n in counts
    ]
    yield Table("Mean yearly change", pd.DataFrame({"over": over, "change": bracketed(rates, _signed)}))
    if has_rows(result, "series"):
        own = result.tables["series"]
        shown = own[["fleet", "first_year", "last_year", "values"]].assign(
            yearly_change=bracketed(own, _signed)
        )
        note = "Each series over its own years, from a second fit in which each has a slope of its own."
        yield Table("The series apart", shown, "series", note)
    rows = result.estimates
    yield Table(
        "Parameters", rows[rows["quantity"].isin(["generation_time", "drift", "process_sd", "extra_sd"])]
    )


def _criteria(result: Result) -> pd.DataFrame:
    rows = []
    for criterion, (name, _) in CRITERIA.items():
        period, change = _period(result, name), result.row("change", period=name).to_frame().T
        draws = len(finite_draws(result, f"change[period={name}]"))
        chances = [_chance_cell(each, draws) for each in _chances(result, criterion)]
        rows.append(
            {
                "criterion": criterion,
                "period": f"{period['start']:.0f}–{period['end']:.0f}",
                "extrapolated": f"{period['years_extrapolated'] / period['years']:.0%}",
                "change": bracketed(change, _signed)[0],
                **dict(zip(_NAMES, chances, strict=True)),
            }
        )
    return pd.DataFrame(rows)


def _chance_cell(share: float, draws: int) -> str:
    return chance(share, draws).replace("less than ", "<").replace("more than ", ">") if draws else ""


def _trend(figure: Figure, result: Result) -> None:
    axes = drawing.panel(figure, "Year", "Relative abundance")
    fitted = series(result, "relative_abundance")
    drawing.band(axes, fitted, color=styles.INK, label="Trend")
    if has_rows(result, "periods"):
        path, past = result.tables["trajectory"], _period(result, "past")
        before = path[path["year"].between(np.floor(past["start"]), fitted["year"].iloc[0])]
        after = path[path["year"].between(fitted["year"].iloc[-1], past["end"])]
        for rows in (before, after):
            if len(rows) > 1:
                drawing.band(axes, rows, color=styles.GREY, linestyle="--", label="Extrapolated")
        for year in past[["start", "end"]]:
            axes.axvline(year, color=styles.GREY, linestyle=":", linewidth=1)
    catchability = rows_by(result, "catchability", "fleet")["estimate"]
    for position, (fleet, rows) in enumerate(groups(result.tables["index_fit"], "fleet")):
        style: dict[str, Any] = {**styles.point_style(position), "ms": 4}
        axes.plot(rows["year"], rows["observed"] / catchability.iloc[position], label=fleet, **style)
    drawing.log_scale(axes)


def _changes(figure: Figure, result: Result) -> None:
    periods = {criterion: CRITERIA[criterion] for criterion in ("A2", "A3", "A4")}
    grid = drawing.panels(
        figure, [_MEANINGS[each] for each in periods], "Change in abundance", "Share of draws"
    )
    edges = np.linspace(-1, 1.1, 22)
    tops = []
    for axes, (name, thresholds) in zip(grid, periods.values(), strict=True):
        draws = finite_draws(result, f"change[period={name}]")
        shares = np.histogram(np.minimum(draws, 1.05), edges)[0] / len(draws)
        middles = edges[:-1] + 0.05
        category = (-middles[:, None] < np.array(thresholds)).sum(axis=1)
        for position, label in enumerate(_NAMES):
            own = category == position
            style: dict[str, Any] = {
                "facecolor": _COLOURS[position],
                "hatch": _HATCHES[position],
                "edgecolor": styles.INK,
            }
            axes.bar(middles[own], shares[own], 0.1, linewidth=0.4, label=label, **style)
        axes.set_xticks([-1, 0, 1])
        drawing.as_percent(axes.xaxis, axes.yaxis)
        tops.append(shares.max())
    for axes in grid:
        axes.set_ylim(0, 1.06 * max(tops))


def _annual_change(figure: Figure, result: Result) -> None:
    axes = drawing.panel(figure, "Year", "Change in abundance", height=2.0)
    rows = series(result, "annual_change")
    drawing.level(axes, 0, styles.GREY, "-")
    drawing.level(axes, result.row("mean_annual_change")["estimate"], label="Mean of all years")
    drawing.whiskers(axes, rows["year"], rows["estimate"], rows["lower"], rows["upper"], styles.BLUE)
    drawing.as_percent(axes.yaxis)
