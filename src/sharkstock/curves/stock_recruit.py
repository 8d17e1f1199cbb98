"""Stock-recruit curves, as pup survival relative to the unfished stock's.

Recruits are unfished recruits × depletion × `survival(depletion)`. At equilibrium that survival just
makes up for fishing, so `depletion_at` is its inverse: where survival is 1 / SPR. The tests hold each
pair to that.
"""

from collections.abc import Callable
from dataclasses import dataclass

from sharkstock.core.numerics import TINY, Array, jnp


@dataclass(frozen=True)
class StockRecruit:
    survival: Callable[..., Array]
    depletion_at: Callable[..., Array]


def _beverton_holt(depletion: Array, compensation: Array, compensation_limit: Array) -> Array:
    return jnp.minimum(compensation / (1 + (compensation - 1) * depletion), compensation_limit)


def _beverton_holt_depletion(spr: Array, compensation: Array, compensation_limit: Array) -> Array:
    depletion = jnp.maximum((compensation * spr - 1) / (compensation - 1), 0)
    return jnp.where(spr * compensation_limit >= 1, depletion, 0)


def _survival_based(depletion: Array, pup_mortality: Array, z_frac: Array, beta: Array) -> Array:
    return jnp.exp(z_frac * pup_mortality * (1 - (depletion + TINY) ** beta))


def _survival_based_depletion(spr: Array, pup_mortality: Array, z_frac: Array, beta: Array) -> Array:
    left = 1 + jnp.log(spr + TINY) / (z_frac * pup_mortality)
    return jnp.where(left > 0, jnp.maximum(left, TINY) ** (1 / beta), 0)


#: With Leigh's (2015, eq. 2.3) limit on how far pup survival can rise.
BEVERTON_HOLT = StockRecruit(_beverton_holt, _beverton_holt_depletion)

#: The curve of Taylor et al. (2013). `pup_mortality` is ln(pups per recruit) in the unfished stock.
SURVIVAL_BASED = StockRecruit(_survival_based, _survival_based_depletion)


def compensation_from(steepness: Array) -> Array:
    return 4 * steepness / (1 - steepness)
