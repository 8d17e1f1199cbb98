"""The stock's run through the years, and all that observations and outputs may see of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from sharkstock.core.numerics import Array, jax, jnp, take
from sharkstock.population.dynamics.axes import over_animals
from sharkstock.population.dynamics.calendar import WHOLE_YEAR
from sharkstock.population.dynamics.conditions import Conditions
from sharkstock.population.dynamics.initial import FishedStart
from sharkstock.population.dynamics.life import Life
from sharkstock.population.dynamics.selectivity import in_own_unit
from sharkstock.population.dynamics.solve_f import CatchGear
from sharkstock.population.dynamics.step import State, advance
from sharkstock.population.dynamics.transition import Transition

#: For each time of year at which the stock is observed, the positions of the years in which it is.
Sampled = Mapping[float, np.ndarray]


class Years(NamedTuple):
    """By year, then by population, or by region and fleet. The first two run to the year after the last."""

    numbers: Array  # at the start of the year, before its recruits arrive
    spawning_output: Array  # after the last year, with the mortality of that year
    expected_recruits: Array
    recruits: Array
    mortality: Array
    f: Array
    catch_given: Array
    catch_taken: Array
    vulnerable: Array  # at mid-year, by population and fleet, in the unit of its catch; 0 if it takes none


@dataclass(frozen=True)
class Snapshot:
    """The stock at one time of year, in the years that are sampled then. Arrays are by those years and population."""

    conditions: Conditions
    time_of_year: float
    years: np.ndarray
    numbers: Array
    f: Array

    def place(self, years: np.ndarray) -> np.ndarray:
        """Where these years of the model stand among the sampled ones."""
        return np.searchsorted(self.years, years)

    @cached_property
    def encountered(self) -> Array:
        """The numbers that each fleet meets, by fleet (perhaps one for all), sex and age."""
        axes, dead = (
            self.conditions.fishery.axes,
            self.conditions.by_year(self.conditions.patterns.dead, self.years),
        )
        numbers = self.numbers
        if axes.calendar.delay:
            is_whole = self.time_of_year == WHOLE_YEAR
            time = self.conditions.fishery.timing.fishing_time if is_whole else self.time_of_year
            numbers = numbers * axes.calendar.settled(axes.ages, time)
        return self.conditions.fishery.timing.encountered(numbers, self.f, dead, self.time_of_year)

    def vulnerable(self, in_numbers: np.ndarray | bool, part: str = "recorded") -> Array:
        """By fleet: Σ s N if it counts `in_numbers`, and otherwise Σ s w N (t)."""
        selected = self.conditions.selected(part, self.time_of_year)
        animals, tonnes = (self.conditions.by_year(each, self.years) for each in selected)
        per_animal = in_own_unit(in_numbers, animals, tonnes)
        if self.encountered.shape[1:3] == (1, 1) and self.conditions.pattern_of is None:
            return jnp.einsum("ysa,fsa->yf", self.encountered[:, 0, 0], per_animal[0])[:, None]
        return over_animals(self.encountered * per_animal)


@dataclass(frozen=True)
class History:
    conditions: Conditions
    years: Years
    snapshots: Mapping[float, Snapshot]  # by time of year
    end: State  # at the start of the year after the last
    start: FishedStart | None = None

    @cached_property
    def f(self) -> Array:
        """By year, population and fleet."""
        return self.years.f[:, self.conditions.fishery.axes.region_of]

    @cached_property
    def transition(self) -> Transition:
        """Of every year and population."""
        return self.conditions.fishery.year(self.years.mortality, self.f, self.conditions.gear_by_year.dead)

    @cached_property
    def numbers_with_recruits(self) -> Array:
        lives = self.conditions.lives
        at_birth = self.conditions.life.at_birth if lives is None else lives.at_birth[:-1]
        newborn = self.years.recruits[..., None] * at_birth
        return jnp.concatenate([newborn[..., None], self.years.numbers[:-1, ..., 1:]], axis=-1)


def run(
    conditions: Conditions, first: State, catch: Array, deviations: Array | None, sampled: Sampled
) -> History:
    """Take the stock through these catches, by year, region and fleet, with these multipliers of recruitment."""
    fishery, fishing, gear = conditions.fishery, conditions.fishing, conditions.gear_by_year
    in_catch_unit = in_own_unit(conditions.in_numbers, gear.recorded, gear.recorded_weight)
    fleets = CatchGear.of(*(each[..., fishing, :, :] for each in (in_catch_unit, gear.dead)))

    def year(carried: tuple[State, Any], inputs: tuple[Any, ...]) -> tuple[Any, Years]:
        (state, kept), (given, deviation, places, fleets_now, lives) = carried, inputs
        fish = partial(fishery.solve_f, given, gear=fleets_now or fleets)
        later, (numbers, mortality, *born), solution = advance(conditions, state, deviation, fish, lives)
        f, taken, vulnerable, transition = solution
        # Keeping the sampled years alone makes the gradient cheaper than keeping them all.
        kept = {time: kept[time].at[places[time]].add(transition.present(numbers, time)) for time in sampled}
        return (later, kept), Years._make([state.numbers, *born, mortality, f, given, taken, vulnerable])

    empty = {time: jnp.zeros((len(years) + 1, *first.numbers.shape)) for time, years in sampled.items()}
    places = {time: _places(years, len(catch)) for time, years in sampled.items()}
    lives = conditions.lives and tuple(
        Life(*(each[span] for each in conditions.lives)) for span in (slice(-1), slice(1, None))
    )
    inputs = catch[..., fishing], deviations, places, None if conditions.pattern_of is None else fleets, lives
    (end, kept), years = jax.lax.scan(year, (first, empty), inputs)

    last = fishery.year(
        years.mortality[-1], years.f[-1, fishery.axes.region_of], conditions.gear.dead[:, fishing]
    )
    final_output = end.spawned(last, fishery.axes.calendar.spawning)
    to_all_fleets = np.eye(catch.shape[-1])[fishing]
    years = years._replace(
        numbers=jnp.concatenate([years.numbers, end.numbers[None]]),
        spawning_output=jnp.concatenate([years.spawning_output, final_output[None]]),
        f=years.f @ to_all_fleets,
        catch_given=catch,
        catch_taken=years.catch_taken @ to_all_fleets,
        vulnerable=years.vulnerable @ to_all_fleets,
    )
    snapshots = {
        time: Snapshot(conditions, time, at, kept[time][:-1], take(years.f, at)[:, fishery.axes.region_of])
        for time, at in sampled.items()
    }
    return History(conditions, years, snapshots, end)


def _places(sampled: np.ndarray, years: int) -> np.ndarray:
    """Each year's place among those sampled. One more place takes the years that are not."""
    places = np.full(years, len(sampled))
    places[sampled] = range(len(sampled))
    return places
