"""How the model's arrays are laid out.

A population is the part of one stock that lives in one region. The populations of a region share each fleet's F,
and those of a stock share one stock-recruit curve. Numbers are by population, sex (females first) and age.
"""

from dataclasses import dataclass, field

import numpy as np

from sharkstock.core.numerics import Array, jax
from sharkstock.population.dynamics.calendar import Calendar


@dataclass(frozen=True, eq=False)
class Axes:
    ages: np.ndarray
    species_of: np.ndarray  # by population, as are the next two
    stock_of: np.ndarray
    region_of: np.ndarray
    calendar: Calendar = field(default=Calendar(), kw_only=True)

    @property
    def populations(self) -> int:
        return len(self.species_of)

    @property
    def stocks(self) -> int:
        return len(np.unique(self.stock_of))

    def by_region(self, by_population: Array) -> Array:
        """Sum the first axis over the populations of each region."""
        if not self.region_of.any():
            return by_population.sum(axis=0, keepdims=True)
        return jax.ops.segment_sum(by_population, self.region_of, int(self.region_of.max()) + 1)

    def whole_stock(self, by_population: Array) -> Array:
        """For each population, the sum over all regions of its stock."""
        if self.stocks == self.populations:
            return by_population
        return jax.ops.segment_sum(by_population, self.stock_of, self.stocks)[self.stock_of]

    def stock_mean(self, by_population: Array, weights: Array) -> Array:
        """For each population, the weighted mean over all regions of its stock."""
        if self.stocks == self.populations:
            return by_population
        return self.whole_stock(weights * by_population) / self.whole_stock(weights)


def over_animals(by_sex_and_age: Array) -> Array:
    return by_sex_and_age.sum(axis=(-2, -1))
