"""The `diagnostics` analysis: from a fitted model to a table of verdicts."""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream
from sharkstock.core.errors import Problems, refuse
from sharkstock.core.results import Check, Result, is_pending, none_failed, tidy_estimates
from sharkstock.estimation.health import listing
from sharkstock.estimation.protocol.verdicts import Verdict
from sharkstock.evaluation.diagnostics import jitter, judging, priors, profiles, self_test
from sharkstock.evaluation.diagnostics.settings import DiagnosticSettings
from sharkstock.evaluation.models import fitted, refittable, refittable_type

_COLUMNS = ["check", "subject", "status", "statistic", "value", "threshold", "message"]
_NAMES = {
    "jitter": "jitter",
    "retrospective": "retrospective",
    "hindcast": "hindcast",
    "runs": "runs test",
    "drift": "test of drift",
    "aspm": "age-structured production model",
    "profiles": "likelihood profile",
    "one_step_ahead": "test of one-step-ahead residuals",
    "reweighting": "reweighting of compositions",
    "self_test": "self-test",
    "priors": "check of priors",
}


def run_diagnostics(model: Result, **options: Any) -> Result:
    """Make the checks that a review panel asks of a population or production model.

    They are jittered starts, a retrospective, hindcast skill, runs tests, drift in catchability, the
    age-structured production model, likelihood profiles, one-step-ahead residuals, Francis's weights, refits
    to simulated data, and priors against posteriors. `checks` chooses among them, and the table `verdicts`
    says which passed. See docs/diagnostics.md.
    """
    return ANALYSIS.call({"model": model, **options})


def _prepare(settings: DiagnosticSettings, problems: Problems) -> DiagnosticSettings:
    if is_pending(model := settings.model):
        if settings.profiles and model._recipe:
            names = {f"profiles[{at}]": each.parameter for at, each in enumerate(settings.profiles, 1)}
            refittable_type(model.kind).check_profiles(model._recipe, names)
        return settings
    if model._fitted is None:
        raise refuse("model", "should come straight from a fit or from run_study, not from a results folder.")
    # Misfit is no bar, as these checks are how its cause is found.
    if not none_failed(check for check in model.health if check.name != "fit"):
        message = "is unhealthy, so checks of it would mislead. Mend what its `health` names first."
        raise refuse("model", message)
    # A misspelt name should not wait for the other checks.
    if settings.profiles and refittable(model).sources:
        profiles.plan(refittable(model), settings.profiles)
    return settings


def _verdicts(check: str, settings: DiagnosticSettings, stream: Stream) -> Iterable[Verdict]:
    result, model = settings.model, fitted(settings.model)
    match check:
        case "retrospective":
            peeled = model.retrospective(settings.peels)
            return judging.judge_peeled(check, peeled, judging.judge_retrospective)
        case "hindcast":
            return judging.judge_peeled(check, model.hindcast(settings.peels), judging.judge_hindcast)
        case "runs":
            return (verdict for rows in model.residuals() for verdict in judging.judge_runs(rows))
        case "priors":
            return priors.run(model, result.tables.get("posterior"))
        case "jitter":
            return jitter.run(refittable(result), settings.jitters, settings.jitter_sd, stream)
        case "profiles":
            return profiles.run(refittable(result), settings.profiles)
        case "self_test":
            return self_test.run(refittable(result), settings.self_tests, stream)
    return model.own_checks()[check](stream)


def _compute(settings: DiagnosticSettings, stream: Stream) -> Result:
    verdicts: list[Verdict] = []
    for check in settings.chosen:
        idle = Verdict(check, "", "not tested", "The model has nothing that this check applies to.")
        verdicts += list(_verdicts(check, settings, stream)) or [idle]
    summary = pd.DataFrame([{name: getattr(each, name) for name in _COLUMNS} for each in verdicts])
    tables = {"verdicts": summary}
    for name in dict.fromkeys(name for each in verdicts for name in each.tables):
        parts = [each.tables[name] for each in verdicts if name in each.tables]
        tables[name] = pd.concat(parts, ignore_index=True)
    # A prior that the data do not contradict is no evidence for the model.
    counted = summary["status"][(summary["check"] != "priors") | (summary["status"] != "passed")]
    counts = [
        {"quantity": f"n_{status.replace(' ', '_')}", "estimate": (counted == status).sum()}
        for status in ("passed", "warning", "not tested")
    ]
    rows = pd.DataFrame([*counts, *(row for each in verdicts for row in each.estimates)])
    notes = fitted(settings.model).refit_notes
    return Result("diagnostics", tidy_estimates(rows), tables, health=tuple(_doubts(verdicts)), notes=notes)


def _doubts(verdicts: list[Verdict]) -> Iterator[Check]:
    """One warning for each check that gave any, in words that need no table beside them."""
    for check in dict.fromkeys(each.check for each in verdicts if each.status == "warning"):
        first, *rest = (each for each in verdicts if each.check == check and each.status == "warning")
        others = f" It also warns for {listing([each.subject for each in rest], 3)}." if rest else ""
        message = f"The {_NAMES[check]} warns for {first.subject}. {first.message}{others}"
        yield Check(check, "warning", message)


ANALYSIS = Analysis("diagnostics", DiagnosticSettings, _prepare, _compute)
