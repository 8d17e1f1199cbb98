"""What an animal of each sex and age weighs, bears and risks, and the lifetime of one recruit."""

from typing import NamedTuple

import numpy as np

from sharkstock.core.numerics import Array, jax, jnp
from sharkstock.population.dynamics.axes import over_animals


class Life(NamedTuple):
    """By species or by population first, then sex and age. Fecundity and maturity are of females."""

    mortality: Array
    weight: Array  # tonnes, at mid-year
    maturity: Array
    fecundity: Array  # at the time of spawning
    fecundity_of_survivors: Array  # what a female that survives this year bears in the next
    sex_share: Array  # of recruits
    at_birth: Array  # by sex: the animals at the start of the year of birth that make one recruit

    def spawning_after(self, survival: Array) -> "Life":
        """Only the females that live until spawning bear pups. `survival` is from the start of the year."""
        reached = fecundity_of_survivors(survival[..., 0, :], gestation_lag=False)
        return self._replace(fecundity_of_survivors=self.fecundity_of_survivors * reached)


class PerRecruit(NamedTuple):
    """One recruit at equilibrium."""

    numbers: Array  # at the start of each age
    spawning_output: Array


def weight_at_length(length: Array, coefficient: Array, exponent: Array) -> Array:
    """W = a L^b, in the units of the coefficient."""
    return coefficient * length**exponent


def mean_at_age(by_length: Array, age_length_key: Array) -> Array:
    """Σ over lengths of P(length | age) × the value at that length."""
    return (age_length_key * by_length[..., None, :]).sum(axis=-1)


def fecundity_at_age(pups_at_age: Array, breeding_share: Array, pupping_interval: Array) -> Array:
    """Pups a year for each female: maturity × litter size × the share that breed / years between litters."""
    return pups_at_age * (breeding_share / pupping_interval)[:, None]


def fecundity_of_survivors(fecundity: Array, *, gestation_lag: bool) -> Array:
    """That of the age which a female reaches; or with a lag, of her present age, at which she conceived."""
    oldest = fecundity.shape[-1] - 1
    return fecundity if gestation_lag else fecundity[..., np.minimum(np.arange(oldest + 1) + 1, oldest)]


def numbers_at_birth(sex_share: Array, mortality: Array, ages: np.ndarray, delay: float) -> Array:
    """sex share × exp(M from the start of the year of birth until settlement), so that one recruit settles."""
    return sex_share * jnp.exp(mortality @ np.clip(delay - ages, 0, 1)) if delay else sex_share


def biomass(numbers: Array, life: Life) -> Array:
    """B = Σ N w over ages 1 and up (t): start-of-year numbers at their mid-year weight."""
    return over_animals((numbers * life.weight)[..., 1:])


def per_recruit(life: Life, total_mortality: Array) -> PerRecruit:
    """n(a) = numbers at birth × exp(−Σ Z of younger ages), over 1 − exp(−Z) in the plus group.

    Spawning output per recruit is Σ n exp(−Z) × the fecundity of survivors, over the females.
    """
    ages = total_mortality.shape[-1]
    younger = np.triu(np.ones((ages, ages)), 1)  # a product compiles and runs faster than cumsum
    plus_group = jnp.where(np.arange(ages) == ages - 1, -1 / jnp.expm1(-total_mortality[..., -1:]), 1)
    numbers = life.at_birth[..., None] * jnp.exp(-total_mortality @ younger) * plus_group
    mothers = numbers[..., 0, :] * jnp.exp(-total_mortality[..., 0, :])
    return PerRecruit(numbers, (mothers * life.fecundity_of_survivors).sum(axis=-1))


def spawning_output_per_recruit(life: Life, female_survival: Array) -> Array:
    """The same output alone, which is quicker from the oldest age down: v(a) = s(a) (fecundity(a) + v(a + 1))."""
    survival = jnp.moveaxis(female_survival, -1, 0)
    fecundity = jnp.moveaxis(life.fecundity_of_survivors, -1, 0)

    def younger(later: Array, at_age: tuple[Array, Array]) -> tuple[Array, None]:
        return at_age[0] * (at_age[1] + later), None

    oldest: Array = survival[-1] * fecundity[-1] / (1 - survival[-1])
    at_birth, _ = jax.lax.scan(younger, oldest, (survival[:-1], fecundity[:-1]), reverse=True)
    return life.at_birth[..., 0] * at_birth
