"""The F that takes a given catch. Catch and F are by region and fleet, and no F passes `max_f`."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sharkstock.core.numerics import TINY, Array, jnp, take
from sharkstock.estimation.roots import fixed_point
from sharkstock.population.dynamics.axes import MID_YEAR, Axes, over_animals
from sharkstock.population.dynamics.transition import Baranov, Pulse, Transition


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


@dataclass(frozen=True)
class Fishery:
    axes: Axes
    timing: type[Transition]
    max_f: float

    def solve_f(self, catch: Array, numbers: Array, mortality: Array, gear: CatchGear) -> Solution:
        return (self._pulse if self.timing is Pulse else self._baranov)(catch, numbers, mortality, gear)

    def _baranov(self, catch: Array, numbers: Array, mortality: Array, gear: CatchGear) -> Solution:
        """F = C / Σ s w N (1 − exp(−Z)) / Z, where Z depends on F. Iterating up from zero cannot overshoot."""

        def under(f: Array) -> tuple[Baranov, Array]:
            transition = Baranov(mortality, take(f, self.axes.region_of), gear.dead)
            return transition, self.axes.by_region(over_animals(gear.measure * transition.exposure(numbers)))

        f = fixed_point(
            lambda f: jnp.minimum(catch / (under(f)[1] + TINY), self.max_f), jnp.zeros_like(catch)
        )
        transition, mean_vulnerable = under(f)
        mid_year = numbers * transition.until(MID_YEAR).survival
        return Solution(f, f * mean_vulnerable, over_animals(gear.measure * mid_year[:, None]), transition)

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
