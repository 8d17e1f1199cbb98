"""The stock at the start of the first year: unfished or in equilibrium with a fishery, and its early deviations."""

from typing import NamedTuple

import numpy as np

from sharkstock.core.errors import refuse
from sharkstock.core.numerics import Array, jnp
from sharkstock.population.dynamics.history import Conditions, FishedStart
from sharkstock.population.dynamics.schedules import Gear, as_one_row, grow_older
from sharkstock.population.dynamics.step import State
from sharkstock.population.options.builder import Builder
from sharkstock.population.options.settings import PopulationSettings
from sharkstock.population.options.values import fixed

#: An F that would ruin the stock leaves this share of the recruits, times SPR, so that a search can climb back.
_REMNANT = 1e-6


class Settled(NamedTuple):
    """An equilibrium, by population."""

    numbers: Array  # at the start of a year, with its recruits
    total_mortality: Array
    spawning_output: Array
    fished: FishedStart | None = None


class InitialStock:
    def __init__(self, settings: PopulationSettings, builder: Builder) -> None:
        recruitment, self.on_curve = settings.recruitment, settings.recruitment.initial == "curve"
        given = {name: fleet.initial_f for name, fleet in settings.fleets.items() if fleet.initial_f}
        if "initial" in recruitment.model_fields_set and not given:
            raise refuse("recruitment.initial", "has no use unless a fleet has an initial_f.")
        if given and len(builder.layout.regions) > 1:
            message = "is for a model of one region. Start in a year before the fishery did."
            raise refuse(f"fleets.{next(iter(given))}.initial_f", message)
        self.f = []  # a slot for each fleet, if any has one
        for name in settings.fleets if given else ():
            with builder.problems.gather(f"fleets.{name}"):
                self.f.append(builder.single(given.get(name, fixed("initial_f", 0)), fleet=name))

    def fished(self, conditions: Conditions, gear: Gear, catch_multiplier: Array) -> Settled:
        """Under the initial F with this gear."""
        removals, response = conditions.removals, conditions.response
        f = conditions.values[np.tile(self.f, (conditions.layout.populations, 1))]
        steady = response.steady(lambda mortality: removals.at_rate(mortality, f, gear))
        remnant = _REMNANT * steady.spawning_output / conditions.unfished.spawning_output
        share = jnp.maximum(steady.recruits, remnant) if self.on_curve else jnp.ones_like(remnant)
        recruits = share * conditions.unfished_recruits
        numbers, output = recruits[:, None, None] * steady.numbers, recruits * steady.spawning_output
        natural = response.this_year(numbers, output / conditions.unfished_spawning_output)[1]

        def catch(per_animal: Array) -> Array:
            each = removals.at_rate(natural, f, gear._replace(dead_weight=per_animal))[1]
            return (each * numbers[:, None]).sum(axis=(0, 2, 3)) / catch_multiplier

        start = FishedStart(catch(gear.recorded_weight), catch(gear.recorded), share > remnant)
        return Settled(numbers, removals.at_rate(natural, f, gear)[0], output, start)


def unfished(conditions: Conditions) -> Settled:
    numbers = conditions.unfished_recruits[:, None, None] * conditions.unfished.numbers
    return Settled(numbers, conditions.life.mortality, conditions.unfished_spawning_output)


def first_state(conditions: Conditions, settled: Settled, strengths: Array) -> State:
    """`strengths`, if any, multiply the cohorts of the first year, by population and age."""
    ages = conditions.layout.ages
    if strengths is None:
        return as_one_row(settled.numbers * (ages > 0)), settled.spawning_output
    # These animals are the survivors of the year before, in which they may have mated.
    a_year_younger = strengths[:, None, np.minimum(ages + 1, ages[-1])]
    survivors = settled.numbers * jnp.exp(-settled.total_mortality) * a_year_younger
    output = (survivors[:, 0] * conditions.life.fecundity_of_survivors).sum(axis=-1)
    return as_one_row(grow_older(survivors, ages)), output
