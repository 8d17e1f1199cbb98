"""The Tweedie distribution with a power p between 1 and 2: a Poisson number of gamma catches."""

from dataclasses import replace

import numpy as np
from scipy import special

from sharkstock.estimation.glm.families import Family

_TERMS = np.arange(-30, 31)  # of the series, about its largest
_MOST_DISTINCT = 500  # catches at which the series is summed
_MOST_NODES = 3000
_AT_LIMIT = 1e-3


def log_series(events: np.ndarray, power: float) -> np.ndarray:
    """ln(y f(y)) for a catch y equal to its mean, by the series of Dunn & Smyth (2005).

    With λ = `events` = y^(2−p) / (φ (2 − p)) and α = (2 − p) / (p − 1),
    y f(y) = e^(−λ(1+α)) Σ λ^j (αλ)^(jα) / (j! Γ(jα)). A wide series is summed at every few terms.
    """
    _, terms, weights = _series(events, (2 - power) / (power - 1))
    return special.logsumexp(terms, axis=1, b=weights)


def _numbers(centres: np.ndarray, spreads: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of events j at which to sum each series (a row each), and how many each stands for."""
    stride = np.maximum(np.floor(spreads / 2), 1)
    j = np.maximum(np.round(centres), 1 - terms[0] * (stride == 1)) + stride * terms
    return np.maximum(j, 1), stride * (j >= 1)


def _series(events: np.ndarray, alpha: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    events = events[:, None]
    j, weights = _numbers(events, np.sqrt(events / (1 + alpha)), _TERMS)
    terms = j * (np.log(events) + alpha * np.log(alpha * events)) - events * (1 + alpha)
    return j, terms - (special.gammaln(j + 1) + special.gammaln(j * alpha)), weights


def normaliser(catches: np.ndarray, log_phi: float, power: float) -> tuple[float, np.ndarray]:
    """Σ [ln y − ln Σ λ^j (αλ)^(jα) / (j! Γ(jα))] over the positive catches, and its slopes in ln φ and p."""
    logs, counts = _nodes(np.log(catches))
    alpha, log_events = (2 - power) / (power - 1), (2 - power) * logs - log_phi - np.log(2 - power)
    j, terms, weights = _series(np.exp(log_events), alpha)
    series = special.logsumexp(terms, axis=1, b=weights)
    shares = weights * j * np.exp(terms - series[:, None])
    by_log_events = (1 + alpha) * shares.sum(axis=1)
    by_alpha = np.sum(shares * (np.log(alpha) + log_events[:, None] + 1 - special.digamma(j * alpha)), axis=1)
    by_power = by_log_events * (1 / (2 - power) - logs) - by_alpha / (power - 1) ** 2
    value = counts @ (logs - series - np.exp(log_events) * (1 + alpha))
    return float(value), np.array([counts @ by_log_events, -counts @ by_power])


def _nodes(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values and weights that sum a smooth function over these. Very many are interpolated by cubics on a grid."""
    values, counts = np.unique(logs, return_counts=True)
    if len(values) <= _MOST_NODES:
        return values, counts
    width = np.ptp(values) / (_MOST_NODES - 4)
    t, cell = np.modf((values - values[0]) / width)
    lagrange = -t * (t - 1) * (t - 2), 3 * (t * t - 1) * (t - 2), -3 * t * (t + 1) * (t - 2), t * (t * t - 1)
    weights = [
        np.bincount(cell.astype(int) + at, counts * each / 6, _MOST_NODES) for at, each in enumerate(lagrange)
    ]
    return values[0] + width * (np.arange(_MOST_NODES) - 1), np.sum(weights, axis=0)


def cumulative(observed: np.ndarray, mean: np.ndarray, phi: float, power: float) -> np.ndarray:
    """P(Y ≤ y) = e^−λ + Σ Poisson(j; λ) P(Gamma(jα, scale φ (p − 1) μ^(p−1)) ≤ y), for λ = μ^(2−p) / (φ (2 − p))."""
    events, alpha = mean ** (2 - power) / (phi * (2 - power)), (2 - power) / (power - 1)
    j, weights = _numbers(events[:, None], np.sqrt(events[:, None] / (1 + alpha)), np.arange(-300, 301))
    chances = weights * np.exp(special.xlogy(j, events[:, None]) - events[:, None] - special.gammaln(j + 1))
    below = special.gammainc(j * alpha, (observed / (phi * (power - 1) * mean ** (power - 1)))[:, None])
    return np.minimum(np.exp(-events) + np.sum(chances * below, axis=1), 1)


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
