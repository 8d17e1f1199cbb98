"""How often a trend's 95% intervals cover the truth, and its categories are right, in simulated stocks.

python validation/coverage_trend.py
"""

import sys
from typing import NamedTuple

import numpy as np
import pandas as pd

import sharkstock as sk

REPLICATES, GENERATION = 300, 10
YEARS, STATED_SD, EXTRA_SD = np.arange(1985, 2025), 0.15, 0.1


class Design(NamedTuple):
    series: list[tuple[int, int]]  # first and last years
    process_sd: float
    states_errors: bool = True


DESIGNS = {
    "40 years, 3 series": Design([(1985, 2005), (1995, 2024), (2010, 2024)], 0.08),
    "20 years, no errors stated": Design([(2005, 2024)], 0.08, states_errors=False),
    "10 years, steady stock": Design([(2015, 2024)], 0.03),
    "10 years, variable stock": Design([(2015, 2024)], 0.15),
}


def simulate(design: Design, generator: np.random.Generator) -> tuple[pd.DataFrame, float]:
    """Indices that lack about one year in seven, and the true change over the last three generations."""
    logs = np.cumsum(generator.normal(generator.uniform(-0.06, 0.01), design.process_sd, len(YEARS)))
    tables = []
    for fleet, (first, last) in enumerate(design.series):
        seen = np.isin(YEARS, [first, last]) | (generator.random(len(YEARS)) > 0.15)
        seen &= (first <= YEARS) & (last >= YEARS)
        index = np.exp(logs + fleet + generator.normal(0, STATED_SD + EXTRA_SD, len(YEARS)))
        tables.append(pd.DataFrame({"year": YEARS, "fleet": f"series {fleet}", "index": index})[seen])
    table = pd.concat(tables, ignore_index=True)
    change = np.expm1(logs[-1] - logs[-1 - 3 * GENERATION])
    return table.assign(sd_log=STATED_SD) if design.states_errors else table, change


def trial(design: Design, generator: np.random.Generator) -> dict[str, float]:
    table, truth = simulate(design, generator)
    while table["year"].nunique() < 5:
        table, truth = simulate(design, generator)
    result = sk.fit_trend(index=table, generation_time=GENERATION)
    change, sd = result.row("change", period="past"), result.row("process_sd")
    warned = [check for check in result.health if check.status != "passed"]
    at_zero = any("process_sd is 0" in check.message for check in warned)
    covered = change.lower <= truth <= change.upper
    return {
        "change covered": covered,
        "process SD covered": sd.lower <= design.process_sd <= sd.upper,
        "SD peaks at 0": at_zero,
        "change covered if so": covered if at_zero else np.nan,
        "false alarm": any(check.name in ("fit", "residuals") for check in warned),
        "stated": 1 - result.row("probability", criterion="A2", category="below_thresholds").estimate,
        "threatened": truth <= -0.3,
    }


if __name__ == "__main__":
    generator = np.random.default_rng(1)
    trials = pd.concat(
        {
            name: pd.DataFrame([trial(each, generator) for _ in range(REPLICATES)])
            for name, each in DESIGNS.items()
        }
    ).astype(float)
    shares = trials.drop(columns=["stated", "threatened"]).groupby(level=0, sort=False).mean()
    print(f"Of {REPLICATES} simulated stocks each:\n{shares.map('{:.1%}'.format).to_string()}")
    bands = pd.cut(trials["stated"], [0, 0.1, 0.5, 0.9, 1], include_lowest=True)
    calibration = trials.groupby(bands).agg(
        stocks=("stated", "size"), stated=("stated", "mean"), true=("threatened", "mean")
    )
    print(f"\nThe probability of a reduction of 30% or more:\n{calibration.round(3).to_string()}")
    # Where the data cannot bound the process SD, its prior widens the intervals, so only too little coverage fails.
    sys.exit(not (shares["change covered"] >= 0.90).all())
