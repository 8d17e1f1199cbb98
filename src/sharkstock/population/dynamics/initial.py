"""The stock at the start of the first year: unfished, or in equilibrium with a fishery."""

from typing import NamedTuple

import numpy as np

from sharkstock.core.numerics import Array, jnp
from sharkstock.population.dynamics.conditions import Conditions
from sharkstock.population.dynamics.selectivity import Gear
from sharkstock.population.dynamics.step import State

#: An F that would ruin the stock leaves this share of the recruits, times SPR, so that a search can climb back.
_REMNANT = 1e-6


class FishedStart(NamedTuple):
    """By population: each fleet's recorded catch at the initial equilibrium, and whether it persists."""

    tonnes: Array
    animals: Array
    persists: Array


class InitialEquilibrium(NamedTuple):
    """By population."""

    numbers: Array  # at the start of a year, with its recruits
    survival: Array
    spawning_output: Array
    fished: FishedStart | None = None

    def first_state(self, conditions: Conditions, cohort_strengths: Array | None) -> State:
        """Any strengths multiply the cohorts of the first year, by population and age."""
        axes = conditions.fishery.axes
        if cohort_strengths is None and not axes.calendar.spawning:
            return State(self.numbers * (axes.ages > 0), self.spawning_output)
        # These animals are the survivors of the year before, in which they may have mated.
        survivors = self.numbers * self.survival
        if cohort_strengths is not None:
            survivors *= cohort_strengths[:, None, np.minimum(axes.ages + 1, axes.ages[-1])]
        return State.of_survivors(survivors, conditions.life, axes)

    def times(self, factor: Array) -> "InitialEquilibrium":
        """With this many times the recruits, by population."""
        fished = self.fished and self.fished._replace(
            tonnes=self.fished.tonnes * factor[:, None], animals=self.fished.animals * factor[:, None]
        )
        numbers = self.numbers * factor[:, None, None]
        return InitialEquilibrium(numbers, self.survival, self.spawning_output * factor, fished)


def unfished_equilibrium(conditions: Conditions) -> InitialEquilibrium:
    """N = R₀ × the numbers per unfished recruit."""
    numbers = conditions.unfished_recruits[:, None, None] * conditions.unfished.numbers
    return InitialEquilibrium(
        numbers, jnp.exp(-conditions.life.mortality), conditions.unfished_spawning_output
    )


def fished_equilibrium(
    conditions: Conditions, f: Array, catch_multiplier: Array, *, on_curve: bool
) -> InitialEquilibrium:
    """N = R × the numbers per recruit under this F, by population and fleet, with the gear of the first year.

    R is what the stock's density dependence sustains, or if not `on_curve`, R₀.
    """
    year, response, gear = conditions.fishery.year, conditions.response, conditions.gear_by_year
    if conditions.pattern_of is not None:
        gear = Gear(*(each[0] for each in gear))
    sustained, fished, _ = response.equilibrium(lambda mortality: year(mortality, f, gear.dead))
    remnant = _REMNANT * fished.spawning_output / conditions.unfished.spawning_output
    share = jnp.maximum(sustained, remnant) if on_curve else jnp.ones_like(remnant)
    recruits = share * conditions.unfished_recruits
    numbers, output = recruits[:, None, None] * fished.numbers, recruits * fished.spawning_output
    transition = year(response.this_year(numbers, conditions.depletion(output))[1], f, gear.dead)
    tonnes, animals = (
        transition.catch(numbers, each) / catch_multiplier for each in (gear.recorded_weight, gear.recorded)
    )
    return InitialEquilibrium(
        numbers, transition.survival, output, FishedStart(tonnes, animals, share > remnant)
    )
