"""Values that are worked out from others, and vectors of deviates with their penalties."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sharkstock.core.numerics import Array, jnp, special
from sharkstock.curves.curve import Trait
from sharkstock.estimation.time_varying import Lookup

ScaleName = Literal["log", "logit", "reciprocal", "linear"]


@dataclass(frozen=True)
class Unscale:
    """plus + times × g(x), where g undoes the scale on which x is given: eˣ, 1 / (1 + e⁻ˣ), 1 / x or x."""

    scale: ScaleName
    times: float = 1.0
    plus: float = 0.0

    def __call__(self, x: Array) -> Array:
        undo: dict[str, Callable[[Array], Array]] = {
            "log": jnp.exp,
            "logit": special.expit,
            "reciprocal": jnp.reciprocal,
            "linear": jnp.positive,
        }
        return self.plus + self.times * undo[self.scale](x)


def first_year(by_year: Array) -> Array:
    """Of values that begin with the year before it."""
    return by_year[1:2]


@dataclass(frozen=True)
class Formula:
    """A function of the values in some slots."""

    function: Callable[..., Array]
    arguments: tuple[np.ndarray, ...]

    @property
    def inputs(self) -> np.ndarray:
        return np.concatenate([each.ravel() for each in self.arguments])

    def evaluate(self, lookup: Lookup) -> Array:
        return self.function(*map(lookup, self.arguments))


@dataclass(frozen=True)
class Derived:
    """A value of a model that is no parameter itself.

    `slots` are those that it follows, or for a value that varies in time, its own in each year.
    """

    quantity: str
    trait: Trait
    labels: Mapping[str, object]
    slots: np.ndarray


@dataclass(frozen=True)
class RandomVector:
    """Standard normal deviates ε, by year and series. An effect's scale is their SD, in the slot `sd`.

    Independent ones add Σ ε² / 2 to the objective. With an autocorrelation ρ they are a stationary AR(1):

        ε₁² / 2 + Σ (ε[y] − ρ ε[y − 1])² / 2 (1 − ρ²) + (n − 1) / 2 × ln(1 − ρ²)

    centring: a matrix that takes the mean out of some. What it takes out is standard normal and acts on nothing.
    extra_weight: by year, how many more times ε² / 2 is counted.
    is_normalised: False leaves out the last term.
    is_integrated: whether a fit integrates them out, or only penalises them.
    """

    name: str  # of their term in the objective
    slots: np.ndarray
    sd: int
    autocorrelation: int | None = None
    centring: np.ndarray | None = None
    weight: float = 1.0
    extra_weight: np.ndarray | None = None
    is_normalised: bool = True
    is_integrated: bool = False

    def penalty(self, lookup: Lookup) -> Array:
        raw = lookup(self.slots)
        if self.autocorrelation is None and self.weight == 1 and self.extra_weight is None:
            return (raw**2).sum() / 2
        deviates = raw if self.centring is None else self.centring @ raw
        rho = 0.0 if self.autocorrelation is None else lookup(np.array([self.autocorrelation]))[0]
        later = deviates[1:] - rho * deviates[:-1]
        own = (deviates[0] ** 2).sum() + (later**2).sum() / (1 - rho**2)
        own += self.is_normalised * later.size * jnp.log1p(-(rho**2))
        extra = 0.0 if self.extra_weight is None else (self.extra_weight @ deviates**2).sum()
        return (self.weight * own + extra + ((raw - deviates) ** 2).sum()) / 2
