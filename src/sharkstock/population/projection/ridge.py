"""Normal draws of the parameters, put back on a likelihood ridge that curves away from them.

In a depleted stock, size and productivity must balance finely to leave what the data show. Straight-line draws lose
that balance, and most of them collapse, although the data rule a collapse out.
"""

from collections.abc import Callable

import numpy as np

from sharkstock.estimation.health import covariance_root
from sharkstock.population.fitting.fit import Fit

_STRAY = 0.5  # of the SD of y: a root-mean-square miss beyond this is too much
_STEP = 1e-3  # of each draw's distance from the optimum
_REACH, _HALVINGS = 8, 18  # SDs of the stock's size
_MET = 0.05  # in y


def on_ridge(
    fit: Fit, normal: np.ndarray, positions: np.ndarray, log_stock: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray | None:
    """The draws with the size of the stock moved so that, for y = ln S − ¾ ln S₀,

        y(θ) = y(θ̂) + ∇y · (θ − θ̂)

    as the delta method supposes. S is the final spawning output and S₀ the unfished one, so y is mostly log depletion.
    Matching S alone would leave the status astray, and size can hardly move the depletion of a lightly fished stock.
    `log_stock` gives y for each row of positions. The result is None if the draws are close to that already, or no
    size is estimated. A draw that no size mends is left as it is.
    θ is a `normal` draw, which differs from its row of `positions` only in any integrated deviations.
    """
    optimum = fit.optimum
    size = np.flatnonzero(np.isin(fit.model.parameters.free, fit.model.stock.scale.slots) & ~optimum.held)
    if len(size) != 1 or (root := covariance_root(optimum)) is None:
        return None
    centre = log_stock(optimum.position[None])
    wanted = centre + (log_stock(optimum.position + _STEP * (normal - optimum.position)) - centre) / _STEP
    if np.sqrt(np.mean((log_stock(positions) - wanted) ** 2)) <= _STRAY * wanted.std():
        return None
    (place,), moved = size, positions.copy()
    reach, limits = _REACH * np.linalg.norm(root[place]), [each[place] for each in fit.model.bounds()]
    low, high = (np.clip(positions[:, place] + side * reach, *limits) for side in (-1, 1))
    for _ in range(_HALVINGS):
        moved[:, place] = (low + high) / 2
        miss = log_stock(moved) - wanted
        low, high = np.where(miss > 0, [low, moved[:, place]], [moved[:, place], high])
    return np.where(np.abs(miss)[:, None] < _MET, moved, positions)
