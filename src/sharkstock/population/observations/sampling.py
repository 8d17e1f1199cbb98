"""When each row of data sees the stock, and which part of its fleet's catch it is of."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from sharkstock.core.errors import refuse
from sharkstock.core.numerics import Array, jnp, take
from sharkstock.population.dynamics.calendar import WHOLE_YEAR, time_of
from sharkstock.population.dynamics.history import History, Snapshot
from sharkstock.population.observations.observation import ModelParts
from sharkstock.population.observations.rows import ObservationSettings, positions
from sharkstock.tables import Column, flag_rows

_PARTS = ("kept", "discarded", "all")


class SampledSettings(ObservationSettings):
    month: Annotated[float, Field(ge=1, lt=13)] | Literal["all", "column"] | None = None
    """1 is the first of January, and "all" the whole year's catch; "column" reads either from `month`. By default 7."""
    part: Literal["kept", "discarded", "all", "column"] | None = None
    """The part of the fleet's catch that was sampled, or "column" to read `part`; by default what its catch counts."""

    @property
    def sampling_columns(self) -> list[Column]:
        columns = Column("month", "text"), Column("part", "text", choices=_PARTS)
        return [each for each in columns if getattr(self, each.name) == "column"]

    def timed(self, placed: pd.DataFrame, parts: ModelParts) -> pd.DataFrame:
        """With the labels `at_month` and `at_part`, where these were given."""
        if self.month == "column":
            month = pd.to_numeric(placed["month"], errors="coerce")
            is_all, is_month = placed["month"].str.casefold() == "all", month.between(1, 13, "left")
            message = 'should be from 1 to just under 13, or "all" for the whole year.'
            flag_rows(placed, ~(is_all | is_month).to_numpy(bool), parts.problems, message, "month")
            placed = placed.assign(at_month=month.map("{:g}".format).where(is_month, "all").astype(object))
        elif self.month:
            placed = placed.assign(at_month=self.month if self.month == "all" else f"{self.month:g}")
        if self.part:
            placed = placed.assign(
                at_part=placed["part"].astype(object) if self.part == "column" else self.part
            )
            for fleet in placed.loc[placed["at_part"] == "discarded", "at_fleet"].unique():
                if parts.fleets[name := parts.layout.fleets[fleet]].retention is None:
                    raise refuse(
                        "part", f"is of discards, but {name} keeps all that it catches. Give it a retention."
                    )
        return placed


@dataclass(frozen=True, eq=False)
class Batch:
    """Rows of one time of year and one part of the catch, with their positions on each axis."""

    time: float
    part: str
    rows: np.ndarray
    year: np.ndarray
    population: np.ndarray
    fleet: np.ndarray


class Sampling:
    def __init__(self, placed: pd.DataFrame) -> None:
        labels = placed.reindex(columns=["at_month", "at_part"]).astype(object)
        months = labels["at_month"].fillna("7")
        times = [WHOLE_YEAR if each == "all" else time_of(float(each)) for each in months]
        kinds = pd.DataFrame({"time": times, "part": labels["at_part"].fillna("recorded").to_numpy()})
        at = positions(placed, "year", "population", "fleet")
        self.batches = [
            Batch(float(time), part, rows, *(each[rows] for each in at))
            for (time, part), rows in kinds.groupby(["time", "part"]).indices.items()
        ]

    @property
    def sampled(self) -> list[tuple[float, np.ndarray]]:
        return [(each.time, each.year) for each in self.batches]

    def gather(self, history: History, function: Callable[[Snapshot, Batch], Array]) -> Array:
        """What a function gives for each batch, by row."""
        found = jnp.concatenate([function(history.snapshots[each.time], each) for each in self.batches])
        return take(found, np.argsort(np.concatenate([each.rows for each in self.batches])))


@dataclass(frozen=True)
class Catch:
    """What each row's fleet catches of its population, up to a constant. Arrays are by row and sex first."""

    snapshot: Snapshot
    batch: Batch

    @cached_property
    def _encountered(self) -> Array:
        batch, met = self.batch, self.snapshot.encountered
        return met[
            self.snapshot.place(batch.year), batch.population, np.minimum(batch.fleet, met.shape[2] - 1)
        ]

    @property
    def _pattern(self) -> np.ndarray:
        return self.snapshot.conditions.pattern(self.batch.year, self.batch.fleet)

    @property
    def _species(self) -> np.ndarray:
        return self.snapshot.conditions.fishery.axes.species_of[self.batch.population]

    def _factors(self) -> tuple[Array, Array]:
        """Selectivity at length, and N × selectivity at age."""
        selection = getattr(self.snapshot.conditions.selections, self.batch.part)
        by_length, by_age = (each[self._species, self._pattern] for each in selection)
        return by_length, self._encountered * by_age

    def _through_key(self, subscripts: str, by_row: Array) -> Array:
        """A product with each row's age-length key. A grid of rows by key lets one product serve them all."""
        keys, which = self.snapshot.conditions.sizes_at(self.batch.time).age_length_key, self._species
        if keys.ndim > 4:
            keys, which = keys.reshape(-1, *keys.shape[2:]), self.batch.year * keys.shape[1] + which
        used, which = np.unique(which, return_inverse=True)
        rank = pd.Series(which).groupby(which).cumcount().to_numpy()
        rows = np.zeros((len(used), rank.max() + 1), dtype=int)
        rows[which, rank] = np.arange(len(rank))
        grid = jnp.einsum(subscripts, take(by_row, rows), take(keys, used))
        return take(grid.reshape(-1, *grid.shape[2:]), which * rows.shape[1] + rank)

    def at_length(self) -> Array:
        """Selectivity at length × Σ over ages of N × selectivity at age × P(length | age)."""
        by_length, by_age = self._factors()
        return by_length * self._through_key("knsa,ksal->knsl", by_age)

    def at_age(self, weights: Array | None = None) -> Array:
        """N × selectivity at age × Σ over lengths of P(length | age) × selectivity × any weights by length."""
        if weights is None:
            animals, _ = self.snapshot.conditions.selected(self.batch.part, self.batch.time)
            return self._encountered * animals[self.batch.population, self._pattern]
        by_length, by_age = self._factors()
        return by_age * self._through_key("knsl,ksal->knsa", by_length * weights)

    @property
    def tonnes(self) -> Array:
        """The weight at length."""
        sizes = self.snapshot.conditions.sizes_at(self.batch.time)
        return sizes.weight[self.batch.year, self._species] if sizes.vary else sizes.weight[self._species]
