"""Probabilities, rebuilding times, and the largest catch that meets a risk."""

from collections.abc import Callable

import numpy as np

from sharkstock.core.numerics import Array
from sharkstock.management.projection.settings import ProjectionSettings
from sharkstock.management.projection.source import Course

#: A stock fished at just F_MSY is not overfished for a rounding error.
_ROUNDING = 1e-6
_PRECISION = 0.005
_MOST_TRIALS = 40


def events(course: Course, settings: ProjectionSettings) -> dict[str, Array]:
    """Whether each thing happens, by kept draw and year. A draw without an MSY meets no aim that rests on it."""
    kept = np.isfinite(course.depletion).all(axis=1)
    depletion = course.depletion[kept]
    above_msy = course.spawning_ratio[kept] >= 1 - _ROUNDING
    no_overfishing = course.f_ratio[kept] <= 1 + _ROUNDING
    found = {
        "above_limit": depletion >= settings.limit,
        "above_target": depletion >= settings.target if settings.target else above_msy,
        "above_msy": above_msy,
        "no_overfishing": no_overfishing,
        "green": above_msy[:, :-1] & no_overfishing,
        "catch_not_taken": course.catch_not_taken[kept] > 0,
    }
    of_msy = {"above_msy", "no_overfishing", "green", *["above_target"] * (not settings.target)}
    return {event: each for event, each in found.items() if not (course.no_msy and event in of_msy)}


def years_to_reach(probability: Array, level: float) -> float:
    """Until the probability reaches this level and stays there. NaN if it ends below."""
    below = np.flatnonzero(probability < level)
    years = below[-1] + 1 if len(below) else 0
    return float(years) if years < len(probability) else np.nan


def risk_of(course: Course, settings: ProjectionSettings) -> float:
    """A catch that is not taken counts as a failure, or a fleet that misses the adults could have any."""
    rule, happened = settings.largest_catch, events(course, settings)
    assert rule
    above = happened[f"above_{rule.below}"][:, 1 if rule.when == "ever" else -1 :]
    return float(np.mean(~above.all(axis=1) | happened["catch_not_taken"].any(axis=1)))


def largest_within(risk: Callable[[float], float], accepted: float, guess: float) -> float:
    """By doubling and then halving. The answer itself meets the risk; NaN if even no catch does not."""
    if risk(0.0) > accepted:
        return np.nan
    low, high, catch = 0.0, np.inf, guess
    for _ in range(_MOST_TRIALS):
        low, high = (catch, high) if risk(catch) <= accepted else (low, catch)
        if high - low <= _PRECISION * low:
            break
        catch = min(2 * catch, (low + high) / 2)
    return low
