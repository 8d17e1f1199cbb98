"""The biology and the fleets of a model, at one set of parameter values."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sharkstock.core.numerics import Array, jnp, take
from sharkstock.estimation.parameters import SlotValues
from sharkstock.population.dynamics.life import Life, PerRecruit
from sharkstock.population.dynamics.recruitment import Response
from sharkstock.population.dynamics.selectivity import Gear, Selection, SizeAtAge
from sharkstock.population.dynamics.solve_f import Fishery


@dataclass(frozen=True)
class Conditions:
    """By population, except `sizes` and `selection`, which are by species.

    A pattern is a fleet as it fishes in some years. The first patterns are the fleets of the last year.
    """

    values: SlotValues
    fishery: Fishery
    sizes: Mapping[float, SizeAtAge]  # by time of year
    life: Life
    unfished: PerRecruit
    unfished_recruits: Array
    habitat: Array
    response: Response
    selection: Selection  # what each pattern records
    patterns: Gear
    pattern_of: np.ndarray | None  # by year and fleet; None if no fleet ever changes
    fishing: np.ndarray  # the fleets that take a catch
    in_numbers: np.ndarray  # by fleet: whether its catch is animals, not tonnes

    @property
    def unfished_spawning_output(self) -> Array:
        return self.unfished_recruits * self.unfished.spawning_output

    @property
    def gear(self) -> Gear:
        """Of each fleet in the last year."""
        return Gear(*(each[:, : len(self.in_numbers)] for each in self.patterns))

    @property
    def gear_by_year(self) -> Gear:
        return Gear(*map(self.by_year, self.patterns))

    def by_year(self, by_pattern: Array, years: np.ndarray | slice = slice(None)) -> Array:
        """By year, population and fleet. There is no axis of years if no fleet ever changes."""
        if self.pattern_of is None:
            return by_pattern
        return jnp.moveaxis(take(jnp.moveaxis(by_pattern, 1, 0), self.pattern_of[years]), 2, 1)

    def pattern(self, year: np.ndarray, fleet: np.ndarray) -> np.ndarray:
        """The place among the patterns of these fleets in these years."""
        return fleet if self.pattern_of is None else self.pattern_of[year, fleet]

    def depletion(self, spawning_output: Array) -> Array:
        """S / S₀ of each population's whole stock."""
        whole_stock = self.fishery.axes.whole_stock
        return whole_stock(spawning_output) / whole_stock(self.unfished_spawning_output)
