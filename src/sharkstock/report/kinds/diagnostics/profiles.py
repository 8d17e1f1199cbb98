"""Likelihood profiles, in total and by part."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart
from sharkstock.report.paging import Parts, paged
from sharkstock.report.selection import groups, has_rows, rows_of
from sharkstock.report.titles import series_title
from sharkstock.report.wording import heading

_RISE = 1.92
_LEAST_RISE = 0.01
_MOST_LINES = 6
_Y = "Rise in negative log-likelihood"


def charts(result: Result) -> Iterator[Chart]:
    if not has_rows(result, "profiles"):
        return
    table = result.tables["profiles"]
    caption = "How much worse the fit is when one value is held and the rest are refitted, in total and "
    conflict = "each from its own lowest point. Parts that are lowest far apart conflict."
    if len(_moving(table)) <= _MOST_LINES:
        yield from paged("profiles", f"{caption}by part, {conflict}", _overlaid, _each_parameter(table), 6)
        return
    caption += f"for up to {_MOST_LINES} kinds of data or penalty, summed over fleets and {conflict}"
    yield from paged("profiles", caption, _overlaid, _each_parameter(_by_kind(table)), 6)
    each = [
        (_title(name), rows[rows["component"] == name])
        for _, rows in groups(table, "parameter")
        for name in _moving(rows)
    ]
    caption = (
        f"Every part of those profiles that changes by over {_LEAST_RISE}, the largest first and each on its "
        "own scale. The dotted line is the value in the model."
    )
    yield from paged("profile_parts", caption, _apart, each, 18)


def _each_parameter(table: pd.DataFrame) -> Parts:
    return list(groups(table, "parameter"))


def _moving(rows: pd.DataFrame) -> list[str]:
    """The parts that change, the largest first."""
    sizes = rows[rows["component"] != "total"].groupby("component", sort=False)["change"].max()
    return list(sizes[sizes > _LEAST_RISE].sort_values(ascending=False, kind="stable").index)


def _by_kind(table: pd.DataFrame) -> pd.DataFrame:
    """A part's name begins with its kind, as in 'lengths.early, trawl'."""
    kinds = table.assign(component=table["component"].str.extract(r"(\w+)", expand=False))
    sums = kinds.groupby(["parameter", "in_model", "component", "value"], sort=False, as_index=False)[
        "change"
    ].sum()
    return sums.assign(
        change=sums["change"] - sums.groupby(["parameter", "component"])["change"].transform("min")
    )


def _title(component: str) -> str:
    """Only a name of one word is wholly ours."""
    return heading(component) if component.isidentifier() else series_title(component)


def _labels(result: Result, parts: Parts) -> list[str]:
    units = rows_of(result, "profile").set_index("parameter")["unit"].fillna("")
    names = [rows["parameter"].iloc[0] for _, rows in parts]
    return [f"{name} ({units[name]})" if units[name] else name for name in names]


def _overlaid(figure: Figure, result: Result, parts: Parts) -> None:
    shown = _moving(pd.concat(rows for _, rows in parts))[:_MOST_LINES]
    panels = drawing.panels(figure, [""] * len(parts), _labels(result, parts), _Y, columns=2, height=2.4)
    for axes, (_, rows) in zip(panels, parts, strict=True):
        curves = rows.pivot_table("change", "value", "component")
        axes.plot(curves["total"], "o-", color=styles.INK, linewidth=2, ms=3, label="Total")
        for position, name in enumerate(shown):
            axes.plot(curves[name], linewidth=1.3, label=_title(name), **styles.line_style(position))
        drawing.level(axes, _RISE, styles.GREY, label="95% limit")
        _mark_model(axes, rows, "In the model")
        top = np.clip(curves.to_numpy().max(), 2.5, 15)
        axes.set_ylim(-0.02 * top, 1.05 * top)


def _apart(figure: Figure, result: Result, parts: Parts) -> None:
    labels = _labels(result, parts)
    x = labels[0] if len(set(labels)) == 1 else labels
    panels = drawing.panels(figure, [title for title, _ in parts], x, _Y, height=1.0)
    for axes, (_, rows) in zip(panels, parts, strict=True):
        axes.plot(rows.set_index("value")["change"].sort_index(), color=styles.BLUE, linewidth=1.5)
        _mark_model(axes, rows)
        axes.set_ylim(0, 1.05 * max(rows["change"].max(), _RISE))


def _mark_model(axes: Axes, rows: pd.DataFrame, label: str = "") -> None:
    axes.axvline(rows["in_model"].iloc[0], color=styles.GREY, linestyle=":", label=label)
    axes.locator_params("x", nbins=4)
