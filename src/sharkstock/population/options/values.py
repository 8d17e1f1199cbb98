"""How a user writes any number of a population model, and any curve.

0.064                               fixed
{ normal = [0.064, 0.01] }          fixed but uncertain; so is a reference to another analysis
"estimate"                          estimated, from a start that the model works out
{ start, lower, upper, prior, name }    estimated; the same name means the same parameter
{ column = "m" }                    from the table of species or of populations
{ offset_from = "female", plus = … }    another value plus this, or with `log_ratio` times its exponential
{ female = …, male = … }            any of the above, by sex
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal, Self, Union

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from sharkstock.core.distributions import Distribution
from sharkstock.core.draws import Uncertain
from sharkstock.core.errors import Problems, read_each, read_keys, refuse, suggest
from sharkstock.core.inputs import (
    NUMBER_INPUT,
    PRIOR_INPUT,
    ByGroup,
    Resolver,
    follow,
    read_number,
    read_prior,
    reference_in,
)
from sharkstock.core.picking import Reference, warn
from sharkstock.core.results import Result, is_pending
from sharkstock.core.schema import group, named, one_or_many, takes
from sharkstock.core.settings import Settings, parse
from sharkstock.curves.curve import NEUTRAL, Curve, Trait
from sharkstock.tables import Filters
from sharkstock.tables.filters import FILTERS_INPUT
from sharkstock.tables.words import is_number

SEXES = ("female", "male")


class FromColumn(Settings):
    column: str
    """A column of the table of species or of populations."""


class Estimated(Settings):
    start: float | FromColumn | None = None
    """Where the search begins; by default worked out from the data."""
    lower: float | FromColumn | None = None
    """The least that it can be."""
    upper: float | FromColumn | None = None
    """The most that it can be."""
    prior: Annotated[Distribution | None, takes(PRIOR_INPUT)] = None
    """A distribution, or a result whose draws it is matched to."""
    name: str | None = None
    """Values with the same name are one parameter."""
    prior_on: Literal["log"] | None = None
    """Take a lognormal prior as a normal on the logarithm, which moves the optimum but not the posterior."""

    @model_validator(mode="after")
    def _has_a_log(self) -> Self:
        if self.prior_on and not (self.prior and self.prior.has_log):
            raise refuse("prior_on", "needs a prior such as { lognormal = [median, sd of the log] }.")
        return self


_OUTRIGHT = NUMBER_INPUT | Literal["estimate"] | Estimated | FromColumn


class OffsetKeys(Settings):
    """A value that follows another."""

    offset_from: str
    """The other sex, an earlier key of the same curve, or in a block "base" for the fleet's own value."""
    plus: Annotated[Any, takes(_OUTRIGHT)] = None
    """A value to add to it."""
    log_ratio: Annotated[Any, takes(_OUTRIGHT)] = None
    """Or a value by whose exponential to multiply it."""


@dataclass(frozen=True)
class Offset:
    """Another value plus `amount`, or if it `is_ratio` times its exponential."""

    offset_from: str
    amount: float | Uncertain | Estimated | FromColumn | ByGroup
    is_ratio: bool


Given = float | Uncertain | Estimated | FromColumn | ByGroup | Offset


VALUE_INPUT = named(
    "model value",
    "A number of a population model: fixed, uncertain, estimated, or read from a table.",
    _OUTRIGHT | OffsetKeys,
)
SEXED_INPUT = named(
    "model value by sex",
    "One value for both sexes, or one for each.",
    VALUE_INPUT | group(dict.fromkeys(SEXES, VALUE_INPUT), SEXES),
)

#: The keys by which a group is known to be one value.
VALUE_KEYS = {*SEXES, "from", *FromColumn.model_fields, *Estimated.model_fields, *OffsetKeys.model_fields}


@dataclass(frozen=True)
class Value:
    """A number as the user gave it: one entry for both sexes, or one for each."""

    key: str
    trait: Trait
    by_sex: tuple[Given, ...]


def fixed(key: str, number: float) -> Value:
    return Value(key, NEUTRAL, (number,))


def read_value(
    given: Any, key: str, trait: Trait, resolver: Resolver | None = None, *, sexed: bool = False
) -> Value:
    if not (isinstance(given, Mapping) and given.keys() & set(SEXES)):
        reference = _reference_in(given, key, resolver)
        if not (sexed and reference and "sex" in reference.groups):
            return Value(key, trait, (_read_one(given, key, trait, resolver),))
        given = dict.fromkeys(SEXES, given)
    if not sexed:
        raise refuse("", "cannot differ by sex. Give one value.")
    if set(given) != set(SEXES):
        raise refuse("", "needs exactly the keys female and male.")
    problems, by_sex = Problems(), []
    for sex in SEXES:
        with problems.gather(sex):
            reference = _reference_in(given[sex], key, resolver)
            own = reference.of({"sex": sex}) if reference else given[sex]
            by_sex.append(_read_one(own, key, trait, resolver))
    problems.raise_any()
    return Value(key, trait, tuple(by_sex))


def _reference_in(given: Any, key: str, resolver: Resolver | None) -> Reference | None:
    return None if isinstance(given, str) and given == "estimate" else reference_in(given, key, resolver)


def _read_one(given: Any, key: str, trait: Trait, resolver: Resolver | None) -> Given:
    if not (isinstance(given, Mapping) and given.keys() & OffsetKeys.model_fields):
        return _read_outright(given, key, trait, resolver)
    base = parse(OffsetKeys, given).offset_from
    if ("plus" in given) == ("log_ratio" in given):
        raise refuse("", "needs one of plus and log_ratio.")
    way = "plus" if "plus" in given else "log_ratio"
    amounts = read_keys({way: given[way]}, lambda _, amount: _read_outright(amount, key, NEUTRAL, resolver))
    return Offset(base, amounts[way], way == "log_ratio")


def _read_outright(
    given: Any, key: str, trait: Trait, resolver: Resolver | None
) -> float | Uncertain | Estimated | FromColumn | ByGroup:
    if isinstance(given, str) and given == "estimate":
        return Estimated()
    if isinstance(given, Mapping) and "column" in given:
        return parse(FromColumn, given)
    if reference := reference_in(given, key, resolver):
        if key == "shedding_rate" and not (isinstance(given, Mapping) and "quantity" in given):
            _require_steady_shedding(reference)
        if not reference.groups:
            return read_number(reference, key, trait.limits, None, trait.unit or None)
        # A model is sent to workers, so it keeps no other fit inside it.
        result = replace(reference.result, files={}, _fitted=None, _recipe=None)
        return ByGroup(replace(reference, result=result), key, trait.limits, trait.unit or None)
    if not isinstance(given, Mapping) or "from" in given:
        return read_number(given, key, trait.limits, resolver)
    prior = {"prior": given["prior"]} if "prior" in given else {}
    prior = read_keys(prior, lambda _, each: read_prior(each, key, trait.limits, resolver))
    return parse(Estimated, {**given, **prior})


def _require_steady_shedding(reference: Reference) -> None:
    kept = replace(reference, quantity="immediate_retention").rows["estimate"].min()
    if kept < 0.99:
        raise refuse(
            "",
            f"also has {1 - kept:.0%} of tags lost at once, which this model lacks. Multiply `reporting` by the "
            'share kept, and add quantity = "shedding_rate" here; or take model = "continuous".',
        )


def value(trait: Trait | Mapping[str, Trait], *, sexed: bool = False, quantity: str = "") -> PlainValidator:
    """Marks an option as a Value. `quantity` is what a reference gives, if not the option's namesake.

    If the trait depends on the `form` of the option's group, give one for each form that has the option.
    """

    def read(given: Any, info: ValidationInfo) -> Value:
        key = info.field_name or ""
        own = trait if isinstance(trait, Trait) else trait.get(info.data.get("form", ""), NEUTRAL)
        return replace(read_value(given, quantity or key, own, info.context, sexed=sexed), key=key)

    return PlainValidator(read, json_schema_input_type=SEXED_INPUT if sexed else VALUE_INPUT)


class _Scope(Settings):
    where: Filters = {}  # noqa: RUF012


class _Listed(Settings):
    values: tuple[float, ...] = Field(min_length=1)


@dataclass(frozen=True)
class CurveChoice:
    """A curve with its values, for the species that `where` picks out."""

    curve: Curve
    values: Mapping[str, Value]
    where: Mapping[str, Any] = field(default_factory=dict)
    listed: tuple[float, ...] = ()  # by age, for a curve that is such a list


Curves = tuple[CurveChoice, ...]


def read_curves(
    given: Any, curves: Sequence[Curve], resolver: Resolver | None, *, sexed: bool
) -> tuple[CurveChoice, ...]:
    """One curve, a list of curves for different species, or a single value, which is a flat line."""
    if not isinstance(given, list | tuple):
        return (_read_curve(given, curves, resolver, sexed),)
    if not given:
        raise refuse("", "is an empty list. Give a curve.")
    return read_each(given, lambda each: _read_curve(each, curves, resolver, sexed))


def _read_curve(given: Any, curves: Sequence[Curve], resolver: Resolver | None, sexed: bool) -> CurveChoice:
    forms = dict.fromkeys(curve.form for curve in curves)
    source, labels = (None, {}) if isinstance(given, str) and given == "estimate" else follow(given, resolver)
    if isinstance(source, Result) and "quantity" not in labels:
        given = _from_result(source, labels, curves, sexed)
    if not (isinstance(given, Mapping) and "form" in given):
        if isinstance(given, Mapping) and any(given.keys() & curve.parameters.keys() for curve in curves):
            raise refuse("form", f"is required. Choose from: {', '.join(forms)}.")
        given = {"form": "constant", "value": given}
    if not isinstance(given["form"], str) or given["form"] not in forms:
        raise refuse("form", f"{given['form']!r} is not a known curve. {suggest(given['form'], forms)}")
    names, where = set(given) - {"form", "where"}, parse(_Scope, {"where": given.get("where", {})}).where
    candidates = [curve for curve in curves if curve.form == given["form"]]
    if (limits := candidates[0].listed) is not None:
        listed = parse(_Listed, {name: given[name] for name in names}).values
        if (outside := limits.excludes(np.array(listed))).any():
            raise refuse("values", f"should each be {limits}; found {listed[outside.argmax()]:g}.")
        return CurveChoice(candidates[0], {}, where, listed)
    known = {name for curve in candidates for name in curve.parameters}
    if unknown := sorted(names - known):
        raise refuse(unknown[0], f"is not a key of a {given['form']} curve. {suggest(unknown[0], known)}")
    curve = next((curve for curve in candidates if curve.accepts(names)), None)
    if curve is None and {"last_logit", "relative_last_logit"} <= names:
        raise refuse("relative_last_logit", "and last_logit both pin the last bin. Keep one.")
    if curve is None:
        sets = (
            ", ".join(name for name in each.parameters if name not in each.optional) for each in candidates
        )
        raise refuse("", f'a {given["form"]} curve needs {"; or ".join(sets)}. Each may be "estimate".')
    traits, own = curve.parameters, {name: given[name] for name in curve.parameters if name in names}
    values = read_keys(own, lambda name, each: read_value(each, name, traits[name], resolver, sexed=sexed))
    return CurveChoice(curve, values, where)


def _fitted_form(source: Result, given: Mapping[str, Any]) -> str:
    """Quantities go by name, and a line's slope must not pass for an exponential's."""
    forms = {"litter": "linear", "maturity": "logistic", "mesh_selectivity": given.get("model")}
    if not (fitted := forms.get(source.kind)):
        advice = "Use a litter or maturity result, or a mesh_selectivity `model`; or name one `quantity`."
    elif given.get("form", None if source.kind == "litter" else fitted) == fitted:
        return str(fitted)
    else:
        advice = (
            f'Write form = "{fitted}"'
            + ', or quantity = "litter_size" for the mean' * (source.kind == "litter")
            + "."
        )
    raise refuse("form", f"should name a curve that this {source.kind} result fitted. {advice}")


def _check_mesh(source: Result, mesh: Any) -> None:
    """The curve scales with the mesh, so one in another unit would move it without any other sign."""
    fitted = source.estimates["mesh"].dropna().astype(float)
    if is_number(mesh) and not fitted.min() / 1.5 <= mesh <= fitted.max() * 1.5:
        warn(
            f"A mesh of {mesh:g} is far from those fitted, {fitted.min():g} to {fitted.max():g}. "
            "It must be in their unit, which is cm if that table declared its `units`."
        )


def _require_full_ogive(source: Result, labels: Mapping[str, Any]) -> None:
    if (Reference(source, "p_max", labels).rows["estimate"] < 1).any():
        message = "levels off below 1, which a curve with these keys cannot. Give l50 or l95 instead."
        raise refuse("from", message)


def _from_result(
    source: Result, given: Mapping[str, Any], curves: Sequence[Curve], sexed: bool
) -> dict[str, Any]:
    """Fill in a curve's missing values with a result's quantities of the same names."""
    form = _fitted_form(source, given)
    candidates = [curve for curve in curves if curve.form == form]
    own = {"where", *(name for curve in candidates for name in curve.parameters)} & given.keys()
    labels = {key: label for key, label in given.items() if key not in {*own, "form"}}
    filled = {"form": form, **{key: given[key] for key in own}}
    if not is_pending(source):
        if source.kind == "mesh_selectivity":
            _check_mesh(source, given.get("mesh"))
        if not sexed:  # a curve of reproduction
            labels = dict(Reference(source, "n", labels).of({"sex": "female"}).labels)
    # The fullest set of keys first, so that an asymptote is never left behind.
    for curve in sorted(candidates, key=lambda curve: -len(curve.parameters)):
        offered = (
            set(curve.parameters) - {"mesh"} if is_pending(source) else set(source.estimates["quantity"])
        )
        if curve.accepts((own - {"where"}) | (offered & curve.parameters.keys())):
            if "p_max" in offered - curve.parameters.keys() and not is_pending(source):
                _require_full_ogive(source, labels)
            return {name: {"from": source, **labels} for name in curve.parameters if name in offered} | filled
    if candidates and not is_pending(source):
        needs = ", ".join(name for name in candidates[0].parameters if name not in own)
        message = f"this {source.kind} result does not give all of {needs}. Add the rest, or change `form`."
        raise refuse("from", message)
    return filled


def curves_input(curves: Sequence[Curve], title: str, *, sexed: bool = True) -> Any:
    """The type of what `read_curves` takes. `title` heads its entry in the key reference."""
    one = SEXED_INPUT if sexed else VALUE_INPUT
    forms: dict[str, dict[str, Any]] = {}
    for curve in curves:
        own = {"values": list[float]} if curve.listed else dict.fromkeys(curve.parameters, one)
        forms.setdefault(curve.form, {"form": Literal[curve.form]}).update(own)
    groups = (group({**own, "where": FILTERS_INPUT}, ["form"]) for own in forms.values())
    description = "A flat line, a fitted curve from another analysis, or a `form` with its keys."
    return one_or_many(named(title, description, Union[one, *groups]))


def curve_from(
    curves: Sequence[Curve], title: str, *, sexed: bool = False, words: Sequence[str] = ()
) -> PlainValidator:
    """Marks an option as a choice among these curves, or one of `words`."""

    def read(given: Any, info: ValidationInfo) -> tuple[CurveChoice, ...] | str:
        if isinstance(given, str) and given in words:
            return given
        return read_curves(given, curves, info.context, sexed=sexed)

    written = curves_input(curves, title, sexed=sexed)
    return PlainValidator(read, json_schema_input_type=written | Literal[*words] if words else written)
