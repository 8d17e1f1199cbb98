"""Numbers at age through time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.kinds.population.structure import is_fished
from sharkstock.report.page import Chart
from sharkstock.report.selection import groups, has_rows

_SHADES = 8
_STEPS = np.outer(10.0 ** np.arange(-8, 14), [1, 3]).ravel()


def charts(result: Result) -> Iterator[Chart]:
    if has_rows(result, "numbers_at_age") and is_fished(result):
        table = result.tables["numbers_at_age"]
        summed = " Regions are added together." * ("region" in table)
        summed += " The sexes are added together." * ("species" in table)
        yield Chart(
            "numbers_at_age",
            "Animals of each age at the start of each year. Age 0 is the year's recruits, and the last age "
            f"holds all older animals. M stands for million.{summed}",
            _draw,
        )


def _draw(figure: Figure, result: Result) -> None:
    table = result.tables["numbers_at_age"]
    by = "species" if "species" in table else "sex"
    grids = {
        name.capitalize() if by == "sex" else name: rows.groupby(["age", "year"])["numbers"].sum().unstack()
        for name, rows in groups(table, by)
    }
    titles, x, y = list(grids), ["Year"] * len(grids), ["Age (years)"] * len(grids)
    if by == "sex":
        titles, x, y = titles * 2, x + y, y + ["Animals (log scale)"] * len(grids)
        made = drawing.panels(figure, titles, x, y, columns=2, height=1.9)
    else:
        made = drawing.panels(figure, titles, x[0], y[0])
    cells = np.concatenate([grid.to_numpy().ravel() for grid in grids.values()])
    steps = _STEPS[cells.max() > _STEPS][1 - _SHADES :]
    steps = steps[steps >= min(cells.min(), steps[-1])]
    shades = ListedColormap(colormaps["YlGnBu"](np.linspace(0.02, 0.85, len(steps) + 1)))
    for axes, grid in zip(made, grids.values(), strict=False):
        years, ages = grid.columns.to_numpy(float), grid.index.to_numpy(float)
        edges = (np.append(each, each[-1] + 1) - 0.5 for each in (years, ages))
        axes.pcolormesh(*edges, np.digitize(grid, steps), cmap=shades, vmin=-0.5, vmax=len(steps) + 0.5)
        mean = (grid.mul(ages, axis=0).sum() / grid.sum()).to_numpy()
        axes.plot(years, mean, color=styles.VERMILION, linewidth=1.5, label="Mean age")
        axes.grid(False)
    for axes, grid in zip(made[len(grids) :], grids.values(), strict=False):
        _first_and_last(axes, grid)
    limits = [drawing.tick_text(step) for step in steps]
    names = [f"Under {limits[0]}", *(f"{limit} or more" for limit in limits)]
    key = {name: Patch(color=shades(place)) for place, name in enumerate(names)}
    drawing.legend(figure, key | drawing.labelled(figure))


def _first_and_last(axes: Axes, grid: pd.DataFrame) -> None:
    for year, dashes in ((grid.columns[0], "--"), (grid.columns[-1], "-")):
        axes.plot(grid[year].where(grid[year] > 0), dashes, color=styles.INK, linewidth=1.2, label=str(year))
    drawing.log_scale(axes)
