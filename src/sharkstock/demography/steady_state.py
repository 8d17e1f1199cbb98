"""The mortality at which a stock just replaces itself, unfished and fished (Leigh 2015, §2.2).

Every array has one entry a case: a species, or one draw of it. A case with no solution is NaN.
"""

from typing import NamedTuple

import numpy as np

from sharkstock.core.numerics import Array, in_numpy
from sharkstock.curves.ogives import logistic

LARGEST_RATIO = 100
_STEPS_IN_ONE = 100
_RATES = (1e-9, 20.0)  # per year


class Steady(NamedTuple):
    m_adult: Array
    m_juvenile: Array  # in the fished stock
    compensation_limit: Array
    share_at_max_age: Array


class Lives:
    """Females from birth to `max_age`, which is a plus group. Age 0 is always juvenile and never breeds."""

    def __init__(self, a50: Array, a95: Array, max_age: Array, daughters_a_year: Array) -> None:
        self.oldest = np.round(max_age).astype(int)
        self.juvenile_until = np.maximum(2 * a50 - a95, 1)
        ages = np.arange(self.oldest.max() + 1)
        # The margin keeps an age that was computed from others whole, as a population model does.
        self.juvenile = ages < self.juvenile_until[:, None] - 1e-9
        self.alive, self.plus = ages <= self.oldest[:, None], ages == self.oldest[:, None]
        with in_numpy():
            mature = logistic(ages, a50[:, None], (a95 - a50)[:, None])
        self.daughters = daughters_a_year[:, None] * mature * (ages > 0)
        self.cases = np.arange(len(a50))

    def _survivors(self, juvenile: Array, adult: Array, cases: Array, into_year: float) -> Array:
        rates = np.where(self.juvenile[cases], juvenile[:, None], adult[:, None])
        survivors = np.exp((1 - into_year) * rates - rates.cumsum(axis=1)) * self.alive[cases]
        return np.where(self.plus[cases], survivors / -np.expm1(-adult[:, None]), survivors)

    def _replacement(self, juvenile: Array, adult: Array, cases: Array) -> Array:
        """Daughters in a lifetime. A mother has to survive the year of her pregnancy."""
        return (self._survivors(juvenile, adult, cases, 1) * self.daughters[cases]).sum(axis=1)

    def _balance(self, juvenile: Array, adult_slope: Array, adult_fixed: Array) -> Array:
        """The x at which rates of juvenile × x and adult_fixed + adult_slope × x give one daughter."""
        from scipy.optimize.elementwise import find_root

        def surplus(x: Array, juvenile: Array, slope: Array, fixed: Array, cases: Array) -> Array:
            return np.log(self._replacement(juvenile * x, fixed + slope * x, cases.astype(int)) + 1e-300)

        found = find_root(surplus, _RATES, args=(juvenile, adult_slope, adult_fixed, self.cases))
        return np.where(found.success, found.x, np.nan)

    def steady(self, ratio: Array, fishing_multiple: float) -> Steady:
        """`ratio` is juvenile over adult M when unfished. Adults are then fished at a multiple of their M."""
        m_adult = self._balance(ratio, 1.0, 0.0)
        fished = (1 + fishing_multiple) * m_adult
        m_juvenile = self._balance(1.0, 0.0, fished)
        numbers = self._survivors(m_juvenile, fished, self.cases, 0.5)
        oldest = numbers[self.cases, self.oldest] / numbers.sum(axis=1)
        return Steady(m_adult, m_juvenile, self._replacement(m_juvenile, m_adult, self.cases), oldest)

    def smallest_ratio(self, fishing_multiple: float, least_ratio: float, least_share: float) -> Array:
        """The first ratio, in steps of 0.01, that leaves the fished stock's ratio and oldest share this high.

        Both rise with the ratio, so the steps can be bisected.
        """
        beyond = LARGEST_RATIO * _STEPS_IN_ONE + 1
        fails, meets = np.full(len(self.cases), _STEPS_IN_ONE - 1), np.full(len(self.cases), beyond)
        while (meets - fails > 1).any():
            middle = (fails + meets + 1) // 2
            state = self.steady(middle / _STEPS_IN_ONE, fishing_multiple)
            met = (state.m_juvenile >= least_ratio * state.m_adult) & (state.share_at_max_age >= least_share)
            fails, meets = np.where(met | (middle == meets), fails, middle), np.where(met, middle, meets)
        return np.where(meets < beyond, meets / _STEPS_IN_ONE, np.nan)
