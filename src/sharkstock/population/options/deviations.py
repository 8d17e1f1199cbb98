"""Yearly deviations of recruitment, or pup survival, from its expected value."""

from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import POSITIVE
from sharkstock.core.numerics import Array, jnp
from sharkstock.core.settings import Settings
from sharkstock.curves.curve import Trait
from sharkstock.estimation.parameters import Estimate, Values
from sharkstock.population.options.builder import Builder
from sharkstock.population.options.values import Value, value


class BiasRamp(Settings):
    """The share of the bias correction that applies in each year, as in Stock Synthesis."""

    years: tuple[float, float, float, float]
    """The last year with none, the first and last with the most, and the first with none again."""
    most: float = Field(1.0, gt=0, le=1)
    """The share between the second and third of those years."""

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if list(self.years) != sorted(self.years):
            raise refuse("years", "should be in order, from the earliest to the latest.")
        return self

    def share(self, year: Array) -> Array:
        rises, full, falls, gone = self.years
        stages = [0, np.interp(year, [rises, full], [0, 1]), 1, np.interp(year, [falls, gone], [1, 0])]
        return self.most * np.select([year <= end for end in self.years], stages, 0.0)


class DeviationSettings(Settings):
    sd: Annotated[Value, value(Trait("", POSITIVE, guess=0.3, search=(0.01, 2)))]
    """The SD of the log deviations. Only MCMC can estimate it."""
    years: tuple[int, int] | None = None
    """The first and last year with a deviation, even before the model's; by default all but its first."""
    bias_correction: bool = True
    """Subtract sd² / 2 in those years, so that the curve gives the mean rather than the median."""
    bias_ramp: BiasRamp | None = None
    """Subtract only part of it where the data say little about the deviations."""
    sum_to_zero: bool | tuple[int, int] = False
    """Make each series sum to zero: over all its years, or over [first, last]."""
    by: Literal["population", "region", "species", "all"] = "population"
    """Which populations share one series."""

    @model_validator(mode="after")
    def _has_a_correction(self) -> Self:
        if self.bias_ramp and not self.bias_correction:
            raise refuse("bias_ramp", "has no use with bias_correction = false.")
        return self


class Deviations:
    """The parameters are the deviations in units of their SD, which keeps a posterior with a free SD smooth."""

    def __init__(self, settings: DeviationSettings, builder: Builder) -> None:
        layout = builder.layout
        first, last = settings.years or (layout.years[0] + 1, layout.years[-1])
        earliest = layout.years[0] - layout.ages[-1]  # the birth of the oldest age of the first year
        if not earliest <= first <= last <= layout.years[-1]:
            raise refuse("years", f"should be [first, last], within {earliest} to {layout.years[-1]}.")
        self.settings, years = settings, np.arange(first, last + 1)
        self.centred = _centred(settings.sum_to_zero, years)
        self.corrected = settings.bias_ramp.share(years)[:, None] if settings.bias_ramp else None
        self.years_before = layout.ages[-1] if first < layout.years[0] else 0
        self.sd = builder.single(settings.sd, "recruitment_sd")
        self.padding = (first - layout.years[0] + self.years_before, layout.years[-1] - last), (0, 0)
        species = layout.species_of if settings.by in ("population", "species") else None
        region = layout.region_of if settings.by in ("population", "region") else None
        groups = pd.DataFrame(layout.labels(species=species, region=region), index=range(layout.populations))
        self.series_of = groups.groupby(list(groups), sort=False).ngroup().to_numpy() if groups.size else 0
        self.series_of = np.broadcast_to(self.series_of, layout.populations)
        series = groups.iloc[np.unique(self.series_of, return_index=True)[1]]
        self.labels = pd.DataFrame({"year": years}).merge(series, how="cross")
        slots = [
            builder.parameters.add(Estimate(0.0), "standard_deviate", Trait(), **labels)
            for labels in self.labels.to_dict("records")
        ]
        self.slots = np.reshape(slots, (last - first + 1, -1))

    def logs(self, values: Values) -> Array:
        """By year with a deviation, and series."""
        deviates = values[self.slots]
        if self.centred is not None:
            # Their mean then meets only its penalty, so the rest have just the constrained normal distribution.
            deviates -= self.centred[:, None] * (self.centred @ deviates) / self.centred.sum()
        return values[self.sd] * deviates

    def multipliers(self, values: Values) -> tuple[Array, Array]:
        """By model year and population; and for the first year's cohorts by population and age, or None."""
        correction = values[self.sd] ** 2 / 2 if self.settings.bias_correction else 0.0
        if self.corrected is not None:
            correction *= self.corrected
        by_year = jnp.exp(jnp.pad(self.logs(values) - correction, self.padding))[:, self.series_of]
        if not self.years_before:
            return by_year, None
        return by_year[self.years_before :], by_year[self.years_before :: -1].T

    def undoing_correction(self, sd: float) -> Array:
        """The deviates that put recruitment on its curve, as far as any sum to zero lets them."""
        return sd / 2 * self.settings.bias_correction * (1.0 if self.corrected is None else self.corrected)

    def penalty(self, values: Values) -> Array:
        return (values[self.slots] ** 2).sum() / 2


def _centred(sum_to_zero: bool | tuple[int, int], years: Array) -> Array:
    """1 for each year whose deviation is in the sum, or None if there is no constraint."""
    if not sum_to_zero:
        return None
    first, last = years[[0, -1]] if sum_to_zero is True else sum_to_zero
    if not years[0] <= first < last <= years[-1]:
        raise refuse(
            "sum_to_zero", f"needs two or more years with deviations, within {years[0]} to {years[-1]}."
        )
    return ((years >= first) & (years <= last)).astype(float)
