"""The model at a posterior mode, where refits are quick and errors are taken as normal."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sharkstock.core.numerics import Array
from sharkstock.estimation.health import check_fit, covariance_root, failures
from sharkstock.estimation.marginal import MarginalOptimum
from sharkstock.estimation.optimiser import Optimum
from sharkstock.production.model import Model, State

_STEP = 1e-5
_LEAST_LEFT = 0.02  # the share of an error's variance that must be left in its residual, to judge it


@dataclass(frozen=True)
class Mode:
    model: Model
    used: np.ndarray
    optimum: Optimum

    @cached_property
    def state(self) -> State:
        return self.model.evaluate(self.optimum.position, self.used)

    @cached_property
    def faults(self) -> list[str]:
        return failures(check_fit(self.optimum, self.model.parameters.estimated))

    def without(self, row: int) -> "Mode":
        used = self.used * (np.arange(len(self.used)) != row)
        refit = self.model.marginal_mode if isinstance(self.optimum, MarginalOptimum) else self.model.mode
        return Mode(self.model, used, refit(self.optimum.position, used, self.optimum.hessian))

    def variance(self, of: Callable[[State], Array]) -> np.ndarray:
        """By the delta method."""
        root = covariance_root(self.optimum)
        assert root is not None
        moved = self.model.evaluate(self.optimum.position + _STEP * root.T, self.used)
        return np.square((of(moved) - of(self.state)) / _STEP).sum(axis=0)

    def residual_sd(self) -> np.ndarray:
        """The SD of log(observed / expected), by row of the index.

        The variance of the expected value is taken from that of a row which is fitted, and added to that of
        one which is not. Either way the row is measured against the others alone. NaN if they say nothing of it.
        """
        state, fleet = self.state, self.model.fleet_of_row
        of_fit = self.variance(lambda each: np.log(each.expected)) + 1 / state.precision[fleet]
        has_rows = np.bincount(fleet, self.used)[fleet] > 0
        variance = state.sd_log**2 + np.where(self.used, -of_fit, of_fit)
        return _residual_sd(np.where(has_rows, variance, 0), state.sd_log)

    def residuals(self) -> np.ndarray:
        """Of the index, in SD."""
        return np.log(self.model.index["observed"].to_numpy() / self.state.expected) / self.residual_sd()

    def process_residuals(self) -> np.ndarray:
        """Each process deviation over its own SD: the auxiliary residuals of a state-space model."""
        sd = self.state.production.process_sd
        variance = sd**2 - self.variance(lambda each: each.process_deviation)
        return np.asarray(self.state.process_deviation) / _residual_sd(variance, sd)


def describe_mode(model: Model, mode: Optimum) -> str:
    return f"a final depletion of {model.evaluate(mode.position).depletion[-1]:.1%}"


def _residual_sd(variance: Array, sd: Array) -> np.ndarray:
    """NaN where the fit leaves too little of an error of SD `sd` to judge it."""
    return np.sqrt(np.where(variance > _LEAST_LEFT * sd**2, variance, np.nan))
