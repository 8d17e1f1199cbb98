"""The curvature that guides a search: mended, corrected after each trial, and checked."""

import numpy as np

from sharkstock.core.numerics import Array

_LEAST_KEPT = 0.2  # of the curvature in any direction, after one correction
_HESSIAN_ERROR = 1e-4  # the most that is accepted, as a share of the curvature in any direction
_NEARLY_FLAT = 1e-5  # an eigenvalue, at a unit diagonal, that the error of differences could have made


def positive(hessian: Array, *, wary: bool = False) -> Array:
    """The nearest curvature that leads downhill in every direction.

    A Hessian that bends both ways is far from a minimum, so a `wary` search distrusts its flat directions.
    """
    bends, directions = np.linalg.eigh(np.nan_to_num(hessian, nan=0.0, posinf=0.0, neginf=0.0))
    steepest = np.abs(bends).max()
    least = 1e-3 if wary and bends[0] < -1e-3 * steepest else 1e-12
    return (directions * np.maximum(np.abs(bends), max(least * steepest, 1e-8))) @ directions.T


def learn(curvature: Array, moved: Array, turned: Array) -> None:
    """Correct it, in place, to explain how the gradient turned over a move. It stays positive.

    BFGS is slow to unlearn too much curvature, so that is left to the rank-one formula where it is safe.
    Otherwise the correction is BFGS with Powell's damping.
    """
    expected = curvature @ moved
    bend, found = moved @ expected, moved @ turned
    if not bend > 0:
        return
    surprise = turned - expected
    if 0 < found < bend and surprise @ np.linalg.solve(curvature, surprise) < (1 - _LEAST_KEPT) * (
        bend - found
    ):
        curvature -= np.outer(surprise, surprise / (bend - found))
        return
    if found < _LEAST_KEPT * bend:
        turned = expected + (1 - _LEAST_KEPT) * bend / (bend - found) * surprise
    curvature += np.outer(turned, turned / (moved @ turned)) - np.outer(expected, expected / bend)
    curvature.flat[:: len(curvature) + 1] *= 1 + 1e-12


def is_precise(columns: Array, free: Array) -> bool:
    """Whether a Hessian by differences is as symmetric as a precise one would be."""
    columns = columns[np.ix_(free, free)]
    try:
        whiten = np.linalg.inv(np.linalg.cholesky((columns + columns.T) / 2))
        return bool(np.linalg.norm(whiten @ (columns - columns.T) @ whiten.T / 2, 2) < _HESSIAN_ERROR)
    except np.linalg.LinAlgError:
        return False


def has_ridge(hessian: Array, free: Array) -> bool:
    """Whether some mix of parameters bends so little that it may not bend at all."""
    hessian = hessian[np.ix_(free, free)]
    if len(hessian) < 2 or not (np.isfinite(hessian).all() and (np.diag(hessian) > 0).all()):
        return False
    scale = np.sqrt(np.diag(hessian))
    return bool(abs(np.linalg.eigvalsh(hessian / np.outer(scale, scale))[0]) < _NEARLY_FLAT)
