"""The processes of a model put together, and run through the years."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sharkstock.core.errors import refuse
from sharkstock.core.numerics import Array, jax, jnp, take
from sharkstock.estimation.parameters import Values
from sharkstock.population.dynamics.fishing import choose_removals
from sharkstock.population.dynamics.history import Conditions, History, Years, gear_by_year
from sharkstock.population.dynamics.schedules import Gear, Life, as_one_row, by_sex, lifetime, lifetime_of
from sharkstock.population.dynamics.step import State, YearlyStep
from sharkstock.population.options.builder import Builder, Sizes
from sharkstock.population.options.catches import Catches
from sharkstock.population.options.deviations import Deviations
from sharkstock.population.options.fleets import Fleets, Selection
from sharkstock.population.options.growth import Growth, LengthAtAge
from sharkstock.population.options.initial import InitialStock, first_state, unfished
from sharkstock.population.options.life_history import Reproduction, Weight
from sharkstock.population.options.mortality import Mortality
from sharkstock.population.options.recruitment import Recruitment
from sharkstock.population.options.scale import Scale
from sharkstock.population.options.settings import PopulationSettings


class Stock:
    def __init__(
        self,
        settings: PopulationSettings,
        builder: Builder,
        catches: Catches,
        growth: Growth,
        sizes: Callable[[str | None], Sizes],
    ) -> None:
        self.settings, self.layout, self.catches, self.growth = settings, builder.layout, catches, growth
        self.removals = choose_removals(settings.fishing, self.layout)
        self.deviations = None
        gather = builder.problems.gather
        with gather():
            self.scale = Scale(settings, builder, catches)
        with gather("weight"):
            self.weight = Weight(settings.weight, builder, growth)
        with gather("reproduction"):
            self.reproduction = Reproduction(settings.reproduction, builder, growth)
        with gather("mortality"):
            self.mortality = Mortality(settings.mortality, builder)
        with gather("recruitment"):
            self.recruitment = Recruitment(settings.recruitment, builder, self.removals)
        with gather("recruitment.deviations"):
            if settings.recruitment.deviations:
                self.deviations = Deviations(settings.recruitment.deviations, builder)
        with gather():
            self.fleets = Fleets(settings.fleets, settings.availability, builder, growth, sizes)
        with gather():
            self.initial = InitialStock(settings, builder)
        with gather():
            _check_combination(settings)

    def conditions(self, values: Values, length_at_age: LengthAtAge | None = None) -> Conditions:
        length_at_age = length_at_age or self.growth.length_at_age(values)
        weight = self.weight.tonnes(values, self.layout.bins.midpoints)
        life = self._life(values, length_at_age, weight)
        gear, selection = self.fleets.gear(values, self.averager(values, length_at_age, life), all_years=True)
        life_here = Life(*(take(each, self.layout.species_of) for each in life))
        patterns = gear_here = Gear(*(take(each, self.layout.species_of) for each in gear))
        if self.fleets.pattern_of is not None:
            gear_here = Gear(*(each[:, : len(self.layout.fleets)] for each in patterns))
        one_recruit = lifetime_of(life_here, life_here.mortality)
        recruits = self.scale.unfished_recruits(values, life_here, gear_here, one_recruit)
        return Conditions(
            self.layout,
            values,
            self.removals,
            length_at_age,
            selection,
            life_here,
            gear_here,
            patterns,
            one_recruit,
            recruits,
            values[self.scale.habitat],
            self.recruitment.response(values, life_here, recruits),
        )

    def averager(
        self, values: Values, length_at_age: LengthAtAge, life: Life
    ) -> Callable[[Selection], tuple[Array, Array]]:
        """Turns a selection into the share of each age that it takes, and the tonnes for each animal."""
        weight = self.weight.tonnes(values, self.layout.bins.midpoints)

        def at_age(selection: Selection) -> tuple[Array, Array]:
            numbers = selection.at_age(length_at_age.mid_year)
            if self.settings.fishing.average == "separately":
                return numbers, numbers * life.weight[:, None]
            return numbers, selection.times((weight[:, None], 1.0)).at_age(length_at_age.mid_year)

        return at_age

    def _life(self, values: Values, length_at_age: LengthAtAge, weight: Array) -> Life:
        maturity, fecundity = self.reproduction.at_age(values, length_at_age, self.weight)
        ages = self.layout.ages
        # With a lag, pups were conceived at the mother's present age, not at the age that she reaches.
        carried = (
            fecundity if self.settings.reproduction.gestation_lag else fecundity[:, np.r_[ages[1:], ages[-1]]]
        )
        female = self.reproduction.female_share(values)
        sex_share = jnp.stack([female, 1 - female], axis=1)
        mortality = self.mortality.at_age(
            values, lambda rate: lifetime(rate, sex_share, carried).spawning_output
        )
        mean_weight = (length_at_age.mid_year * weight[:, :, None]).sum(axis=-1)
        return Life(mortality, mean_weight, maturity, fecundity, carried, sex_share)

    def run(
        self, conditions: Conditions, catch: Array, sampled_years: Array = (), *, fished_before: bool = True
    ) -> History:
        """Take the stock through these catches, by year, region and fleet, from its initial F if it has one."""
        values, fishing, pattern_of = conditions.values, self.catches.fishing, self.fleets.pattern_of
        gear, multiplier = (
            gear_by_year(conditions, pattern_of),
            values[np.array(self.fleets.catch_multiplier)],
        )
        catch = catch * multiplier
        measure = jnp.where(self.catches.in_numbers[:, None, None], gear.recorded, gear.recorded_weight)
        selected = tuple(as_one_row(each[..., fishing, :, :]) for each in (measure, gear.dead))
        unchanging = self.removals.harvester(*selected) if pattern_of is None else None
        advance = YearlyStep(conditions)

        def step(carried: tuple[State, Array], this_year: tuple[Array, ...]) -> tuple[Any, Years]:
            (state, samples), (given, deviation, place, selected_now) = carried, this_year
            harvest = unchanging or self.removals.harvester(*selected_now)
            state, year = advance(state, deviation, lambda alive, dying: harvest(alive, dying, given))
            return (state, samples.at[place].add(as_one_row(year.mid_year))), year

        if self.initial.f and fished_before:
            first_gear = gear if unchanging else Gear(*(each[0] for each in gear))
            settled = self.initial.fished(conditions, first_gear, multiplier)
        else:
            settled = unfished(conditions)
        deviations, early = self.deviations.multipliers(values) if self.deviations else (None, None)
        first = first_state(conditions, settled, early)
        start = first, jnp.zeros((len(sampled_years) + 1, *first[0].shape))
        places = np.full(len(catch), len(sampled_years))  # the last takes the years that are not wanted
        places[list(sampled_years)] = range(len(sampled_years))
        yearly = catch[..., fishing], deviations, places, None if unchanging else selected
        (end, samples), years = jax.lax.scan(step, start, yearly)
        to_all_fleets = np.eye(len(self.layout.fleets))[fishing]
        years = years._replace(
            numbers=jnp.concatenate([years.numbers, by_sex(end[0])[None]]),
            spawning_output=jnp.concatenate([years.spawning_output, end[1][None]]),
            f=years.f @ to_all_fleets,
            catch_given=catch,
            catch_taken=years.catch_taken @ to_all_fleets,
            met=years.met @ to_all_fleets,
        )
        return History(conditions, years, sampled_years, by_sex(samples), pattern_of, settled.fished)


def _check_combination(settings: PopulationSettings) -> None:
    balanced, survival_based = (
        settings.mortality.pup == "balance",
        settings.recruitment.form == "survival_based",
    )
    if settings.reproduction.litter == "weight" and (balanced or survival_based):
        needs = 'mortality.pup = "balance"' if balanced else "survival-based recruitment"
        raise refuse("reproduction.litter", f'cannot be "weight": {needs} counts pups. Give a litter size.')
    if balanced and survival_based:
        raise refuse(
            "mortality.pup", 'cannot be "balance": survival-based recruitment solves pup survival itself.'
        )
