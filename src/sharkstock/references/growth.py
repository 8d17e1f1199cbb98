"""A growth curve as an option of another analysis: a growth result, or its parameters typed in.

growth = "growth.sandbar"                                   its best model, for the group in hand
growth = { from = "growth.sandbar", sex = "female", model = "gompertz" }
growth = { linf = 240, k = 0.04, birth_length = 42.5 }      each may be uncertain; or t0
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
import pandas as pd
from pydantic import Field, PlainValidator, ValidationInfo, create_model, model_validator

from sharkstock.core.draws import Uncertain, central, draws_of
from sharkstock.core.errors import InputError, Problems, refuse
from sharkstock.core.inputs import (
    NUMBER_INPUT,
    REFERENCE_INPUT,
    Limits,
    Positive,
    follow,
    number,
    parts_of,
    read_number,
    reference_in,
)
from sharkstock.core.numerics import Array, in_numpy
from sharkstock.core.picking import Reference, sampled
from sharkstock.core.results import Result, is_pending, label_columns, label_text
from sharkstock.core.settings import S, Settings, parse
from sharkstock.curves.growth import END_LENGTHS, GROWTH, GrowthTrait, birth_length_from_t0, growth_traits
from sharkstock.references.labels import as_spelled_in
from sharkstock.references.measures import differ, length_type
from sharkstock.tables.filters import select
from sharkstock.tables.groups import Grouped
from sharkstock.tables.places import columns_named, header_of, locate
from sharkstock.tables.words import fold, identity

FormName: TypeAlias = Literal[tuple(GROWTH)]  # type: ignore[valid-type]
DEFAULT_FORM = "von_bertalanffy"


@dataclass(frozen=True)
class GrowthCurve:
    """With `draws`, a method gives a row for each draw id; without, the central curve."""

    form: str
    values: Mapping[str, float | Uncertain]

    @property
    def uncertain(self) -> bool:
        return any(isinstance(each, Uncertain) for each in self.values.values())

    def parameters(self, draws: int | None = None) -> dict[str, np.ndarray | float]:
        return {
            name: central(each) if draws is None else draws_of(each, draws)[:, None]
            for name, each in self.values.items()
        }

    def length(self, age: Array | float, draws: int | None = None) -> np.ndarray:
        with in_numpy(), np.errstate(invalid="ignore"):  # a dropped draw is NaN
            return np.asarray(GROWTH[self.form].length(age, self.parameters(draws)))

    def age(self, length: Array | float, draws: int | None = None) -> np.ndarray:
        """Negative below the length at birth, and infinite from L∞ up."""
        return GROWTH[self.form].age(length, self.parameters(draws))


def with_growth_keys(annotation: Callable[[GrowthTrait], object]) -> Callable[[type[S]], type[S]]:
    """Gives a group of options a key for each parameter of any growth curve, other than L∞ and L₀."""

    def extend(group: type[S]) -> type[S]:
        keys: dict[str, Any] = {
            name: (annotation(trait), Field(None, description=trait.meaning))
            for name, trait in growth_traits().items()
            if name not in END_LENGTHS
        }
        return create_model(group.__name__, __base__=group, __module__=group.__module__, **keys)

    return extend


def check_growth_keys(given: Mapping[str, object]) -> None:
    """The `form` has all of its own parameters, none of another's, and one of `birth_length` and `t0`."""
    form = GROWTH[name := str(given["form"])]
    for key in (*form.own_parameters, *growth_traits()):
        if key not in END_LENGTHS and (given[key] is None) == (key in form.parameters):
            raise refuse(key, "is required. Add it." if key in form.parameters else f"is no key of {name}.")
    if (given["birth_length"] is None) == (given["t0"] is None):
        raise ValueError("give one of birth_length and t0." if form.has_t0 else "give birth_length.")
    if given["t0"] and not form.has_t0:
        raise refuse("t0", "belongs to von Bertalanffy growth. Give birth_length.")


def require_own_parameters(given: Mapping[str, Any], info: ValidationInfo) -> None:
    """Refuses a parameter that refers to the fit of another curve, where it is another quantity."""
    form = str(given.get("form", DEFAULT_FORM))
    for key in [key for key in growth_traits() if key not in END_LENGTHS and key in given]:
        for each in parts_of(given[key]):
            reference = None
            with suppress(InputError):  # the key's own reader reports it
                reference = reference_in(each, key, info.context)
            if reference and reference.result.kind == "growth" and set(reference.rows["model"]) - {form}:
                message = f'should be that of a {form} curve. Add model = "{form}", or change `form`.'
                raise refuse(key, message)


def _typed_key(trait: GrowthTrait) -> object:
    def read(given: Any, info: ValidationInfo) -> float | Uncertain:
        return read_number(given, str(info.field_name), trait.limits, info.context, trait.unit or None)

    return Annotated[float | Uncertain | None, PlainValidator(read, json_schema_input_type=NUMBER_INPUT)]


@with_growth_keys(_typed_key)
class _Typed(Settings):
    form: FormName = DEFAULT_FORM
    """The shape of the curve."""
    linf: Positive
    """The asymptotic length (cm)."""
    birth_length: Positive | None = None
    """The length at birth (cm)."""
    t0: Annotated[float | Uncertain, number(Limits(highest=0, open_above=True))] | None = None
    """The age (years) at zero length of a von Bertalanffy curve, in place of `birth_length`."""

    @model_validator(mode="after")
    def _has_one_curve(self) -> Self:
        check_growth_keys(dict(self))
        if self.birth_length and central(self.birth_length) >= central(self.linf):
            raise refuse("birth_length", "should be less than linf. Both are in cm.")
        return self

    def curve(self) -> GrowthCurve:
        values = {name: getattr(self, name) for name in GROWTH[self.form].parameters}
        if self.t0:
            given = values["linf"], values["k"], self.t0
            with in_numpy():
                values["birth_length"] = birth = float(birth_length_from_t0(*map(central, given)))
                if counts := [len(each.draws) for each in given if isinstance(each, Uncertain)]:
                    draws = birth_length_from_t0(*(draws_of(each, max(counts)) for each in given))
                    values["birth_length"] = Uncertain(birth, np.asarray(draws))
        return GrowthCurve(self.form, values)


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
            unknown = Uncertain(np.nan, np.empty(0))
            return GrowthCurve(DEFAULT_FORM, dict.fromkeys(GROWTH[DEFAULT_FORM].parameters, unknown))
        own, known = as_spelled_in(result, group), _grouped_by(result)
        labels = {name: label for name, label in own.items() if name in known and label_text(label)}
        labels |= as_spelled_in(result, self.labels)
        problems = Problems()
        with problems.gather("growth"):
            if sex := sampled(result, "sex"):
                _check_sex(sex, group, self.labels)
                labels = {name: each for name, each in labels.items() if name in known or fold(name) != "sex"}
            curve = _fitted_curve(result, labels)
        problems.raise_any()
        return curve

    def warn_if_pooled(self, settings: Grouped, problems: Problems, *matched: str) -> None:
        """Warns if animals all of one group get the pooled curve, as only `by` and `matched` columns choose one.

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
    """A curve fitted to females alone may serve both sexes. One of males alone serves females only if asked to."""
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
        sexes = {identity(each, is_sex=True) for each in rows[name].unique()}
        if sex and sexes & ({"female", "male"} - {sex}):
            problems.warn(
                f"`growth` was fitted to {sex}s only, but {locate(rows)} has animals of the other sex."
            )


def _fitted_curve(result: Result, labels: dict[str, Any]) -> GrowthCurve:
    """The model that the labels name, or else the one with the lowest AICc."""
    if "model" not in labels:
        fitted = [form for form in GROWTH if (result.estimates["model"] == form).any()]
        aicc = [result.row("aicc", **labels, model=form).estimate for form in fitted]
        labels["model"] = fitted[np.argmin(np.nan_to_num(aicc, nan=np.inf))]
    if str(labels["model"]) not in GROWTH:
        raise refuse("model", f"should be one curve: {', '.join(GROWTH)}.")
    if np.isnan(result.row("linf", **labels).estimate):
        raise refuse("", f"the {labels['model']} curve could not be fitted. See that analysis's health.")
    if "species" in (linf := Reference(result, "linf", labels)).groups:
        linf.warn_if_pooled()
    names = GROWTH[labels["model"]].parameters
    return GrowthCurve(labels["model"], {name: Reference(result, name, labels).value() for name in names})


def _grouped_by(growth: Result) -> list[str]:
    return [name for name in label_columns(growth.estimates) if name not in ("model", "length", "parameter")]


def read_growth(given: Any, info: ValidationInfo) -> GrowthSource:
    if isinstance(given, Mapping) and "from" not in given:
        require_own_parameters(given, info)
        return GrowthSource(parse(_Typed, given, info.context).curve(), {})
    given, labels = follow(given, info.context)
    if not isinstance(given, Result) or given.kind != "growth":
        raise ValueError("should be a growth result, or { linf = …, k = …, birth_length = … }.")
    return GrowthSource(given, labels)


Growth = Annotated[GrowthSource, PlainValidator(read_growth, json_schema_input_type=REFERENCE_INPUT | _Typed)]
