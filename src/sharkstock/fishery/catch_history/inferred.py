"""Catches that nobody recorded: from effort, from other catches, or by assumption."""

from typing import Literal

import numpy as np
import pandas as pd

from sharkstock.core.errors import Pending, refuse, suggest
from sharkstock.core.inputs import NOT_NEGATIVE, NotNegative, Proportion
from sharkstock.fishery.catch_history.source import Assembly, Catches, Source, Years, span
from sharkstock.fishery.cautions import is_logbook_records, require_one, warn_of_converted
from sharkstock.fishery.histories import HISTORY_COLUMNS, split_draws, with_draws
from sharkstock.tables import Column, FromTable, locate, require_unique
from sharkstock.tables.words import spell_runs


class _ByYear(Source, FromTable):
    def rows(self, columns: list[Column], name: str, assembly: Assembly) -> pd.DataFrame:
        if is_logbook_records(self.table) and self.table["year"].duplicated().any():
            raise refuse("table", "is a logbook's records, and should have one row a year. Give its totals.")
        rows = self.read([Column("year", "year"), *columns], assembly.problems, name)
        if rows.empty:  # every row has been reported as faulty
            raise Pending
        return rows

    def effort(self, name: str, assembly: Assembly) -> tuple[pd.Series, pd.DataFrame]:
        """By year, and the rows that it was read from."""
        rows = self.rows([Column("effort", "number", limits=NOT_NEGATIVE)], name, assembly)
        require_unique(rows, ["year"], assembly.problems)
        if not isinstance(self, Hindcast):
            warn_of_converted(rows, "effort", "its catch rate", assembly.problems)
        return rows.groupby("year")["effort"].sum(), rows


class Effort(_ByYear):
    method: Literal["effort"]
    """A table's `effort` by `year`, times a catch rate."""
    rate: NotNegative
    """The catch for each unit of effort."""

    def catches(self, name: str, assembly: Assembly) -> Catches:
        return Catches(assembly.scaled(self.effort(name, assembly)[0], self.rate))


class Hindcast(_ByYear):
    method: Literal["hindcast"]
    """The years before another source begins, from a table's `effort` by `year`."""
    of: str
    """The source to extend backwards."""
    rate_years: Years
    """The first and last of the years whose catch and effort give the rate."""

    def catches(self, name: str, assembly: Assembly) -> Catches:
        (effort, rows), later = self.effort(name, assembly), assembly.earlier(self.of)
        years, first = span(*self.rate_years), later.by_year.index[0]
        if len(lacking := np.setdiff1d(years, effort.index.intersection(later.by_year.index))):
            raise refuse("rate_years", f"need both catch and effort in {spell_runs(lacking)}. Narrow them.")
        if not effort.loc[years].sum():
            raise refuse("rate_years", "have no effort. Choose years with fishing.")
        if effort.index[0] >= first:
            raise refuse("table", f"has no effort before {first}, when {self.of} begins. Add those years.")
        fished = rows[rows["year"].isin(years) & (rows["effort"] > 0)]
        catch, years_fished = later.by_year.loc[fished["year"], 0].to_numpy(), fished["year"].to_numpy()

        def place(at: int, _: int | None) -> str:
            return (
                f"{years_fished[at]} (the catch of {self.of} over {locate(rows, fished.index[at], 'effort')})"
            )

        assembly.check_rates(name, catch, fished["effort"].to_numpy(float), np.zeros(len(fished)), place)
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
        effort, regions = self.effort(name, assembly)[0], assembly.earlier(self.of).rates
        if not regions:
            raise refuse("of", 'should be an interviews source. For a known rate, use method = "effort".')
        region = next(iter(regions)) if self.region is None and len(regions) == 1 else self.region
        if region not in regions:
            raise refuse("region", f"should be a region of {self.of}. {suggest(region, regions)}")
        rates = regions[region].sort_index()
        if len(outside := np.setdiff1d(effort.index, rates.index)):
            assembly.notes.append(
                f"In {spell_runs(outside)}, {name} has the rate of the nearest surveyed year."
            )
        return Catches(assembly.scaled(effort) * rates.reindex(effort.index, method="nearest"))


class Share(_ByYear):
    method: Literal["share"]
    """A share of another fishery's total: a table's `catch` or `catch_numbers` by `year`."""
    share: Proportion
    """The share that is this stock."""

    def catches(self, name: str, assembly: Assembly) -> Catches:
        fleet = Column("fleet", "text", required=False, blank=True)
        rows = self.rows([assembly.column, fleet, *HISTORY_COLUMNS], name, assembly)
        rows, drawn = split_draws(rows, assembly.problems)
        if rows["year"].duplicated().any():
            require_one(rows, "fleet", "a year has several totals", assembly.problems)
        require_unique(rows, [key for key in ("year", "fleet", "scenario") if key in rows], assembly.problems)
        total = rows.groupby("year")[assembly.column.name].sum()
        totals = with_draws(total, drawn, drawn["year"], assembly.stream.draws)
        return Catches(pd.DataFrame(totals * assembly.with_draws(self.share), index=total.index))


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
        end, start = later.by_year.index[0], assembly.with_draws(self.first_catch)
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
        dead = assembly.with_draws(self.ratio) * assembly.with_draws(self.mortality)
        return Catches(kept.by_year * dead, kept.fleet)
