"""How much each source of data narrows the answer (Pribac et al. 2002, Tables 2–3), and how much more would."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sharkstock.core.draws import Stream
from sharkstock.core.results import Check, tidy_estimates
from sharkstock.estimation.intervals import Linearised
from sharkstock.estimation.protocol.models import Refittable
from sharkstock.evaluation.sensitivity.settings import ValueSettings
from sharkstock.runtime.parallel import Failed, map_cells


class Trial(NamedTuple):
    source: int  # its place among the model's sources
    times: int  # how much of it there is: 0 for none
    number: int


def value_of_data(
    model: Refittable, kept: np.ndarray, settings: ValueSettings, stream: Stream
) -> tuple[pd.DataFrame, list[Check]]:
    """One row for each quantity, source and amount of it, and a check of the simulated refits."""
    sources, reported = model.sources, model.reported()[kept]
    trials = [
        Trial(place, times, number)
        for place, source in enumerate(sources)
        if source.weight
        for times in (0, *(sorted(set(settings.times)) if source.is_sample else ()))
        for number in range(settings.trials if times else 1)
    ]
    found: dict[tuple[int, int], list[pd.DataFrame | Failed]] = {}
    outcomes = map_cells(_run_trial, (model, kept, stream), trials, "Weighing each source of data")
    for trial, outcome in zip(trials, outcomes, strict=True):
        found.setdefault((trial.source, trial.times), []).append(outcome)
    present, parts = _precision(reported.linear), []
    for (source, times), each in found.items():
        healthy = [one for one in each if not isinstance(one, Failed)]
        reason = next((one.reason for one in each if isinstance(one, Failed)), "")
        typical = pd.concat(healthy).groupby(level=0).median() if healthy else present * np.nan
        if times:  # simulated data say how precise the answer would be, but nothing of what it is
            typical[["estimate", "se", "lower", "upper"]] = np.nan
        part = reported.labels.assign(source=sources[source].name, times=times).join(typical)
        parts.append(
            tidy_estimates(part.drop(columns="cv")).assign(
                cv=typical["cv"],
                cv_now=present["cv"],
                cv_ratio=typical["cv"] / present["cv"].where(present["cv"] > 0),
                fits=len(healthy),
                failed=len(each) - len(healthy),
                reason=reason,
            )
        )
    simulated = [outcome for trial, outcome in zip(trials, outcomes, strict=True) if trial.times]
    lost = sum(isinstance(outcome, Failed) for outcome in simulated)
    message = (
        f"{len(simulated) - lost} of {len(simulated)} refits to simulated data were healthy and are used."
    )
    checks = [Check("trials", "warning" if lost else "passed", message)] if simulated else []
    return pd.concat(parts, ignore_index=True), checks


def _precision(linear: Linearised) -> pd.DataFrame:
    summary = linear.summary()
    return summary.assign(cv=summary["se"] / summary["estimate"].abs())


def _run_trial(shared: tuple[Refittable, np.ndarray, Stream], trial: Trial) -> pd.DataFrame | Failed:
    model, kept, stream = shared
    generator = stream.generator("more", model.sources[trial.source].name, trial.times, trial.number)
    refit = model.refit_repeating(trial.source, trial.times, generator)
    return refit if isinstance(refit, Failed) else _precision(refit.linear[kept])
