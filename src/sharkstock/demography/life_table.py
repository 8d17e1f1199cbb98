"""Life tables of females, many at once (McAuley et al. 2005, §4.3; Caswell 2001).

Arrays are by draw and age a, from 0; a dropped draw is NaN. sₐ is survival to the next age, lₐ survivorship, mₐ
female pups a female a year, and r the rate of increase per year. Pups are born on their mother's birthday, so no
female breeds at age 0. With unrounded ages they are born a part of a year after it, the `phase`.
"""

from dataclasses import dataclass, replace

import numpy as np

SLACK = 1e-9  # years: so that 15.7 + 0.3 is not rounded up to 17
_MOST_STEPS = 100
_TOLERANCE = 1e-9  # Newton's next step would be near 1e-18


@dataclass(frozen=True, eq=False)
class Schedules:
    """Rates by draw and age, and ages by draw. With nothing uncertain there is one row.

    natural, fishing: instantaneous mortality a year. fecundity: female pups a female a year.
    max_age: the last whole age that is reached.
    """

    natural: np.ndarray
    fishing: np.ndarray
    fecundity: np.ndarray
    maturity_age: np.ndarray
    first_litter_age: np.ndarray
    max_age: np.ndarray

    @property
    def ages(self) -> np.ndarray:
        return np.arange(self.fecundity.shape[1])

    @property
    def phase(self) -> np.ndarray:
        """The years from a mother's birthday to her litter, as a column."""
        return self.first_litter_age[:, None] % 1

    @property
    def maternity(self) -> np.ndarray:
        """Female pups born at each age, for each newborn female: survivorship to the litter × fecundity."""
        return survivorship(self.survival) * self.fecundity_at_birthday(0.0)

    def fecundity_at_birthday(self, r: np.ndarray | float) -> np.ndarray:
        """What the litter is worth at the birthday before it: m exp(−(M + F + r) × phase)."""
        if not np.nan_to_num(self.phase).any():
            return self.fecundity
        return self.fecundity * np.exp(-self.phase * (self.natural + self.fishing + np.reshape(r, (-1, 1))))

    def exposure(self, rate: np.ndarray) -> np.ndarray:
        """The sum of a yearly rate from birth to the litter at each age."""
        return accumulated(rate) + np.nan_to_num(self.phase) * rate

    def rate_of_increase(self) -> np.ndarray:
        return solve_euler_lotka(self.maternity, self.phase)[0]

    def fecundity_in_whole_years(self) -> np.ndarray:
        """Each litter shared between the birthdays on either side, keeping lifetime pups and their mean age."""
        pups, survival = self.fecundity_at_birthday(0.0), self.survival
        later = pups * self.phase * (survival > 0)
        fecundity = pups - later
        fecundity[:, 1:] += np.divide(later, survival, out=np.zeros(later.shape), where=survival > 0)[:, :-1]
        return fecundity

    @property
    def kept(self) -> np.ndarray:
        return np.isfinite(self.fecundity[:, 0])

    @property
    def survival(self) -> np.ndarray:
        """sₐ = exp(−Mₐ − Fₐ). None outlives the maximum age."""
        survival = np.exp(-self.natural - self.fishing) * (self.ages < self.max_age[:, None])
        survival[~self.kept] = np.nan
        return survival

    def unfished(self) -> "Schedules":
        return replace(self, fishing=np.broadcast_to(0.0, self.fishing.shape))

    def dropping(self, dropped: np.ndarray) -> "Schedules":
        """The same, with these draws NaN under their ids."""
        if not dropped.any():
            return self
        return replace(self, fecundity=np.where(dropped[:, None], np.nan, self.fecundity))

    def __getitem__(self, draws: np.ndarray) -> "Schedules":
        return Schedules(**{name: values[draws] for name, values in vars(self).items()})


def litters_by_age(first: np.ndarray, oldest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The litters of a female who lives from a first litter to the oldest age, and her last whole age.

    A part of the last litter keeps the number of them at oldest − first + 1, so that r has no steps.
    """
    last = np.ceil(oldest - first % 1 - SLACK)
    ages = np.arange(int(np.nanmax(last, initial=1)) + 1)
    litters = np.clip((oldest - first % 1)[:, None] + 1 - ages, 0, 1)
    return litters * ((ages >= np.floor(first)[:, None]) & (ages <= last[:, None])), last


def survivorship(survival: np.ndarray) -> np.ndarray:
    """lₐ = s₀ s₁ … sₐ₋₁, the share of pups that reach each age."""
    reached = np.ones(survival.shape)
    np.cumprod(survival[..., :-1], axis=-1, out=reached[..., 1:])
    return reached


def accumulated(rate: np.ndarray) -> np.ndarray:
    """The sum of a yearly rate over the ages before each age."""
    total = np.zeros(rate.shape)
    np.cumsum(rate[..., :-1], axis=-1, out=total[..., 1:])
    return total


def solve_euler_lotka(
    maternity: np.ndarray, phase: np.ndarray | float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the r that solves Σ lₐ mₐ exp(−r (a + phase)) = 1, and the mean age of mothers at that r.

    `maternity` is lₐ mₐ. The logarithm of the sum is convex in r, so Newton's method converges from anywhere.
    A row with no pups gives NaN.
    """
    by_age = np.ascontiguousarray(maternity.T)
    r, phase = np.zeros(len(maternity)), np.ravel(phase)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            discount, total, slope = np.exp(-r), np.zeros_like(r), np.zeros_like(r)
            for pups in by_age[::-1]:  # Horner's rule spares an exponential at every age
                slope *= discount
                slope += total
                total *= discount
                total += pups
            mean_age = slope * discount / total + phase
            step = (np.log(total) - r * phase) / mean_age
            r += step
            if not (np.abs(step) > _TOLERANCE).any():
                break
    return np.where(np.abs(step) <= _TOLERANCE, r, np.nan), mean_age


def critical_multiple(maternity: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """For each row, the k that solves Σ lₐ mₐ exp(−k Eₐ) = 1: the multiple of an added mortality at which r = 0.

    Eₐ, the `exposure`, is that mortality accumulated to each age. k is 0 where the stock declines without it, and
    infinite where females replace themselves before they meet it.
    """
    exposure = np.broadcast_to(exposure, maternity.shape)
    lifetime = maternity.sum(axis=1) + 0 * exposure[:, -1]
    unexposed = (maternity * (exposure == 0)).sum(axis=1) >= 1
    multiple = np.where(np.isnan(lifetime), np.nan, np.where(unexposed, np.inf, 0.0))
    rows = np.flatnonzero((lifetime > 1) & ~unexposed)
    for _ in range(_MOST_STEPS):
        if not len(rows):
            break
        pups = maternity[rows] * np.exp(-multiple[rows, None] * exposure[rows])
        total = pups.sum(axis=1)
        step = np.log(total) * total / np.einsum("da,da->d", pups, exposure[rows])
        multiple[rows] += step
        rows = rows[np.abs(step) > _TOLERANCE * (1 + multiple[rows])]
    multiple[rows] = np.nan
    return multiple


def leslie_matrix(survival: np.ndarray, fecundity: np.ndarray) -> np.ndarray:
    """One draw's matrix for ages 1 and up, counted just before pupping: s₀ mₐ on top, and sₐ below the diagonal."""
    matrix = np.diag(survival[1:-1], k=-1)
    matrix[0] = survival[0] * fecundity[1:]
    return matrix


def stable_ages(survival: np.ndarray, r: np.ndarray) -> np.ndarray:
    """The stable age distribution just after pupping: lₐ exp(−r a), as shares."""
    numbers = survivorship(survival * np.exp(-r)[:, None])
    return numbers / numbers.sum(axis=1, keepdims=True)


def reproductive_values(survival: np.ndarray, fecundity: np.ndarray, r: np.ndarray) -> np.ndarray:
    """vₐ = mₐ + sₐ exp(−r) vₐ₊₁: a female's present and future pups, discounted at r. A newborn's is 1."""
    values, onward = np.array(fecundity), survival * np.exp(-r)[:, None]
    for age in range(values.shape[1] - 2, -1, -1):
        values[:, age] += onward[:, age] * values[:, age + 1]
    return values


def elasticities(
    survival: np.ndarray, fecundity: np.ndarray, r: np.ndarray, phase: np.ndarray | float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """∂ ln λ / ∂ ln sₐ and ∂ ln λ / ∂ ln mₐ.

    The second is eₐ = lₐ mₐ exp(−r a) / Σ (a + phase) lₐ mₐ exp(−r a). The first is phase × eₐ plus e of all later ages.
    """
    births = survivorship(survival * np.exp(-r)[:, None]) * fecundity
    births /= (births * (np.arange(births.shape[1]) + phase)).sum(axis=1, keepdims=True)
    later = accumulated(births[:, ::-1])[:, ::-1]
    return later + phase * births, births
