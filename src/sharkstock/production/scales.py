"""The scales on which a Laplace fit takes its parameters as normal.

A value v that must only be positive is logged. One whose prior holds it between a and b is taken as

    u = Φ⁻¹((v − a) / (b − a))   if the prior is uniform, which is then exactly normal
    u = ln(v − a) − ln(b − v)    otherwise, without the last term if b is infinite

On the log scale a flat prior would peak at its upper bound. The search still moves in the usual position x: only
the density is that of u, which is density(x) dx/du.
"""

import numpy as np

from sharkstock.core.numerics import Array, jax, jnp
from sharkstock.estimation.parameters import Parameters

_PADDING = 1e-4  # keeps the density finite on a bound, as a share of the way to the prior's median


class Scales:
    """`places` are those of the position whose scale is u. There are none unless it `applies`."""

    def __init__(self, parameters: Parameters, *, applies: bool) -> None:
        estimated, self.bounds = parameters.estimated, parameters.bounds()
        median = parameters.from_position(parameters.start())
        lower, upper = np.array([(each.lower, each.upper) for each in estimated]).T
        families = np.array([each.prior.family if applies and each.prior else "" for each in estimated])
        is_bounded = (lower > _PADDING * median) | np.isfinite(upper)
        self.places = at = np.flatnonzero((families != "") & is_bounded)
        self.logged, self.is_flat = parameters.logged[at], families[at] == "uniform"
        padding = _PADDING * np.minimum(median - lower, upper - median)[at]
        self.lower = lower[at] - np.minimum(padding, _PADDING * lower[at])
        self.per_width = 1 / (upper[at] + padding - self.lower)  # 0 if there is no upper bound
        self.least = np.array([estimated[place].trait.limits.lowest for place in at])

    def log_jacobians(self, position: Array) -> Array:
        """ln dx/du at each of the `places`."""
        from scipy.special import erfinv

        is_numpy = isinstance(position, np.ndarray)
        xp, inverse = (np, erfinv) if is_numpy else (jnp, jax.lax.erf_inv)
        x = position[self.places]
        above = xp.where(self.logged, xp.exp(x * self.logged), x) - self.lower
        share = above * self.per_width
        width = 1 / np.where(self.is_flat, self.per_width, 1)
        of_probit = (
            np.log(width / np.sqrt(2 * np.pi)) - inverse(xp.where(self.is_flat, 2 * share - 1, 0.0)) ** 2
        )
        return xp.where(self.is_flat, of_probit, xp.log(above * (1 - share))) - x * self.logged

    def moved(self, peak: np.ndarray, root: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions whose u are normal, from rows of steps that are normal in x with covariance root rootᵀ.

        The other parameters follow these by their regression on ln(v − least), along which the data hold
        MSY nearly constant: `least` is 1 for a shape that must exceed it, and otherwise 0. Also returns the
        straight steps that make the same change, for the delta method.
        """
        from scipy.special import ndtr, ndtri

        if not len(at := self.places):
            return peak + steps, steps
        value = self._value(peak[at])
        change, above = steps[:, at] / np.exp(self.log_jacobians(peak)), value - self.lower
        share = above * self.per_width
        by_probit = ndtr(ndtri(share) + change) / np.where(self.is_flat, self.per_width, 1)
        by_logit = above / (share + (1 - share) * np.exp(-change))
        new = self.lower + np.where(self.is_flat, by_probit, by_logit)
        placed = np.clip(np.where(self.logged, np.log(new), new), *(each[at] for each in self.bounds))
        dx_dlog = np.where(self.logged, 1, value - self.least)
        straight = dx_dlog * np.log((self._value(placed) - self.least) / (value - self.least))
        steps = steps + (straight - steps[:, at]) @ np.linalg.pinv(root[at].T) @ root.T
        positions = np.clip(peak + steps, *self.bounds)
        positions[:, at] = placed
        return positions, steps

    def _value(self, x: np.ndarray) -> np.ndarray:
        return np.where(self.logged, np.exp(x * self.logged), x)
