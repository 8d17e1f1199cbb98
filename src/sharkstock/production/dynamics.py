"""Pella-Tomlinson production, in shares of the unfished biomass so that no unit matters."""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from sharkstock.core.numerics import TINY, Array, jnp


class Production(NamedTuple):
    """Surplus = r / (m − 1) · P · (1 − P^(m − 1)) a year, at depletion P and shape m (Pella & Tomlinson 1969).

    At m = 1 that is Fox's −r · P · ln P. Each field is one value, or one for each draw.
    """

    r: Array
    unfished_biomass: Array
    shape: Array
    process_sd: Array

    def surplus(self, depletion: Array) -> Array:
        """A year's growth, as a share of the unfished biomass."""
        xp = np if isinstance(depletion, np.ndarray) else jnp
        log = xp.log(xp.maximum(depletion, TINY))
        return -self.r * depletion * log * _exprel((self.shape - 1) * log, xp)

    def next_depletion(self, depletion: Array, catch: Array) -> Array:
        """P + surplus(P) − C / K, after a catch C; negative if that cannot be taken."""
        return depletion + self.surplus(depletion) - catch / self.unfished_biomass

    @property
    def depletion_msy(self) -> Array:
        """B_MSY / K = m^(−1 / (m − 1)), which is 1/e for Fox."""
        return np.exp(-1 / _exprel(np.log(self.shape), np))

    @property
    def harvest_rate_msy(self) -> Array:
        """H_MSY = r / m, per year."""
        return self.r / self.shape

    @property
    def b_msy(self) -> Array:
        return self.depletion_msy * self.unfished_biomass

    @property
    def msy(self) -> Array:
        return self.harvest_rate_msy * self.b_msy


def _exprel(x: Array, xp: ModuleType) -> Array:
    """(e^x − 1) / x, with its value and slope at zero."""
    small = xp.abs(x) < 1e-6
    return xp.where(small, 1 + x / 2, xp.expm1(x) / xp.where(small, 1, x))
