"""Mean length (cm) at age (years), each through a length at birth.

Every curve in `GROWTH` closes a constant share of the gap to L∞ each year, on its own scale of length.
"""

from collections.abc import Callable
from functools import partial

from sharkstock.core.numerics import Array, jnp
from sharkstock.curves.curve import LENGTH, RATE, Curve

#: Each form's scale, and the way back from it.
SCALES: dict[str, tuple[Callable[[Array], Array], Callable[[Array], Array]]] = {
    "von_bertalanffy": (lambda length: length, lambda scaled: scaled),
    "gompertz": (lambda length: jnp.log(length), lambda scaled: jnp.exp(scaled)),
    "logistic": (lambda length: 1 / length, lambda scaled: 1 / scaled),
}


def length_at_age(form: str, age: Array, linf: Array, k: Array, birth_length: Array) -> Array:
    scale, unscale = SCALES[form]
    return unscale(scale(linf) - (scale(linf) - scale(birth_length)) * jnp.exp(-k * age))


def age_at_length(form: str, length: Array, linf: Array, k: Array, birth_length: Array) -> Array:
    """Negative below the length at birth, and infinite from L∞ up."""
    scale, _ = SCALES[form]
    gap_left = (scale(linf) - scale(length)) / (scale(linf) - scale(birth_length))
    return -jnp.log(jnp.maximum(gap_left, 0)) / k


def linf_through(form: str, younger: Array, older: Array, years_apart: float, k: Array) -> Array:
    """The L∞ of the curve that passes through these two lengths."""
    scale, unscale = SCALES[form]
    return unscale(scale(younger) - (scale(older) - scale(younger)) / jnp.expm1(-k * years_apart))


def growth_cessation(
    age: Array, linf: Array, max_rate: Array, cessation: Array, birth_length: Array
) -> Array:
    """Stock Synthesis's curve whose rate of growth falls logistically from `max_rate` (cm a year) to nothing."""
    span = cessation * (linf - birth_length) / max_rate
    turn = span + jnp.log(-jnp.expm1(-span))  # cessation × the age at which growth has halved
    return linf - max_rate / cessation * jnp.logaddexp(0, turn - cessation * age)


GROWTH = {
    form: Curve(
        form, partial(length_at_age, form), {"linf": LENGTH, "k": RATE, "birth_length": LENGTH}, "age"
    )
    for form in SCALES
}
