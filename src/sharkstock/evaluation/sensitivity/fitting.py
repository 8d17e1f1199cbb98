"""Refits that may have lost a source of data, and the quantities on which they are compared."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sharkstock.core.numerics import Array, jax
from sharkstock.estimation.health import failures
from sharkstock.estimation.optimiser import Objective
from sharkstock.population.fitting.fit import Fit
from sharkstock.population.fitting.holding import nudge, refit_holding
from sharkstock.population.fitting.model import Data
from sharkstock.population.fitting.outputs import Outputs

#: Always compared. Those that are given by year are taken in the base's last.
HEADLINES = ("depletion", "spawning_ratio", "f_ratio", "unfished_biomass", "msy")


@dataclass(frozen=True)
class Compared:
    """The quantities to compare, each with its year, or NaN if it has none."""

    years: dict[str, float]

    def among(self, rows: pd.DataFrame) -> Array:
        """Their positions among a model's outputs."""
        in_year = rows["year"].isna() | (rows["year"] == rows["quantity"].map(self.years))
        return np.flatnonzero(rows["quantity"].isin(list(self.years)) & in_year)


def labels_of(outputs: Outputs, kept: Array) -> pd.DataFrame:
    return outputs.rows.iloc[kept].drop(columns=["lowest", "highest", "parameter"]).reset_index(drop=True)


def with_weights(data: Data, weights: Array) -> Data:
    return data._replace(weights=jax.device_put(np.asarray(weights, dtype=float)))


def faults_of(fit: Fit) -> str:
    return " ".join(failures(fit.health))


def refit(
    outputs: Outputs, data: Data, start: Array, curvature: Array = None, objective: Objective | None = None
) -> tuple[Fit, list[str]]:
    """A fit, and the names of the parameters that were held because their data are left out."""
    start, estimated = np.clip(start, *outputs.model.bounds()), outputs.model.parameters.estimated
    idle = _idle(outputs, data, start)
    held = [estimated[place].name for place in np.flatnonzero(idle)]
    return refit_holding(outputs, data, start, idle, curvature, objective), held


def _idle(outputs: Outputs, data: Data, start: Array) -> Array:
    """The parameters that only data without weight inform, and that do not move the stock.

    One that does move it stays free and fails the Hessian check: to hold it would be to claim to know it.
    """
    model, weights = outputs.model, np.asarray(data.weights)
    if weights.all() or not len(start):
        return np.zeros(len(start), dtype=bool)
    move = nudge(model, start)
    without, with_all = (
        model.objective(start + move, each)[1] for each in (data, with_weights(data, np.ones(len(weights))))
    )
    idle = (without == 0) & (with_all != 0)
    of_stock = outputs.rows["quantity"].isin(HEADLINES).to_numpy()
    before = outputs(start, data)[of_stock]
    for place in np.flatnonzero(idle):
        after = outputs(start + move * (np.arange(len(start)) == place), data)[of_stock]
        idle[place] = np.array_equal(before, after, equal_nan=True)
    return idle
