"""A growth curve as an option of another analysis: a growth result, or its parameters typed in.

growth = "growth.sandbar"                                   its best model, for the group in hand
growth = { from = "growth.sandbar", sex = "female", model = "gompertz" }
growth = { linf = 240, k = 0.04, birth_length = 42.5 }      each may be uncertain; or t0
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import PlainValidator, ValidationInfo, model_validator

from sharkstock.core.draws import Uncertain, central, draws_of
from sharkstock.core.errors import InputError, Problems, refuse
from sharkstock.core.inputs import Limits, Positive, follow, number, reference_in
from sharkstock.core.numerics import Array, in_numpy
from sharkstock.core.picking import Reference, sampled
from sharkstock.core.results import Result, is_pending, label_columns, label_text
from sharkstock.core.settings import Settings, parse
from sharkstock.curves.growth import SCALES, age_at_length, length_at_age
from sharkstock.references.labels import as_spelled_in
from sharkstock.references.measures import differ, length_type
from sharkstock.tables.filters import select
from sharkstock.tables.groups import Grouped
from sharkstock.tables.places import columns_named, header_of, locate
from sharkstock.tables.words import fold, identity

_PARAMETERS = ("linf", "k", "birth_length")


@dataclass(frozen=True)
class GrowthCurve:
    """With `draws`, a method gives a row for each draw id; without, the central curve."""

    form: str
    linf: float | Uncertain
    k: float | Uncertain
    birth_length: float | Uncertain

    def parameters(self, draws: int | None = None) -> dict[str, Array]:
        given = {name: getattr(self, name) for name in _PARAMETERS}
        return {
            name: central(each) if draws is None else draws_of(each, draws)[:, None]
            for name, each in given.items()
        }

    def length(self, age: Array, draws: int | None = None) -> Array:
        with in_numpy():
            return length_at_age(self.form, age, **self.parameters(draws))

    def age(self, length: Array, draws: int | None = None) -> Array:
        """Negative below the length at birth, and infinite from L∞ up."""
        with in_numpy(), np.errstate(divide="ignore"):
            return age_at_length(self.form, length, **self.parameters(draws))


class _Typed(Settings):
    form: Literal[tuple(SCALES)] = "von_bertalanffy"  # type: ignore[valid-type]
    """The shape of the curve."""
    linf: Positive
    """The asymptotic length (cm)."""
    k: Positive
    """The growth coefficient (per year)."""
    birth_length: Positive | None = None
    """The length at birth (cm)."""
    t0: Annotated[float | Uncertain, number(Limits(highest=0, open_above=True))] | None = None
    """The age (years) at zero length of a von Bertalanffy curve, in place of `birth_length`."""

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.birth_length is None) == (self.t0 is None) or (self.t0 and self.form != "von_bertalanffy"):
            raise ValueError("give birth_length, or for von Bertalanffy growth t0.")
        if self.birth_length and central(self.birth_length) >= central(self.linf):
            raise refuse("birth_length", "should be less than linf. Both are in cm.")
        return self

    def curve(self) -> GrowthCurve:
        if self.t0 is None:
            return GrowthCurve(self.form, self.linf, self.k, self.birth_length or np.nan)
        given = self.linf, self.k, self.t0
        linf, k, t0 = map(central, given)
        birth: float | Uncertain = -linf * np.expm1(k * t0)
        if counts := [len(each.draws) for each in given if isinstance(each, Uncertain)]:
            linfs, ks, t0s = (draws_of(each, max(counts)) for each in given)
            birth = Uncertain(central(birth), -linfs * np.expm1(ks * t0s))
        return GrowthCurve(self.form, self.linf, self.k, birth)


@dataclass(frozen=True)
class GrowthSource:
    source: GrowthCurve | Result
    labels: Mapping[str, Any]

    def curve(self, **group: Any) -> GrowthCurve:
        """The curve of a group, by whichever of its labels the result has. NaN while a study is checked."""
        result = self.source
        if isinstance(result, GrowthCurve):
            return result
        if is_pending(result):
            return GrowthCurve("von_bertalanffy", *[Uncertain(np.nan, np.empty(0))] * 3)
        own, known = as_spelled_in(result, group), _grouped_by(result)
        labels = {name: label for name, label in own.items() if name in known and label_text(label)}
        labels |= as_spelled_in(result, self.labels)
        problems = Problems()
        with problems.gather("growth"):
            if sex := sampled(result, "sex"):
                _check_sex(sex, group, self.labels)
                labels = {
                    name: label for name, label in labels.items() if name in known or fold(name) != "sex"
                }
            curve = _fitted_curve(result, labels)
        problems.raise_any()
        return curve

    def warn_if_pooled(self, settings: Grouped, problems: Problems, *matched: str) -> None:
        """Only `by` and the `matched` columns choose a curve, so animals all of one group get the pooled one.

        Also warns of a curve that was fitted to another measure of length, or only to the other sex.
        """
        if not isinstance(self.source, Result) or is_pending(self.source):
            return
        rows = select(settings.table, settings.where)
        _warn_of_other_sample(self.source, rows, problems)
        chosen = {fold(name) for name in (*settings.by, *matched, *self.labels)}
        for name in _grouped_by(self.source):
            if fold(name) in chosen or not (found := columns_named(rows, name)):
                continue
            labels = {identity(each, is_sex=fold(name) == "sex") for each in rows[found[0]].unique()} - {""}
            if len(labels) == 1:
                problems.warn(
                    f"These animals all have one {name}, but take the growth curve of every {name} together. "
                    f'For their own, write growth = {{ from = …, {name} = "{labels.pop()}" }}.'
                )


def _sex_in(labels: Mapping[str, Any]) -> str:
    return next((identity(label, is_sex=True) for name, label in labels.items() if fold(name) == "sex"), "")


def _check_sex(sex: str, group: Mapping[str, Any], stated: Mapping[str, Any]) -> None:
    """Of a curve fitted to one sex. That of females often stands in for both, but that of males only if asked."""
    if differ(sex, _sex_in(stated)) or (sex == "male" and _sex_in(group) == "female" and not _sex_in(stated)):
        raise refuse(
            "",
            f"was fitted to {sex}s only, but the other sex is wanted. Fit that sex too or, to use this curve "
            f'all the same, write {{ from = …, sex = "{sex}" }}.',
        )


def _warn_of_other_sample(growth: Result, rows: pd.DataFrame, problems: Problems) -> None:
    fitted, sex = sampled(growth, "length_type"), sampled(growth, "sex")
    for name in (*columns_named(rows, "length"), *columns_named(rows, "release_length")):
        if differ(fitted, own := length_type(header_of(rows, name))):
            problems.warn(
                f"{locate(rows, column=name)} seems to be {own}, but `growth` was fitted to {fitted}, so the two "
                "do not match. Use one measure for both: a conversion can `fill` it."
            )
    for name in columns_named(rows, "sex"):
        if sex and {identity(each, is_sex=True) for each in rows[name].unique()} & (
            {"female", "male"} - {sex}
        ):
            problems.warn(
                f"`growth` was fitted to {sex}s only, but {locate(rows)} has animals of the other sex."
            )


def _fitted_curve(result: Result, labels: dict[str, Any]) -> GrowthCurve:
    """The model that the labels name, or else the one with the lowest AICc."""
    if "model" not in labels:
        fitted = [form for form in SCALES if (result.estimates["model"] == form).any()]
        labels["model"] = min(
            fitted,
            key=lambda form: np.nan_to_num(result.row("aicc", **labels, model=form).estimate, nan=np.inf),
        )
    if str(labels["model"]) not in SCALES:
        raise refuse("model", f"should be one curve: {', '.join(SCALES)}.")
    if np.isnan(result.row("linf", **labels).estimate):
        raise refuse("", f"the {labels['model']} curve could not be fitted. See that analysis's health.")
    if "species" in (linf := Reference(result, "linf", labels)).groups:
        linf.warn_if_pooled()
    return GrowthCurve(labels["model"], *(Reference(result, name, labels).value() for name in _PARAMETERS))


def _grouped_by(growth: Result) -> list[str]:
    return [name for name in label_columns(growth.estimates) if name not in ("model", "length", "parameter")]


def require_own_k(k: Any, form: Any, info: ValidationInfo) -> None:
    """The k of another curve is another quantity."""
    reference = None
    with suppress(InputError):  # the key's own reader reports it
        reference = reference_in(k, "k", info.context)
    if reference and reference.result.kind == "growth" and set(reference.rows["model"]) - {str(form)}:
        raise refuse("k", f'should be that of a {form} curve. Add model = "{form}", or change `form`.')


def read_growth(given: Any, info: ValidationInfo) -> GrowthSource:
    if isinstance(given, Mapping) and "from" not in given:
        require_own_k(given.get("k"), given.get("form", "von_bertalanffy"), info)
        return GrowthSource(parse(_Typed, given, info.context).curve(), {})
    given, labels = follow(given, info.context)
    if not isinstance(given, Result) or given.kind != "growth":
        raise ValueError("should be a growth result, or { linf = …, k = …, birth_length = … }.")
    return GrowthSource(given, labels)


Growth = Annotated[GrowthSource, PlainValidator(read_growth)]
