"""What each fleet catches, keeps and kills, at length and at age."""

from typing import NamedTuple

import numpy as np

from sharkstock.core.numerics import Array, jnp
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


class SizeAtAge(NamedTuple):
    """The lengths and weights of the animals at one time of year."""

    age_length_key: Array  # P(length | age), by species, sex, age and length
    weight: Array  # tonnes, by species, sex and length
    averaged_separately: bool

    @property
    def mean_weight(self) -> Array:
        return mean_at_age(self.weight, self.age_length_key)

    def selected(self, selection: Selection) -> tuple[Array, Array]:
        """Selectivity at age, and the mean over length of selectivity × weight.

        Leigh (2015) multiplies the two means instead.
        """
        numbers = selection.at_age(self.age_length_key)
        if self.averaged_separately:
            return numbers, numbers * self.mean_weight[:, None]
        return numbers, selection.times((self.weight[:, None], 1.0)).at_age(self.age_length_key)


def gear_with_discards(
    sizes: SizeAtAge,
    caught: Selection,
    retention: Selection,
    discard_mortality: Array,
    records_all: np.ndarray,
) -> tuple[Gear, Selection]:
    """kept = caught × retention, and dead = kept + discard mortality × (caught − kept).

    A fleet records what it keeps, or with `records_all` what it catches. That selection is returned too.
    """
    kept = caught.times(retention)
    caught_at_age, kept_at_age = sizes.selected(caught), sizes.selected(kept)
    dead = [
        part + discard_mortality * (whole - part)
        for whole, part in zip(caught_at_age, kept_at_age, strict=True)
    ]
    pairs = zip((*caught_at_age, *caught), (*kept_at_age, *kept), strict=True)
    recorded = [jnp.where(records_all[:, None, None], *pair) for pair in pairs]
    return Gear(recorded[0], recorded[1], dead[0], dead[1]), Selection(*recorded[2:])


def even_gear(life: Life, from_age: int) -> Gear:
    """One fleet that takes every age from this one alike."""
    share = (np.arange(life.weight.shape[-1]) >= from_age) * jnp.ones_like(life.weight)[:, None]
    return Gear(*[share, share * life.weight[:, None]] * 2)
