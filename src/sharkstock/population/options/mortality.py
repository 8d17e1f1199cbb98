"""Natural mortality by species, sex and age, in the unfished stock."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from sharkstock.core.errors import read_each, refuse
from sharkstock.core.inputs import NOT_NEGATIVE, POSITIVE, Resolver
from sharkstock.core.numerics import Array, jnp
from sharkstock.core.results import Result
from sharkstock.core.schema import one_or_many
from sharkstock.core.settings import Settings
from sharkstock.curves.curve import AGE, RATE, Trait
from sharkstock.estimation.slot_values import SlotValues
from sharkstock.population.dynamics import mortality
from sharkstock.population.options.builder import Builder, values_in
from sharkstock.population.options.values import SEXED_INPUT, SEXES, VALUE_KEYS, Value, read_value, value
from sharkstock.references.mortality import mortality_result

_M = replace(RATE, guess=0.15, search=(0.005, 3))
_SENESCENCE = Trait("per year²", NOT_NEGATIVE, 0.01, 0.01)


class _Schedule(tuple[Value, ...]):
    """Rates by age from a mortality result, which may go on past the plus age."""


def _from_results(given: Any, resolver: Resolver | None) -> Sequence[Any]:
    """The rates by age of a mortality result, or of one for each sex. Anything else stands as it is."""
    if isinstance(given, Mapping) and set(given) == set(SEXES):
        by_sex = {sex: _from_results(given[sex], resolver) for sex in SEXES}
        ages = range(max(map(len, by_sex.values())))
        return [{sex: rates[min(age, len(rates) - 1)] for sex, rates in by_sex.items()} for age in ages]
    source = None if isinstance(given, str) and given == "estimate" else mortality_result(given, resolver)
    return source.only() if source else [given]


def _is_compensation(given: Any, resolver: Resolver | None) -> bool:
    if isinstance(given, Mapping):
        given = None if "quantity" in given else given.get("from")
    if isinstance(given, str) and given != "estimate" and resolver:
        given = resolver.lookup(given)
    return isinstance(given, Result) and given.kind == "compensation"


def _read_ages(given: Any, info: ValidationInfo) -> tuple[Value, ...]:
    listed = isinstance(given, list | tuple | np.ndarray)
    by_age = given if listed else _from_results(given, info.context)
    if not len(by_age) or (not listed and by_age[0] is given):
        raise ValueError("should be a list of rates, starting at age 0, or a mortality result.")
    rates = read_each(by_age, lambda rate: read_value(rate, "m", _M, info.context, sexed=True))
    return rates if listed else _Schedule(rates)


def _read_rate(given: Any, info: ValidationInfo) -> Value | str:
    key = info.field_name or ""
    if key == "pup" and isinstance(given, str) and given == "balance":
        return given
    rate, *older = _from_results(given, info.context)
    if older:
        raise ValueError("varies with age. Give it as `at_age`, or pick one with { from = …, age = … }.")
    quantity = f"m_{key}" if _is_compensation(given, info.context) else "m"
    return replace(read_value(rate, quantity, _M, info.context, sexed=True), key=key)


_RATE = PlainValidator(_read_rate, json_schema_input_type=SEXED_INPUT | Literal["balance"])
_AGES = PlainValidator(_read_ages, json_schema_input_type=one_or_many(SEXED_INPUT))


class MortalitySettings(Settings):
    """Rates are per year. A single value stands for { adult = value }."""

    adult: Annotated[Value | None, _RATE] = None
    """The rate at every age that has no other."""
    at_age: Annotated[tuple[Value, ...] | None, _AGES] = None
    """In place of `adult`: a mortality result, or a rate for each age from 0. The last serves for all older ages."""
    juvenile: Annotated[Value | None, _RATE] = None
    """The rate below `juvenile_until`."""
    juvenile_until: Annotated[Value | None, value(AGE, sexed=True)] = None
    """`juvenile` applies below this age."""
    pup: Annotated[Value | str | None, _RATE] = None
    """The rate at age 0, or "balance" for the one at which the unfished stock just replaces itself."""
    pup_until: int = Field(1, ge=1)
    """The rate moves geometrically from `pup` at age 0 to the ordinary rate at this age."""
    senescence: Annotated[Value | None, value(_SENESCENCE, sexed=True)] = None
    """The rise in the rate for each year of age past `senescence_from`."""
    senescence_from: Annotated[Value | None, value(AGE, sexed=True)] = None
    """The age past which the rate rises."""
    multiplier: Annotated[Value | None, value(Trait("", POSITIVE, guess=1), sexed=True)] = None
    """Multiplies the rate at every age, so that a schedule by age can be estimated or vary in time as a whole."""

    shorthand: ClassVar[Any] = one_or_many(SEXED_INPUT)

    @model_validator(mode="before")
    @classmethod
    def _from_one_value(cls, given: Any, info: ValidationInfo) -> Any:
        if isinstance(given, list | tuple | np.ndarray) or len(_from_results(given, info.context)) > 1:
            return {"at_age": given}
        if _is_compensation(given, info.context):
            return dict.fromkeys(("adult", "juvenile", "juvenile_until"), given)
        return given if isinstance(given, Mapping) and not given.keys() & VALUE_KEYS else {"adult": given}

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.adult is None) == (self.at_age is None):
            raise ValueError("give one of adult and at_age.")
        for rate, age in (("juvenile", "juvenile_until"), ("senescence", "senescence_from")):
            if (getattr(self, rate) is None) != (getattr(self, age) is None):
                raise ValueError(f"{rate} and {age} go together. Give both.")
        if self.multiplier and self.pup:
            raise refuse("multiplier", "does not go with `pup`. Give the pups' rate in `at_age`.")
        if "pup_until" in self.model_fields_set and self.pup is None:
            raise ValueError("pup_until needs pup.")
        return self


class Mortality:
    def __init__(self, settings: MortalitySettings, builder: Builder) -> None:
        self.settings, self.ages = settings, builder.layout.ages
        self.balanced = settings.pup == "balance"
        self.slots = {name: builder.by_species(given, f"m_{name}") for name, given in values_in(settings)}
        if settings.at_age is None:
            self.by_age = self.slots["adult"][..., None]
            return
        if len(settings.at_age) > len(self.ages):
            if not isinstance(settings.at_age, _Schedule):
                message = f"has {len(settings.at_age)} rates for {len(self.ages)} ages (0 to plus_age)."
                raise refuse("at_age", message)
            builder.problems.warn(
                f"Natural mortality is given to age {len(settings.at_age) - 1}, but the plus group keeps the "
                f"rate of age {self.ages[-1]}."
            )
        kept = settings.at_age[: len(self.ages)]
        rates = [builder.by_species(rate, age=age) for age, rate in enumerate(kept)]
        self.by_age = np.stack(rates, axis=-1)[..., np.minimum(self.ages, len(rates) - 1)]

    def at_age(self, values: SlotValues, pups_per_recruit: Callable[[Array], Array]) -> Array:
        """`pups_per_recruit` gives each species' lifetime output under a schedule of mortality."""
        given = {name: values[slots][..., None] for name, slots in self.slots.items()}
        rate = values[self.by_age] * np.ones(len(self.ages))
        if "juvenile" in given:
            rate = mortality.with_juveniles(rate, self.ages, given["juvenile"], given["juvenile_until"])
        if "senescence" in given:
            rate = mortality.with_senescence(rate, self.ages, given["senescence"], given["senescence_from"])
        if "multiplier" in given:
            rate = rate * given["multiplier"]
        if self.balanced:
            return mortality.with_balancing_pups(rate, self.ages, self.settings.pup_until, pups_per_recruit)
        if "pup" in given:
            return mortality.with_pups(rate, self.ages, jnp.log(given["pup"]), self.settings.pup_until)
        return rate
