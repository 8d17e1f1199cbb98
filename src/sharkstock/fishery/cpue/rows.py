"""The records that lie far from the rest, and those that decide the index."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from sharkstock.core.results import Check
from sharkstock.estimation.glm.design import Term
from sharkstock.estimation.glm.mixed import NoFit
from sharkstock.estimation.health import UNKNOWN_LOG_SE
from sharkstock.estimation.outliers import Place, check_influence, check_residuals
from sharkstock.fishery.cpue.glm import GlmPart
from sharkstock.fishery.cpue.model import Standardised, standardise
from sharkstock.fishery.cpue.part import Part
from sharkstock.fishery.cpue.screening import named, screen
from sharkstock.fishery.cpue.settings import Records
from sharkstock.fishery.residuals import catch_residuals, place_of, suspects

_FLATTERED, _SIGNIFICANT = 0.1, 3  # a change of a log index between years, and a slope over its SE
_OFTEN = 0.02  # of the records
_RECORDS_A_LEVEL, _MOST_LEVELS = 10, 1500
_REFITTED = 4  # records at most
_UNEXPECTED = 100  # a catch over its expected value
_WORTH_REFITTING = 0.7  # SE: one Newton step understates the pull of a large catch


def check_records(rows: pd.DataFrame, model: Standardised, records: Records) -> list[Check]:
    catch, effort = rows["catch"].to_numpy(float), rows["effort"].to_numpy(float)
    cell = place_of(records.settings.table, rows, "catch")

    def place(at: int) -> str:
        return f"{cell(at)} ({catch[at]:,.6g} for an effort of {effort[at]:,.6g})"

    residuals, used, rate = np.full(len(rows), np.nan), model.used, model.parts[0]
    residuals[used] = catch_residuals(catch[used], effort[used], _regressors(rate))
    # Where records often catch nothing, next to nothing is no surprise. Its influence is still asked.
    lowest = -3 if np.mean(catch[model.used] == 0) >= _OFTEN else -np.inf
    checks = [check_residuals(np.maximum(residuals, lowest), place, scale_known=True)]
    sd_log = np.sqrt(np.diag(model.covariances[0]))
    if (sd_log > 0).all():
        checks += [_influence(rows, model, records, residuals, sd_log, place)]
    if (
        isinstance(rate, GlmPart)
        and records.settings.errors == "records"
        and "lognormal" not in records.settings.model
    ):
        checks += _dispersion(rate, place)
    if model.parts[1:] and model.converged and "effort" not in records.settings.terms:
        checks += _effort(model, effort)
    return [*checks, *_precision(model, catch > 0, sd_log, place)]


def _regressors(part: Part) -> list[Term]:
    """The fixed terms, and the random ones that have few enough levels to be taken as fixed."""
    most = min(len(part.fixed[0].codes) / _RECORDS_A_LEVEL, _MOST_LEVELS)
    return [*part.fixed, *(term for term in part.terms[len(part.fixed) :] if term.width <= most)]


def _dispersion(part: GlmPart, place: Place) -> Iterator[Check]:
    """Pearson's φ has no limit where something is caught and next to nothing is expected."""
    response, mean = part.response, part.fit.mean(part.response)
    squares = (response.observed - mean) ** 2 / response.family.variance(mean)
    worst = int(squares.argmax())
    rest = np.delete(squares, worst).sum()
    unexpected = response.observed[worst] > _UNEXPECTED * mean[worst]
    if response.family.has_dispersion and unexpected and squares[worst] > 3 * rest > 0:
        message = (
            f"The model expects next to nothing at {place(np.flatnonzero(part.used)[worst])}, which alone makes "
            f"every standard error {np.sqrt(1 + squares[worst] / rest):,.0f} times as large. It was kept. "
            'Check it, or use model = "delta_lognormal" or `bins`.'
        )
        yield Check("dispersion", "warning", message)


def _effort(model: Standardised, effort: np.ndarray) -> Iterator[Check]:
    """Presence has no offset, so if longer sets miss less often, a trend in effort passes for one in abundance.

    For x = ln effort less its year's mean, one Newton step gives the logit a slope of b = Σ score × x / Σ w x².
    """
    presence, year, logs = model.parts[1], model.terms[0], np.log(effort)
    weights, scores = presence.working()
    x = logs - (year.sums(weights * logs) / year.sums(weights))[year.codes]
    information = weights @ x**2
    if np.ptp(x) < 1e-6 or scores @ x <= _SIGNIFICANT * np.sqrt(information):
        return
    omitted = weights * (logs - logs.mean()) * (scores @ x / information)
    shifts = np.array([pull @ omitted for pull in presence.pulls(model.indices[-1].gradients[1])])
    if np.ptp(shifts) > _FLATTERED:
        message = (
            "Records with more effort catch something more often, and effort differs between years. That raises "
            f"the index of {model.years[shifts.argmax()]} against {model.years[shifts.argmin()]} by roughly "
            f"{np.expm1(np.ptp(shifts)):.0%}. Add effort to `terms`, with smooth = {{ effort = 3 }}."
        )
        yield Check("effort", "warning", message)


def _precision(model: Standardised, caught: np.ndarray, sd_log: np.ndarray, place: Place) -> Iterator[Check]:
    year, unknown = model.terms[0], sd_log > UNKNOWN_LOG_SE
    if unknown.any():
        message = (
            f"These records cannot determine the index of {named(model.years[unknown])}, so it has no interval. "
            "Look for extreme catches, use fewer terms, or leave out with `where` the places that have no catch."
        )
        yield Check("precision", "failed" if unknown.mean() >= 0.5 else "warning", message)
    if (lone := (year.sums(caught) == 1) & ~unknown).any():
        first = int(np.flatnonzero(lone[year.codes] & caught)[0])
        message = (
            f"The index of {named(model.years[lone])} rests on one record with a catch. See {place(first)}."
        )
        yield Check("precision", "warning", message)


def _influence(
    rows: pd.DataFrame,
    model: Standardised,
    records: Records,
    residuals: np.ndarray,
    sd_log: np.ndarray,
    place: Place,
) -> Check:
    """The index is fitted again without each of the few records that may move it most.

    A suspect record is measured by the error without it, since it may have inflated the error itself.
    """
    suspect, index = suspects(residuals), model.indices[-1].values
    influence = np.where(suspect, np.abs(residuals), _one_step_dfbetas(model, sd_log))
    chosen = np.flatnonzero(influence > _WORTH_REFITTING)
    chosen = chosen[np.argsort(-influence[chosen], kind="stable")][:_REFITTED]
    if records.settings.model == "tweedie" and isinstance(rate := model.parts[0], GlmPart):
        power = rate.response.family.shape
        records = replace(records, settings=records.settings.model_copy(update={"power": power}))
    shifts, without = np.zeros((2, len(chosen), len(index)))
    for at, row in enumerate(chosen):
        rest, terms = screen(rows[np.arange(len(rows)) != row], records.settings, lambda _: None)
        if not terms or terms[0].width != len(index):
            continue
        try:
            refit = standardise(rest, terms, records, stepwise=False, like=model)
        except NoFit:
            continue
        if refit.converged and refit.identified:
            without[at], its_sd = refit.indices[-1].values, np.sqrt(np.diag(refit.covariances[0]))
            error = np.where(suspect[row] & (its_sd > 1e-6), its_sd, np.fmax(its_sd, sd_log))
            shifts[at] = np.log(without[at] / index) / error
    return check_influence(
        shifts,
        np.where(suspect, residuals, 0)[chosen],
        [f"the index of {year}" for year in model.years],
        lambda at: place(chosen[at]),
        lambda at, year: f"from {index[year]:.3g} to {without[at, year]:.3g}",
    )


def _one_step_dfbetas(model: Standardised, sd_log: np.ndarray) -> np.ndarray:
    """Each record's largest move of a log index, in SE."""
    influence = np.zeros(len(model.used))
    for part, gradients in zip(model.parts, model.indices[-1].gradients, strict=True):
        influence[part.used] += part.dfbetas(gradients / sd_log[:, None])
    return influence
