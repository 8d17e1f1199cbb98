"""Indices of abundance: ln I = ln(q × the fleet's vulnerable biomass or numbers) + a normal error.

Each value adds z² / 2 + ln σ to the objective, where z is its log residual over its SD σ. The error may instead be
Student's t, or normal without the logs.
"""

from collections.abc import Iterator, Sequence
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import POSITIVE
from sharkstock.core.numerics import TINY, Array, jax, jnp
from sharkstock.population.dynamics.calendar import MID_YEAR
from sharkstock.population.dynamics.history import History, Snapshot
from sharkstock.population.observations.errors import STANDARD_ERRORS, Errors, standard_error
from sharkstock.population.observations.observation import Arrays, ModelParts, Observation, Residuals, Series
from sharkstock.population.observations.rows import Groups, ObservationSettings, Places
from sharkstock.population.observations.sampling import Batch, SampledSettings, Sampling
from sharkstock.population.options.values import fixed
from sharkstock.references.indices import ERRORS, require_one_scale, sd_of_log
from sharkstock.tables import Column, flag_rows, require_unique

_REWEIGHTINGS = 60


class ErrorSettings(ObservationSettings):
    """Lognormal data, whose error is a column `sd_log` or `cv`, or one key."""

    sd_log: float | None = Field(None, gt=0)
    """One SD of the log for every row, in place of a column."""

    def read_with_errors(
        self,
        parts: ModelParts,
        measures: list[Column],
        name: str,
        keys: Sequence[Column] = (),
        *,
        on_log: bool = True,
    ) -> tuple[pd.DataFrame, Array]:
        """The placed rows, and the SD of each one's log, or of its first measure. `keys` also tell rows apart."""
        layout, problems = parts.layout, parts.problems
        sex, keys = Column("sex", "sex", required=False, blank=True), [*layout.columns(species=False), *keys]
        rows = self.read([*keys, *measures, *(ERRORS if on_log else STANDARD_ERRORS), sex], problems, name)
        require_unique(rows, [each.name for each in keys if each.name in rows], problems)
        if "sex" in rows:
            message = "the model's series are of both sexes together."
            flag_rows(rows, rows["sex"].notna().to_numpy(), problems, message, "sex")
        rows = layout.place(rows, problems)
        if not on_log:
            return rows, standard_error(rows, rows[measures[0].name].to_numpy())
        return rows, sd_of_log(rows, self.sd_log, parts.source, problems)

    def with_errors(self, table: pd.DataFrame, data: Arrays) -> pd.DataFrame:
        return table if self.sd_log else table.assign(sd_log=data["sd_log"])


class IndexSettings(ErrorSettings, SampledSettings):
    """Columns: year, fleet and index."""

    likelihood: Literal["lognormal", "concentrated", "student_t", "normal"] = "lognormal"
    """Concentrated scales each series' variances to fit. Student's t is of the log. Normal reads `se` or `cv`."""
    variance_floor: float = Field(1.0, gt=0)
    """The least that the concentrated likelihood can scale them by."""
    degrees_of_freedom: float = Field(4.0, gt=0)
    """Of Student's t. The fewer, the less a stray value pulls the fit."""
    bias_correction: bool = False
    """The model gives the mean of a lognormal index rather than its median."""
    calculated_catchability: Literal["best", "weighted_mean", "bias_adjusted"] = "best"
    """The best-fitting ln q; or as in Stock Synthesis, the weighted mean of the log ratios, or that plus n / 2 Σ σ⁻²."""

    @model_validator(mode="after")
    def _suits_the_likelihood(self) -> Self:
        owners = {
            "variance_floor": "concentrated",
            "degrees_of_freedom": "student_t",
            "bias_correction": "lognormal",
        }
        for key, likelihood in owners.items():
            if key in self.model_fields_set and self.likelihood != likelihood:
                raise refuse(key, f'belongs to likelihood = "{likelihood}".')
        if self.likelihood == "normal" and (
            stray := self.model_fields_set & {"sd_log", "calculated_catchability"}
        ):
            raise refuse(min(stray), 'is for logs, which likelihood = "normal" does not take. Leave it out.')
        return self

    @property
    def errors(self) -> Errors:
        return Errors(
            self.likelihood != "normal", self.degrees_of_freedom if self.likelihood == "student_t" else None
        )


class Catchability:
    """The ratio of each series of observations to the model: a parameter, or else the best-fitting value."""

    def __init__(self, placed: pd.DataFrame, parts: ModelParts) -> None:
        self.series = Groups(parts.layout.describe(placed, ["fleet"]).assign(**parts.labels))
        fleets = [parts.fleets[name] for name in self.series.labels["fleet"]]
        self.is_given = np.array([fleet.catchability is not None for fleet in fleets])
        self.slots, self.extra_sd, powers = [], [], []
        for fleet, labels in zip(fleets, self.series.labels.to_dict("records"), strict=True):
            named = {str(axis): label for axis, label in labels.items() if pd.notna(label)}
            self.slots.append(parts.builder.single(fleet.catchability or fixed("catchability", 1), **named))
            self.extra_sd.append(parts.builder.single(fleet.extra_sd or fixed("extra_sd", 0), **named))
            powers.append(parts.builder.single(fleet.fishing_power or fixed("fishing_power", 1), **named))
        at = placed["at_year"].to_numpy(), self.series.of_row
        self.changes = any(fleet.fishing_power for fleet in fleets) or bool(
            len(parts.builder.allow_varying(self.slots))
        )
        #: The slots of each row's catchability and fishing power.
        self._by_row = np.stack([parts.builder.by_year(np.array(each))[at] for each in (self.slots, powers)])
        self.has_fixed_sd = not parts.builder.is_estimated(self.extra_sd)
        if len(lone := self.series.labels["fleet"][(self.series.sizes == 1) & ~self.is_given]):
            parts.problems.warn(
                f"{parts.source}: {', '.join(lone)} has only one value, which says nothing of a trend."
            )

    def sd(self, history: History, data: Arrays) -> Array:
        return data["sd_log"] + history.conditions.values[np.array(self.extra_sd)[self.series.of_row]]

    def log_change(self, history: History) -> Array | float:
        """By row, the log of that year's catchability, with its fishing power, over the series' own."""
        if not self.changes:
            return 0.0
        values = history.conditions.values
        return jnp.log(values[self._by_row].prod(axis=0) / values[np.array(self.slots)[self.series.of_row]])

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
        require_one_scale(settings)
        self.errors, measures = settings.errors, [Column("index", "number", limits=POSITIVE)]
        rows, sd = settings.read_with_errors(
            parts, measures, "index", settings.sampling_columns, on_log=self.errors.on_log
        )
        rows = settings.timed(rows, parts)
        _check_meaning(settings.table, rows, parts)
        super().__init__(rows, parts)
        self.settings, self.places = settings, Places(rows, parts.layout)
        self.in_numbers = np.array([fleet.index_unit == "numbers" for fleet in parts.fleets.values()])
        catches, fleets = parts.catches, self.places.fleet
        in_catch_unit = np.isin(fleets, catches.fishing) & (catches.in_numbers == self.in_numbers)[fleets]
        self.sampling = Sampling(rows)
        kinds = {(each.time, each.part) for each in self.sampling.batches}
        # The yearly step has each fishery's vulnerable stock at mid-year, which is quicker than a snapshot.
        is_plain = kinds == {(MID_YEAR, "recorded")} and not parts.layout.calendar.delay
        self.sampled = () if in_catch_unit.all() and is_plain else self.sampling.sampled
        self.data = {"observed": rows["index"].to_numpy(), "sd_log": sd, "used": np.ones(len(rows))}
        self.data["drift"] = np.zeros(len(rows))  # of log catchability, which a diagnostic may try

    def _vulnerable(self, history: History) -> Array:
        seen_by_index = history.conditions.fishery.timing.seen_by_index
        if not self.sampled:
            return self.places.pick(
                history.years.vulnerable * seen_by_index(history.f, MID_YEAR), self.places.year
            )

        def seen(snapshot: Snapshot, batch: Batch) -> Array:
            stock = snapshot.vulnerable(self.in_numbers, batch.part) * seen_by_index(snapshot.f, batch.time)
            return self.places.pick(stock, snapshot.place(batch.year), batch.rows)

        return self.sampling.gather(history, seen)

    def _log_catchability(self, history: History, log_ratio: Array, sd: Array, data: Arrays) -> Array:
        """Each series' ln q, from the logs of observed over modelled. A calculated one is a weighted mean of them.

        Under normal errors q = Σ w I V / Σ w V² instead. Under Student's t the weights w = σ⁻² are cut in turn by
        1 + z² / ν, which converges on the best fit.
        """
        catchability, weight, way = (
            self.catchability,
            data["used"] / sd**2,
            self.settings.calculated_catchability,
        )
        series, freedom = catchability.series, self.errors.freedom
        if not self.errors.on_log:
            weight = weight * (data["observed"] * jnp.exp(-log_ratio)) ** 2
            best = series.sum(weight * jnp.exp(log_ratio)) / (series.sum(weight) + TINY)
            return catchability.log(history, jnp.log(best + TINY)[series.of_row], data["used"])
        if way == "best" and self.settings.bias_correction:
            return catchability.log(history, log_ratio + sd**2 / 2, weight)
        mean = catchability.log(history, log_ratio + (way == "bias_adjusted") * sd**2 / 2, weight)
        if not (way == "best" and freedom):
            return mean

        def reweighted(log_q: Array, _: None) -> tuple[Array, None]:
            z = (log_ratio - log_q[series.of_row]) / sd
            return catchability.log(history, log_ratio, weight / (1 + z**2 / freedom)), None

        return jax.lax.scan(reweighted, mean, length=_REWEIGHTINGS)[0]

    def expected(self, history: History, data: Arrays) -> Arrays:
        """With normal errors, `data["sd_log"]` is on the scale of the index, and the "sd_log" returned is a CV."""
        series, sd = self.catchability.series, self.catchability.sd(history, data)
        log_stock = jnp.log(self._vulnerable(history) + TINY) + self.catchability.log_change(history)
        log_stock += data["drift"]
        log_ratio = jnp.log(data["observed"]) - log_stock
        log_catchability = self._log_catchability(history, log_ratio, sd, data)
        shift = log_catchability[series.of_row] - self.settings.bias_correction * sd**2 / 2
        index = jnp.exp(log_stock + shift)
        residual = (log_ratio - shift if self.errors.on_log else data["observed"] - index) / sd
        misfit = series.sum(data["used"] * self.errors.misfit(residual))
        if self.settings.likelihood == "concentrated":
            freedom = jnp.maximum(series.sum(data["used"]) - ~self.catchability.is_given, 0)
            terms, scale = concentrated(
                freedom, 2 * misfit / jnp.maximum(freedom, 1), self.settings.variance_floor
            )
            sd, residual = sd * scale[series.of_row], residual / scale[series.of_row]
        else:
            terms = misfit + series.sum(data["used"] * jnp.log(sd))
        found = {
            "index": index,
            "sd": sd,
            "sd_log": sd if self.errors.on_log else sd / index,
            "residual": residual,
        }
        return found | {"catchability": jnp.exp(log_catchability), "terms": terms}

    def fitted(self, expected: Arrays, data: Arrays) -> pd.DataFrame:
        found = {
            "expected": expected["index"],
            "sd_log": expected["sd_log"],
            "residual": expected["residual"],
        }
        found |= {} if self.errors.on_log else {"se": expected["sd"]}
        return self.rows.assign(observed=data["observed"], **found, **self.errors.columns)

    def residuals(self, expected: Arrays, data: Arrays) -> Residuals:
        known = self.catchability.has_fixed_sd and self.settings.likelihood != "concentrated"
        scores = self.errors.scores(expected["residual"])
        return Residuals.by_row(scores, data, self.as_read, "index", scale_known=known)

    def simulate(self, expected: Arrays, data: Arrays, generator: np.random.Generator) -> Arrays:
        return {**data, "observed": self.errors.simulate(expected["index"], expected["sd"], generator)}

    def as_table(self, data: Arrays) -> pd.DataFrame:
        table = self.rows.assign(index=data["observed"])
        return (
            self.settings.with_errors(table, data) if self.errors.on_log else table.assign(se=data["sd_log"])
        )
