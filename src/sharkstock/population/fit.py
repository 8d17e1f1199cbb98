"""A population model at its optimum."""

from dataclasses import dataclass
from functools import partial
from operator import call

import numpy as np

from sharkstock.estimation.health import check_fit, covariance_root
from sharkstock.estimation.intervals import Linearised, sensitivities
from sharkstock.estimation.optimiser import Optimum, minimise
from sharkstock.numerics import Array
from sharkstock.parallel import side_by_side
from sharkstock.population.checks import check_stock
from sharkstock.population.model import Data, Model
from sharkstock.population.outputs import Details, Outputs
from sharkstock.population.starts import starting_position
from sharkstock.progress import announce
from sharkstock.results import Check, none_failed
from sharkstock.sharing import sharing_cores


@dataclass(frozen=True)
class Fit:
    model: Model
    outputs: Outputs
    data: Data
    start: Array
    optimum: Optimum
    details: Details
    health: tuple[Check, ...]

    @property
    def healthy(self) -> bool:
        return none_failed(self.health)

    def refit(self, data: Data) -> "Fit":
        """The same compiled model on other data, starting from this optimum."""
        return _fit(self.model, self.outputs, data, self.optimum.position, self.optimum.hessian)

    @sharing_cores()
    def linearised(self) -> Linearised:
        """Every quantity and its errors, which are NaN if the Hessian gives none."""
        at, position = partial(self.outputs, data=self.data), self.optimum.position
        estimate, root = at(position), covariance_root(self.optimum)
        spread = (
            np.full((len(estimate), 1), np.nan)
            if root is None
            else sensitivities(at, position, root, side_by_side)
        )
        return Linearised(estimate, spread, *self.outputs.rows[["lowest", "highest"]].to_numpy(float).T)


def fit_model(model: Model) -> Fit:
    announce("Compiling and fitting the model")
    outputs, data = Outputs(model), model.data()
    compile_model(outputs, data)
    return _fit(model, outputs, data, starting_position(model, outputs, data))


def compile_model(outputs: Outputs, data: Data) -> None:
    """Its two functions, side by side."""
    model, start = outputs.model, outputs.model.parameters.start()
    calls = [partial(model.objective, start, data)] * bool(len(start)) + [partial(outputs, start, data)]
    list(side_by_side(call, calls))


@sharing_cores()
def _fit(model: Model, outputs: Outputs, data: Data, start: Array, curvature: Array = None) -> Fit:
    if len(start):
        optimum = minimise(
            partial(model.objective, data=data), start, *model.bounds(), curvature, each=side_by_side
        )
    else:
        optimum = Optimum(start, 0.0, start, np.zeros((0, 0)), start > 0)
    details = outputs.details(optimum.position, data)
    health = (*check_fit(optimum, model.parameters.estimated), *check_stock(model, details))
    return Fit(model, outputs, data, start, optimum, details, health)
