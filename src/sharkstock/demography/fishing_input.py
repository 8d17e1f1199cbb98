"""Fishing mortality at age as an option of another analysis.

fishing = 0.05                                    one rate a year; it may be uncertain
fishing = [0, 0.1, 0.05]                          by age from 0; the last serves for all older ages
fishing = "tag_mortality.sandbar"                 its F by age, averaged over years
fishing = { from = "tag_mortality.sandbar", year = 2003 }
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, ValidationInfo

from sharkstock.core.draws import Uncertain
from sharkstock.core.errors import read_each, refuse
from sharkstock.core.inputs import NOT_NEGATIVE, NUMBER_INPUT, Limits, Resolver, follow, read_number
from sharkstock.core.picking import warn
from sharkstock.core.results import Result, is_pending, label_columns, label_text
from sharkstock.core.schema import one_or_many
from sharkstock.references.labels import as_spelled_in
from sharkstock.references.mortality import MortalitySource, Rates

HARVEST = Limits(0, 1, open_above=True)


@dataclass(frozen=True)
class FishingSource:
    """Rates by age from 0. A tagging result also gives each fleet's part, and the ages that it covers."""

    rates: Rates
    fleets: Mapping[str, Rates] = field(default_factory=dict)
    covered: tuple[int, int] | None = None

    @property
    def uncertain(self) -> bool:
        return any(isinstance(rate, Uncertain) for rate in self.rates)


def at_ages(rates: Rates, ages: np.ndarray, draws: int | None) -> np.ndarray:
    """Rates by draw id and age."""
    return MortalitySource({None: rates}).schedule(ages, draws)


def _listed(given: Any, limits: Limits, resolver: Resolver | None) -> FishingSource:
    if not isinstance(given, list | tuple | np.ndarray):
        return FishingSource((read_number(given, "f", limits, resolver),))
    if not len(given):
        raise ValueError("is an empty list. Give a value for each age from 0.")
    return FishingSource(read_each(given, lambda rate: read_number(rate, "f", limits, resolver)))


def _from_tags(result: Result, labels: dict[str, Any], limits: Limits) -> FishingSource:
    rows = result.estimates[result.estimates["quantity"] == "f"]
    if "age" not in rows or rows["age"].isna().all():
        raise refuse(
            "",
            "has no F by age. Give that analysis a growth curve, or take one rate for all ages with "
            '{ from = …, quantity = "f", year = … }.',
        )
    result.row("f", **labels, age=_first_age(result, labels))  # explains an unknown or missing label
    for name, label in labels.items():
        rows = rows[rows[name].map(label_text) == label_text(label)]
    rows = rows[rows["age"].notna()]
    ages = sorted({int(age) for age in rows["age"]})

    def rates(**fleet: str) -> Rates:
        own = [{**labels, **fleet, "age": age} for age in range(ages[0], ages[-1] + 1)]
        if unknown := [str(each["age"]) for each in own if np.isnan(result.row("f", **each)["estimate"])]:
            raise refuse("", f"has no estimate of F at age {', '.join(unknown)}. Pool ages in that analysis.")
        return (*[0.0] * ages[0], *(read_number({"from": result, **each}, "f", limits, None) for each in own))

    by_fleet = "fleet" in label_columns(rows) and "fleet" not in labels
    fleets = rows["fleet"].dropna().unique() if by_fleet else []
    return FishingSource(rates(), {str(name): rates(fleet=name) for name in fleets}, (ages[0], ages[-1]))


def _first_age(result: Result, labels: dict[str, Any]) -> Any:
    rows = result.estimates[result.estimates["quantity"] == "f"].dropna(subset="age")
    for name in labels.keys() & set(rows):
        matching = rows[rows[name].map(label_text) == label_text(labels[name])]
        rows = matching if len(matching) else rows
    return rows["age"].min()


def _read(given: Any, limits: Limits, resolver: Resolver | None) -> FishingSource:
    source, labels = follow(given, resolver)
    if not isinstance(source, Result) or source.kind != "tag_mortality":
        return _listed(given, limits, resolver)
    if limits is HARVEST:
        warn(
            "Tagging gives instantaneous rates, which `harvest` takes as shares, and so overstates. Give them "
            "as `fishing`, unless you mean to repeat McAuley et al. (2005)."
        )
    if is_pending(source) or labels.keys() & {"quantity", "age"}:
        return _listed(given, limits, resolver)
    return _from_tags(source, as_spelled_in(source, labels), limits)


def _rates_within(limits: Limits) -> PlainValidator:
    def read(given: Any, info: ValidationInfo) -> FishingSource:
        return _read(given, limits, info.context)

    return PlainValidator(read, json_schema_input_type=one_or_many(NUMBER_INPUT))


Fishing = Annotated[FishingSource, _rates_within(NOT_NEGATIVE)]
Harvest = Annotated[FishingSource, _rates_within(HARVEST)]
