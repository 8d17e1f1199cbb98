"""Probabilities, rebuilding times, and the largest catch that meets a risk."""

from collections.abc import Callable

import numpy as np

from sharkstock.estimation.protocol.projection import Trajectories
from sharkstock.management.projection.settings import ProjectionSettings

#: A stock fished at just F_MSY is not overfished for a rounding error.
_ROUNDING = 1e-6
_PRECISION = 0.005
_MOST_TRIALS = 40


def events(paths: Trajectories, settings: ProjectionSettings) -> dict[str, np.ndarray]:
    """Whether each thing happens, by kept draw and year. A draw without an MSY meets no aim that rests on it."""
    kept = np.isfinite(paths.depletion).all(axis=1)
    depletion = paths.depletion[kept]
    above_msy = paths.spawning_ratio[kept] >= 1 - _ROUNDING
    no_overfishing = paths.f_ratio[kept] <= 1 + _ROUNDING
    found = {
        "above_limit": depletion >= settings.limit,
        "above_target": depletion >= settings.target if settings.target else above_msy,
        "above_msy": above_msy,
        "no_overfishing": no_overfishing,
        "green": above_msy[:, :-1] & no_overfishing,
        "catch_not_taken": paths.catch_not_taken[kept] > 0,
    }
    of_msy = {"above_msy", "no_overfishing", "green", *["above_target"] * (not settings.target)}
    return {event: each for event, each in found.items() if not (paths.no_msy and event in of_msy)}


def years_to_reach(probability: np.ndarray, level: float) -> float:
    """Until the probability reaches this level and stays there. NaN if it ends below."""
    below = np.flatnonzero(probability < level)
    years = below[-1] + 1 if len(below) else 0
    return float(years) if years < len(probability) else np.nan


def risk_of(paths: Trajectories, settings: ProjectionSettings) -> float:
    """The share of draws that fall below the reference point or fail to yield a catch.

    Without the second, a fleet that misses the adults could be given any catch at all.
    """
    rule, happened = settings.largest_catch, events(paths, settings)
    assert rule
    above = happened[f"above_{rule.below}"][:, 1 if rule.when == "ever" else -1 :]
    return float(np.mean(~above.all(axis=1) | happened["catch_not_taken"].any(axis=1)))


def largest_within(risk: Callable[[float], float], accepted: float, guess: float) -> float:
    """The largest catch whose risk is accepted, by doubling and then bisection. NaN if even 0 t is too risky."""
    if risk(0.0) > accepted:
        return np.nan
    low, high, catch = 0.0, np.inf, guess
    for _ in range(_MOST_TRIALS):
        low, high = (catch, high) if risk(catch) <= accepted else (low, catch)
        if high - low <= _PRECISION * low:
            break
        catch = min(2 * catch, (low + high) / 2)
    return low
