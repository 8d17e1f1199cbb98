"""One year of the stock, past or future: recruitment, removals, spawning and ageing."""

from collections.abc import Callable

import numpy as np

from sharkstock.core.numerics import Array, jnp
from sharkstock.population.dynamics.fishing import Removed
from sharkstock.population.dynamics.history import Conditions, Years
from sharkstock.population.dynamics.schedules import as_one_row, by_sex, grow_older

#: Numbers before the recruits arrive (`as_one_row`), and spawning output, at the start of a year.
State = tuple[Array, Array]


class YearlyStep:
    def __init__(self, conditions: Conditions) -> None:
        life, ages = conditions.life, conditions.layout.ages
        self.conditions, self.ages = conditions, np.tile(ages, 2)
        self.newborn = as_one_row(life.sex_share[..., None] * (ages == 0))
        self.fecundity = as_one_row(life.fecundity_of_survivors[:, None] * np.array([[1], [0]]))

    def __call__(
        self, state: State, deviation: Array, remove: Callable[[Array, Array], Removed]
    ) -> tuple[State, Years]:
        """`remove` fishes the year's numbers, given their natural mortality, both `as_one_row`."""
        (numbers, output), conditions = state, self.conditions
        depletion = output / conditions.unfished_spawning_output
        pup_survival, mortality = conditions.response.this_year(by_sex(numbers), depletion)
        expected = conditions.unfished_recruits * depletion * pup_survival
        recruits = expected if deviation is None else expected * deviation
        survivors, mid_year, f, taken, met = remove(
            numbers + recruits[:, None, None] * self.newborn, as_one_row(mortality)
        )
        next_output = jnp.sum(survivors * self.fecundity, axis=(1, 2))
        year = Years(
            by_sex(numbers), output, expected, recruits, mortality, by_sex(mid_year), f, None, taken, met
        )
        return (grow_older(survivors, self.ages), next_output), year
