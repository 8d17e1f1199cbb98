"""Recaptures of tagged animals, which age, die and are fished like the rest (Pribac et al. 2002, B.6–B.9)."""

from dataclasses import replace
from functools import cached_property
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import NOT_NEGATIVE, Limits
from sharkstock.core.numerics import TINY, Array, jax, jnp, take
from sharkstock.core.settings import BARE_TABLE, Settings
from sharkstock.curves.curve import Trait
from sharkstock.estimation.outliers import normal_scores
from sharkstock.estimation.slot_values import SlotValues
from sharkstock.estimation.time_varying import Block, TimeVarying
from sharkstock.population.dynamics.calendar import MID_YEAR
from sharkstock.population.dynamics.history import History
from sharkstock.population.dynamics.step import grow_older
from sharkstock.population.observations.observation import Arrays, ModelParts, Observation, Residuals
from sharkstock.population.observations.rows import ObservationSettings
from sharkstock.population.observations.tag_tables import read_counts, read_individuals
from sharkstock.population.options.values import SEXES, Value, fixed, value
from sharkstock.tables import FromTable, flag_rows
from sharkstock.tables.places import locate, locate_cell

_SHARE = Trait("", Limits(0, 1, open_below=True), 0.3, 0.6)
_Reporting = Annotated[Value, value(_SHARE, quantity="reporting_rate")]


class TagType(Settings):
    shedding: Annotated[Value, value(Trait("per year", NOT_NEGATIVE, 0.2, 0.1), quantity="shedding_rate")]
    """The rate of tag loss (per year)."""
    reporting: _Reporting
    """The share of recaptured tags that are reported."""


class TagSettings(ObservationSettings):
    """`table` holds the releases: as counts if `recaptures` is given, and otherwise one row a tag."""

    recaptures: Annotated[FromTable | None, BARE_TABLE] = None
    """For counts: a table of `year` and `recaptures`."""
    types: dict[str, TagType] = Field(min_length=1)
    """The shedding and reporting of each tag type."""
    reporting_by_year: dict[int, _Reporting] = Field({})
    """Multiplies every type's reporting rate in these years."""
    mixing_days: float | None = Field(None, ge=0)
    """Individual tags recaptured sooner than this are taken out of the releases."""

    @model_validator(mode="after")
    def _is_one_form(self) -> Self:
        if (self.recaptures is None) == (self.mixing_days is None):
            raise ValueError("give `recaptures` for counts, or `mixing_days` for individual tags.")
        return self


class Tags(Observation):
    table_name = "tag_fit"

    def __init__(self, settings: TagSettings, parts: ModelParts) -> None:
        layout, builder, types = parts.layout, parts.builder, list(settings.types)
        if settings.recaptures:
            releases, back = read_counts(settings, settings.recaptures, layout, types, parts.problems)
        else:
            mixing_days = settings.mixing_days or 0
            releases, back = read_individuals(settings, mixing_days, layout, types, parts.problems)
        self.parts, self.releases = parts, releases
        self.first = int(self.releases["at_year"].min())
        self.tagged = np.unique(self.releases["at_population"])
        self.shape = len(layout.years) - self.first, len(self.tagged), len(types), 2
        named = settings.types.items()
        self.shedding = np.array([builder.single(each.shedding, tag_type=name) for name, each in named])
        self.reporting = np.array([builder.single(each.reporting, tag_type=name) for name, each in named])
        if stray := set(settings.reporting_by_year) - set(layout.years[self.first :]):
            raise refuse(f"reporting_by_year.{min(stray)}", "is not a year of the model with tags at large.")
        blocks = tuple(
            Block(layout.years == year, np.array(builder.single(each, "reporting_factor", year=year)))
            for year, each in sorted(settings.reporting_by_year.items())
        )
        factor = TimeVarying(len(layout.years), np.array(builder.single(fixed("", 1))), blocks)
        self.reporting_by_year = builder.parameters.vary(factor)[self.first :]

        sex = back["sex"].map(SEXES.index).to_numpy() if "sex" in back else np.full(len(back), -1)
        self.year = np.maximum(back["at_year"].to_numpy() - self.first, 0)
        self.counted: Array = (  # by row, tagged population, type and sex
            (back["at_population"].to_numpy()[:, None] == self.tagged)[:, :, None, None]
            & _one_or_all(back["at_type"].to_numpy(), len(types))[:, None, :, None]
            & _one_or_all(sex, 2)[:, None, None, :]
            & (back["at_year"].to_numpy() >= self.first)[:, None, None, None]
        )
        self.as_read = back if settings.recaptures else None
        self.observed = back["recaptures"].to_numpy(float)
        self._check_possible(back)
        reporting = builder.central(self.reporting)[self.releases["at_type"]]
        mixed = (self.releases["released"] - self.releases["early_recaptures"] / reporting).sum()
        if self.observed.sum() > mixed:
            message = f"has {self.observed.sum():g} recaptures of the {mixed:.0f} tags left after the early recaptures."
            raise refuse("", message + " Check both tables and the reporting rates.")
        self.terms = layout.describe(back, ["year"])
        if (back["at_type"] >= 0).all():
            self.terms["tag_type"] = np.array(types)[back["at_type"]]
        if "sex" in back:
            self.terms["sex"] = back["sex"].to_numpy()

    def _check_possible(self, back: pd.DataFrame) -> None:
        at_large = np.cumsum(self._tabulate("released").sum(axis=-1), axis=0) > 0
        fished = self.parts.catches.amount[back["at_year"], back["at_region"]].any(axis=1)
        possible = (at_large[self.year] & self.counted).any(axis=(1, 2, 3)) & fished
        message = "has recaptures, but no such tag was at large or there was no catch in that year."
        flag_rows(back, (self.observed > 0) & ~possible, self.parts.problems, message)

    def _tabulate(self, column: str, age: np.ndarray | int = 0) -> Array:
        """By year from the first release, tagged population, type, sex and age."""
        rows, table = self.releases, np.zeros((*self.shape, len(self.parts.layout.ages)))
        population, sex = np.searchsorted(self.tagged, rows["at_population"]), rows["sex"].map(SEXES.index)
        cells = rows["at_year"] - self.first, population, rows["at_type"], sex, np.asarray(age)
        np.add.at(table, cells, rows[column])
        return table

    def _ages(self) -> np.ndarray:
        """As given, or the age whose mean length at release is nearest, by the fixed or starting growth curve."""
        rows, ages, parameters = self.releases, self.parts.layout.ages, self.parts.builder.parameters
        if "age" in rows:
            return np.minimum(rows["age"].to_numpy(), ages[-1])
        assert self.parts.growth
        values = SlotValues(parameters, parameters.start(), parameters.central_values())
        mean = np.asarray(self.parts.growth.steady_lengths(values, MID_YEAR))
        mean = mean[rows["at_species"], rows["sex"].map(SEXES.index)]
        return np.abs(mean - rows["length"].to_numpy()[:, None]).argmin(axis=1)

    @cached_property
    def data(self) -> Arrays:  # type: ignore[override]
        """Left until it is needed, as ageing by length takes JAX."""
        ages = self._ages()
        released = {column: self._tabulate(column, ages) for column in ("released", "early_recaptures")}
        return {**released, "observed": self.observed, "used": np.ones(len(self.observed))}

    def expected(self, history: History, data: Arrays) -> Arrays:
        """Tags go through the stock's own transition, with shedding added to M. Recaptures are Poisson:

        expected = reporting × (tags at large × the share killed in the year + new tags × that after their release)
        −ln L = expected − observed × ln expected
        """
        conditions, values, stock = history.conditions, history.conditions.values, history.transition

        def of_tags(by_year: Array) -> Array:
            return jnp.swapaxes(take(jnp.swapaxes(by_year[self.first :], 0, 1), self.tagged), 0, 1)

        dead = take(stock.dead, self.tagged) if conditions.pattern_of is None else of_tags(stock.dead)
        loss = of_tags(stock.mortality)[:, :, None] + values[self.shedding][:, None, None]
        old = replace(stock, mortality=loss, f=of_tags(stock.f)[:, :, None], dead=dead[..., None, :, :, :])
        new = replace(old, start=MID_YEAR)
        reporting = (values[self.reporting_by_year][:, None] * values[self.reporting])[:, None, :, None]
        released = data["released"] - data["early_recaptures"] / reporting[..., None]

        def step(at_large: Array, this_year: tuple[Array, Array]) -> tuple[Array, Array]:
            survival, joining = this_year
            return grow_older(at_large * survival + joining, conditions.fishery.axes.ages), at_large

        none: Array = jnp.zeros(released.shape[1:])
        _, at_large = jax.lax.scan(step, none, (old.survival, released * new.survival))
        reported = reporting * (at_large * old.killed + released * new.killed).sum(axis=-1)
        recaptures = jnp.maximum((reported[self.year] * self.counted).sum(axis=(1, 2, 3)), TINY)
        terms = recaptures - data["observed"] * jnp.log(recaptures)
        return {"recaptures": recaptures, "terms": data["used"] * terms}

    def fitted(self, expected: Arrays, data: Arrays) -> pd.DataFrame:
        seen, mean = data["observed"], expected["recaptures"]
        return self.terms.assign(observed=seen, expected=mean, residual=(seen - mean) / np.sqrt(mean))

    def residuals(self, expected: Arrays, data: Arrays) -> Residuals:
        from scipy.special import gammainc, gammaincc

        seen, mean = data["observed"], expected["recaptures"]
        at_least = np.where(seen > 0, gammainc(np.maximum(seen, TINY), mean), 1)
        scores = np.where(data["used"] > 0, normal_scores(gammaincc(seen + 1, mean), at_least), np.nan)

        def place(at: int) -> str:
            if self.as_read is not None:
                return locate_cell(self.as_read, at, "recaptures")
            return f"the count of recaptures in {locate(self.releases)} for {', '.join(map(str, self.terms.iloc[at]))}"

        return Residuals(scores, np.full(len(seen), ""), np.arange(len(seen)), place, counts=True)

    def simulate(self, expected: Arrays, data: Arrays, generator: np.random.Generator) -> Arrays:
        return {**data, "observed": 1.0 * generator.poisson(expected["recaptures"])}

    def as_table(self, data: Arrays) -> pd.DataFrame:
        """The recaptures; the releases are part of the design."""
        return self.terms.assign(recaptures=data["observed"].astype(int))


def _one_or_all(position: Array, count: int) -> Array:
    return (position[:, None] == np.arange(count)) | (position[:, None] < 0)
