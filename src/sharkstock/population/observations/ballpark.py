"""A rough F for one year, which acts as a lognormal prior."""

from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from sharkstock.core.errors import refuse
from sharkstock.core.numerics import jnp
from sharkstock.core.settings import Settings
from sharkstock.population.dynamics.history import History
from sharkstock.population.observations.observation import Arrays, ModelParts, Observation
from sharkstock.population.options.series import within

_LEAST_F = 1e-6  # added to both, so that a year without a catch has a logarithm


class BallparkSettings(Settings):
    year: int
    """The year."""
    f: float = Field(gt=0)
    """The F that is thought likely in it (per year)."""
    sd_log: float = Field(1.0, gt=0)
    """The SD of its log."""
    ages: tuple[int, int] | None = None
    """The first and last age whose F it is; by default half the plus age."""
    measure: Literal["together", "mean_of_ages", "sum_of_fleets"] = "together"
    """The F of those ages taken together, or the mean of each one's; or the sum of the fleets' fully selected rates."""
    weight: float = Field(1.0, ge=0)
    """Multiplies its penalty."""


class Ballpark(Observation):
    table_name = "ballpark_fit"

    def __init__(self, settings: BallparkSettings, parts: ModelParts) -> None:
        layout = parts.layout
        if layout.populations > 1:
            raise refuse("", "is for a model of one stock.")
        if settings.year not in layout.years:
            raise refuse("year", f"should be from {layout.years[0]} to {layout.years[-1]}.")
        if settings.ages and settings.measure == "sum_of_fleets":
            raise refuse("ages", 'has no use with measure = "sum_of_fleets".')
        self.ages = np.flatnonzero(within(layout.ages, settings.ages or (layout.ages[-1] // 2,) * 2, "ages"))
        self.settings, self.at = settings, settings.year - layout.years[0]
        self.terms, self.data = pd.DataFrame({"year": [settings.year]}), {}

    def expected(self, history: History, data: Arrays) -> Arrays:
        """F = ln(Σ N e^−M / Σ N e^−Z) over both sexes. It adds z² / 2, where z = ln(ballpark / F) / σ."""
        settings, transition = self.settings, history.transition
        if settings.measure == "sum_of_fleets":
            f = transition.intensity(history.f[self.at]).sum()
        else:
            unfished, fished = (
                (history.numbers_with_recruits * survival)[self.at, 0][:, self.ages].sum(axis=0)
                for survival in (jnp.exp(-transition.mortality), transition.survival)
            )
            together = settings.measure == "together"
            f = jnp.log(unfished.sum() / fished.sum()) if together else jnp.log(unfished / fished).mean()
        residual = jnp.log((settings.f + _LEAST_F) / (f[None] + _LEAST_F)) / settings.sd_log
        return {"f": f[None], "residual": residual, "terms": residual**2 / 2}

    def fitted(self, expected: Arrays, data: Arrays) -> pd.DataFrame:
        found = {"expected": expected["f"], "sd_log": self.settings.sd_log, "residual": expected["residual"]}
        return self.terms.assign(observed=self.settings.f, **found)

    def simulate(self, expected: Arrays, data: Arrays, generator: np.random.Generator) -> Arrays:
        """A prior is not data, so it stays."""
        return data

    def as_table(self, data: Arrays) -> pd.DataFrame:
        return self.terms.assign(f=self.settings.f)
