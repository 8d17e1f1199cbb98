"""The one way in which a value varies in time.

    value[y] = link⁻¹( link(base) + Σ over effects of scale × design[y] · coefficients )

Blocks, trends, covariates and deviations differ only in their design matrices. `Parameters.vary` gives the value a
slot for each year, so the code that uses it need not know how it varies.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sharkstock.core.numerics import Array, jnp, special

#: The values in some slots.
Lookup = Callable[[np.ndarray], Array]

_LINKS: dict[str, tuple[Callable[[Array], Array], Callable[[Array], Array]]] = {
    "identity": (lambda x: x, lambda x: x),
    "log": (lambda x: jnp.log(x), lambda x: jnp.exp(x)),
    "logit": (lambda x: special.logit(x), lambda x: special.expit(x)),
}


@dataclass(frozen=True)
class Effect:
    """design: by year and coefficient.
    coefficients: slots, by coefficient and then as the base is.
    scale: the slot of a common multiplier, such as the SD of standard deviates.
    """

    design: np.ndarray
    coefficients: np.ndarray
    scale: int | None = None

    def by_year(self, lookup: Lookup) -> Array:
        effect = jnp.tensordot(self.design, lookup(self.coefficients), 1)
        return effect if self.scale is None else effect * lookup(np.array([self.scale]))[0]


@dataclass(frozen=True)
class Block:
    """A value that takes the place of the base in some years: an indicator times link(value) − link(base)."""

    in_force: np.ndarray  # by year
    slots: np.ndarray


@dataclass(frozen=True)
class TimeVarying:
    years: int
    base: np.ndarray  # slots, of any shape
    blocks: tuple[Block, ...] = ()
    effects: tuple[Effect, ...] = ()
    link: Literal["identity", "log", "logit"] = "identity"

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
        return np.concatenate([each.ravel() for each in parts])

    def by_year(self, lookup: Lookup) -> Array:
        link, inverse = _LINKS[self.link]
        return inverse(link(lookup(self.base_by_year)) + sum(each.by_year(lookup) for each in self.effects))
