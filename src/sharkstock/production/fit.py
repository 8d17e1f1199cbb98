"""A sampled production model, as later analyses meet it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sharkstock.core.draws import Stream
from sharkstock.estimation.posterior import Posterior
from sharkstock.evaluation.diagnostics.judging import (
    judge_hindcast,
    judge_lost,
    judge_retrospective,
    judge_runs,
)
from sharkstock.evaluation.diagnostics.priors import bounded_prior, judge_prior
from sharkstock.evaluation.diagnostics.settings import DiagnosticSettings
from sharkstock.evaluation.diagnostics.verdict import Verdict
from sharkstock.management.projection.source import Course, Plan
from sharkstock.production import future
from sharkstock.production.model import Model, State
from sharkstock.production.modes import Mode
from sharkstock.production.peels import peel


@dataclass(frozen=True)
class ProductionFit:
    model: Model
    posterior: Posterior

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

    def project(self, plan: Plan, stream: Stream) -> Course:
        return future.project(self.model, self.posterior.positions, plan, stream)

    def diagnose(self, check: str, settings: DiagnosticSettings, stream: Stream) -> Iterator[Verdict]:
        if check == "runs":
            return judge_runs(self.index_fit()[["source", "fleet", "year", "residual"]])
        return self._priors() if check == "priors" else self._peeled(check, settings.peels)

    def _priors(self) -> Iterator[Verdict]:
        parameters = self.model.parameters
        samples = parameters.from_position(self.posterior.positions).T
        for each, after in zip(parameters.estimated, samples, strict=True):
            if each.prior:
                yield judge_prior(each.name, bounded_prior(each), after, "posterior")

    def _peeled(self, check: str, count: int) -> Iterator[Verdict]:
        peels = peel(self.model, np.median(self.posterior.positions, axis=0), count)
        yield from judge_lost(check, peels.lost)
        if check == "hindcast":
            verdicts = judge_hindcast(peels.forecasts())
        elif self.model.index["year"].max() in peels.modes:
            verdicts = judge_retrospective(peels.trajectories())
        else:
            return
        for verdict in verdicts:
            yield replace(verdict, message=f"{verdict.message} Each fit is taken at its posterior mode.")
