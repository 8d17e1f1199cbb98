"""Several populations against their reference points."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.kinds.population.kobe import kobe_panel, kobe_quadrants
from sharkstock.report.kinds.population.structure import (
    EACH,
    divisions,
    is_assessed,
    is_mixed,
    latest,
    place_of,
)
from sharkstock.report.page import Chart
from sharkstock.report.selection import finite_draws, groups, has_rows, known, rows_by


def charts(result: Result) -> Iterator[Chart]:
    if is_assessed(result) and len(_positions(result)):
        yield Chart(
            "kobe",
            "Kobe plot: one point for each population in the last year of catches. Its fishing mortality, "
            "and its spawning output at the start of that year, are relative to those at its own maximum "
            "sustainable yield (MSY).",
            _kobe,
        )
    if has_rows(result, "yield_curve"):
        yield Chart(
            "yield_curve",
            "The catch that each population could yield every year once it has settled, for the reference "
            "mix of fleets. Fishing mortality (F) runs to four times that of the dotted line.",
            _yield_curves,
        )
    if np.unique(finite_draws(result, "msy")).size > 1:
        yield Chart(
            "msy_distribution",
            "Plausible values of the maximum sustainable yield (MSY) of all populations together. They hold "
            "only if the model and its fixed inputs are right.",
            _msy_distribution,
        )


def _positions(result: Result) -> pd.DataFrame:
    labels = ["year", *divisions(result)]
    stock = rows_by(result, "spawning_ratio", *labels)[[*labels, "estimate"]]
    pairs = latest(result, "f_ratio", *EACH).merge(stock, on=labels, suffixes=("_fishing", "_stock"))
    return pairs[np.isfinite(pairs[["estimate_fishing", "estimate_stock"]]).all(axis=1)]


def _kobe(figure: Figure, result: Result) -> None:
    axes, points = kobe_panel(figure), _positions(result)
    for position, (name, rows) in enumerate(groups(points, divisions(result)[0])):
        style = styles.point_style(place_of(result, name) if "species" in points else position)
        axes.plot(rows["estimate_stock"], rows["estimate_fishing"], clip_on=False, label=name, **style)
    reach = 1.08 * points[["estimate_stock", "estimate_fishing"]].max().to_numpy()
    kobe_quadrants(figure, axes, np.maximum(reach, 2))


def _yield_curves(figure: Figure, result: Result) -> None:
    table = result.tables["yield_curve"]
    regions = dict(groups(table, "region"))
    limits = dict(groups(rows_by(result, "f_msy", "region"), "region"))
    grid = drawing.panels(figure, list(regions), "F (per year)", "Yield (t a year)", columns=4)
    key: dict[str, Any] = dict.fromkeys(name for name, _ in groups(table, "species") if name)
    for axes, (region, rows) in zip(grid, regions.items(), strict=True):
        limit = limits[region]["estimate"].iloc[0] if region in limits else np.nan
        # A species that the gear hardly touches would squeeze all the others against the axis.
        reach = np.fmin(4 * limit if limit > 0 else np.nan, rows["f"].max())
        for name, curve in groups(rows, "species"):
            f = np.append(curve["f"][curve["f"] < reach], min(reach, curve["f"].max()))
            catch = np.interp(f, curve["f"], curve["yield"])
            (line,) = axes.plot(f, catch, **styles.line_style(place_of(result, name)))
            if name:
                key[name] = line
        if region in limits:
            label = "Precautionary F" if is_mixed(result) else "F at MSY"
            key[label] = axes.axvline(limit, color=styles.INK, lw=1, ls=":")
        drawing.from_zero(axes)
        axes.set_xlim(left=0)
    drawing.legend(figure, key)


def _msy_distribution(figure: Figure, result: Result) -> None:
    titles = {"msy": "Total MSY"}
    if is_mixed(result):
        titles = {"msy": "Precautionary MSY", "own_msy": "Each species at its own best rate"}
    drawn = {name: draws for name in titles if len(draws := finite_draws(result, name))}
    grid = drawing.panels(figure, [titles[name] for name in drawn], "Yield (t a year)", "Draws", height=2.0)
    for axes, (name, draws) in zip(grid, drawn.items(), strict=True):
        axes.stairs(*np.histogram(draws, 30), fill=True, color=styles.SKY)
        drawing.from_zero(axes)
        if (row := known(result, name)) is not None:
            axes.axvline(row["estimate"], color=styles.INK, linewidth=1.4, label="Estimate")
            for end in (row["lower"], row["upper"]):
                axes.axvline(end, color=styles.INK, linewidth=1, linestyle=":", label="95% interval")
