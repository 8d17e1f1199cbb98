"""Distributions of counts: Poisson and negative binomial, either of them truncated at zero or zero-inflated."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse, special

from sharkstock.curves.curve import Trait
from sharkstock.estimation.glm import families
from sharkstock.estimation.glm.distributions import LOGGED, Derivatives, Distribution, Weights, exp
from sharkstock.estimation.parameters import Parameter

#: The precision of a prior on each coefficient. It keeps one finite where a level always or never catches.
RIDGE = 1e-7


def _tally(observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    codes, values = pd.factorize(observed)
    return np.asarray(values), np.bincount(codes)


class Poisson(Distribution):
    """ℓ = μ − yη + ln y!."""

    def constant(self, observed: np.ndarray, shape: np.ndarray) -> tuple[float, np.ndarray]:
        values, counts = _tally(observed)
        return counts @ special.gammaln(values + 1), np.zeros(0)

    def kernel(self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray) -> Derivatives:
        mean = exp(linear)
        return Derivatives(mean - observed * linear, mean - observed, mean, mean)

    def cumulative(
        self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return special.gammaincc(observed, exp(linear)), special.gammaincc(observed + 1, exp(linear))


class NegativeBinomial(Distribution):
    """With variance μ + μ²/θ: ℓ = (y + θ) ln(1 + μ/θ) − yη + y ln θ + ln Γ(θ) + ln y! − ln Γ(y + θ)."""

    def parameters(self, observed: np.ndarray, linear: np.ndarray) -> list[Parameter]:
        lower, upper = families.NegativeBinomial.shape_limits
        start = np.clip(families.NegativeBinomial().best_shape(observed, exp(linear)), 0.05, 20)
        return [Parameter("theta", LOGGED, float(start), lower=lower, upper=upper)]

    def constant(self, observed: np.ndarray, shape: np.ndarray) -> tuple[float, np.ndarray]:
        (y, counts), theta = _tally(observed[observed > 0]), np.exp(shape[0])
        value = y * shape[0] + special.betaln(y, theta) + np.log(y)
        slope = y - theta * (special.digamma(y + theta) - special.digamma(theta))
        return counts @ value, np.array([counts @ slope])

    def kernel(self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray) -> Derivatives:
        odds, total = exp(linear - shape[0]), observed + np.exp(shape[0])
        rest = 1 / (1 + odds)
        expected = total * odds * rest
        second = expected * rest
        value = total * np.log1p(odds) - observed * linear
        return Derivatives(value, expected - observed, second, second * (2 * rest - 1))

    def slopes(
        self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray, weights: Weights
    ) -> np.ndarray:
        odds, theta = exp(linear - shape[0]), np.exp(shape[0])
        rest = 1 / (1 + odds)
        share = odds * rest
        expected = (observed + theta) * share
        by_first = theta * share - expected * rest
        by_second = rest * (theta * share - expected * (2 * rest - 1))
        return np.array([weights.total(theta * np.log1p(odds) - expected, by_first, by_second)])

    def cumulative(
        self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        theta, chance = np.exp(shape[0]), special.expit(shape[0] - linear)
        below = np.where(observed > 0, special.betainc(theta, np.maximum(observed, 1e-9), chance), 0)
        return below, special.betainc(theta, observed + 1, chance)


def _compose(g: Derivatives, x: Derivatives) -> Derivatives:
    """The derivatives of g(x(η)), from those of g in x and of x in η."""
    third = g.third * x.first**3 + 3 * g.second * x.first * x.second + g.first * x.third
    return Derivatives(g.value, g.first * x.first, g.second * x.first**2 + g.first * x.second, third)


def _pull_back(g: Derivatives, x: Derivatives, weights: Weights) -> Weights:
    """The weights of x, x′ and x″ that give the slopes of a weighted sum of g(x(η)) and its derivatives."""
    composed = _compose(g._replace(first=g.second, second=g.third), x)
    return Weights(
        weights.value * g.first + weights.first * composed.first + weights.second * composed.second,
        weights.first * g.first + 2 * weights.second * g.second * x.first,
        weights.second * g.first,
    )


@dataclass(frozen=True)
class Truncated(Distribution):
    """Counts of 1 or more: ℓ = ℓ(y) + ln(1 − e^−x), for x = ℓ(0). Here μ is the mean before truncation."""

    counts: Distribution

    def _zero(self, linear: np.ndarray, shape: np.ndarray) -> tuple[Derivatives, Derivatives]:
        x = self.counts.kernel(np.zeros(len(linear)), linear, shape)
        caught = -np.expm1(-x.value)
        odds = np.exp(-x.value) / caught
        return Derivatives(np.log(caught), odds, -odds / caught, odds / caught * (1 + 2 * odds)), x

    def parameters(self, observed: np.ndarray, linear: np.ndarray) -> list[Parameter]:
        return self.counts.parameters(observed, linear)

    def constant(self, observed: np.ndarray, shape: np.ndarray) -> tuple[float, np.ndarray]:
        return self.counts.constant(observed, shape)

    def kernel(self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray) -> Derivatives:
        parts = self.counts.kernel(observed, linear, shape), _compose(*self._zero(linear, shape))
        return Derivatives(*map(np.add, *parts))

    def slopes(
        self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray, weights: Weights
    ) -> np.ndarray:
        of_zero = _pull_back(*self._zero(linear, shape), weights)
        slopes = self.counts.slopes(np.zeros(len(linear)), linear, shape, of_zero)
        return slopes + self.counts.slopes(observed, linear, shape, weights)

    def mean(self, linear: np.ndarray, shape: np.ndarray) -> np.ndarray:
        return exp(linear) / -np.expm1(-self.counts.kernel(np.zeros_like(linear), linear, shape).value)

    def cumulative(
        self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        caught = np.exp(self._zero(linear, shape)[0].value)
        below, up_to = (1 - (1 - each) / caught for each in self.counts.cumulative(observed, linear, shape))
        return below.clip(0, 1), up_to.clip(0, 1)


@dataclass(frozen=True)
class ZeroInflated(Distribution):
    """A count that is replaced by 0 with a chance π, whose logit ζ is `design` times the end of the shape.

    ℓ = ℓ(y) + ln(1 + e^ζ) for a catch, and ln(1 + e^−ζ) − ln(1 + e^−t) for none, where t = ℓ(0) + ζ.
    """

    counts: Distribution
    design: sparse.csr_array
    names: tuple[str, ...]

    def split(self, shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shape of the counts, and the coefficients of ζ."""
        return shape[: -len(self.names)], shape[-len(self.names) :]

    def chances(self, shape: np.ndarray) -> np.ndarray:
        """Each record's π."""
        return special.expit(self.design @ self.split(shape)[1])

    def _mixture(
        self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray
    ) -> tuple[Derivatives, Derivatives, np.ndarray]:
        own, coefficients = self.split(shape)
        x, logit, zero = self.counts.kernel(observed, linear, own), self.design @ coefficients, observed == 0
        counted = np.where(
            zero, special.expit(-x.value - logit), 1
        )  # the chance that it came from the counts
        value = np.logaddexp(0, logit) - np.where(zero, np.logaddexp(logit, -x.value), -x.value)
        spread = counted * (1 - counted)
        return Derivatives(value, counted, -spread, spread * (1 - 2 * counted)), x, logit

    def parameters(self, observed: np.ndarray, linear: np.ndarray) -> list[Parameter]:
        own = [
            Parameter("zero_coefficient", Trait(), 0.0 if at else -1.0, {"term": name})
            for at, name in enumerate(self.names)
        ]
        return [*self.counts.parameters(observed, linear), *own]

    def constant(self, observed: np.ndarray, shape: np.ndarray) -> tuple[float, np.ndarray]:
        own, coefficients = self.split(shape)
        value, slopes = self.counts.constant(observed, own)
        ridge = 10 * RIDGE * coefficients
        return value + ridge @ coefficients / 2, np.r_[slopes, ridge]

    def kernel(self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray) -> Derivatives:
        return _compose(*self._mixture(observed, linear, shape)[:2])

    def slopes(
        self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray, weights: Weights
    ) -> np.ndarray:
        g, x, logit = self._mixture(observed, linear, shape)
        inner = _pull_back(g, x, weights)
        by_logit = inner.value - weights.value * special.expit(-logit)
        return np.r_[
            self.counts.slopes(observed, linear, self.split(shape)[0], inner), by_logit @ self.design
        ]

    def mean(self, linear: np.ndarray, shape: np.ndarray) -> np.ndarray:
        return exp(linear) * (1 - self.chances(shape))

    def cumulative(
        self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        own, extra = self.split(shape)[0], self.chances(shape)
        below, up_to = (extra + (1 - extra) * each for each in self.counts.cumulative(observed, linear, own))
        return np.where(observed > 0, below, 0), up_to

    def take(self, records: np.ndarray) -> "ZeroInflated":
        return replace(self, design=self.design[records])
