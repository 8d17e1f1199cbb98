"""How a user writes any curve of a population model: a `form` with its values, a result, or a flat line."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Union

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo

from sharkstock.core.errors import read_each, read_keys, refuse, suggest
from sharkstock.core.inputs import Resolver, follow
from sharkstock.core.picking import Reference, warn
from sharkstock.core.results import Result, is_pending
from sharkstock.core.schema import group, named, one_or_many
from sharkstock.core.settings import Settings, parse
from sharkstock.curves.curve import Curve
from sharkstock.population.options.values import SEXED_INPUT, VALUE_INPUT, Value, read_value
from sharkstock.tables import Filters
from sharkstock.tables.filters import FILTERS_INPUT
from sharkstock.tables.words import is_number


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


def read_curves(given: Any, curves: Sequence[Curve], resolver: Resolver | None, *, sexed: bool) -> Curves:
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
        required = ([name for name in each.parameters if name not in each.optional] for each in candidates)
        sets = map(", ".join, required)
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
        for_mean = ', or quantity = "litter_size" for the mean' if source.kind == "litter" else ""
        advice = f'Write form = "{fitted}"{for_mean}.'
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
    if not (pending := is_pending(source)):
        if source.kind == "mesh_selectivity":
            _check_mesh(source, given.get("mesh"))
        if not sexed:  # a curve of reproduction
            labels = dict(Reference(source, "n", labels).of({"sex": "female"}).labels)
    # The fullest set of keys first, so that an asymptote is never left behind.
    for curve in sorted(candidates, key=lambda curve: -len(curve.parameters)):
        offered = set(curve.parameters) - {"mesh"} if pending else set(source.estimates["quantity"])
        if curve.accepts((own - {"where"}) | (offered & curve.parameters.keys())):
            if "p_max" in offered - curve.parameters.keys() and not pending:
                _require_full_ogive(source, labels)
            return {name: {"from": source, **labels} for name in curve.parameters if name in offered} | filled
    if candidates and not pending:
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

    def read(given: Any, info: ValidationInfo) -> Curves | str:
        if isinstance(given, str) and given in words:
            return given
        return read_curves(given, curves, info.context, sexed=sexed)

    written = curves_input(curves, title, sexed=sexed)
    return PlainValidator(read, json_schema_input_type=written | Literal[*words] if words else written)
