"""Equilibrium under constant fishing: the yield curve, MSY and SPR, for every population."""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np
from pydantic import Field

from sharkstock.core.errors import refuse
from sharkstock.core.numerics import TINY, Array, jax, jnp, take
from sharkstock.core.settings import Settings
from sharkstock.estimation.roots import peak
from sharkstock.population.dynamics.history import History
from sharkstock.population.dynamics.schedules import Gear, lifetime_output
from sharkstock.population.options.catches import Catches
from sharkstock.population.options.layout import Layout
from sharkstock.population.options.recruitment import even_gear

#: F_MSY is looked for between these.
LOWEST_F, HIGHEST_F = 1e-5, 3.0
_UTMOST_F = 20.0


def is_barren(f_msy: Array) -> Array:
    """Whether the search ended at its lowest F: no catch is sustainable."""
    return f_msy < 1.001 * LOWEST_F


def is_endless(f_msy: Array) -> Array:
    """Whether the search ended at its highest F: the yield has no peak."""
    return f_msy > 0.999 * HIGHEST_F


def if_defined(values: Array, f_msy: Array) -> Array:
    """Values that rest on F_MSY, or NaN where that is only a limit of its search."""
    return jnp.where(is_barren(f_msy) | is_endless(f_msy), jnp.nan, values)


class ReferenceSettings(Settings):
    years: tuple[int, int] | None = None
    """F is shared among the fleets as in these years; by default, each region's last year with a catch."""
    even_from_age: int | None = Field(None, ge=0)
    """In place of the fleets, fish every age from this one alike."""
    vulnerable_to: str | None = None
    """The fleet that defines vulnerable biomass; by default the one with the largest catch."""


def reference_years(settings: ReferenceSettings, layout: Layout, catches: Catches) -> Array:
    """Which years set the mix of fleets, by year and region."""
    fished = catches.amount.any(axis=2)
    if settings.even_from_age is not None and (settings.years or settings.even_from_age > layout.ages[-1]):
        raise refuse("even_from_age", "should be an age in the model, and given without `years`.")
    if settings.years is None:
        return fished & (np.cumsum(fished[::-1], axis=0)[::-1] == 1)
    first, last = settings.years
    chosen = fished & ((layout.years >= first) & (layout.years <= last))[:, None]
    if first < layout.years[0] or last > layout.years[-1] or (chosen.any(axis=0) != fished.any(axis=0)).any():
        raise refuse(
            "years", "should be [first, last]: years of the model, with a catch in every fished region."
        )
    return chosen


class Sustained(NamedTuple):
    """By population."""

    f: Array
    catch: Array  # tonnes killed, discards included
    spawning_output: Array
    numbers: Array


class Equilibrium:
    """The stock under a constant total F, shared among the fleets in the reference mix."""

    def __init__(
        self,
        history: History,
        settings: ReferenceSettings,
        years: Array,
        fishing: Array,
        pattern_of: Array = None,
    ) -> None:
        """`pattern_of` is the model's, by year and fleet, if its fleets have blocks."""
        self.history, self.conditions, self.fishing = history, history.conditions, fishing
        self.fleets = Gear(*(each[..., fishing, :, :] for each in history.gear))
        if settings.even_from_age is None:
            f = (history.years.f * years[..., None]).sum(axis=0)[
                :, fishing
            ] + TINY  # equal shares if unfished
            self.mix = (f / f.sum(axis=1, keepdims=True))[self.conditions.layout.region_of]
            self.gear = self.fleets if pattern_of is None else self._mean_gear(years, pattern_of)
        else:
            self.mix, self.gear = jnp.ones(1), even_gear(self.conditions.life, settings.even_from_age)
        self.is_alike_everywhere = settings.even_from_age is not None or (
            len(fishing) == 1 and pattern_of is None
        )

    def _mean_gear(self, years: Array, pattern_of: Array) -> Gear:
        """Each fleet's blocks in the reference years, weighted by its F in them. With no F, its last block."""
        patterns, region_of = self.conditions.patterns, self.conditions.layout.region_of
        in_force = np.eye(patterns.dead.shape[1])[pattern_of[:, self.fishing]]
        f = (self.history.years.f * years[..., None])[..., self.fishing]
        shares = jnp.einsum("yrf,yfb->rfb", f, in_force) + TINY * in_force[-1]
        shares = take(shares / shares.sum(axis=-1, keepdims=True), region_of)
        return Gear(*(jnp.einsum("pfb,pbsa->pfsa", shares, each) for each in patterns))

    def at(self, f: Array) -> Sustained:
        removals = self.conditions.removals
        steady = self.conditions.response.steady(
            lambda m: removals.at_rate(m, f[:, None] * self.mix, self.gear)
        )
        recruits = steady.recruits * self.conditions.unfished_recruits
        numbers = recruits[:, None, None] * steady.numbers
        return Sustained(f, recruits * steady.catch, recruits * steady.spawning_output, numbers)

    def _once_a_species(self, search: Callable[..., Array], *by_population: Array) -> Array:
        """With one mix everywhere, the populations of a species have the same reference points."""
        species_of = self.conditions.layout.species_of
        first = np.unique(species_of, return_index=True)[1]
        if not self.is_alike_everywhere or len(first) == len(species_of):
            return search(self, *by_population)
        fewer = copy(self)
        fewer.conditions, fewer.mix = self.conditions.of(first), jnp.ones(1)
        fewer.gear = Gear(*(take(each, first) for each in self.gear))
        return take(search(fewer, *(take(each, first) for each in by_population)), species_of)

    def f_msy(self) -> Array:
        return self._once_a_species(Equilibrium._f_msy)

    def _f_msy(self) -> Array:
        ones = jnp.ones_like(self.conditions.unfished_recruits)
        lowest, highest = np.log(LOWEST_F) * ones, np.log(HIGHEST_F) * ones
        return jnp.exp(peak(lambda log_f: self.at(jnp.exp(log_f)).catch, lowest, highest))

    def f_crash(self, f_msy: Array) -> Array:
        """The least F that no stock can sustain. NaN if enough animals escape the fleets at any F."""
        return self._once_a_species(Equilibrium._f_crash, f_msy)

    def _f_crash(self, f_msy: Array) -> Array:
        def halve(_: int, span: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = jnp.sqrt(span[0] * span[1])
            persists = self.at(middle).spawning_output > 0
            return jnp.where(persists, middle, span[0]), jnp.where(persists, span[1], middle)

        found = jax.lax.fori_loop(0, 36, halve, (f_msy, jnp.full_like(f_msy, _UTMOST_F)))[1]
        return jnp.where(found < _UTMOST_F, found, jnp.nan)

    def _spr(self, f_by_fleet: Array, gear: Gear) -> Array:
        life = self.conditions.life
        escaping = self.conditions.removals.escaping(f_by_fleet, gear.dead[..., :1, :])[..., 0, :]
        output = lifetime_output(life, jnp.exp(-life.mortality[:, 0]) * escaping)
        return jnp.minimum(output / self.conditions.unfished.spawning_output, 1)

    def spr(self, f: Array) -> Array:
        """Lifetime spawning output under this total F over that unfished, at unfished natural mortality."""
        return self._spr(f[..., None] * self.mix, self.gear)

    def yearly_spr(self) -> Array:
        return self._spr(self.history.f[..., self.fishing], self.fleets)

    def yearly_f_ratio(self, f_msy: Array) -> Array:
        if self.gear is self.fleets and len(self.fishing) == 1:
            return self.history.f[..., self.fishing[0]] / f_msy
        return self.f_ratio(self.yearly_spr(), f_msy)

    def f_ratio(self, spr: Array, f_msy: Array) -> Array:
        """The F in the reference mix that gives each year's SPR, over F_MSY.

        Fleets that take different ages do different harm at the same F, so plain sums would mislead.
        NaN if no F in that mix does as much.
        """
        ratios = np.r_[0, 2.0 ** (np.arange(-32, 49) / 8), 2.0 ** np.arange(7, 22)]
        f = jnp.minimum(ratios[:, None] * f_msy, _UTMOST_F)
        harm = -jnp.log(self.spr(f) + TINY)
        return jax.vmap(partial(jnp.interp, right=jnp.nan), 1, 1)(-jnp.log(spr + TINY), harm, f) / f_msy
