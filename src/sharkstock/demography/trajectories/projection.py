"""Females by trajectory and age, a year at a time (Taylor et al. 2016, §7.2.2).

The census follows the birth pulse. The catch is taken next, then the survivors age and breed. Numbers are
shares of the unfished population, so that one burn-in serves every size of population and every catch.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sharkstock.demography.life_table import survivorship

BURN_IN_YEARS = 100
_BISECTIONS = 20


@dataclass(frozen=True)
class VitalRates:
    """By draw and age: survival to the next age, female pups, relative chance of capture, and being large.

    breeding: the share that pup; by default, all of an age that has any pups.
    """

    survival: np.ndarray
    fecundity: np.ndarray
    selectivity: np.ndarray
    large: np.ndarray | None = None
    breeding: np.ndarray | None = None

    @property
    def max_age(self) -> np.ndarray:
        return np.count_nonzero(self.survival, axis=1)


@dataclass(frozen=True)
class Stock:
    """A population at the start of fishing. `sources` is the draw that each trajectory follows, by year."""

    rates: VitalRates
    sources: np.ndarray
    compensation: np.ndarray
    numbers: np.ndarray

    @cached_property
    def without_catch(self) -> "Trajectories":
        """The same good and bad years with no fishing, for each unfished female."""
        return project(self, np.ones(len(self.numbers)), np.zeros(self.sources.shape), extinct_below=0)


@dataclass(frozen=True)
class Trajectories:
    """Females by year and trajectory; and by trajectory, the final breeders and the catch not taken."""

    females: np.ndarray
    large_females: np.ndarray | None
    breeding_females: np.ndarray
    shortfall: np.ndarray


def _rowwise(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", left, right)


def unfished_stock(rates: VitalRates, years: int, generator: np.random.Generator | None = None) -> Stock:
    """The unfished stock. First-year survival is multiplied by exp(−αN), and αN₀ = ln R₀ makes λ = 1 at N₀.

    With a generator, rates are redrawn each year among draws of the same maximum age. Redrawing the maximum age too
    would kill every old shark whenever a short life came up.
    """
    survival = rates.survival.copy()
    births = survival[:, :-1] * rates.fecundity[:, 1:]
    sources = np.tile(np.arange(len(survival)), (BURN_IN_YEARS + years, 1))
    if generator is not None:
        max_age = rates.max_age
        for age in np.unique(max_age):
            alike = np.flatnonzero(max_age == age)
            sources[:, alike] = generator.choice(alike, (len(sources), len(alike)))
            survival[alike], births[alike] = survival[alike].mean(axis=0), births[alike].mean(axis=0)
    per_recruit = survivorship(survival)
    compensation = np.log(np.maximum(_rowwise(per_recruit[:, :-1], births), 1))
    per_recruit[:, 1:] *= np.exp(-compensation)[:, None]
    numbers = per_recruit / per_recruit.sum(axis=1, keepdims=True)
    if generator is not None:
        for source in sources[:BURN_IN_YEARS]:
            numbers = _age_and_breed(numbers, np.exp(-compensation * numbers.sum(axis=1)), rates, source)
    return Stock(rates, sources[BURN_IN_YEARS:], compensation, numbers)


def _age_and_breed(
    numbers: np.ndarray, density_effect: np.ndarray, rates: VitalRates, source: np.ndarray
) -> np.ndarray:
    """Nₐ₊₁ = sₐ Nₐ, times the `density_effect` from age 0 to 1; then the pups are Σ mₐ Nₐ."""
    aged = np.empty_like(numbers)
    np.multiply(numbers[:, :-1], rates.survival[source, :-1], out=aged[:, 1:])
    aged[:, 1] *= density_effect
    aged[:, 0] = _rowwise(aged[:, 1:], rates.fecundity[source, 1:])
    return aged


def project(
    stock: Stock,
    unfished: np.ndarray,
    deaths: np.ndarray,
    extinct_below: float = 1,
    exploitation: str = "vulnerable",
) -> Trajectories:
    """Take `deaths` C (females, by year and trajectory) from `unfished` females (by trajectory).

    A share u Sₐ of age a dies, at most 1, where u = C / Σ Sₐ Nₐ, or C / Σ Nₐ if `exploitation` is "total".
    """
    rates, numbers = stock.rates, stock.numbers
    females = np.empty((len(deaths) + 1, len(numbers)))
    large = None if rates.large is None else np.empty_like(females)
    shortfall = np.zeros(len(numbers))
    for year in range(len(females)):
        females[year] = total = numbers.sum(axis=1)
        if (lost := (total > 0) & (total * unfished < extinct_below)).any():
            numbers = np.where(lost[:, None], 0, numbers)
            females[year, lost] = 0
        if large is not None and rates.large is not None:
            large[year] = _rowwise(numbers, rates.large)
        if year == len(deaths):
            break
        catch = deaths[year] / unfished
        available = _rowwise(numbers, rates.selectivity) if exploitation == "vulnerable" else total
        harvest_rate = catch / np.maximum(available, 1e-100)
        uncaught = 1 - harvest_rate[:, None] * rates.selectivity
        if exploitation != "vulnerable" or harvest_rate.max() > 1:
            np.maximum(uncaught, 0, out=uncaught)
            shortfall += catch - (females[year] - _rowwise(numbers, uncaught))
        uncaught *= numbers
        numbers = _age_and_breed(uncaught, np.exp(-stock.compensation * total), rates, stock.sources[year])
    breeding = _rowwise(numbers, rates.fecundity > 0 if rates.breeding is None else rates.breeding)
    large = None if large is None else large * unfished
    return Trajectories(females * unfished, large, breeding * unfished, shortfall * unfished)


def solve_unfished(
    stock: Stock,
    present: np.ndarray,
    deaths: np.ndarray,
    breeders: bool,
    extinct_below: float,
    exploitation: str,
) -> np.ndarray:
    """The unfished females that leave `present` females, or breeders, after the last catch. NaN if none does."""

    def excess(log_unfished: np.ndarray) -> np.ndarray:
        paths = project(stock, np.exp(log_unfished), deaths, extinct_below, exploitation)
        return (paths.breeding_females if breeders else paths.females[-1]) / present - 1

    no_catch = stock.without_catch
    least = present / (no_catch.breeding_females if breeders else no_catch.females[-1])
    low, high = np.log(least / 4), np.log(4 * least + 50 * deaths.sum(axis=0))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        above = excess(middle) > 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return np.where(np.abs(excess(high)) < 0.01, np.exp(high), np.nan)
