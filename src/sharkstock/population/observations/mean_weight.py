"""The mean weight of the animals that a fleet catches, with Student's t errors."""

import numpy as np
import pandas as pd
from pydantic import Field

from sharkstock.core.inputs import POSITIVE
from sharkstock.core.numerics import TINY, jnp
from sharkstock.estimation.outliers import normal_scores
from sharkstock.population.dynamics.history import History
from sharkstock.population.observations.observation import Arrays, ModelParts, Observation, Residuals
from sharkstock.population.observations.rows import ObservationSettings, Places
from sharkstock.tables import Column, require_unique


class MeanWeightSettings(ObservationSettings):
    """Columns: year, fleet, mean_weight (kg) and cv."""

    degrees_of_freedom: float = Field(30.0, gt=0)
    """Of the Student's t errors."""


class MeanWeight(Observation):
    table_name = "mean_weight_fit"

    def __init__(self, settings: MeanWeightSettings, parts: ModelParts) -> None:
        layout, problems = parts.layout, parts.problems
        weight = Column("mean_weight", "number", limits=POSITIVE, unit="kg")
        columns = [*layout.columns(species=False), weight, Column("cv", "number", limits=POSITIVE)]
        rows = settings.read(columns, problems, "mean_weights")
        require_unique(rows, [key for key in ("year", "region", "species", "fleet") if key in rows], problems)
        rows = layout.place(rows, problems)
        self.as_read, self.freedom = rows, settings.degrees_of_freedom
        self.terms, self.places = layout.describe(rows), Places(rows, layout)
        self.sampled_years = self.places.year
        observed = rows["mean_weight"].to_numpy()
        self.data = {"observed": observed, "sd": observed * rows["cv"].to_numpy(), "used": np.ones(len(rows))}

    def expected(self, history: History, data: Arrays) -> Arrays:
        """w̄ = Σ s w N / Σ s N (kg). With t = residual / SD, each adds (ν + 1) / 2 × ln(1 + t² / ν) + ln SD."""
        snapshot = self.snapshot(history)
        year = snapshot.place(self.places.year)
        tonnes, animals = (self.places.pick(snapshot.vulnerable(each), year) for each in (False, True))
        weight = 1000 * tonnes / (animals + TINY)
        residual = (data["observed"] - weight) / data["sd"]
        terms = (self.freedom + 1) / 2 * jnp.log1p(residual**2 / self.freedom) + jnp.log(data["sd"])
        return {"weight": weight, "residual": residual, "terms": data["used"] * terms}

    def fitted(self, expected: Arrays, data: Arrays) -> pd.DataFrame:
        observed, weight, residual = data["observed"], expected["weight"], expected["residual"]
        return self.terms.assign(observed=observed, expected=weight, sd=data["sd"], residual=residual)

    def residuals(self, expected: Arrays, data: Arrays) -> Residuals:
        from scipy.special import stdtr

        scores = normal_scores(*(stdtr(self.freedom, side * expected["residual"]) for side in (1, -1)))
        return Residuals.by_row(scores, data, self.as_read, "mean_weight")

    def simulate(self, expected: Arrays, data: Arrays, generator: np.random.Generator) -> Arrays:
        observed = np.zeros(len(self.terms))
        while (unreal := observed <= 0).any():  # no sample weighs nothing
            drawn = expected["weight"] + data["sd"] * generator.standard_t(self.freedom, len(observed))
            observed[unreal] = drawn[unreal]
        return {**data, "observed": observed}

    def as_table(self, data: Arrays) -> pd.DataFrame:
        return self.terms.assign(mean_weight=data["observed"], cv=data["sd"] / data["observed"])
