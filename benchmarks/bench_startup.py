"""What a user waits for before any real work, and a small study."""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from measuring import (
    SHARED,
    SHARKSTOCK,
    Measured,
    NotMeasured,
    command,
    first_and_again,
    median_time,
    write_study,
)


def jax_modules_in_check(study: Path) -> int:
    words = [sys.executable, "-X", "importtime", "-m", "sharkstock", "check", study, "--data", SHARED]
    log = subprocess.run(words, capture_output=True, text=True, check=True).stderr
    packages = [line.rpartition("|")[2].strip().partition(".")[0] for line in log.splitlines()]
    if "pandas" not in packages:
        raise NotMeasured("Python did not list the imports of `sharkstock check`.")
    return packages.count("jax") + packages.count("jaxlib")


def measure(folder: Path, rounds: int) -> Iterator[Measured]:
    times = [command(*SHARKSTOCK, "--help").seconds for _ in range(3 * rounds)]
    yield median_time("sharkstock --help", times, 0.3)
    studies = [write_study(folder, name) for name in ("lanternshark", "dogfish", "gummy", "queensland")]
    imported = sum(map(jax_modules_in_check, studies))
    yield Measured(f"sharkstock check on {len(studies)} studies, modules of JAX imported", imported, "", 0)
    first, again = first_and_again(studies[0], folder, rounds)
    yield median_time("Lanternshark, whole command, empty caches", [each.seconds for each in first], 5)
    yield median_time("Lanternshark, whole command again", [each.seconds for each in again], 5)
