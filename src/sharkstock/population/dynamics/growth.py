"""Length at age: its mean, the spread about it, and the age-length key. Ages run along the last axis."""

from collections.abc import Mapping

import numpy as np

from sharkstock.core.numerics import Array, jnp, special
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
