"""How often the 95% intervals of a model with integrated recruitment deviations cover a simulated truth.

python validation/coverage_random.py [STOCKS]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from random_stock import YEARS, simulated
from stocks import build

from sharkstock.core.numerics import jax, own_jax_settings
from sharkstock.population.fitting.fit import fit_from
from sharkstock.population.fitting.outputs import Outputs
from sharkstock.population.fitting.starts import starting_position

STOCKS, SD = 200, 0.4


def coverage(stocks: int = STOCKS) -> pd.DataFrame:
    """One traced model serves every stock, from its default starts. An unhealthy fit counts as a miss."""
    rows, outputs = [], None
    for number in range(stocks):
        options, depletion = simulated(np.random.default_rng([1, number]), SD)
        own = build(options)
        outputs = outputs or Outputs(own)
        observed = tuple(each.data for each in own.observations)
        data = jax.device_put(outputs.model.data(catch=own.stock.catches.amount)._replace(observed=observed))
        fit = fit_from(outputs, data, starting_position(outputs.model, outputs, data))
        found = fit.labels.join(fit.linearised().summary())
        for truth, query in (
            (SD, "quantity == 'recruitment_sd'"),
            (depletion, f"quantity == 'depletion' and year == {YEARS[-1]}"),
        ):
            (row,) = found.query(query).itertuples()
            covered = fit.healthy and row.lower <= truth <= row.upper
            rows.append((row.quantity, fit.healthy, covered, row.estimate / truth))
    trials = pd.DataFrame(rows, columns=["quantity", "healthy", "covered", "estimate_over_truth"])
    return trials.groupby("quantity").agg(
        {"healthy": "mean", "covered": "mean", "estimate_over_truth": "median"}
    )


if __name__ == "__main__":
    with own_jax_settings():
        shares = coverage(*map(int, sys.argv[1:]))
    print(shares.round(3))
    sys.exit(int(not shares["covered"].between(0.9, 0.98).all()))
