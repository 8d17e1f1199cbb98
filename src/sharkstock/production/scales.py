"""The scales on which a Laplace fit takes its parameters as normal: those on which their priors are.

For a lognormal prior that is the logarithm. For any other, with the distribution function F, it is

    u = Φ⁻¹(F(v)),   density(u) ∝ likelihood(v) · exp(−u² / 2)

On the log scale a flat prior would peak at its upper bound, and one matched to draws on its highest bump. The
search still moves in the usual position x: only the density is that of u.
"""

from dataclasses import replace

import numpy as np

from sharkstock.core.numerics import Array, jnp
from sharkstock.estimation.parameters import Parameter, Parameters

_PADDING = 1e-6  # keeps u finite on a bound
_REACH, _KNOTS = 4.0, 33  # beyond ±4 SD of the prior, u is straight in w
_STEP = 1e-8  # of a difference, well within the padding


class _NormalScore:
    """u as a smooth, rising function of w = ln(v − a) − ln(b − v), for a value v with bounds a and b.

    It is a sum of logistic steps fitted to the prior's quantiles, so any prior serves, even one with a corner.
    """

    def __init__(self, parameter: Parameter) -> None:
        from scipy.optimize import nnls
        from scipy.special import ndtr

        assert parameter.prior
        self.is_logged, self.least = parameter.trait.logged, parameter.trait.limits.lowest
        prior = parameter.prior.model_copy(update={"lower": parameter.lower, "upper": parameter.upper})
        scores = np.linspace(-_REACH, _REACH, 8 * _KNOTS - 7)
        values = prior.quantile(ndtr(scores))
        self.lower = parameter.lower - _PADDING * min(parameter.lower, np.median(values) - parameter.lower)
        self.per_width = 1 / ((parameter.upper - self.lower) * (1 + _PADDING))  # 0 with no upper bound
        w = self._stretched(values)
        self.knots = w[::8]
        self.widths = np.gradient(self.knots) / 2
        basis = self._basis(w)
        self.weights = nnls(basis - basis.mean(axis=0), scores, maxiter=100 * _KNOTS)[0]
        self.offset = basis.mean(axis=0) @ self.weights

    def _stretched(self, value: Array) -> Array:
        xp = np if isinstance(value, np.ndarray) else jnp
        return xp.log(value - self.lower) - xp.log1p((self.lower - value) * self.per_width)

    def _basis(self, w: Array) -> Array:
        """The steps, a ramp beyond each end, and w itself."""
        xp = np if isinstance(w, np.ndarray) else jnp
        z = (w[:, None] - self.knots) / self.widths
        ramps = -xp.logaddexp(0, -z[:, :1]), xp.logaddexp(0, z[:, -1:])
        return xp.concatenate([xp.tanh(z / 2), *ramps, w[:, None]], axis=1)

    def value(self, x: Array) -> Array:
        return (np if isinstance(x, np.ndarray) else jnp).exp(x) if self.is_logged else x

    def at(self, x: Array) -> Array:
        return self._basis(self._stretched(self.value(x))) @ self.weights - self.offset

    def slope(self, x: np.ndarray) -> np.ndarray:
        """du/dx."""
        return np.asarray(self.at(x + _STEP) - self.at(x - _STEP)) / (2 * _STEP)

    def position_of(self, scores: np.ndarray) -> np.ndarray:
        first, last = self.knots[[0, -1]]
        beyond = np.geomspace(1e-3, 20, 1000)
        w = np.r_[first - beyond[::-1], np.linspace(first, last, 4000), last + beyond]
        w = np.interp(scores, self._basis(w) @ self.weights - self.offset, w)
        value = self.lower + 1 / (np.exp(-w) + self.per_width)
        return np.log(value) if self.is_logged else value


def _is_normal_in_position(parameter: Parameter) -> bool:
    """Or it has no prior to go by."""
    prior = parameter.prior
    is_whole = prior and prior.lower is None and prior.upper is None
    return not prior or bool(is_whole and prior.family == "lognormal" and parameter.trait.logged)


class Scales:
    """`places` are those of the position whose scale is u. There are none unless it `applies`."""

    def __init__(self, parameters: Parameters, *, applies: bool) -> None:
        estimated, self.bounds = parameters.estimated, parameters.bounds()
        self.scores = {
            place: _NormalScore(each)
            for place, each in enumerate(estimated)
            if applies and not _is_normal_in_position(each)
        }
        self.places = list(self.scores)
        #: The parameters with the priors that are left.
        self.plain = Parameters()
        self.plain.all = [
            replace(each, request=replace(each.request, prior=None))
            if each.request and place in self.scores
            else each
            for place, each in enumerate(estimated)
        ]

    def prior_penalty(self, position: Array) -> Array:
        squares = sum(each.at(position[place : place + 1])[0] ** 2 for place, each in self.scores.items())
        return self.plain.prior_penalty(position) + squares / 2

    def slopes(self, position: np.ndarray) -> np.ndarray:
        """du/dx, which is 1 at the other places."""
        slopes = np.ones(len(position))
        for place, each in self.scores.items():
            slopes[place] = each.slope(position[[place]])[0]
        return slopes

    def moved(self, peak: np.ndarray, root: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions whose u are normal, from rows of steps that are normal in x with covariance root rootᵀ.

        The other parameters follow these by their regression on ln(v − least), along which the data hold
        MSY nearly constant: `least` is 1 for a shape that must exceed it, and otherwise 0. Also returns the
        straight steps that make the same change, for the delta method.
        """
        if not (at := self.places):
            return peak + steps, steps
        placed, straight = peak + steps, steps.copy()
        for place, each in self.scores.items():
            x = peak[[place]]
            new = each.position_of(each.at(x) + each.slope(x) * steps[:, place])
            placed[:, place] = new = np.clip(new, *(bound[place] for bound in self.bounds))
            above = each.value(x) - each.least
            straight[:, place] = np.log((each.value(new) - each.least) / above) * (
                1 if each.is_logged else above
            )
        steps = steps + (straight - steps)[:, at] @ np.linalg.pinv(root[at].T) @ root.T
        positions = np.clip(peak + steps, *self.bounds)
        positions[:, at] = placed[:, at]
        return positions, steps
