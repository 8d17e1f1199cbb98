"""Yearly deviations of recruitment, or pup survival, from its expected value."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from sharkstock.core.errors import refuse
from sharkstock.core.numerics import Array, jax, jnp
from sharkstock.core.settings import Settings
from sharkstock.estimation.slot_values import SlotValues
from sharkstock.estimation.time_varying import Effect, TimeVarying
from sharkstock.population.options.builder import Builder
from sharkstock.population.options.series import AUTOCORRELATION, SD, SeriesSettings, add_series, carrying
from sharkstock.population.options.values import Value, fixed, value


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

    def share(self, year: np.ndarray) -> np.ndarray:
        rises, full, falls, gone = self.years
        stages = [0, np.interp(year, [rises, full], [0, 1]), 1, np.interp(year, [falls, gone], [1, 0])]
        return self.most * np.select([year <= end for end in self.years], stages, 0.0)


class DeviationSettings(SeriesSettings):
    sd: Annotated[Value, value(SD)]
    """The SD of the log deviations. To estimate it they must be `integrated`, or sampled by MCMC."""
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
    autocorrelation: Annotated[Value | None, value(AUTOCORRELATION)] = None
    """The correlation of each year's deviation with the next; none by default."""
    initial_regime_weight: float = Field(0.0, ge=0)
    """The weight of Stock Synthesis's penalty on the initial `regime`: normal, with SD sd / (1 / M − 0.5)."""

    of_penalty: ClassVar = (*SeriesSettings.of_penalty, "bias_ramp", "sum_to_zero", "initial_regime_weight")

    @model_validator(mode="after")
    def _persists_alone(self) -> Self:
        for key in ("autocorrelation", "bias_ramp", "sum_to_zero"):
            if self.persistence and getattr(self, key):
                raise refuse("persistence", f"cannot go with {key}. Keep one.")
        return self

    @model_validator(mode="after")
    def _has_a_correction(self) -> Self:
        if self.bias_ramp and not self.bias_correction:
            raise refuse("bias_ramp", "has no use with bias_correction = false.")
        return self


class Deviations:
    """Recruits are multiplied by exp(σ ε − b σ² / 2), where b is the year's share of the bias correction.

    The parameters are the standard deviates ε, which keeps a posterior with a free σ smooth. With a persistence φ,
    Σ φ^(y − i) ε[i] over the years i up to y takes the place of ε, and its variance Σ φ^2(y − i) that of b.
    """

    def __init__(self, settings: DeviationSettings, builder: Builder) -> None:
        layout = builder.layout
        first, last = settings.years or (layout.years[0] + 1, layout.years[-1])
        earliest = layout.years[0] - layout.ages[-1]  # the birth of the oldest age of the first year
        if not earliest <= first <= last <= layout.years[-1]:
            raise refuse("years", f"should be [first, last], within {earliest} to {layout.years[-1]}.")
        self.settings, years = settings, np.arange(first, last + 1)
        self.years_before = layout.ages[-1] if first < layout.years[0] else 0
        centring = _centring(settings.sum_to_zero, years)
        ramp = settings.bias_ramp.share(years) if settings.bias_ramp else np.ones(len(years))
        if settings.persistence and last < layout.years[-1]:
            raise refuse("years", f"should end in {layout.years[-1]}, for the departure to persist.")
        self._carrying = carrying(settings.persistence, years, years)
        self.bias = ramp * settings.bias_correction * (self._carrying**2).sum(axis=1)
        self.sd = builder.single(settings.sd, "recruitment_sd")
        species = layout.species_of if settings.by in ("population", "species") else None
        region = layout.region_of if settings.by in ("population", "region") else None
        groups = pd.DataFrame(layout.labels(species=species, region=region), index=range(layout.populations))
        series_of = groups.assign(all=0).groupby([*groups, "all"], sort=False).ngroup().to_numpy()
        series = groups.iloc[np.unique(series_of, return_index=True)[1]]
        self.labels = pd.DataFrame({"year": years}).merge(series, how="cross")
        rho = settings.autocorrelation
        self.autocorrelation = builder.single(rho, "recruitment_autocorrelation") if rho else None
        named = [row.to_dict() for _, row in series.iterrows()]
        self.slots = add_series(
            builder.parameters,
            "recruitment_deviations",
            settings,
            years,
            named,
            self.sd,
            self.autocorrelation,
            centring,
        )
        is_fixed = ~np.isin(self.slots[:, 0], builder.parameters.free)
        start = np.array(settings.start or np.zeros(len(years)))
        moved = (centring[is_fixed][:, ~is_fixed] != 0).any() or np.abs(centring @ start - start)[
            is_fixed
        ].sum() > 1e-3
        if moved:
            builder.problems.warn(
                "Recruitment deviations in `fixed_years` move with the rest, as they are among those that "
                "`sum_to_zero`. Keep the two spans apart to hold them at their start."
            )
        self._years_since = layout.years[-1] - last
        self._own_years = Effect(self._carrying @ centring, self.slots, self.sd)

        birth_years = np.arange(layout.years[0] - self.years_before, layout.years[-1] + 1)
        in_year = (birth_years[:, None] == years).astype(float)
        effects = (
            Effect(in_year @ self._carrying @ centring, self.slots, self.sd),
            Effect(in_year @ -self.bias[:, None] / 2, np.full((1, len(series)), self.sd), self.sd),
        )
        one = np.full(len(series), builder.single(fixed("", 1)))
        multiplier = TimeVarying(len(birth_years), one, effects=effects, link="log")
        self._multipliers = builder.parameters.vary(multiplier)[:, series_of]

    def logs(self, values: SlotValues) -> Array:
        """σ ε, by year with a deviation and series."""
        return self._own_years.by_year(values.__getitem__)

    def by_year(self, values: SlotValues) -> Array:
        """The multipliers of recruitment, by model year and population."""
        return values[self._multipliers[self.years_before :]]

    def of_first_cohorts(self, values: SlotValues) -> Array | None:
        """Those of the first year's animals, by population and age, if any deviation comes before the model."""
        return values[self._multipliers[self.years_before :: -1].T] if self.years_before else None

    def in_future(self, values: SlotValues, deviates: Array) -> Array:
        """The multipliers for new deviates, with any bias correction in full.

        An autocorrelation ρ carries on from the last deviation: ε[y] = ρ ε[y − 1] + √(1 − ρ²) × the new deviate.
        """
        sd = values[self.sd]
        if persistence := self.settings.persistence:
            ahead = np.arange(1, len(deviates) + 1)
            kept, new = persistence**ahead, carrying(persistence, ahead, ahead)
            bias = kept**2 * self.bias[-1] + self.settings.bias_correction * (new**2).sum(axis=1)
            return jnp.exp(kept * self.logs(values)[-1, 0] + sd * new @ deviates - bias * sd**2 / 2)
        if self.autocorrelation is not None:
            rho = values[self.autocorrelation]

            def carry_on(earlier: Array, new: tuple[Array, Array]) -> tuple[Array, Array]:
                kept = rho ** new[1]
                return (kept * earlier + jnp.sqrt(1 - kept**2) * new[0],) * 2

            gaps = np.r_[self._years_since + 1, np.ones(len(deviates) - 1, dtype=int)]
            deviates = jax.lax.scan(carry_on, self.logs(values)[-1, 0] / sd, (deviates, gaps))[1]
        return jnp.exp(sd * deviates - self.settings.bias_correction * sd**2 / 2)

    def regime_penalty(self, values: SlotValues, regime: Array, mortality: Array) -> Array:
        """(regime × mean age / σ)² / 2, with a mean age of 1 / M − 0.5 at the females' M of half the plus age."""
        mean_age = 1 / mortality[:, 0, (mortality.shape[-1] - 1) // 2] - 0.5
        sd = jnp.where(
            values[self.sd] > 0, values[self.sd], jnp.inf
        )  # a diagnostic may take the deviations away
        return self.settings.initial_regime_weight * ((regime * mean_age / sd) ** 2).sum() / 2

    def undoing_correction(self, sd: float) -> np.ndarray:
        """The deviates that put recruitment on its curve, as far as any sum to zero lets them."""
        return np.linalg.solve(self._carrying, sd / 2 * self.bias[:, None])


def _centring(sum_to_zero: bool | tuple[int, int], years: np.ndarray) -> np.ndarray:
    """The matrix that takes their mean from the deviates that must sum to zero.

    That mean then meets only its penalty, so the rest have just the constrained normal distribution.
    """
    if not sum_to_zero:
        return np.eye(len(years))
    first, last = years[[0, -1]] if sum_to_zero is True else sum_to_zero
    if not years[0] <= first < last <= years[-1]:
        message = f"needs two or more years with deviations, within {years[0]} to {years[-1]}."
        raise refuse("sum_to_zero", message)
    summed = (years >= first) & (years <= last)
    return np.eye(len(years)) - np.outer(summed, summed) / summed.sum()
