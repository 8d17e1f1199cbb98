"""The posterior of the process and extra SDs, by sequential Monte Carlo, and where their likelihood peaks.

A particle is a normal score of each SD under its prior. Particles start as the prior, and the likelihood is
raised to its full power in steps, so they keep every mode: series that conflict can give several.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sharkstock.core.distributions import Distribution
from sharkstock.production.trend.kalman import StateSpace

_SCORES = np.linspace(-7, 7, 1401)
_KEPT = 0.5  # the effective share of the particles after each step
_MOST_MOVES = 40  # in a step
_FORGOTTEN = 0.3  # the correlation of particles with where they began a step, at which they have moved enough


class Priors:
    """Of process_sd and then each extra_sd. A number is fixed."""

    def __init__(self, given: Sequence[float | Distribution]) -> None:
        from scipy.special import ndtr

        self.fixed = np.array([np.nan if isinstance(each, Distribution) else each for each in given])
        self.free = np.flatnonzero(np.isnan(self.fixed))
        priors = [each for each in given if isinstance(each, Distribution)]
        tables = {prior: prior.quantile(ndtr(_SCORES)) for prior in set(priors)}
        self._quantiles = [tables[prior] for prior in priors]

    def sds(self, scores: np.ndarray) -> np.ndarray:
        sds = np.tile(self.fixed, (len(scores), 1))
        for column, own, quantiles in zip(self.free, scores.T, self._quantiles, strict=True):
            sds[:, column] = np.interp(own, _SCORES, quantiles)
        return sds


@dataclass(frozen=True)
class Particles:
    """Equally weighted and in random order. `correlation` is with the places at which they were last resampled."""

    scores: np.ndarray
    sds: np.ndarray
    correlation: float


def sample_sds(model: StateSpace, priors: Priors, count: int, generator: np.random.Generator) -> Particles:
    def log_likelihood(scores: np.ndarray) -> np.ndarray:
        return model.log_likelihood(priors.sds(scores))

    scores, power, correlation = generator.standard_normal((count, len(priors.free))), 0.0, 0.0
    fits = log_likelihood(scores)
    while power < 1 and len(priors.free):
        step = _next_step(fits - fits.max(), 1 - power)
        power = power + step if step < 1 - power else 1
        cumulative = np.cumsum(np.exp(step * (fits - fits.max())))
        chosen = np.searchsorted(cumulative / cumulative[-1], (np.arange(count) + generator.random()) / count)
        chosen = generator.permutation(chosen)
        scores, fits, correlation = _move(scores[chosen], fits[chosen], power, log_likelihood, generator)
    return Particles(scores, priors.sds(scores), correlation)


def _next_step(fits: np.ndarray, most: float) -> float:
    """The rise in power whose weights w leave an effective share, mean(w)² / mean(w²), of about `_KEPT`."""
    step = most
    while (weights := np.exp(step * fits)).mean() ** 2 < _KEPT * (weights**2).mean():
        step *= 0.85
    return step


def _move(
    scores: np.ndarray,
    fits: np.ndarray,
    power: float,
    log_likelihood: Callable[[np.ndarray], np.ndarray],
    generator: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, float]:
    """Metropolis–Hastings moves, by Crank–Nicolson proposals about the normal that matches the particles.

    In that normal's own scores w, the proposal is √(1 − s²) w + s ξ. At s = 1 it is an independent draw.
    """
    centre = scores.mean(axis=0)
    root = np.linalg.cholesky(np.atleast_2d(np.cov(scores.T)) + 1e-10 * np.eye(len(centre)))
    white = start = np.linalg.solve(root, (scores - centre).T).T

    def log_ratio(white: np.ndarray, fits: np.ndarray) -> np.ndarray:
        return power * fits + (white**2 - (centre + white @ root.T) ** 2).sum(axis=1) / 2

    stride = 1.0
    for _ in range(_MOST_MOVES):
        proposed = np.sqrt(1 - stride**2) * white + stride * generator.standard_normal(white.shape)
        new_fits = log_likelihood(centre + proposed @ root.T)
        taken = log_ratio(proposed, new_fits) - log_ratio(white, fits) > -generator.exponential(
            size=len(fits)
        )
        white, fits = np.where(taken[:, None], proposed, white), np.where(taken, new_fits, fits)
        stride = min(stride * np.exp(taken.mean() - 0.3), 1.0)
        if (correlation := float((start * white).mean(axis=0).max())) < _FORGOTTEN:
            break
    return centre + white @ root.T, fits, correlation


def peak_at_zero(model: StateSpace, priors: Priors, start: np.ndarray) -> np.ndarray:
    """Which of the estimated SDs have a maximum-likelihood estimate of zero."""
    from scipy.optimize import minimize

    sds, step = start.copy(), 1e-5
    if not len(priors.free):
        return np.zeros(len(sds), dtype=bool)
    steps = step * np.eye(len(sds))[priors.free]

    def objective(free: np.ndarray) -> tuple[float, np.ndarray]:
        sds[priors.free] = free
        here, *beside = -model.log_likelihood(np.vstack([sds, sds + steps]))
        return here, (np.array(beside) - here) / step

    # The slope in an SD vanishes at 0, so a search that stepped right on to it could not leave.
    bounds = [(2e-3, None)] * len(steps)
    sds[priors.free] = minimize(objective, sds[priors.free], jac=True, method="L-BFGS-B", bounds=bounds).x
    best, *zeroed = model.log_likelihood(np.vstack([sds, sds * (1 - np.eye(len(sds)))]))
    return (np.array(zeroed) > best - 0.01) & np.isnan(priors.fixed)
