"""The `diagnostics` analysis: from a fitted model to a table of verdicts."""

from collections.abc import Iterable
from importlib import import_module
from typing import Any

import pandas as pd

from sharkstock.analysis import Analysis
from sharkstock.errors import Problems, refuse
from sharkstock.estimation.draws import Stream
from sharkstock.population.analysis import ANALYSIS as POPULATION
from sharkstock.population.diagnostics.profile_targets import slot_of
from sharkstock.population.diagnostics.settings import DiagnosticSettings
from sharkstock.population.diagnostics.source import Diagnosable
from sharkstock.population.diagnostics.verdict import Verdict
from sharkstock.recipe import Recipe
from sharkstock.results import Result, is_pending, tidy_estimates

_COLUMNS = ["check", "subject", "status", "statistic", "value", "threshold", "message"]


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
        if settings.profiles and model.kind == "population" and model._recipe:
            _check_profile_names(model._recipe, settings, problems)
        return settings
    if model._fitted is None:
        raise refuse("model", "should come straight from a fit or from run_study, not from a results folder.")
    if not model.healthy:
        raise refuse(
            "model", "is unhealthy, so checks of it would mislead. Mend what its `health` names first."
        )
    # A misspelt name should not wait for the other checks.
    if settings.profiles and model._fitted.model.observations:
        import_module(f"{__package__}.profiles").plan(model._fitted, settings.profiles)
    return settings


def _check_profile_names(recipe: Recipe, settings: DiagnosticSettings, problems: Problems) -> None:
    # The parameters of a curve that another analysis fits are not known until it has.
    if recipe.lookups and any(isinstance(each, Result) for each in recipe.lookups.values.values()):
        return
    model, _ = POPULATION.check(recipe.options, recipe.stream, recipe.lookups)
    if model and model.observations:
        for position, wanted in enumerate(settings.profiles, 1):
            with problems.gather(f"profiles[{position}]"):
                slot_of(model, wanted.parameter)


def _verdicts(check: str, settings: DiagnosticSettings, stream: Stream) -> Iterable[Verdict]:
    fit = settings.model._fitted
    if isinstance(fit, Diagnosable):
        return fit.diagnose(check, settings, stream)
    return import_module(f"{__package__}.{check}").run(fit, settings, stream)


def _compute(settings: DiagnosticSettings, stream: Stream) -> Result:
    verdicts: list[Verdict] = []
    for check in settings.chosen:
        idle = Verdict(check, "", "not tested", "The model has nothing that this check applies to.")
        verdicts += list(_verdicts(check, settings, stream)) or [idle]
    summary = pd.DataFrame([{name: getattr(each, name) for name in _COLUMNS} for each in verdicts])
    tables = {"verdicts": summary}
    for name in dict.fromkeys(name for each in verdicts for name in each.tables):
        tables[name] = pd.concat(
            [each.tables[name] for each in verdicts if name in each.tables], ignore_index=True
        )
    counts = [
        {"quantity": f"n_{status.replace(' ', '_')}", "estimate": (summary["status"] == status).sum()}
        for status in ("passed", "warning", "not tested")
    ]
    rows = pd.DataFrame([*counts, *(row for each in verdicts for row in each.estimates)])
    note = "Refits find the optimum, with any uncertain fixed inputs at their central values."
    notes = (note,) if settings.model.kind == "population" else ()
    return Result("diagnostics", tidy_estimates(rows), tables, notes=notes)


ANALYSIS = Analysis("diagnostics", DiagnosticSettings, _prepare, _compute)
