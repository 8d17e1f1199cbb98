"""The options of a projection, checked against its tables."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import prod
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from sharkstock.core.draws import Uncertain, central
from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import (
    NOT_NEGATIVE,
    POSITIVE,
    Limits,
    Positive,
    Proportion,
    Table,
    number,
    result_of,
)
from sharkstock.core.results import Result
from sharkstock.core.schema import Shorthand, one_or_many
from sharkstock.core.settings import ONE_OR_MANY
from sharkstock.demography.scenarios.settings import MOST_SCENARIOS
from sharkstock.demography.trajectories.catches import COLUMNS, CatchHistory, read_histories
from sharkstock.references.growth import Growth
from sharkstock.tables import Column, FromTable, conform, locate

ABUNDANCES = ("unfished_females", "present_females", "effective_size")


def _by_name(given: Any) -> Any:
    """One life history needs no name, and analyses in a list go by theirs."""
    if isinstance(given, list | tuple):
        names = [each.partition(".")[2] if isinstance(each, str) else "" for each in given]
        return {name or str(at + 1): given[at] for at, name in enumerate(names)}
    return given if isinstance(given, Mapping) else {"": given}


_LifeHistory = Annotated[Result, result_of("demography")]


class TrajectorySettings(FromTable):
    life_history: Annotated[
        dict[str, _LifeHistory], Shorthand(_by_name, one_or_many(_LifeHistory)), Field(min_length=1)
    ]
    """The unfished demography result, or several in a list or by name."""
    unfished_females: Annotated[list[Positive], ONE_OR_MANY] = Field(default=[])
    """Females of all ages before fishing; each value is a scenario."""
    present_females: Annotated[list[Positive], ONE_OR_MANY] = Field(default=[])
    """Instead, females of all ages after the last catch, from which the unfished number is solved."""
    effective_size: Annotated[list[Positive], ONE_OR_MANY] = Field(default=[])
    """Instead, the genetic effective size after the last catch, from which the unfished number is solved."""
    effective_ratio: Annotated[float | Uncertain, number(Limits(0, 1, open_below=True))] | None = None
    """The effective size as a share of what the adults' numbers and sex ratio alone would give."""
    males_per_female: Positive = 1.0
    """The sex ratio of breeding adults, for `effective_size`."""
    female_share: Proportion = 0.5
    """The share of the catch that is female."""
    release_year: int | None = None
    """The first year in which sharks were released. Before it, every shark caught died."""
    post_capture_mortality: Annotated[list[Proportion], ONE_OR_MANY] = Field(default=[])
    """The share of sharks caught that die, from `release_year` on; each value is a scenario."""
    growth: Growth | None = None
    """The growth curve of females, for `lengths` and `large_length`."""
    lengths: Table | None = None
    """The lengths of the catch, which give selectivity. Without them, all ages are caught alike."""
    length_cv: float = Field(0.3, ge=0.01, le=1)
    """The coefficient of variation of length at age, for `lengths`."""
    large_length: float | None = Field(None, gt=0)
    """Females longer than this (cm) are also counted by themselves."""
    vital_rates: Literal["redrawn", "constant"] = "redrawn"
    """Whether a trajectory takes new rates each year or keeps those of its own draw."""
    exploitation: Literal["vulnerable", "total"] = "vulnerable"
    """The numbers that divide the catch to give the harvest rate. Only `vulnerable` removes the whole catch."""
    extinct_below: float = Field(1, gt=0)
    """The number of females below which a population is extinct."""
    sensitivity: bool = False
    """Also project with each input at its minimum and maximum, and the others at their averages."""

    @property
    def abundance(self) -> str:
        return next(name for name in ABUNDANCES if getattr(self, name))

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if sum(bool(getattr(self, name)) for name in ABUNDANCES) != 1:
            raise ValueError(f"give exactly one of {', '.join(ABUNDANCES)}.")
        problems = Problems()
        given = {name for name in self.model_fields_set if _is_given(getattr(self, name))}
        for key, needed in _NEEDS:
            if key in given and needed not in given:
                problems.add(key, f"needs {needed}. Add that, or remove this.")
        if "growth" in given and not given & {"lengths", "large_length"}:
            problems.add("growth", "is used only with lengths or large_length. Add one, or remove this.")
        for key in (self.abundance, "post_capture_mortality"):
            values = [label for each in getattr(self, key) if not np.isnan(label := label_of(each))]
            if len(set(values)) < len(values):
                problems.add(key, "has the same value twice. Remove one.")
        problems.raise_any()
        return self


_NEEDS = [
    ("effective_size", "effective_ratio"),
    ("effective_ratio", "effective_size"),
    ("males_per_female", "effective_size"),
    ("release_year", "post_capture_mortality"),
    ("post_capture_mortality", "release_year"),
    ("lengths", "growth"),
    ("large_length", "growth"),
    ("length_cv", "lengths"),
    ("sensitivity", "unfished_females"),
]


def _is_given(value: Any) -> bool:
    return bool(value) if isinstance(value, list | bool) else value is not None


def label_of(value: float | Uncertain) -> float:
    """A scenario goes by its central value."""
    return float(f"{central(value):.6g}")


@dataclass(frozen=True)
class Plan:
    """`lengths` has the sharks measured at each length, for each life history."""

    settings: TrajectorySettings
    years: np.ndarray
    catches: dict[str | None, CatchHistory]
    lengths: dict[str, pd.Series]


def prepare(settings: TrajectorySettings, problems: Problems) -> Plan:
    lengths = {}
    with problems.gather():
        lengths = _read_lengths(settings, problems)
    if settings.growth and settings.large_length:
        curve = settings.growth.curve(sex="female")
        linf, birth = central(curve.values["linf"]), central(curve.values["birth_length"])
        if settings.large_length >= linf or settings.large_length < birth:
            problems.add("large_length", f"should lie between birth ({birth:g} cm) and L∞ ({linf:g} cm).")
    if "catch" in settings.table and settings.table.attrs.get("kind") == "catch_history":
        message = 'is a history in tonnes, but numbers are needed. Build it with unit = "animals".'
        raise refuse("table", message)
    years, catches = read_histories(settings.read(COLUMNS, problems), problems)
    if settings.release_year is not None and not years[0] <= settings.release_year <= years[-1]:
        raise refuse("release_year", f"should be a year of the catches, {years[0]} to {years[-1]}.")
    abundances = getattr(settings, settings.abundance)
    levels = settings.life_history, catches, settings.post_capture_mortality, abundances
    if (count := prod(len(each) or 1 for each in levels)) > MOST_SCENARIOS:
        raise refuse("", f"makes {count:,} scenarios; the limit is {MOST_SCENARIOS:,}. List fewer values.")
    return Plan(settings, years, catches, lengths)


def _read_lengths(settings: TrajectorySettings, problems: Problems) -> dict[str, pd.Series]:
    if settings.lengths is None:
        return {}
    columns = [
        Column("length", "number", limits=POSITIVE, unit="cm"),
        Column("count", "number", required=False, limits=NOT_NEGATIVE),
        Column("life_history", "text", required=False, choices=list(settings.life_history)),
    ]
    rows = conform(settings.lengths, columns, problems, "lengths")
    rows = rows if "count" in rows else rows.assign(count=1.0)
    if settings.lengths.attrs.get("kind") == "composition":  # whose lengths are the lower edges of its bins
        if rows["length"].nunique() < 2:
            raise refuse("lengths", "has only one bin. Give that composition a smaller `bin_width`.")
        rows = rows.assign(length=rows["length"] + np.diff(np.unique(rows["length"])).min() / 2)
    lengths = {}
    for name in settings.life_history:
        own = rows[rows["life_history"] == name] if "life_history" in rows else rows
        lengths[name] = own.groupby("length")["count"].sum()
        if not lengths[name].sum():
            which = f" for the life history {name}" if name else ""
            problems.add(locate(rows), f"has no shark{which}. Add their lengths.", in_table=True)
    return lengths
