"""Refits that hold the parameters whose data are left out, as peels and variants do."""

from dataclasses import replace
from functools import partial

import numpy as np

from sharkstock.estimation.health import check_fit
from sharkstock.estimation.optimiser import Objective, Optimum, minimise
from sharkstock.numerics import Array
from sharkstock.population.checks import check_stock
from sharkstock.population.fit import Fit
from sharkstock.population.model import Data, Model
from sharkstock.population.outputs import Outputs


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
    if len(start):
        lower, upper = (np.where(idle, start, bound) for bound in model.bounds())
        optimum = minimise(objective or partial(model.objective, data=data), start, lower, upper, curvature)
    else:
        optimum = Optimum(start, 0.0, start, np.zeros((0, 0)), idle)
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
