"""The F that takes a given catch. Catch and F are by region and fleet, and no F passes `max_f`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sharkstock.core.numerics import TINY, Array, jax, jnp, special, take
from sharkstock.estimation.roots import fixed_point
from sharkstock.population.dynamics.axes import Axes, over_animals
from sharkstock.population.dynamics.calendar import MID_YEAR
from sharkstock.population.dynamics.transition import Baranov, Pope, Pulse, Transition


class CatchGear(NamedTuple):
    """The fleets that take a catch, by population, fleet, sex and age."""

    measure: Array  # selectivity, times weight if the fleet's catch is in tonnes
    dead: Array
    #: The same for each fleet. Parted before the yearly loop, they need not be joined again in every year's gradient.
    each: list[tuple[Array, Array]]

    @classmethod
    def of(cls, measure: Array, dead: Array) -> "CatchGear":
        return cls(
            measure, dead, [(measure[..., at, :, :], dead[..., at, :, :]) for at in range(dead.shape[-3])]
        )


class Solution(NamedTuple):
    f: Array
    taken: Array  # less than the catch if that needs more than `max_f`
    vulnerable: Array  # what each fleet meets at mid-year, by population, in the unit of its catch
    transition: Transition  # of the whole year under that F


class Hybrid(NamedTuple):
    """A fixed number of steps towards F, as in Stock Synthesis (Methot and Wetzel 2013)."""

    steps: int
    units: np.ndarray  # by fleet: what a unit of its catch counts for, where the fleets' catches are summed
    multiplier: Array | float = 1.0  # by fleet: the catch over that recorded, from which the steps set out


@dataclass(frozen=True)
class Fishery:
    axes: Axes
    timing: type[Transition]
    max_f: float
    hybrid: Hybrid | None = None

    @property
    def fished(self) -> np.ndarray:
        """By age, 1 if it settles in time to be fished."""
        return self.axes.calendar.fished(self.axes.ages, self.timing.fishing_time)

    def year(self, mortality: Array, f: Array, dead: Array) -> Transition:
        calendar = self.axes.calendar
        is_late = calendar.delay and not calendar.fished_before_settling
        return self.timing(mortality, f, dead, settling=calendar.delay - self.axes.ages if is_late else None)

    def solve_f(self, catch: Array, numbers: Array, mortality: Array, gear: CatchGear) -> Solution:
        if self.timing is Pulse:
            return self._pulse(catch, numbers, mortality, gear)

        def under(f: Array) -> tuple[Transition, Array]:
            """The transition, and each fleet's catch for a unit of its intensity."""
            transition = self.year(mortality, take(f, self.axes.region_of), gear.dead)
            return transition, self.axes.by_region(over_animals(gear.measure * transition.exposure(numbers)))

        def at_mid_year(survival: Array) -> Array:
            return over_animals(gear.measure * (numbers * survival)[:, None])

        if self.timing is Baranov and not self.hybrid:
            f = self._baranov(catch, lambda f: under(f)[1])
        else:
            unfished = self.axes.by_region(at_mid_year(jnp.exp(-mortality * MID_YEAR))) + TINY
            if self.timing is Pope:  # u = C / Σ s w N exp(−M / 2)
                f = -jnp.log1p(-jnp.minimum(catch / unfished, -np.expm1(-self.max_f)))
            else:
                f = self._hybrid(catch, unfished, lambda f: under(f)[1])
        transition, mean_vulnerable = under(f)
        taken = transition.intensity(f) * mean_vulnerable
        return Solution(f, taken, at_mid_year(transition.until(MID_YEAR).survival), transition)

    def _baranov(self, catch: Array, vulnerable: Callable[[Array], Array]) -> Array:
        """F = C / Σ s w N (1 − exp(−Z)) / Z, where Z depends on F. Iterating up from zero cannot overshoot."""
        return fixed_point(
            lambda f: jnp.minimum(catch / (vulnerable(f) + TINY), self.max_f), jnp.zeros_like(catch)
        )

    def _hybrid(self, catch: Array, unfished: Array, vulnerable: Callable[[Array], Array]) -> Array:
        """From F = −ln(1 − u) at u = C / (V + C / 10), each step scales all F to the summed catch, then takes each
        fleet's F from Baranov's equation at that Z. Near 95% of its limit, u or F moves smoothly onto it.
        """
        assert self.hybrid
        steps, units, multiplier = self.hybrid
        recorded, units = catch / multiplier, units / multiplier

        def limited(x: Array, near: float, limit: float) -> Array:
            return x + (limit - x) * special.expit(30 * (x - near))

        def tune(f: Array, _: None) -> tuple[Array, None]:
            scale = (catch @ units) / ((f * vulnerable(f)) @ units + TINY)
            needed = jnp.minimum(catch / (vulnerable(f * scale[:, None]) + TINY), 10 * self.max_f)
            return limited(needed, 0.95 * self.max_f, self.max_f) * (catch > 0), None

        rate = limited(recorded / (unfished + recorded / 10), 0.95, 0.95) * (catch > 0)
        first: Array = -jnp.log1p(-rate)
        return jax.lax.scan(tune, first, length=steps - 1)[0]

    def _pulse(self, catch: Array, numbers: Array, mortality: Array, gear: CatchGear) -> Solution:
        """u = C / Σ s w N, for the N that earlier fleets have left at mid-year; F = −ln(1 − u)."""
        mid_year, escapement = numbers * jnp.exp(-mortality * MID_YEAR), jnp.ones_like(numbers)
        rates, vulnerable = [], []
        for fleet, (measure, dead) in enumerate(gear.each):
            vulnerable.append(over_animals(measure * mid_year * escapement))
            rate = catch[:, fleet] / (self.axes.by_region(vulnerable[-1]) + TINY)
            rates.append(jnp.minimum(rate, -np.expm1(-self.max_f)))
            escapement = escapement * (1 - take(rates[-1], self.axes.region_of)[:, None, None] * dead)
        rate, by_fleet = jnp.stack(rates, axis=1), jnp.stack(vulnerable, axis=1)
        f = -jnp.log1p(-rate)
        transition = Pulse(mortality, take(f, self.axes.region_of), gear.dead, known_escapement=escapement)
        return Solution(f, rate * self.axes.by_region(by_fleet), by_fleet, transition)
