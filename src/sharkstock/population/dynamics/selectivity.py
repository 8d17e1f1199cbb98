"""What each fleet catches, keeps and kills, at length and at age."""

from typing import NamedTuple

import numpy as np

from sharkstock.core.numerics import Array, jax, jnp
from sharkstock.population.dynamics.life import Life, mean_at_age


class Selection(NamedTuple):
    """By species, fleet or pattern, and sex. An animal's share is its factor at length times that at age."""

    by_length: Array
    by_age: Array

    def times(self, other: tuple[Array | float, Array | float]) -> "Selection":
        return Selection(self.by_length * other[0], self.by_age * other[1])

    def at_age(self, age_length_key: Array) -> Array:
        """s(a) = the factor at age × Σ over lengths of P(length | a) × the factor at length."""
        return jnp.einsum("ksal,kfsl->kfsa", age_length_key, self.by_length) * self.by_age


class Gear(NamedTuple):
    """By species or by population first, then fleet, sex and age: selectivity, and selectivity × weight (t).

    `recorded` is what the fleet's catch and samples count. `dead` is what it kills.
    """

    recorded: Array
    recorded_weight: Array
    dead: Array
    dead_weight: Array


class Selections(NamedTuple):
    """The parts of each fleet's catch. It `recorded` what it kept, or else all that it caught."""

    all: Selection
    kept: Selection
    discarded: Selection
    recorded: Selection
    released_alive: Selection | None  # None if no fleet discards


class LengthAtAge(NamedTuple):
    """At one time of year, by species, sex and age. A first axis of years is added if growth varies."""

    mean: Array
    key: Array  # P(length | age), along a last axis of lengths


class SizeAtAge(NamedTuple):
    """The lengths and weights of the animals at one time of year.

    If they vary, a first axis holds the years, and the patterns of a selection are the fleets of each year in turn,
    from the last year back.
    """

    age_length_key: Array  # P(length | age), by species, sex, age and length
    weight: Array  # tonnes, by species, sex and length
    averaged_separately: bool

    @property
    def vary(self) -> bool:
        return self.weight.ndim > 3

    @property
    def mean_weight(self) -> Array:
        return mean_at_age(self.weight, self.age_length_key)

    def selected(self, selection: Selection) -> tuple[Array, Array]:
        """Selectivity at age, and the mean over length of selectivity × weight.

        Leigh (2015) multiplies the two means instead.
        """
        if self.vary:
            return self._selected_by_year(selection)
        numbers = selection.at_age(self.age_length_key)
        if self.averaged_separately:
            return numbers, numbers * self.mean_weight[:, None]
        return numbers, selection.times((self.weight[:, None], 1.0)).at_age(self.age_length_key)

    def _selected_by_year(self, selection: Selection) -> tuple[Array, Array]:
        def in_one(key: Array, weight: Array, fleets: Selection) -> tuple[Array, Array]:
            return SizeAtAge(key, weight, self.averaged_separately).selected(fleets)

        years = len(self.weight)
        by_year = Selection(*(each.reshape(len(each), years, -1, *each.shape[2:]) for each in selection))
        animals, tonnes = jax.vmap(in_one, (0, 0, 1), 1)(
            self.age_length_key[::-1], self.weight[::-1], by_year
        )
        return animals.reshape(selection.by_age.shape), tonnes.reshape(selection.by_age.shape)

    def gear(self, selections: Selections) -> Gear:
        """dead = caught − released alive."""
        recorded = self.selected(selections.recorded)
        if selections.released_alive is None:
            return Gear(*recorded, *recorded)
        caught, alive = self.selected(selections.all), self.selected(selections.released_alive)
        return Gear(*recorded, caught[0] - alive[0], caught[1] - alive[1])


def with_discards(
    caught: Selection,
    retention: Selection,
    is_by_age: np.ndarray,
    survival: Selection,
    records_all: np.ndarray,
) -> Selections:
    """kept = caught × retention, discarded = caught × (1 − retention), and released alive = discarded × survival.

    Each retention is either by length or `is_by_age`.
    """
    kept = caught.times(retention)
    thrown = jnp.where(is_by_age, 1, 1 - retention.by_length), jnp.where(is_by_age, 1 - retention.by_age, 1)
    discarded = caught.times(thrown)
    recorded = Selection(
        *(jnp.where(records_all[:, None, None], *pair) for pair in zip(caught, kept, strict=True))
    )
    return Selections(caught, kept, discarded, recorded, discarded.times(survival))


def in_own_unit(in_numbers: np.ndarray | bool, animals: Array, tonnes: Array) -> Array:
    """By fleet, sex and age. Where all fleets agree, choosing beforehand spares the gradient a branch of zeros."""
    if np.all(in_numbers) or not np.any(in_numbers):
        return animals if np.any(in_numbers) else tonnes
    return jnp.where(np.reshape(in_numbers, (-1, 1, 1)), animals, tonnes)


def even_gear(life: Life, from_age: int, fished: np.ndarray) -> Gear:
    """One fleet that takes every age from this one alike, if it settles in time to be `fished`."""
    share = (np.arange(life.weight.shape[-1]) >= from_age) * fished * jnp.ones_like(life.weight)[:, None]
    return Gear(*[share, share * life.weight[:, None]] * 2)
