"""The options of an analysis of growth from tags, and the recaptures that it reads."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import POSITIVE
from sharkstock.core.settings import ONE_OR_MANY
from sharkstock.estimation.estimates import describe
from sharkstock.estimation.sampling import IntervalSettings
from sharkstock.references.growth import Growth
from sharkstock.references.labels import reserve_labels
from sharkstock.tables.columns import Column
from sharkstock.tables.groups import Group, complete
from sharkstock.tagging.tags import DAYS_IN_YEAR, TagTables

Term = Literal["variability", "bias", "outliers", "season"]
Part = Literal["growth_rate", "measurement_error", "variability", "bias", "outliers", "season"]

_LENGTHS = ["release_length", "recapture_length"]
_FEWEST_RECAPTURES = 5


class TagGrowthSettings(TagTables, IntervalSettings):
    lengths: Annotated[list[Annotated[float, Field(gt=0)]], Field(min_length=2, max_length=2)] | None = None
    """The two lengths (cm) at which to estimate growth; by default near the ends of those released."""
    terms: Annotated[list[Term], ONE_OR_MANY] = Field(["variability"])
    """What to estimate besides growth rates and measurement error."""
    split: Annotated[list[Part], ONE_OR_MANY] = Field(["growth_rate"], min_length=1)
    """The parts of the model that differ between the groups of `by`; the rest are shared."""
    growth: Growth | None = None
    """A growth curve from ages, to set beside the rates from tags."""

    @model_validator(mode="after")
    def _agrees_with_itself(self) -> Self:
        if self.lengths and self.lengths[0] >= self.lengths[1]:
            raise refuse("lengths", "should be two different lengths in cm, the smaller first.")
        if "split" in self.model_fields_set and not self.by:
            raise refuse("split", 'needs groups to split between. Add by = "sex" or another column.')
        if absent := [part for part in self.split if part not in self.parts]:
            raise refuse("split", f"'{absent[0]}' is not in the model. Add it to `terms`.")
        reserve_labels(self.by, ["length", "source", "change"])
        return self

    @property
    def parts(self) -> list[str]:
        return ["growth_rate", "measurement_error", *dict.fromkeys(self.terms)]


@dataclass(frozen=True)
class Increments:
    """One row for each animal measured twice, with its `increment` (cm) and `years_at_liberty`."""

    settings: TagGrowthSettings
    rows: pd.DataFrame
    groups: list[Group]
    lengths: tuple[float, float]


def prepare(settings: TagGrowthSettings, problems: Problems) -> Increments:
    columns = [Column(name, "number", blank=True, limits=POSITIVE, unit="cm") for name in _LENGTHS]
    tags = settings.read_tags(columns, problems)
    problems.raise_any()
    rows = tags[tags["recaptured"]]
    rows = complete(rows, [*_LENGTHS, "days_at_liberty"], problems)
    rows = rows.assign(
        increment=rows["recapture_length"] - rows["release_length"],
        years_at_liberty=rows["days_at_liberty"] / DAYS_IN_YEAR,
    )
    if "season" in settings.terms and rows["release_time"].isna().any():
        raise refuse("terms", "a season needs the release_date and recapture_date of every animal.")
    if not (rows["increment"] > 0).any() or rows["increment"].nunique() < 2:
        raise refuse("table", "has no recaptures that show growth. Check the two columns of lengths.")
    groups = settings.groups(rows)
    for group in groups:
        informative = rows[group.rows & (rows["years_at_liberty"] > 0)]
        if len(informative) < _FEWEST_RECAPTURES or informative["release_length"].nunique() < 2:
            raise refuse(
                "by" if settings.by else "table",
                f"{describe(group.labels) or 'it'} has {len(informative)} measured recaptures, but "
                f"{_FEWEST_RECAPTURES} of more than one release length are needed. Pool or add animals.",
            )
    if settings.growth:
        settings.growth.warn_if_pooled(settings, problems)
    return Increments(settings, rows, groups, _reference_lengths(settings, rows["release_length"], problems))


def _reference_lengths(
    settings: TagGrowthSettings, released: pd.Series, problems: Problems
) -> tuple[float, float]:
    if not settings.lengths:
        small, large = np.quantile(released, [0.1, 0.9]).round()
        return (small, large) if small < large else (released.min(), released.max())
    small, large = settings.lengths
    if small < released.min() or large > released.max():
        problems.warn(
            f"The recaptured animals were {released.min():g} to {released.max():g} cm at release, so growth "
            f"at {small:g} or {large:g} cm is extrapolated. Choose `lengths` within that range."
        )
    return small, large
