"""How a year's catch is taken: continuously, or in a pulse at mid-year.

Numbers are by population, sex and age. Catch and F are by region and fleet, and the populations of a
region share them. F is that of a fully selected animal; for a pulse it is −ln(1 − harvest rate).
"""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple, Protocol

import numpy as np
from pydantic import Field, model_validator

from sharkstock.core.numerics import TINY, Array, jax, jnp, take
from sharkstock.core.settings import Settings
from sharkstock.population.dynamics.schedules import Gear
from sharkstock.population.options.layout import Layout


class FishingSettings(Settings):
    timing: Literal["continuous", "pulse"] = "continuous"
    """A pulse falls at mid-year, and the fleets take their turns in the order in which they are listed."""
    max_f: float = Field(3.0, gt=0, le=20)
    """The most that one fleet can exert. A catch that needs more is not taken, and the fit fails."""
    average: Literal["over_length", "separately"] = "over_length"
    """Average selectivity × weight over length at age, or average each and multiply (as in Leigh 2015)."""

    @model_validator(mode="before")
    @classmethod
    def _from_a_word(cls, given: object) -> object:
        return {"timing": given} if isinstance(given, str) else given


class Removed(NamedTuple):
    survivors: Array  # at the end of the year
    mid_year: Array  # before any pulse
    f: Array
    taken: Array
    met: Array  # the stock that each fleet meets at mid-year, measured as its catch is, by population


#: One year's fishing, from the numbers at its start, their natural mortality and the catch.
Harvester = Callable[[Array, Array, Array], Removed]


class Fate(NamedTuple):
    """The shares of some animals that see out the year, and that fishing kills."""

    survival: Array
    caught: Array


class Removals(Protocol):
    def harvester(self, measure: Array, dead: Array) -> Harvester:
        """`measure` is what each animal met adds to a fleet's catch."""

    def exposed(self, mid_year: Array, f: Array, dead: Array) -> Array:
        """The numbers that each fleet meets, with a fleet axis (perhaps of length 1). F is by population."""

    def at_rate(self, mortality: Array, f: Array, gear: Gear) -> tuple[Array, Array]:
        """Total mortality, and each fleet's dead weight for each animal alive at the start of the year."""

    def escaping(self, f: Array, dead: Array) -> Array:
        """The share that would outlive all fleets if nothing else killed them."""

    def tag_fates(self, mortality: Array, shedding: Array, f: Array, dead: Array) -> tuple[Fate, Fate]:
        """Of tags at large all year, and of those released at mid-year. By tag type, then sex and age."""

    def halfway(self, f: Array) -> Array:
        """What an index sees of the exposed stock: the share left halfway through its own fleet's catch."""

    def intensity(self, f: Array) -> Array:
        """The measure of fishing that is proportional to effort."""


def _of_each_fleet(per_animal: Array, numbers: Array) -> Array:
    return (per_animal * numbers[..., None, :, :]).sum(axis=(-2, -1))


def _over_fleets(f: Array, share: Array) -> Array:
    return (f[..., None, None] * share).sum(axis=-3)


def _mean_survival(total_mortality: Array) -> Array:
    return -jnp.expm1(-total_mortality) / total_mortality


class Continuous:
    """Baranov's equation, with every fleet's F solved so that its catch is matched."""

    def __init__(self, layout: Layout, max_f: float) -> None:
        self.layout, self.max_f = layout, max_f

    def harvester(self, measure: Array, dead: Array) -> Harvester:
        return partial(self._take, measure, dead)

    def _take(self, measure: Array, dead: Array, numbers: Array, mortality: Array, catch: Array) -> Removed:
        inputs = numbers, mortality, measure, dead, catch
        solution = self._solve(*jax.lax.stop_gradient(inputs))
        # The derivative works these many arrays out again, which is quicker than storing them.
        return jax.checkpoint(self._taken, prevent_cse=False)(*solution, *inputs)

    def _taken(self, f: Array, correction: Array, *inputs: Array) -> Removed:
        numbers, mortality, measure, dead, _ = inputs
        # One Newton step from the solution leaves it as it is and carries its exact derivatives.
        f += jnp.einsum("rfg,rg->rf", correction, self._needed(f, *inputs)[0] - f)
        total = mortality + _over_fleets(take(f, self.layout.region_of), dead)
        taken = f * self.layout.by_region(_of_each_fleet(measure, numbers * _mean_survival(total)))
        half = jnp.exp(-total / 2)
        return Removed(numbers * half**2, numbers * half, f, taken, _of_each_fleet(measure, numbers * half))

    def _needed(
        self, f: Array, numbers: Array, mortality: Array, measure: Array, dead: Array, catch: Array
    ) -> tuple[Array, Array, Array]:
        """The F that takes the catch from the mean stock under `f`, that stock, and total mortality."""
        total = mortality + _over_fleets(take(f, self.layout.region_of), dead)
        stock = self.layout.by_region(_of_each_fleet(measure, numbers * _mean_survival(total))) + TINY
        return jnp.minimum(catch / stock, self.max_f), stock, total

    def _solve(self, *inputs: Array) -> tuple[Array, Array]:
        """Iterate up from no fishing, which cannot overshoot. Also returns Newton's inverse Jacobian."""
        numbers, _, measure, dead, catch = inputs

        def unsettled(state: tuple[Array, Array, int]) -> Array:
            f, before, count = state
            return (jnp.abs(f - before) > 1e-11 * f).any() & (count < 300)

        def improve(state: tuple[Array, Array, int]) -> tuple[Array, Array, int]:
            return self._needed(state[0], *inputs)[0], state[0], state[2] + 1

        f = jax.lax.while_loop(unsettled, improve, (jnp.zeros_like(catch), jnp.ones_like(catch), 0))[0]
        needed, stock, total = self._needed(f, *inputs)
        thinning = numbers * (_mean_survival(total) - jnp.exp(-total)) / total
        crowding = self.layout.by_region(jnp.einsum("pfsa,pgsa->pfg", measure * thinning[:, None], dead))
        response = jnp.where(needed < self.max_f, needed / stock, 0)[..., None] * crowding
        return f, _invert(np.eye(catch.shape[1]) - response)

    def exposed(self, mid_year: Array, f: Array, dead: Array) -> Array:
        return mid_year[..., None, :, :]

    def at_rate(self, mortality: Array, f: Array, gear: Gear) -> tuple[Array, Array]:
        total = mortality + _over_fleets(f, gear.dead)
        return total, f[..., None, None] * gear.dead_weight * _mean_survival(total)[..., None, :, :]

    def escaping(self, f: Array, dead: Array) -> Array:
        return jnp.exp(-_over_fleets(f, dead))

    def tag_fates(self, mortality: Array, shedding: Array, f: Array, dead: Array) -> tuple[Fate, Fate]:
        fishing = _over_fleets(f, dead)[..., None, :, :]

        def after(years: float) -> Fate:
            total = years * (mortality[..., None, :, :] + shedding[:, None, None] + fishing)
            return Fate(jnp.exp(-total), years * fishing * _mean_survival(total))

        return after(1), after(0.5)

    def halfway(self, f: Array) -> Array:
        return jnp.ones_like(f)

    def intensity(self, f: Array) -> Array:
        return f


def _invert(matrices: Array) -> Array:
    """Gauss-Jordan, as LAPACK cannot be called from one kernel. Below the limit of F no pivot is zero."""
    size = matrices.shape[-1]

    def eliminate(row: int, both: Array) -> Array:
        pivot = both[:, row, None] / both[:, row, row, None, None]
        return jnp.where(jnp.arange(size)[:, None] == row, pivot, both - both[:, :, row, None] * pivot)

    beside = jnp.concatenate([matrices, jnp.broadcast_to(np.eye(size), matrices.shape)], axis=-1)
    return jax.lax.fori_loop(0, size, eliminate, beside)[..., size:]


class Pulse:
    """Half the natural mortality, then each fleet in turn, then the other half."""

    def __init__(self, layout: Layout, max_f: float) -> None:
        self.layout, self.max_rate = layout, -np.expm1(-max_f)

    def harvester(self, measure: Array, dead: Array) -> Harvester:
        """The fleets are parted here, so that the derivative need not join them again in every year."""
        return partial(self._take, [(measure[:, fleet], dead[:, fleet]) for fleet in range(dead.shape[1])])

    def _take(
        self, fleets: list[tuple[Array, Array]], numbers: Array, mortality: Array, catch: Array
    ) -> Removed:
        half = jnp.exp(-mortality / 2)
        left = mid_year = numbers * half
        rates, met = [], []
        for fleet, (measure, dead) in enumerate(fleets):
            met.append((measure * left).sum(axis=(1, 2)))
            rates.append(
                jnp.minimum(catch[:, fleet] / (self.layout.by_region(met[-1]) + TINY), self.max_rate)
            )
            left = left * (1 - take(rates[-1], self.layout.region_of)[:, None, None] * dead)
        rate, stock = jnp.stack(rates, axis=1), jnp.stack(met, axis=1)
        taken = rate * (self.layout.by_region(stock) + TINY)
        return Removed(left * half, mid_year, -jnp.log1p(-rate), taken, stock)

    def _escapes(self, f: Array, dead: Array) -> list[Array]:
        """The share still alive before each fleet's turn, and after the last."""
        escaping = 1 - self.intensity(f)[..., None, None] * dead
        alive = [jnp.ones_like(escaping[..., 0, :, :])]
        for fleet in range(f.shape[-1]):
            alive.append(alive[-1] * escaping[..., fleet, :, :])
        return alive

    def exposed(self, mid_year: Array, f: Array, dead: Array) -> Array:
        return mid_year[..., None, :, :] * jnp.stack(self._escapes(f, dead)[:-1], axis=-3)

    def at_rate(self, mortality: Array, f: Array, gear: Gear) -> tuple[Array, Array]:
        exposed = self.exposed(jnp.exp(-mortality / 2), f, gear.dead)
        total = mortality - jnp.log(self.escaping(f, gear.dead))
        return total, self.intensity(f)[..., None, None] * gear.dead_weight * exposed

    def escaping(self, f: Array, dead: Array) -> Array:
        return self._escapes(f, dead)[-1]

    def tag_fates(self, mortality: Array, shedding: Array, f: Array, dead: Array) -> tuple[Fate, Fate]:
        half = jnp.exp(-mortality / 2)[..., None, :, :] * jnp.exp(-shedding / 2)[:, None, None]
        escaping = self.escaping(f, dead)[..., None, :, :]
        return Fate(half**2 * escaping, half * (1 - escaping)), Fate(half * escaping, 1 - escaping)

    def halfway(self, f: Array) -> Array:
        return jnp.exp(-f / 2)

    def intensity(self, f: Array) -> Array:
        return -jnp.expm1(-f)


def choose_removals(settings: FishingSettings, layout: Layout) -> Removals:
    return (Continuous if settings.timing == "continuous" else Pulse)(layout, settings.max_f)
