"""A trend fitted to indices."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sharkstock.core.draws import Stream
from sharkstock.production.trend.data import Inputs
from sharkstock.production.trend.kalman import StateSpace
from sharkstock.production.trend.paths import Paths
from sharkstock.production.trend.variances import Particles, Priors, sample_sds

_PARTICLES = 2000
_DRAWS_AT_ONCE = 5000


@dataclass(frozen=True)
class TrendFit:
    """`sds` and `log_catchability` are by draw. The model's regressors are each fleet's intercept and then time."""

    index: pd.DataFrame
    fleets: list[str]
    model: StateSpace
    priors: Priors
    particles: Particles
    sds: np.ndarray
    log_catchability: np.ndarray
    paths: Paths

    @property
    def median_sds(self) -> np.ndarray:
        return np.median(self.particles.sds, axis=0)

    @property
    def spans(self) -> pd.DataFrame:
        """By fleet: its first and last years, and how many values it has."""
        years = self.index.groupby("fleet")["year"]
        return years.agg(first_year="min", last_year="max", values="size").loc[self.fleets]

    def index_fit(self) -> pd.DataFrame:
        model, rows = self.model, self.index
        logs = (
            self.log_catchability.mean(axis=0)[model.series]
            + self.paths.log_abundance.mean(axis=0)[model.time]
        )
        table = rows[["fleet", "year", "observed"]].assign(
            expected=np.exp(logs),
            sd_log=model.observation_sd(self.median_sds[None])[:, 0],
            residual=model.deletion_residuals(self.median_sds),
        )
        return table.iloc[np.argsort(model.series, kind="stable")].reset_index(drop=True)


def state_space(index: pd.DataFrame) -> tuple[StateSpace, list[str]]:
    """ln index = ln catchability + drift × time + a random walk + error."""
    series, fleets = pd.factorize(index["fleet"])
    time = (index["year"] - index["year"].min()).to_numpy()
    design = np.column_stack([np.eye(len(fleets))[series], time])
    y, known_sd = np.log(index["observed"].to_numpy(float)), index["sd_log"].to_numpy(float)
    return StateSpace(time, series, y, known_sd, design), list(fleets)


def fit_indices(inputs: Inputs, stream: Stream) -> TrendFit:
    """Each draw takes its own SDs from their posterior, and then its states exactly, given those."""
    (model, fleets), settings = state_space(inputs.index), inputs.settings
    priors = Priors([settings.process_sd, *[settings.extra_sd] * len(fleets)])
    particles = sample_sds(model, priors, _PARTICLES, stream.generator("sds"))
    sds = particles.sds[np.arange(stream.draws) % _PARTICLES]
    generator, pieces = stream.generator("states"), []
    for first in range(0, stream.draws, _DRAWS_AT_ONCE):
        some = sds[first : first + _DRAWS_AT_ONCE]
        pieces.append(model.smooth(some, generator.standard_normal((len(some), model.states))))
    beta, walk = (np.concatenate(each) for each in zip(*pieces, strict=True))
    logs = walk + beta[:, -1:] * np.arange(walk.shape[1])
    mean = logs.mean(axis=1, keepdims=True)
    paths = Paths(inputs.years, logs - mean, beta[:, -1], sds[:, 0])
    return TrendFit(inputs.index, fleets, model, priors, particles, sds, beta[:, :-1] + mean, paths)
