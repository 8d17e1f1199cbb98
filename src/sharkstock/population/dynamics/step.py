"""One year of the stock, past or future. Its F is chosen between `begin` and `end`."""

from typing import NamedTuple

import numpy as np

from sharkstock.core.numerics import Array, jnp
from sharkstock.population.dynamics.axes import over_animals
from sharkstock.population.dynamics.conditions import Conditions
from sharkstock.population.dynamics.transition import Transition


class State(NamedTuple):
    """At the start of a year, by population."""

    numbers: Array  # before the recruits arrive
    spawning_output: Array


class Recruited(NamedTuple):
    """The same moment, once the recruits have arrived."""

    numbers: Array
    mortality: Array
    expected_recruits: Array
    recruits: Array


class YearlyStep:
    def __init__(self, conditions: Conditions) -> None:
        life, ages = conditions.life, conditions.fishery.axes.ages
        self.conditions, self.ages = conditions, ages
        self.newborn = life.sex_share[..., None] * (ages == 0)
        self.fecundity = life.fecundity_of_survivors[:, None] * np.array([[1], [0]])

    def begin(self, state: State, deviation: Array | None) -> Recruited:
        """R = R₀ d g × any deviation. The recruits enter at age 0."""
        depletion = self.conditions.depletion(state.spawning_output)
        pup_survival, mortality = self.conditions.response.this_year(state.numbers, depletion)
        expected = self.conditions.unfished_recruits * depletion * pup_survival
        recruits = expected if deviation is None else expected * deviation
        numbers = state.numbers + recruits[:, None, None] * self.newborn
        return Recruited(numbers, mortality, expected, recruits)

    def end(self, numbers: Array, transition: Transition) -> State:
        """The survivors grow a year older, and S = Σ surviving females × their fecundity."""
        survivors = numbers * transition.survival
        return State(grow_older(survivors, self.ages), over_animals(survivors * self.fecundity))


def grow_older(survivors: Array, ages: np.ndarray) -> Array:
    """Move the last axis, which holds these ages, up by one and into the plus group. Age 0 is left empty."""
    older = jnp.pad(survivors[..., :-1], [(0, 0)] * (survivors.ndim - 1) + [(1, 0)])
    return older * (ages > 0) + survivors * (ages == ages[-1])
