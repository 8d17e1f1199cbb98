"""What a curve is: a formula, and what sort of number each of its parameters is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from typing import Literal

import numpy as np

from sharkstock.core.inputs import ANY, POSITIVE, Limits
from sharkstock.core.numerics import Array


@dataclass(frozen=True)
class Trait:
    """What sort of number a parameter is. `guess` and `search` apply where the user gives none."""

    unit: str = ""
    limits: Limits = ANY
    step: float = 1.0
    guess: float | None = None
    search: tuple[float, float] = (-inf, inf)
    flat_in_value: bool = False  # with no prior, rather than flat in its logarithm

    @cached_property
    def logged(self) -> bool:
        return self.limits == POSITIVE


NEUTRAL = Trait()
LENGTH = Trait("cm", POSITIVE)
AGE = Trait("years")
RATE = Trait("per year", POSITIVE)


@dataclass(frozen=True)
class Curve:
    """`formula(x, **parameters)`, where x is length (cm), age (years) or weight (kg) as `of` says.

    optional: parameters that the formula can do without.
    guess: starting values, from a typical x and the spread about it.
    listed: for a curve that is a list of `values` by age, the limits of each.
    """

    form: str
    formula: Callable[..., Array]
    parameters: Mapping[str, Trait] = field(default_factory=dict)
    of: Literal["length", "age", "weight"] = "length"
    optional: tuple[str, ...] = ()
    guess: Callable[[float, float], Mapping[str, float]] = lambda typical, spread: {}
    listed: Limits | None = None

    def accepts(self, names: set[str]) -> bool:
        return set(self.parameters) - set(self.optional) <= names <= set(self.parameters)


def listed_by_age(limits: Limits) -> Curve:
    """Its values run from age 0, and the last serves for all older ages."""
    return Curve(
        "at_age",
        lambda age, values: np.array(values)[np.minimum(age, len(values) - 1)],
        of="age",
        listed=limits,
    )
