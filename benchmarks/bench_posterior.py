"""The posterior of the Queensland model: 61 populations and 86 parameters."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from measuring import Measured, run_study, write_study


def measure(folder: Path, rounds: int) -> Iterator[Measured]:
    heading, out = "[population.queensland]\n", folder / "results"
    study = write_study(folder, "queensland", replacing={heading: heading + 'method = "mcmc"\n'})
    seconds, gigabytes = run_study(study, out=out)
    drawn = pd.read_csv(out / "population.queensland" / "parameters.csv").query("status != 'fixed'")
    smallest = drawn["effective_sample_size"].min(skipna=False)
    yield Measured("Queensland posterior, whole command, empty caches", seconds, "s", 180)
    yield Measured("Queensland posterior, peak memory", gigabytes, "GB", 3)
    yield Measured("Queensland posterior, largest R-hat", drawn["r_hat"].max(skipna=False), "", 1.01)
    yield Measured("Queensland posterior, smallest effective sample", smallest, "", 400, True)
