"""Length at age: its mean, the spread about it, and the age-length key. Ages run along the last axis."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sharkstock.core.numerics import TINY, Array, jnp, special
from sharkstock.curves.growth import GrowthForm


def mean_length(
    form: GrowthForm,
    parameters: Mapping[str, Array],
    age: Array,
    young_age: float | None,
    young_length: Array,
) -> Array:
    """The curve L(a), from its `birth_length` L₀.

    With a young age a₁ and length L₁, it is as in Stock Synthesis: L₀ + (L₁ − L₀) a / a₁ below a₁, and from
    there the curve that starts at L₁.
    """
    if not young_age:
        return form.length(age, parameters)
    birth = parameters["birth_length"]
    later = form.length(jnp.maximum(age - young_age, 0), {**parameters, "birth_length": young_length})
    return jnp.where(age < young_age, birth + (young_length - birth) * age / young_age, later)


def grow(form: GrowthForm, parameters: Mapping[str, Array], length: Array, years: Array | float) -> Array:
    """The length after these years on a curve, from any length. An animal beyond L∞ does not shrink."""
    start = jnp.minimum(length, parameters["linf"] * (1 - 1e-9))
    return length + form.length(years, {**parameters, "birth_length": start}) - start


def plus_group_length(
    form: GrowthForm,
    parameters: Mapping[str, Array],
    length: Array,
    plus_age: int,
    mortality: float,
    growth: str,
) -> Array:
    """The mean length in the plus group: Σ e^(−Z i) L(i) / Σ e^(−Z i), over the years i since the plus age A.

    From L(0) = `length`, growth follows the curve or closes 1 − e^−k of its gap to L∞ a year, for 2A years; or it
    reaches L∞ in a straight line over A years.
    """
    since = np.arange((1 if growth == "linear" else 2) * plus_age + 1)
    if growth == "curve":
        lengths = grow(form, parameters, length, since)
    else:
        k = parameters[form.own_parameters[0]]
        closed = since / plus_age if growth == "linear" else -jnp.expm1(-k * since)
        lengths = length + (parameters["linf"] - length) * closed
    weights = np.exp(-mortality * since)
    return (lengths * weights).sum(axis=-1, keepdims=True) / weights.sum()


def plus_group_share(numbers: Array) -> Array:
    """N(A) / (N(A − 1) + N(A)): the share of next year's plus group that is in it already, if both survive alike."""
    return numbers[..., -1:] / (numbers[..., -2:].sum(axis=-1, keepdims=True) + TINY)


class Cohorts(NamedTuple):
    """At the start of a year in which growth may differ from that of the last, by species, sex and age."""

    length: Array
    young_length: Array  # at the young age, or else at birth: that of the year in which the cohort was born

    def later(
        self,
        form: GrowthForm,
        curve: Mapping[str, Array],
        age: np.ndarray,
        years: float,
        young_age: float,
        step: float,
        passing: Array,
    ) -> Array:
        """Each cohort's length after growing on this year's curve. `age` is the time since it settled.

        Where lengths change in steps, a cohort that passed the young age in last year's last `step` grows from there.
        `passing` is the length that it is taken to have had at the young age.
        """
        then, is_young = np.maximum(age + years, 0), age <= young_age + step
        start = jnp.where(is_young, passing, self.length)
        grown = grow(form, curve, start, np.where(is_young, np.maximum(then - young_age, 0), years))
        birth = curve["birth_length"]
        line = birth + (self.young_length - birth) * then / (young_age or 1)
        return jnp.where((then <= young_age) & (young_age > 0), line, grown)

    def richards_plus_group(
        self, form: GrowthForm, curve: Mapping[str, Array], joining: Array
    ) -> tuple[Array, Array]:
        """The lengths at the year's end of those in it and those `joining`, by Stock Synthesis's rules for this curve.

        Those in it may shrink towards L∞, but keep their length if that would take them below the next age's.
        Those joining count as no shorter than the plus group was.
        """
        younger, before = self.length[..., -2:-1], self.length[..., -1:]
        change = form.length(1.0, {**curve, "birth_length": before}) - before
        lead = before + change - younger
        return before + change * special.expit(200 * lead / (1 + jnp.abs(lead))), jnp.maximum(joining, before)


def progress(x: Array, young: Array | float, old: Array | float, *, bounded: bool) -> Array:
    """p = (x − young) / (old − young), for a length or an age x. If `bounded`, it stays between 0 and 1."""
    share = (x - young) / (old - young)
    return jnp.clip(share, 0, 1) if bounded else share


def spread_at_age(young: Array, old: Array, progress: Array, age: Array, old_from: float | None) -> Array:
    """The CV or SD of length: young + (old − young) p, and `old` itself from the age `old_from`."""
    spread = young + (old - young) * progress
    return jnp.where(age >= old_from, old, spread) if old_from else spread


def age_length_key(mean: Array, cv: Array, inner_edges: Array, *, lognormal: bool) -> Array:
    """P(length bin | age) = Φ(z of the bin's upper edge) − Φ(z of its lower), along a new last axis.

    At a length x, z = (x / L − 1) / CV, or ln(x / L) / CV if lognormal. The first and last bins hold the tails.
    """
    ratio = inner_edges / mean[..., None]
    distance = jnp.log(ratio) if lognormal else ratio - 1
    below = 0.5 * special.erfc(-distance / (np.sqrt(2) * cv[..., None]))
    return jnp.diff(below, prepend=0.0, append=1.0)
