"""Descents and searches of a model's objective, with any deviations that are integrated out."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sharkstock.core.results import Check, none_failed
from sharkstock.estimation.health import check_fit, has_converged
from sharkstock.estimation.laplace import Marginal
from sharkstock.estimation.marginal import check_marginal, minimise_marginal
from sharkstock.estimation.optimiser import Objective, Optimum, minimise
from sharkstock.estimation.search import RIVAL, SAME_OPTIMUM, Found, search
from sharkstock.population.fitting.checks import check_stock
from sharkstock.population.fitting.model import Data, Model
from sharkstock.population.fitting.outputs import Details, Outputs
from sharkstock.population.fitting.residuals import worst_scatter
from sharkstock.population.fitting.starts import estimated_sizes
from sharkstock.runtime.parallel import side_by_side

_FEW_PARAMETERS = 30
_STEP = 1e-6
_RIVALS_INTEGRATED = 2  # at most
#: The lower and upper limits of a position.
Bounds = tuple[np.ndarray, np.ndarray]
#: Sets of data, each with the number of times that its objective counts.
CountedData = Sequence[tuple[int, Data]]


def descend(
    model: Model,
    counted: CountedData,
    start: np.ndarray,
    bounds: Bounds,
    curvature: np.ndarray | None = None,
    *,
    penalty: Objective | None = None,
    with_errors: bool = False,
) -> Optimum:
    """To the nearest optimum. Its Hessian gives standard errors only `with_errors`."""
    marginal = Marginal(model.density, counted)

    def objective(position: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = marginal.joint(position)
        more, steeper = penalty(position) if penalty else (0.0, 0.0)
        return value + more, gradient + steeper

    if not model.is_integrated:
        return minimise(objective, start, *bounds, curvature, each=side_by_side)
    return minimise_marginal(
        marginal,
        start,
        *bounds,
        curvature,
        spreads=model.spreads,
        objective=objective,
        with_errors=with_errors,
    )


def search_model(
    outputs: Outputs, data: Data, start: np.ndarray, bounds: Bounds, curvature: np.ndarray | None = None
) -> Found:
    """Integrated deviations are first only penalised, which is cheap, with their SDs where they start."""
    model = outputs.model
    if not len(start):
        return Found(Optimum(start, 0.0, start, np.zeros((0, 0)), np.less(*bounds)), start)
    if model.settings.search == "local":
        return Found(descend(model, [(1, data)], start, bounds, curvature, with_errors=True), start)
    if not model.is_integrated:
        return _search_widely(outputs, data, start, bounds, curvature)

    lower, upper = (np.where(model.spreads, np.clip(start, *bounds), each) for each in bounds)
    found = _search_widely(outputs, data, start, (lower, upper), curvature)
    onward = partial(descend, model, [(1, data)], bounds=bounds)
    best = onward(found.best.position, curvature=found.best.hessian, with_errors=True)
    near = [each for each in found.others if each.value < found.best.value + 4 * RIVAL][:_RIVALS_INTEGRATED]
    others = list(filter(has_converged, (onward(each.position, curvature=each.hessian) for each in near)))
    others.sort(key=lambda each: each.value)
    if others and not (has_converged(best) and best.value < others[0].value + SAME_OPTIMUM):
        others = [*others, best] if has_converged(best) else others
        best = onward(others[0].position, curvature=others[0].hessian, with_errors=True)
    worse = sorted(
        (each for each in others if each.value > best.value + SAME_OPTIMUM), key=lambda each: each.value
    )
    return Found(best, found.start, tuple(worse))


def _search_widely(
    outputs: Outputs, data: Data, start: np.ndarray, bounds: Bounds, curvature: np.ndarray | None
) -> Found:
    """A refit, which has `curvature`, never restarts. A first fit of few parameters always does, as that is cheap.

    A larger one restarts if it fails, rests on a bound or fits badly.
    """
    model, free = outputs.model, np.less(*bounds)

    def in_doubt(optimum: Optimum) -> bool:
        if len(start) <= _FEW_PARAMETERS:
            return True
        details = outputs.details(optimum.position, data)
        checks = (*check_fit(optimum, model.parameters.estimated), *check_stock(model, details))
        on_bound = (optimum.held & free).any()
        return not none_failed(checks) or on_bound or worst_scatter(model, details, data) > 1

    objective = partial(model.objective, data=data)
    sizes, restart_if = estimated_sizes(outputs, data), in_doubt if curvature is None else None
    return search(objective, start, *bounds, sizes, curvature, in_doubt=restart_if, each=side_by_side)


def check_optimum(model: Model, optimum: Optimum, details: Details, idle: np.ndarray) -> tuple[Check, ...]:
    """Whether it converged to a possible stock. The checks pass over the `idle` parameters, which were held."""
    active, parameters = np.flatnonzero(~idle), model.parameters
    estimated = [parameters.estimated[place] for place in active]
    judged = replace(
        optimum,
        position=optimum.position[active],
        gradient=optimum.gradient[active],
        hessian=optimum.hessian[np.ix_(active, active)],
        held=optimum.held[active],
    )
    checks = check_fit(judged, estimated)
    if model.is_integrated:
        random, sds = parameters.integrated[active], log_sd_slopes(model, optimum.position)[active]
        by_mcmc = 'method = "mcmc" without `integrated`'
        of_effects = list(check_marginal(judged, estimated, random, sds, by_mcmc))
        checks = [*checks, *of_effects] if none_failed(of_effects) else of_effects
    return (*checks, *check_stock(model, details))


def log_sd_slopes(model: Model, position: np.ndarray) -> np.ndarray:
    """By parameter, d ln SD / d position, for the integrated deviations whose SD it sets on whatever scale."""
    parameters, slopes = model.parameters, np.zeros(len(position))
    slots = [each.sd for each in parameters.integrated_vectors]
    places = np.flatnonzero(parameters.behind(slots) & ~model.pinned)
    positions = position + _STEP * np.vstack([np.zeros(len(position)), np.eye(len(position))[places]])
    values = np.tile(parameters.central_values(), (len(positions), 1))
    values[:, parameters.free] = parameters.from_position(positions)
    here, *beside = parameters.completed(values)[:, slots]
    for place, sds in zip(places, beside, strict=True):
        with np.errstate(all="ignore"):
            slopes[place] = max(np.log(sds / here) / _STEP, key=abs)
    return slopes
