"""Pups in a litter, by the mother's length (cm), age (years) or weight (kg)."""

from sharkstock.core.inputs import NOT_NEGATIVE, POSITIVE
from sharkstock.core.numerics import Array, jnp
from sharkstock.curves.curve import Curve, Trait, listed_by_age


def linear(x: Array, intercept: Array, slope: Array) -> Array:
    """max(intercept + slope × x, 0)"""
    return jnp.maximum(intercept + slope * x, 0)


def exponential(x: Array, intercept: Array, slope: Array) -> Array:
    return jnp.exp(intercept + slope * x)


def power(x: Array, coefficient: Array, exponent: Array) -> Array:
    return coefficient * x**exponent


_LINE = {"intercept": Trait(), "slope": Trait(step=0.01)}
_POWER = {"coefficient": Trait("", POSITIVE), "exponent": Trait(step=0.1)}

LITTER = (
    Curve("constant", lambda x, value: value + 0 * x, {"value": Trait("pups", POSITIVE)}),
    Curve("linear", linear, _LINE),
    Curve("exponential", exponential, _LINE),
    Curve("linear_in_age", linear, _LINE, "age"),
    Curve("exponential_in_age", exponential, _LINE, "age"),
    listed_by_age(NOT_NEGATIVE),
    Curve("linear_in_weight", linear, _LINE, "weight"),
    Curve("linear_per_kg", lambda x, intercept, slope: x * linear(x, intercept, slope), _LINE, "weight"),
    Curve("power", power, _POWER),
    Curve("power_in_weight", power, _POWER, "weight"),
)
