"""The Tweedie distribution with a power p between 1 and 2: a Poisson number of gamma catches."""

from dataclasses import replace

import numpy as np
from scipy import special

from sharkstock.estimation.glm.families import Family

_TERMS = np.arange(-30, 31)  # of the series, about its largest
_MOST_DISTINCT = 500  # catches at which the series is summed
_AT_LIMIT = 1e-3


def log_series(events: np.ndarray, power: float) -> np.ndarray:
    """ln(y f(y)) for a catch y equal to its mean, by the series of Dunn & Smyth (2005).

    With λ = `events` = y^(2−p) / (φ (2 − p)) and α = (2 − p) / (p − 1),
    y f(y) = e^(−λ(1+α)) Σ λ^j (αλ)^(jα) / (j! Γ(jα)). A wide series is summed at every few terms.
    """
    alpha, events = (2 - power) / (power - 1), events[:, None]
    stride = np.maximum(np.floor(np.sqrt(events / (1 + alpha)) / 2), 1)
    j = np.maximum(np.round(events), 1 - _TERMS[0] * (stride == 1)) + stride * _TERMS
    possible, j = j >= 1, np.maximum(j, 1)
    terms = j * (np.log(events) + alpha * np.log(alpha * events)) - events * (1 + alpha)
    terms -= special.gammaln(j + 1) + special.gammaln(j * alpha)
    return special.logsumexp(terms, axis=1, b=stride * possible)


class Tweedie(Family):
    def best_shape(self, observed: np.ndarray, mean: np.ndarray) -> float:
        """By maximum likelihood, jointly with φ. The density is f(y; μ) = f(y; y) exp(−d(y, μ) / 2φ)."""
        from scipy.optimize import minimize_scalar

        logs, counts = _distinct(np.log(observed[observed > 0]))

        def profile(power: float) -> float:
            deviance = replace(self, shape=power).deviances(observed, mean).sum()
            if not deviance > 1e-9 * np.sum(mean ** (2 - power)):  # a perfect fit has no likelihood
                return 0.0

            def objective(log_phi: float) -> float:
                events = np.exp((2 - power) * logs - log_phi) / (2 - power)
                return float(deviance / 2 / np.exp(log_phi) - counts @ log_series(events, power))

            saddlepoint = np.log(deviance / counts.sum())
            return float(minimize_scalar(objective, bounds=(saddlepoint - 5, saddlepoint + 2)).fun)

        power = float(minimize_scalar(profile, bounds=self.shape_limits, options={"xatol": 1e-4}).x)
        return next((limit for limit in self.shape_limits if abs(power - limit) < _AT_LIMIT), power)


def _distinct(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values and their counts. Very many are pooled in narrow classes, each at its mean."""
    values, counts = np.unique(logs, return_counts=True)
    if len(values) <= _MOST_DISTINCT:
        return values, counts
    counts, sums = (np.histogram(logs, _MOST_DISTINCT, weights=each)[0] for each in (None, logs))
    return sums[counts > 0] / counts[counts > 0], counts[counts > 0]
