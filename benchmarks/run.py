"""Measure each benchmark, or those named, against its limits. Any miss makes the exit status 1."""

import argparse
import os
import platform
import re
import sys
import tempfile
import time
import traceback
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from measuring import NotMeasured, caches_in, in_own_process

from sharkstock.runtime.parallel import allowed_cores

NAMES = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))


def hardware() -> str:
    processor, listing = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    if listing.exists() and (found := re.search(r"model name\s*: (.+)", listing.read_text())):
        processor = found[1]
    parts = [processor, f"{allowed_cores()} cores"]
    if hasattr(os, "sysconf"):
        parts.append(f"{os.sysconf('SC_PHYS_PAGES') * os.sysconf('SC_PAGE_SIZE') / 1e9:.0f} GB")
    if hasattr(os, "getloadavg"):
        parts.append(f"load {os.getloadavg()[0]:.1f}")
    parts += [platform.system(), f"Python {platform.python_version()}", f"JAX {version('jax')}"]
    if flags := os.environ.get("XLA_FLAGS"):
        parts.append(f"XLA_FLAGS={flags}")
    return ", ".join(parts)


def print_figures(name: str, folder: Path, rounds: int) -> bool:
    """Whether every figure of bench_NAME.py holds. Its `measure` is given a scratch folder."""
    held = []
    for figure in import_module(f"bench_{name}").measure(folder, rounds):
        print(figure, flush=True)
        held.append(figure.holds)
    return bool(held) and all(held)


def holds(name: str, rounds: int) -> bool:
    """Each benchmark has its own process and caches, so that none helps or hinders the next."""
    print(f"\n{name}", flush=True)
    start, held = time.perf_counter(), False
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        try:
            held = in_own_process(print_figures, name, folder, rounds, **caches_in(folder / "cache"))
        except NotMeasured as reason:
            print(f"MISS not measured: {reason}")
        except Exception:
            print(f"MISS not measured:\n{traceback.format_exc()}")
    print(f"     {name} took {time.perf_counter() - start:.0f} s", flush=True)
    return held


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument(
        "--rounds",
        type=int,
        default=3,
        help="how many rounds each median is of (3). Posterior, diagnostics, sensitivity, trajectories "
        "and the large logbook run once.",
    )
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in NAMES]:
        parser.error(f"there is no benchmark '{unknown[0]}'. Choose from: {', '.join(NAMES)}.")
    if options.rounds < 1:
        parser.error("--rounds should be 1 or more.")
    print(f"{hardware()}\nRounds: {options.rounds}. Times are wall times: medians, with [ranges].")
    missed = [name for name in options.names or NAMES if not holds(name, options.rounds)]
    print(f"\nMissed: {', '.join(missed)}" if missed else "\nEvery limit holds.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
