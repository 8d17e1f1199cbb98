"""Equilibrium under constant fishing: the yield curve, MSY and SPR, for every population."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sharkstock.core.numerics import TINY, Array, jax, jnp, take
from sharkstock.estimation.roots import peak
from sharkstock.population.dynamics.conditions import Conditions
from sharkstock.population.dynamics.life import spawning_output_per_recruit
from sharkstock.population.dynamics.recruitment import Response
from sharkstock.population.dynamics.selectivity import Gear, even_gear
from sharkstock.population.dynamics.transition import Pope, Year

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


def _least_f(is_enough: Callable[[Array], Array], lowest: Array, steps: int = 50) -> Array:
    """By bisection of ln F. NaN if no F is enough."""

    def bisect(_: int, span: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = jnp.sqrt(span[0] * span[1])
        enough = is_enough(middle)
        return jnp.where(enough, span[0], middle), jnp.where(enough, middle, span[1])

    found = jax.lax.fori_loop(0, steps, bisect, (lowest, jnp.full_like(lowest, _UTMOST_F)))[1]
    return jnp.where(found < _UTMOST_F, found, jnp.nan)


def _in_proportion_of_harvest(total: Array, mix: Array) -> Array:
    """The Fs that sum to this total, and whose harvest rates 1 − e^−F are in the proportions of `mix`.

    Their sum is concave in the F of the largest fleet, so Newton's steps rise to the answer.
    """
    relative, total = mix / mix.max(axis=-1, keepdims=True), total[..., None]

    def by_fleet(largest: Array) -> Array:
        return -jnp.log1p(-relative * Pope.intensity(largest))

    def newton_step(_: int, largest: Array) -> Array:
        f = by_fleet(largest)
        slope = (relative * jnp.exp(f - largest)).sum(axis=-1, keepdims=True)
        return largest + (total - f.sum(axis=-1, keepdims=True)) / slope

    return by_fleet(jax.lax.fori_loop(0, 8, newton_step, total / relative.sum(axis=-1, keepdims=True)))


class SustainableYield(NamedTuple):
    """A point on the yield curve, by population."""

    f: Array
    catch: Array  # tonnes killed, discards included
    spawning_output: Array
    numbers: Array


@dataclass(frozen=True)
class Equilibrium:
    """The stock under a constant total F, which the fleets of `gear` share in the reference `mix`."""

    response: Response
    year: Year
    gear: Gear
    mix: Array  # by population and fleet
    is_alike_everywhere: bool  # the same one fleet fishes every region
    is_the_only_fleet: bool = False  # and it is the fleet of every year, too
    shares_harvest_rates: bool = False  # the `mix` is then of those, not of F

    @classmethod
    def of_even_fishing(cls, conditions: Conditions, from_age: int) -> "Equilibrium":
        gear = even_gear(conditions.life, from_age, conditions.fishery.fished)
        return cls(conditions.response, conditions.fishery.year, gear, jnp.ones(1), True)

    @classmethod
    def of_fleets(
        cls, conditions: Conditions, f: Array, gear_years: np.ndarray | None = None, shared: str = "f"
    ) -> "Equilibrium":
        """`f` is by year, region and fleet, and zero outside the reference years. With none, fleets share equally.

        Any `gear_years` are the weights by year of the fleets' selectivity.
        """
        fishing, region_of = conditions.fishing, conditions.fishery.axes.region_of
        if conditions.reference_patterns:
            conditions = replace(conditions, patterns=conditions.reference_patterns)
        by_harvest = shared == "harvest_rate" and len(fishing) > 1
        total = (Pope.intensity(f) if by_harvest else f).sum(axis=0)[:, fishing] + TINY
        mix = (total / total.sum(axis=1, keepdims=True))[region_of]
        if conditions.pattern_of is None:
            gear = Gear(*(each[:, fishing] for each in conditions.gear))
        else:  # each fleet's patterns are weighted by its F in them; with no F, it has its last
            in_force = np.eye(conditions.patterns.dead.shape[1])[conditions.pattern_of[:, fishing]]
            weights = f if gear_years is None else np.broadcast_to(gear_years[:, None, None], f.shape)
            shares = jnp.einsum("yrf,yfb->rfb", weights[..., fishing], in_force) + TINY * in_force[-1]
            shares = take(shares / shares.sum(axis=-1, keepdims=True), region_of)
            gear = Gear(*(jnp.einsum("pfb,pbsa->pfsa", shares, each) for each in conditions.patterns))
        is_alone = len(fishing) == 1 and conditions.pattern_of is None
        return cls(conditions.response, conditions.fishery.year, gear, mix, is_alone, is_alone, by_harvest)

    def by_fleet(self, f: Array) -> Array:
        """Each fleet's part of this total F, along a new last axis."""
        return (
            _in_proportion_of_harvest(f, self.mix) if self.shares_harvest_rates else f[..., None] * self.mix
        )

    def at(self, f: Array) -> SustainableYield:
        """Yield, spawning output and numbers are each their value per recruit × the recruits that F sustains."""
        share, fished, transition = self.response.equilibrium(
            lambda mortality: self.year(mortality, self.by_fleet(f), self.gear.dead)
        )
        recruits = share * self.response.unfished_recruits
        catch = recruits * transition.catch(fished.numbers, self.gear.dead_weight).sum(axis=-1)
        return SustainableYield(
            f, catch, recruits * fished.spawning_output, recruits[:, None, None] * fished.numbers
        )

    def f_msy(self) -> Array:
        """The F, alike in all the regions of a stock, at which its yield is greatest."""
        return self._once_a_species(Equilibrium._f_msy)

    def _f_msy(self) -> Array:
        def stock_yield(log_f: Array) -> Array:
            return self.response.axes.whole_stock(self.at(jnp.exp(log_f)).catch)

        ones = jnp.ones_like(self.response.unfished_recruits)
        return jnp.exp(peak(stock_yield, np.log(LOWEST_F) * ones, np.log(HIGHEST_F) * ones))

    def f_crash(self, f_msy: Array) -> Array:
        """The least F that no stock can sustain. NaN if enough animals escape the fleets at any F."""
        return self._once_a_species(Equilibrium._f_crash, f_msy)

    def _f_crash(self, f_msy: Array) -> Array:
        return _least_f(lambda f: self.at(f).spawning_output <= 0, f_msy, 36)

    def f_at_spr(self, target: float) -> Array:
        """NaN if no F takes SPR that low."""
        return _least_f(
            lambda f: self.spr(f) <= target, jnp.full_like(self.response.unfished_recruits, LOWEST_F)
        )

    def f_at_depletion(self, target: float, of: Array | None = None) -> Array:
        """The F that leaves this share of a spawning output, by default that at no fishing. NaN if none does."""
        none = jnp.zeros_like(self.response.unfished_recruits)
        most = self.at(none).spawning_output
        wanted = target * (most if of is None else of)
        found = _least_f(lambda f: self.at(f).spawning_output <= wanted, none + LOWEST_F)
        return jnp.where(wanted <= most, found, jnp.nan)

    def _once_a_species(self, search: Callable[..., Array], *by_population: Array) -> Array:
        """With one mix everywhere, the stocks of a species have the same reference points."""
        axes = self.response.axes
        first = np.unique(axes.species_of, return_index=True)[1]
        if not self.is_alike_everywhere or len(first) == axes.populations or axes.stocks < axes.populations:
            return search(self, *by_population)
        gear = Gear(*(take(each, first) for each in self.gear))
        fewer = replace(self, response=self.response.of(first), gear=gear, mix=jnp.ones(1))
        return take(search(fewer, *(take(each, first) for each in by_population)), axes.species_of)

    def _spr(self, f_by_fleet: Array, dead: Array) -> Array:
        response = self.response
        females = self.year(response.life.mortality[:, :1], f_by_fleet, dead[..., :1, :])
        fished = spawning_output_per_recruit(response.life_under(females), females.survival[..., 0, :])
        unfished = response.output_per_recruit
        return jnp.minimum(fished / (response.unfished.spawning_output if unfished is None else unfished), 1)

    def spr(self, f: Array) -> Array:
        """Spawning output per recruit under this total F over that unfished, at unfished natural mortality."""
        return self._spr(self.by_fleet(f), self.gear.dead)

    def yearly_spr(self, conditions: Conditions, f: Array) -> Array:
        """The same under each year's own fleets, whose F is by year, population and fleet."""
        return self._spr(
            f[..., conditions.fishing], conditions.gear_by_year.dead[..., conditions.fishing, :, :]
        )

    def yearly_f_ratio(self, conditions: Conditions, f: Array, f_msy: Array) -> Array:
        if self.is_the_only_fleet:
            return f[..., conditions.fishing[0]] / f_msy
        return self.f_ratio(self.yearly_spr(conditions, f), f_msy)

    def f_ratio(self, spr: Array, f_msy: Array) -> Array:
        """The F in the reference mix that gives each year's SPR, over F_MSY.

        Fleets that take different ages do different harm at the same F, so plain sums would mislead.
        NaN if no F in that mix does as much.
        """
        ratios = np.r_[0, 2.0 ** (np.arange(-32, 49) / 8), 2.0 ** np.arange(7, 22)]
        f = jnp.minimum(ratios[:, None] * f_msy, _UTMOST_F)
        harm = -jnp.log(self.spr(f) + TINY)
        return jax.vmap(partial(jnp.interp, right=jnp.nan), 1, 1)(-jnp.log(spr + TINY), harm, f) / f_msy
