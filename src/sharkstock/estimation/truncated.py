"""Draws from a multivariate normal distribution that is cut at its parameters' bounds."""

import numpy as np

_SWEEPS = 30
_OUT_OF_REACH = 7.0  # SD: no draw meets a bound so far off
_BATCH = 1000


def truncated_normal(
    centre: np.ndarray,
    root: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    errors: np.ndarray,
    generator: np.random.Generator,
) -> np.ndarray:
    """centre + root · error for each row of standard normal `errors`, with none outside the bounds.

    A draw inside them stays. One outside is drawn again from the cut distribution, in just the directions
    that can reach a bound, so it keeps its id and all its other errors. Drawing until one falls inside would
    not do: with many bounded parameters hardly any does.
    """
    positions = centre + errors @ root.T
    outside = np.flatnonzero(((positions < lower) | (positions > upper)).any(axis=1))
    if not len(outside):
        return positions
    near = np.minimum(centre - lower, upper - centre) < _OUT_OF_REACH * np.linalg.norm(root, axis=1)
    directions, triangle = np.linalg.qr(root[near].T)
    directions *= np.where(np.diag(triangle) < 0, -1, 1)  # or rounding error would choose their signs
    for first in range(0, len(outside), _BATCH):
        rows = outside[first : first + _BATCH]
        uniforms = generator.random((len(rows), _SWEEPS, directions.shape[1]))
        new = _gibbs(root[near] @ directions, (lower - centre)[near], (upper - centre)[near], uniforms)
        positions[rows] += (new - errors[rows] @ directions) @ (root @ directions).T
    return np.clip(positions, lower, upper)  # only rounding error is outside


def _gibbs(loadings: np.ndarray, lowest: np.ndarray, highest: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    """By Gibbs sampling, standard normal z with lowest ≤ loadings · z ≤ highest, one for each row of `uniforms`.

    The coordinates are independent but for the bounds, so a few sweeps from zero forget their start.
    """
    from scipy.special import ndtr, ndtri

    z = np.zeros((len(uniforms), loadings.shape[1]))
    for sweep in range(_SWEEPS):
        for axis, loading in enumerate(loadings.T):
            moved = np.abs(loading) > 1e-12 * np.abs(loadings).max(axis=1)
            z[:, axis] = 0
            ends = (np.array([lowest, highest])[:, None, moved] - z @ loadings[moved].T) / loading[moved]
            low = ndtr(ends.min(axis=0).max(axis=1, initial=-_OUT_OF_REACH))
            high = ndtr(ends.max(axis=0).min(axis=1, initial=_OUT_OF_REACH))
            z[:, axis] = ndtri(low + uniforms[:, sweep, axis] * (high - low))
    return z
