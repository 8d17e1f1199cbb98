"""A fitted production model, as diagnostics and projections meet it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd

from sharkstock.estimation.optimiser import Optimum
from sharkstock.estimation.parameters import Parameters
from sharkstock.estimation.protocol.models import FittedModel
from sharkstock.estimation.protocol.projection import Projector
from sharkstock.estimation.protocol.refits import Peeled
from sharkstock.production import future
from sharkstock.production.model import Model
from sharkstock.production.peels import peel
from sharkstock.production.samples import Inference, Samples


@dataclass(frozen=True)
class ProductionFit(FittedModel):
    model: Model
    inference: Inference

    is_sampled: ClassVar = True
    checks: ClassVar = ("retrospective", "hindcast", "runs", "priors")

    @property
    def parameters(self) -> Parameters:
        return self.model.parameters

    @property
    def optimum(self) -> Optimum:
        return self.inference.mode.optimum

    @property
    def normal_draws(self) -> pd.DataFrame | None:
        return self.inference.normal_draws

    @property
    def catch_unit(self) -> str:
        return self.model.unit

    @property
    def samples(self) -> Samples:
        return self.inference.pooled or self.inference.samples

    @property
    def _remark(self) -> str:
        is_laplace = self.model.settings.method == "laplace"
        return f"Each fit is taken at its {'marginal ' * is_laplace}posterior mode."

    def index_fit(self) -> pd.DataFrame:
        """The indices beside the posterior medians of their expected values and errors."""
        state = self.inference.samples.state
        expected, sd = np.median(state.expected, axis=0), np.median(state.sd_log, axis=0)
        rows = self.model.index.assign(expected=expected, sd_log=sd)
        rows.insert(0, "source", "index")
        return rows.assign(residual=np.log(rows["observed"] / expected) / sd)

    def projector(self) -> Projector:
        return partial(future.project, self.model, self.samples)

    def residuals(self) -> Iterator[pd.DataFrame]:
        yield self.index_fit()[["source", "fleet", "year", "residual"]]

    def retrospective(self, peels: int) -> Peeled:
        found = peel(self.model, self.inference.position, peels)
        has_full_fit = self.model.index["year"].max() in found.modes
        return Peeled(found.trajectories() if has_full_fit else None, found.lost, self._remark)

    def hindcast(self, peels: int) -> Peeled:
        found = peel(self.model, self.inference.position, peels)
        return Peeled(found.forecasts(), found.lost, self._remark)
