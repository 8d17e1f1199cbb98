"""Refits that hold the parameters whose data are left out, as peels and variants do."""

import numpy as np

from sharkstock.core.numerics import jax
from sharkstock.estimation.protocol.reported import HEADLINES
from sharkstock.population.fitting.fit import Fit
from sharkstock.population.fitting.minimising import CountedData, check_optimum, descend, search_model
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
    counted: CountedData = (),
) -> Fit:
    """The `idle` parameters stay at `start`. Any `counted` data are fitted in place of `data`."""
    model = outputs.model
    idle = _with_correlations(model, idle)
    lower, upper = (np.where(idle, start, bound) for bound in model.bounds())
    if counted and len(start):
        optimum = descend(model, counted, start, (lower, upper), curvature, with_errors=True)
    else:
        optimum = search_model(outputs, data, start, (lower, upper), curvature).best
    details = outputs.details(optimum.position, data)
    health = check_optimum(model, optimum, details, idle)
    return Fit(model, outputs, data, start, optimum, details, health)


def _with_correlations(model: Model, idle: np.ndarray) -> np.ndarray:
    """If no data bear on the SD of integrated deviations, none bear on their correlation, though its penalty slopes."""
    parameters, unused, used = model.parameters, list[int](), list[int]()
    for each in parameters.vectors:
        if each.autocorrelation is not None:
            is_unused = each.is_integrated and idle[parameters.behind([each.sd])].any()
            (unused if is_unused else used).append(each.autocorrelation)
    return idle | (parameters.behind(unused) & ~parameters.behind(used)) if unused else idle


def with_weights(data: Data, weights: np.ndarray) -> Data:
    return data._replace(weights=jax.device_put(np.asarray(weights, dtype=float)))


def refit_reweighted(
    outputs: Outputs,
    data: Data,
    start: np.ndarray,
    curvature: np.ndarray | None = None,
    counted: CountedData = (),
) -> tuple[Fit, list[str]]:
    """A fit, and the names of the parameters that were held because their data are left out."""
    start, estimated = np.clip(start, *outputs.model.bounds()), outputs.model.parameters.estimated
    idle = _idle(outputs, data, start)
    held = [estimated[place].name for place in np.flatnonzero(idle)]
    return refit_holding(outputs, data, start, idle, curvature, counted), held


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
