"""Maturity and maternity ogives at length or age, by binomial maximum likelihood."""

from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from sharkstock.biology import ogive_fitting as ogives
from sharkstock.biology.ogive_fitting import POINTS, Asymptote
from sharkstock.biology.stages import Stages, count_mature, maturity_columns
from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream
from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import NOT_NEGATIVE, NUMBER_INPUT, POSITIVE, PROPORTION, Limits, read_number
from sharkstock.core.results import Check, Result
from sharkstock.core.settings import ONE_OR_MANY
from sharkstock.estimation.estimates import Estimates, describe
from sharkstock.estimation.fit_checks import Suspects, place_of
from sharkstock.estimation.health import check_dropped
from sharkstock.estimation.intervals import tempered
from sharkstock.estimation.sampling import IntervalSettings, Sample, sample
from sharkstock.references.conversion import Fillable
from sharkstock.references.growth import Growth, GrowthCurve
from sharkstock.references.measures import describe_sample
from sharkstock.tables.columns import Column
from sharkstock.tables.groups import Group
from sharkstock.tables.places import columns_named

_SHARE = Limits(0, 1, open_below=True)


def _read_asymptote(given: Any, info: ValidationInfo) -> Asymptote:
    if isinstance(given, str) and given == "estimate":
        return "estimate"
    return read_number(given, "p_max", _SHARE, info.context)


class MaturitySettings(Fillable, IntervalSettings):
    at: Literal["length", "age"] = "length"
    """The column that the ogive rises with."""
    stages: Annotated[list[Stages], ONE_OR_MANY] = Field([])
    """Which stages of which columns are immature and mature, in place of a column `mature`."""
    p_max: Annotated[
        Asymptote, PlainValidator(_read_asymptote, json_schema_input_type=NUMBER_INPUT | Literal["estimate"])
    ] = 1.0
    """The share that the ogive levels off at, or "estimate". Below 1 it is a maternity ogive."""
    growth: Growth | None = None
    """A growth curve that turns L50 into an age at maturity."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.at == "age" and self.growth:
            raise refuse("growth", "is not used by an ogive at age. Remove it.")
        if taken := [name for name in self.by if name in (self.at, "mature", "examined", "count")]:
            raise refuse("by", f"'{taken[0]}' is what the ogive is fitted to. Choose another column.")
        return self


@dataclass(frozen=True)
class Prepared:
    settings: MaturitySettings
    rows: pd.DataFrame
    groups: list[Group]


def prepare(settings: MaturitySettings, problems: Problems) -> Prepared:
    measure = (
        Column("length", "number", blank=True, limits=POSITIVE, unit="cm")
        if settings.at == "length"
        else Column("age", "number", blank=True, limits=NOT_NEGATIVE)
    )
    columns = maturity_columns(settings.stages, in_classes=bool(columns_named(settings.table, "examined")))
    rows = settings.read_complete([measure, *columns], [settings.at], problems)
    rows = count_mature(rows, settings.stages, problems)
    rows = rows[rows["examined"] > 0]
    if rows.empty:
        raise refuse("table", "has no animals of known maturity.")
    groups = settings.groups(rows)
    if settings.growth:
        settings.growth.warn_if_pooled(settings, problems)
        with problems.gather():
            for group in groups:
                settings.growth.curve(**group.labels)
    return Prepared(settings, rows, groups)


def compute(prepared: Prepared, stream: Stream) -> Result:
    settings, rows, at = prepared.settings, prepared.rows, prepared.settings.at
    estimates, sizes = Estimates("maturity"), np.unique(rows[at])
    likelihood = ogives.ogive_likelihood(sizes, at, settings.p_max)
    estimates.tables["sample"] = describe_sample(settings, rows)
    suspects, place = Suspects(estimates), place_of(rows, None, at)
    for group in prepared.groups:
        labels = group.labels
        counts = rows[group.rows].groupby(at)[["examined", "mature"]].sum()
        estimates.extend("observed", counts.reset_index(), **labels)
        examined, mature = counts.reindex(sizes, fill_value=0).to_numpy(float).T
        immature = examined - mature
        odd_sizes = partial(ogives.check_sizes, rows[at].to_numpy(float), group.rows)
        if failure := ogives.why_no_ogive(sizes, immature, mature, at):
            estimates.check([failure], **labels)
            suspects.check(odd_sizes, place, **labels)
            _add_empty_rows(estimates, settings, labels)
        else:
            fit = ogives.fit_ogive(likelihood, immature, mature)
            suspects.check(partial(ogives.check_animals, fit, rows, group.rows, at), place, **labels)
            if fit.healthy:
                estimates.check([ogives.check_shape(fit, at)], **labels)
            else:
                suspects.check(odd_sizes, place, **labels)
            drawn = sample(fit, settings, stream, describe(labels))
            _add_ogive(estimates, drawn, at, counts.index.to_numpy(float), labels)
            if settings.growth:
                _add_age(estimates, drawn, settings.growth.curve(**labels), labels)
        estimates.add("n", examined.sum(), "animals", **labels)
        estimates.add("n_mature", mature.sum(), "animals", **labels)
    return estimates.result()


def _add_empty_rows(estimates: Estimates, settings: MaturitySettings, labels: dict[str, Any]) -> None:
    *points, unit = POINTS[settings.at]
    units = dict.fromkeys(points, unit)
    if settings.p_max != 1:
        units["p_max"] = ""
    if settings.growth or settings.at == "age":
        units["age_at_maturity"] = "years"
    for quantity, unit in units.items():
        estimates.add(quantity, np.nan, unit, **labels)


def _add_ogive(
    estimates: Estimates, drawn: Sample, at: str, sizes: np.ndarray, labels: dict[str, Any]
) -> None:
    middle, upper, unit = POINTS[at]
    drawn.record(estimates, **labels)
    for name in (middle, "width"):
        drawn.add(estimates, name, itemgetter(name), unit, POSITIVE, **labels)
    if drawn.fit.likelihood.parameters.all[-1].stated:
        top = drawn.summary(itemgetter("p_max"), PROPORTION)
        row: Any = (top if drawn.root is None else tempered(top)).iloc[0].to_dict()
        estimates.add("p_max", draws=drawn.draws(itemgetter("p_max"))[:, 0], **row, **labels)
    drawn.add(estimates, upper, lambda values: values[middle] + values["width"], unit, POSITIVE, **labels)
    if at == "age":
        drawn.add(estimates, "age_at_maturity", lambda values: values[middle], unit, POSITIVE, **labels)
    if not sizes[0] <= drawn.fit.values[middle] <= sizes[-1]:
        message = f"{middle} lies outside the {at}s sampled, so it rests on the curve's shape alone."
        estimates.check([Check("range", "warning", message)], **labels)
    grid = np.linspace(sizes[0], sizes[-1], 101)
    shares = ogives.band(drawn, at, grid)
    estimates.extend("ogive", pd.concat([pd.DataFrame({at: grid}), shares], axis=1), **labels)


def _add_age(estimates: Estimates, drawn: Sample, growth: GrowthCurve, labels: dict[str, Any]) -> None:
    """Draw i of L50 meets draw i of the growth curve."""
    l50 = drawn.draws(lambda values: values["l50"])
    found = np.append(growth.age(l50, len(l50)), growth.age(drawn.fit.values["l50"]))
    found = np.where(np.isfinite(found) & (found > 0), found, np.nan)
    ages, age = found[:-1], found[-1]
    advice = "Check that growth and maturity use the same measure of length."
    if np.isnan(age):
        ages[:] = np.nan
        check = Check("ages", "failed", f"L50 is not between the length at birth and L∞. {advice}")
    else:
        why = "were dropped earlier, or put L50 outside the growth curve"
        check = check_dropped("ages", int(np.isnan(ages).sum()), len(ages), why, advice)
    estimates.check([check], **labels)
    estimates.add_draws("age_at_maturity", ages, "years", estimate=age, **labels)
    estimates.notes.append("Age at maturity is the age at which the growth curve reaches L50.")


ANALYSIS = Analysis("maturity", MaturitySettings, prepare, compute)


def fit_maturity(table: pd.DataFrame, **options: Any) -> Result:
    """Fit a logistic ogive to the columns `length` (cm) and `mature`, for each group of `by`.

    Gives `l50` and `l95`, or `a50` and `a95` with `at="age"`. `stages` reads maturity from stages, and a
    column `examined` makes each row a size class. `p_max` lets the ogive level off below 1, for maternity.
    An ogive at age, or one given `growth`, also has `age_at_maturity`.
    """
    return ANALYSIS.call({"table": table, **options})
