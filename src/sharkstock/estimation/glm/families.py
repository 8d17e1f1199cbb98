"""Error families of generalised linear models (McCullagh & Nelder 1989): y has mean μ and variance φ V(μ)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

# A spline can fall without limit where nothing is caught. Within these, no power of a mean is 0 or infinite.
_LOG_MEANS = (-340, 340)


@dataclass(frozen=True)
class Family:
    """A log link and V = μ^p for the `shape` p: 1 is quasi-Poisson, 2 gamma, and between them Tweedie."""

    shape: float = 1.0

    shape_name: ClassVar[str] = "power"
    shape_limits: ClassVar[tuple[float, float]] = (1.01, 1.99)
    shape_tolerance: ClassVar[float] = 1e-3
    has_dispersion: ClassVar[bool] = True
    longest_step: ClassVar[float] = 4.0

    def start(self, observed: np.ndarray, offset: np.ndarray | float) -> float:
        return float(np.log(observed.sum() / np.exp(offset).sum()))

    def mean(self, linear: np.ndarray) -> np.ndarray:
        return np.exp(np.clip(linear, *_LOG_MEANS))

    def mean_derivative(self, mean: np.ndarray) -> np.ndarray:
        """dμ/dη, for the linear predictor η."""
        return mean

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean if self.shape == 1 else mean**self.shape

    def deviances(self, observed: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """d = 2 ∫ (y − t) / V(t) dt, from μ to y."""
        if self.shape == 1:
            return 2 * special.kl_div(observed, mean)
        if self.shape == 2:
            return 2 * (observed / mean - 1 - np.log(observed / mean))
        one, two = 1 - self.shape, 2 - self.shape
        return 2 * (observed**two / (one * two) - mean**one * (observed / one - mean / two))

    def best_shape(self, observed: np.ndarray, mean: np.ndarray) -> float:
        raise NotImplementedError


class NegativeBinomial(Family):
    """V = μ + μ² / θ, for the `shape` θ."""

    shape_name = "theta"
    shape_limits = (1e-3, 1e4)
    shape_tolerance = 1e-5
    has_dispersion = False

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean + mean**2 / self.shape

    def deviances(self, observed: np.ndarray, mean: np.ndarray) -> np.ndarray:
        excess = (observed + self.shape) * np.log1p((observed - mean) / (mean + self.shape))
        return 2 * (special.rel_entr(observed, mean) - excess)

    def best_shape(self, observed: np.ndarray, mean: np.ndarray) -> float:
        """By maximum likelihood."""
        from scipy.optimize import brentq

        values, counts = np.unique(observed, return_counts=True)

        def score(log_theta: float) -> float:
            theta = np.exp(log_theta)
            gammas = counts @ (special.digamma(values + theta) - special.digamma(theta))
            return float(gammas + np.sum((mean - observed) / (mean + theta) - np.log1p(mean / theta)))

        lowest, highest = self.shape_limits
        if score(np.log(lowest)) <= 0:
            return lowest
        if score(np.log(highest)) >= 0:
            return highest
        return float(np.exp(brentq(score, *np.log(self.shape_limits), xtol=1e-8)))


class Normal(Family):
    """For the logarithms of catches."""

    longest_step = np.inf

    def start(self, observed: np.ndarray, offset: np.ndarray | float) -> float:
        return float(np.mean(observed - offset))

    def mean(self, linear: np.ndarray) -> np.ndarray:
        return linear

    def mean_derivative(self, mean: np.ndarray) -> np.ndarray:
        return np.ones_like(mean)

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return np.ones_like(mean)

    def deviances(self, observed: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return (observed - mean) ** 2


class Bernoulli(Family):
    """With a logit link, for whether anything was caught."""

    has_dispersion = False
    longest_step = 10.0

    def start(self, observed: np.ndarray, offset: np.ndarray | float) -> float:
        return float(special.logit(observed.mean()))

    def mean(self, linear: np.ndarray) -> np.ndarray:
        return special.expit(np.clip(linear, -30, 30))

    def mean_derivative(self, mean: np.ndarray) -> np.ndarray:
        return mean * (1 - mean)

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean * (1 - mean)

    def deviances(self, observed: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return -2 * np.log(np.where(observed > 0, mean, 1 - mean))
