"""The bootstrap of interviewed fishers' catch rates, none of which may imply less than they reported."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sharkstock.core.numerics import Array

_MOST_REDRAWS = 100
_CELLS_AT_ONCE = 1_000_000  # draws × fishers


def redrawn(draw: Callable[[int], Array], allowed: Callable[[Array], Array], first: Array) -> Array:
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
    """The interviews of one region and period. `whole` is the fleet's effort, and `counted` means whole animals."""

    rows: pd.DataFrame
    whole: float
    counted: bool
    choosing: np.random.Generator
    ranging: np.random.Generator

    @property
    def central(self) -> float:
        """Σ catch ÷ Σ effort, from the middles of the ranges."""
        return float((self.rows["lowest"] + self.rows["highest"]).sum() / 2 / self.rows["effort"].sum())

    def allows(self, rates: Array) -> Array:
        return rates * self.whole >= self.rows["lowest"].sum() * (1 - 1e-9)

    def resample(self, count: int) -> Array:
        step = max(_CELLS_AT_ONCE // len(self.rows), 1)
        batches = (self._batch(min(step, count - done)) for done in range(0, count, step))
        return np.concatenate([np.empty(0), *batches])

    def _batch(self, count: int) -> Array:
        lowest, highest, effort = self.rows[["lowest", "highest", "effort"]].to_numpy(float).T
        chosen = self.choosing.integers(len(effort), size=(count, len(effort)))
        within, width = self.ranging.random(chosen.shape), (highest - lowest)[chosen]
        counted = self.counted and not (np.append(lowest, highest) % 1).any()
        caught = lowest[chosen] + (np.floor(within * (width + 1)) if counted else within * width)
        return caught.sum(axis=1) / effort[chosen].sum(axis=1)

    def draw(self, count: int) -> Array:
        return redrawn(self.resample, self.allows, self.resample(count))
