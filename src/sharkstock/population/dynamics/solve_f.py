"""The F that takes a given catch. Catch and F are by region and fleet, and no F passes `max_f`."""

from dataclasses import dataclass

import numpy as np

from sharkstock.core.numerics import TINY, Array, jnp, take
from sharkstock.estimation.roots import fixed_point
from sharkstock.population.dynamics.axes import MID_YEAR, Axes, over_animals
from sharkstock.population.dynamics.transition import Baranov, Pulse, Transition


@dataclass(frozen=True)
class Fishery:
    axes: Axes
    timing: type[Transition]
    max_f: float

    def transition(self, mortality: Array, f: Array, dead: Array) -> Transition:
        """A year in which the populations of a region share its F."""
        return self.timing(mortality, take(f, self.axes.region_of), dead)

    def solve_f(self, catch: Array, numbers: Array, mortality: Array, measure: Array, dead: Array) -> Array:
        """`measure` is each fleet's selectivity, times weight if its catch is in tonnes."""
        solve = self._pulse_f if self.timing is Pulse else self._baranov_f
        return solve(catch, numbers, mortality, measure, dead)

    def _baranov_f(
        self, catch: Array, numbers: Array, mortality: Array, measure: Array, dead: Array
    ) -> Array:
        """F = C / Σ s w N (1 − exp(−Z)) / Z, where Z depends on F. Iterating up from zero cannot overshoot."""

        def needed(f: Array) -> Array:
            exposure = Baranov(mortality, take(f, self.axes.region_of), dead).exposure(numbers)
            mean_biomass = self.axes.by_region(over_animals(measure * exposure))
            return jnp.minimum(catch / (mean_biomass + TINY), self.max_f)

        return fixed_point(needed, jnp.zeros_like(catch))

    def _pulse_f(self, catch: Array, numbers: Array, mortality: Array, measure: Array, dead: Array) -> Array:
        """u = C / Σ s w N, for the N that earlier fleets have left at mid-year; F = −ln(1 − u)."""
        left, rates = numbers * jnp.exp(-mortality * MID_YEAR), []
        for fleet in range(catch.shape[1]):
            vulnerable_biomass = self.axes.by_region(over_animals(measure[:, fleet] * left))
            rates.append(jnp.minimum(catch[:, fleet] / (vulnerable_biomass + TINY), -np.expm1(-self.max_f)))
            left = left * (1 - take(rates[-1], self.axes.region_of)[:, None, None] * dead[:, fleet])
        return -jnp.log1p(-jnp.stack(rates, axis=1))
