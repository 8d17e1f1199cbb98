"""The stock of `stocks.stock` in plain NumPy, written from the equations and sharing no code with the package.

It is driven by F, so its catches can be given to the package, which must find the same F and the same stock.
"""

import numpy as np
from scipy.stats import norm
from stocks import design

AGES, LENGTHS, EDGES = np.arange(21), np.arange(45, 220, 10), np.arange(50, 220, 10)
YEARS = np.arange(1991, 2003)
FLEETS = ["net", "line"]
#: By year and fleet.
F = np.column_stack([np.linspace(0.05, 0.3, len(YEARS)), np.linspace(0.2, 0.1, len(YEARS))])


def logistic(l50, width):
    return 1 / (1 + 19 ** ((l50 - LENGTHS) / width))


def key_of(mean, added_sd=0):
    sd = 0.1 * mean[..., None] + added_sd
    return np.diff(norm.cdf(EDGES, mean[..., None], sd), prepend=0, append=1)


def older(survivors):
    numbers = np.roll(survivors, 1, axis=-1) * (AGES > 0)
    numbers[..., -1] += survivors[..., -1]
    return numbers


class PlainStock:
    """`m`, `linf_change`, `coefficient`, `net_l50` and `recruit_factor` may be by year. Times are shares of a year.

    Only the net discards: it keeps a share `retention` at length, and a share `dying` of the rest dies.
    """

    def __init__(
        self,
        *,
        f=F,
        timing="continuous",
        spawning=0.0,
        settling=0.0,
        m=0.18,
        linf_change=0.0,
        coefficient=5e-6,
        net_l50=90.0,
        recruit_factor=1.0,
        steepness=0.5,
        retention=1.0,
        dying=1.0,
    ):
        self.f, self.timing, self.spawning, self.settling = f, timing, spawning, settling
        self.m, linf_change, coefficient, net_l50, recruit_factor = (
            np.broadcast_to(each, len(f)) for each in (m, linf_change, coefficient, net_l50, recruit_factor)
        )
        self.linf = np.array([[190.0], [165.0]]) + linf_change[:, None, None]
        self.tonnes = coefficient[:, None] * LENGTHS**3 / 1000
        caught = np.array([[logistic(l50, 20), logistic(125, 20)] for l50 in net_l50])
        kept = caught * [retention * np.ones(len(LENGTHS)), np.ones(len(LENGTHS))]
        #: By year, fleet and length.
        self.parts = {"all": caught, "kept": kept, "discarded": caught - kept}
        self.parts["dead"] = kept + dying * (caught - kept)
        self.lengths = [self.linf[0] - (self.linf[0] - 55) * np.exp(-0.15 * np.maximum(AGES - settling, 0))]
        numbers = 5e4 * np.exp(-self.m[0] * (AGES - settling)) * np.ones((2, 1))
        numbers[:, -1] /= 1 - np.exp(-self.m[0])
        self.unfished = numbers[0] * np.exp(-self.m[0] * spawning) @ self.fecundity(0)
        self.numbers, self.spawning_output, self.recruits = [], [], []
        for year in range(len(f)):
            output = numbers[0] * self.survival(year, spawning)[0] @ self.fecundity(year)
            depletion = output / self.unfished
            recruits = 4e5 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)
            self.recruits.append(recruits * recruit_factor[year])
            numbers[:, 0] = self.recruits[-1] / 2 * np.exp(self.m[year] * settling)
            self.numbers.append(numbers)
            self.spawning_output.append(output)
            numbers = older(numbers * self.survival(year, 1))
            self.lengths.append(np.c_[[55, 55], self.length(year, 1)[:, :-1]])

    def length(self, year, time):
        """Each cohort grows on, from when it settles, on that year's curve. None shrinks."""
        growing = np.maximum(AGES + time - self.settling, 0) - np.maximum(AGES - self.settling, 0)
        gap = np.maximum(self.linf[year] - self.lengths[year], 0)
        return self.lengths[year] + gap * (1 - np.exp(-0.15 * growing))

    def key(self, year, time):
        return key_of(self.length(year, time))

    def fecundity(self, year):
        return 6 * self.key(year, self.spawning)[0] @ logistic(135, 15) * (AGES > 0)

    def fished(self):
        """A pulse misses the ages that have not settled by mid-year."""
        return 1.0 * (self.timing == "continuous" or self.settling <= AGES + 0.5)

    def lethal(self, year):
        """By fleet, sex and age: F, or the harvest rate, times the selectivity of what is killed."""
        rate = self.f[year] if self.timing == "continuous" else 1 - np.exp(-self.f[year])
        return np.einsum("f,sal,fl->fsa", rate, self.key(year, 0.5), self.parts["dead"][year]) * self.fished()

    def survival(self, year, time):
        lethal, natural = self.lethal(year), np.exp(-self.m[year] * time)
        if self.timing == "pulse":
            return natural * (1 - lethal * (time > 0.5)).prod(axis=0)
        if self.timing == "pope":
            return natural * (1 - lethal.sum(axis=0)) ** time
        return natural * np.exp(-lethal.sum(axis=0) * np.clip(AGES + time - self.settling, 0, time))

    def met(self, year, fleet, month):
        """By sex and age: the numbers that a fleet meets in a month, or over "all" the year."""
        numbers, m, lethal = self.numbers[year], self.m[year], self.lethal(year)
        if month != "all":
            time = (month - 1) / 12
            return numbers * self.survival(year, time) * (self.settling <= AGES + time + 1e-9)
        if self.timing == "continuous":
            z, waiting = m + lethal.sum(axis=0), np.clip(self.settling - AGES, 0, 1)
            return numbers * np.exp(-m * waiting) * (1 - np.exp(-z * (1 - waiting))) / z
        earlier = lethal[: fleet if self.timing == "pulse" else 0]
        return numbers * self.fished() * np.exp(-m / 2) * (1 - earlier).prod(axis=0)

    def sampled(self, year, fleet, month=7, part="kept"):
        """By sex, age and length, for a year and fleet by name."""
        year, fleet = year - YEARS[0], FLEETS.index(fleet)
        key = self.key(year, 0.5 if month == "all" else (month - 1) / 12)
        return self.met(year, fleet, month)[..., None] * key * self.parts[part][year, fleet]

    def weighed(self, year, fleet, month=7, part="kept"):
        return (self.sampled(year, fleet, month, part) @ self.tonnes[year - YEARS[0]]).sum()

    def intensity(self, year, fleet):
        f = self.f[year - YEARS[0], FLEETS.index(fleet)]
        return f if self.timing == "continuous" else 1 - np.exp(-f)

    def caught(self, year, fleet, part="kept"):
        """Tonnes."""
        return self.intensity(year, fleet) * self.weighed(year, fleet, "all", part)

    def catches(self):
        rows = design(year=YEARS[0] + np.arange(len(self.f)), fleet=FLEETS)
        return rows.assign(catch=[self.caught(*row) for row in rows.to_numpy()])

    def assert_same_history(self, years, rtol=1e-8):
        np.testing.assert_allclose(years.f[:, 0, :2], self.f, rtol=rtol)
        np.testing.assert_allclose(years.spawning_output[:-1, 0], self.spawning_output, rtol=rtol)
        np.testing.assert_allclose(years.recruits[:, 0], self.recruits, rtol=rtol)
        np.testing.assert_allclose(years.numbers[:-1, 0, :, 1:], np.array(self.numbers)[..., 1:], rtol=rtol)
