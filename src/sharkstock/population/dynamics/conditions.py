"""The biology and the fleets of a model, at one set of parameter values."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sharkstock.core.numerics import Array, jnp, take
from sharkstock.estimation.slot_values import SlotValues
from sharkstock.population.dynamics.calendar import MID_YEAR
from sharkstock.population.dynamics.life import Life, PerRecruit
from sharkstock.population.dynamics.recruitment import Response
from sharkstock.population.dynamics.selectivity import Gear, Selections, SizeAtAge
from sharkstock.population.dynamics.solve_f import Fishery


@dataclass(frozen=True)
class Conditions:
    """By population, except `sizes` and `selections`, which are by species.

    A pattern is a fleet as it fishes in some years. The first patterns are the fleets of the last year.
    """

    values: SlotValues
    fishery: Fishery
    sizes: Mapping[float, SizeAtAge]  # by time of year
    life: Life  # of the first year, and so of the unfished stock
    unfished: PerRecruit
    unfished_recruits: Array
    habitat: Array
    response: Response
    selections: Selections  # by pattern
    patterns: Gear
    pattern_of: np.ndarray | None  # by year and fleet; None if no fleet ever changes
    fishing: np.ndarray  # the fleets that take a catch
    in_numbers: np.ndarray  # by fleet: whether its catch is animals, not tonnes
    lives: Life | None = None  # by year, to the one after the last; None if biology never changes
    added_output: float = 0.0  # to spawning output, before the stock-recruit curve
    caps_pup_survival: bool = False
    plus_group_share: Array | None = None  # by year, species and sex, if its length follows its numbers
    reference_patterns: Gear | None = None  # for reference points, if they are not the `patterns`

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

    def sizes_at(self, time: float) -> SizeAtAge:
        return self.sizes[self.fishery.axes.calendar.length_time(time)]

    def selected(self, part: str, time: float) -> tuple[Array, Array]:
        """By population and pattern: selectivity at age, and selectivity × weight, for a part of the catch."""
        axes = self.fishery.axes
        if part == "recorded" and axes.calendar.length_time(time) == MID_YEAR and not axes.calendar.delay:
            return self.patterns.recorded, self.patterns.recorded_weight
        animals, tonnes = self.sizes_at(time).selected(getattr(self.selections, part))
        return take(animals, axes.species_of), take(tonnes, axes.species_of)

    def pattern(self, year: np.ndarray, fleet: np.ndarray) -> np.ndarray:
        """The place among the patterns of these fleets in these years."""
        return fleet if self.pattern_of is None else self.pattern_of[year, fleet]

    def depletion(self, spawning_output: Array) -> Array:
        """S / S₀ of each population's whole stock."""
        whole_stock = self.fishery.axes.whole_stock
        return whole_stock(spawning_output) / whole_stock(self.unfished_spawning_output)
