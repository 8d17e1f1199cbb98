"""The `sensitivity` analysis: from its options to its result."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream
from sharkstock.core.errors import Pending, Problems, refuse, suggest
from sharkstock.core.results import Check, Result, is_pending, name_draws, none_failed, tidy_estimates
from sharkstock.estimation.health import failures, listing
from sharkstock.estimation.protocol.reported import HEADLINES
from sharkstock.evaluation.models import refittable_type
from sharkstock.evaluation.sensitivity.ensemble import Ensemble
from sharkstock.evaluation.sensitivity.settings import SensitivitySettings, Variant
from sharkstock.evaluation.sensitivity.value_of_data import value_of_data
from sharkstock.evaluation.sensitivity.variants import Base, Outcome, fit_variant
from sharkstock.runtime.parallel import Failed, map_cells


def run_sensitivity(model: Result, **options: Any) -> Result:
    """Refit a population model with changes, and compare and pool the answers.

    model: the result of `fit_population`.
    variants: each variant's name, and its changes to the model's options.
    grid: axes of changes, which are crossed.
    weights: of the variants in the ensemble of the healthy ones.
    quantities: what to compare besides stock size, MSY and status.
    value_of_data: refit without each source of data and, by simulation, with more of it.

    See docs/sensitivity.md.
    """
    return ANALYSIS.call({"model": model, **options})


@dataclass(frozen=True)
class Prepared:
    settings: SensitivitySettings
    base: Base
    variants: list[Variant]


def _prepare(settings: SensitivitySettings, problems: Problems) -> Prepared:
    result, model_type = settings.model, refittable_type(settings.model.kind)
    _warn_of_shared_keys(settings, problems)
    if is_pending(result):
        for variant in settings.with_every_change() if result._recipe else ():
            with problems.gather(settings.key_of(variant)):
                model_type.check_variant(result._recipe, variant.overrides)
        raise Pending
    if result._fitted is None or result._recipe is None:
        message = "should come straight from fit_population or run_study, not from a results folder."
        raise refuse("model", message)
    if not result.healthy:
        raise refuse("model", "is unhealthy, so there is nothing sound to compare with. Mend it first.")
    model = model_type.of(result)
    learns_from_data = model.parameters.estimated and any(each.weight for each in model.sources)
    if settings.value_of_data and not learns_from_data:
        problems.add("value_of_data", "needs a model that estimates something from data.")
    years = model.labels.groupby("quantity", sort=False)["year"].max()
    for name in settings.quantities:
        if name not in years:
            problems.add("quantities", f"the model has no '{name}'. {suggest(name, years.index)}")
    compared = {name: years[name] for name in (*HEADLINES, *settings.quantities) if name in years}
    variants = settings.spelt_out()
    for variant in (variants[0], *settings.with_every_change()):
        with problems.gather(settings.key_of(variant)):
            for warning in model.check_variant(result._recipe, variant.overrides):
                problems.warn(warning)
    return Prepared(settings, Base(model, result._recipe, compared), variants)


def _warn_of_shared_keys(settings: SensitivitySettings, problems: Problems) -> None:
    for (first, own), (second, later) in combinations(settings.keys_by_axis().items(), 2):
        if shared := sorted(own & later):
            problems.warn(
                f"The grid's axes {first} and {second} both set {shared[0]}. Where they meet, {second} wins, "
                f"so some cells do not have the value of {first} that their name says."
            )


def _compute(prepared: Prepared, stream: Stream) -> Result:
    settings, base, variants = prepared.settings, prepared.base, prepared.variants
    cells = [each.overrides for each in variants]
    outcomes = map_cells(fit_variant, base, cells, "Fitting the variants", much_python=True)
    pairs = list(zip(variants, outcomes, strict=True))
    if isinstance(outcomes[0], Failed):
        raise refuse("model", f"could not be evaluated: {outcomes[0].reason}")
    healthy = [
        (variant, each) for variant, each in pairs if isinstance(each, Outcome) and none_failed(each.health)
    ]
    ensemble = Ensemble(base, [(variant, each) for variant, each in healthy if variant.weight])
    parts = [each.reported.estimates().assign(variant=variant.name) for variant, each in healthy]
    by_year = [each.depletion.assign(variant=variant.name) for variant, each in healthy]
    tables = {
        "variants": pd.DataFrame(_describe(pairs, ensemble.weights)),
        "depletion": tidy_estimates(pd.concat(by_year)),
        "likelihoods": pd.DataFrame(
            {"variant": variant.name, "source": source, "negative_log_likelihood": value}
            for variant, each in healthy
            for source, value in each.likelihoods.items()
        ),
    }
    draws, health = None, []
    notes = ["Each model is taken at its optimum, with intervals by the delta method."]
    if len(variants) > 1:
        health.append(_screened(variants, [variant for variant, _ in healthy]))
        health += _new_doubts(healthy, outcomes[0])
    if len(variants) > 1 and ensemble.fitted:
        pooled, values = ensemble.pooled(stream)
        parts, draws = [pooled, *parts], name_draws(pooled, values)
        health += _check_msy(ensemble)
        notes.append(
            "The ensemble is the median and 95% interval of draws from the healthy models, in proportion to "
            "their weights. It has only the quantities that all of them report."
        )
    if settings.value_of_data:
        kept = base.compared_rows(base.model.labels)
        kept = kept[np.abs(outcomes[0].reported.linear.estimate) > 0]  # a blank or a zero has no CV
        tables["value_of_data"], checks = value_of_data(base.model, kept, settings.value_of_data, stream)
        health += checks
        notes.append(
            "The value of data takes the base model as true. More data are simulated repeats of the same "
            "sampling in the same years, added to the real data."
        )
    estimates = tidy_estimates(pd.concat(parts))
    warnings = tuple(
        f"{variant.name}: {text}"
        for variant, each in pairs
        if isinstance(each, Outcome)
        for text in each.warnings
        if text not in settings.model.warnings
    )
    return Result(
        "sensitivity", estimates, tables, draws, tuple(health), warnings, tuple(notes), _fitted=ensemble
    )


def _new_doubts(healthy: list[tuple[Variant, Outcome]], base: Outcome) -> Iterator[Check]:
    """The variants that fit badly, rest on a bound or fish implausibly, where the base does not."""
    known = {check.name for check in base.health if check.status != "passed"}
    for name in ("fit", "trend", "determined", "fishing"):
        messages = {
            variant.name: check.message
            for variant, outcome in healthy
            for check in outcome.health
            if check.name == name and check.status != "passed"
        }
        if messages and name not in known:
            first, *rest = messages
            others = f" The same goes for {listing(rest)}." if rest else ""
            yield Check(name, "warning", f"{first}: {messages[first]}{others}")


def _check_msy(ensemble: Ensemble) -> Iterator[Check]:
    checks = {variant.name: {check.name for check in outcome.health} for variant, outcome in ensemble.fitted}
    lacking = [name for name in checks if "msy" in checks[name]]
    if lacking:
        message = (
            f"The yield has no peak in {listing(lacking)}, as no catch is sustainable or no F is too high. So the "
            "ensemble leaves out the ratios to MSY: the other models alone would misstate them."
        )
        yield Check("msy", "warning", message)


def _describe(pairs: list[tuple[Variant, Outcome | Failed]], weights: dict[str, float]) -> Iterator[dict]:
    for variant, outcome in pairs:
        row = {"variant": variant.name, "weight": weights.get(variant.name, 0.0)}
        if isinstance(outcome, Failed):
            yield row | {"status": "failed", "remarks": outcome.reason}
        elif faults := failures(outcome.health):
            yield row | {"status": "unhealthy", "remarks": " ".join(faults)}
        else:
            doubts = [check.message for check in outcome.health if check.status == "warning"]
            held = [f"Held for want of data: {', '.join(outcome.held)}."] * bool(outcome.held)
            yield row | {
                "status": "warning" if doubts else "healthy",
                "remarks": " ".join([*doubts, *held]),
                "objective": sum(outcome.likelihoods.values()),
                "same_data": outcome.same_data,
            }


def _screened(variants: list[Variant], healthy: list[Variant]) -> Check:
    names = {each.name for each in healthy}
    lost = [each for each in variants if each.name not in names]
    if not lost:
        return Check("variants", "passed", f"All {len(variants)} fits are healthy.")
    share = sum(each.weight for each in lost) / sum(each.weight for each in variants)
    return Check(
        "variants",
        "failed" if share > 0.5 or len(healthy) == 1 else "warning",
        f"{len(lost)} of {len(variants)} fits, with {share:.0%} of the weight, are unhealthy and left out: "
        f"{listing([each.name for each in lost])}. The rest may understate the uncertainty. "
        "The table of variants gives the reasons.",
    )


ANALYSIS = Analysis("sensitivity", SensitivitySettings, _prepare, _compute)
