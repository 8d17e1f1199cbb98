"""What a Cholesky factorisation gives, however it was made."""

from typing import Protocol

import numpy as np


class NotPositiveDefinite(np.linalg.LinAlgError):
    def __init__(self) -> None:
        super().__init__("The matrix is not positive definite.")


class Factor(Protocol):
    """H = L Lᵀ, where L is triangular but for the order of its rows."""

    @property
    def log_determinant(self) -> float:
        """ln det H."""

    def solve(self, right: np.ndarray) -> np.ndarray:
        """H⁻¹ b, for a vector or for each column of a matrix."""

    def correlate(self, deviates: np.ndarray) -> np.ndarray:
        """L⁻ᵀ z, which has covariance H⁻¹ if z is standard normal. Each column is one draw."""

    def selected_inverse(self) -> np.ndarray:
        """The entries of H⁻¹ on the pattern of H, in the pattern's order."""
