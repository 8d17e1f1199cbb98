"""How much each source of data narrows the answer (Pribac et al. 2002, Tables 2–3), and how much more would."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sharkstock.core.draws import Stream
from sharkstock.core.errors import refuse
from sharkstock.core.numerics import Array, jax
from sharkstock.core.results import Check, tidy_estimates
from sharkstock.estimation.optimiser import Objective
from sharkstock.evaluation.sensitivity.fitting import faults_of, labels_of, refit, with_weights
from sharkstock.evaluation.sensitivity.settings import ValueSettings
from sharkstock.population.fitting.fit import Fit
from sharkstock.runtime.parallel import Failed, map_cells


class Trial(NamedTuple):
    source: int  # its place among the observations
    times: int  # how much of it there is: 0 for none
    number: int


def value_of_data(
    fit: Fit, kept: Array, settings: ValueSettings, stream: Stream
) -> tuple[pd.DataFrame, list[Check]]:
    """One row for each quantity, source and amount of it, and a check of the simulated refits."""
    observations = fit.model.observations
    trials = [
        Trial(source, times, number)
        for source in np.flatnonzero(fit.model.weights).tolist()
        # A map of neighbours has no arrays, being no sample that could be repeated.
        for times in (0, *(sorted(set(settings.times)) if observations[source].data else ()))
        for number in range(settings.trials if times else 1)
    ]
    found: dict[tuple[int, int], list[pd.DataFrame | Failed]] = {}
    outcomes = map_cells(_run_trial, (fit, kept, stream), trials, "Weighing each source of data")
    for trial, outcome in zip(trials, outcomes, strict=True):
        found.setdefault((trial.source, trial.times), []).append(outcome)
    present, labels, parts = _precision(fit, kept), labels_of(fit.outputs, kept), []
    for (source, times), each in found.items():
        healthy = [one for one in each if not isinstance(one, Failed)]
        reason = next((one.reason for one in each if isinstance(one, Failed)), "")
        typical = pd.concat(healthy).groupby(level=0).median() if healthy else present * np.nan
        if times:  # simulated data say how precise the answer would be, but nothing of what it is
            typical[["estimate", "se", "lower", "upper"]] = np.nan
        part = labels.assign(source=observations[source].source, times=times).join(typical)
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


def _precision(fit: Fit, kept: Array) -> pd.DataFrame:
    summary = fit.linearised()[kept].summary()
    return summary.assign(cv=summary["se"] / summary["estimate"].abs())


def _run_trial(shared: tuple[Fit, Array, Stream], trial: Trial) -> pd.DataFrame:
    base, kept, stream = shared
    data, objective = base.data, None
    if trial.times:
        objective = _with_repeats(base, trial, stream)
    else:
        data = with_weights(
            data, np.where(np.arange(len(data.weights)) == trial.source, 0, base.model.weights)
        )
    fit, _ = refit(base.outputs, data, base.optimum.position, base.optimum.hessian, objective)
    if not fit.healthy:
        raise refuse("", faults_of(fit))
    return _precision(fit, kept)


def _with_repeats(fit: Fit, trial: Trial, stream: Stream) -> Objective:
    """The objective with the real data and independent repeats of one source, simulated about the fit."""
    model, source = fit.model, trial.source
    observation, weights = model.observations[source], np.array(model.weights)
    generator = stream.generator("more", observation.source, trial.times, trial.number)
    alone = with_weights(fit.data, weights * (np.arange(len(weights)) == source))
    # Each repeat brings the priors and penalties with it, so they are taken off again.
    parts = [(1, fit.data), (1 - trial.times, with_weights(fit.data, 0 * weights))]
    for _ in range(trial.times - 1):
        observed = list(fit.data.observed)
        observed[source] = jax.device_put(
            observation.simulate(fit.details.expected[source], observation.data, generator)
        )
        parts.append((1, alone._replace(observed=tuple(observed))))

    def objective(position: Array) -> tuple[float, Array]:
        total = sum(count * np.hstack(model.objective(position, data)) for count, data in parts)
        return float(np.take(total, 0)), np.delete(total, 0)

    return objective
