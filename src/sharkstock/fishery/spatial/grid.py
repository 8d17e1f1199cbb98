"""The prediction grid: its cells, their areas, and which of them belong to each year."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import POSITIVE
from sharkstock.fishery.spatial.positions import check_positions, positions_of
from sharkstock.fishery.spatial.settings import SpatialSettings
from sharkstock.fishery.spatial.surfaces import Globe, Plane, unwrapped
from sharkstock.tables import Column, conform, locate, require_unique, unit_of
from sharkstock.tables.columns import label_column
from sharkstock.tables.places import columns_named

#: Where a cell's area is kept, as a term may be called area.
CELL_AREA = "cell area"
_COARSEST = 12  # the side of a coarse cell, in fine ones


def read_grid(
    settings: SpatialSettings,
    records: pd.DataFrame,
    coordinates: list[str],
    covariates: Sequence[Column],
    by: Sequence[str],
    problems: Problems,
) -> pd.DataFrame:
    """`covariates` are the records' columns that every cell must have."""
    for name in (each.name for each in covariates if not columns_named(settings.grid, each.name)):
        message = (
            f"has no column '{name}'. Add it or, if it changes the catch but not the density, list it in "
            "`spatial.catchability`."
        )
        problems.add(str(settings.grid.attrs.get("file", "grid")), message, in_table=True)
    problems.raise_any()
    columns = {name: label_column(name, required=False, blank=False) for name in by}
    columns["year"] = Column("year", "year", required=False)
    columns |= {name: Column(name, "number") for name in coordinates}
    columns |= {each.name: replace(each, blank=False) for each in covariates}
    has_areas = "area" not in columns and bool(columns_named(settings.grid, "area"))
    if has_areas:
        columns["area"] = Column("area", "number", limits=POSITIVE)
    grid = conform(settings.grid, list(columns.values()), problems, "grid")
    check_positions(grid, coordinates, problems)
    require_unique(grid, [*coordinates, *(name for name in ("year", *by) if name in grid)], problems)
    for name in (each.name for each in covariates if unit_of(grid, each.name) != unit_of(records, each.name)):
        message = f"has its `units` declared in only one of this table and {locate(records)}. Declare both."
        problems.add(locate(grid, column=name), message, in_table=True)
    if has_areas and settings.cell_area:
        problems.add(
            "spatial.cell_area", f"is also given by the column `area` of {locate(grid)}. Remove one."
        )
    problems.raise_any()
    regular = _areas_by_spacing(grid, coordinates, [name for name in ("year", *by) if name in grid])
    areas = grid["area"].to_numpy() if has_areas else settings.cell_area or regular
    if areas is None:
        message = f"is required, as {locate(grid)} is not regular. Add it or, if cells differ, a column `area` in km²."
        raise refuse("spatial.cell_area", message)
    if regular is not None and not 0.5 < (ratio := float(np.median(areas / regular))) < 1.1:
        problems.warn(
            f"The cells of {locate(grid)} are given {ratio:.3g} times the area that their spacing implies "
            f"({np.median(regular):.3g} km²). Areas should be in km², as should x and y be in km."
        )
    return grid.assign(**{CELL_AREA: areas})


def _areas_by_spacing(grid: pd.DataFrame, coordinates: list[str], apart: list[str]) -> np.ndarray | None:
    """Each year or group may have a spacing of its own. One that shows none takes the whole grid's."""
    positions = positions_of(grid, coordinates)
    whole = _regular_areas(positions, coordinates)
    areas = np.full(len(grid), np.nan) if whole is None else whole
    for cells in grid.groupby(apart).indices.values() if apart else ():
        if (own := _regular_areas(positions[cells], coordinates)) is not None:
            areas[cells] = own
    return None if np.isnan(areas).any() else areas


def _has_coarser_part(nodes: np.ndarray) -> bool:
    """Whether the cells with no neighbour are in rows and columns of their own. Nodes are column + i × row."""
    lone = nodes[~np.any([np.isin(nodes + step, nodes) for step in (1, -1, 1j, -1j)], axis=0)]
    in_rows = (
        np.isin(lone + step, lone) & np.isin(lone + 1j * step, lone) for step in range(2, _COARSEST + 1)
    )
    return any(each.sum() > max(len(lone) / 4, 1) for each in in_rows)


def _step(values: np.ndarray) -> float | None:
    """The spacing of values that lie on a lattice, give or take their rounding."""
    distinct = np.unique(values.round(6))
    if len(distinct) < 2:
        return None
    steps = np.diff(distinct) / np.diff(distinct).min()
    if np.abs(steps - steps.round()).max() > 0.05 or np.median(steps) > 1.5:
        return None
    return float(np.ptp(distinct) / steps.round().sum())


def _regular_areas(positions: np.ndarray, coordinates: list[str]) -> np.ndarray | None:
    """Of rectangles, if the cells lie in rows and columns. Those of equal degrees shrink towards the poles."""
    across, up = positions.T
    across = across if coordinates == Plane.columns else unwrapped(across)
    width, height = _step(across), _step(up)
    if width is None or height is None:
        return None
    # Staggered rows, as of hexagons, lie on a lattice too, but no cell there has a neighbour to its east.
    nodes = np.round((across - across.min()) / width) + 1j * np.round((up - up.min()) / height)
    if min(np.isin(nodes + step, nodes).mean() for step in (1, 1j)) < 0.25 or _has_coarser_part(nodes):
        return None
    if coordinates == Plane.columns:
        return np.full(len(positions), width * height)
    solid, small = Globe.around(positions).solid, 1e-3
    sides = [solid(positions + shift) - solid(positions - shift) for shift in np.eye(2) * small / 2]
    return np.linalg.norm(np.cross(*sides), axis=1) * width * height / small**2


def cells_of_year(grid: pd.DataFrame, year: int) -> np.ndarray:
    """Their row numbers."""
    return np.flatnonzero(grid["year"] == year) if "year" in grid else np.arange(len(grid))
