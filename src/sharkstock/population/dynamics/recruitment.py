"""Density dependence: through a stock-recruit curve, pup survival or natural mortality.

In every form R = R₀ d g, where d = S / S₀ is the depletion of the whole stock, and g is pup survival relative to the
unfished stock's. A stock's recruits are shared among its regions as they are when it is unfished.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from sharkstock.core.numerics import TINY, Array, jax, jnp, take
from sharkstock.curves.stock_recruit import Shape, StockRecruit
from sharkstock.estimation.roots import solve
from sharkstock.population.dynamics.axes import Axes, over_animals
from sharkstock.population.dynamics.life import Life, PerRecruit, per_recruit
from sharkstock.population.dynamics.selectivity import Gear
from sharkstock.population.dynamics.transition import Transition, Year

#: Density dependence never takes natural mortality below this share of its unfished value.
LEAST_MORTALITY = 1e-3

#: A year of constant fishing, given natural mortality.
Fishing = Callable[[Array], Transition]


class FishedEquilibrium(NamedTuple):
    """By population."""

    recruits: Array  # R / R₀
    per_recruit: PerRecruit
    transition: Transition


@dataclass(frozen=True)
class Response(ABC):
    """A form of density dependence with its parameters filled in. Every array is by population first."""

    axes: Axes
    life: Life
    unfished: PerRecruit
    unfished_recruits: Array
    #: Spawning output per unfished recruit, if `life` is no longer that of the `unfished` stock.
    output_per_recruit: Array | None = field(default=None, kw_only=True)

    @abstractmethod
    def this_year(self, numbers: Array, depletion: Array) -> tuple[Array | float, Array]:
        """Relative pup survival g, and natural mortality."""

    @abstractmethod
    def equilibrium(self, fishing: Fishing) -> FishedEquilibrium: ...

    def of(self, populations: np.ndarray) -> Self:
        """For some of the populations, each of which must be a whole stock."""
        parts = {each.name: getattr(self, each.name) for each in fields(self)}
        return replace(self, **jax.tree.map(lambda x: take(x, populations) if np.ndim(x) else x, parts))

    def _fished(self, fishing: Fishing, mortality: Array) -> tuple[PerRecruit, Transition]:
        transition = fishing(mortality)
        return per_recruit(self.life_under(transition), transition.total_mortality), transition

    def life_under(self, transition: Transition) -> Life:
        """With the females' fecundity cut by their deaths before spawning."""
        time = self.axes.calendar.spawning
        return self.life.spawning_after(transition.until(time).survival) if time else self.life

    def _spr(self, fished: PerRecruit) -> Array:
        """The stock's spawning output per recruit, over that unfished."""
        return self.axes.stock_mean(
            fished.spawning_output / self.unfished.spawning_output, self.unfished_recruits
        )


@dataclass(frozen=True)
class CurveResponse(Response):
    """g is a stock-recruit curve's. At equilibrium g(d) = 1 / SPR, so R / R₀ = d / SPR."""

    curve: StockRecruit
    parameters: Mapping[str, Array]

    @property
    def _shape(self) -> Shape:
        return self.curve.shape(self.unfished.spawning_output, **self.parameters)

    def this_year(self, numbers: Array, depletion: Array) -> tuple[Array, Array]:
        return self._shape.survival(depletion), self.life.mortality

    def equilibrium(self, fishing: Fishing) -> FishedEquilibrium:
        fished, transition = self._fished(fishing, self.life.mortality)
        spr = self._spr(fished)
        return FishedEquilibrium(self._shape.depletion_at(spr) / (spr + TINY), fished, transition)


def driver_weights(driver: str, life: Life, unfished: PerRecruit) -> Array:
    """What each animal aged 1 or more adds to the driver D, scaled so that D is 1 for an unfished recruit."""
    female = np.array([[1.0], [0.0]])
    weights = {
        "biomass": life.weight,
        "numbers": jnp.ones_like(life.weight),
        "mature_biomass": life.weight * female * life.maturity[:, None],
        "spawning_output": female * life.fecundity[:, None],
    }[driver] * (np.arange(life.weight.shape[-1]) >= 1)
    return weights / over_animals(weights * unfished.numbers)[:, None, None]


@dataclass(frozen=True)
class DensityDependence(Response):
    """Pribac et al. (2002), A.4 and A.21. With relief x = strength × (1 − D / D₀), either

    g = 1 + max(x, 0)                           if no ages are `relieved`, or
    g = 1 and M = M₀ (1 − x) at those ages.
    """

    driver_weights: Array
    relieved: tuple[int, int] | None
    strength: Array

    @cached_property
    def _is_relieved(self) -> np.ndarray:
        first, last = self.relieved or (0, -1)
        return (self.axes.ages >= first) & (self.axes.ages <= last)

    def _driver(self, numbers_per_recruit: Array) -> Array:
        return self.axes.stock_mean(
            over_animals(self.driver_weights * numbers_per_recruit), self.unfished_recruits
        )

    def _mortality(self, relief: Array) -> Array:
        if not self.relieved:
            return self.life.mortality
        return self.life.mortality * jnp.maximum(
            1 - relief[:, None, None] * self._is_relieved, LEAST_MORTALITY
        )

    def this_year(self, numbers: Array, depletion: Array) -> tuple[Array | float, Array]:
        driver = self.axes.whole_stock(over_animals(self.driver_weights * numbers))
        relief = self.strength * (1 - driver / self.axes.whole_stock(self.unfished_recruits))
        return 1.0 if self.relieved else 1 + jnp.maximum(relief, 0), self._mortality(relief)

    def _log_replacement(self, fished: PerRecruit, relief: Array) -> Array:
        """ln(SPR × g): the log of the recruits that one recruit leaves."""
        return jnp.log(self._spr(fished) + TINY) + (0 if self.relieved else jnp.log1p(relief))

    def _equilibrium_relief(self, fishing: Fishing) -> Array:
        """The relief at which a fished stock just replaces itself: SPR × g = 1."""
        if not self.relieved:
            return 1 / (self._spr(self._fished(fishing, self.life.mortality)[0]) + TINY) - 1

        def log_replacement(relief: Array) -> Array:
            return self._log_replacement(self._fished(fishing, self._mortality(relief))[0], relief)

        return solve(log_replacement, jnp.zeros_like(self.unfished_recruits), 0, 1 - 2 * LEAST_MORTALITY)

    def equilibrium(self, fishing: Fishing) -> FishedEquilibrium:
        """D / D₀ = 1 − x / strength, and R / R₀ is that over the driver per recruit."""
        relief = self._equilibrium_relief(fishing)
        fished, transition = self._fished(fishing, self._mortality(relief))
        driver = jnp.maximum(1 - relief / self.strength, 0)
        if self.relieved:  # the search ends at its limit if no relief is enough
            driver = jnp.where(self._spr(fished) > 1 - 1e-6, driver, 0)
        return FishedEquilibrium(driver / (self._driver(fished.numbers) + TINY), fished, transition)

    def peaking_at(self, f: Array, gear: Gear, year: Year) -> Self:
        """With the strength that makes this F the F_MSY of this gear.

        Yield is (1 − x / strength) c, where c is the catch per unit of driver. Its slope in F is zero when
        strength = x + x′ / (ln c)′, with ′ the derivative in F along the equilibrium.
        """

        def fishing(f: Array) -> Fishing:
            return lambda mortality: year(mortality, f[:, None], gear.dead)

        def logs(f: Array, relief: Array) -> tuple[Array, Array]:
            fished, transition = self._fished(fishing(f), self._mortality(relief))
            catch = transition.catch(fished.numbers, gear.dead_weight)[:, 0]
            return self._log_replacement(fished, relief), jnp.log(catch / self._driver(fished.numbers))

        relief = self._equilibrium_relief(fishing(f))
        directions = np.eye(2)[..., None] * np.ones(len(f))  # of F, then of relief
        replacement, catch = jax.vmap(lambda along: jax.jvp(logs, (f, relief), tuple(along))[1])(directions)
        relief_slope = -replacement[0] / replacement[1]
        return replace(self, strength=relief + relief_slope / (catch[0] + catch[1] * relief_slope))
