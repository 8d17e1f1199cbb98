"""The mortality at which a stock just replaces itself, unfished and fished (Leigh 2015, §2.2).

Every array has one entry a case: a species, or one draw of it. A case with no solution is NaN.
"""

from typing import NamedTuple

import numpy as np

from sharkstock.core.numerics import in_numpy
from sharkstock.curves.ogives import logistic

LARGEST_RATIO = 100
_STEPS_IN_ONE = 100
_BRACKET = (1e-9, 20.0)  # per year


class ReplacementEquilibrium(NamedTuple):
    m_adult: np.ndarray
    m_juvenile: np.ndarray  # in the fished stock
    compensation_limit: np.ndarray
    share_at_max_age: np.ndarray


class LifeTables:
    """Females from birth to `max_age`, which is a plus group. Age 0 is always juvenile and never breeds."""

    def __init__(
        self, a50: np.ndarray, a95: np.ndarray, max_age: np.ndarray, daughters_a_year: np.ndarray
    ) -> None:
        self.oldest = np.round(max_age).astype(int)
        self.juvenile_until = np.maximum(2 * a50 - a95, 1)
        ages = np.arange(self.oldest.max() + 1)
        # The margin keeps an age that was computed from others whole, as a population model does.
        self.juvenile = ages < self.juvenile_until[:, None] - 1e-9
        self.alive, self.plus = ages <= self.oldest[:, None], ages == self.oldest[:, None]
        with in_numpy():
            mature = np.asarray(logistic(ages, a50[:, None], (a95 - a50)[:, None]))
        self.daughters = daughters_a_year[:, None] * mature * (ages > 0)
        self.cases = np.arange(len(a50))

    def _survivorship(
        self, juvenile: np.ndarray, adult: np.ndarray, cases: np.ndarray, into_year: float
    ) -> np.ndarray:
        """lₐ = exp(−M₀ − … − Mₐ₋₁ − into_year × Mₐ), divided in the plus group by 1 − exp(−M of adults)."""
        rates = np.where(self.juvenile[cases], juvenile[:, None], adult[:, None])
        survivors = np.exp((1 - into_year) * rates - rates.cumsum(axis=1)) * self.alive[cases]
        return np.where(self.plus[cases], survivors / -np.expm1(-adult[:, None]), survivors)

    def _r0(self, juvenile: np.ndarray, adult: np.ndarray, cases: np.ndarray) -> np.ndarray:
        """R₀ = Σ lₐ × daughters at age a, with lₐ at the end of the year, which a pregnant female has to survive."""
        return (self._survivorship(juvenile, adult, cases, 1) * self.daughters[cases]).sum(axis=1)

    def _solve_replacement(
        self, juvenile: np.ndarray | float, adult_slope: float, adult_fixed: np.ndarray | float
    ) -> np.ndarray:
        """The x (per year) at which R₀ = 1, if M is juvenile × x and then adult_fixed + adult_slope × x."""
        from scipy.optimize.elementwise import find_root

        def log_r0(
            x: np.ndarray, juvenile: np.ndarray, slope: np.ndarray, fixed: np.ndarray, cases: np.ndarray
        ) -> np.ndarray:
            return np.log(self._r0(juvenile * x, fixed + slope * x, cases.astype(int)) + 1e-300)

        found = find_root(log_r0, _BRACKET, args=(juvenile, adult_slope, adult_fixed, self.cases))
        return np.where(found.success, found.x, np.nan)

    def equilibrium(self, ratio: np.ndarray, fishing_multiple: float) -> ReplacementEquilibrium:
        """`ratio` is juvenile over adult M when unfished. Adults are then fished at a multiple of their M."""
        m_adult = self._solve_replacement(ratio, 1.0, 0.0)
        fished = (1 + fishing_multiple) * m_adult
        m_juvenile = self._solve_replacement(1.0, 0.0, fished)
        numbers = self._survivorship(m_juvenile, fished, self.cases, 0.5)
        oldest = numbers[self.cases, self.oldest] / numbers.sum(axis=1)
        return ReplacementEquilibrium(m_adult, m_juvenile, self._r0(m_juvenile, m_adult, self.cases), oldest)

    def smallest_ratio(self, fishing_multiple: float, least_ratio: float, least_share: float) -> np.ndarray:
        """The first ratio, in steps of 0.01, that leaves the fished stock's ratio and oldest share this high.

        Both rise with the ratio, so the steps can be bisected.
        """
        beyond = LARGEST_RATIO * _STEPS_IN_ONE + 1
        low, high = np.full(len(self.cases), _STEPS_IN_ONE - 1), np.full(len(self.cases), beyond)
        while (high - low > 1).any():
            middle = (low + high + 1) // 2
            state = self.equilibrium(middle / _STEPS_IN_ONE, fishing_multiple)
            passes = state.m_juvenile >= least_ratio * state.m_adult
            passes &= state.share_at_max_age >= least_share
            low, high = np.where(passes | (middle == high), low, middle), np.where(passes, middle, high)
        return np.where(high < beyond, high / _STEPS_IN_ONE, np.nan)
