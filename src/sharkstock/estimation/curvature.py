"""The Hessian that guides a search: made positive definite, updated after each trial, and checked."""

import numpy as np

_LEAST_KEPT = 0.2  # of the curvature in any direction, after one update
_HESSIAN_ERROR = 1e-4  # the most that is accepted, as a share of the curvature in any direction
_NEARLY_FLAT = 1e-5  # an eigenvalue, at a unit diagonal, that the error of differences could have made


def positive_definite(hessian: np.ndarray, *, cautious: bool = False) -> np.ndarray:
    """V diag(λ) Vᵀ with each eigenvalue λ replaced by max(|λ|, floor), so that a Newton step leads downhill.

    An indefinite Hessian is far from a minimum, so a `cautious` search raises its floor.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(np.nan_to_num(hessian, nan=0.0, posinf=0.0, neginf=0.0))
    largest = np.abs(eigenvalues).max()
    floor = 1e-3 if cautious and eigenvalues[0] < -1e-3 * largest else 1e-12
    return (eigenvectors * np.maximum(np.abs(eigenvalues), max(floor * largest, 1e-8))) @ eigenvectors.T


def bfgs_update(hessian: np.ndarray, s: np.ndarray, y: np.ndarray) -> None:
    """Update B in place for a step s that changed the gradient by y, keeping it positive (Nocedal & Wright 2006).

    BFGS: B + y yᵀ / sᵀy − Bs (Bs)ᵀ / sᵀBs, with Powell's damping of y so that sᵀy ≥ 0.2 sᵀBs.
    It is slow to shed too much curvature, so where it is safe SR1 does that: B + r rᵀ / sᵀr, with r = y − Bs.
    """
    bs = hessian @ s
    sbs, sy = s @ bs, s @ y
    if not sbs > 0:
        return
    secant_residual, excess = y - bs, sbs - sy
    most_shed = (1 - _LEAST_KEPT) * excess
    if 0 < sy < sbs and secant_residual @ np.linalg.solve(hessian, secant_residual) < most_shed:
        hessian -= np.outer(secant_residual, secant_residual / excess)
        return
    if sy < _LEAST_KEPT * sbs:
        y = bs + (1 - _LEAST_KEPT) * sbs / excess * secant_residual
    hessian += np.outer(y, y / (s @ y)) - np.outer(bs, bs / sbs)
    hessian.flat[:: len(hessian) + 1] *= 1 + 1e-12


def is_precise(columns: np.ndarray, free: np.ndarray) -> bool:
    """Whether a Hessian by differences is as symmetric as a precise one would be."""
    columns = columns[np.ix_(free, free)]
    try:
        whiten = np.linalg.inv(np.linalg.cholesky((columns + columns.T) / 2))
        return bool(np.linalg.norm(whiten @ (columns - columns.T) @ whiten.T / 2, 2) < _HESSIAN_ERROR)
    except np.linalg.LinAlgError:
        return False


def has_ridge(hessian: np.ndarray, free: np.ndarray) -> bool:
    """Whether the least eigenvalue, at a unit diagonal, is within the error of differences of zero."""
    hessian = hessian[np.ix_(free, free)]
    if len(hessian) < 2 or not (np.isfinite(hessian).all() and (np.diag(hessian) > 0).all()):
        return False
    scale = np.sqrt(np.diag(hessian))
    return bool(abs(np.linalg.eigvalsh(hessian / np.outer(scale, scale))[0]) < _NEARLY_FLAT)
