"""Catches that nobody recorded: from effort, from other catches, or by assumption."""

from typing import Literal

import numpy as np
import pandas as pd

from sharkstock.errors import Pending, refuse, suggest
from sharkstock.fishery.catch_history.source import Assembly, Catches, Source, Years, span, spell_years
from sharkstock.fishery.cautions import warn_of_converted
from sharkstock.inputs import NOT_NEGATIVE, NotNegative, Proportion
from sharkstock.tables.columns import Column, FromTable, require_unique


class _ByYear(Source, FromTable):
    def yearly(self, column: str, name: str, assembly: Assembly, unit: str | None = None) -> pd.Series:
        columns = [Column("year", "year"), Column(column, "number", limits=NOT_NEGATIVE, unit=unit)]
        rows = self.read(columns, assembly.problems, name)
        if rows.empty:  # every row has been reported as faulty
            raise Pending
        require_unique(rows, ["year"], assembly.problems)
        if isinstance(self, Effort | Proxy):
            warn_of_converted(rows, column, "its catch rate", assembly.problems)
        return rows.groupby("year")[column].sum()


class Effort(_ByYear):
    method: Literal["effort"]
    """A table's `effort` by `year`, times a catch rate."""
    rate: NotNegative
    """The catch for each unit of effort."""

    def catches(self, name: str, assembly: Assembly) -> Catches:
        effort = self.yearly("effort", name, assembly)
        return Catches(assembly.scaled(effort, self.rate))


class Hindcast(_ByYear):
    method: Literal["hindcast"]
    """The years before another source begins, from a table's `effort` by `year`."""
    of: str
    """The source to extend backwards."""
    rate_years: Years
    """The first and last of the years whose catch and effort give the rate."""

    def catches(self, name: str, assembly: Assembly) -> Catches:
        effort, later = self.yearly("effort", name, assembly), assembly.earlier(self.of)
        years, first = span(*self.rate_years), later.by_year.index[0]
        if len(lacking := np.setdiff1d(years, effort.index.intersection(later.by_year.index))):
            raise refuse("rate_years", f"need both catch and effort in {spell_years(lacking)}. Narrow them.")
        if not effort.loc[years].sum():
            raise refuse("rate_years", "have no effort. Choose years with fishing.")
        if effort.index[0] >= first:
            raise refuse("table", f"has no effort before {first}, when {self.of} begins. Add those years.")
        rate = later.by_year.loc[years].sum(skipna=False) / effort.loc[years].sum()
        return Catches(assembly.scaled(effort[effort.index < first]) * rate, later.fleet)


class Proxy(_ByYear):
    method: Literal["proxy"]
    """A table's `effort` by `year`, times the rate of an interviewed fleet in the same or the nearest year."""
    of: str
    """The interviews source whose rates are borrowed."""
    region: str | None = None
    """Its region, if it has several."""

    def catches(self, name: str, assembly: Assembly) -> Catches:
        effort, regions = self.yearly("effort", name, assembly), assembly.earlier(self.of).rates
        if not regions:
            raise refuse("of", 'should be an interviews source. For a known rate, use method = "effort".')
        region = next(iter(regions)) if self.region is None and len(regions) == 1 else self.region
        if region not in regions:
            raise refuse("region", f"should be a region of {self.of}. {suggest(region, regions)}")
        rates = regions[region].sort_index()
        if len(outside := np.setdiff1d(effort.index, rates.index)):
            assembly.notes.append(
                f"In {spell_years(outside)}, {name} has the rate of the nearest surveyed year."
            )
        return Catches(assembly.scaled(effort) * rates.reindex(effort.index, method="nearest"))


class Share(_ByYear):
    method: Literal["share"]
    """A share of another fishery's total: a table's `catch` or `catch_numbers` by `year`."""
    share: Proportion
    """The share that is this stock."""

    def catches(self, name: str, assembly: Assembly) -> Catches:
        total = self.yearly(assembly.column.name, name, assembly, assembly.column.unit)
        return Catches(assembly.scaled(total, self.share))


class Constant(Source):
    method: Literal["constant"]
    """The same catch in every year."""
    years: Years
    """The first and last year."""
    catch: NotNegative
    """The yearly catch. One draw of it serves all the years."""

    def catches(self, name: str, assembly: Assembly) -> Catches:
        return Catches(assembly.scaled(pd.Series(1.0, span(*self.years)), self.catch))


class Ramp(Source):
    method: Literal["ramp"]
    """A straight line up to the first catch of another source."""
    of: str
    """The source that the ramp leads up to."""
    first_year: int
    """The year in which the ramp starts."""
    first_catch: NotNegative = 0.0
    """The catch in that year."""

    def catches(self, name: str, assembly: Assembly) -> Catches:
        later = assembly.earlier(self.of)
        end, start = later.by_year.index[0], assembly.spread(self.first_catch)
        if not 1000 <= self.first_year < end:
            raise refuse("first_year", f"should be a year before {end}, when {self.of} begins.")
        years = span(self.first_year, end - 1)
        along = (years - self.first_year) / (end - self.first_year)
        caught = start + np.outer(along, later.by_year.iloc[0].to_numpy() - start)
        return Catches(pd.DataFrame(caught, index=years), later.fleet)


class Discards(Source):
    method: Literal["discards"]
    """Dead discards, in proportion to the catch of another source."""
    of: str
    """The source with the catch that was kept."""
    ratio: NotNegative
    """The catch discarded for each unit that was kept."""
    mortality: Proportion
    """The share of discards that die."""

    def catches(self, name: str, assembly: Assembly) -> Catches:
        kept = assembly.earlier(self.of)
        dead = assembly.spread(self.ratio) * assembly.spread(self.mortality)
        return Catches(kept.by_year * dead, kept.fleet)
