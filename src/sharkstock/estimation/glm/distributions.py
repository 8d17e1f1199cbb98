"""Distributions of a record's catch, for maximum likelihood, in terms of its linear predictor η.

The negative log-likelihood is ℓ = kernel(y, η) + constant(y). The Laplace approximation needs three derivatives
of ℓ in η, and the slopes of ℓ, ℓ′ and ℓ″ in the `shape`: the positions of the distribution's own parameters.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from sharkstock.core.inputs import POSITIVE
from sharkstock.curves.curve import Trait
from sharkstock.estimation.glm import tweedie
from sharkstock.estimation.parameters import Parameter

LOGGED = Trait(limits=POSITIVE)
_LARGEST_LOG = 200  # within this, the cube of a mean is neither 0 nor infinite


class Derivatives(NamedTuple):
    """Each record's kernel, and its derivatives in η."""

    value: np.ndarray
    first: np.ndarray
    second: np.ndarray
    third: np.ndarray


class Weights(NamedTuple):
    """The multipliers of each record's ℓ, ℓ′ and ℓ″ in a sum whose slopes are wanted."""

    value: np.ndarray
    first: np.ndarray
    second: np.ndarray

    def total(self, value: np.ndarray, first: np.ndarray, second: np.ndarray) -> float:
        return float(self.value @ value + self.first @ first + self.second @ second)


def exp(linear: np.ndarray) -> np.ndarray:
    return np.exp(np.clip(linear, -_LARGEST_LOG, _LARGEST_LOG))


def _dispersion(start: float) -> Parameter:
    return Parameter("dispersion", LOGGED, float(np.clip(start, 1e-8, 1e8)), lower=1e-10, upper=1e10)


class Distribution(ABC):
    """With a log link and no parameters of its own, unless it says otherwise."""

    def level(self, observed: np.ndarray, offset: np.ndarray) -> float:
        """The η, less its offset, of a flat model."""
        return float(np.log(observed.sum() / np.exp(offset).sum()))

    def parameters(self, observed: np.ndarray, linear: np.ndarray) -> list[Parameter]:
        """They start from the spread about a rough fit."""
        return []

    def constant(self, observed: np.ndarray, shape: np.ndarray) -> tuple[float, np.ndarray]:
        """The part of Σ ℓ that is free of η, and its slopes."""
        return 0.0, np.zeros(len(shape))

    @abstractmethod
    def kernel(self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray) -> Derivatives: ...

    def slopes(
        self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray, weights: Weights
    ) -> np.ndarray:
        """Of the weighted sum of the kernel and its first two derivatives."""
        return np.zeros(0)

    def mean(self, linear: np.ndarray, shape: np.ndarray) -> np.ndarray:
        return exp(linear)

    @abstractmethod
    def cumulative(
        self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """P(Y < y) and P(Y ≤ y)."""

    def take(self, records: np.ndarray) -> "Distribution":
        """For these records alone."""
        return self


class Binomial(Distribution):
    """Of one trial, with a logit link: ℓ = ln(1 + e^η) − yη."""

    def level(self, observed: np.ndarray, offset: np.ndarray) -> float:
        return float(special.logit(observed.mean()))

    def kernel(self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray) -> Derivatives:
        hit, miss = special.expit(linear), special.expit(-linear)
        value = np.logaddexp(0, (1 - 2 * observed) * linear)
        return Derivatives(value, np.where(observed > 0, -miss, hit), hit * miss, hit * miss * (miss - hit))

    def mean(self, linear: np.ndarray, shape: np.ndarray) -> np.ndarray:
        return special.expit(linear)

    def cumulative(
        self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        miss = special.expit(-linear)
        return np.where(observed > 0, miss, 0), np.where(observed > 0, 1, miss)


class Lognormal(Distribution):
    """ln y has mean η and variance φ. The density is that of y, so it compares with a gamma's."""

    def level(self, observed: np.ndarray, offset: np.ndarray) -> float:
        return float(np.mean(np.log(observed) - offset))

    def parameters(self, observed: np.ndarray, linear: np.ndarray) -> list[Parameter]:
        return [_dispersion(np.mean((np.log(observed) - linear) ** 2))]

    def constant(self, observed: np.ndarray, shape: np.ndarray) -> tuple[float, np.ndarray]:
        half = len(observed) / 2
        return half * (np.log(2 * np.pi) + shape[0]) + np.log(observed).sum(), np.array([half])

    def kernel(self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray) -> Derivatives:
        error, precision = linear - np.log(observed), np.full(len(linear), np.exp(-shape[0]))
        return Derivatives(precision * error**2 / 2, precision * error, precision, np.zeros(len(linear)))

    def slopes(
        self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray, weights: Weights
    ) -> np.ndarray:
        return np.array([-weights.total(*self.kernel(observed, linear, shape)[:3])])

    def mean(self, linear: np.ndarray, shape: np.ndarray) -> np.ndarray:
        return exp(linear + np.exp(shape[0]) / 2)

    def cumulative(
        self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        below = special.ndtr((np.log(observed) - linear) / np.exp(shape[0] / 2))
        return below, below


class Gamma(Distribution):
    """With variance φμ² and k = 1/φ: ℓ = k (η + y/μ) − k ln k + ln Γ(k) − (k − 1) ln y."""

    def parameters(self, observed: np.ndarray, linear: np.ndarray) -> list[Parameter]:
        return [_dispersion(np.var(np.log(observed) - linear))]

    def constant(self, observed: np.ndarray, shape: np.ndarray) -> tuple[float, np.ndarray]:
        k, count = np.exp(-shape[0]), len(observed)
        value = count * (special.gammaln(k) - k * np.log(k) + k) + np.log(observed).sum()
        return value, np.array([count * k * (np.log(k) - special.digamma(k))])

    def kernel(self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray) -> Derivatives:
        k, log_ratio = np.exp(-shape[0]), np.log(observed) - linear
        ratio = exp(log_ratio)
        return Derivatives(k * (ratio - 1 - log_ratio), k * (1 - ratio), k * ratio, -k * ratio)

    def slopes(
        self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray, weights: Weights
    ) -> np.ndarray:
        return np.array([-weights.total(*self.kernel(observed, linear, shape)[:3])])

    def cumulative(
        self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        k = np.exp(-shape[0])
        below = special.gammainc(k, k * observed / exp(linear))
        return below, below


@dataclass(frozen=True)
class Tweedie(Distribution):
    """With variance φμ^p: the kernel is A / (p − 1) + B / (2 − p), for A = y μ^(1−p) / φ and B = μ^(2−p) / φ.

    The `power` p is estimated unless it is given.
    """

    power: float | None = None

    def parameters(self, observed: np.ndarray, linear: np.ndarray) -> list[Parameter]:
        power, family = self.power or 1.5, tweedie.Tweedie(self.power or 1.5)
        lower, upper = (power, power) if self.power else family.shape_limits
        spread = family.deviances(observed, exp(linear)).mean()
        return [_dispersion(spread), Parameter("power", Trait(), power, lower=lower, upper=upper)]

    def constant(self, observed: np.ndarray, shape: np.ndarray) -> tuple[float, np.ndarray]:
        return tweedie.normaliser(observed[observed > 0], shape[0], shape[1])

    def _terms(
        self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        log_phi, power = shape
        return observed * exp((1 - power) * linear - log_phi), exp((2 - power) * linear - log_phi)

    def kernel(self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray) -> Derivatives:
        (a, b), over, under = self._terms(observed, linear, shape), shape[1] - 1, 2 - shape[1]
        return Derivatives(a / over + b / under, b - a, over * a + under * b, under**2 * b - over**2 * a)

    def slopes(
        self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray, weights: Weights
    ) -> np.ndarray:
        (a, b), over, under = self._terms(observed, linear, shape), shape[1] - 1, 2 - shape[1]
        value, first, second = a / over + b / under, b - a, over * a + under * b
        by_power = b / under**2 - a / over**2 - linear * value, -linear * first, -first - linear * second
        return np.array([-weights.total(value, first, second), weights.total(*by_power)])

    def cumulative(
        self, observed: np.ndarray, linear: np.ndarray, shape: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        below = tweedie.cumulative(observed, exp(linear), np.exp(shape[0]), shape[1])
        return np.where(observed > 0, below, 0), below
