"""The one way in which a value varies in time.

    value[y] = link⁻¹( link(base[y]) + Σ over effects of scale × design[y] · coefficients )

Blocks or an S-shaped trend set base[y]. Steady trends, covariates and deviations differ only in their design
matrices. `Parameters.vary` gives the value a slot for each year, so the code that uses it need not know how it varies.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sharkstock.core.numerics import Array, jnp, special

#: The values in some slots.
Lookup = Callable[[np.ndarray], Array]
LinkName = Literal["identity", "log", "logit"]


@dataclass(frozen=True)
class Link:
    """The scale on which a change is added. A logit is of the value's place between the two ends of `within`."""

    name: LinkName = "identity"
    within: tuple[float, float] = (0.0, 1.0)

    def __call__(self, value: Array, change: Array) -> Array:
        """link⁻¹(link(value) + change). On the log scale that is a product, which keeps a value's sign."""
        if self.name == "logit":
            low, high = self.within
            return low + (high - low) * special.expit(self.scale(value) + change)
        return value * jnp.exp(change) if self.name == "log" else value + change

    def scale(self, value: Array) -> Array:
        if self.name == "logit":
            low, high = self.within
            return special.logit(jnp.clip((value - low) / (high - low), 1e-12, 1 - 1e-12))
        return jnp.log(value) if self.name == "log" else value


@dataclass(frozen=True)
class Effect:
    """design: by year and coefficient.
    coefficients: slots, by coefficient and then as the base is.
    scale: the slot of a common multiplier, such as the SD of standard deviates.
    link: in place of the value's own.
    """

    design: np.ndarray
    coefficients: np.ndarray
    scale: int | None = None
    link: Link | None = None

    def by_year(self, lookup: Lookup) -> Array:
        effect = jnp.tensordot(self.design, lookup(self.coefficients), 1)
        return effect if self.scale is None else effect * lookup(np.array([self.scale]))[0]


@dataclass(frozen=True)
class Block:
    """A value that takes the place of the base in some years: an indicator times link(value) − link(base)."""

    in_force: np.ndarray  # by year
    slots: np.ndarray


@dataclass(frozen=True)
class SCurve:
    """A single value goes from its base in the first year to a final one in the last, as Φ((y − middle) / width) does."""

    years: np.ndarray
    slots: np.ndarray  # of the final value, the middle year and the width
    link: Link

    def by_year(self, base: Array, lookup: Lookup) -> Array:
        final, middle, width = lookup(self.slots)
        done = special.ndtr((self.years - middle) / width)
        share = (done - done[0]) / (done[-1] - done[0])
        return self.link(base, share * (self.link.scale(final) - self.link.scale(base)))


@dataclass(frozen=True)
class TimeVarying:
    years: int
    base: np.ndarray  # slots, of any shape
    blocks: tuple[Block, ...] = ()
    effects: tuple[Effect, ...] = ()
    link: LinkName = "identity"
    trend: SCurve | None = None

    @property
    def base_by_year(self) -> np.ndarray:
        """A block picks a slot rather than adding a difference, which is exact and costs nothing."""
        slots = np.repeat(self.base[None], self.years, axis=0)
        for block in self.blocks:
            slots[block.in_force] = block.slots
        return slots

    @property
    def inputs(self) -> np.ndarray:
        """Every slot on which the value depends."""
        scales = [each.scale for each in self.effects if each.scale is not None]
        parts = [self.base_by_year, *(each.coefficients for each in self.effects), np.array(scales, int)]
        return np.concatenate([each.ravel() for each in parts] + ([self.trend.slots] if self.trend else []))

    def evaluate(self, lookup: Lookup) -> Array:
        value = lookup(self.base_by_year)
        if self.trend:
            value = self.trend.by_year(value, lookup)
        for effect in self.effects:
            value = (effect.link or Link(self.link))(value, effect.by_year(lookup))
        return value
