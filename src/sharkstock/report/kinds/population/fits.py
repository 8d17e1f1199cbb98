"""The data beside what the model expects of them."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.estimation.intervals import Z_95
from sharkstock.report import drawing, styles
from sharkstock.report.kinds.population.structure import EACH, place_of
from sharkstock.report.page import Chart
from sharkstock.report.selection import groups, has_rows


def charts(result: Result) -> Iterator[Chart]:
    if has_rows(result, "index_fit"):
        yield Chart(
            "index_fits",
            "Abundance indices and the model's fit, on a log scale. Bars are 95% intervals, including any "
            "extra SD.",
            partial(series_fits, table="index_fit", y="Index (its own units)", logged=True),
        )
        yield Chart(
            "index_residuals",
            "Standardised residuals of the indices, positive where the index is above the model. About 19 "
            "in 20 should lie between the dotted lines, with no long runs on one side of zero.",
            partial(residuals, table="index_fit"),
        )
    if has_rows(result, "mean_weight_fit"):
        draw = partial(series_fits, table="mean_weight_fit", y="Mean weight (kg)", logged=False)
        yield Chart("mean_weights", "Mean body weights, with 95% intervals, and the model's fit.", draw)
    if has_rows(result, "tag_fit"):
        caption = (
            "Tags reported in each year and the number that the model expects, over all fleets and regions."
        )
        yield Chart("tag_fits", caption, _tags)
    if has_rows(result, "neighbour_fit"):
        yield Chart(
            "neighbours",
            "Differences in unfished density between neighbouring regions, in units of the SD that the "
            "penalty allows. Beyond the dotted lines, the data pull hard against the penalty.",
            _neighbours,
        )


def fit_series(
    rows: pd.DataFrame, *more: str, within: Sequence[str] = EACH
) -> list[tuple[str, pd.DataFrame]]:
    """One titled set of rows for each panel. The source is named only if a fleet has several."""
    several = rows.groupby("fleet")["source"].nunique().max() > 1
    return list(groups(rows, "fleet", *(["source"] if several else []), *within, *more))


def fit_grid(
    figure: Figure, parts: list[tuple[str, pd.DataFrame]], x: str, y: str, **layout: Any
) -> Iterator[tuple[Axes, pd.DataFrame]]:
    layout.setdefault("columns", 4 if len(parts) > 9 else 3)
    grid = drawing.panels(figure, [title for title, _ in parts], x, y, **layout)
    return zip(grid, (rows.sort_values("year", kind="stable") for _, rows in parts), strict=True)


def series_fits(
    figure: Figure, result: Result, table: str, y: str, logged: bool, points: str = "Observed"
) -> None:
    for axes, rows in fit_grid(figure, fit_series(result.tables[table]), "Year", y):
        lower, upper = (
            rows["observed"] * np.exp(z * rows["sd_log"]) if logged else rows["observed"] + z * rows["sd"]
            for z in (-Z_95, Z_95)
        )
        drawing.whiskers(axes, rows["year"], rows["observed"], lower, upper, label=points)
        style: dict[str, Any] = {"marker": "_", "markersize": 12} if rows["year"].nunique() == 1 else {}
        axes.plot(rows["year"], rows["expected"], color=styles.BLUE, lw=1.7, label="Model", **style)
        drawing.span_years(axes, rows["year"])
        (drawing.log_scale if logged else drawing.from_zero)(axes)


def residuals(figure: Figure, result: Result, table: str) -> None:
    everything = result.tables[table]
    reach = 1.1 * np.nanmax([2.5, everything["residual"].abs().replace(np.inf, np.nan).max()])
    for axes, rows in fit_grid(figure, fit_series(everything), "Year", "Standardised residual"):
        for value, dashes in ((0, "-"), (-Z_95, ":"), (Z_95, ":")):
            drawing.level(axes, value, styles.GREY, dashes)
        drawing.whiskers(axes, rows["year"], rows["residual"], 0, rows["residual"], styles.BLUE)
        drawing.span_years(axes, rows["year"])
        axes.set_ylim(-reach, reach)
        axes.grid(False)


def _tags(figure: Figure, result: Result) -> None:
    table = result.tables["tag_fit"]
    labels = table.filter(["source", "tag_type", "species", "sex"])
    named = labels.columns[labels.nunique() > 1]
    for axes, rows in fit_grid(figure, list(groups(table, *named)), "Year", "Recaptures"):
        sums = rows.groupby("year")[["observed", "expected"]].sum()
        years = sums.index.to_numpy(float)
        axes.plot(years, sums["observed"], "o", color=styles.INK, ms=3.2, clip_on=False, label="Observed")
        axes.plot(years, sums["expected"], "-" if len(sums) > 1 else "_", c=styles.BLUE, label="Model")
        drawing.span_years(axes, rows["year"])
        drawing.from_zero(axes)


def _neighbours(figure: Figure, result: Result) -> None:
    table = result.tables["neighbour_fit"]
    rows, pairs = pd.factorize(table["region_a"].astype(str) + " – " + table["region_b"].astype(str))
    axes = drawing.named_rows(figure, list(pairs), "Standardised difference")
    for value, dashes in ((0, "-"), (-Z_95, ":"), (Z_95, ":")):
        axes.axvline(value, color=styles.GREY, linestyle=dashes, linewidth=1)
    for species, part in groups(table.assign(row=rows), "species"):
        style = styles.point_style(place_of(result, species))
        axes.plot(part["residual"], part["row"], label=species, **style)
