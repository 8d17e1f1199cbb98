"""Females by trajectory and age, a year at a time.

The census follows the birth pulse. The catch is taken next, then the survivors age and breed. Numbers are
shares of the unfished population, so that one burn-in serves every size of population and every catch.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sharkstock.core.numerics import Array
from sharkstock.demography.life_table import survivorship

BURN_IN_YEARS = 100
_HALVINGS = 20


@dataclass(frozen=True)
class Rates:
    """By draw and age: survival to the next age, female pups, relative chance of capture, and being large.

    breeding: the share that pup; by default, all of an age that has any pups.
    """

    survival: Array
    fecundity: Array
    selectivity: Array
    large: Array | None = None
    breeding: Array | None = None

    @property
    def max_age(self) -> Array:
        return np.count_nonzero(self.survival, axis=1)


@dataclass(frozen=True)
class Stock:
    """A population at the start of fishing. `sources` is the draw that each trajectory follows, by year."""

    rates: Rates
    sources: Array
    compensation: Array
    numbers: Array

    @cached_property
    def without_catch(self) -> "Paths":
        """The same good and bad years with no fishing, for each unfished female."""
        return project(self, np.ones(len(self.numbers)), np.zeros(self.sources.shape), extinct_below=0)


@dataclass(frozen=True)
class Paths:
    """Females by year and trajectory; and by trajectory, the final breeders and the catch not taken."""

    females: Array
    large_females: Array | None
    breeding_females: Array
    shortfall: Array


def _rowwise(left: Array, right: Array) -> Array:
    return np.einsum("ij,ij->i", left, right)


def settle(rates: Rates, years: int, generator: np.random.Generator | None = None) -> Stock:
    """The unfished stock. With a generator, rates are redrawn each year among draws of the same maximum age.

    Redrawing the maximum age too would kill every old shark whenever a short life came up.
    """
    survival = rates.survival.copy()
    births = survival[:, :-1] * rates.fecundity[:, 1:]
    sources = np.tile(np.arange(len(survival)), (BURN_IN_YEARS + years, 1))
    if generator is not None:
        max_age = rates.max_age
        for age in np.unique(max_age):
            peers = np.flatnonzero(max_age == age)
            sources[:, peers] = generator.choice(peers, (len(sources), len(peers)))
            survival[peers], births[peers] = survival[peers].mean(axis=0), births[peers].mean(axis=0)
    # λ is 1 where a female just replaces herself, so the report's search has a closed form: αN₀ = ln R₀.
    alive = survivorship(survival)
    compensation = np.log(np.maximum(_rowwise(alive[:, :-1], births), 1))
    alive[:, 1:] *= np.exp(-compensation)[:, None]
    numbers = alive / alive.sum(axis=1, keepdims=True)
    if generator is not None:
        for source in sources[:BURN_IN_YEARS]:
            numbers = _advance(numbers, np.exp(-compensation * numbers.sum(axis=1)), rates, source)
    return Stock(rates, sources[BURN_IN_YEARS:], compensation, numbers)


def _advance(numbers: Array, crowding: Array, rates: Rates, source: Array) -> Array:
    aged = np.empty_like(numbers)
    np.multiply(numbers[:, :-1], rates.survival[source, :-1], out=aged[:, 1:])
    aged[:, 1] *= crowding
    aged[:, 0] = _rowwise(aged[:, 1:], rates.fecundity[source, 1:])
    return aged


def project(
    stock: Stock, unfished: Array, deaths: Array, extinct_below: float = 1, exploitation: str = "vulnerable"
) -> Paths:
    """Take `deaths` (females, by year and trajectory) from `unfished` females (by trajectory)."""
    rates, numbers = stock.rates, stock.numbers
    females = np.empty((len(deaths) + 1, len(numbers)))
    large = None if rates.large is None else np.empty_like(females)
    shortfall = np.zeros(len(numbers))
    for year in range(len(females)):
        females[year] = total = numbers.sum(axis=1)
        if (lost := (total > 0) & (total * unfished < extinct_below)).any():
            numbers = np.where(lost[:, None], 0, numbers)
            females[year, lost] = 0
        if large is not None:
            large[year] = _rowwise(numbers, rates.large)
        if year == len(deaths):
            break
        wanted = deaths[year] / unfished
        exposed = _rowwise(numbers, rates.selectivity) if exploitation == "vulnerable" else total
        rate = wanted / np.maximum(exposed, 1e-100)
        escaping = 1 - rate[:, None] * rates.selectivity
        if exploitation != "vulnerable" or rate.max() > 1:
            np.maximum(escaping, 0, out=escaping)
            shortfall += wanted - (females[year] - _rowwise(numbers, escaping))
        escaping *= numbers
        numbers = _advance(escaping, np.exp(-stock.compensation * total), rates, stock.sources[year])
    breeding = _rowwise(numbers, rates.fecundity > 0 if rates.breeding is None else rates.breeding)
    return Paths(
        females * unfished,
        None if large is None else large * unfished,
        breeding * unfished,
        shortfall * unfished,
    )


def solve_unfished(
    stock: Stock, present: Array, deaths: Array, breeders: bool, extinct_below: float, exploitation: str
) -> Array:
    """The unfished females that leave `present` females, or breeders, after the last catch. NaN if none does."""

    def excess(log_unfished: Array) -> Array:
        paths = project(stock, np.exp(log_unfished), deaths, extinct_below, exploitation)
        return (paths.breeding_females if breeders else paths.females[-1]) / present - 1

    spared = stock.without_catch
    least = present / (spared.breeding_females if breeders else spared.females[-1])
    low, high = np.log(least / 4), np.log(4 * least + 50 * deaths.sum(axis=0))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        above = excess(middle) > 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return np.where(np.abs(excess(high)) < 0.01, np.exp(high), np.nan)
