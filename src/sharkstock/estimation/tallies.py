"""What analyses that tally sharks share: percentages and resampled totals."""

from typing import Any

import numpy as np

from sharkstock.estimation.estimates import Estimates
from sharkstock.estimation.intervals import summarise

_CELLS_AT_ONCE = 2_000_000


def add_percent(estimates: Estimates, quantity: str, some: int, total: int, **labels: Any) -> None:
    """A percentage with Wilson's interval, which stays within 0 to 100."""
    from scipy.stats import binomtest

    lower, upper = binomtest(int(some), int(total)).proportion_ci(method="wilson")
    estimates.add(quantity, 100 * some / total, "%", lower=100 * lower, upper=100 * upper, **labels)


def resampled_totals(values: np.ndarray, draws: int, generator: np.random.Generator) -> np.ndarray:
    """Column totals of the rows as they are (row 0), then of each of `draws` bootstrap samples of them."""
    kinds, counts = np.unique(values, axis=0, return_counts=True)
    totals, step = [values.sum(axis=0, keepdims=True)], max(1, _CELLS_AT_ONCE // len(kinds))
    for first in range(0, draws, step):
        samples = generator.multinomial(len(values), counts / len(values), min(step, draws - first))
        totals.append(samples @ kinds)
    return np.concatenate(totals)


def add_resampled(
    estimates: Estimates, quantity: str, values: np.ndarray, unit: str = "", **labels: Any
) -> None:
    """A quantity worked out from `resampled_totals`: its estimate first, then its bootstrap values."""
    limits = summarise(values[1:, None]).iloc[0]
    if limits["upper"] - limits["lower"] > 1e-9 * abs(limits["upper"]):
        estimates.add(quantity, values[0], unit, **limits.drop("estimate").to_dict(), **labels)
    else:
        estimates.add(quantity, values[0], unit, **labels)
        estimates.notes.append("A value that is the same in nearly every bootstrap sample has no interval.")
