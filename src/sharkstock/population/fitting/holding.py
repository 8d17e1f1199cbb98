"""Refits that hold the parameters whose data are left out, as peels and variants do."""

from dataclasses import replace

import numpy as np

from sharkstock.core.numerics import Array
from sharkstock.estimation.health import check_fit
from sharkstock.estimation.optimiser import Objective, minimise
from sharkstock.population.fitting.checks import check_stock
from sharkstock.population.fitting.fit import Fit, search_model
from sharkstock.population.fitting.model import Data, Model
from sharkstock.population.fitting.outputs import Outputs


def nudge(model: Model, position: Array) -> Array:
    """A small move of every parameter, within its bounds, to see what depends on it."""
    lower, upper = model.bounds()
    return np.where(upper - position > position - lower, 1, -1) * np.minimum(0.05, (upper - lower) / 2)


def refit_holding(
    outputs: Outputs,
    data: Data,
    start: Array,
    idle: Array,
    curvature: Array = None,
    objective: Objective | None = None,
) -> Fit:
    """The `idle` parameters stay at `start`, and the health checks pass over them."""
    model = outputs.model
    lower, upper = (np.where(idle, start, bound) for bound in model.bounds())
    if objective and len(start):
        optimum = minimise(objective, start, lower, upper, curvature)
    else:
        optimum = search_model(outputs, data, start, lower, upper, curvature).best
    active, estimated = np.flatnonzero(~idle), model.parameters.estimated
    judged = replace(
        optimum,
        position=optimum.position[active],
        gradient=optimum.gradient[active],
        hessian=optimum.hessian[np.ix_(active, active)],
        held=optimum.held[active],
    )
    details = outputs.details(optimum.position, data)
    health = (*check_fit(judged, [estimated[place] for place in active]), *check_stock(model, details))
    return Fit(model, outputs, data, start, optimum, details, health)
