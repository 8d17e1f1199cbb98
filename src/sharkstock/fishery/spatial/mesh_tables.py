"""A mesh as two tables, of vertices and of triangles."""

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems
from sharkstock.fishery.spatial.mesh import Mesh
from sharkstock.fishery.spatial.positions import check_positions, positions_of
from sharkstock.fishery.spatial.surfaces import Globe, Plane
from sharkstock.tables import Column, conform, flag_rows, locate, require_unique

_CORNERS = ["vertex_1", "vertex_2", "vertex_3"]
_FLATTEST = 1e-7  # a triangle's area, over the square of its longest side


def read_mesh(
    vertices: pd.DataFrame, triangles: pd.DataFrame, columns: list[str], problems: Problems
) -> Mesh:
    wanted = [Column("vertex", "integer"), *(Column(name, "number") for name in columns)]
    vertices = conform(vertices, wanted, problems, "vertices")
    triangles = conform(triangles, [Column(name, "integer") for name in _CORNERS], problems, "triangles")
    check_positions(vertices, columns, problems)
    require_unique(vertices, ["vertex"], problems)
    problems.raise_any()
    numbers = pd.Index(vertices["vertex"])
    corners = np.column_stack([numbers.get_indexer(triangles[name]) for name in _CORNERS])
    for name, found in zip(_CORNERS, corners.T, strict=True):
        flag_rows(
            triangles, found < 0, problems, f"is not a `vertex` of {locate(vertices)}. Correct it.", name
        )
    problems.raise_any()
    used, corners = np.unique(corners, return_inverse=True)
    if spare := len(vertices) - len(used):
        problems.warn(f"{spare:,} rows of {locate(vertices)} are left out, as they are in no triangle.")
    positions = positions_of(vertices, columns)[used]
    surface = Plane() if columns == Plane.columns else Globe.around(positions)
    mesh = Mesh(surface, positions, corners.reshape(-1, 3))
    flat = mesh.areas <= _FLATTEST * (mesh.edges**2).sum(axis=2).max(axis=1)
    flag_rows(triangles, flat, problems, "has no area, as its vertices are in one line. Remove it.")
    problems.raise_any()
    flag_rows(triangles, _overlapping(mesh), problems, "overlaps another triangle. Correct one or remove it.")
    problems.raise_any()
    return mesh


def _overlapping(mesh: Mesh) -> np.ndarray:
    """The triangles whose centre lies in another as well. Of several, the last to hold a position gets it."""
    centres = mesh.surface.positions(mesh.surface.flat(mesh.vertices)[mesh.triangles].mean(axis=1))
    own, backwards = np.arange(len(centres)), Mesh(mesh.surface, mesh.vertices, mesh.triangles[::-1])
    return (mesh.place(centres).triangle != own) | (backwards.place(centres).triangle != own[::-1])


def mesh_tables(mesh: Mesh) -> dict[str, pd.DataFrame]:
    """As `read_mesh` takes them."""
    vertices = pd.DataFrame(mesh.vertices, columns=mesh.surface.columns)
    vertices.insert(0, "vertex", np.arange(len(vertices)) + 1)
    return {"mesh_vertices": vertices, "mesh_triangles": pd.DataFrame(mesh.triangles + 1, columns=_CORNERS)}
