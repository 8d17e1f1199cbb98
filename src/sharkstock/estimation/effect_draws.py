"""Draws of random effects that follow a curved likelihood. The terms are those of `laplace.py`.

Data often fix a sum of exp(effects), such as a biomass, far better than any one effect. Normal draws leave that
curved ridge, all on one side, so the sum comes out too large and too variable. So we take the eigenvectors of
the effects' Hessian in stages, from those that the data fix loosely to those that they fix best. Along a stage's
eigenvectors, a draw keeps its normal error, but about the minimum of f given all else in that draw.
That changes nothing if f is quadratic.
"""

from collections.abc import Iterator

import numpy as np

from sharkstock.estimation.optimiser import Objective, Optimum
from sharkstock.runtime.parallel import side_by_side

_STAGES = (2, 8, 32)  # the least eigenvalue of each. With no data, standard deviates have 1
_LOST, _SHARES = 80, (0.25, 0.5, 0.7, 0.85, 1)  # of the objective, and of the way to a draw
_LIMITS = {"gtol": 0.1, "maxfun": 40}  # the step that is left, in SDs of the effects, and evaluations


def follow_likelihood(
    objective: Objective, optimum: Optimum, random: np.ndarray, draws: np.ndarray
) -> Iterator[np.ndarray]:
    """Each row of normal `draws`, with new values of the standard deviates that `random` marks."""
    eigenvalues, eigenvectors = np.linalg.eigh(optimum.hessian[np.ix_(random, random)])
    root = np.zeros((len(random), len(eigenvalues)))
    root[random] = eigenvectors / np.sqrt(eigenvalues)
    counts = sorted({int((eigenvalues > least).sum()) for least in _STAGES} - {0}, reverse=True)

    def in_stages(offset: np.ndarray, bend: np.ndarray | float = 0.0) -> np.ndarray:
        draw, errors = optimum.position + offset + bend, offset @ optimum.hessian @ root
        for count in counts:
            error = root[:, -count:] @ errors[-count:]
            draw = _minimum_along(objective, draw - error, root[:, -count:]) + error
        return draw

    def solve(draw: np.ndarray) -> np.ndarray:
        """A search from a collapsed stock may get lost. Then we walk out from the optimum, bending as we go."""
        offset = draw - optimum.position
        direct = in_stages(offset)
        if (height := objective(direct)[0]) < optimum.value + offset @ optimum.hessian @ offset / 2 + _LOST:
            return direct
        bend = np.zeros(len(draw))
        for share in _SHARES:
            walked = in_stages(share * offset, share**2 * bend)
            bend = (walked - optimum.position - share * offset) / share**2
        return direct if height < objective(walked)[0] else walked

    return side_by_side(solve, draws)


def _minimum_along(objective: Objective, start: np.ndarray, directions: np.ndarray) -> np.ndarray:
    from scipy.optimize import minimize

    def along(steps: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = objective(start + directions @ steps)
        return value, gradient @ directions

    found = minimize(along, np.zeros(directions.shape[1]), jac=True, method="L-BFGS-B", options=_LIMITS)
    return start + directions @ found.x if np.isfinite(found.fun) else start
