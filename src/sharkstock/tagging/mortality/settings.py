"""The options of a tag mortality analysis."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sharkstock.core.draws import Uncertain
from sharkstock.core.errors import Problems
from sharkstock.core.inputs import Proportion, number
from sharkstock.core.settings import ONE_OR_MANY
from sharkstock.references.growth import Growth
from sharkstock.references.labels import reserve_labels
from sharkstock.references.mortality import Mortality
from sharkstock.tagging.mortality.corrections import SHARE, Reporting, Shedding
from sharkstock.tagging.tags import TagTables

OLDEST = 150
Age = Annotated[int, Field(ge=0, le=OLDEST)]


class TagMortalitySettings(TagTables):
    mortality: Mortality
    """Natural mortality per year: a number, a list by age from 0, or a mortality result."""
    reporting: Reporting
    """The share of recaptures that are reported, or a reporting result."""
    shedding: Shedding
    """The rate at which each tag is lost per year, or a shedding result, whose immediate loss is applied too."""
    release_survival: Annotated[float | Uncertain, number(SHARE)] = 1.0
    """The share of released animals that survive being tagged."""
    released_alive: Annotated[list[str | int], ONE_OR_MANY] = Field([])
    """The values of `recapture_fate` that mean an animal was let go; by default every recapture is a death."""
    post_capture_mortality: Proportion = 0.0
    """The share of the recaptures that were `released_alive` which then die."""
    method: Literal["by_year", "by_month", "annual"] = "by_year"
    """Monthly steps with one F a year, monthly steps with the mean of monthly Fs, or yearly steps."""
    mixing_days: float = Field(0, ge=0)
    """The days that tagged animals take to mix with the rest. Earlier recaptures do not count towards F."""
    at_risk: Literal["after_mixing", "after_release"] = "after_mixing"
    """When a tag starts to count as at large. "after_release" follows the reports, and understates F."""
    conditions: Annotated[list[str | int], ONE_OR_MANY] = Field([])
    """The values of `release_condition` to keep; by default the column is not read."""
    year_start_month: int = Field(1, ge=1, le=12)
    """The first month of the fishing year, which is named for the calendar year in which it starts."""
    end: Literal["last_record", "year_end"] = "last_record"
    """Whether tags were collected to the month of the last record, or to the end of that fishing year."""
    years: Annotated[list[int], ONE_OR_MANY] = Field([])
    """The fishing years to estimate and average; by default all. Naming later years extends the study."""
    growth: Growth | None = None
    """The growth curve that turns `release_length` into age. Without it all ages are pooled."""
    birthday_month: int = Field(1, ge=1, le=12)
    """The month on whose first day every animal turns a year older."""
    age_groups: list[Age] = Field([])
    """The first age of each group that shares one F, from 0; by default each age stands alone."""
    oldest_age: Age | None = None
    """The last age with an estimate, which holds any older animals; by default the oldest at release."""
    taper_to: Age | None = None
    """The age at which F, falling in a straight line from `oldest_age`, reaches zero."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        problems = Problems()
        with problems.gather():
            by_age = len(self.mortality.only("mortality")) > 1
            if by_age and self.growth is None:
                problems.add("mortality", "varies with age. Add `growth`, or give one rate.")
        for key in ("birthday_month", "age_groups", "oldest_age", "taper_to"):
            if self.growth is None and key in self.model_fields_set:
                problems.add(key, "needs ages. Add `growth`, or remove this key.")
        if self.age_groups and self.age_groups != sorted({0, *self.age_groups}):
            problems.add("age_groups", "should start at 0 and rise, as in [0, 3, 6].")
        if self.method == "annual" and "at_risk" in self.model_fields_set:
            problems.add("at_risk", "does not apply to yearly steps. Remove it.")
        if "post_capture_mortality" in self.model_fields_set and not self.released_alive:
            problems.add("post_capture_mortality", "needs released_alive. Add that, or remove this.")
        if self.years and "end" in self.model_fields_set:
            problems.add("end", "does not apply with `years`, which set the end. Remove one.")
        with problems.gather():
            reserve_labels(self.by, ["age", "year", "fleet"])
        problems.raise_any()
        return self
