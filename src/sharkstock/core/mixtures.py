"""A smooth density that follows a set of draws, however skewed, bounded or lumpy they are."""

from dataclasses import dataclass
from functools import reduce
from math import inf

import numpy as np

from sharkstock.core.numerics import Array, in_numpy, jnp

MOST_PARTS = 3
_POINTS = 1000  # quantiles stand in for more draws than this
_NARROWEST = 0.15  # a part's SD over that of all the draws, so that none shrinks onto a repeated value


@dataclass(frozen=True)
class Mixture:
    """p(x) ∝ Σ weight · normal(x; mean, sd), of the value or, if `logged`, of its logarithm."""

    weights: tuple[float, ...]
    means: tuple[float, ...]
    sds: tuple[float, ...]
    logged: bool = False

    def log_pdf(self, value: Array) -> Array:
        scaled = jnp.log(value) if self.logged else value
        parts = (
            np.log(weight / sd / np.sqrt(2 * np.pi)) - ((scaled - mean) / sd) ** 2 / 2
            for weight, mean, sd in zip(self.weights, self.means, self.sds, strict=True)
        )
        return reduce(jnp.logaddexp, parts) - scaled * self.logged

    def _below(self, scaled: Array) -> Array:
        from scipy.special import ndtr

        return ndtr((np.asarray(scaled)[..., None] - self.means) / self.sds) @ self.weights

    def cdf(self, value: Array) -> Array:
        with np.errstate(divide="ignore"):
            return self._below(np.log(np.maximum(value, 0)) if self.logged else value)

    def ppf(self, share: Array) -> Array:
        grid = np.sort((self.means + np.outer(np.linspace(-7, 7, 1401), self.sds)).ravel())
        scaled = np.where(
            share <= 0, -inf, np.where(share >= 1, inf, np.interp(share, self._below(grid), grid))
        )
        return np.exp(scaled) if self.logged else scaled


def best_mixture(draws: Array, lower: float, upper: float, simplest: Mixture) -> Mixture:
    """The mixture with the lowest BIC when cut to these limits. `simplest` is charged for no parameter."""
    count = min(len(draws), _POINTS)
    points = np.quantile(draws, (np.arange(count) + 0.5) / count) if len(draws) > count else np.sort(draws)
    charges = {simplest: 0.0}
    for parts in range(1, min(MOST_PARTS, count // 20) + 1):
        for logged in (False, True)[: 1 + (lower >= 0 and points[0] > 0)]:
            charges[_fitted(points, lower, upper, parts, logged)] = (3 * parts - 2) * np.log(count) / 2
    return min(charges, key=lambda each: _misfit(each, points, lower, upper) + charges[each])


def _misfit(mixture: Mixture, points: Array, lower: float, upper: float) -> float:
    """The negative log-likelihood, with the mixture cut to the limits."""
    with in_numpy():
        return float(
            len(points) * np.log(np.diff(mixture.cdf([lower, upper]))[0]) - mixture.log_pdf(points).sum()
        )


def _fitted(points: Array, lower: float, upper: float, parts: int, logged: bool) -> Mixture:
    """By maximum likelihood, from parts that each start on an equal share of the sorted points."""
    from scipy.optimize import minimize

    scaled = np.log(points) if logged else points
    centre, spread = scaled.mean(), scaled.std()
    standard = (scaled - centre) / spread

    def mixture(position: Array) -> Mixture:
        log_weights, means, log_sds = position.reshape(3, parts)
        columns = (
            np.exp(log_weights) / np.exp(log_weights).sum(),
            centre + spread * means,
            spread * np.exp(log_sds),
        )
        weights, means, sds = (tuple(each.tolist()) for each in columns)
        return Mixture(weights, means, sds, logged)

    start = np.r_[np.zeros(parts), [*map(np.mean, np.array_split(standard, parts))], [-np.log(parts)] * parts]
    ranges = (-4, 4), (standard[0] - 0.5, standard[-1] + 0.5), (np.log(_NARROWEST), 2)
    found = minimize(
        lambda position: _misfit(mixture(position), points, lower, upper) / len(points),
        start,
        method="L-BFGS-B",
        bounds=np.repeat(ranges, parts, axis=0),
    )
    return mixture(found.x)
