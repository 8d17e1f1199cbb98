"""A stock's conditions and its course through the years: all that observations and outputs may look at."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sharkstock.core.numerics import Array, jnp, take
from sharkstock.estimation.parameters import Values
from sharkstock.population.dynamics.fishing import Removals
from sharkstock.population.dynamics.schedules import Gear, Life, Lifetime, picked
from sharkstock.population.options.fleets import Selection
from sharkstock.population.options.growth import LengthAtAge
from sharkstock.population.options.layout import Layout
from sharkstock.population.options.recruitment import Response


@dataclass(frozen=True)
class Conditions:
    """Whatever does not change by year. By population, except `length_at_age` and `selection`.

    `gear` is that of each fleet in the last year. `patterns` and `selection` go on to its earlier blocks.
    """

    layout: Layout
    values: Values
    removals: Removals
    length_at_age: LengthAtAge
    selection: Selection
    life: Life
    gear: Gear
    patterns: Gear
    unfished: Lifetime  # of one recruit
    unfished_recruits: Array
    habitat: Array
    response: Response

    @property
    def unfished_spawning_output(self) -> Array:
        return self.unfished_recruits * self.unfished.spawning_output

    def of(self, populations: Array) -> "Conditions":
        """Those of some of the populations, as far as an equilibrium needs them."""
        names = "life", "gear", "unfished", "unfished_recruits", "habitat"
        return replace(self, response=self.response.of(populations), **picked(self, names, populations))


class Years(NamedTuple):
    """By year, then by population, or by region and fleet. The first two run to the year after the last."""

    numbers: Array  # at the start of the year, before its recruits arrive
    spawning_output: Array
    expected_recruits: Array
    recruits: Array
    mortality: Array
    mid_year: Array
    f: Array
    catch_given: Array
    catch_taken: Array
    met: Array  # as in `Removed`; nothing for a fleet that takes no catch


class FishedStart(NamedTuple):
    """The equilibrium before the first year: each fleet's recorded catch, and whether each population persists."""

    tonnes: Array
    animals: Array
    persists: Array


def gear_by_year(conditions: Conditions, pattern_of: Array) -> Gear:
    """With a first axis of years, unless no fleet ever changes."""
    if pattern_of is None:
        return conditions.gear
    return Gear(
        *(jnp.moveaxis(take(jnp.moveaxis(each, 1, 0), pattern_of), 2, 1) for each in conditions.patterns)
    )


@dataclass(frozen=True)
class History:
    conditions: Conditions
    years: Years
    sampled_years: Array = ()
    samples: Array = None  # their mid-year stock, which costs less to differentiate than every year's
    pattern_of: Array = None  # by year and fleet, if any fleet has blocks
    start: FishedStart | None = None

    def pattern(self, year: Array, fleet: Array) -> Array:
        """The place among the `patterns` of these fleets in these years."""
        return fleet if self.pattern_of is None else self.pattern_of[year, fleet]

    @cached_property
    def gear(self) -> Gear:
        return gear_by_year(self.conditions, self.pattern_of)

    def during(self, years: Array) -> tuple["History", Array]:
        """The mid-year stock in the sampled years alone, and the place there of each of these."""
        return self._sampled, np.searchsorted(self.sampled_years, years)

    @cached_property
    def _sampled(self) -> "History":
        mid_year, f = self.samples[: len(self.sampled_years)], take(self.years.f, self.sampled_years)
        pattern_of = None if self.pattern_of is None else self.pattern_of[self.sampled_years]
        return History(self.conditions, self.years._replace(mid_year=mid_year, f=f), pattern_of=pattern_of)

    @cached_property
    def f(self) -> Array:
        """By year, population and fleet."""
        return self.years.f[:, self.conditions.layout.region_of]

    @cached_property
    def exposed(self) -> Array:
        """The numbers that each fleet meets, by year, population, fleet (perhaps one for all), sex and age."""
        return self.conditions.removals.exposed(self.years.mid_year, self.f, self.gear.dead)

    def vulnerable(self, per_animal: Array) -> Array:
        """A sum over the animals that each fleet meets, by year, population and fleet."""
        if self.exposed.shape[1:3] == (1, 1) and self.pattern_of is None:
            return jnp.einsum("ysa,fsa->yf", self.exposed[:, 0, 0], per_animal[0])[:, None]
        return (self.exposed * per_animal).sum(axis=(-2, -1))
