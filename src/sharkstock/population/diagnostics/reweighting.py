"""Francis's weights: sample sizes at which a fleet's mean lengths or ages miss by as much as they should."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from sharkstock.core.draws import Stream
from sharkstock.core.numerics import Array
from sharkstock.core.progress import announce
from sharkstock.estimation.health import failures
from sharkstock.estimation.protocol.reported import status_rows
from sharkstock.estimation.protocol.verdicts import Verdict, passed_if
from sharkstock.population.diagnostics.runs import mean_residuals
from sharkstock.population.fitting.fit import Fit
from sharkstock.population.observations.compositions import SexedComposition

LARGEST_CHANGE = 0.1
_FEWEST_SAMPLES = 5
_ROUNDS = 15
_TOLERANCE = 0.01
_verdict = partial(Verdict, "reweighting")


class _Samples(NamedTuple):
    """One fleet's samples in one source."""

    place: int
    fleet: str
    rows: np.ndarray
    measure: Array  # the length or age of each cell
    multiplier: float  # the model's own; NaN if min_sample_size would undo a new one


def francis_weight(observed: np.ndarray, expected: Array, size: np.ndarray, measure: Array) -> float:
    """w = 1 / var(standardised residuals of the samples' means): method TA1.8 of Francis (2011)."""
    return float(1 / np.var(mean_residuals(observed, expected, size, measure), ddof=1))


def run(fit: Fit, stream: Stream) -> Iterator[Verdict]:
    groups = []
    for group in _groups(fit):
        if len(group.rows) >= _FEWEST_SAMPLES:
            groups.append(group)
        else:
            subject = f"{fit.model.observations[group.place].source}, {group.fleet}"
            message = (
                f"It has {len(group.rows)} samples and {_FEWEST_SAMPLES} are needed, so its weight stays."
            )
            yield _verdict(subject, "not tested", message)
    if not groups:
        yield _verdict("", "not tested", "There are no multinomial lengths or ages to reweight.")
        return
    announce("Reweighting the compositions")
    weights, refit = np.ones(len(groups)), fit
    for _ in range(_ROUNDS):
        step = np.array([_weight(refit, group) for group in groups])
        if np.abs(np.log(step)).max() < _TOLERANCE:
            yield _judge(fit, refit, _weights_table(fit, groups, weights))
            return
        weights = weights * step
        observed = [dict(each) for each in fit.data.observed]
        for group, weight in zip(groups, weights, strict=True):
            sizes = observed[group.place]["sample_size"] = np.array(observed[group.place]["sample_size"])
            sizes[group.rows] *= weight
        if not (refit := refit.refit(fit.data._replace(observed=tuple(observed)))).healthy:
            reason = failures(refit.health)[0]
            yield _verdict("weights", "warning", f"The reweighted model is unhealthy. {reason}")
            return
    message = f"The weights did not settle in {_ROUNDS} rounds. Try the Dirichlet-multinomial likelihood."
    yield _verdict("weights", "warning", message)


def _groups(fit: Fit) -> Iterator[_Samples]:
    for place, observation in enumerate(fit.model.observations):
        if not isinstance(observation, SexedComposition):
            continue
        settings = observation.settings
        if settings.likelihood != "multinomial" or not settings.weight:
            continue
        used, fleets = np.asarray(fit.data.observed[place]["used"]) > 0, observation.terms["fleet"]
        for fleet in fleets.unique():
            rows = np.flatnonzero(used & (fleets == fleet).to_numpy())
            multiplier = np.nan if settings.min_sample_size else settings.multipliers.get(fleet, 1.0)
            yield _Samples(place, fleet, rows, observation.cell_values, multiplier)


def _weight(fit: Fit, group: _Samples) -> float:
    """The source's own `weight` multiplies its likelihood just as a sample size does, so it counts."""
    data = fit.data.observed[group.place]
    observed, size = (np.asarray(data[name])[group.rows] for name in ("observed", "sample_size"))
    expected = fit.details.expected[group.place]["shares"][group.rows]
    return francis_weight(observed, expected, size * np.asarray(fit.data.weights)[group.place], group.measure)


def _weights_table(fit: Fit, groups: list[_Samples], weights: np.ndarray) -> pd.DataFrame:
    from scipy.stats import chi2

    samples = np.array([len(group.rows) for group in groups])
    lower, upper = (weights * chi2.ppf(share, samples - 1) / (samples - 1) for share in (0.025, 0.975))
    sources = [fit.model.observations[group.place].source for group in groups]
    table = pd.DataFrame({"source": sources, "fleet": [group.fleet for group in groups], "samples": samples})
    multiplier = weights * [group.multiplier for group in groups]
    return table.assign(weight=weights, lower=lower, upper=upper, multiplier=multiplier)


def _judge(fit: Fit, refit: Fit, weights: pd.DataFrame) -> Verdict:
    status = status_rows(fit.labels)
    before, after = (each.values()[status.index] for each in (fit, refit))
    status = status.assign(before=before, after=after, change=after / before - 1)
    status = status[np.isfinite(status["change"])]  # MSY may be blank or zero
    worst = status.iloc[int(status["change"].abs().argmax())]
    message = (
        f"Francis's weights multiply the sample sizes by {weights['weight'].min():.2g}"
        + f" to {weights['weight'].max():.2g}" * (len(weights) > 1)
        + f". The largest effect is on {worst['name'].replace('_', ' ')}, {worst['change']:+.1%}."
    )
    if not (passed := abs(worst["change"]) <= LARGEST_CHANGE):
        message += " The answer depends on the weights: put the new `multipliers` in the model."
    if weights["multiplier"].isna().any():
        message += " No multiplier is given where min_sample_size would override it."
    found = weights.drop(columns=["samples", "multiplier"]).rename(columns={"weight": "estimate"})
    effect = status[["name", "before", "after", "change", "unit"]].rename(columns={"name": "quantity"})
    statistic, threshold = "largest relative change", f"within ±{LARGEST_CHANGE}"
    tables = {"francis_weights": weights, "reweighted_status": effect}
    rows = [{"quantity": "francis_weight", **row.to_dict()} for _, row in found.iterrows()]
    return _verdict("status", passed_if(passed), message, statistic, worst["change"], threshold, tables, rows)
