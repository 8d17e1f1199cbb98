"""Indices of abundance: ln I = ln(q × the fleet's vulnerable biomass or numbers) + a normal error.

Each value adds z² / 2 + ln σ to the objective, where z is its log residual over its SD σ.
"""

from collections.abc import Iterator
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import POSITIVE
from sharkstock.core.numerics import TINY, Array, jnp
from sharkstock.population.dynamics.axes import MID_YEAR
from sharkstock.population.dynamics.history import History
from sharkstock.population.observations.observation import Arrays, ModelParts, Observation, Residuals, Series
from sharkstock.population.observations.rows import Groups, ObservationSettings, Places
from sharkstock.population.options.values import fixed
from sharkstock.references.indices import ERRORS, require_one_scale, sd_of_log
from sharkstock.tables import Column, flag_rows, require_unique


class ErrorSettings(ObservationSettings):
    """Lognormal data, whose error is a column `sd_log` or `cv`, or one key."""

    sd_log: float | None = Field(None, gt=0)
    """One SD of the log for every row, in place of a column."""

    def read_with_errors(
        self, parts: ModelParts, measures: list[Column], name: str
    ) -> tuple[pd.DataFrame, Array]:
        """The placed rows, and the SD of each one's log."""
        layout, problems = parts.layout, parts.problems
        sex = Column("sex", "sex", required=False, blank=True)
        rows = self.read([*layout.columns(species=False), *measures, *ERRORS, sex], problems, name)
        require_unique(rows, [key for key in ("year", "region", "species", "fleet") if key in rows], problems)
        if "sex" in rows:
            message = "the model's series are of both sexes together."
            flag_rows(rows, rows["sex"].notna().to_numpy(), problems, message, "sex")
        rows = layout.place(rows, problems)
        return rows, sd_of_log(rows, self.sd_log, parts.source, problems)

    def with_errors(self, table: pd.DataFrame, data: Arrays) -> pd.DataFrame:
        return table if self.sd_log else table.assign(sd_log=data["sd_log"])


class IndexSettings(ErrorSettings):
    """Columns: year, fleet and index."""

    likelihood: Literal["lognormal", "concentrated"] = "lognormal"
    """Concentrated scales each series' variances to fit its residuals."""
    variance_floor: float = Field(1.0, gt=0)
    """The least that the concentrated likelihood can scale them by."""


class Catchability:
    """The ratio of each series of observations to the model: a parameter, or else the best-fitting value."""

    def __init__(self, placed: pd.DataFrame, parts: ModelParts) -> None:
        self.series = Groups(parts.layout.describe(placed, ["fleet"]).assign(**parts.labels))
        fleets = [parts.fleets[name] for name in self.series.labels["fleet"]]
        self.is_given = np.array([fleet.catchability is not None for fleet in fleets])
        self.slots, self.extra_sd = [], []
        for fleet, labels in zip(fleets, self.series.labels.to_dict("records"), strict=True):
            named = {str(axis): label for axis, label in labels.items() if pd.notna(label)}
            self.slots.append(parts.builder.single(fleet.catchability or fixed("catchability", 1), **named))
            self.extra_sd.append(parts.builder.single(fleet.extra_sd or fixed("extra_sd", 0), **named))
        self.has_fixed_sd = not parts.builder.is_estimated(self.extra_sd)
        if len(lone := self.series.labels["fleet"][(self.series.sizes == 1) & ~self.is_given]):
            parts.problems.warn(
                f"{parts.source}: {', '.join(lone)} has only one value, which says nothing of a trend."
            )

    def sd(self, history: History, data: Arrays) -> Array:
        return data["sd_log"] + history.conditions.values[np.array(self.extra_sd)[self.series.of_row]]

    def log(self, history: History, log_ratio: Array, weight: Array) -> Array:
        """ln q. The best-fitting value is the weighted mean of ln(observed / modelled)."""
        best = self.series.sum(weight * log_ratio) / (self.series.sum(weight) + TINY)
        return jnp.where(self.is_given, jnp.log(history.conditions.values[np.array(self.slots)]), best)


class CatchRate(Observation):
    """Yearly series that follow the stock through a catchability: indices and effort."""

    def __init__(self, placed: pd.DataFrame, parts: ModelParts) -> None:
        self.as_read, self.rows = placed, parts.layout.describe(placed)
        self.catchability = Catchability(placed, parts)
        self.terms = self.catchability.series.labels

    @property
    def years(self) -> np.ndarray:
        return self.rows["year"].to_numpy(int)

    def quantities(self, expected: Arrays) -> Iterator[Series]:
        calculated = np.flatnonzero(~self.catchability.is_given)
        yield Series("catchability", expected["catchability"][calculated], self.terms.iloc[calculated])


def concentrated(count: Array, variance: Array, floor: float) -> tuple[Array, Array]:
    """A normal likelihood at its best variance s², kept smoothly above a floor m (Leigh 2015, eq. 5.17):

        σ² = (s² + m) / 2 + √((s² − m)² / 4 + 0.04 m²),   −ln L = n / 2 × (ln σ² + s² / σ²)

    Returns −ln L and σ.
    """
    floored = (variance + floor) / 2 + jnp.sqrt((variance - floor) ** 2 / 4 + 0.04 * floor**2)
    return count / 2 * (jnp.log(floored) + variance / floored), jnp.sqrt(floored)


def _check_meaning(table: pd.DataFrame, placed: pd.DataFrame, parts: ModelParts) -> None:
    """What a cpue result measured, against what the model will take it for."""
    if table.attrs.get("kind") != "cpue":
        return
    if len(parts.layout.species) > 1 and "species" not in placed:
        parts.problems.warn(
            f"{parts.source}: that cpue result names no species, so it is fitted to all of them together. "
            'If it is of one, give it by = "species".'
        )
    measure = {"t": "biomass", "animals": "numbers"}.get(table.attrs.get("catch_unit", ""))
    for name in np.array(parts.layout.fleets)[placed["at_fleet"].unique()]:
        fleet = parts.fleets[name]
        if measure and measure != fleet.index_unit and "index_unit" not in fleet.model_fields_set:
            message = f'is an index of {measure}. Give the fleet {name} index_unit = "{measure}".'
            raise refuse("table", message)


class Index(CatchRate):
    table_name = "index_fit"

    def __init__(self, settings: IndexSettings, parts: ModelParts) -> None:
        if "variance_floor" in settings.model_fields_set and settings.likelihood != "concentrated":
            raise refuse("variance_floor", 'belongs to likelihood = "concentrated".')
        require_one_scale(settings)
        rows, sd = settings.read_with_errors(parts, [Column("index", "number", limits=POSITIVE)], "index")
        _check_meaning(settings.table, rows, parts)
        super().__init__(rows, parts)
        self.settings, self.places = settings, Places(rows, parts.layout)
        self.in_numbers = np.array([fleet.index_unit == "numbers" for fleet in parts.fleets.values()])
        catches, fleets = parts.catches, self.places.fleet
        in_catch_unit = np.isin(fleets, catches.fishing) & (catches.in_numbers == self.in_numbers)[fleets]
        self.in_catch_unit = in_catch_unit.all()
        if not self._is_summed_already:
            self.sampled_years = self.places.year
        self.data = {"observed": rows["index"].to_numpy(), "sd_log": sd, "used": np.ones(len(rows))}

    @property
    def _is_summed_already(self) -> bool:
        """The yearly step has each fishery's vulnerable stock at mid-year, which is quicker than a snapshot."""
        return self.in_catch_unit and self.time_of_year == MID_YEAR

    def _vulnerable(self, history: History) -> Array:
        stock, f, year = history.years.vulnerable, history.f, self.places.year
        if not self._is_summed_already:
            snapshot = self.snapshot(history)
            stock, f, year = snapshot.vulnerable(self.in_numbers), snapshot.f, snapshot.place(year)
        share_seen = history.conditions.fishery.timing.seen_by_index(f, self.time_of_year)
        return self.places.pick(stock * share_seen, year)

    def expected(self, history: History, data: Arrays) -> Arrays:
        series, log_stock = self.catchability.series, jnp.log(self._vulnerable(history) + TINY)
        sd = self.catchability.sd(history, data)
        log_ratio = jnp.log(data["observed"]) - log_stock
        log_catchability = self.catchability.log(history, log_ratio, data["used"] / sd**2)
        residual = (log_ratio - log_catchability[series.of_row]) / sd
        squares = series.sum(data["used"] * residual**2)
        freedom = jnp.maximum(series.sum(data["used"]) - ~self.catchability.is_given, 0)
        variance = squares / jnp.maximum(freedom, 1)
        if self.settings.likelihood == "concentrated":
            terms, scale = concentrated(freedom, variance, self.settings.variance_floor)
            sd *= scale[series.of_row]
        else:
            terms = squares / 2 + series.sum(data["used"] * jnp.log(sd))
        index = jnp.exp(log_stock + log_catchability[series.of_row])
        return {"index": index, "sd_log": sd, "catchability": jnp.exp(log_catchability), "terms": terms}

    def fitted(self, expected: Arrays, data: Arrays) -> pd.DataFrame:
        observed, index, sd = data["observed"], expected["index"], expected["sd_log"]
        residual = np.log(observed / index) / sd
        return self.rows.assign(observed=observed, expected=index, sd_log=sd, residual=residual)

    def residuals(self, expected: Arrays, data: Arrays) -> Residuals:
        known = self.catchability.has_fixed_sd and self.settings.likelihood != "concentrated"
        scores = np.log(data["observed"] / expected["index"]) / expected["sd_log"]
        return Residuals.by_row(scores, data, self.as_read, "index", scale_known=known)

    def simulate(self, expected: Arrays, data: Arrays, generator: np.random.Generator) -> Arrays:
        return {**data, "observed": expected["index"] * generator.lognormal(0, expected["sd_log"])}

    def as_table(self, data: Arrays) -> pd.DataFrame:
        return self.settings.with_errors(self.rows.assign(index=data["observed"]), data)
