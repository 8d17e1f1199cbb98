"""The options of every process, put together to give the conditions of a stock and its history."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sharkstock.core.errors import refuse
from sharkstock.core.numerics import Array, jax, jnp, take
from sharkstock.curves.stock_recruit import STOCK_RECRUIT
from sharkstock.estimation.slot_values import SlotValues
from sharkstock.population.dynamics.calendar import MID_YEAR
from sharkstock.population.dynamics.conditions import Conditions
from sharkstock.population.dynamics.growth import plus_group_share
from sharkstock.population.dynamics.history import History, Sampled, run
from sharkstock.population.dynamics.initial import unfished_equilibrium
from sharkstock.population.dynamics.life import (
    Life,
    PerRecruit,
    fecundity_of_survivors,
    numbers_at_birth,
    per_recruit,
)
from sharkstock.population.dynamics.selectivity import Gear, LengthAtAge, Selections, SizeAtAge
from sharkstock.population.options.builder import Builder, Sizes
from sharkstock.population.options.catches import Catches
from sharkstock.population.options.deviations import Deviations
from sharkstock.population.options.fishing import gear_years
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
        self.fishery = settings.fishing.fishery(self.layout, catches)
        self.deviations: Deviations | None = None
        gather = builder.problems.gather
        with gather():
            self.scale = Scale(settings, builder, catches)
        first_slot = len(builder.parameters.all)
        with gather("weight"):
            self.weight = Weight(settings.weight, builder, growth)
        of_weight = builder.allow_varying(range(first_slot, len(builder.parameters.all)))
        with gather("reproduction"):
            self.reproduction = Reproduction(settings.reproduction, builder, growth)
        with gather("mortality"):
            self.mortality = Mortality(settings.mortality, builder)
        #: The slots of biology that vary in time.
        self.varying = np.union1d(
            growth.varying, builder.allow_varying(range(first_slot, len(builder.parameters.all)))
        )
        self._sizes_vary = bool(len(growth.varying) or len(of_weight))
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
            _check_combination(settings, biology_varies=bool(len(self.varying)))
            self.biology_years = settings.reference_points.year_weights("biology_years", self.layout)
        if not builder.problems.found:
            warn_of_odd_species(builder, growth, self.weight, self.mortality)
            for key, reason in self.unused_reference_keys.items():
                builder.problems.warn(f"{reason}, so reference_points.{key} is not used.")

    @property
    def unused_reference_keys(self) -> dict[str, str]:
        """Those that were given and have no effect, each with the reason."""
        reference, varies = self.settings.reference_points, bool(len(self.varying))
        fleets_vary, by_fleets = self.fleets.pattern_of is not None, reference.even_from_age is None
        unless = [
            ("biology_years", varies or self.recruitment.regime is not None, "No biology varies in time"),
            ("curve", varies, "No biology varies in time"),
            ("depletion_of", varies, "No biology varies in time"),
            ("depletion_of", reference.depletion, "There is no target depletion"),
            ("selectivity_years", fleets_vary, "No fleet changes in time"),
            (
                "average",
                fleets_vary or len(self.growth.varying),
                "Neither growth nor any fleet changes in time",
            ),
            ("yield_weight", self._sizes_vary, "Neither growth nor weight varies in time"),
            *((key, by_fleets, "Every age is fished alike") for key in ("average", "yield_weight", "shared")),
        ]
        return {key: reason for key, is_used, reason in unless if not is_used and reference.is_changed(key)}

    @property
    def can_overshoot(self) -> bool:
        """Whether depletion can pass 1."""
        return self.recruitment.can_overshoot or bool(len(self.varying))

    def conditions(
        self,
        values: SlotValues,
        lengths: Mapping[float, LengthAtAge] | None = None,
        plus_group_share: Array | None = None,
    ) -> Conditions:
        """The lengths are by time of year. By default they are worked out for spawning and for mid-year."""
        lengths = lengths or self.length_at_age(values, (), plus_group_share)
        selections, pattern_of, lives = self.fleets.selections(values), self.fleets.pattern_of, None
        if len(self.varying):
            lives, sizes = self._biology_by_year(values, lengths)
            life = Life(*(each[0] for each in lives))
        else:
            life, sizes = self._life(values, lengths), self._sizes(values, lengths)
        if self._sizes_vary:  # each fleet is then a pattern of its own in each year
            own = np.arange(len(self.layout.fleets)) if pattern_of is None else pattern_of
            own = np.broadcast_to(own, (len(self.layout.years), own.shape[-1]))
            selections = jax.tree.map(lambda each: jnp.asarray(each)[:, own[::-1].ravel()], selections)
            pattern_of = np.arange(own.size).reshape(own.shape)[::-1]
        patterns, unfished = self.gear(selections, sizes[MID_YEAR]), self._unfished(life)
        first_gear = self._last_fleets_in(0, selections, sizes[MID_YEAR]) if self._sizes_vary else patterns
        recruits = self.scale.unfished_recruits(values, life, first_gear, unfished)
        return Conditions(
            values,
            self.fishery,
            sizes,
            life,
            unfished,
            recruits,
            values[self.scale.habitat],
            self.recruitment.response(values, self.fishery, life, unfished, recruits),
            selections,
            patterns,
            pattern_of,
            self.catches.fishing,
            self.catches.in_numbers,
            lives,
            self.settings.recruitment.added_spawning_output,
            self.settings.recruitment.cap_pup_survival,
            plus_group_share,
        )

    def steady(self, conditions: Conditions) -> Conditions:
        """With any biology that varies held at its mean over the reference years. The stock-recruit curve stays."""
        steady = self._with_mean_biology(conditions)
        reference = self.settings.reference_points
        if reference.average == "whole" and reference.yield_weight == "biology_years":
            return steady
        return replace(steady, reference_patterns=self._reference_patterns(conditions, steady))

    def _reference_patterns(self, conditions: Conditions, steady: Conditions) -> Gear:
        """With Stock Synthesis's ways of averaging over years."""
        reference, values = self.settings.reference_points, conditions.values
        selections, sizes, by_year = steady.selections, steady.sizes[MID_YEAR], conditions.sizes[MID_YEAR]
        if reference.average == "parts":
            selections = self.fleets.mean_over_years(
                selections, gear_years(reference, self.layout, self.catches)
            )
        if reference.average == "parts" and len(self.growth.varying):
            lengths = self.length_at_age(values, (), conditions.plus_group_share)[MID_YEAR].mean
            key = self.growth.spread_about(values, MID_YEAR, self._in_biology_years(lengths)).key
            sizes = sizes._replace(age_length_key=key)
        if reference.yield_weight == "biology_years" or not self._sizes_vary:
            return self.gear(selections, sizes)
        gear = self.gear(selections, sizes._replace(weight=by_year.weight[-1]))
        at_age = gear.dead * take(by_year.mean_weight[-1], self.layout.species_of)[:, None]
        is_flat = self.fleets.ignore_length[:, None, None]
        return gear._replace(dead_weight=jnp.where(is_flat, at_age, gear.dead_weight))

    def _in_biology_years(self, by_year: Array) -> Array:
        return jnp.tensordot(self.biology_years, by_year[: len(self.biology_years)], 1)

    def _with_mean_biology(self, conditions: Conditions) -> Conditions:
        if conditions.lives is None:
            return conditions
        mean = self._in_biology_years
        life = Life(*map(mean, conditions.lives))
        at_birth = numbers_at_birth(
            life.sex_share, life.mortality, self.layout.ages, self.layout.calendar.delay
        )
        life = life._replace(at_birth=at_birth)  # so that one recruit still settles under the mean M
        output = self._unfished(life).spawning_output
        response = replace(conditions.response, life=life, output_per_recruit=output)
        steady = replace(conditions, life=life, lives=None, response=response)
        if not self._sizes_vary:
            return steady
        sizes = {
            time: SizeAtAge(mean(key), mean(weight), apart)
            for time, (key, weight, apart) in steady.sizes.items()
        }
        selections = self.fleets.selections(conditions.values)
        patterns = self.gear(selections, sizes[MID_YEAR])
        return replace(
            steady, sizes=sizes, selections=selections, patterns=patterns, pattern_of=self.fleets.pattern_of
        )

    def rescaled(self, steady: Conditions) -> Conditions:
        """With a stock-recruit curve that has its old R₀ and shape under the steady biology."""
        return replace(steady, response=replace(steady.response, unfished=self._unfished(steady.life)))

    def gear(self, selections: Selections, sizes: SizeAtAge) -> Gear:
        """By population and pattern."""
        gear = sizes.gear(selections)
        if self.layout.calendar.delay:
            gear = Gear(*(each * self.fishery.fished for each in gear))
        return Gear(*(take(each, self.layout.species_of) for each in gear))

    def _last_fleets_in(self, year: Array | int, selections: Selections, sizes: SizeAtAge) -> Gear:
        """The fleets of the last year, on the lengths and weights of another."""
        key, weight = (jnp.asarray(each)[year] for each in (sizes.age_length_key, sizes.weight))
        last = jax.tree.map(lambda each: each[:, : len(self.layout.fleets)], selections)
        return self.gear(last, sizes._replace(age_length_key=key, weight=weight))

    def last_fleets_by_year(self, conditions: Conditions) -> Gear:
        """The gear of the last year, on each year's animals. The first axis has one year if their sizes never vary."""
        if not self._sizes_vary:
            return Gear(*(each[None] for each in conditions.gear))
        in_year = partial(
            self._last_fleets_in, selections=conditions.selections, sizes=conditions.sizes[MID_YEAR]
        )
        return jax.vmap(in_year)(jnp.arange(len(self.layout.years)))

    def length_at_age(
        self, values: SlotValues, times: Iterable[float] = (), plus_group_share: Array | None = None
    ) -> dict[float, LengthAtAge]:
        calendar = self.layout.calendar
        times = set(map(calendar.length_time, (calendar.spawning, MID_YEAR, *times)))
        return self.growth.length_at_age(values, times, plus_group_share)

    def _sizes(self, values: SlotValues, lengths: Mapping[float, LengthAtAge]) -> dict[float, SizeAtAge]:
        weight = self.weight.tonnes(values, self.layout.bins.midpoints)
        separately = self.settings.fishing.average == "separately"
        return {time: SizeAtAge(each.key, weight, separately) for time, each in lengths.items()}

    def _biology_by_year(
        self, values: SlotValues, lengths: Mapping[float, LengthAtAge]
    ) -> tuple[Life, dict[float, SizeAtAge]]:
        def in_year(now: SlotValues, own: Mapping[float, LengthAtAge] | None) -> tuple[Life, Any]:
            sizes = self._sizes(now, own or lengths) if self._sizes_vary else {}
            return self._life(now, own or lengths), {time: each[:2] for time, each in sizes.items()}

        lives, by_year = values.in_each_year(
            in_year, self.varying, lengths if len(self.growth.varying) else None
        )
        sizes = self._sizes(values, lengths)
        for time, (key, weight) in by_year.items():
            sizes[time] = sizes[time]._replace(age_length_key=key[:-1], weight=weight[:-1])
        return lives, sizes

    def _life(self, values: SlotValues, lengths: Mapping[float, LengthAtAge]) -> Life:
        """By population."""
        calendar = self.layout.calendar
        at_spawning = lengths[calendar.length_time(calendar.spawning)]
        maturity, fecundity = self.reproduction.at_age(values, at_spawning, self.weight)
        carried = fecundity_of_survivors(fecundity, gestation_lag=self.settings.reproduction.gestation_lag)
        female = self.reproduction.female_share(values)
        sex_share = jnp.stack([female, 1 - female], axis=1)
        weight = self._sizes(values, lengths)[MID_YEAR].mean_weight

        def life(mortality: Array) -> Life:
            at_birth = numbers_at_birth(sex_share, mortality, self.layout.ages, calendar.delay)
            return Life(mortality, weight, maturity, fecundity, carried, sex_share, at_birth)

        mortality = self.mortality.at_age(values, lambda rate: self._unfished(life(rate)).spawning_output)
        return Life(*(take(each, self.layout.species_of) for each in life(mortality)))

    def _unfished(self, life: Life) -> PerRecruit:
        time = self.layout.calendar.spawning
        return per_recruit(
            life.spawning_after(jnp.exp(-life.mortality * time)) if time else life, life.mortality
        )

    def run(
        self,
        conditions: Conditions,
        catch: Array,
        sampled: Sampled | None = None,
        *,
        fished_before: bool = True,
    ) -> History:
        """Take the stock through these catches, by year, region and fleet, from its initial F if it has one."""
        if self.growth.follows_numbers:
            conditions = self._with_plus_group_by_numbers(conditions, catch, fished_before=fished_before)
        return self._run(conditions, catch, sampled or {}, fished_before=fished_before)

    def _with_plus_group_by_numbers(
        self, conditions: Conditions, catch: Array, *, fished_before: bool
    ) -> Conditions:
        """Its length follows the numbers, which follow its length far more weakly. Two trial runs settle both."""
        values, layout = conditions.values, self.layout
        of_species = np.eye(len(layout.species))[layout.species_of]

        def trial(share: Array, _: None) -> tuple[Array, None]:
            history = self._run(self.conditions(values, None, share), catch, {}, fished_before=fished_before)
            return plus_group_share(jnp.einsum("ypsa,pk->yksa", history.years.numbers, of_species)), None

        unfished = plus_group_share(jnp.einsum("psa,pk->ksa", conditions.unfished.numbers, of_species))
        start: Array = jnp.broadcast_to(unfished, (len(layout.years) + 1, *unfished.shape))
        share = jax.lax.scan(trial, start, length=2)[0]
        return self.conditions(values, self.length_at_age(values, conditions.sizes, share), share)

    def _run(self, conditions: Conditions, catch: Array, sampled: Sampled, *, fished_before: bool) -> History:
        values, deviations = conditions.values, self.deviations
        multiplier = values[np.array(self.fleets.catch_multiplier)]
        if self.initial.f and fished_before:
            initial = self.initial.fished(conditions, multiplier)
        else:
            initial = unfished_equilibrium(conditions)
        by_year = deviations.by_year(values) if deviations else None
        if self.recruitment.regime is not None:
            regime = jnp.exp(values[self.recruitment.regime])
            initial, by_year = initial.times(regime[0]), regime[1:] * (1.0 if by_year is None else by_year)
        first = initial.first_state(conditions, deviations.of_first_cohorts(values) if deviations else None)
        if hybrid := self.fishery.hybrid:
            hybrid = hybrid._replace(multiplier=multiplier[self.catches.fishing])
            conditions = replace(conditions, fishery=replace(self.fishery, hybrid=hybrid))
        history = run(conditions, first, catch * multiplier, by_year, sampled)
        return replace(history, start=initial.fished)


def _check_combination(settings: PopulationSettings, *, biology_varies: bool) -> None:
    balanced, curve = settings.mortality.pup == "balance", STOCK_RECRUIT.get(settings.recruitment.form)
    counts_pups = curve and curve.counts_pups
    name = f"{settings.recruitment.form.replace('_', '-')} recruitment"
    if settings.reproduction.litter == "weight" and (balanced or counts_pups):
        needs = 'mortality.pup = "balance"' if balanced else name
        raise refuse("reproduction.litter", f'cannot be "weight": {needs} counts pups. Give a litter size.')
    if settings.reproduction.litter == "weight" and settings.recruitment.cap_pup_survival:
        raise refuse(
            "recruitment.cap_pup_survival", "needs pups to be counted. Give reproduction a litter size."
        )
    if biology_varies and (balanced or not curve):
        message = (
            'cannot vary in time with mortality.pup = "balance" or with density-dependent pups or mortality.'
        )
        raise refuse("", f"growth, weight, reproduction and mortality {message} Use a stock-recruit curve.")
    deviations = settings.recruitment.deviations
    if deviations and deviations.initial_regime_weight and not settings.recruitment.regime:
        raise refuse("recruitment.deviations.initial_regime_weight", "has no use without a `regime`.")
    if deviations and deviations.integrated and settings.recruitment.cap_pup_survival:
        message = (
            "cannot go with integrated deviations, as the Laplace approximation fails at the corner that it makes. "
            'Leave it out, or estimate the SD with method = "mcmc" and without `integrated`.'
        )
        raise refuse("recruitment.cap_pup_survival", message)
    if balanced and settings.recruitment.cap_pup_survival:
        message = (
            'would undo all density dependence, as with mortality.pup = "balance" every pup is a recruit.'
        )
        raise refuse("recruitment.cap_pup_survival", message)
    if balanced and counts_pups:
        raise refuse("mortality.pup", f'cannot be "balance": {name} solves pup survival itself.')
