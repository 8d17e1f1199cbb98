"""A triangular mesh: its finite elements, and the triangle that holds each position."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sharkstock.fishery.spatial.surfaces import Surface

#: As a share of a triangle's height: a position that was rounded off an edge still belongs to it.
_SLACK = 1e-4


@dataclass(frozen=True)
class Mesh:
    """`vertices` are positions on the surface, and each row of `triangles` numbers three of them."""

    surface: Surface
    vertices: np.ndarray
    triangles: np.ndarray

    @cached_property
    def edges(self) -> np.ndarray:
        """For each triangle, the vector along the side opposite each corner."""
        corners = self.surface.solid(self.vertices)[self.triangles]
        return np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)

    @cached_property
    def areas(self) -> np.ndarray:
        return np.linalg.norm(np.cross(self.edges[:, 0], self.edges[:, 1]), axis=1) / 2

    def mass(self) -> np.ndarray:
        """The diagonal of C: a third of the area of each triangle at a vertex."""
        return np.bincount(self.triangles.ravel(), np.repeat(self.areas / 3, 3), len(self.vertices))

    def stiffness(self) -> sparse.csr_array:
        """Gᵢⱼ = ∫ ∇ψᵢ · ∇ψⱼ, to which a triangle adds eᵢ · eⱼ / (4 × area)."""
        return self._assemble(self.edges @ self.edges.transpose(0, 2, 1) / (4 * self.areas[:, None, None]))

    def neighbours(self) -> sparse.csr_array:
        """Positive for each pair of vertices that share a triangle."""
        return self._assemble(np.ones((len(self.triangles), 3, 3)))

    def _assemble(self, local: np.ndarray) -> sparse.csr_array:
        rows, columns = np.repeat(self.triangles, 3, axis=1), np.tile(self.triangles, 3)
        shape = (len(self.vertices),) * 2
        return sparse.csr_array((local.ravel(), (rows.ravel(), columns.ravel())), shape=shape)

    def place(self, positions: np.ndarray) -> "Placed":
        points = self.surface.flat(positions)
        order = np.argsort(points[:, 0])
        x, y = points[order].T
        holder, weights = np.full(len(points), -1), np.zeros((len(points), 3))
        corners = self.surface.flat(self.vertices)[self.triangles]
        inverses, margin = (
            np.linalg.inv(corners[:, 1:] - corners[:, :1]),
            2 * _SLACK * np.ptp(corners, axis=1),
        )
        (left, bottom), (right, top) = (corners.min(axis=1) - margin).T, (corners.max(axis=1) + margin).T
        for number, span in enumerate(map(slice, np.searchsorted(x, left), np.searchsorted(x, right))):
            if not len(near := order[span][(y[span] >= bottom[number]) & (y[span] <= top[number])]):
                continue
            shares = (points[near] - corners[number, 0]) @ inverses[number]
            shares = np.column_stack([1 - shares.sum(axis=1), shares])
            inside = shares.min(axis=1) >= np.where(holder[near] < 0, -_SLACK, 0)
            holder[near[inside]], weights[near[inside]] = number, shares[inside]
        return Placed(holder, self.triangles[holder], weights)

    def resolution(self, placed: "Placed") -> float:
        """The median side, in km, of the triangles that hold these positions."""
        return float(np.median(np.linalg.norm(self.edges, axis=2)[placed.triangle[placed.inside]]))


@dataclass(frozen=True)
class Placed:
    """Each position's triangle, its corners and their barycentric weights. Outside the mesh: −1, and no weight."""

    triangle: np.ndarray
    corners: np.ndarray
    weights: np.ndarray

    @property
    def inside(self) -> np.ndarray:
        return self.triangle >= 0

    def take(self, which: np.ndarray) -> "Placed":
        return Placed(self.triangle[which], self.corners[which], self.weights[which])
