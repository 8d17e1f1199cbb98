"""The growth analysis: each curve fitted to each group, then compared."""

from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.biology.growth.comparison import akaike_weights, average, compare_groups
from sharkstock.biology.growth.fitting import GrowthModel
from sharkstock.biology.growth.predictions import add_age_at, bands
from sharkstock.biology.growth.ridge import misses_the_data, redraw_along_ridge
from sharkstock.biology.growth.settings import GrowthSettings
from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream, central
from sharkstock.core.errors import Problems
from sharkstock.core.inputs import POSITIVE, Limits
from sharkstock.core.numerics import in_numpy
from sharkstock.core.results import Result
from sharkstock.curves.growth import END_LENGTHS, GROWTH
from sharkstock.estimation.estimates import Estimates, describe
from sharkstock.estimation.fit_checks import LENIENCY, Suspects, check_shape, place_of
from sharkstock.estimation.influence import check_rows
from sharkstock.estimation.likelihood import Fit
from sharkstock.estimation.sampling import Sample, sample
from sharkstock.references.measures import describe_sample
from sharkstock.tables.columns import Column
from sharkstock.tables.groups import Group
from sharkstock.tables.places import locate

_COLUMNS = (
    Column("age", "number", blank=True, limits=Limits(0, 500)),
    Column("length", "number", blank=True, limits=POSITIVE, unit="cm"),
)


@dataclass(frozen=True)
class AgedSample:
    settings: GrowthSettings
    rows: pd.DataFrame
    groups: list[Group]


def prepare(settings: GrowthSettings, problems: Problems) -> AgedSample:
    rows = settings.read_complete(_COLUMNS, ["age", "length"], problems)
    problems.raise_any()
    groups = settings.groups(rows, pooled=True)
    fewest_ages = max(len(GROWTH[form].parameters) for form in settings.models)
    fewest_animals = fewest_ages + 3  # for AICc, which counts the scatter as a parameter too
    for group in groups:
        ages = rows["age"][group.rows]
        if len(ages) < fewest_animals or ages.nunique() < fewest_ages:
            message = (
                f"a growth curve needs {fewest_animals} animals and {fewest_ages} different ages, but "
                f"{describe(group.labels) or 'the sample'} has {len(ages)} and {ages.nunique()}. "
                "Add data, merge groups, or leave the group out with `where`."
            )
            problems.add(locate(rows), message, in_table=True)
    if settings.birth_length and central(settings.birth_length) >= (longest := rows["length"].max()):
        message = f"should be less than the longest animal, {longest:g} cm. Give it in cm."
        problems.add("birth_length", message)
    return AgedSample(settings, rows, groups)


def compute(aged: AgedSample, stream: Stream) -> Result:
    settings, estimates = aged.settings, Estimates("growth")
    age, length = (aged.rows[name].to_numpy(float) for name in ("age", "length"))
    models = [GrowthModel(form, settings, age, length) for form in settings.models]
    fits = [{model: model.fit(group.rows) for model in models} for group in aged.groups]
    estimates.tables["sample"] = describe_sample(settings, aged.rows)
    suspects = Suspects(estimates)
    for group, rivals in zip(aged.groups, fits, strict=True):
        _check_rows(suspects, aged, group, rivals)
        _report_group(estimates, aged, group, rivals, stream)
    if settings.has_priors:
        priors = " and ".join(f"{name} {prior}" for name, prior in settings.priors if prior)
        estimates.notes.append(
            f"Priors: {priors}. With priors AIC is only approximate, and groups are not tested for a difference."
        )
    elif len(aged.groups) > 2:
        for model in models:
            compare_groups(model, [rivals[model] for rivals in fits[1:]], estimates)
    if settings.errors == "lognormal":
        estimates.notes.append("Errors are lognormal, so each curve is the median length at age.")
    return estimates.result()


def _check_rows(suspects: Suspects, aged: AgedSample, group: Group, fits: dict[GrowthModel, Fit]) -> None:
    """Look for suspect rows under the best curve, even an unhealthy one, as a mistyped row is often the cause."""
    model, fit = min(
        fits.items(), key=lambda each: (not each[1].healthy, np.nan_to_num(each[1].aicc, nan=np.inf))
    )
    age, length = (np.asarray(model.likelihood.data[name]) for name in ("age", "length"))
    with in_numpy(), np.errstate(all="ignore"):
        residuals = np.asarray(model.residual(fit.values, age, length) / fit.values[model.spread])
    labels = {**group.labels, "model": model.form}
    check = partial(check_rows, fit, residuals, nuisance=[model.spread], leniency=LENIENCY)
    suspects.check(check, place_of(aged.rows, "length", "age"), **labels)
    if fit.healthy:
        advice = "Check those ages and any fixed birth_length or prior, and try other `models`."
        shape = check_shape(age[group.rows], residuals[group.rows], "age", advice)
        suspects.estimates.check([shape], **labels)


def _report_group(
    estimates: Estimates, aged: AgedSample, group: Group, fits: dict[GrowthModel, Fit], stream: Stream
) -> None:
    rows, healthy = aged.rows[group.rows], {}
    oldest = np.ceil(rows["age"].max())
    ages = np.arange(0, oldest + 0.1, 0.25 if oldest <= 50 else 1)
    estimates.add("sample_size", len(rows), "animals", **group.labels)
    for model, fit in fits.items():
        labels = {**group.labels, "model": model.form}
        if fit.healthy:
            drawn = sample(fit, aged.settings, stream, describe(group.labels))
            random = stream.generator("births", describe(group.labels))
            healthy[model] = redraw_along_ridge(model, drawn, random)
            if misses_the_data(model, healthy[model]):
                by_bootstrap = aged.settings.model_copy(update={"intervals": "bootstrap"})
                drawn = sample(fit, by_bootstrap, stream, describe(group.labels))
                why = f"For {describe(labels)}, normal draws would stray from the data."
                healthy[model] = replace(drawn, note=f"{why} {drawn.note}")
            _report_fit(estimates, model, healthy[model], labels)
        else:
            _report_failure(estimates, fit, labels)
    observed = rows[["age", "length"]].rename_axis("row").reset_index()
    if not healthy:
        estimates.extend("residuals", observed.assign(fitted=np.nan, residual=np.nan), **group.labels)
        return
    curves = {model.form: bands(model, drawn, ages) for model, drawn in healthy.items()}
    weights = akaike_weights([drawn.fit.aicc for drawn in healthy.values()])
    for form, weight in zip(curves, weights, strict=True):
        estimates.add("aicc_weight", weight, **group.labels, model=form)
    if len(healthy) > 1:
        curves["average"] = average(list(curves.values()), weights)
        _report_average(estimates, list(healthy.values()), weights, group, stream)
    for form, curve in curves.items():
        estimates.extend("length_at_age", curve, **group.labels, model=form, age=ages)
    best = list(healthy)[weights.argmax()]
    age, length, values = observed["age"].to_numpy(), observed["length"].to_numpy(), fits[best].values
    with in_numpy():
        fitted, residual = best.curve.length(age, values), best.residual(values, age, length)
    observed = observed.assign(fitted=fitted, residual=residual)
    estimates.extend("residuals", observed, **group.labels, model=best.form)


def _report_fit(estimates: Estimates, model: GrowthModel, drawn: Sample, labels: dict[str, Any]) -> None:
    drawn.report(estimates, **labels)
    if model.curve.has_t0:
        drawn.add(estimates, "t0", partial(model.curve.age, 0.0), "years", **labels)
    for length in model.settings.age_at_length:
        add_age_at(estimates, model.curve, drawn, length, labels)
    estimates.add("aic", drawn.fit.aic, **labels)
    estimates.add("aicc", drawn.fit.aicc, **labels)


def _report_failure(estimates: Estimates, fit: Fit, labels: dict[str, Any]) -> None:
    """Where the search stopped is no estimate, so the rows are there but empty."""
    for each in fit.likelihood.parameters.all:
        estimates.add(each.quantity, np.nan, each.trait.unit, **labels)
    for quantity in ("aic", "aicc", "aicc_weight"):
        estimates.add(quantity, np.nan, **labels)
    estimates.check([check for check in fit.health if check.status == "failed"], **labels)


def _report_average(
    estimates: Estimates, samples: list[Sample], weights: np.ndarray, group: Group, stream: Stream
) -> None:
    """Only L∞ and the length at birth mean the same in every curve, so only they have an average."""
    chosen = stream.generator("average", describe(group.labels)).choice(len(samples), stream.draws, p=weights)
    for each in samples[0].fit.likelihood.parameters.estimated:
        if each.name in END_LENGTHS:
            pick = itemgetter(each.name)
            summary = average([drawn.summary(pick) for drawn in samples], weights).iloc[0].to_dict()
            draws = np.choose(chosen, [drawn.draws(pick)[: stream.draws, 0] for drawn in samples])
            summary["lower"], summary["upper"] = np.nanquantile(draws, [0.025, 0.975])  # may be skewed
            estimates.add(each.name, unit="cm", draws=draws, **summary, **group.labels, model="average")


ANALYSIS = Analysis("growth", GrowthSettings, prepare, compute)


def fit_growth(table: pd.DataFrame, **options: Any) -> Result:
    """Fit growth curves to a table with an `age` (years) and a `length` (cm) for each animal.

    - Compares `models` by AICc, and averages them: by default von Bertalanffy, Gompertz and logistic.
    - Estimates the length at birth unless `birth_length` fixes it, with any `priors` on it and on L∞.
    - With `by`, fits each group and all together, and tests whether the groups differ.
    - Gives length at age with confidence and prediction bands, and `age_at_length`.

    `errors` are normal or lognormal, and `intervals` asymptotic, bootstrap or posterior.
    """
    return ANALYSIS.call({"table": table, **options})
