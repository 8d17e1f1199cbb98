"""The options of every process, put together to give the conditions of a stock and its history."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from sharkstock.core.errors import refuse
from sharkstock.core.numerics import Array, jnp, take
from sharkstock.curves.stock_recruit import STOCK_RECRUIT
from sharkstock.estimation.parameters import SlotValues
from sharkstock.population.dynamics.axes import MID_YEAR, START_OF_YEAR
from sharkstock.population.dynamics.conditions import Conditions
from sharkstock.population.dynamics.history import History, Sampled, run
from sharkstock.population.dynamics.initial import unfished_equilibrium
from sharkstock.population.dynamics.life import Life, fecundity_of_survivors, per_recruit
from sharkstock.population.dynamics.selectivity import Gear, SizeAtAge
from sharkstock.population.options.builder import Builder, Sizes
from sharkstock.population.options.catches import Catches
from sharkstock.population.options.deviations import Deviations
from sharkstock.population.options.fleets import Fleets
from sharkstock.population.options.growth import Growth
from sharkstock.population.options.initial import InitialStock
from sharkstock.population.options.life_history import Reproduction, Weight
from sharkstock.population.options.mortality import Mortality
from sharkstock.population.options.odd_species import warn_of_odd_species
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
        self.fishery = settings.fishing.fishery(self.layout)
        self.deviations: Deviations | None = None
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
            self.recruitment = Recruitment(settings.recruitment, builder)
        with gather("recruitment.deviations"):
            if settings.recruitment.deviations:
                self.deviations = Deviations(settings.recruitment.deviations, builder)
        with gather():
            self.fleets = Fleets(settings.fleets, settings.availability, builder, growth, sizes)
        with gather():
            self.initial = InitialStock(settings, builder)
        with gather():
            _check_combination(settings)
        if not builder.problems.found:
            warn_of_odd_species(builder, growth, self.weight, self.mortality)

    def conditions(
        self, values: SlotValues, age_length_keys: Mapping[float, Array] | None = None
    ) -> Conditions:
        """The keys are by time of year. By default they are worked out for its start and middle."""
        keys = age_length_keys or self.age_length_keys(values)
        weight = self.weight.tonnes(values, self.layout.bins.midpoints)
        separately = self.settings.fishing.average == "separately"
        sizes = {time: SizeAtAge(key, weight, separately) for time, key in keys.items()}
        life = Life(*(take(each, self.layout.species_of) for each in self._life(values, sizes)))
        gear, selection = self.fleets.gear(values, sizes[MID_YEAR])
        patterns = Gear(*(take(each, self.layout.species_of) for each in gear))
        unfished = per_recruit(life, life.mortality)
        recruits = self.scale.unfished_recruits(values, life, patterns, unfished)
        return Conditions(
            values,
            self.fishery,
            sizes,
            life,
            unfished,
            recruits,
            values[self.scale.habitat],
            self.recruitment.response(values, self.fishery, life, unfished, recruits),
            selection,
            patterns,
            self.fleets.pattern_of,
            self.catches.fishing,
            self.catches.in_numbers,
        )

    def age_length_keys(self, values: SlotValues, times: Iterable[float] = ()) -> dict[float, Array]:
        return {time: self.growth.length_at_age(values, time) for time in {START_OF_YEAR, MID_YEAR, *times}}

    def _life(self, values: SlotValues, sizes: Mapping[float, SizeAtAge]) -> Life:
        """By species."""
        key = sizes[START_OF_YEAR].age_length_key
        maturity, fecundity = self.reproduction.at_age(values, key, self.weight)
        carried = fecundity_of_survivors(fecundity, gestation_lag=self.settings.reproduction.gestation_lag)
        female = self.reproduction.female_share(values)
        sex_share, weight = jnp.stack([female, 1 - female], axis=1), sizes[MID_YEAR].mean_weight

        def life(mortality: Array) -> Life:
            return Life(mortality, weight, maturity, fecundity, carried, sex_share)

        return life(self.mortality.at_age(values, lambda rate: per_recruit(life(rate), rate).spawning_output))

    def run(
        self,
        conditions: Conditions,
        catch: Array,
        sampled: Sampled | None = None,
        *,
        fished_before: bool = True,
    ) -> History:
        """Take the stock through these catches, by year, region and fleet, from its initial F if it has one."""
        values, deviations = conditions.values, self.deviations
        multiplier = values[np.array(self.fleets.catch_multiplier)]
        if self.initial.f and fished_before:
            initial = self.initial.fished(conditions, multiplier)
        else:
            initial = unfished_equilibrium(conditions)
        first = initial.first_state(conditions, deviations.of_first_cohorts(values) if deviations else None)
        by_year = deviations.by_year(values) if deviations else None
        history = run(conditions, first, catch * multiplier, by_year, sampled or {})
        return replace(history, start=initial.fished)


def _check_combination(settings: PopulationSettings) -> None:
    balanced, curve = settings.mortality.pup == "balance", STOCK_RECRUIT.get(settings.recruitment.form)
    counts_pups = curve and curve.counts_pups
    name = f"{settings.recruitment.form.replace('_', '-')} recruitment"
    if settings.reproduction.litter == "weight" and (balanced or counts_pups):
        needs = 'mortality.pup = "balance"' if balanced else name
        raise refuse("reproduction.litter", f'cannot be "weight": {needs} counts pups. Give a litter size.')
    if balanced and counts_pups:
        raise refuse("mortality.pup", f'cannot be "balance": {name} solves pup survival itself.')
