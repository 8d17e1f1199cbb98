"""How a user writes any number of a population model.

0.064                               fixed
{ normal = [0.064, 0.01] }          fixed but uncertain; so is a reference to another analysis
"estimate"                          estimated, from a start that the model works out
{ start, lower, upper, prior, name }    estimated; the same name means the same parameter
{ column = "m" }                    from the table of species or of populations
{ offset_from = "female", plus = … }    another value plus this, or with `log_ratio` times its exponential
{ female = …, male = … }            any of the above, by sex
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator, ValidationInfo, model_validator

from sharkstock.core.distributions import Distribution
from sharkstock.core.draws import Uncertain
from sharkstock.core.errors import Problems, read_keys, refuse
from sharkstock.core.inputs import (
    NUMBER_INPUT,
    PRIOR_INPUT,
    ByGroup,
    Resolver,
    read_number,
    read_prior,
    reference_in,
)
from sharkstock.core.picking import Reference
from sharkstock.core.schema import group, named, takes
from sharkstock.core.settings import Settings, parse
from sharkstock.curves.curve import NEUTRAL, Trait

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
