"""Refits that hold the parameters whose data are left out, as peels and variants do."""

from dataclasses import replace

import numpy as np

from sharkstock.core.numerics import jax
from sharkstock.estimation.health import check_fit
from sharkstock.estimation.optimiser import Objective, minimise
from sharkstock.estimation.protocol.reported import HEADLINES
from sharkstock.population.fitting.checks import check_stock
from sharkstock.population.fitting.fit import Fit, search_model
from sharkstock.population.fitting.model import Data, Model
from sharkstock.population.fitting.outputs import Outputs


def nudge(model: Model, position: np.ndarray) -> np.ndarray:
    """A small move of every parameter, within its bounds, to see what depends on it."""
    lower, upper = model.bounds()
    return np.where(upper - position > position - lower, 1, -1) * np.minimum(0.05, (upper - lower) / 2)


def refit_holding(
    outputs: Outputs,
    data: Data,
    start: np.ndarray,
    idle: np.ndarray,
    curvature: np.ndarray | None = None,
    objective: Objective | None = None,
) -> Fit:
    """The `idle` parameters stay at `start`, and the health checks pass over them."""
    model = outputs.model
    lower, upper = (np.where(idle, start, bound) for bound in model.bounds())
    if objective and len(start):
        optimum = minimise(objective, start, lower, upper, curvature)
    else:
        optimum = search_model(outputs, data, start, (lower, upper), curvature).best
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


def with_weights(data: Data, weights: np.ndarray) -> Data:
    return data._replace(weights=jax.device_put(np.asarray(weights, dtype=float)))


def refit_reweighted(
    outputs: Outputs,
    data: Data,
    start: np.ndarray,
    curvature: np.ndarray | None = None,
    objective: Objective | None = None,
) -> tuple[Fit, list[str]]:
    """A fit, and the names of the parameters that were held because their data are left out."""
    start, estimated = np.clip(start, *outputs.model.bounds()), outputs.model.parameters.estimated
    idle = _idle(outputs, data, start)
    held = [estimated[place].name for place in np.flatnonzero(idle)]
    return refit_holding(outputs, data, start, idle, curvature, objective), held


def _idle(outputs: Outputs, data: Data, start: np.ndarray) -> np.ndarray:
    """The parameters that only data without weight inform, and that do not move the stock.

    One that does move it stays free and fails the Hessian check: to hold it would be to claim to know it.
    """
    model, weights = outputs.model, np.asarray(data.weights)
    if weights.all() or not len(start):
        return np.zeros(len(start), dtype=bool)
    move = nudge(model, start)
    without = model.objective(start + move, data)[1]
    with_all = model.objective(start + move, with_weights(data, np.ones(len(weights))))[1]
    idle = (without == 0) & (with_all != 0)
    of_stock = outputs.rows["quantity"].isin(HEADLINES).to_numpy()
    before = outputs(start, data)[of_stock]
    for place in np.flatnonzero(idle):
        after = outputs(start + move * (np.arange(len(start)) == place), data)[of_stock]
        idle[place] = np.array_equal(before, after, equal_nan=True)
    return idle
