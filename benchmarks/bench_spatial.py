"""The spatial index of the dogfish trawl survey, on sdmTMB's mesh, from CSV to report."""

from collections.abc import Iterator
from pathlib import Path

from measuring import Measured, median_time, run_study, write_study


def measure(folder: Path, rounds: int) -> Iterator[Measured]:
    study = write_study(folder, "trawl_spatial")
    times = [run_study(study).seconds for _ in range(rounds)]
    yield median_time("Spatial trawl index with 3,784 random effects, from CSV to report", times, 20)
