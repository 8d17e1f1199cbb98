"""Profiles, composition residuals, Francis's weights, the self-test and priors."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from sharkstock.core.results import Result, label_text
from sharkstock.report import drawing, styles
from sharkstock.report.kinds.diagnostics import profiles
from sharkstock.report.page import Chart, Table
from sharkstock.report.paging import Parts, paged
from sharkstock.report.selection import groups, has_rows, rows_of
from sharkstock.report.titles import title_of
from sharkstock.report.wording import capitalised, heading, percent, rounded

_MOST_PANELS = 24


def findings(result: Result) -> Iterator[str]:
    for row in rows_of(result, "profile").to_dict("records"):
        lower, upper = (rounded(row[end]) or "an open end" for end in ("lower", "upper"))
        best = f"{rounded(row['estimate'])} {label_text(row['unit'])}".rstrip()
        yield f"The profile of {row['parameter']} is best at {best} (95% interval {lower} to {upper})."


def charts(result: Result) -> Iterator[Chart]:
    yield from profiles.charts(result)
    if has_rows(result, "one_step_ahead"):
        caption = (
            "One-step-ahead residuals of each series of compositions. They follow the line if the model and "
            "its sample sizes are right, and rise more steeply if the samples have too much weight."
        )
        series = groups(result.tables["one_step_ahead"], "source", "fleet", "part")
        parts = [(capitalised(title), rows) for title, rows in series]
        yield from paged("one_step_ahead", caption, _one_step_ahead, parts, 15)
    yield from (chart for chart in _CHARTS if has_rows(result, chart.name))


def tables(result: Result) -> Iterator[Table]:
    if has_rows(result, "francis_weights"):
        note = (
            "A weight multiplies the sample sizes now in use. The multiplier is what to write in the model."
        )
        yield Table("Francis's weights", result.tables["francis_weights"], "francis_weights", note)
        status = result.tables["reweighted_status"]
        shown = status.assign(quantity=status["quantity"].map(title_of), change=status["change"].map(percent))
        yield Table("Status before and after reweighting", shown, "reweighted_status")
    if has_rows(result, "priors"):
        note = "Medians and 95% intervals. Priors are cut at their parameters' bounds."
        yield Table("Priors, and what the data make of them", result.tables["priors"], "priors", note)


def _one_step_ahead(figure: Figure, result: Result, parts: Parts) -> None:
    from scipy.special import ndtri

    for axes, rows in drawing.panel_each(figure, parts, "Standard normal quantile", "Residual"):
        normal = ndtri((np.arange(len(rows)) + 0.5) / len(rows))
        axes.plot(normal, np.sort(rows["residual"]), "o", color=styles.BLUE, ms=2.2)
        axes.axline((0, 0), slope=1, color=styles.INK, linewidth=1)


def _self_test(figure: Figure, result: Result) -> None:
    parts = {title_of(name): rows for name, rows in groups(result.tables["self_test"], "quantity")}
    for axes, rows in drawing.panel_each(figure, parts, "Simulated data sets, ranked", "Estimate / truth"):
        ratios = rows[["estimate", "lower", "upper"]].div(rows["truth"], axis=0).sort_values("estimate")
        rank, (best, lower, upper) = np.arange(1, len(rows) + 1), ratios.to_numpy().T
        held = (lower <= 1) & (upper >= 1)
        for label, at, colour in (
            ("Holds the truth", held, styles.BLUE),
            ("Misses it", ~held, styles.VERMILION),
        ):
            drawing.whiskers(axes, rank[at], best[at], lower[at], upper[at], colour, label)
        drawing.level(axes, 1)


def _priors(figure: Figure, result: Result) -> None:
    parts = list(groups(result.tables["prior_densities"], "parameter"))[:_MOST_PANELS]
    for axes, rows in drawing.panel_each(figure, parts, "Value", "Density"):
        for name, curve in groups(rows, "distribution"):
            points = curve["value"], curve["density"]
            if name == "prior":
                axes.plot(*points, "--", color=styles.INK, linewidth=1.2, label=heading(name))
            else:
                axes.fill_between(*points, color=styles.BLUE, alpha=0.45, label=heading(name))
        axes.set_yticks([])
        drawing.from_zero(axes)


_CHARTS = (
    Chart(
        "self_test",
        "Estimates and 95% intervals from data simulated from the fitted model, relative to that model's "
        "values. About 1 interval in 20 should miss the line.",
        _self_test,
    ),
    Chart(
        "prior_densities",
        f"The priors of up to {_MOST_PANELS} parameters, and their distributions after fitting. Where the two "
        "are alike, the data add nothing.",
        _priors,
    ),
)
