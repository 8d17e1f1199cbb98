"""How often the 95% interval of L∞ covers the truth in simulated samples.

python validation/coverage_growth.py [asymptotic | bootstrap]
"""

import sys
from operator import itemgetter

import numpy as np
import pandas as pd

from sharkstock.biology.growth.fitting import GrowthModel
from sharkstock.biology.growth.settings import GrowthSettings
from sharkstock.core.draws import Stream
from sharkstock.core.inputs import POSITIVE
from sharkstock.estimation.sampling import sample

REPLICATES, ANIMALS = 500, 200
LINF, K, BIRTH_LENGTH, SD = 200, 0.1, 45, 8


def simulate(generator: np.random.Generator) -> dict[str, np.ndarray]:
    age = np.floor(generator.triangular(0, 0, 30, ANIMALS))
    return {"age": age, "length": generator.normal(LINF - (LINF - BIRTH_LENGTH) * np.exp(-K * age), SD)}


def coverage(intervals: str) -> float:
    """An unhealthy fit has no interval, and counts as a miss."""
    generator, covered = np.random.default_rng(1), 0
    first = simulate(generator)
    settings = GrowthSettings(table=pd.DataFrame(first), intervals=intervals)
    model = GrowthModel("von_bertalanffy", settings, **first)
    for replicate in range(REPLICATES):
        model.likelihood.data = simulate(generator)  # of the same shape, so compiled only once
        drawn = sample(model.fit(np.ones(ANIMALS, dtype=bool)), settings, Stream(replicate))
        linf = drawn.summary(itemgetter("linf"), POSITIVE).iloc[0]
        covered += linf.lower <= LINF <= linf.upper
    return covered / REPLICATES


if __name__ == "__main__":
    intervals = sys.argv[1] if len(sys.argv) > 1 else "asymptotic"
    share = coverage(intervals)
    print(f"The {intervals} interval covered the asymptotic length in {share:.1%} of {REPLICATES} samples.")
    sys.exit(not 0.92 <= share <= 0.98)
