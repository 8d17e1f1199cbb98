"""A race against TMB on the same data, from the same start, to the same answer.

A round is five processes in turn:

1. TMB with nothing compiled.
2. Our command with empty caches: no compiled code, and no list of fonts for Matplotlib.
3. Our command into a new folder, with the caches of step 2 but none of its results.
4. TMB in a new folder, with the library of step 1. This gives its fit and standard errors, then times
   single gradients, which are taken off its whole command.
5. Our fit and standard errors, and single gradients, in a process that has fitted the model once.

Times that are compared are taken close together, as a shared machine's speed drifts.
Each of our three answers is held to TMB's of that round.
"""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

import pandas as pd
from measuring import (
    SHARED,
    Measured,
    NotMeasured,
    caches_in,
    gradient_seconds,
    in_own_process,
    new_folder,
    require_r,
    run_study,
    spread,
)
from peers import Peer, check_answer, check_derived, run_tmb

from sharkstock.estimation.reporting import parameter_table
from sharkstock.population.analysis import ANALYSIS
from sharkstock.population.fitting.fit import fit_model
from sharkstock.study.plan import plan_study
from sharkstock.study.references import References

GRADIENT_CALLS = 100


class Stages(NamedTuple):
    """Seconds, or how many times faster than TMB we should be."""

    gradient: float
    fit: float
    first_command: float
    command_again: float


_TITLES = (
    "One objective and gradient",
    "Fit and standard errors, already compiled",
    "Whole command, empty caches",
    "Whole command again",
)


def race(name: str, study: Path, targets: Stages, folder: Path, rounds: int) -> Iterator[Measured]:
    require_r("TMB", "RcppEigen", "jsonlite")
    ours, theirs = zip(*(_round(name, study, folder) for _ in range(rounds)), strict=True)
    for stage, (title, target) in enumerate(zip(_TITLES, targets, strict=True)):
        unit, scale = ("ms", 1000) if Stages._fields[stage] == "gradient" else ("s", 1)
        we, tmb = ([each[stage] * scale for each in side] for side in (ours, theirs))
        detail = f"ours {spread(we, unit)}, TMB {spread(tmb, unit)}"
        yield Measured(f"{title}, times faster than TMB", median(tmb) / median(we), "", target, True, detail)


def _round(name: str, study: Path, folder: Path) -> tuple[Stages, Stages]:
    """Our times, and TMB's."""
    cache, built = new_folder(folder), new_folder(folder)
    their_first = run_tmb(name, built)
    first = _whole_command(name, study, their_first, cache, new_folder(folder))
    again = _whole_command(name, study, their_first, cache, new_folder(folder))
    their_again = run_tmb(name, new_folder(folder), built_in=built, gradients=GRADIENT_CALLS)
    gradient, fit = in_own_process(_already_compiled, name, study, their_again, **caches_in(cache))
    theirs = Stages(
        their_again.gradient, their_again.fit, their_first.whole_command, their_again.whole_command
    )
    return Stages(gradient, fit, first, again), theirs


def _whole_command(name: str, study: Path, peer: Peer, cache: Path, out: Path) -> float:
    taken = run_study(study, cache=cache, out=out).seconds
    likelihood, parameters, estimates = (
        pd.read_csv(out / f"population.{name}" / f"{table}.csv", low_memory=False)
        for table in ("likelihood", "parameters", "estimates")
    )
    check_answer(name, peer, likelihood["negative_log_likelihood"].sum(), parameters)
    check_derived(peer, estimates)
    return taken


def _already_compiled(name: str, study: Path, peer: Peer) -> tuple[float, float]:
    """The seconds of one gradient, and of a fit with the standard errors of everything we report."""
    plan, key = plan_study(study, SHARED), f"population.{name}"
    references = References(plan.sources, {}.__getitem__)
    model, _ = ANALYSIS.check(plan.study.analyses[key], plan.study.stream(key), references)
    fit_model(model).linearised()

    start = time.perf_counter()
    fit = fit_model(model)
    errors = fit.linearised()
    taken = time.perf_counter() - start

    if not fit.healthy:
        raise NotMeasured("our fit is unhealthy.")
    objective, optimum = partial(model.objective, data=fit.data), fit.optimum
    parameters = parameter_table(model.parameters, fit.start, optimum)
    check_answer(name, peer, objective(optimum.position)[0], parameters)
    check_derived(peer, fit.outputs.rows.assign(estimate=errors.estimate, se=errors.se))
    return gradient_seconds(objective, optimum.position, GRADIENT_CALLS), taken
