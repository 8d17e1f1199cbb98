"""The rules by which a logbook is cleaned."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import Table
from sharkstock.core.schema import Shorthand
from sharkstock.core.settings import ONE_OR_MANY, Settings
from sharkstock.tables.columns import FromTable
from sharkstock.tables.words import fold

ANY_GEAR = ""
Names = Annotated[list[str], ONE_OR_MANY]
Factor = Annotated[float, Field(gt=0)]


class Fallback(Settings):
    mean: Names | None = None
    """The columns that valid values must share with the record to be averaged; [] averages all."""
    table: Table | None = None
    """Takes the mean from this table, such as observers' records, in place of the logbook."""
    value: float | None = None
    """A fixed value, which may also be written as a bare number."""

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if (self.mean is None) == (self.value is None) or (self.mean is None and self.table is not None):
            raise ValueError('should be a number, or a mean such as { mean = ["vessel", "year"] }.')
        return self


def _bare_value(given: Any) -> Any:
    return {"value": given} if isinstance(given, int | float) else given


class Valid(Settings):
    at_least: float | None = None
    """The smallest valid value."""
    at_most: float | None = None
    """The largest valid value."""
    below: float | None = None
    """Valid values are smaller than this."""
    times: str | None = None
    """Judges and fills the product with this column, such as shots, which is then set to 1."""
    fill: Annotated[list[Annotated[Fallback, Shorthand(_bare_value, float)]], ONE_OR_MANY] = Field([])
    """What replaces a missing or invalid value: the first of these that exists."""

    def accepts(self, values: Any) -> Any:
        """False for blanks too."""
        inside = values >= (-float("inf") if self.at_least is None else self.at_least)
        inside &= self.at_most is None or values <= self.at_most
        return inside & (self.below is None or values < self.below)

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if self.at_least is not None and not self.accepts(self.at_least):
            raise ValueError("allows no value. Put `at_least` below the upper limit.")
        if any(step.value is not None and not self.accepts(step.value) for step in self.fill):
            raise ValueError("fills with a value outside its own range. Change one of them.")
        return self


class Strata(Settings):
    within: list[Names] = Field([["year"]], min_length=1)
    """Sets of columns that make the strata, finest first. A record uses the first that has data."""


class Unidentified(Strata):
    species: Names = Field(min_length=1)
    """The labels of unidentified or lumped catch."""
    among: Names | None = Field(None, min_length=1)
    """The species that it may be; by default all the others."""
    reporters: Names | None = Field(None, min_length=1)
    """The vessels that report accurately; by default those with no such catch in the year."""
    share: Literal["unidentified", "whole_catch"] = "unidentified"
    """With `whole_catch`, what the same record gives for the species of `among` is shared out too."""


class Equivalent(Strata):
    gear: str
    """The gear in whose effort the others are expressed."""


def _by_gear(given: Any) -> Any:
    return given if isinstance(given, dict) else {ANY_GEAR: given}


class LogbookSettings(FromTable):
    fleet: str | None = None
    """The fleet's name, if the table has no column `fleet`."""
    effort: Annotated[dict[str, Names], Shorthand(_by_gear, Names)] = Field(
        {ANY_GEAR: ["effort"]}, min_length=1
    )
    """The columns whose product is effort, or a list for each gear. With [] a record is one unit."""
    effort_unit: str = ""
    """The name of effort's unit, for the report."""
    valid: dict[str, Valid] = Field({})
    """For a column, its valid range and the fallbacks that replace other values."""
    duplicates: Literal["keep", "drop"] = "keep"
    """What to do with a row that repeats an earlier one in every column that is read."""
    live_weight: dict[str, Factor] = Field({})
    """For each label of the column `condition`, live weight ÷ recorded weight."""
    mean_weight: dict[str, Factor] = Field({})
    """For a species, the live kg of one animal: turns `numbers` into catch where no weight is given."""
    unidentified: Unidentified | None = None
    """Shares out unidentified catch by the species composition of accurate reporters."""
    equivalent: Equivalent | None = None
    """Expresses other gears' effort as their catch ÷ the catch rate of one gear."""
    coverage: Table | None = None
    """A table of `year` and `coverage`, the share of returns received, by which totals are raised."""
    year_starts: int = Field(1, ge=1, le=12)
    """The first month of the fishing year, which is named for the calendar year in which it starts."""
    fisher_days: bool = False
    """Collates the records to one for each vessel, date and gear."""
    keep: Names = Field([])
    """More columns to carry into the records, such as depth."""

    @property
    def measures(self) -> list[str]:
        """Every column that some gear's effort is made of."""
        return list(dict.fromkeys(name for names in self.effort.values() for name in names))

    def with_one_spelling(self, known: Iterable[str]) -> Self:
        """Each column under one name, or a rule for `Hours` would mend a copy of the measure `hours`."""
        spellings = {fold(name): name for name in known}

        def one(name: str) -> str:
            return spellings.setdefault(fold(name), name)

        def each(names: list[str]) -> list[str]:
            return [one(name) for name in names]

        changes: dict[str, Any] = {"effort": {gear: each(names) for gear, names in self.effort.items()}}
        changes |= {"keep": each(self.keep), "valid": {}}
        for name, rule in self.valid.items():
            if one(name) in changes["valid"]:
                raise refuse(f"valid.{name}", "is the second rule for this column. Keep one.")
            fill = [step.model_copy(update={"mean": step.mean and each(step.mean)}) for step in rule.fill]
            times = rule.times and one(rule.times)
            changes["valid"][one(name)] = rule.model_copy(update={"times": times, "fill": fill})
        for key, strata in (("unidentified", self.unidentified), ("equivalent", self.equivalent)):
            if strata:
                changes[key] = strata.model_copy(update={"within": [each(names) for names in strata.within]})
        return self.model_copy(update=changes)
