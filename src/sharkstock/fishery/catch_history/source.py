"""What every source of catch has in common.

Catches are DataFrames with a row for each year. Column 0 is the central series and column i + 1 is draw i.
"""

from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field

from sharkstock.core.draws import Stream, Uncertain, central, draws_of
from sharkstock.core.errors import Pending, Problems, refuse, suggest
from sharkstock.core.inputs import NOT_NEGATIVE, NotNegative
from sharkstock.core.results import Check
from sharkstock.core.settings import Settings
from sharkstock.fishery.residuals import CellPlace, check_ratios
from sharkstock.tables.columns import Column
from sharkstock.tables.words import fold, spell_runs


def _in_order(years: tuple[int, int]) -> tuple[int, int]:
    if years[0] > years[1]:
        raise ValueError("should be [first, last], with the earlier year first.")
    return years


Year = Annotated[int, Field(ge=1000, le=3000)]
Years = Annotated[tuple[Year, Year], AfterValidator(_in_order)]

CATCH_COLUMNS = {
    "tonnes": Column("catch", "number", limits=NOT_NEGATIVE, unit="t"),
    "animals": Column("catch_numbers", "number", limits=NOT_NEGATIVE, unit="animals"),
}


def span(first: int, last: int) -> np.ndarray:
    return np.arange(first, last + 1)


@dataclass(frozen=True)
class Catches:
    """A source's catches. `rates` has its catch per unit of effort by region, if it knows them."""

    by_year: pd.DataFrame
    fleet: str | None = None
    rates: dict[str, pd.DataFrame] = field(default_factory=dict)


@dataclass(frozen=True)
class Assembly:
    """One scenario while it is put together. A source that is None could not be built yet."""

    column: Column
    stream: Stream
    problems: Problems
    notes: list[str] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    built: dict[str, Catches | None] = field(default_factory=dict)

    def with_draws(self, value: float | Uncertain) -> np.ndarray:
        """The central value, then the draws."""
        return np.append(central(value), draws_of(value, self.stream.draws))

    def scaled(self, amounts: pd.Series, factor: float | Uncertain = 1.0) -> pd.DataFrame:
        return pd.DataFrame(np.outer(amounts, self.with_draws(factor)), index=amounts.index)

    def check_rates(
        self, name: str, catch: np.ndarray, effort: np.ndarray, strata: np.ndarray, place: CellPlace
    ) -> None:
        """Check the rows from which a source takes its catch rates, unless only the study is being checked."""
        for check in check_ratios(catch[:, None], effort, strata, place) if self.stream.draws else ():
            named = Check(check.name, check.status, f"{name}: {check.message}")
            if named not in self.checks:  # as in another scenario
                self.checks.append(named)

    def fleet_called(self, name: str) -> str:
        """As an earlier source spelled it, so that case does not make two fleets of one."""
        fleets = [each.fleet for each in self.built.values() if each and each.fleet]
        return next((fleet for fleet in fleets if fold(fleet) == fold(name)), name)

    def earlier(self, name: str) -> Catches:
        if name not in self.built:
            raise refuse("of", f"'{name}' is not a source listed above this one. {suggest(name, self.built)}")
        if (catches := self.built[name]) is None:
            raise Pending
        return catches


class Source(Settings):
    fleet: str | None = Field(None, min_length=1)
    """The fleet that took the catch. By default that of its table or of the source `of`, or else its own name."""
    years: Years | None = None
    """The first and last year of this source. By default, those of its data."""
    multiplier: NotNegative = 1.0
    """Multiplies the catch, as for under-reporting or a proxy's rate. 0 leaves the source out."""
    gaps: Literal["refuse", "interpolate", "zero"] = "refuse"
    """What to do with years that the source lacks."""

    def catches(self, name: str, assembly: Assembly) -> Catches:
        raise NotImplementedError

    def build(self, name: str, assembly: Assembly) -> Catches:
        own = self.catches(name, assembly)
        by_year = self._every_year(own.by_year.sort_index(), name, assembly)
        fleet = assembly.fleet_called(self.fleet or own.fleet or name)
        return Catches(by_year * assembly.with_draws(self.multiplier), fleet, own.rates)

    def _every_year(self, known: pd.DataFrame, name: str, assembly: Assembly) -> pd.DataFrame:
        first, last = known.index[[0, -1]]
        years = span(*(self.years or (first, last)))
        missing = np.setdiff1d(years, known.index)
        if not len(missing):
            return known.loc[years]
        if self.gaps == "refuse":
            advice = 'Add those years, or set gaps = "interpolate" or "zero".'
            raise refuse("", f"has no catch for {spell_runs(missing)}. {advice}")
        if self.gaps == "zero":
            assembly.notes.append(f"The catch of {name} is taken as zero in {spell_runs(missing)}.")
            return known.reindex(years, fill_value=0.0)
        if years[0] < first or years[-1] > last:
            raise refuse("years", f"go beyond the data ({first} to {last}). Narrow them, or add a ramp.")
        assembly.notes.append(f"The catch of {name} is interpolated in {spell_runs(missing)}.")
        filled = [np.interp(years, known.index, draw) for draw in known.to_numpy().T]
        return pd.DataFrame(np.transpose(filled), index=years)
