"""How a user writes any number of a population model.

0.064                               fixed
{ normal = [0.064, 0.01] }          fixed but uncertain; so is a reference to another analysis
"estimate"                          estimated, from a start that the model works out
{ start, lower, upper, prior, name }    estimated; the same name means the same parameter
{ column = "m" }                    from the table of species or of populations
{ offset_from = "female", plus = … }    another value plus this, or with `log_ratio` times its exponential
{ log = …, times = 1000 }           on another scale
{ base = …, blocks, trend, covariates, deviations }    varying in time
{ female = …, male = … }            any of the above, by sex
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pydantic import PlainValidator, ValidationInfo

from sharkstock.core.draws import Uncertain
from sharkstock.core.errors import Problems, read_each, read_keys, refuse
from sharkstock.core.inputs import ByGroup, Resolver, read_number, read_prior, reference_in
from sharkstock.core.picking import Reference
from sharkstock.core.schema import group, named
from sharkstock.core.settings import S, parse
from sharkstock.curves.curve import NEUTRAL, Trait
from sharkstock.population.options.series import AUTOCORRELATION, SD
from sharkstock.population.options.value_keys import (
    OUTRIGHT_INPUT,
    SCALES,
    Estimated,
    FromColumn,
    Offset,
    OnScale,
    Varying,
)

SEXES = ("female", "male")

Given = float | Uncertain | Estimated | FromColumn | ByGroup | Offset | OnScale | Varying

VALUE_INPUT = named(
    "model value",
    "A number of a population model: fixed, uncertain, estimated, read from a table, or varying in time.",
    OUTRIGHT_INPUT | Offset | OnScale | Varying,
)
SEXED_INPUT = named(
    "model value by sex",
    "One value for both sexes, or one for each.",
    VALUE_INPUT | group(dict.fromkeys(SEXES, VALUE_INPUT), SEXES),
)

#: The keys by which a group is known to be one value.
VALUE_KEYS = {*SEXES, "from"}.union(
    *(each.model_fields for each in (FromColumn, Estimated, Offset, OnScale, Varying))
)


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
    def inner(keys: S, **traits: Trait) -> S:
        """With the values that these keys hold read in their turn."""
        held = {name: getattr(keys, name) for name in traits if getattr(keys, name) is not None}
        found = read_keys(held, lambda name, each: _read_one(each, key, traits[name], resolver))
        return keys.model_copy(update=found)

    def part(name: str, keys: Any) -> Any:
        if name == "blocks":
            return read_each(keys, lambda each: inner(each, value=trait))
        if name == "covariates":
            return read_each(keys, lambda each: inner(each, slope=NEUTRAL))
        if name == "trend":
            return inner(keys, rate=NEUTRAL, final=trait, middle=NEUTRAL, width=SD)
        return inner(keys, sd=SD, autocorrelation=AUTOCORRELATION)

    names = given.keys() if isinstance(given, Mapping) and "from" not in given else set()
    if names & set(Varying.model_fields):
        varying = inner(parse(Varying, given, resolver), base=trait)
        parts = {name: keys for name, keys in varying if keys and name != "base"}
        return varying.model_copy(update=read_keys(parts, part))
    if names & {*SCALES, "times"}:
        return inner(parse(OnScale, given), **dict.fromkeys(SCALES, NEUTRAL))
    if names & set(Offset.model_fields):
        return inner(parse(Offset, given), plus=NEUTRAL, log_ratio=NEUTRAL, logit_shift=NEUTRAL)
    return _read_outright(given, key, trait, resolver)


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
