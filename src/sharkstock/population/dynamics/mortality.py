"""Natural mortality M at age a in the unfished stock (per year). Arrays are by species, sex and age."""

from collections.abc import Callable

import numpy as np

from sharkstock.core.numerics import TINY, Array, jnp
from sharkstock.estimation.roots import solve


def with_juveniles(mortality: Array, ages: np.ndarray, juvenile: Array, until: Array) -> Array:
    """M(a) = the juvenile rate, for a < until."""
    # The margin keeps an age that was computed from others, such as 2 × a50 − a95, whole.
    return jnp.where(ages < until - 1e-9, juvenile, mortality)


def with_senescence(mortality: Array, ages: np.ndarray, slope: Array, onset: Array) -> Array:
    """M(a) + slope × max(a − onset, 0)."""
    return mortality + slope * jnp.maximum(ages - onset, 0)


def with_pups(mortality: Array, ages: np.ndarray, log_pup: Array, until: int) -> Array:
    """M(a) × (M_pup / M(a))^max(1 − a / until, 0): Pribac et al. (2002), A.22, corrected."""
    return mortality * jnp.exp(np.maximum(1 - ages / until, 0) * (log_pup - jnp.log(mortality)))


def with_balancing_pups(
    mortality: Array, ages: np.ndarray, until: int, pups_per_recruit: Callable[[Array], Array]
) -> Array:
    """With the M_pup at which an unfished recruit leaves one pup in its life: S₀ / R₀ = 1."""

    def log_pups(log_pup: Array) -> Array:
        return jnp.log(pups_per_recruit(with_pups(mortality, ages, log_pup[:, None, None], until)) + TINY)

    return with_pups(mortality, ages, solve(log_pups, jnp.zeros(len(mortality)), -8, 4)[:, None, None], until)
