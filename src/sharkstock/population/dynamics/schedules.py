"""What an animal of each sex and age weighs, bears and risks, and the lifetime of one recruit."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from sharkstock.core.numerics import Array, jax, jnp, take


class Life(NamedTuple):
    """By species or by population first, then sex and age. Fecundity and maturity are of females."""

    mortality: Array
    weight: Array  # tonnes, at mid-year
    maturity: Array
    fecundity: Array  # at the start of the year
    fecundity_of_survivors: Array  # what a female that survives this year bears at the start of the next
    sex_share: Array  # of recruits


class Gear(NamedTuple):
    """By species or by population first, then fleet, sex and age: the share met by a fully selected F.

    `recorded` is what the fleet's catch and samples count. `dead` is what it kills.
    """

    recorded: Array
    recorded_weight: Array
    dead: Array
    dead_weight: Array


class Lifetime(NamedTuple):
    numbers: Array  # at the start of each age, for each recruit
    spawning_output: Array


def lifetime(total_mortality: Array, sex_share: Array, fecundity_of_survivors: Array) -> Lifetime:
    """The steady state of one recruit. The last two axes of `total_mortality` are sex and age."""
    ages = total_mortality.shape[-1]
    younger = np.triu(np.ones((ages, ages)), 1)  # a product compiles and runs faster than cumsum
    plus_group = jnp.where(np.arange(ages) == ages - 1, -1 / jnp.expm1(-total_mortality[..., -1:]), 1)
    numbers = sex_share[..., None] * jnp.exp(-total_mortality @ younger) * plus_group
    mothers = numbers[..., 0, :] * jnp.exp(-total_mortality[..., 0, :])
    return Lifetime(numbers, (mothers * fecundity_of_survivors).sum(axis=-1))


def lifetime_output(life: Life, female_survival: Array) -> Array:
    """A recruit's spawning output alone, which is quick to sum from the oldest age down."""
    survival = jnp.moveaxis(female_survival, -1, 0)
    fecundity = jnp.moveaxis(life.fecundity_of_survivors, -1, 0)

    def younger(later: Array, at_age: tuple[Array, Array]) -> tuple[Array, None]:
        return at_age[0] * (at_age[1] + later), None

    oldest = survival[-1] * fecundity[-1] / (1 - survival[-1])
    return (
        life.sex_share[..., 0]
        * jax.lax.scan(younger, oldest, (survival[:-1], fecundity[:-1]), reverse=True)[0]
    )


def lifetime_of(life: Life, total_mortality: Array) -> Lifetime:
    return lifetime(total_mortality, life.sex_share, life.fecundity_of_survivors)


def grow_older(survivors: Array, ages: Array) -> Array:
    """Move the last axis, which holds these ages, up by one and into the plus group. Age 0 is left empty."""
    older = jnp.pad(survivors[..., :-1], [(0, 0)] * (survivors.ndim - 1) + [(1, 0)])
    return older * (ages > 0) + survivors * (ages == ages[-1])


def as_one_row(by_sex_and_age: Array) -> Array:
    """Males after females, on a sex axis of length 1. The compiler vectorises long rows, but not short ones."""
    return by_sex_and_age.reshape(*by_sex_and_age.shape[:-2], 1, -1)


def by_sex(one_row: Array) -> Array:
    return one_row.reshape(*one_row.shape[:-2], 2, -1)


def picked(owner: Any, names: Iterable[str], populations: Array) -> dict[str, Any]:
    """These attributes, with every array that is by population cut down to some of them."""
    chosen = {name: getattr(owner, name) for name in names}
    return jax.tree.map(lambda each: take(each, populations) if np.ndim(each) else each, chosen)
