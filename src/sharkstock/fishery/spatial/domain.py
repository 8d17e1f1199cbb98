"""The mesh and the grid of each group of records, checked against those records."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems, refuse
from sharkstock.estimation.estimates import describe
from sharkstock.estimation.health import listing
from sharkstock.fishery.spatial.grid import CELL_AREA, read_grid
from sharkstock.fishery.spatial.mesh import Mesh, Placed
from sharkstock.fishery.spatial.mesh_tables import read_mesh
from sharkstock.fishery.spatial.meshing import build_mesh, covering_vertices, usual_spacing
from sharkstock.fishery.spatial.positions import check_positions, positions_of
from sharkstock.fishery.spatial.settings import SpatialSettings
from sharkstock.fishery.spatial.surfaces import Globe, Plane
from sharkstock.tables import Column, flag_rows, locate, match_labels, unit_of
from sharkstock.tables.groups import Group
from sharkstock.tables.words import identity

MOST_EFFECTS, MOST_PREDICTIONS = 60_000, 2_000_000
#: The share of a grid's area that may lie outside a user's mesh, and the farthest that a projection may reach.
_MOST_OUTSIDE, _MOST_DEGREES = 0.05, 120
_FEWEST_PLACES, _FEWEST_TRIANGLES = 10, 10


@dataclass(frozen=True)
class Domain:
    """`cells` places the rows of `grid` on the mesh, and `covariates` are the grid's columns that are in terms."""

    settings: SpatialSettings
    mesh: Mesh
    grid: pd.DataFrame
    cells: Placed
    covariates: list[str]

    def positions(self, rows: pd.DataFrame) -> np.ndarray:
        return positions_of(rows, self.mesh.surface.columns)

    def take(self, cells: np.ndarray) -> "Domain":
        return self if cells.all() else replace(self, grid=self.grid[cells], cells=self.cells.take(cells))


def read_domains(
    settings: SpatialSettings,
    rows: pd.DataFrame,
    groups: Sequence[Group],
    coordinates: list[str],
    explanatory: Sequence[Column],
    problems: Problems,
) -> list[Domain]:
    """One for each group. `explanatory` are the columns of the records that the model's terms read."""
    check_positions(rows, coordinates, problems)
    if settings.area_swept and (unit := unit_of(rows, "effort")):
        message = f"is for one unit of effort, but declaring its `units` converts effort to {unit}."
        problems.add("spatial.area_swept", f"{message} Remove effort from the `units` of {locate(rows)}.")
    covariates = [each for each in explanatory if each.name not in (*settings.catchability, "effort")]
    grid = read_grid(settings, rows, coordinates, covariates, list(groups[0].labels), problems)
    given = None
    if settings.vertices is not None and settings.triangles is not None:
        given = read_mesh(settings.vertices, settings.triangles, coordinates, problems)
        message = "lies outside the mesh. Correct its position, leave it out with `where`, or widen the mesh."
        flag_rows(rows, ~given.place(positions_of(rows, coordinates)).inside, problems, message)
        problems.raise_any()
    domains = []
    for group in groups:
        records, cells = rows[group.rows], _cells_of(grid, group)
        _check_years(cells, records, problems)
        cells = _match_covariates(cells, records, covariates, problems)
        whose = f" of {describe(group.labels)}" if group.labels else ""
        if len(places := records.drop_duplicates(coordinates)) < _FEWEST_PLACES:
            message = (
                f"needs at least {_FEWEST_PLACES} different positions, but the records{whose} have fewer."
            )
            raise refuse("spatial", f"{message} Make the place a term instead.")
        mesh = given or _automatic_mesh(settings, records, cells, coordinates, problems)
        _check_size(settings, len(mesh.vertices), records["year"].nunique())
        if (
            held := len(np.unique(mesh.place(positions_of(places, coordinates)).triangle))
        ) < _FEWEST_TRIANGLES:
            problems.warn(
                f"The records{whose} lie in only {held} of the mesh's triangles, too few to show a field. "
                "Use a finer mesh."
            )
        placed = mesh.place(positions_of(cells, coordinates))
        _check_inside(cells, placed, problems)
        domains.append(Domain(settings, mesh, cells, placed, [each.name for each in covariates]))
    problems.raise_any()
    return domains


def _cells_of(grid: pd.DataFrame, group: Group) -> pd.DataFrame:
    for name, label in group.labels.items():
        if name in grid:
            own = [each for each in grid[name].unique() if identity(each) == identity(label)]
            if not own:
                raise refuse("spatial.grid", f"{locate(grid)} has no cell for {name} {label}. Add them.")
            grid = grid[grid[name].isin(own)]
    return grid


def _check_years(grid: pd.DataFrame, records: pd.DataFrame, problems: Problems) -> None:
    years = sorted(set(records["year"].astype(int)))
    if (len(grid) if "year" in grid else len(grid) * len(years)) > MOST_PREDICTIONS:
        message = f"has over {MOST_PREDICTIONS:,} cells in all years together. Use larger cells."
        raise refuse("spatial.grid", message)
    if "year" not in grid:
        return
    areas = grid.groupby("year")[CELL_AREA].sum().reindex(years)
    if lacking := [str(year) for year in areas.index[areas.isna()]]:
        message = f"{locate(grid)} has no cell in {listing(lacking)}. Add them, or remove its column `year`."
        raise refuse("spatial.grid", message)
    if areas.max() > 1.001 * areas.min():
        problems.warn(
            f"{locate(grid)} covers {areas.min():,.0f} km² in {areas.idxmin()} but {areas.max():,.0f} km² in "
            f"{areas.idxmax()}. The index changes with that area, so give every year the same cells."
        )


def _match_covariates(
    grid: pd.DataFrame, records: pd.DataFrame, covariates: Sequence[Column], problems: Problems
) -> pd.DataFrame:
    """The grid with its labels spelt as in the records."""
    for name in (each.name for each in covariates if each.type != "number"):
        levels = pd.Index(records[name].dropna().unique())
        found = match_labels(grid, name, list(levels), problems)
        problems.raise_any()
        grid = grid.assign(**{name: levels.take(found).array})
    return grid


def _automatic_mesh(
    settings: SpatialSettings,
    records: pd.DataFrame,
    grid: pd.DataFrame,
    coordinates: list[str],
    problems: Problems,
) -> Mesh:
    fished, cells = positions_of(records, coordinates), positions_of(grid, coordinates)
    surface = Plane() if coordinates == Plane.columns else Globe.around(cells)
    if isinstance(surface, Globe):
        message = (
            f"is over {_MOST_DEGREES}° from the middle of the grid. Correct it, or fit one ocean at a time."
        )
        for table, positions in ((grid, cells), (records, fished)):
            flag_rows(table, surface.degrees_from_centre(positions) > _MOST_DEGREES, problems, message)
        problems.raise_any()
    spacing, everything = (
        settings.spacing or usual_spacing(surface, fished, cells),
        np.vstack([fished, cells]),
    )
    _check_size(settings, covering_vertices(surface, everything, spacing), records["year"].nunique())
    return build_mesh(surface, everything, spacing)


def _check_size(settings: SpatialSettings, vertices: int, years: int) -> None:
    fields = ("spatial" in settings.fields) + years * ("spatiotemporal" in settings.fields)
    if vertices * fields > MOST_EFFECTS:
        key, advice = ("spacing", "Widen it") if settings.vertices is None else ("vertices", "Use fewer")
        message = (
            f"gives {vertices:,} vertices for each of {fields} fields; the limit is {MOST_EFFECTS:,} in all."
        )
        raise refuse(f"spatial.{key}", f"{message} {advice}.")


def _check_inside(grid: pd.DataFrame, placed: Placed, problems: Problems) -> None:
    if placed.inside.all():
        return
    outside = grid[~placed.inside]
    share = outside[CELL_AREA].sum() / grid[CELL_AREA].sum()
    found = (
        f"{len(outside):,} cells of {locate(grid)}, with {share:.1%} of its area, lie outside the mesh "
        f"(row {listing([str(row) for row in outside.index])})."
    )
    if share > _MOST_OUTSIDE:
        problems.add("spatial.grid", f"{found} Widen the mesh, or remove them.")
    else:
        problems.warn(f"{found} The fields count as zero there, which understates them. Widen the mesh.")
