"""How often asymptotic 95% intervals cover a simulated L50 and theta1: python validation/coverage_ogives.py

A replicate is new weights on the rows of one likelihood, so each model is compiled once. A fit with no
interval counts as a miss. The exit status is 1 if either coverage is outside 92-98%.
"""

import sys
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

from sharkstock.biology.ogive_fitting import fit_ogive, ogive_likelihood
from sharkstock.core.draws import Stream
from sharkstock.core.inputs import POSITIVE
from sharkstock.estimation.likelihood import Fit
from sharkstock.estimation.sampling import IntervalSettings, sample
from sharkstock.fishery.mesh_selectivity import Experiment, share_likelihood

REPLICATES = 500
L50, WIDTH = 135, 12
THETA1, THETA2 = 13.5, 250


def maturity_fits(random: np.random.Generator) -> Iterator[Fit]:
    lengths = np.arange(80.0, 181)
    likelihood = ogive_likelihood(lengths)
    for _ in range(REPLICATES):
        examined = random.multinomial(300, np.full(len(lengths), 1 / len(lengths)))
        mature = random.binomial(examined, expit(np.log(19) * (lengths - L50) / WIDTH))
        yield fit_ogive(likelihood, examined - mature, mature)


def gillnet_fits(random: np.random.Generator) -> Iterator[Fit]:
    lengths, meshes = (
        pd.Index(np.arange(47.5, 180, 5), name="length"),
        pd.Index([5.0, 6, 7, 8, 9], name="mesh"),
    )
    panels = pd.DataFrame({"mesh": meshes, "effort": [1, 1, 1.5, 1.5, 2]})
    length, mode = lengths.to_numpy()[:, None], THETA1 * meshes.to_numpy()
    scale = (np.sqrt(mode**2 + 4 * THETA2) - mode) / 2
    density = stats.gamma(mode / scale + 1, scale=scale).pdf
    rates = np.exp(-length / 60) * density(length) / density(mode) * panels["effort"].to_numpy()
    experiments = [
        Experiment({}, panels, pd.DataFrame(random.poisson(600 * rates / rates.sum()), lengths, meshes))
        for _ in range(REPLICATES)
    ]
    likelihood = share_likelihood("kirkwood_walker", experiments[:1])
    return (likelihood.fit(each.cells["observed"], each.start) for each in experiments)


def coverage(fits: Iterable[Fit], quantity: str, truth: float) -> float:
    samples = (sample(fit, IntervalSettings(), Stream(draws=2)) for fit in fits)
    found = pd.concat(each.summary(lambda values: values[quantity], POSITIVE) for each in samples)
    share = float(((found["lower"] <= truth) & (truth <= found["upper"])).mean())
    print(
        f"{quantity}: {share:.1%} of {len(found)} cover {truth}; {found['lower'].isna().sum()} have no interval"
    )
    return share


if __name__ == "__main__":
    shares = [
        coverage(maturity_fits(np.random.default_rng(1)), "l50", L50),
        coverage(gillnet_fits(np.random.default_rng(2)), "theta1", THETA1),
    ]
    sys.exit(not all(0.92 <= share <= 0.98 for share in shares))
