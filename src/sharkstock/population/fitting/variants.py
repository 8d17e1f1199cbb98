"""Builds and fits one variant of a base model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.numerics import Array, jax
from sharkstock.core.recipe import Recipe
from sharkstock.core.results import Check
from sharkstock.estimation.health import failures
from sharkstock.estimation.intervals import Linearised
from sharkstock.estimation.optimiser import Optimum
from sharkstock.evaluation.sensitivity.fitting import Compared, labels_of, refit
from sharkstock.evaluation.sensitivity.settings import Overrides
from sharkstock.population.analysis import ANALYSIS as POPULATION
from sharkstock.population.fitting.checks import check_fishing, check_size_and_productivity
from sharkstock.population.fitting.fit import Fit, compile_model
from sharkstock.population.fitting.model import OBSERVATIONS, Model
from sharkstock.population.fitting.outputs import Outputs
from sharkstock.population.fitting.residuals import check_misfit
from sharkstock.population.fitting.starts import starting_position
from sharkstock.population.fitting.uncertainty import Assessment, ceilings, within_ceilings


def build_variant(recipe: Recipe, overrides: tuple[Overrides, ...]) -> tuple[Model | None, list[str]]:
    """The model, unless one of its tables is yet to be computed, and its warnings."""
    for each in overrides:
        recipe = replace(recipe, options=_in_full(recipe.options)).changed(*each)
    return POPULATION.check(recipe.options, recipe.stream, recipe.lookups)


@dataclass(frozen=True)
class Base:
    fit: Fit
    recipe: Recipe
    compared: Compared

    def build(self, overrides: tuple[Overrides, ...]) -> tuple[Model, list[str]]:
        """A variant's model and its warnings."""
        model, warnings = build_variant(self.recipe, overrides)
        assert model
        return model, warnings

    def restore(self, overrides: tuple[Overrides, ...], outcome: "Outcome") -> Fit:
        """The fit of a variant, which may have been made in another process."""
        if not overrides:  # at its optimum like the others, without any posterior or refits of its own
            return replace(self.fit, drawn=None) if isinstance(self.fit, Assessment) else self.fit
        outputs, optimum = Outputs(self.build(overrides)[0]), outcome.optimum
        data = outputs.model.data()
        details = outputs.details(optimum.position, data)
        return Fit(outputs.model, outputs, data, optimum.position, optimum, details, outcome.health)


@dataclass(frozen=True)
class Outcome:
    """What is kept of a variant's fit. `labels` describes the rows of `linear`."""

    optimum: Optimum
    health: tuple[Check, ...]
    faults: str
    held: list[str]
    warnings: list[str]
    labels: pd.DataFrame
    linear: Linearised
    ceilings: Array
    depletion: pd.DataFrame
    likelihoods: dict[str, float]
    same_data: bool

    def estimates(self) -> pd.DataFrame:
        return self.labels.join(within_ceilings(self.linear.summary(), self.ceilings))


def fit_variant(base: Base, overrides: tuple[Overrides, ...]) -> Outcome:
    fit, held, warnings = base.fit, list[str](), list[str]()
    if overrides:
        model, warnings = base.build(overrides)
        fit, held = _fit(base.fit, Outputs(model))
    linear, rows = fit.linearised(), fit.outputs.rows
    kept, by_year = base.compared.among(rows), np.flatnonzero(rows["quantity"] == "depletion")
    most, health = ceilings(fit), _health(fit)
    depletion = labels_of(fit.outputs, by_year).join(
        within_ceilings(linear[by_year].summary(), most[by_year])
    )
    terms = zip(fit.outputs.terms, fit.details.terms, strict=True)
    return Outcome(
        fit.optimum,
        health,
        " ".join(failures(health)),
        held,
        warnings,
        labels_of(fit.outputs, kept),
        linear[kept],
        most[kept],
        depletion,
        {source: float(np.sum(values)) for (source, _), values in terms},
        _same_data(base.fit, fit),
    )


def _health(fit: Fit) -> tuple[Check, ...]:
    """Whether it converged and, if so, whether it fits."""
    if not fit.healthy:
        return fit.health
    return (
        *fit.health,
        *check_misfit(fit.model, fit.details, fit.data),
        *check_size_and_productivity(fit.model, fit.optimum),
        *check_fishing(fit.model, fit.details),
    )


def _doubts(fit: Fit) -> set[tuple[str, str]]:
    return {(check.name, check.status) for check in _health(fit) if check.status != "passed"}


def _fit(base: Fit, outputs: Outputs) -> tuple[Fit, list[str]]:
    """From the base's optimum and, if that raises a doubt that the base does not, from the variant's own start."""
    model, data = outputs.model, outputs.model.data()
    parameters, known = model.parameters, base.model.parameters
    compile_model(outputs, data)
    own = starting_position(model, outputs, data)
    values = parameters.from_position(own)
    fitted = known.from_position(base.optimum.position)
    places = {each.name: place for place, each in enumerate(known.estimated)}
    for place, each in enumerate(parameters.estimated):
        if each.name in places and each.request == known.estimated[places[each.name]].request:
            values[place] = fitted[places[each.name]]
    alike = list(places) == [each.name for each in parameters.estimated]
    fit, held = refit(outputs, data, parameters.to_position(values), base.optimum.hessian if alike else None)
    if _doubts(fit) <= _doubts(base):
        return fit, held
    ends = (fit, held), refit(outputs, data, own)
    return min(ends, key=lambda end: (not end[0].healthy, end[0].optimum.value))


def _same_data(first: Fit, second: Fit) -> bool:
    """Whether two fits weigh the same observations by the same kind of likelihood."""
    (one, shape), (other, other_shape) = (
        jax.tree.flatten((fit.data.observed, fit.data.weights)) for fit in (first, second)
    )
    forms = [
        [
            (key, getattr(each, "likelihood", ""), getattr(each, "added_constant", 0))
            for key in OBSERVATIONS
            for each in getattr(fit.model.settings, key)
        ]
        for fit in (first, second)
    ]
    return str(shape) == str(other_shape) and forms[0] == forms[1] and all(map(np.array_equal, one, other))


def _in_full(options: Mapping[str, Any]) -> dict[str, Any]:
    """With `index = "survey"` written as a group, and listed sources named as they are in results."""

    def as_group(given: Any) -> Any:
        return given if given is None or isinstance(given, Mapping) else {"table": given}

    full = dict(options)
    for key in full.keys() & {*OBSERVATIONS, "catch"}:
        if isinstance(listed := full[key], list | tuple):
            full[key] = [
                {"name": f"{key}_{position}" if len(listed) > 1 else key, **as_group(each)}
                for position, each in enumerate(listed, 1)
            ]
        else:
            full[key] = as_group(listed)
    return full
