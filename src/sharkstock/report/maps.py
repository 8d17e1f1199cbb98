"""The maps and findings of a spatial index."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator

from sharkstock.core.results import Result
from sharkstock.fishery.spatial.surfaces import unwrapped
from sharkstock.report import cpue_terms, drawing, styles
from sharkstock.report.page import Chart, Table
from sharkstock.report.selection import groups, has_rows
from sharkstock.report.wording import capitalised, first_shown, with_interval

_MOST_GROUPS, _MOST_YEARS = 4, 24
_PIXELS, _KM_IN_DEGREE = 300, 111.2
_TOTALS = {"total_biomass": "biomass", "total_numbers": "number of animals"}


def _split(result: Result, rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return dict(groups(rows, *cpue_terms.by_columns(result)))


def _totals(result: Result) -> pd.DataFrame:
    return result.estimates[result.estimates["quantity"].isin(_TOTALS)].dropna(axis=1, how="all")


def findings(result: Result) -> Iterator[str]:
    if (totals := _totals(result)).empty:
        return
    for label, rows in list(_split(result, totals).items())[:_MOST_GROUPS]:
        last = rows.reindex(columns=result.estimates.columns).iloc[-1]
        text = (
            f"the {_TOTALS[last['quantity']]} over the grid in {last['year']} is "
            f"{with_interval(last, unit=last['unit'])}, if the gear catches everything in the area swept."
        )
        yield f"{label}: {text}" if label else capitalised(text)


def tables(result: Result) -> Iterator[Table]:
    if not (totals := _totals(result)).empty:
        yield Table("Totals over the grid, corrected for bias", totals)


def charts(result: Result) -> Iterator[Chart]:
    if not has_rows(result, "cells"):
        return
    maps = _split(result, result.tables["cells"])
    for number, (label, cells) in enumerate(list(maps.items())[:_MOST_GROUPS], 1):
        suffix, whose = f"_{number}" * (number > 1), f" ({label})" * bool(label)
        years = cells["year"].nunique()
        cut = f" {_MOST_YEARS} of the {years} years are shown." * (years > _MOST_YEARS)
        cut += first_shown(len(maps), _MOST_GROUPS, "groups")
        caption = f"The fitted catch rate in each cell of the grid{whose}, on a logarithmic scale.{cut}"
        yield Chart(f"maps{suffix}", caption, partial(_draw_years, label=label, column="catch_rate"))
        caption = (
            f"The standard error of its logarithm{whose}, from the random effects alone. Dots are records."
        )
        yield Chart(f"error_maps{suffix}", caption, partial(_draw_years, label=label, column="sd_log"))
        caption = f"The mesh, the grid (shaded) and the positions of the records{whose}."
        yield Chart(f"mesh{suffix}", caption, partial(_draw_mesh, label=label))


class _View:
    """A group's tables on one map, whose longitudes run on across 180°."""

    def __init__(self, result: Result, label: str) -> None:
        names = ("cells", "positions", "mesh_vertices", "mesh_triangles")
        self.cells, self.records, self.vertices, self.triangles = (
            _split(result, result.tables[name])[label] for name in names
        )
        self.in_degrees = "longitude" in self.cells
        self.labels = ("Longitude", "Latitude") if self.in_degrees else ("x (km)", "y (km)")
        self._middle, self._km = 0.0, np.ones(2)
        if self.in_degrees:
            east, north = unwrapped(self.cells["longitude"].to_numpy(float)), self.cells["latitude"].mean()
            self._middle = (east.min() + east.max()) / 2
            self._km = _KM_IN_DEGREE * np.array([max(np.cos(np.radians(north)), 0.1), 1])
        points, half = self.points(self.cells), np.sqrt(self.cells["cell_area"].max()) / self._km
        self.corners = np.array([points.min(axis=0) - half, points.max(axis=0) + half])

    def points(self, rows: pd.DataFrame) -> np.ndarray:
        if not self.in_degrees:
            return rows[["x", "y"]].to_numpy(float)
        east = (rows["longitude"] - self._middle + 180) % 360 - 180 + self._middle
        return np.column_stack([east, rows["latitude"]])

    def shape(self, corners: np.ndarray) -> float:
        """Height over width."""
        width, height = (corners[1] - corners[0]) * self._km
        return float(height / width)

    def paint(
        self, axes: Axes, cells: pd.DataFrame, values: np.ndarray, norm: Normalize, colours: str
    ) -> None:
        """Each pixel takes the nearest cell, if it is within reach of it. So cells may have any shape."""
        from scipy.spatial import KDTree

        across, up = (
            low + (high - low) * (np.arange(_PIXELS) + 0.5) / _PIXELS for low, high in self.corners.T
        )
        pixels = np.dstack(np.meshgrid(across, up)) * self._km
        reach = 0.8 * np.sqrt(cells["cell_area"].to_numpy(float))
        reach = reach.clip(np.hypot(*(pixels[1, 1] - pixels[0, 0])) / 2)
        distance, nearest = KDTree(self.points(cells) * self._km).query(
            pixels, distance_upper_bound=reach.max()
        )
        nearest = nearest.clip(max=len(cells) - 1)
        image = np.ma.masked_where(distance > reach[nearest], values[nearest])
        (left, bottom), (right, top) = self.corners
        extent = (left, right, bottom, top)
        axes.imshow(image, colours, norm, origin="lower", extent=extent, interpolation="nearest")

    def frame(self, axes: Axes, corners: np.ndarray) -> None:
        axes.set(xlim=corners[:, 0], ylim=corners[:, 1], aspect=self._km[1] / self._km[0], anchor="W")
        axes.grid(False)
        if self.in_degrees:
            axes.xaxis.set_major_formatter(lambda at, _: _degrees((at + 180) % 360 - 180, "EW"))
            axes.yaxis.set_major_formatter(lambda at, _: _degrees(at, "NS"))


def _degrees(value: float, signs: str) -> str:
    value = round(value, 6)
    return f"{abs(value):g}°{signs[int(value < 0)] if value % 180 else ''}"


def _draw_years(figure: Figure, result: Result, label: str, column: str) -> None:
    view = _View(result, label)
    years = np.unique(view.cells["year"])
    years = years[np.linspace(0, len(years) - 1, min(len(years), _MOST_YEARS)).round().astype(int)]
    values, shape = view.cells[column].to_numpy(float), view.shape(view.corners)
    if column == "catch_rate":
        high = np.quantile(values, 0.999)
        low = np.clip(np.quantile(values, 0.02), high / 1e4, high / 2)
        norm: Normalize = LogNorm(low, high, clip=True)
        unit = result.estimates.loc[result.estimates["quantity"] == "nominal_rate", "unit"].iloc[0]
        colours, title = "viridis", f"Catch rate ({unit})"
    else:
        norm = Normalize(0, np.max(values, initial=0.01, where=np.isfinite(values)))
        colours, title = "YlOrBr", "Standard error of the log"
    columns = 2 if shape < 0.4 else 3 if shape < 0.8 else 4
    columns = int(np.ceil(len(years) / np.ceil(len(years) / columns)))
    height = float(np.clip(shape * (7.6 / columns - 0.65), 0.7, 3))
    panels = drawing.panels(
        figure, [str(year) for year in years], *view.labels, columns=columns, height=height
    )
    for axes, year in zip(panels, years, strict=True):
        own = (view.cells["year"] == year).to_numpy()
        view.paint(axes, view.cells[own], values[own], norm, colours)
        if column == "sd_log":
            records = view.points(view.records[view.records["year"] == year])
            axes.plot(*records.T, ".", color=styles.INK, ms=1.6 if len(records) < 500 else 0.6, mew=0)
        view.frame(axes, view.corners)
    _colour_bar(figure, panels[0], title)


def _colour_bar(figure: Figure, mapped: Axes, title: str) -> None:
    drawing.grow(figure, 0.7)
    height, image = figure.get_figheight(), mapped.images[0]
    axes = figure.add_axes((0.85 / drawing.WIDTH, 1 - 0.42 / height, 0.55, 0.12 / height))
    logged = isinstance(image.norm, LogNorm)
    bar = figure.colorbar(image, axes, orientation="horizontal", extend="both" if logged else "neither")
    if logged:
        low, high = image.get_clim()
        bar.locator = LogLocator(subs=(1,) if high > 150 * low else (1, 2, 5))
    bar.formatter = FuncFormatter(lambda at, _: drawing.tick_text(at))
    bar.minorticks_off()
    axes.set_title(title, loc="left", size=drawing.TEXT_SIZE, color=styles.INK, pad=4)
    axes.tick_params(labelsize=drawing.TEXT_SIZE - 0.5, color=styles.GREY, labelcolor=styles.INK, length=3)


def _draw_mesh(figure: Figure, result: Result, label: str) -> None:
    view = _View(result, label)
    vertices = view.points(view.vertices)
    corners = np.array([vertices.min(axis=0), vertices.max(axis=0)])
    corners = np.array([np.minimum(corners[0], view.corners[0]), np.maximum(corners[1], view.corners[1])])
    corners += np.outer([-0.01, 0.01], np.ptp(corners, axis=0))
    axes = drawing.panel(figure, *view.labels, height=float(np.clip(6.95 * view.shape(corners), 1.5, 5.5)))
    cells = view.cells[view.cells["year"] == view.cells["year"].max()]
    view.paint(axes, cells, np.full(len(cells), 0.25), Normalize(0, 1), "Oranges")
    triangles = view.triangles[["vertex_1", "vertex_2", "vertex_3"]].to_numpy(int) - 1
    triangles = triangles[np.ptp(vertices[triangles, 0], axis=1) < (180 if view.in_degrees else np.inf)]
    axes.triplot(*vertices.T, triangles, color=styles.GREY, lw=0.4, zorder=3)
    size = 3 if len(view.records) < 4000 else 1.2
    axes.plot(*view.points(view.records).T, ".", color=styles.BLUE, ms=size, mew=0)
    view.frame(axes, corners)
