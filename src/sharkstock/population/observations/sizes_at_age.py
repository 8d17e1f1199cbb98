"""The mean length or weight of the animals of each age that was read."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import NOT_NEGATIVE, POSITIVE
from sharkstock.core.numerics import TINY, Array, jnp
from sharkstock.population.dynamics.history import History, Snapshot
from sharkstock.population.observations.ageing import AgeEdges, AgeingError, age_bins, chance_of_reading
from sharkstock.population.observations.errors import Errors
from sharkstock.population.observations.observation import Arrays, ModelParts, Observation, Residuals
from sharkstock.population.observations.rows import Groups
from sharkstock.population.observations.sampling import Batch, Catch, SampledSettings, Sampling
from sharkstock.tables import Column, flag_rows, require_unique

_ERRORS = Errors(on_log=False)
_LEAST_VARIANCE = 1e-12  # of the squared mean: all the animals of an age can lie in one length bin


class SizeAtAgeSettings(SampledSettings):
    """Columns: year, fleet, sex, age, mean_length (cm) or mean_weight (kg), and sample_size."""

    bins: tuple[int, int] | AgeEdges | None = None
    """The first and last age, which take the tails, or `edges`; by default every age of the model."""
    ageing_error: AgeingError | None = None
    """How the age read differs from the true age; not at all by default."""
    normalised: bool = True
    """With false, the likelihood lacks its ln σ, which favours a wider spread of length at age."""


class SizesAtAge(Observation):
    table_name = "size_at_age_fit"

    def __init__(self, settings: SizeAtAgeSettings, parts: ModelParts) -> None:
        layout, problems = parts.layout, parts.problems
        keys = [*layout.columns(species=True), *settings.sampling_columns]
        keys += [
            Column("sex", "sex", required=False, blank=True),
            Column("age", "integer", limits=NOT_NEGATIVE),
        ]
        measures = [
            Column("mean_length", "number", required=False, limits=POSITIVE, unit="cm"),
            Column("mean_weight", "number", required=False, limits=POSITIVE, unit="kg"),
        ]
        size = Column("sample_size", "number", limits=POSITIVE)
        rows = settings.read([*keys, *measures, size], problems, "sizes_at_age")
        if len(given := [each.name for each in measures if each.name in rows]) != 1:
            raise refuse("table", "needs one of the columns `mean_length` and `mean_weight`.")
        require_unique(rows, [each.name for each in keys if each.name in rows], problems)
        rows = settings.timed(layout.place(rows, problems), parts)
        self.settings, self.measure, self.as_read, self.midpoints = (
            settings,
            given[0],
            rows,
            layout.bins.midpoints,
        )
        age = rows["age"].to_numpy()
        edges = age_bins(settings.bins or (0, layout.ages[-1]), age, layout.ages[-1])
        flag_rows(
            rows, ~np.isin(age, edges), problems, "is not the youngest age of one of the `bins`.", "age"
        )
        reading = chance_of_reading(layout.ages, edges, settings.ageing_error)
        sex = rows["sex"].to_numpy(object, na_value=None) if "sex" in rows else np.full(len(rows), None)
        counted = np.column_stack([sex != "male", sex != "female"])
        in_bin = np.minimum(np.searchsorted(edges, age), len(edges) - 1)
        self.weights = counted[..., None] * reading.T[in_bin, None]  # by row, sex and true age
        self.samples = Groups(layout.describe(rows))
        self.sampling = Sampling(rows.iloc[self.samples.first])
        self.sampled, self.terms = self.sampling.sampled, layout.describe(rows).assign(sex=sex, age=age)
        self.data = {
            name: rows[column].to_numpy() for name, column in (("observed", given[0]), ("animals", size.name))
        }
        self.data["used"] = np.ones(len(rows))

    def _moments(self, snapshot: Snapshot, batch: Batch) -> Array:
        """By sample, then the sums of 1, x and x² over the catch, then sex and true age."""
        catch = Catch(snapshot, batch)
        size = self.midpoints if self.measure == "mean_length" else 1000 * catch.tonnes
        return jnp.stack([catch.at_age(), catch.at_age(size), catch.at_age(size**2)], axis=1)

    def expected(self, history: History, data: Arrays) -> Arrays:
        """The mean of n animals is normal, with σ² = the model's own variance at that age / n.

        Each row adds z² / 2 + ln σ.
        """
        moments = self.sampling.gather(history, self._moments)[self.samples.of_row]
        animals, total, squares = jnp.einsum("nmsa,nsa->mn", moments, self.weights) + TINY
        mean = total / animals
        sd = jnp.sqrt(jnp.maximum(squares / animals - mean**2, _LEAST_VARIANCE * mean**2) / data["animals"])
        residual = _ERRORS.residual(data["observed"], mean, sd)
        terms = _ERRORS.misfit(residual) + self.settings.normalised * jnp.log(sd)
        return {"mean": mean, "sd": sd, "residual": residual, "terms": data["used"] * terms}

    def fitted(self, expected: Arrays, data: Arrays) -> pd.DataFrame:
        found = {"expected": expected["mean"], "sd": expected["sd"], "residual": expected["residual"]}
        unit = "cm" if self.measure == "mean_length" else "kg"
        return self.terms.assign(observed=data["observed"], **found, sample_size=data["animals"], unit=unit)

    def residuals(self, expected: Arrays, data: Arrays) -> Residuals:
        return replace(
            Residuals.by_row(expected["residual"], data, self.as_read, self.measure), years=None, counts=True
        )

    def simulate(self, expected: Arrays, data: Arrays, generator: np.random.Generator) -> Arrays:
        return {**data, "observed": _ERRORS.simulate(expected["mean"], expected["sd"], generator)}

    def as_table(self, data: Arrays) -> pd.DataFrame:
        return self.terms.assign(**{self.measure: data["observed"]}, sample_size=data["animals"])
