"""Compositions of a fleet's catch by age, as read, with ageing error."""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import NOT_NEGATIVE
from sharkstock.core.numerics import Array
from sharkstock.core.settings import Settings
from sharkstock.population.dynamics.history import Snapshot
from sharkstock.population.observations.compositions import SexedComposition, SexedSettings
from sharkstock.population.observations.observation import ModelParts
from sharkstock.population.options.layout import Bins
from sharkstock.tables import Column


class AgeingError(Settings):
    """The age read is normal about true age × (1 + bias), with SD = sd + cv × true age, then rounded."""

    sd: float = Field(0.0, ge=0)
    """The SD of the age read is sd + cv × age (years)."""
    cv: float = Field(0.0, ge=0)
    """The rise in that SD for each year of age."""
    bias: float = Field(0.0, gt=-1)
    """The mean age read is age × (1 + bias)."""

    @model_validator(mode="after")
    def _has_spread(self) -> Self:
        if not (self.sd or self.cv):
            raise ValueError("needs an sd or a cv above 0.")
        return self


class AgeSettings(SexedSettings):
    """Columns: year, fleet, sex, age, count and sample_size."""

    bins: tuple[int, int] | None = None
    """The first and last age compared, which take the tails; by default those of the table."""
    ageing_error: AgeingError | None = None
    """How the age read differs from the true age; not at all by default."""
    length_range: tuple[float, float] | None = None
    """Only animals between these two edges of the model's length bins were aged (cm); by default any."""


class Ages(SexedComposition):
    table_name = "age_fit"

    def __init__(self, settings: AgeSettings, parts: ModelParts) -> None:
        self.ages, self.species_of = parts.layout.ages, parts.layout.species_of
        self.aged = _bins_within(settings.length_range, parts.layout.bins) if settings.length_range else None
        rows = self.read(settings, parts, Column("age", "integer", limits=NOT_NEGATIVE))
        age = rows["age"].to_numpy()
        first, last = settings.bins or (age.min(), min(age.max(), self.ages[-1]))
        if not 0 <= first < last <= self.ages[-1]:
            message = f"should be [first, last], two different ages from 0 to plus_age ({self.ages[-1]})."
            raise refuse("bins", message)
        if outside := np.sum(((age < first) | (age > last)) * rows.get("count", 1)):
            parts.problems.warn(
                f"{outside:g} aged animals lie outside ages {first} to {last} and join those ages."
            )
        self.bin_labels = pd.DataFrame({"age": np.arange(first, last + 1)})
        self.reading = _chance_of_reading(self.ages, np.arange(first, last) + 0.5, settings.ageing_error)
        self.sort(settings, parts, rows, np.clip(age, first, last) - first)

    def in_bins(self, snapshot: Snapshot, encountered: Array) -> Array:
        """Σ over true ages of N × selectivity × P(age read | true age)."""
        (year, population, fleet), conditions = self.at, snapshot.conditions
        pattern = conditions.pattern(year, fleet)
        if self.aged is None:
            recorded = snapshot.recorded[0][population, pattern]
        else:
            key = conditions.sizes[self.time_of_year].age_length_key
            by_species = conditions.selection.times((self.aged, 1.0)).at_age(key)
            recorded = by_species[self.species_of[population], pattern]
        return (encountered * recorded) @ self.reading


def _bins_within(ends: tuple[float, float], bins: Bins) -> Array:
    edges = np.append(bins.edges, bins.top)
    if ends[0] >= ends[1] or not np.isclose(np.array(ends)[:, None], edges).any(axis=1).all():
        raise refuse(
            "length_range",
            f"should be [shortest, longest], two edges of the `length_bins` from {edges[0]:g} to {edges[-1]:g}.",
        )
    return ((bins.midpoints > ends[0]) & (bins.midpoints < ends[1])).astype(float)


def _chance_of_reading(true: Array, boundaries: Array, error: AgeingError | None) -> Array:
    """By true age a and bin: the rise in Φ((x − (1 + bias) a) / (sd + cv × a)) between its boundaries x."""
    if error is None:
        below = (true[:, None] < boundaries).astype(float)
    else:
        from scipy.special import ndtr

        spread = np.maximum(error.sd + error.cv * true, 1e-9)
        below = ndtr((boundaries - (1 + error.bias) * true[:, None]) / spread[:, None])
    return np.diff(below, prepend=0, append=1)
