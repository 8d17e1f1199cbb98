"""The page of a tag-shedding fit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart
from sharkstock.report.selection import groupings, groups, has_rows
from sharkstock.report.wording import first_shown, heading, percent, with_interval

_MOST_GROUPS = 12
_CLASSES = 8


def _by(result: Result) -> list[str]:
    return groupings(result, "model")


def findings(result: Result) -> Iterator[str]:
    for label, rows in list(groups(result.estimates, *_by(result)))[:_MOST_GROUPS]:
        start, totals = f"{label}: " * bool(label), rows.set_index("quantity")["estimate"]
        yield f"{start}{totals['n_one_tag']:,.0f} of {totals['n']:,.0f} double-tagged recaptures had lost a tag."
        for model, fit in groups(rows.dropna(subset=["model", "estimate"]), "model"):
            found = fit.set_index("quantity")
            rate = with_interval(found.loc["shedding_rate"], lambda value: f"{value:.3f}", "a year")
            if model == "continuous":
                yield f"{start}If loss is steady, tags are shed at a rate of {rate}."
            else:
                kept = with_interval(found.loc["immediate_retention"], percent)
                yield f"{start}If some are lost at once, {kept} stay in, and are then shed at {rate}."
        aic = rows[rows["quantity"] == "aic"].set_index("model")["estimate"]
        if len(aic) == 2:
            gain = aic["continuous"] - aic["immediate_and_continuous"]
            verdict = "favour immediate loss" if gain > 2 else "show no clear immediate loss"
            change = f"{'lowers' if gain > 0 else 'raises'} AIC by {abs(gain):.1f}"
            yield f"{start}The data {verdict}: allowing for it {change}."
    if cut := _left_out(result):
        yield cut.strip()


def _left_out(result: Result) -> str:
    return first_shown(len(list(groups(result.estimates, *_by(result)))), _MOST_GROUPS, "groups")


def charts(result: Result) -> Iterator[Chart]:
    if has_rows(result, "retention"):
        caption = (
            "The chance that a tag is still attached, with 95% intervals. Points are the retention implied by "
            "recaptures in classes of time at liberty, with the number of animals."
        )
        yield Chart("retention", caption + _left_out(result), _draw_retention)


def _draw_retention(figure: Figure, result: Result) -> None:
    curves = list(groups(result.tables["retention"], *_by(result)))[:_MOST_GROUPS]
    observed = dict(groups(result.tables["observed"], *_by(result)))
    panels = drawing.panels(figure, [label for label, _ in curves], "Years at liberty", "Tags retained")
    for axes, (label, rows) in zip(panels, curves, strict=True):
        for model, curve in groups(rows, "model"):
            style = styles.line_style(int(model != "continuous"))
            drawing.band(axes, curve, "years", label=heading(model), **style)
        for _, some in observed[label].groupby(pd.cut(observed[label]["years"], _CLASSES), observed=True):
            animals, both = some["one_tag"] + some["two_tags"], some["two_tags"].sum()
            point = np.average(some["years"], weights=animals), 2 * both / (animals.sum() + both)
            axes.plot(*point, "o", color=styles.INK, ms=4, clip_on=False)
            axes.annotate(f"{animals.sum():,}", point, (4, 4), textcoords="offset points", size=7)
        axes.set_ylim(0, 1.05)
        drawing.as_percent(axes.yaxis)
