"""The bootstrap of interviewed fishers' catch rates, none of which may imply less than they reported."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

_MOST_REDRAWS = 100
_CELLS_AT_ONCE = 1_000_000  # draws × fishers


def redrawn(
    draw: Callable[[int], np.ndarray], allowed: Callable[[np.ndarray], np.ndarray], first: np.ndarray
) -> np.ndarray:
    """`first`, with each draw that is not allowed made again under its id. One that never is becomes NaN."""
    values, waiting = first.copy(), np.flatnonzero(~allowed(first))
    for _ in range(_MOST_REDRAWS):
        if not len(waiting):
            break
        values[waiting] = draw(len(waiting))
        waiting = waiting[~allowed(values[waiting])]
    values[waiting] = np.nan
    return values


@dataclass(frozen=True)
class Fishers:
    """The interviews of one region and period."""

    rows: pd.DataFrame
    fleet_effort: float
    in_animals: bool
    fisher_generator: np.random.Generator
    range_generator: np.random.Generator

    @property
    def central(self) -> float:
        """Σ catch ÷ Σ effort, from the middles of the ranges."""
        return float((self.rows["lowest"] + self.rows["highest"]).sum() / 2 / self.rows["effort"].sum())

    def allows(self, rates: np.ndarray) -> np.ndarray:
        """Whether rate × fleet effort is at least the catch that these fishers reported."""
        return rates * self.fleet_effort >= self.rows["lowest"].sum() * (1 - 1e-9)

    def resample(self, count: int) -> np.ndarray:
        step = max(_CELLS_AT_ONCE // len(self.rows), 1)
        batches = (self._batch(min(step, count - done)) for done in range(0, count, step))
        return np.concatenate([np.empty(0), *batches])

    def _batch(self, count: int) -> np.ndarray:
        lowest, highest, effort = self.rows[["lowest", "highest", "effort"]].to_numpy(float).T
        chosen = self.fisher_generator.integers(len(effort), size=(count, len(effort)))
        within, width = self.range_generator.random(chosen.shape), (highest - lowest)[chosen]
        in_animals = self.in_animals and not (np.append(lowest, highest) % 1).any()
        caught = lowest[chosen] + (np.floor(within * (width + 1)) if in_animals else within * width)
        return caught.sum(axis=1) / effort[chosen].sum(axis=1)

    def draw(self, count: int) -> np.ndarray:
        return redrawn(self.resample, self.allows, self.resample(count))
