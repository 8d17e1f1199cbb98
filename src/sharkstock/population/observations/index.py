"""Indices of abundance: lognormal about catchability times the stock that a fleet meets."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import POSITIVE
from sharkstock.core.numerics import TINY, Array, jnp
from sharkstock.population.dynamics.history import History
from sharkstock.population.observations.observation import (
    Arrays,
    Groups,
    Observation,
    ObservationSettings,
    Places,
    Residuals,
    Setting,
    concentrated,
    floored,
)
from sharkstock.population.observations.series import Series
from sharkstock.population.options.values import fixed
from sharkstock.tables import Column, FromTable, flag_rows, require_unique, select
from sharkstock.tables.words import fold

ERRORS = [Column(each, "number", required=False, limits=POSITIVE) for each in ("sd_log", "cv")]


def require_one_scale(source: FromTable) -> None:
    """A cpue analysis scales each of its groups to a mean of 1, so two of them cannot be one series."""
    if source.table.attrs.get("kind") != "cpue" or source.table.empty:
        return
    rows = select(source.table, source.where)
    labels = [name for name in rows if name not in ("year", "index", "sd_log")]
    series = [name for name in labels if fold(name) in ("fleet", "region", "species")]
    for name in labels:
        if name not in series and len(rows[[*series, name]].drop_duplicates()) > len(
            rows[series].assign(one=1).drop_duplicates()
        ):
            choice = f'{{ {name} = "{rows[name].iloc[0]}" }}'
            raise refuse("where", f"is needed, as that cpue result has an index for each {name}: {choice}.")


class ErrorSettings(ObservationSettings):
    """Lognormal data, whose error is a column `sd_log` or `cv`, or one key."""

    sd_log: float | None = Field(None, gt=0)
    """One SD of the log for every row, in place of a column."""

    def read_with_errors(
        self, setting: Setting, measures: list[Column], name: str
    ) -> tuple[pd.DataFrame, Array]:
        """The placed rows, and the SD of each one's log."""
        layout, problems = setting.layout, setting.problems
        sex = Column("sex", "sex", required=False, blank=True)
        rows = self.read([*layout.columns(species=False), *measures, *ERRORS, sex], problems, name)
        require_unique(rows, [key for key in ("year", "region", "species", "fleet") if key in rows], problems)
        if "sex" in rows:
            flag_rows(
                rows,
                rows["sex"].notna().to_numpy(),
                problems,
                "the model's series are of both sexes together.",
                "sex",
            )
        rows = layout.place(rows, problems)
        return rows, self.errors_of(rows, setting)

    def errors_of(self, rows: pd.DataFrame, setting: Setting) -> Array:
        if (self.sd_log is not None) + ("sd_log" in rows) + ("cv" in rows) != 1:
            raise refuse("sd_log", "give the error once: as this key, or as a column `sd_log` or `cv`.")
        sd = self.sd_log or (rows["sd_log"] if "sd_log" in rows else np.sqrt(np.log1p(rows["cv"] ** 2)))
        if np.median(sd) > 1.2:
            setting.problems.warn(f"{setting.source}: most errors are over 180%. Write a CV of 20% as 0.2.")
        return np.broadcast_to(sd, len(rows)).astype(float)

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

    def __init__(self, placed: pd.DataFrame, setting: Setting) -> None:
        self.series = Groups(setting.layout.describe(placed, ["fleet"]).assign(**setting.labels))
        fleets = [setting.fleets[name] for name in self.series.labels["fleet"]]
        self.is_given = np.array([fleet.catchability is not None for fleet in fleets])
        self.slots, self.extra_sd = [], []
        for fleet, labels in zip(fleets, self.series.labels.to_dict("records"), strict=True):
            named = {str(axis): label for axis, label in labels.items() if pd.notna(label)}
            self.slots.append(setting.builder.single(fleet.catchability or fixed("catchability", 1), **named))
            self.extra_sd.append(setting.builder.single(fleet.extra_sd or fixed("extra_sd", 0), **named))
        self.has_fixed_sd = not setting.builder.is_estimated(self.extra_sd)
        if len(lone := self.series.labels["fleet"][(self.series.sizes == 1) & ~self.is_given]):
            setting.problems.warn(
                f"{setting.source}: {', '.join(lone)} has only one value, which says nothing of a trend."
            )

    def sd(self, history: History, data: Arrays) -> Array:
        return data["sd_log"] + history.conditions.values[np.array(self.extra_sd)[self.series.of_row]]

    def log(self, history: History, log_ratio: Array, weight: Array) -> Array:
        best = self.series.sum(weight * log_ratio) / (self.series.sum(weight) + TINY)
        return jnp.where(self.is_given, jnp.log(history.conditions.values[np.array(self.slots)]), best)

    def quantities(self, expected: Arrays) -> Iterator[Series]:
        calculated = np.flatnonzero(~self.is_given)
        yield Series(
            "catchability", expected["catchability"][calculated], self.series.labels.iloc[calculated]
        )


def _check_meaning(table: pd.DataFrame, placed: pd.DataFrame, setting: Setting) -> None:
    """What a cpue result measured, against what the model will take it for."""
    if table.attrs.get("kind") != "cpue":
        return
    if len(setting.layout.species) > 1 and "species" not in placed:
        setting.problems.warn(
            f"{setting.source}: that cpue result names no species, so it is fitted to all of them together. "
            'If it is of one, give it by = "species".'
        )
    measure = {"t": "biomass", "animals": "numbers"}.get(table.attrs.get("catch_unit", ""))
    for name in np.array(setting.layout.fleets)[placed["at_fleet"].unique()]:
        fleet = setting.fleets[name]
        if measure and measure != fleet.index_unit and "index_unit" not in fleet.model_fields_set:
            raise refuse(
                "table", f'is an index of {measure}. Give the fleet {name} index_unit = "{measure}".'
            )


class Index(Observation):
    table_name = "index_fit"

    def __init__(self, settings: IndexSettings, setting: Setting) -> None:
        if "variance_floor" in settings.model_fields_set and settings.likelihood != "concentrated":
            raise refuse("variance_floor", 'belongs to likelihood = "concentrated".')
        layout = setting.layout
        require_one_scale(settings)
        rows, sd = settings.read_with_errors(setting, [Column("index", "number", limits=POSITIVE)], "index")
        _check_meaning(settings.table, rows, setting)
        self.settings, self.rows, self.places = settings, layout.describe(rows), Places(rows, layout)
        self.as_read, self.catchability = rows, Catchability(rows, setting)
        self.terms = self.catchability.series.labels
        self.in_numbers = np.array([fleet.index_unit == "numbers" for fleet in setting.fleets.values()])
        catches, fleets = setting.catches, self.places.fleet
        # The catch rate of a fishery follows a stock that the yearly step has summed already.
        self.of_catch = (
            np.isin(fleets, catches.fishing) & (catches.in_numbers == self.in_numbers)[fleets]
        ).all()
        self.sampled_years = () if self.of_catch else self.places.year
        self.data = {"observed": rows["index"].to_numpy(), "sd_log": sd, "used": np.ones(len(rows))}

    def _stock(self, history: History) -> Array:
        if self.of_catch:
            stock, year = history.years.met, self.places.year
        else:
            history, year = history.during(self.sampled_years)
            gear = history.gear
            stock = history.vulnerable(
                jnp.where(self.in_numbers[:, None, None], gear.recorded, gear.recorded_weight)
            )
        return self.places.pick(stock * history.conditions.removals.halfway(history.f), year)

    def expected(self, history: History, data: Arrays) -> Arrays:
        series, log_stock = self.catchability.series, jnp.log(self._stock(history) + TINY)
        sd = self.catchability.sd(history, data)
        log_ratio = jnp.log(data["observed"]) - log_stock
        log_catchability = self.catchability.log(history, log_ratio, data["used"] / sd**2)
        residual = (log_ratio - log_catchability[series.of_row]) / sd
        squares = series.sum(data["used"] * residual**2)
        freedom = jnp.maximum(series.sum(data["used"]) - ~self.catchability.is_given, 0)
        variance = squares / jnp.maximum(freedom, 1)
        if self.settings.likelihood == "concentrated":
            terms = concentrated(freedom, variance, self.settings.variance_floor)
            sd *= jnp.sqrt(floored(variance, self.settings.variance_floor))[series.of_row]
        else:
            terms = squares / 2 + series.sum(data["used"] * jnp.log(sd))
        index = jnp.exp(log_stock + log_catchability[series.of_row])
        return {"index": index, "sd_log": sd, "catchability": jnp.exp(log_catchability), "terms": terms}

    def fitted(self, expected: Arrays, data: Arrays) -> pd.DataFrame:
        residual = np.log(data["observed"] / expected["index"]) / expected["sd_log"]
        return self.rows.assign(
            observed=data["observed"],
            expected=expected["index"],
            sd_log=expected["sd_log"],
            residual=residual,
        )

    def residuals(self, expected: Arrays, data: Arrays) -> Residuals:
        known = self.catchability.has_fixed_sd and self.settings.likelihood != "concentrated"
        scores = np.log(data["observed"] / expected["index"]) / expected["sd_log"]
        return Residuals.by_row(scores, data, self.as_read, "index", scale_known=known)

    def simulate(self, expected: Arrays, data: Arrays, generator: np.random.Generator) -> Arrays:
        return {**data, "observed": expected["index"] * generator.lognormal(0, expected["sd_log"])}

    def as_table(self, data: Arrays) -> pd.DataFrame:
        return self.settings.with_errors(self.rows.assign(index=data["observed"]), data)

    def quantities(self, expected: Arrays) -> Iterator[Series]:
        return self.catchability.quantities(expected)
