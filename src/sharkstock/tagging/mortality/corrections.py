"""Reporting and shedding as options: numbers that may be uncertain, or the results of those analyses."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import PlainValidator, ValidationInfo

from sharkstock.core.draws import Uncertain, central
from sharkstock.core.errors import Problems, refuse, suggest
from sharkstock.core.inputs import NOT_NEGATIVE, NUMBER_INPUT, Limits, follow, read_number
from sharkstock.core.picking import Reference
from sharkstock.core.results import Result, is_pending, label_columns, label_text
from sharkstock.references.labels import as_spelled_in
from sharkstock.tables.words import fold, identity

SHARE = Limits(0, 1, open_below=True)
Value = float | Uncertain


def _referred(given: Any, kind: str, info: ValidationInfo) -> tuple[Result | None, dict[str, Any]]:
    """The finished result of this kind that an option refers to, if any, and the labels given with it."""
    source, labels = follow(given, info.context)
    usable = isinstance(source, Result) and source.kind == kind and not is_pending(source)
    return (source if usable and "quantity" not in labels else None), labels


@dataclass(frozen=True)
class TagLoss:
    rate: Value
    retention: Value = 1.0


@dataclass(frozen=True)
class SheddingSource:
    source: TagLoss | Result
    labels: Mapping[str, Any]

    def loss(self, **group: Any) -> TagLoss:
        """That of a group, by whichever of its labels the result has."""
        if isinstance(result := self.source, TagLoss):
            return result
        spelled = as_spelled_in(result, group)
        own = {name: label for name, label in spelled.items() if name in result.estimates}
        given, problems = {"from": result, **own, **as_spelled_in(result, self.labels)}, Problems()
        with problems.gather("shedding"):
            rate = read_number(given, "shedding_rate", NOT_NEGATIVE, None)
            loss = TagLoss(rate, read_number(given, "immediate_retention", SHARE, None))
        problems.raise_any()
        return loss


def _read_shedding(given: Any, info: ValidationInfo) -> SheddingSource:
    result, labels = _referred(given, "shedding", info)
    if result is None:
        return SheddingSource(TagLoss(read_number(given, "shedding_rate", NOT_NEGATIVE, info.context)), {})
    return SheddingSource(result, labels)


Stratum = frozenset[tuple[str, str]]


def _stratum(labels: Mapping[Any, Any]) -> Stratum:
    """Names and labels, however they are spelled, less the blank ones."""
    texts = {fold(name): label_text(label) for name, label in labels.items()}
    return frozenset(
        (name, identity(text, is_sex=name == "sex")) for name, text in texts.items() if fold(text)
    )


@dataclass(frozen=True)
class ReportingRates:
    """Rates by the labels that a reference leaves open. The empty stratum is all of them together."""

    rates: Mapping[Stratum, Value]

    @property
    def overall(self) -> Value:
        return self.rates[frozenset()]

    @property
    def names(self) -> list[str]:
        return sorted({name for stratum in self.rates for name, _ in stratum})

    def lookup(self, labels: Mapping[str, Any], problems: Problems) -> Value:
        """The most particular rate there is for a recapture. A warning says when a broader one stands in."""
        wanted, known = _stratum(labels), frozenset().union(*self.rates)
        for name, label in sorted(wanted - known):
            if name != "year":
                choices = suggest(label, sorted(text for own, text in known if own == name))
                raise refuse("reporting", f"has no rate for '{labels[name]}'. {choices}")
        # Where a stratum has no rate, its place says more than its year.
        broader = (key for key in self.rates if key <= wanted)
        key = max(broader, key=lambda key: (len(key), "year" not in dict(key), sorted(key)))
        where = ", ".join(label for _, label in sorted(wanted))
        if key != wanted:
            problems.warn(
                f"Recaptures in {where} have no reporting rate of their own, and take a pooled one."
            )
        if not central(self.rates[key]) > 0 and len(self.rates) > 1:
            raise refuse("reporting", f"has no rate above 0 for {where}, yet tags came back. Pool the rates.")
        return self.rates[key]


def _read_reporting(given: Any, info: ValidationInfo) -> ReportingRates:
    result, labels = _referred(given, "reporting", info)
    if result is None:
        return ReportingRates({frozenset(): read_number(given, "reporting_rate", SHARE, info.context)})
    labels = as_spelled_in(result, labels)
    pooled = dict.fromkeys(Reference(result, "reporting_rate", labels).groups.values(), "")
    overall = read_number({"from": result, **pooled, **labels}, "reporting_rate", SHARE, None)
    rates: dict[Stratum, Value] = {frozenset(): overall}
    chosen = _stratum(labels)
    for row in result.estimates.query("quantity == 'reporting_rate'").to_dict("records"):
        own = {name: row[name] for name in label_columns(result.estimates) if pd.notna(row[name])}
        if chosen < _stratum(own):
            rate = result.value("reporting_rate", **own)
            if isinstance(rate, Uncertain):
                rate = Uncertain(rate.central, np.where(SHARE.excludes(rate.draws), np.nan, rate.draws))
            rates[_stratum(own) - chosen] = rate
    return ReportingRates(rates)


Shedding = Annotated[SheddingSource, PlainValidator(_read_shedding, json_schema_input_type=NUMBER_INPUT)]
Reporting = Annotated[ReportingRates, PlainValidator(_read_reporting, json_schema_input_type=NUMBER_INPUT)]
