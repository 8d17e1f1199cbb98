"""Bootstrapping the von Bertalanffy curve of 450 Australian blacktip sharks."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measuring import SHARED, Measured, seconds

import sharkstock as sk
from sharkstock.biology.growth.analysis import ANALYSIS
from sharkstock.biology.growth.fitting import GrowthModel
from sharkstock.core.draws import Stream
from sharkstock.estimation.sampling import sample


def measure(folder: Path, rounds: int) -> Iterator[Measured]:
    table = sk.read_table(
        SHARED / "data" / "blacktip_harry2019" / "blacktip.csv",
        columns={"length": "STL", "age": "AgeAgree"},
        where={"Species": "ABT", "Sex": {"blank": False}},
    )
    stream = Stream(draws=1000)
    aged, _ = ANALYSIS.check({"table": table, "intervals": "bootstrap"}, stream)
    model = GrowthModel("von_bertalanffy", aged.settings, *aged.rows[["age", "length"]].to_numpy(float).T)
    fit = model.fit(aged.groups[0].rows)
    kept = np.isfinite(sample(fit, aged.settings, stream).positions).all(axis=1).sum()  # and compiles
    taken = seconds(lambda: sample(fit, aged.settings, stream), rounds)
    yield Measured("Blacktip growth, 1,000 bootstrap refits once compiled", taken, "s", 2)
    yield Measured("Blacktip growth, refits that converged", kept, "", 990, True)
