"""One year of the stock, past or future."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sharkstock.core.numerics import TINY, Array, jnp, special
from sharkstock.population.dynamics.axes import Axes, over_animals
from sharkstock.population.dynamics.conditions import Conditions
from sharkstock.population.dynamics.life import Life
from sharkstock.population.dynamics.solve_f import Solution
from sharkstock.population.dynamics.transition import Transition


class State(NamedTuple):
    """At the start of a year, by population."""

    numbers: Array  # before the recruits arrive
    spawning_output: Array  # if spawning comes later, that which natural mortality alone would leave
    litters: Array | None = None  # then also the pups that the females of each age carry

    @classmethod
    def of_survivors(cls, survivors: Array, life: Life, axes: Axes) -> "State":
        """They grow a year older, and S = Σ surviving females × their fecundity. `life` is of the new year."""
        numbers = grow_older(survivors, axes.ages)
        if not axes.calendar.spawning:
            by_sex = life.fecundity_of_survivors[:, None] * np.array([[1], [0]])
            return cls(numbers, over_animals(survivors * by_sex))
        litters = grow_older(survivors[:, 0] * life.fecundity_of_survivors, axes.ages)
        alive = jnp.exp(-life.mortality[:, 0] * axes.calendar.spawning)
        return cls(numbers, (litters * alive).sum(axis=-1), litters)

    def spawned(self, transition: Transition, time: float) -> Array:
        """S, from the females that live until the time of spawning."""
        if self.litters is None:
            return self.spawning_output
        return (self.litters * transition.until(time).survival[:, 0]).sum(axis=-1)


class Recruited(NamedTuple):
    """The start of the year, with its recruits."""

    numbers: Array
    mortality: Array
    spawning_output: Array
    expected_recruits: Array
    recruits: Array


def advance(
    conditions: Conditions,
    state: State,
    deviation: Array | None,
    fish: Callable[[Array, Array], Solution],
    lives: tuple[Life, Life] | None = None,
) -> tuple[State, Recruited, Solution]:
    """`fish` chooses F, given numbers and natural mortality. `lives` are of this year and the next.

    Pups born during the year depend on the F that their mothers met, and if they can be caught in that year, F
    depends on them in turn. A second pass settles that.
    """
    axes, (life, next_life) = conditions.fishery.axes, lives or (conditions.life,) * 2
    time = axes.calendar.spawning
    recruited = _recruit(conditions, life, state.numbers, state.spawning_output, deviation)
    for _ in range(2 if time and not axes.calendar.settlement_age else 1):
        solution = fish(recruited.numbers, recruited.mortality)
        if time:
            output = state.spawned(solution.transition, time)
            recruited = _recruit(conditions, life, state.numbers, output, deviation)
    survivors = recruited.numbers * solution.transition.survival
    return State.of_survivors(survivors, next_life, axes), recruited, solution


def _recruit(
    conditions: Conditions, life: Life, numbers: Array, output: Array, deviation: Array | None
) -> Recruited:
    """R = R₀ d g × any deviation. The recruits enter at age 0.

    A capped pup survival p = R / S is p + (1 − p) / (1 + e^(−100 (p − 1))), which moves smoothly onto 1.
    """
    pups = output + conditions.added_output if conditions.added_output else output
    depletion = conditions.depletion(pups)
    pup_survival, mortality = replace(conditions.response, life=life).this_year(numbers, depletion)
    expected = conditions.unfished_recruits * depletion * pup_survival
    recruits = expected if deviation is None else expected * deviation
    if conditions.caps_pup_survival:
        recruits += (pups - recruits) * special.expit(100 * (recruits / (pups + TINY) - 1))
    newborn = life.at_birth[..., None] * (conditions.fishery.axes.ages == 0)
    return Recruited(numbers + recruits[:, None, None] * newborn, mortality, output, expected, recruits)


def grow_older(survivors: Array, ages: np.ndarray) -> Array:
    """Move the last axis, which holds these ages, up by one and into the plus group. Age 0 is left empty."""
    older = jnp.pad(survivors[..., :-1], [(0, 0)] * (survivors.ndim - 1) + [(1, 0)])
    return older * (ages > 0) + survivors * (ages == ages[-1])
