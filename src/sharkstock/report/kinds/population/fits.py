"""The data beside what the model expects of them."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.estimation.intervals import Z_95
from sharkstock.report import drawing, styles
from sharkstock.report.kinds.population.panels import fit_grid, fit_series
from sharkstock.report.kinds.population.structure import place_of
from sharkstock.report.page import Chart
from sharkstock.report.paging import Parts, paged
from sharkstock.report.selection import groups, has_rows


def charts(result: Result) -> Iterator[Chart]:
    if has_rows(result, "index_fit"):
        parts = fit_series(rows := result.tables["index_fit"])
        scale = "on a log scale" + " unless their errors are normal" * ("se" in rows)
        caption = (
            f"Abundance indices and the model's fit, {scale}. Bars are 95% intervals, including any extra SD."
        )
        yield from paged(
            "index_fits", caption, partial(series_fits, y="Index (its own units)", logged=True), parts
        )
        yield from _residual_charts("index_residuals", "indices", "index is", parts)
    if has_rows(result, "catch_fit") and (rows := result.tables["catch_fit"])["f_estimated"].any():
        parts = fit_series(rows[rows["f_estimated"]])
        caption = (
            "The recorded catches of the fleets whose F is estimated, with 95% intervals, and the model's."
        )
        yield from paged("catch_fits", caption, partial(_amounts, what="Catch"), parts, 15)
        caption = (
            "Standardised residuals of those catches, positive where the record is above the model. They are "
            "zero unless other data pull the model's catch away from the record."
        )
        yield from paged("catch_residuals", caption, residuals, parts)
    if has_rows(result, "discard_fit"):
        parts = fit_series(result.tables["discard_fit"])
        caption = "What each fleet discarded, alive or dead, with 95% intervals, and the model's fit."
        yield from paged("discard_fits", caption, partial(_amounts, what="Discards"), parts, 15)
        yield from _residual_charts("discard_residuals", "discards", "discards are", parts)
    if has_rows(result, "mean_weight_fit"):
        parts = fit_series(result.tables["mean_weight_fit"].rename(columns={"sd": "se"}))
        caption = "Mean body weights, with 95% intervals, and the model's fit."
        yield from paged("mean_weights", caption, partial(series_fits, y="Mean weight (kg)"), parts)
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


def _residual_charts(name: str, data: str, subject: str, parts: Parts) -> Iterator[Chart]:
    caption = (
        f"Standardised residuals of the {data}, positive where the {subject} above the model. About 19 "
        "in 20 should lie between the dotted lines, with no long runs on one side of zero."
    )
    return paged(name, caption, residuals, parts)


def _quantile(rows: pd.DataFrame) -> float:
    """The residual beyond which 1 in 20 lie, under one series' errors: normal or Student's t."""
    if "degrees_of_freedom" not in rows or pd.isna(freedom := rows["degrees_of_freedom"].iloc[0]):
        return Z_95
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975))


def _is_on_log(rows: pd.DataFrame) -> bool:
    return "se" not in rows or bool(rows["se"].isna().all())


def series_fits(
    figure: Figure,
    result: Result,
    parts: Parts,
    y: str | Sequence[str],
    logged: bool = False,
    points: str = "Observed",
) -> None:
    """Errors are a column `se`, or else `sd_log`. Only the latter can be `logged`."""
    for axes, rows in fit_grid(figure, parts, "Year", y):
        on_log, observed = _is_on_log(rows), rows["observed"]
        lower, upper = (
            observed * np.exp(z * rows["sd_log"]) if on_log else observed + z * rows["se"]
            for z in _quantile(rows) * np.array([-1, 1])
        )
        if "unit" in rows:
            upper = upper.mask((rows["unit"] == "fraction") & (upper > 1), 1)
        drawing.whiskers(axes, rows["time"], observed, lower, upper, label=points)
        style: dict[str, Any] = {"marker": "_", "markersize": 12} if rows["time"].nunique() == 1 else {}
        axes.plot(rows["time"], rows["expected"], color=styles.BLUE, lw=1.7, label="Model", **style)
        drawing.span_years(axes, rows["year"])
        (drawing.log_scale if logged and on_log else drawing.from_zero)(axes)


def _amounts(figure: Figure, result: Result, parts: Parts, what: str) -> None:
    units = [f"{what} ({rows['unit'].iloc[0]})" for _, rows in parts]
    series_fits(figure, result, parts, units[0] if len(set(units)) == 1 else units)


def residuals(figure: Figure, result: Result, parts: Parts) -> None:
    sizes = pd.concat(rows["residual"] for _, rows in parts).abs().replace(np.inf, np.nan)
    reach = 1.1 * np.nanmax([2.5, sizes.max(), *(_quantile(rows) for _, rows in parts)])
    for axes, rows in fit_grid(figure, parts, "Year", "Standardised residual"):
        for side, dashes in ((0, "-"), (-1, ":"), (1, ":")):
            drawing.level(axes, side * _quantile(rows), styles.GREY, dashes)
        drawing.whiskers(axes, rows["time"], rows["residual"], 0, rows["residual"], styles.BLUE)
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
