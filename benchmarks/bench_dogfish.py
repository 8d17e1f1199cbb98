"""The whole command on the dogfish study."""

from collections.abc import Iterator
from pathlib import Path

from measuring import Measured, first_and_again, median_time, write_study


def measure(folder: Path, rounds: int) -> Iterator[Measured]:
    first, again = first_and_again(write_study(folder, "dogfish"), folder, rounds)
    yield median_time("Dogfish, whole command, empty caches", [each.seconds for each in first], 20)
    yield median_time("Dogfish, whole command again", [each.seconds for each in again], 8)
    yield Measured("Dogfish, peak memory", max(each.gigabytes for each in first + again), "GB", 2)
