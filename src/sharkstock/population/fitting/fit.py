"""A population model at its optimum."""

from dataclasses import dataclass, field
from functools import partial
from operator import call

import numpy as np
import pandas as pd

from sharkstock.core.numerics import Array
from sharkstock.core.progress import announce
from sharkstock.core.results import Check, none_failed
from sharkstock.estimation.health import covariance_root
from sharkstock.estimation.intervals import Linearised, sensitivities
from sharkstock.estimation.marginal import correction_of
from sharkstock.estimation.optimiser import Optimum
from sharkstock.estimation.protocol.reported import Reported
from sharkstock.population.fitting.minimising import check_optimum, search_model
from sharkstock.population.fitting.model import Data, Model
from sharkstock.population.fitting.outputs import Details, Outputs
from sharkstock.population.fitting.starts import starting_position
from sharkstock.runtime.parallel import sharing_cores, side_by_side

#: The source of ½ ln det H, which makes the sum of the terms a marginal likelihood.
LAPLACE = "laplace"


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

    def terms(self) -> list[tuple[str, pd.DataFrame | None, Array]]:
        """The parts of the objective: each one's source, the labels of its terms, and their values."""
        return terms_at(self.outputs, self.details, self.optimum)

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


def terms_at(
    outputs: Outputs, details: Details, optimum: Optimum
) -> list[tuple[str, pd.DataFrame | None, Array]]:
    terms = [(*labels, values) for labels, values in zip(outputs.terms, details.terms, strict=True)]
    return (
        [*terms, (LAPLACE, None, np.array(correction_of(optimum)))] if outputs.model.is_integrated else terms
    )


def fit_model(model: Model) -> Fit:
    announce("Compiling and fitting the model")
    outputs, data = Outputs(model), model.data()
    compile_model(outputs, data)
    return fit_from(outputs, data, starting_position(model, outputs, data))


def compile_model(outputs: Outputs, data: Data) -> None:
    """Its functions, side by side."""
    model, start = outputs.model, outputs.model.parameters.start()
    calls = [partial(model.objective, start, data)] * bool(len(start)) + [partial(outputs, start, data)]
    higher = model.density.first_calls(start, data) if model.is_integrated else []
    list(side_by_side(call, higher + calls))


@sharing_cores()
def fit_from(outputs: Outputs, data: Data, start: np.ndarray, curvature: np.ndarray | None = None) -> Fit:
    model = outputs.model
    found = search_model(outputs, data, start, model.bounds(), curvature)
    details = outputs.details(found.best.position, data)
    health = check_optimum(model, found.best, details, np.zeros(len(start), dtype=bool))
    return Fit(model, outputs, data, found.start, found.best, details, health, other_optima=found.others)
