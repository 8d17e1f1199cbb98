"""The mean weight of the animals that a fleet catches, with Student's t errors."""

import numpy as np
import pandas as pd
from pydantic import Field

from sharkstock.core.inputs import POSITIVE
from sharkstock.core.numerics import TINY, Array
from sharkstock.population.dynamics.history import History, Snapshot
from sharkstock.population.observations.errors import Errors
from sharkstock.population.observations.observation import Arrays, ModelParts, Observation, Residuals
from sharkstock.population.observations.rows import Places
from sharkstock.population.observations.sampling import Batch, SampledSettings, Sampling
from sharkstock.tables import Column, require_unique


class MeanWeightSettings(SampledSettings):
    """Columns: year, fleet, mean_weight (kg) and cv."""

    degrees_of_freedom: float = Field(30.0, gt=0)
    """Of the Student's t errors."""


class MeanWeight(Observation):
    table_name = "mean_weight_fit"

    def __init__(self, settings: MeanWeightSettings, parts: ModelParts) -> None:
        layout, problems = parts.layout, parts.problems
        weight = Column("mean_weight", "number", limits=POSITIVE, unit="kg")
        keys = [*layout.columns(species=False), *settings.sampling_columns]
        rows = settings.read(
            [*keys, weight, Column("cv", "number", limits=POSITIVE)], problems, "mean_weights"
        )
        require_unique(rows, [each.name for each in keys if each.name in rows], problems)
        rows = settings.timed(layout.place(rows, problems), parts)
        self.as_read, self.errors = rows, Errors(on_log=False, freedom=settings.degrees_of_freedom)
        self.terms, self.places, self.sampling = layout.describe(rows), Places(rows, layout), Sampling(rows)
        self.sampled = self.sampling.sampled
        observed = rows["mean_weight"].to_numpy()
        self.data = {"observed": observed, "sd": observed * rows["cv"].to_numpy(), "used": np.ones(len(rows))}

    def _mean(self, snapshot: Snapshot, batch: Batch) -> Array:
        tonnes, animals = (
            self.places.pick(
                snapshot.vulnerable(in_numbers, batch.part), snapshot.place(batch.year), batch.rows
            )
            for in_numbers in (False, True)
        )
        return 1000 * tonnes / (animals + TINY)

    def expected(self, history: History, data: Arrays) -> Arrays:
        """w̄ = Σ s w N / Σ s N (kg). With t = residual / SD, each adds (ν + 1) / 2 × ln(1 + t² / ν) + ln SD."""
        weight = self.sampling.gather(history, self._mean)
        residual = self.errors.residual(data["observed"], weight, data["sd"])
        terms = self.errors.terms(residual, weight, data["sd"])
        return {"weight": weight, "residual": residual, "terms": data["used"] * terms}

    def fitted(self, expected: Arrays, data: Arrays) -> pd.DataFrame:
        observed, weight, residual = data["observed"], expected["weight"], expected["residual"]
        return self.terms.assign(
            observed=observed, expected=weight, sd=data["sd"], residual=residual, **self.errors.columns
        )

    def residuals(self, expected: Arrays, data: Arrays) -> Residuals:
        return Residuals.by_row(self.errors.scores(expected["residual"]), data, self.as_read, "mean_weight")

    def simulate(self, expected: Arrays, data: Arrays, generator: np.random.Generator) -> Arrays:
        return {**data, "observed": self.errors.simulate(expected["weight"], data["sd"], generator)}

    def as_table(self, data: Arrays) -> pd.DataFrame:
        return self.terms.assign(mean_weight=data["observed"], cv=data["sd"] / data["observed"])
