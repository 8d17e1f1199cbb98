"""The quantities that a model reports, by population and summed over species and regions."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from sharkstock.core.inputs import ANY, NOT_NEGATIVE, PROPORTION, Limits
from sharkstock.core.numerics import Array, jax, jnp
from sharkstock.population.dynamics.calendar import MID_YEAR
from sharkstock.population.dynamics.conditions import Conditions
from sharkstock.population.dynamics.equilibrium import (
    Equilibrium,
    SustainableYield,
    if_defined,
    is_barren,
    is_endless,
)
from sharkstock.population.dynamics.history import History
from sharkstock.population.dynamics.life import biomass
from sharkstock.population.fitting.model import Model
from sharkstock.population.observations.observation import Series
from sharkstock.population.options.layout import Layout

_EACH = [("species", "region")]
_BY_SPECIES = [*_EACH, ("species",)]
_ALL_SUMS = [*_BY_SPECIES, ("region",), ()]


class Totals:
    """Sums of the last axis, which is by population, over whatever each level leaves out."""

    def __init__(self, layout: Layout, levels: list) -> None:
        named = layout.population_labels
        frames, self.groups = [], []
        for level in dict.fromkeys(tuple(axis for axis in level if axis in named) for level in levels):
            group = named.assign(all=0).groupby([*level, "all"], sort=False).ngroup().to_numpy()
            frames.append(named[list(level)].iloc[np.unique(group, return_index=True)[1]])
            self.groups.append(group)
        self.labels = pd.concat(frames, ignore_index=True)

    def __call__(self, values: Array) -> Array:
        sums = []
        for group in self.groups:
            count = group.max() + 1
            sums.append(values if count == len(group) else jax.ops.segment_sum(values.T, group, count).T)
        return jnp.concatenate(sums, axis=-1)


def _peak_yield(msy: SustainableYield) -> Array:
    """Zero if no catch is sustainable, and NaN if the yield is still rising."""
    return jnp.where(is_endless(msy.f), jnp.nan, jnp.where(is_barren(msy.f), 0, msy.catch))


class Quantities:
    def __init__(
        self,
        model: Model,
        history: History,
        steady: Conditions,
        equilibrium: Equilibrium,
        msy: SustainableYield,
    ) -> None:
        self.model, self.history, self.equilibrium, self.msy = model, history, equilibrium, msy
        self.layout, self.conditions, self.steady = model.layout, history.conditions, steady
        self.each, self.by_species = Totals(self.layout, _EACH), Totals(self.layout, _BY_SPECIES)
        self.all_sums = Totals(self.layout, _ALL_SUMS)
        self.last_fleets = model.stock.last_fleets_by_year(history.conditions)
        self.output_unit = model.stock.reproduction.unit
        self.output_at_msy = if_defined(msy.spawning_output, msy.f)

    def _series(
        self, quantity: str, values: Array, totals: Totals, unit: str = "", limits: Limits = NOT_NEGATIVE
    ) -> Series:
        years = self.layout.years[0] + np.arange(len(values)) if values.ndim == 2 else None
        return Series(quantity, values, totals.labels, unit, limits, years)

    def _summed(self, quantity: str, values: Array, totals: Totals, unit: str) -> Series:
        return self._series(quantity, totals(values), totals, unit)

    def __iter__(self) -> Iterator[Series]:
        yield from self._unfished()
        yield from self._reference_points()
        yield from self._targets()
        yield from self._years()
        yield from self._derived()

    def _derived(self) -> Iterator[Series]:
        """The values that follow others, if an estimate moves them, and those that vary in time."""
        parameters = self.model.parameters
        derived = sorted(parameters.derived.keys() - set(self.model.stock.scale.sizes))
        for slot in np.intersect1d(parameters.moving, derived).astype(int).tolist():
            each, value = parameters.derived[slot], self.conditions.values[np.array([slot])]
            labels = pd.DataFrame([each.labels])
            yield Series(each.quantity, value, labels, each.trait.unit, each.trait.limits)
        for each in map(parameters.yearly.__getitem__, sorted(self.model.builder.read_by_year)):
            values, labels = self.conditions.values[each.slots[1:]], pd.DataFrame([each.labels])
            yield Series(
                f"{each.quantity}_by_year",
                values,
                labels,
                each.trait.unit,
                each.trait.limits,
                self.layout.years,
            )

    def _targets(self) -> Iterator[Series]:
        """The F that meets each target at equilibrium, and what it leaves. They are NaN if no F does."""
        settings, equilibrium = self.model.settings.reference_points, self.equilibrium
        of = self.conditions.unfished_spawning_output if settings.depletion_of == "first_year" else None
        searches: dict[str, Callable[[float], Array]] = {
            "spr": equilibrium.f_at_spr,
            "depletion": lambda target: equilibrium.f_at_depletion(target, of),
        }
        for name in filter(lambda name: getattr(settings, name), searches):
            f = searches[name](getattr(settings, name))
            found = equilibrium.at(f)
            yield Series(f"{name}_target", np.array([getattr(settings, name)]), pd.DataFrame(index=[0]))
            yield self._series(f"f_{name}_target", f, self.each, "per year")
            yield self._series(f"yield_{name}_target", found.catch, self.each, "t")
            yield self._series(
                f"spawning_output_{name}_target", found.spawning_output, self.each, self.output_unit
            )

    def _unfished(self) -> Iterator[Series]:
        conditions, life = self.conditions, self.conditions.life
        numbers = conditions.unfished_recruits[:, None, None] * conditions.unfished.numbers
        mid_year = numbers * jnp.exp(-life.mortality * MID_YEAR)
        vulnerable = self.model.stock.scale.vulnerable_biomass(mid_year, self.last_fleets)[0]
        output = conditions.unfished_spawning_output
        yield self._summed("unfished_recruits", conditions.unfished_recruits, self.by_species, "animals")
        yield self._summed("unfished_spawning_output", output, self.by_species, self.output_unit)
        yield self._summed("unfished_biomass", biomass(numbers, life), self.all_sums, "t")
        yield self._summed("unfished_vulnerable_biomass", vulnerable, self.all_sums, "t")

    def _reference_points(self) -> Iterator[Series]:
        msy, each = self.msy, self.each
        yield self._series("f_msy", if_defined(msy.f, msy.f), each, "per year")
        if self.layout.populations > len(self.layout.regions):
            yield from self._mixed_fishery()
        else:
            yield self._summed("msy", _peak_yield(msy), self.all_sums, "t")
        f_crash = jnp.where(is_barren(msy.f), jnp.nan, self.equilibrium.f_crash(msy.f))
        yield self._series("f_crash", f_crash, each, "per year")
        yield self._series("b_msy", if_defined(biomass(msy.numbers, self.steady.life), msy.f), each, "t")
        yield self._series("spawning_output_msy", self.output_at_msy, each, self.output_unit)
        depletion = self.output_at_msy / self.conditions.unfished_spawning_output
        yield self._series("depletion_msy", depletion, each)
        yield self._series("spr_msy", if_defined(self.equilibrium.spr(msy.f), msy.f), each, limits=PROPORTION)

    def _mixed_fishery(self) -> Iterator[Series]:
        """Each region is fished at the lowest F_MSY of its species (Leigh 2015, section 5.8.4)."""
        layout, own = self.layout, self.msy
        lowest = jax.ops.segment_min(own.f, layout.region_of, len(layout.regions))
        shared = self.equilibrium.at(lowest[layout.region_of])
        forgone = jnp.where(own.f > shared.f, jnp.maximum(_peak_yield(own) - shared.catch, 0), 0)
        yield self._summed("msy", _peak_yield(shared), self.all_sums, "t")
        yield self._summed("own_msy", _peak_yield(own), self.all_sums, "t")
        yield self._summed("forgone_yield", forgone, self.all_sums, "t")
        depletion = shared.spawning_output / self.conditions.unfished_spawning_output
        yield self._series("precautionary_depletion", if_defined(depletion, shared.f), self.each)
        yield Series("f_msy", if_defined(lowest, lowest), Totals(layout, [("region",)]).labels, "per year")
        if len(layout.regions) > 1 and self.equilibrium.is_alike_everywhere:
            species, first = np.unique(layout.species_of, return_index=True)
            labels = pd.DataFrame(layout.labels(species=species))
            yield Series("f_msy", if_defined(own.f, own.f)[first], labels, "per year")

    def _years(self) -> Iterator[Series]:
        years, conditions, stock = self.history.years, self.conditions, self.model.stock
        output, by_species = years.spawning_output, self.by_species
        yield self._summed("spawning_output", output, by_species, self.output_unit)
        unfished = conditions.unfished_spawning_output
        yield self._series("depletion", by_species(output) / by_species(unfished), by_species)
        yield self._series("spawning_ratio", by_species(output) / by_species(self.output_at_msy), by_species)
        # If nothing varies, an unfished stock stays put and need not be run.
        if stock.deviations or stock.recruitment.regime is not None or conditions.lives:
            never_fished = stock.run(conditions, jnp.zeros_like(years.catch_given), fished_before=False)
            unfished = never_fished.years.spawning_output
        yield self._series("dynamic_depletion", by_species(output) / by_species(unfished), by_species)
        yield self._summed(
            "biomass", biomass(years.numbers, conditions.lives or conditions.life), self.all_sums, "t"
        )
        mid_year = self.history.numbers_with_recruits * self.history.transition.until(MID_YEAR).survival
        vulnerable = stock.scale.vulnerable_biomass(mid_year, self.last_fleets)
        yield self._summed("vulnerable_biomass", vulnerable, self.all_sums, "t")
        yield self._summed("recruits", years.recruits, by_species, "animals")
        if deviations := stock.deviations:
            yield self._summed("expected_recruits", years.expected_recruits, by_species, "animals")
            logs = deviations.logs(conditions.values)
            yield Series("recruitment_deviation", logs, deviations.labels, limits=ANY)
        places = np.arange(len(self.layout.regions))
        regions = pd.DataFrame(self.layout.labels(region=places), range(len(places)))
        yield Series("f", years.f.sum(axis=2), regions, "per year", years=self.layout.years)
        if len(fishing := stock.catches.fishing) > 1:
            fleets = regions.merge(pd.DataFrame({"fleet": np.array(self.layout.fleets)[fishing]}), "cross")
            yield Series("f", years.f[..., fishing], fleets, "per year", years=self.layout.years)
        spr = self.equilibrium.yearly_spr(self.steady, self.history.f)
        yield self._series("spr", spr, self.each, limits=PROPORTION)
        f_ratio = self.equilibrium.yearly_f_ratio(self.steady, self.history.f, self.msy.f)
        yield self._series("f_ratio", if_defined(f_ratio, self.msy.f), self.each)
