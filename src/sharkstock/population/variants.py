"""A model built again with changes to its options, and fitted from the optimum of its base."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sharkstock.core.numerics import jax
from sharkstock.core.recipe import Recipe
from sharkstock.core.results import Check
from sharkstock.estimation.protocol.refits import Overrides, VariantFit
from sharkstock.population.analysis import ANALYSIS as POPULATION
from sharkstock.population.fitting.checks import check_fishing, check_size_and_productivity
from sharkstock.population.fitting.fit import Fit, compile_model
from sharkstock.population.fitting.holding import refit_reweighted
from sharkstock.population.fitting.model import OBSERVATIONS, Model
from sharkstock.population.fitting.outputs import Outputs
from sharkstock.population.fitting.residuals import check_misfit
from sharkstock.population.fitting.starts import starting_position
from sharkstock.population.fitting.uncertainty import Assessment


def build(recipe: Recipe, overrides: Iterable[Overrides] = ()) -> tuple[Model | None, list[str]]:
    """The model, unless one of its tables is yet to be computed, and its warnings."""
    for each in overrides:
        recipe = replace(recipe, options=_in_full(recipe.options)).changed(*each)
    return POPULATION.check(recipe.options, recipe.stream, recipe.lookups)


def left_out_at_optimum(model: Model) -> Iterator[str]:
    if model.settings.method != "optimum" or model.parameters.uncertain or model.stock.catches.drawn:
        yield (
            "Every model here, the base too, is taken at its optimum with uncertain inputs at their central "
            "values. Estimates may differ from the base's own, and intervals may be narrower."
        )
    if model.pinned.any():
        yield "The SD of penalised deviations is held at its start. To estimate it here, add integrated = true."


def fit_variant(base: Fit, recipe: Recipe, overrides: tuple[Overrides, ...]) -> VariantFit:
    fit, held, warnings = base, list[str](), list[str]()
    if overrides:
        model, warnings = build(recipe, overrides)
        assert model
        fit, held = _fit(base, Outputs(model))
    likelihoods = {source: float(np.sum(values)) for source, _, values in fit.terms()}
    same_data = _same_data(base, fit)
    return VariantFit(fit.optimum, _health(fit), held, warnings, fit.reported(), likelihoods, same_data)


def restore(base: Fit, recipe: Recipe, overrides: tuple[Overrides, ...], fitted: VariantFit) -> Fit:
    if not overrides:  # at its optimum like the others, without any posterior or refits of its own
        return replace(base, drawn=None) if isinstance(base, Assessment) else base
    model, optimum = build(recipe, overrides)[0], fitted.optimum
    assert model
    outputs, data = Outputs(model), model.data()
    details = outputs.details(optimum.position, data)
    return Fit(model, outputs, data, optimum.position, optimum, details, fitted.health)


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
    curvature = base.optimum.hessian if alike else None
    fit, held = refit_reweighted(outputs, data, parameters.to_position(values), curvature)
    if _doubts(fit) <= _doubts(base):
        return fit, held
    ends = (fit, held), refit_reweighted(outputs, data, own)
    return min(ends, key=lambda end: (not end[0].healthy, end[0].optimum.value))


def _same_data(first: Fit, second: Fit) -> bool:
    """Whether two fits weigh the same observations by the same kind of likelihood."""
    one, shape = jax.tree.flatten((first.data.observed, first.data.weights))
    other, other_shape = jax.tree.flatten((second.data.observed, second.data.weights))
    same_forms = _likelihood_forms(first.model) == _likelihood_forms(second.model)
    same_forms &= _are_treated_alike(first.model, second.model)
    return str(shape) == str(other_shape) and same_forms and all(map(np.array_equal, one, other))


def _likelihood_forms(model: Model) -> list[list[object]]:
    listed = [(key, one) for key in OBSERVATIONS for one in getattr(model.settings, key)]
    shaping = "likelihood", "added_constant", "degrees_of_freedom", "bias_correction", "normalised"
    return [[key, *(getattr(one, name, None) for name in shaping)] for key, one in listed]


def _are_treated_alike(first: Model, second: Model) -> bool:
    """A marginal likelihood does not compare with one whose deviations are only penalised."""
    penalised = [
        {each.name for each in one.parameters.vectors if not each.is_integrated} for one in (first, second)
    ]
    return penalised[0] == penalised[1] or not (first.is_integrated or second.is_integrated)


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
