"""Many refits of one likelihood at once, by damped Newton steps from its optimum."""

import numpy as np

from sharkstock.estimation.health import LARGEST_GRADIENT, UNKNOWN_LOG_SE
from sharkstock.estimation.likelihood import Fit

_STEPS = 60
_CELLS = 100_000  # rows × refits in one call: enough to vectorise, and few enough to stay in the cache


def batch_size(fit: Fit) -> int:
    return int(np.clip(_CELLS // fit.likelihood.rows, 1, 100))


def refit(fit: Fit, weights: np.ndarray, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The optimum for each row of `weights` and `fixed`, and R such that R Rᵀ is its covariance.

    The optimum of a failed refit is NaN. A parameter on a bound is treated as known.
    """
    parameters, count = fit.likelihood.parameters, len(weights)
    lower, upper = parameters.bounds()
    position = np.tile(fit.optimum.position, (count, 1))
    value, gradient, hessian = _evaluate(fit, position, weights, fixed)
    identity, radius = np.eye(len(lower)), np.ones(count)
    for _ in range(_STEPS + 1):
        at_lower, at_upper = position <= lower + 1e-9, position >= upper - 1e-9
        free = ~((at_lower & (gradient >= 0)) | (at_upper & (gradient <= 0)))
        slope = np.where(free, gradient, 0)
        curvature = np.where(free[:, None] & free[..., None], np.nan_to_num(hessian), identity)
        active = np.flatnonzero(np.isfinite(value) & (np.abs(slope).max(axis=1) > 1e-6) & (radius > 1e-9))
        if not len(active):
            break
        eigenvalues, eigenvectors = np.linalg.eigh(curvature[active])
        newton = np.einsum("nij,ni->nj", eigenvectors, slope[active]) / np.abs(eigenvalues).clip(1e-10)
        limit = radius[active, None]
        step = -np.einsum("nij,nj->ni", eigenvectors, np.clip(newton, -limit, limit))
        trial = np.clip(position[active] + step, lower, upper)
        found = _evaluate(fit, trial, weights[active], fixed[active])
        better = found[0] <= value[active] + 1e-12 * np.abs(value[active])
        better &= np.isfinite(found[1]).all(axis=1)
        for kept, new in zip((position, value, gradient, hessian), (trial, *found), strict=True):
            kept[active[better]] = new[better]
        shrunk = np.abs(newton).max(axis=1).clip(max=radius[active]) / 4
        radius[active] = np.where(better, np.minimum(2 * radius[active], 1), shrunk)
    eigenvalues, eigenvectors = np.linalg.eigh(curvature)
    root = free[..., None] * eigenvectors / np.sqrt(np.maximum(eigenvalues, 1e-12))[:, None]
    variance = (root**2).sum(axis=2)
    determined = (eigenvalues[:, 0] > 1e-8) & (variance * parameters.logged < UNKNOWN_LOG_SE**2).all(axis=1)
    healthy = np.isfinite(value) & (np.abs(slope).max(axis=1) <= LARGEST_GRADIENT) & determined
    return np.where(healthy[:, None], position, np.nan), root


def _evaluate(fit: Fit, *by_refit: np.ndarray) -> list[np.ndarray]:
    """In batches of one size, the last filled with repeats, so that there is one compilation."""
    count, size = len(by_refit[0]), batch_size(fit)
    batches = np.minimum(np.arange(-(-count // size) * size), count - 1).reshape(-1, size)
    curvatures, data = fit.likelihood.curvatures, fit.likelihood.data
    found = [curvatures(*(each[batch] for each in by_refit), data) for batch in batches]
    return [np.concatenate(part)[:count] for part in zip(*found, strict=True)]
