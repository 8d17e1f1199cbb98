"""Shares that rise with length or age: maturity, retention and asymptotic selectivity."""

from math import log

from sharkstock.core.inputs import POSITIVE, PROPORTION
from sharkstock.core.numerics import Array, jnp, special
from sharkstock.curves.curve import AGE, LENGTH, Curve, Trait, listed_by_age

LOG_19 = log(19)
_SHARE = Trait("", PROPORTION, guess=0.5)


def logistic(x: Array, middle: Array, width: Array) -> Array:
    """1 / (1 + exp(−ln 19 × (x − middle) / width)): a half at `middle`, and 95% at `middle + width`.

    With no width it is a knife edge at `middle`.
    """
    smooth = special.expit(LOG_19 * (x - middle) / jnp.where(width == 0, 1.0, width))
    return jnp.where(width == 0, knife_edge(x, middle), smooth)


def knife_edge(x: Array, edge: Array) -> Array:
    return jnp.where(x >= edge, 1.0, 0.0)


OGIVES = (
    Curve(
        "logistic",
        lambda x, l50, width: logistic(x, l50, width),
        {"l50": LENGTH, "width": LENGTH},
        guess=lambda typical, spread: {"l50": typical - spread / 2, "width": 1.5 * spread},
    ),
    Curve(
        "logistic",
        lambda x, l50, l95, p_max=1: p_max * logistic(x, l50, l95 - l50),
        {"l50": LENGTH, "l95": LENGTH, "p_max": _SHARE},
        optional=("p_max",),
        guess=lambda typical, spread: {"l50": typical - spread / 2, "l95": typical + spread},
    ),
    Curve(
        "logistic",
        lambda x, l05, l95: logistic(x, (l05 + l95) / 2, (l95 - l05) / 2),
        {"l05": LENGTH, "l95": LENGTH},
        guess=lambda typical, spread: {
            "l05": max(typical - 2 * spread, typical / 3),
            "l95": typical + spread,
        },
    ),
    Curve(
        "logistic",
        lambda x, l50, slope: logistic(x, l50, LOG_19 / slope),
        {"l50": LENGTH, "slope": Trait("per cm", POSITIVE)},
        guess=lambda typical, spread: {"l50": typical - spread / 2, "slope": 2 / spread},
    ),
    Curve(
        "logistic",
        lambda x, a50, a95, p_max=1: p_max * logistic(x, a50, a95 - a50),
        {"a50": AGE, "a95": AGE, "p_max": _SHARE},
        "age",
        ("p_max",),
    ),
    Curve("knife_edge", lambda x, length: knife_edge(x, length), {"length": LENGTH}),
    Curve("knife_edge", lambda x, age: knife_edge(x, age), {"age": AGE}, "age"),
    listed_by_age(PROPORTION),
    Curve("constant", lambda x, value: value + 0 * x, {"value": _SHARE}),
)
