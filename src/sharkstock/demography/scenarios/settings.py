"""The options of a comparison of scenarios, and their checks."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import prod
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from sharkstock.core.errors import Problems, refuse, suggest
from sharkstock.core.inputs import REFERENCE_INPUT, Proportion, Table, follow
from sharkstock.core.results import Result, is_pending, label_text
from sharkstock.core.settings import ONE_OR_MANY, Settings, parse
from sharkstock.demography.cases import Case
from sharkstock.demography.scenarios.fleets import read_catch_at_age
from sharkstock.estimation.estimates import describe
from sharkstock.references.growth import Growth, GrowthCurve
from sharkstock.tables.columns import FromTable

MOST_SCENARIOS = 10_000
#: The one fleet of a stock whose fishing is not split.
ALL_FLEETS = "all"
Amount = Annotated[float, Field(ge=0)]
Levels = Annotated[list[Amount], Field(min_length=1), ONE_OR_MANY]


def _read_case(given: Any, info: ValidationInfo) -> Case | None:
    """The chosen case of a demography result, or None while a study is checked."""
    result, labels = follow(given, info.context)
    if not isinstance(result, Result) or result.kind != "demography":
        raise ValueError("should be the result of a demography analysis.")
    if is_pending(result):
        return None
    if result._fitted is None:
        raise ValueError("was loaded from files, which do not hold its life tables. Run that analysis again.")
    row = result.row("r", **labels)
    case: Case = next(
        case
        for case in result._fitted
        if all(label_text(row[name]) == label_text(label) for name, label in case.labels.items())
    )
    if np.isnan(row["estimate"]):
        raise ValueError(
            f"has no life table left {describe(case.labels)}. See its health.".replace(" .", ".")
        )
    return case


class _Multipliers(Settings):
    every: Levels = Field([1.0])
    """One list for all the fleets."""
    each: dict[str, Levels] = Field({})
    """A list for each fleet that changes."""


def _read_multipliers(given: Any) -> list[float] | dict[str, list[float]]:
    key = "each" if isinstance(given, Mapping) else "every"
    try:
        return getattr(parse(_Multipliers, {key: given}), key)
    except ValueError:
        raise ValueError(
            "should be a list of numbers from 0 up, or such a list for each fleet: { gillnet = [0, 0.5, 1] }."
        ) from None


class SizeLimit(Settings):
    minimum: Annotated[float, Field(gt=0)] | None = None
    """The shortest shark that may be kept, in cm."""
    maximum: Annotated[float, Field(gt=0)] | None = None
    """The longest shark that may be kept, in cm."""

    @model_validator(mode="after")
    def _leaves_a_range(self) -> Self:
        if not (self.minimum or self.maximum) or (self.minimum or 0) >= (self.maximum or np.inf):
            raise ValueError("give a minimum, a maximum, or a minimum below a maximum, in cm.")
        return self

    def __str__(self) -> str:
        if self.minimum and self.maximum:
            return f"keep {self.minimum:g} to {self.maximum:g} cm"
        return f"keep over {self.minimum:g} cm" if self.minimum else f"keep under {self.maximum:g} cm"


_FleetMultipliers = Annotated[
    list[float] | dict[str, list[float]],
    PlainValidator(
        _read_multipliers, json_schema_input_type=float | list[float] | dict[str, float | list[float]]
    ),
]


class ScenarioSettings(FromTable):
    demography: Annotated[Case | None, PlainValidator(_read_case, json_schema_input_type=REFERENCE_INPUT)]
    """The demography result whose fishing is the present level, with labels if it has several cases."""
    table: Table | None = None
    """Catch by `fleet` and `age`, which splits F. Without it, the fleets are those of the tagging result."""
    multipliers: _FleetMultipliers = Field([0, 0.25, 0.5, 0.75, 1])
    """Multiples of present F to try: one list for every fleet, or a list for each fleet that changes."""
    catch: dict[str, Amount] = Field({})
    """Each fleet's present catch in tonnes; by default, the table's."""
    effort: dict[str, Amount] = Field({})
    """Each fleet's present effort, in its own unit."""
    critical_ages: tuple[Annotated[int, Field(ge=0)], int] | None = None
    """The first and last ages on which to find the F that gives r = 0."""
    size_limits: Annotated[list[SizeLimit], ONE_OR_MANY] = Field([])
    """Legal lengths to try at present effort, each a `minimum`, a `maximum` or both, in cm."""
    growth: Growth | None = None
    """The female growth curve that turns size limits into ages."""
    release_mortality: Proportion = 0.0
    """The share of sharks outside a size limit that die after release."""

    @property
    def curve(self) -> GrowthCurve:
        """That of the females of the life table's own group, if growth was fitted by the same labels."""
        assert self.growth is not None
        return self.growth.curve(**{**(self.demography.labels if self.demography else {}), "sex": "female"})


@dataclass(frozen=True)
class Plan:
    """`levels` has the multipliers of every fleet, and `catch` the present tonnes of those that have one."""

    settings: ScenarioSettings
    catch_at_age: pd.DataFrame | None
    levels: dict[str, list[float]]
    catch: dict[str, float]


def prepare(settings: ScenarioSettings, problems: Problems) -> Plan:
    case, table, catch = settings.demography, None, dict(settings.catch)
    _check_limits(settings, problems)
    if settings.table is not None:
        table, tonnes = read_catch_at_age(settings, problems)
        fleets, catch = list(table.columns), tonnes | catch
    elif settings.where:
        raise refuse("where", "needs a table. Add one, or remove this key.")
    elif case is None:
        return Plan(settings, None, {}, catch)  # the fleets are not known until tagging has been analysed
    else:
        fleets = list(case.fleets) or [ALL_FLEETS]
    given = settings.multipliers
    named = given if isinstance(given, dict) else dict.fromkeys(fleets, given)
    for key, names in {"multipliers": named, "catch": settings.catch, "effort": settings.effort}.items():
        for name in sorted(set(names) - set(fleets)):
            problems.add(f"{key}.{name}", f"is not a fleet. {suggest(name, fleets)}")
    levels = {fleet: sorted(set(named.get(fleet, [1.0]))) for fleet in fleets}
    if (count := prod(map(len, levels.values()))) > MOST_SCENARIOS:
        problems.add("multipliers", f"make {count:,} scenarios; the limit is {MOST_SCENARIOS:,}. List fewer.")
    if case and not (case.schedules.fishing > 0).any():
        if not settings.critical_ages or settings.model_fields_set & _NEED_FISHING or table is not None:
            message = "has no fishing to change. Give it `fishing`, or ask only for critical_ages."
            problems.add("demography", message)
        levels = {}
    return Plan(settings, table, levels, catch)


_NEED_FISHING = {"multipliers", "catch", "effort", "size_limits"}


def _check_limits(settings: ScenarioSettings, problems: Problems) -> None:
    ages, case = settings.critical_ages, settings.demography
    if ages and ages[0] > ages[1]:
        problems.add("critical_ages", "should be [first, last], the younger first.")
    elif ages and case and ages[0] >= case.schedules.ages[-1]:
        problems.warn(
            "critical_ages start at or beyond the maximum age, where no F has an effect. They are in years."
        )
    if settings.size_limits and not settings.growth:
        problems.add("growth", "is required, to turn size limits into ages. Add it.")
    for key in ("growth", "release_mortality"):
        if key in settings.model_fields_set and not settings.size_limits:
            problems.add(key, "is used only by size_limits. Add some, or remove this key.")
    if settings.size_limits and settings.growth:
        shortest, longest = (settings.curve.parameters()[name] for name in ("birth_length", "linf"))
        for limit in settings.size_limits:
            if any(end and (end <= shortest or end >= longest) for end in (limit.minimum, limit.maximum)):
                problems.warn(
                    f"The limit '{limit}' lies outside the growth curve's {shortest:.0f} to {longest:.0f} cm. "
                    "Check that both use the same measure of length."
                )
