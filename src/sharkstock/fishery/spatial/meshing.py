"""A mesh made for the positions: equilateral triangles over them, and larger ones in a margin around."""

import numpy as np

from sharkstock.fishery.spatial.mesh import Mesh
from sharkstock.fishery.spatial.surfaces import Surface

#: The lattice's two steps, as rows, for sides of 1.
_STEPS = np.array([[1, 0], [0.5, 0.75**0.5]])
#: A vertex and its six neighbours, in those steps.
_HEXAGON = np.array([[0, 0], [1, 0], [0, 1], [-1, 1], [-1, 0], [0, -1], [1, -1]])
#: The sides of the margin's triangles, ring by ring, in spacings. It keeps the edge, where a field's variance
#: doubles, away from the positions.
_MARGIN = (2, 4)
_USUAL_VERTICES, _FEWEST_VERTICES = 400, 60


def usual_spacing(surface: Surface, records: np.ndarray, cells: np.ndarray) -> float:
    """The finest round spacing that covers the positions with 400 vertices.

    Fewer places support fewer: one for every two records, and two for each distinct position, but at least 60.
    """
    fished = _distinct(surface.flat(records))
    wanted = np.clip(min(len(records) / 2, 2 * len(fished)), _FEWEST_VERTICES, _USUAL_VERTICES)
    points = _centred(np.concatenate([fished, surface.flat(cells)]))[0]
    spacing = coarser = extent = float(np.ptp(points, axis=0).max())
    # Fixed stations never need more vertices, however fine the lattice.
    while len(_covering(points, spacing)) <= wanted and spacing > extent / 1000:
        coarser, spacing = spacing, float(f"{spacing / 1.06:.2g}")
    return coarser


def covering_vertices(surface: Surface, positions: np.ndarray, spacing: float) -> int:
    return len(_covering(_centred(surface.flat(positions))[0], spacing))


def build_mesh(surface: Surface, positions: np.ndarray, spacing: float) -> Mesh:
    from scipy.spatial import Delaunay

    points, centre = _centred(surface.flat(positions))
    nodes = _covering(points, spacing)
    for step in _MARGIN:
        under = _covering(nodes @ _STEPS, step)
        ring = (under[:, None] + _HEXAGON).reshape(-1, 2) if step == _MARGIN[-1] else under
        nodes = _distinct(np.concatenate([nodes, step * ring]))
    triangles = Delaunay(nodes @ _STEPS).simplices
    sides = np.diff((nodes @ _STEPS)[triangles[:, [0, 1, 2, 0]]], axis=1)
    # Delaunay's triangles also fill bays, and join patches that are far apart.
    triangles = triangles[np.linalg.norm(sides, axis=2).max(axis=1) < 1.01 * _MARGIN[-1]]
    used, triangles = np.unique(triangles, return_inverse=True)
    return Mesh(surface, surface.positions(centre + spacing * nodes[used] @ _STEPS), triangles.reshape(-1, 3))


def _centred(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    return points - centre, centre


def _covering(points: np.ndarray, spacing: float) -> np.ndarray:
    """The corners, in steps, of the lattice's triangles that hold a point."""
    # Rounded, so that a point on an edge falls the same way on every computer.
    steps = np.round(points @ np.linalg.inv(_STEPS) / spacing, 9)
    base = np.floor(steps)
    upper = (steps - base).sum(axis=1, keepdims=True) > 1 + 1e-10
    cells = _distinct(base)
    return _distinct(np.concatenate([_distinct(base + upper), cells + _HEXAGON[1], cells + _HEXAGON[2]]))


def _distinct(pairs: np.ndarray) -> np.ndarray:
    distinct = np.unique(pairs[:, 0] + 1j * pairs[:, 1])
    return np.column_stack([distinct.real, distinct.imag])
