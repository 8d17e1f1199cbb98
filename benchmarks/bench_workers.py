"""Grids of gummy models on two workers and on one, with compiled code at hand but no result reused."""

import json
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from measuring import Measured, NotMeasured, new_folder, run_study, spread, write_study

SMALL = """
[sensitivity.grid]
model = "population.gummy"
grid."fleets.longline.catch_multiplier" = [0.8, 0.9, 1.2, 1.5]
grid."tags.weight" = [0.5, 1, 2]
"""
GRIDS = {48: SMALL + 'grid."effort.weight" = [0.5, 0.8, 1.2, 2]\n', 12: SMALL}  # by number of cells


def run_grid(study: Path, workers: int, cache: Path, out: Path) -> tuple[float, pd.Series]:
    """The seconds of the grid alone, without the base model or the report, and its estimates."""
    run_study(study, "--workers", workers, cache=cache, out=out)
    timings = json.loads((out / "run.json").read_text("utf-8"))["timings"]
    return timings["sensitivity.grid"], pd.read_csv(out / "sensitivity.grid" / "estimates.csv")["estimate"]


def gain_on(cells: int, folder: Path, rounds: int) -> Measured:
    study, cache = write_study(folder, "gummy", GRIDS[cells]), new_folder(folder)
    _, expected = run_grid(study, 2, cache, new_folder(folder))  # which fills the cache
    times: dict[int, list[float]] = {1: [], 2: []}
    for workers in list(times) * rounds:
        taken, estimates = run_grid(study, workers, cache, new_folder(folder))
        if not np.allclose(estimates, expected, rtol=1e-9, atol=0, equal_nan=True):
            raise NotMeasured(f"the grid's estimates changed in a run with --workers {workers}.")
        times[workers].append(taken)
    gain, detail = median(times[1]) / median(times[2]), f"one {spread(times[1])}, two {spread(times[2])}"
    return Measured(
        f"A grid of {cells} gummy models, times faster with two workers", gain, "", 1.6, True, detail
    )


def measure(folder: Path, rounds: int) -> Iterator[Measured]:
    for cells in GRIDS:
        yield gain_on(cells, folder, rounds)
