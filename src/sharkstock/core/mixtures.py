"""A smooth density that follows a set of draws, however skewed, bounded or lumpy they are."""

from dataclasses import dataclass
from functools import reduce
from math import inf

import numpy as np

from sharkstock.core.numerics import Array, in_numpy, jnp

MOST_COMPONENTS = 3
_POINTS = 1000  # quantiles stand in for more draws than this
_NARROWEST = 0.15  # a component's SD over that of all the draws, so that none shrinks onto a repeated value


@dataclass(frozen=True)
class Mixture:
    """p(x) ∝ Σ weight · normal(x; mean, sd), of the value or, if `logged`, of its logarithm."""

    weights: tuple[float, ...]
    means: tuple[float, ...]
    sds: tuple[float, ...]
    logged: bool = False

    def log_pdf(self, value: Array) -> Array:
        scaled = jnp.log(value) if self.logged else value
        components = (
            np.log(weight / sd / np.sqrt(2 * np.pi)) - ((scaled - mean) / sd) ** 2 / 2
            for weight, mean, sd in zip(self.weights, self.means, self.sds, strict=True)
        )
        return reduce(jnp.logaddexp, components) - scaled * self.logged

    def _scaled_cdf(self, scaled: np.ndarray) -> np.ndarray:
        from scipy.special import ndtr

        return ndtr((np.asarray(scaled)[..., None] - self.means) / self.sds) @ self.weights

    def cdf(self, value: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return self._scaled_cdf(np.log(np.maximum(value, 0)) if self.logged else value)

    def ppf(self, share: np.ndarray) -> np.ndarray:
        grid = np.sort((self.means + np.outer(np.linspace(-7, 7, 1401), self.sds)).ravel())
        inside = np.interp(share, self._scaled_cdf(grid), grid)
        scaled = np.select([share <= 0, share >= 1], [-inf, inf], inside)
        return np.exp(scaled) if self.logged else scaled


def best_mixture(draws: np.ndarray, lower: float, upper: float, simplest: Mixture) -> Mixture:
    """The mixture with the lowest BIC when cut to these limits. `simplest` has no penalty."""
    count = min(len(draws), _POINTS)
    points = np.quantile(draws, (np.arange(count) + 0.5) / count) if len(draws) > count else np.sort(draws)
    penalties = {simplest: 0.0}
    for size in range(1, min(MOST_COMPONENTS, count // 20) + 1):
        for logged in (False, True)[: 1 + (lower >= 0 and points[0] > 0)]:
            penalties[_fitted(points, lower, upper, size, logged)] = (3 * size - 2) * np.log(count) / 2
    return min(penalties, key=lambda each: _objective(each, points, lower, upper) + penalties[each])


def _objective(mixture: Mixture, points: np.ndarray, lower: float, upper: float) -> float:
    """n ln(F(upper) − F(lower)) − Σ ln f(x), for the mixture cut to the limits."""
    with in_numpy():
        within = np.diff(mixture.cdf(np.array([lower, upper])))[0]
        return float(len(points) * np.log(within) - mixture.log_pdf(points).sum())


def _fitted(points: np.ndarray, lower: float, upper: float, size: int, logged: bool) -> Mixture:
    """Of `size` components by maximum likelihood, which each start on an equal share of the sorted points."""
    from scipy.optimize import minimize

    scaled = np.log(points) if logged else points
    centre, spread = scaled.mean(), scaled.std()
    standard = (scaled - centre) / spread

    def mixture(position: np.ndarray) -> Mixture:
        log_weights, means, log_sds = position.reshape(3, size)
        weights = np.exp(log_weights) / np.exp(log_weights).sum()
        means, sds = centre + spread * means, spread * np.exp(log_sds)
        return Mixture(tuple(weights.tolist()), tuple(means.tolist()), tuple(sds.tolist()), logged)

    start = np.r_[np.zeros(size), [*map(np.mean, np.array_split(standard, size))], [-np.log(size)] * size]
    ranges = (-4, 4), (standard[0] - 0.5, standard[-1] + 0.5), (np.log(_NARROWEST), 2)
    found = minimize(
        lambda position: _objective(mixture(position), points, lower, upper) / len(points),
        start,
        method="L-BFGS-B",
        bounds=np.repeat(ranges, size, axis=0),
    )
    return mixture(found.x)
