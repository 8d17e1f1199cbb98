"""The periods and thresholds of criterion A in the IUCN Red List Categories and Criteria, version 3.1."""

import numpy as np

from sharkstock.production.trend.paths import Paths

SHORTEST_PERIOD, FURTHEST_FUTURE = 10, 100  # years
CATEGORIES = ("critically_endangered", "endangered", "vulnerable", "below_thresholds")
#: Each criterion's period, and the least reductions that meet the three threatened categories.
CRITERIA = {
    "A1": ("past", (0.9, 0.7, 0.5)),
    "A2": ("past", (0.8, 0.5, 0.3)),
    "A3": ("future", (0.8, 0.5, 0.3)),
    "A4": ("past_and_future", (0.8, 0.5, 0.3)),
}


def period_length(generation_time: np.ndarray | float) -> np.ndarray:
    """Three generations or ten years, whichever is longer."""
    return np.maximum(3 * generation_time, SHORTEST_PERIOD)


def periods(length: np.ndarray, now: int, ahead: int) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The start and end of each period. That of A4 ends `ahead` years on, or as late as leaves a year of the past."""
    present = np.full_like(length, now)
    end = now + np.minimum(ahead, length - 1)
    return {
        "past": (now - length, present),
        "future": (present, now + np.minimum(length, FURTHEST_FUTURE)),
        "past_and_future": (end - length, end),
    }


def worst_years_ahead(paths: Paths, length: float, now: int) -> int:
    """A4 may take any period across the present. This ends the one of greatest mean decline, the latest if they tie."""
    ahead = np.arange(1, min(int(length - 1), FURTHEST_FUTURE) + 1)
    changes = np.array(
        [paths.log_change(now + each - length, now + each, 0).mean() for each in ahead.tolist()]
    )
    return int(ahead[changes <= changes.min() + 1e-9][-1])


def probabilities(change: np.ndarray, thresholds: tuple[float, float, float]) -> np.ndarray:
    """The share of the draws in each of the `CATEGORIES`. A reduction right on a threshold meets it."""
    reduction = -change[~np.isnan(change)]
    if not len(reduction):
        return np.full(len(CATEGORIES), np.nan)
    return np.diff([0, *((reduction >= least).mean() for least in thresholds), 1])
