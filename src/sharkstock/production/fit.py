"""A sampled production model, as diagnostics and projections meet it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar

import numpy as np
import pandas as pd

from sharkstock.estimation.optimiser import Optimum
from sharkstock.estimation.parameters import Parameters
from sharkstock.estimation.posterior import Posterior
from sharkstock.estimation.protocol.models import FittedModel
from sharkstock.estimation.protocol.projection import Projector
from sharkstock.estimation.protocol.refits import Peeled
from sharkstock.production import future
from sharkstock.production.model import Model, State
from sharkstock.production.modes import Mode
from sharkstock.production.peels import peel

_AT_MODE = "Each fit is taken at its posterior mode."


@dataclass(frozen=True)
class ProductionFit(FittedModel):
    model: Model
    posterior: Posterior

    is_sampled: ClassVar = True
    checks: ClassVar = ("retrospective", "hindcast", "runs", "priors")

    @property
    def parameters(self) -> Parameters:
        return self.model.parameters

    @property
    def optimum(self) -> Optimum:
        return self.mode.optimum

    @cached_property
    def state(self) -> State:
        """By draw id."""
        return self.model.evaluate(self.posterior.positions)

    @cached_property
    def mode(self) -> Mode:
        """The one nearest the samples, with any estimated process SD at its median."""
        model, median = self.model, np.median(self.posterior.positions, axis=0)
        return Mode(model, model.everything, model.mode(median, model.everything))

    def index_fit(self) -> pd.DataFrame:
        """The indices beside the posterior medians of their expected values and errors."""
        expected, sd = np.median(self.state.expected, axis=0), np.median(self.state.sd_log, axis=0)
        rows = self.model.index.assign(expected=expected, sd_log=sd)
        rows.insert(0, "source", "index")
        return rows.assign(residual=np.log(rows["observed"] / expected) / sd)

    def projector(self) -> Projector:
        return partial(future.project, self.model, self.posterior.positions)

    def residuals(self) -> Iterator[pd.DataFrame]:
        yield self.index_fit()[["source", "fleet", "year", "residual"]]

    def retrospective(self, peels: int) -> Peeled:
        found = peel(self.model, np.median(self.posterior.positions, axis=0), peels)
        has_full_fit = self.model.index["year"].max() in found.modes
        return Peeled(found.trajectories() if has_full_fit else None, found.lost, _AT_MODE)

    def hindcast(self, peels: int) -> Peeled:
        found = peel(self.model, np.median(self.posterior.positions, axis=0), peels)
        return Peeled(found.forecasts(), found.lost, _AT_MODE)
