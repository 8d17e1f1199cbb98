"""What every benchmark shares."""

import math
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from shutil import which
from statistics import median
from typing import Any, NamedTuple, TypeVar

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
SHARKSTOCK = (sys.executable, "-m", "sharkstock")

sys.path.append(str(ROOT / "tests"))  # for its simulated stocks, and its names for TMB's parameters
os.environ.pop("JAX_COMPILATION_CACHE_DIR", None)  # which would outrank the caches chosen here

Answer = TypeVar("Answer")


class NotMeasured(Exception):
    """Why a benchmark has no figure to give. It counts as a miss."""


@dataclass(frozen=True)
class Measured:
    """A figure and its limit, which is a ceiling unless `at_least`. NaN meets no limit."""

    what: str
    value: float
    unit: str
    limit: float
    at_least: bool = False
    detail: str = ""

    @property
    def holds(self) -> bool:
        return self.value >= self.limit if self.at_least else self.value <= self.limit

    def __str__(self) -> str:
        figure = "not measured" if math.isnan(self.value) else f"{self.value:.4g} {self.unit}".strip()
        limit = f"{'at least' if self.at_least else 'at most'} {self.limit:g}"
        return f"{'ok  ' if self.holds else 'MISS'} {self.what}: {figure} ({limit}) {self.detail}".strip()


class Cost(NamedTuple):
    seconds: float  # of wall time
    gigabytes: float  # at the peak; NaN on Windows


def spread(values: Sequence[float], unit: str = "s") -> str:
    """The median of some rounds, and their range."""
    return f"{median(values):.3g} {unit} {_range(values)}".strip()


def _range(values: Sequence[float]) -> str:
    return f"[{min(values):.3g} to {max(values):.3g}]" if len(values) > 1 else ""


def median_time(what: str, times: Sequence[float], limit: float) -> Measured:
    return Measured(what, median(times), "s", limit, detail=_range(times))


def seconds(work: Callable[[], object], rounds: int = 1) -> float:
    """The median wall time."""
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return median(times)


def gradient_seconds(objective: Callable[[np.ndarray], object], near: np.ndarray, calls: int) -> float:
    """The median time of one objective and gradient, each at a new point."""
    points = near + np.random.default_rng(1).normal(0, 1e-3, (calls, len(near)))
    return median(seconds(partial(objective, point)) for point in points)


def command(*words: object, **environment: str) -> Cost:
    """Run a command, which must succeed."""
    line, gigabytes = list(map(str, words)), math.nan
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        start = time.perf_counter()
        process = subprocess.Popen(line, env=os.environ | environment, stdout=log, stderr=log)
        if hasattr(os, "wait4"):
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            gigabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
        if process.wait():
            log.seek(0)
            raise NotMeasured(f"{' '.join(line)} failed:\n{log.read()[-2000:]}")
        return Cost(time.perf_counter() - start, gigabytes)


def caches_in(folder: Path) -> dict[str, str]:
    """The environment that keeps compiled code, and Matplotlib's list of fonts, in this folder."""
    return {"SHARKSTOCK_CACHE": str(folder), "MPLCONFIGDIR": str(folder / "matplotlib")}


def in_own_process(function: Callable[..., Answer], *arguments: Any, **environment: str) -> Answer:
    """Call a function in a new interpreter, where nothing is compiled and JAX is not yet imported."""
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, _set_environment, (environment,)) as pool:
        return pool.submit(function, *arguments).result()


def _set_environment(environment: dict[str, str]) -> None:
    os.environ.update(environment)


def new_folder(parent: Path) -> Path:
    return Path(tempfile.mkdtemp(dir=parent))


def write_study(folder: Path, name: str, added: str = "", replacing: dict[str, str] | None = None) -> Path:
    """A copy of a validation study, with some of its text replaced and more added."""
    text = (ROOT / "validation" / f"{name}.toml").read_text("utf-8")
    for old, new in (replacing or {}).items():
        if old not in text:
            raise NotMeasured(f"validation/{name}.toml no longer says {old}. Update this benchmark.")
        text = text.replace(old, new)
    study = folder / f"{name}.toml"
    study.write_text(text + added, "utf-8")
    return study


def run_study(study: Path, *options: object, cache: Path | None = None, out: Path | None = None) -> Cost:
    """`sharkstock run` into a new folder, reusing no result. The caches are empty unless one is given."""
    with tempfile.TemporaryDirectory() as folder:
        words = "run", study, "--fresh", "--data", SHARED, "--out", out or Path(folder, "results")
        return command(*SHARKSTOCK, *words, *options, **caches_in(cache or Path(folder)))


def first_and_again(study: Path, folder: Path, rounds: int) -> tuple[list[Cost], list[Cost]]:
    """In each round, a study with empty caches and then with what that run left in them."""
    first, again = [], []
    for _ in range(rounds):
        cache = new_folder(folder)
        first.append(run_study(study, cache=cache))
        again.append(run_study(study, cache=cache))
    return first, again


def require_r(*packages: str) -> None:
    advice = (
        "On Debian or Ubuntu: apt install r-base-dev r-cran-tmb r-cran-rcppeigen r-cran-jsonlite r-cran-glmmtmb. "
        'Elsewhere, install R and a C++ compiler, then: install.packages(c("TMB", "RcppEigen", "jsonlite", "glmmTMB")).'
    )
    if not which("Rscript"):
        raise NotMeasured(f"Rscript is not on the path. {advice}")
    for package in packages:
        try:
            command("Rscript", "-e", f"library({package})")
        except NotMeasured:
            raise NotMeasured(f"R cannot load {package}. {advice}") from None
