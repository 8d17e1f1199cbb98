"""The precision of a Matérn field on a mesh, and of a series of years. Each has a variance of 1."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sharkstock.estimation.sparse.cholesky import Pattern
from sharkstock.fishery.spatial.mesh import Mesh


class UnitPrecision(NamedTuple):
    """A matrix's entries and log determinant, and their derivatives in its one parameter."""

    values: np.ndarray
    slopes: np.ndarray
    log_determinant: float
    log_determinant_slope: float


class Matern:
    """Smoothness 1, by the finite elements of Lindgren, Rue and Lindström (2011). With κ = √8 / range,

    Q = K C⁻¹ K / (4π κ²), where K = κ² C + G. `rows` and `columns` are its entries, in both triangles.
    """

    def __init__(self, mesh: Mesh) -> None:
        self.size, self._mass = len(mesh.vertices), mesh.mass()
        stiffness, neighbours = mesh.stiffness(), mesh.neighbours()
        self.rows, self.columns = (each.astype(np.int64) for each in (neighbours @ neighbours).nonzero())
        mass = sparse.diags_array(self._mass).tocsr()
        parts = mass, 2 * stiffness, stiffness @ sparse.diags_array(1 / self._mass) @ stiffness
        self._parts = np.array([part[self.rows, self.columns] for part in parts]) / (4 * np.pi)
        self._pattern = Pattern(self.size, *neighbours.nonzero())
        self._stiffness = self._pattern.values_of(stiffness)

    def precision(self, log_range: float) -> UnitPrecision:
        kappa_squared, diagonal = 8 * np.exp(-2 * log_range), self._pattern.diagonal
        operator = self._stiffness.copy()
        operator[diagonal] += kappa_squared * self._mass
        factor = self._pattern.factor(operator)
        scale = np.log(4 * np.pi * kappa_squared * self._mass).sum()
        return UnitPrecision(
            np.array([kappa_squared, 1, 1 / kappa_squared]) @ self._parts,
            np.array([-2 * kappa_squared, 0, 2 / kappa_squared]) @ self._parts,
            2 * factor.log_determinant - scale,
            2 * self.size - 4 * kappa_squared * factor.selected_inverse()[diagonal] @ self._mass,
        )


class Years:
    """AR(1) in the years that have records, whose correlation is ρ to the power of the years between them.

    The parameter is the correlation over `step` years, the longest that divides every gap: biennial surveys
    tell ρ² but not ρ. `rows` and `columns` are the entries of the lower triangle.
    """

    def __init__(self, years: np.ndarray, *, linked: bool) -> None:
        gaps = np.diff(years) if linked else np.zeros(0, int)
        self.size, self.step = len(years), max(int(np.gcd.reduce(gaps)), 1)
        self._gaps, own, earlier = gaps // self.step, np.arange(len(years)), np.arange(len(gaps))
        self.rows, self.columns = np.concatenate([own, earlier + 1]), np.concatenate([own, earlier])

    def precision(self, correlation: float) -> UnitPrecision:
        """Neighbours with correlation r add r² / (1 − r²) to both their diagonals, and −r / (1 − r²) between."""
        r, slope = correlation**self._gaps, self._gaps * correlation ** (self._gaps - 1)
        rest = 1 - r**2
        return UnitPrecision(
            np.concatenate([1 + self._to_both(r**2 / rest), -r / rest]),
            np.concatenate([self._to_both(2 * r * slope / rest**2), -(1 + r**2) * slope / rest**2]),
            -np.log(rest).sum(),
            (2 * r * slope / rest).sum(),
        )

    def _to_both(self, values: np.ndarray) -> np.ndarray:
        earlier = np.arange(len(values))
        return np.bincount(earlier, values, self.size) + np.bincount(earlier + 1, values, self.size)
