"""Reporting and shedding as options: numbers that may be uncertain, or the results of those analyses."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import PlainValidator, ValidationInfo

from sharkstock.errors import Problems, refuse, suggest
from sharkstock.estimation.draws import Uncertain, central
from sharkstock.inputs import NOT_NEGATIVE, Limits, follow, read_number
from sharkstock.results import Result, is_pending, label_columns, label_text
from sharkstock.tables.words import fold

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


def _read_shedding(given: Any, info: ValidationInfo) -> TagLoss:
    result, labels = _referred(given, "shedding", info)
    rate = read_number(given, "shedding_rate", NOT_NEGATIVE, info.context)
    if result is None:
        return TagLoss(rate)
    return TagLoss(rate, read_number({"from": result, **labels}, "immediate_retention", SHARE, None))


@dataclass(frozen=True)
class ReportingRates:
    """Rates by region (case-folded) and year, as text. An empty label stands for all."""

    rates: Mapping[tuple[str, str], Value]
    unmatched: tuple[str, ...] = ()  # the result's other labels, which no recapture is matched to

    @property
    def overall(self) -> Value:
        return self.rates["", ""]

    @property
    def regions(self) -> set[str]:
        return {region for region, _ in self.rates if region}

    def lookup(self, region: object, year: int, problems: Problems) -> Value:
        """The most particular rate there is. A warning says when a broader one stands in."""
        place = label_text(region).casefold() if self.regions else ""
        time = str(year) if any(time for _, time in self.rates) else ""
        if place and place not in self.regions:
            raise refuse("reporting", f"has no rate for '{region}'. {suggest(region, sorted(self.regions))}")
        key = next(key for key in ((place, time), (place, ""), ("", time), ("", "")) if key in self.rates)
        if self.regions and not place:
            problems.warn("Recaptures with no `recapture_region` take the reporting rate of all regions.")
        if time and key != (place, time):
            problems.warn(
                f"Some recaptures in {year} have no reporting rate of their own, and take a pooled one."
            )
        if not central(self.rates[key]) > 0 and len(self.rates) > 1:
            where = " ".join(filter(None, key))
            raise refuse("reporting", f"has no rate above 0 for {where}, yet tags came back. Pool the rates.")
        return self.rates[key]


def _read_reporting(given: Any, info: ValidationInfo) -> ReportingRates:
    rates = {("", ""): read_number(given, "reporting_rate", SHARE, info.context)}
    result, labels = _referred(given, "reporting", info)
    if result is None or labels:
        return ReportingRates(rates)
    names = {fold(name): name for name in label_columns(result.estimates)}
    region, year = names.pop("region", "region"), names.pop("year", "year")
    rows = result.estimates.query("quantity == 'reporting_rate'").reindex(columns=[region, year])
    for row in rows.drop_duplicates().to_dict("records"):
        own = {str(name): label for name, label in row.items() if pd.notna(label)}
        rate = result.value("reporting_rate", **own)
        if isinstance(rate, Uncertain):
            rate = Uncertain(rate.central, np.where(SHARE.excludes(rate.draws), np.nan, rate.draws))
        rates[label_text(row[region]).casefold(), label_text(row[year])] = rate
    return ReportingRates(rates, tuple(names.values()))


Shedding = Annotated[TagLoss, PlainValidator(_read_shedding)]
Reporting = Annotated[ReportingRates, PlainValidator(_read_reporting)]
