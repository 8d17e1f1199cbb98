"""The figures of jitters, peels, runs tests and the age-structured production model."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sharkstock.core.results import Result, label_text
from sharkstock.estimation.protocol.verdicts import SIGNIFICANCE
from sharkstock.evaluation.diagnostics.judging import each_series
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart
from sharkstock.report.paging import Parts, paged
from sharkstock.report.selection import has_rows
from sharkstock.report.titles import series_title
from sharkstock.report.wording import capitalised, p_equals

_MOST_PANELS = 15
_SHOWN_YEARS = 25
_UNITS = {"": "Ratio", "t": "Tonnes"}


def charts(result: Result) -> Iterator[Chart]:
    """Each is named for the table that it draws."""
    if has_rows(result, "jitter"):
        caption = "Where each search from a scattered start ended. A point below the line is a better fit."
        yield Chart("jitter", caption, _draw_jitter)
    for name, (caption, draw) in _BY_SERIES.items():
        if has_rows(result, name):
            rows = (
                result.tables[name].sort_values("p", kind="stable") if name == "runs" else result.tables[name]
            )
            series = [(series_title(words), part) for words, _, part in each_series(rows)]
            yield from paged(name, caption, draw, series, _MOST_PANELS)


def _panels(figure: Figure, series: Parts) -> Iterator[tuple[Axes, pd.DataFrame]]:
    """A panel by year for each quantity, in its own unit, with its rows."""
    for axes, rows in drawing.panel_each(figure, series, "Year", [_unit(rows) for _, rows in series]):
        if rows["quantity"].iloc[0] == "depletion":
            drawing.as_percent(axes.yaxis)
        yield axes, rows


def _unit(rows: pd.DataFrame) -> str:
    quantity, unit = rows["quantity"].iloc[0], label_text(rows["unit"].iloc[0])
    return "% of unfished" if quantity == "depletion" else _UNITS.get(unit, capitalised(unit))


def _draw_jitter(figure: Figure, result: Result) -> None:
    rows = result.tables["jitter"]
    axes = drawing.panel(figure, "Start", "Change in the objective", height=1.8)
    drawing.level(axes, 0, label="The fit")
    for converged, part in rows.groupby("converged"):
        label, style = ("Converged", 0) if converged else ("Not converged", 3)
        axes.plot(part["start"], part["change"], label=label, **styles.point_style(style))
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, -1), max(high, 1))
    axes.locator_params(axis="x", integer=True)


def _draw_retrospective(figure: Figure, result: Result, series: Parts) -> None:
    before = result.tables["retrospective"]["last_year"].min() - _SHOWN_YEARS
    for axes, rows in _panels(figure, [(title, rows[rows["year"] > before]) for title, rows in series]):
        for place, (last, fit) in enumerate(rows.groupby("last_year", sort=False)):
            style = styles.line_style(place - 1) if place else {"color": styles.INK, "zorder": 3}
            style["label"] = f"Data to {last}" if place else "All data"
            axes.plot(fit["year"], fit["estimate"], marker="o", markevery=[-1], ms=3.5, lw=1.2, **style)
        drawing.from_zero(axes)


def _draw_hindcast(figure: Figure, result: Result, series: Parts) -> None:
    for axes, rows in drawing.panel_each(figure, series, "Year", "Index or catch rate"):
        made = rows.dropna(subset="forecast")
        shown = rows.tail(len(made) + 10)
        axes.plot(shown["year"], shown["observed"], "o-", color=styles.GREY, ms=3, lw=0.8, label="Observed")
        axes.plot(made["year"], made["forecast"], label="Forecast a year ahead", **styles.point_style(1))
        drawing.from_zero(axes)


def _draw_runs(figure: Figure, result: Result, series: Parts) -> None:
    titled = [(f"{name}\n{p_equals(rows['p'].iloc[0])}", rows) for name, rows in series]
    height = 1.1 if len(series) > 9 else None
    for axes, rows in drawing.panel_each(figure, titled, "Year", "Standardised residual", height=height):
        colour = styles.VERMILION if rows["p"].iloc[0] < SIGNIFICANCE else styles.BLUE
        drawing.level(axes, 0, styles.GREY, "-")
        drawing.whiskers(axes, rows["year"], rows["residual"], 0, rows["residual"], colour)


def _draw_aspm(figure: Figure, result: Result, series: Parts) -> None:
    for axes, rows in _panels(figure, series):
        axes.plot(rows["year"], rows["full"], color=styles.INK, label="Full model")
        axes.plot(rows["year"], rows["aspm"], "--", color=styles.ORANGE, label="Catches and indices alone")
        drawing.from_zero(axes)


_BY_SERIES = {
    "retrospective": (
        "Recent estimates as the last years of data are removed. Ends that all lie on one side suggest bias. "
        "Every line, All data too, is a best fit or posterior mode, so it can differ from a model's medians.",
        _draw_retrospective,
    ),
    "hindcast": ("Each forecast is from a fit to the data up to the year before.", _draw_hindcast),
    "runs": (
        "Residuals of each series, the least random first; those of lengths and ages are of each sample's "
        "mean. A P below 0.05, in red, means too few runs of one sign.",
        _draw_runs,
    ),
    "aspm": (
        "The full model, and its size refitted to the indices with no recruitment deviations. "
        "Both are best fits, so they can differ from a model's medians.",
        _draw_aspm,
    ),
}
