"""A population model at its optimum."""

from dataclasses import dataclass, field
from functools import partial
from operator import call

import numpy as np
import pandas as pd

from sharkstock.core.progress import announce
from sharkstock.core.results import Check, none_failed
from sharkstock.estimation.health import check_fit, covariance_root
from sharkstock.estimation.intervals import Linearised, sensitivities
from sharkstock.estimation.optimiser import Optimum, minimise
from sharkstock.estimation.protocol.reported import Reported
from sharkstock.estimation.search import Found, search
from sharkstock.population.fitting.checks import check_stock
from sharkstock.population.fitting.model import Data, Model
from sharkstock.population.fitting.outputs import Details, Outputs
from sharkstock.population.fitting.residuals import worst_scatter
from sharkstock.population.fitting.starts import estimated_sizes, starting_position
from sharkstock.runtime.parallel import sharing_cores, side_by_side

_FEW_PARAMETERS = 30
#: The lower and upper limits of a position.
Bounds = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Fit:
    """`health` says whether it converged to a possible stock. Whether it fits is asked of the final fit alone."""

    model: Model
    outputs: Outputs
    data: Data
    start: np.ndarray
    optimum: Optimum
    details: Details
    health: tuple[Check, ...]
    other_optima: tuple[Optimum, ...] = field(default=(), kw_only=True)

    @property
    def healthy(self) -> bool:
        return none_failed(self.health)

    def refit(self, data: Data) -> "Fit":
        """The same compiled model on other data, starting from this optimum."""
        return fit_from(self.outputs, data, self.optimum.position, self.optimum.hessian)

    @property
    def labels(self) -> pd.DataFrame:
        """Of each of `values`."""
        return self.outputs.rows.drop(columns=["lowest", "highest", "parameter"])

    @property
    def ceilings(self) -> np.ndarray:
        """The most that each of `values` can be: 1 for the depletion of a stock that only fishing moves."""
        is_depletion = self.outputs.rows["quantity"] == "depletion"
        only_fished = is_depletion & (not self.model.stock.can_overshoot)
        return np.where(only_fished, 1.0, np.inf)

    def values(self) -> np.ndarray:
        """Every quantity at the optimum."""
        return self.outputs(self.optimum.position, self.data)

    def reported(self) -> Reported:
        return Reported(self.labels, self.linearised(), self.ceilings)

    @sharing_cores()
    def linearised(self) -> Linearised:
        """Every quantity and its errors, which are NaN if the Hessian gives none."""
        at, position = partial(self.outputs, data=self.data), self.optimum.position
        estimate, root = at(position), covariance_root(self.optimum)
        spread = np.full((len(estimate), 1), np.nan)
        if root is not None:
            spread = sensitivities(at, position, root, side_by_side)
        return Linearised(estimate, spread, *self.outputs.rows[["lowest", "highest"]].to_numpy(float).T)


def fit_model(model: Model) -> Fit:
    announce("Compiling and fitting the model")
    outputs, data = Outputs(model), model.data()
    compile_model(outputs, data)
    return fit_from(outputs, data, starting_position(model, outputs, data))


def compile_model(outputs: Outputs, data: Data) -> None:
    """Its two functions, side by side."""
    model, start = outputs.model, outputs.model.parameters.start()
    calls = [partial(model.objective, start, data)] * bool(len(start)) + [partial(outputs, start, data)]
    list(side_by_side(call, calls))


@sharing_cores()
def fit_from(outputs: Outputs, data: Data, start: np.ndarray, curvature: np.ndarray | None = None) -> Fit:
    model = outputs.model
    found = search_model(outputs, data, start, model.bounds(), curvature)
    details = outputs.details(found.best.position, data)
    health = (*check_fit(found.best, model.parameters.estimated), *check_stock(model, details))
    return Fit(model, outputs, data, found.start, found.best, details, health, other_optima=found.others)


def search_model(
    outputs: Outputs, data: Data, start: np.ndarray, bounds: Bounds, curvature: np.ndarray | None = None
) -> Found:
    """A refit, which has `curvature`, never restarts. A first fit of few parameters always does, as that is cheap.

    A larger one restarts if it fails, rests on a bound or fits badly.
    """
    model, free = outputs.model, np.less(*bounds)
    if not len(start):
        return Found(Optimum(start, 0.0, start, np.zeros((0, 0)), free), start)

    objective = partial(model.objective, data=data)
    if model.settings.search == "local":
        return Found(minimise(objective, start, *bounds, curvature, each=side_by_side), start)

    def in_doubt(optimum: Optimum) -> bool:
        if len(start) <= _FEW_PARAMETERS:
            return True
        details = outputs.details(optimum.position, data)
        checks = (*check_fit(optimum, model.parameters.estimated), *check_stock(model, details))
        on_bound = (optimum.held & free).any()
        return not none_failed(checks) or on_bound or worst_scatter(model, details, data) > 1

    sizes, restart_if = estimated_sizes(outputs, data), in_doubt if curvature is None else None
    return search(objective, start, *bounds, sizes, curvature, in_doubt=restart_if, each=side_by_side)
