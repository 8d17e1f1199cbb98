"""The axes of a model (years, populations, ages, lengths, fleets) and where each row of data belongs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from sharkstock.core.errors import InputError, Problems, refuse
from sharkstock.core.inputs import MOST_YEARS
from sharkstock.core.settings import Settings
from sharkstock.population.dynamics.axes import Axes
from sharkstock.population.dynamics.calendar import Calendar
from sharkstock.tables import Column, FromTable, conform, flag_rows, match_labels, require_unique, select

MOST_AGES, MOST_BINS = 600, 1000


class Bins(Settings):
    """Length bins, by their lower edges (cm): even ones from `first` to `last`, or any `edges`.

    The end bins take the tails.
    """

    first: float | None = None
    """The lower edge of the first bin (cm)."""
    last: float | None = None
    """The lower edge of the last bin (cm)."""
    width: float | None = None
    """The width of every bin (cm)."""
    listed: tuple[float, ...] | None = Field(None, alias="edges", min_length=2, max_length=MOST_BINS)
    """In place of those three, each lower edge (cm). The last bin is as wide as the one before."""

    @model_validator(mode="after")
    def _has_edges(self) -> Self:
        first, last, width = self.first, self.last, self.width
        if self.listed:
            if (first, last, width) != (None,) * 3 or self.listed[0] < 0 or (np.diff(self.listed) <= 0).any():
                raise refuse(
                    "edges", "should rise from 0 or more, and be given without first, last or width."
                )
            return self
        if first is None or last is None or width is None:
            key = "first" if first is None else "last" if last is None else "width"
            raise refuse(key, "is required. Add it.")
        if first < 0 or width <= 0 or last <= first:
            raise ValueError("needs 0 ≤ first < last and a width above 0.")
        steps = (last - first) / width
        if steps >= MOST_BINS:
            raise ValueError(f"makes more than {MOST_BINS} bins. Lengths are in cm; widen the bins.")
        if abs(steps - round(steps)) > 1e-6:
            raise ValueError("last − first should be a whole number of widths.")
        return self

    @property
    def edges(self) -> np.ndarray:
        """Lower edges."""
        if self.first is None or self.last is None or self.width is None:
            return np.array(self.listed)
        return self.first + self.width * np.arange(round((self.last - self.first) / self.width) + 1)

    @property
    def widths(self) -> np.ndarray:
        steps = np.diff(self.edges)
        return np.full(len(steps) + 1, self.width) if self.width else np.append(steps, steps[-1])

    @property
    def midpoints(self) -> np.ndarray:
        return self.edges + self.widths / 2

    @property
    def top(self) -> float:
        """The upper edge of the last bin."""
        return float(self.edges[-1] + self.widths[-1])

    def holding(self, length: np.ndarray) -> np.ndarray:
        return np.maximum(np.searchsorted(self.edges, length + 1e-9 * self.widths[0], "right") - 1, 0)

    def has_edges(self, lengths: np.ndarray) -> np.ndarray:
        """Whether each of these lengths is the lower or upper edge of a bin."""
        return np.abs(lengths[..., None] - np.append(self.edges, self.top)).min(axis=-1) < 1e-6


@dataclass(frozen=True, eq=False)
class Layout(Axes):
    """The axes with their labels. An axis that the user did not name has the one label ""."""

    years: np.ndarray
    bins: Bins
    fleets: list[str]
    species: list[str]
    regions: list[str]
    species_tables: list[pd.DataFrame]  # each with a row for every species, in order
    population_tables: list[pd.DataFrame]
    first_labels: dict[str, str] = field(default_factory=dict)

    @cached_property
    def population_at(self) -> np.ndarray:
        """The population of each region and species, or −1."""
        found = np.full((len(self.regions), len(self.species)), -1)
        found[self.region_of, self.species_of] = np.arange(self.populations)
        return found

    @property
    def population_labels(self) -> pd.DataFrame:
        """A row for each population."""
        labels = self.labels(species=self.species_of, region=self.region_of)
        return pd.DataFrame(labels, range(self.populations))

    def labels(
        self, *, species: np.ndarray | None = None, region: np.ndarray | None = None
    ) -> dict[str, np.ndarray]:
        """The names at these positions, for the axes that have more than one."""
        axes = {"species": (self.species, species), "region": (self.regions, region)}
        return {
            axis: np.array(names, dtype=object)[at]
            for axis, (names, at) in axes.items()
            if at is not None and len(names) > 1
        }

    def columns(self, *, species: bool, fleet: bool = True) -> list[Column]:
        """The columns that place a row. Those of an axis with one label may be left out."""
        return [
            Column("year", "year"),
            Column("region", "text", required=len(self.regions) > 1),
            Column("species", "text", required=species and len(self.species) > 1, blank=not species),
            *([Column("fleet", "text", required=len(self.fleets) > 1)] if fleet else []),
        ]

    def place(self, rows: pd.DataFrame, problems: Problems) -> pd.DataFrame:
        """Add the positions `at_year`, `at_region`, `at_species`, `at_fleet` and `at_population`.

        The species and population of a row that covers all species are −1. Rows that belong nowhere
        are reported and left out.
        """
        first, last = self.years[[0, -1]]
        good = rows["year"].between(first, last).to_numpy()
        message = (
            f"is outside the model's years, {first} to {last}. Change `years`, or filter it out with `where`."
        )
        flag_rows(rows, ~good, problems, message, "year")
        at = {"at_year": rows["year"].to_numpy() - first}
        for axis, names in (("region", self.regions), ("species", self.species), ("fleet", self.fleets)):
            found = np.full(len(rows), 0 if len(names) == 1 else -1)
            if axis in rows:
                named = rows[axis].notna().to_numpy()
                if names == [""] and named.any():  # the first table to name the one stock speaks for all
                    self.first_labels.setdefault(axis, rows.loc[named, axis].iloc[0])
                known = [self.first_labels[axis]] if axis in self.first_labels else names
                found[named] = match_labels(rows[named], axis, known, problems)
                good = good & ~(named & (found < 0))
            at[f"at_{axis}"] = found
        population = self.population_at[at["at_region"], at["at_species"]]
        absent = good & (at["at_species"] >= 0) & (population < 0)
        flag_rows(rows, absent, problems, "this species has no population in this region.", "species")
        at["at_population"] = np.where(at["at_species"] >= 0, population, -1)
        if not (good & ~absent).any():
            raise InputError  # every row has been reported, and there is nothing left to check
        return rows.assign(**at)[good & ~absent]

    def describe(self, placed: pd.DataFrame, axes: Sequence[str] = ("fleet", "year")) -> pd.DataFrame:
        """The labels of placed rows, in the model's own spelling."""
        species = placed["at_species"].to_numpy()
        labels = self.labels(species=species, region=placed["at_region"].to_numpy())
        if "species" in labels:
            labels["species"] = np.where(species < 0, np.array(None), labels["species"])
            if (species < 0).all():
                del labels["species"]
        if "fleet" in axes:
            labels["fleet"] = np.array(self.fleets, dtype=object)[placed["at_fleet"].to_numpy()]
        if "year" in axes:
            labels["year"] = self.years[placed["at_year"].to_numpy()]
        if "year" in axes:
            labels |= {
                name: placed[f"at_{name}"].to_numpy() for name in ("month", "part") if f"at_{name}" in placed
            }
        return pd.DataFrame(labels, index=range(len(placed)))


def lay_out(
    years: tuple[int, int],
    plus_age: int,
    bins: Bins,
    fleets: Sequence[str],
    species: Sequence[FromTable],
    populations: FromTable | None,
    calendar: Calendar,
    problems: Problems,
) -> Layout:
    if not 0 <= years[1] - years[0] < MOST_YEARS:
        raise refuse("years", f"should be [first, last], at most {MOST_YEARS} apart; found {list(years)}.")
    species_tables = [select(each.table, each.where) for each in species]
    population_table = select(populations.table, populations.where) if populations else None
    names, regions = [""], [""]
    for position, table in enumerate(species_tables):
        listed = conform(table, [Column("species", "text")], problems, "species")
        require_unique(listed, ["species"], problems)
        problems.raise_any()
        names = names if position else list(listed["species"])
        row_of = {name.casefold(): row for row, name in enumerate(listed["species"])}
        if missing := [name for name in names if name.casefold() not in row_of]:
            raise refuse(f"species[{position + 1}]", f"has no row for {', '.join(missing)}.")
        species_tables[position] = table.take([row_of[name.casefold()] for name in names])
    species_of, region_of = np.arange(len(names)), np.zeros(len(names), dtype=int)
    if population_table is not None:
        keys = [Column("region", "text"), Column("species", "text", required=len(names) > 1)]
        listed = conform(population_table, keys, problems, "populations")
        require_unique(listed, list(listed.columns), problems)
        region_of, found = pd.factorize(listed["region"])
        regions = list(found)
        if "species" in listed and not species_tables:
            names = list(listed["species"].unique())
        named = "species" in listed
        species_of = match_labels(listed, "species", names, problems) if named else np.zeros(len(listed), int)
    problems.raise_any()
    if unused := [name for position, name in enumerate(names) if position not in species_of]:
        problems.warn(f"No population is listed for {', '.join(unused)}, so the model leaves them out.")
        used, species_of = np.unique(species_of, return_inverse=True)
        names = [names[position] for position in used]
        species_tables = [table.take(used) for table in species_tables]
    return Layout(
        np.arange(plus_age + 1),
        species_of,
        np.arange(len(species_of)),  # each population is a stock of its own
        region_of,
        np.arange(years[0], years[1] + 1),
        bins,
        list(fleets),
        names,
        regions,
        species_tables,
        [] if population_table is None else [population_table],
        calendar=calendar,
    )
