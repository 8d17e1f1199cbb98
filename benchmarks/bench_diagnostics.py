"""The dogfish study with jitters, peels and a profile."""

from collections.abc import Iterator
from pathlib import Path

from measuring import Measured, run_study, write_study

DIAGNOSTICS = """
[diagnostics.dogfish]
model = "population.dogfish"
checks = ["jitter", "retrospective", "profiles"]
jitters = 20
peels = 5
profiles = { parameter = "unfished_recruits", points = 15 }
"""


def measure(folder: Path, rounds: int) -> Iterator[Measured]:
    seconds, _ = run_study(write_study(folder, "dogfish", DIAGNOSTICS))
    yield Measured("Dogfish with 20 jitters, 5 peels and a 15-point profile, empty caches", seconds, "s", 300)
