"""Several populations through time, and where each stands now."""

from collections.abc import Iterator

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.kinds.population.structure import EACH, divisions, latest
from sharkstock.report.page import Chart
from sharkstock.report.selection import groups, rows_by, series
from sharkstock.report.wording import percent


def charts(result: Result) -> Iterator[Chart]:
    split = divisions(result)
    yield Chart(
        "depletion",
        f"Spawning output at the start of each year by {split[0]}, as a percentage of its unfished level, "
        "with its 95% interval. Titles give the last value.",
        _depletion,
        summarises=True,
    )
    if len(split) == 2:
        yield Chart(
            "status",
            "Each population's spawning output at the start of the last year, as a percentage of its "
            "unfished level. A blank is a species that is not modelled in that region.",
            _status,
        )
    yield Chart(
        "stock_history",
        "The biomass of all populations together, with its 95% interval, and the fishing mortality of all "
        "fleets. M stands for million.",
        _stock_history,
    )


def _depletion(figure: Figure, result: Result) -> None:
    by, *within = divisions(result)
    parts = dict(groups(rows_by(result, "depletion", "year", by), by))
    titles = [f"{name}: {percent(rows['estimate'].iloc[-1])}" for name, rows in parts.items()]
    grid = drawing.panels(figure, titles, "Year", "Spawning output (% of unfished)", columns=4)
    each = dict(groups(rows_by(result, "depletion", "year", *EACH), by))
    targets = dict(groups(rows_by(result, "depletion_msy", *EACH), by))
    highest = [rows["estimate"].max() for rows in each.values()]
    top = 1.05 * np.nanmax([1, *highest, *(rows["upper"].max() for rows in parts.values())])
    for axes, (name, rows) in zip(grid, parts.items(), strict=True):
        if within:
            regions = each[name].pivot(index="year", columns="region", values="estimate")
            years = regions.index.to_numpy(float)
            axes.plot(years, regions.to_numpy(), color=styles.GREY, lw=0.6, label="One region")
        drawing.band(axes, rows, label="All regions" if within else "Estimate")
        # Regions with different fleets have different levels, and no one line would be true of them all.
        if name in targets and np.ptp(target := targets[name]["estimate"].to_numpy()) < 0.005:
            drawing.level(axes, target[0], styles.VERMILION, label="Level at its own MSY")
        axes.set_ylim(0, top)
        drawing.as_percent(axes.yaxis)


def _status(figure: Figure, result: Result) -> None:
    rows = latest(result, "depletion", *EACH)
    axes, across, down = drawing.matrix(figure, rows["region"], rows["species"])
    shades = LinearSegmentedColormap.from_list("depletion", ["#e8833a", "#fbf3df", "#8cc4e6"])
    cells = np.full((down.max() + 1, across.max() + 1), np.nan)
    cells[down, across] = rows["estimate"]
    edges = (np.arange(size + 1) - 0.5 for size in cells.shape[::-1])
    axes.pcolormesh(*edges, cells, cmap=shades, vmin=0, vmax=1, edgecolors="white", linewidth=1)
    ratios = rows[list(EACH)].merge(latest(result, "spawning_ratio", *EACH), "left")["estimate"]
    for x, y, left, low in zip(across, down, rows["estimate"], ratios < 1, strict=True):
        text, weight = (f"▼ {percent(left)}", "bold") if low else (percent(left), "normal")
        axes.text(x, y, text, ha="center", va="center", size=drawing.TEXT_SIZE, weight=weight)
    if (ratios < 1).any():
        label = "Below the level that gives its own maximum sustainable yield"
        axes.plot([], [], "v", color="black", label=label)


def _stock_history(figure: Figure, result: Result) -> None:
    titles, units = ["Total biomass", "Fishing mortality"], ["Tonnes", "F (per year)"]
    grid = drawing.panels(figure, titles, "Year", units)
    drawing.band(grid[0], series(result, "biomass"))
    for position, (region, rows) in enumerate(groups(rows_by(result, "f", "year", "region"), "region")):
        if region:
            grid[1].plot(rows["year"], rows["estimate"], label=region, **styles.line_style(position))
        else:
            drawing.band(grid[1], rows)
    for axes in grid:
        drawing.from_zero(axes)
