"""Stochastic life tables and a grid of fleet scenarios, from options to the finished result."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from measuring import Measured, seconds

import sharkstock as sk

SANDBAR = {
    "mortality": {"lognormal": [0.1, 0.2]},
    "max_age": {"triangular": [30, 30, 40]},
    "age_at_maturity": {"normal": [16, 1]},
    "first_litter_delay": 1,
    "litter_size": {"normal": [6.5, 1.5]},
    "female_share": {"normal": [0.6, 0.2], "lower": 0, "upper": 1},
    "pupping_interval": 2,
    "fishing": {"lognormal": [0.05, 0.3]},
}


def measure(folder: Path, rounds: int) -> Iterator[Measured]:
    fished = sk.analyse_demography(**SANDBAR, draws=1000)
    taken = seconds(lambda: sk.analyse_demography(**SANDBAR, draws=100_000), rounds)
    yield Measured("100,000 stochastic life tables", taken, "s", 2)
    catch = pd.DataFrame(
        [(fleet, age, tonnes) for age in range(40) for fleet, tonnes in (("net", 40 - age), ("line", age))],
        columns=["fleet", "age", "catch"],
    )
    multipliers = {"net": [step / 12 for step in range(13)], "line": [0, 0.25, 0.5, 0.75, 1]}
    taken = seconds(lambda: sk.compare_scenarios(catch, demography=fished, multipliers=multipliers), rounds)
    yield Measured("65 scenarios × 1,000 draws, with their frontier", taken, "s", 2)
