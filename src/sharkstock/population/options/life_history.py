"""Weight and pup production, by species."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import NOT_NEGATIVE, POSITIVE, REFERENCE_INPUT, Limits, follow
from sharkstock.core.numerics import Array, jnp
from sharkstock.core.results import Result
from sharkstock.core.settings import Settings
from sharkstock.curves.curve import Trait
from sharkstock.curves.litter import LITTER
from sharkstock.curves.ogives import OGIVES
from sharkstock.estimation.slot_values import SlotValues
from sharkstock.population.dynamics.life import fecundity_at_age, weight_at_length
from sharkstock.population.dynamics.selectivity import LengthAtAge
from sharkstock.population.options.builder import Builder, values_in
from sharkstock.population.options.curve_choices import Curves, curve_from
from sharkstock.population.options.curve_set import CurveSet, CurveSlots
from sharkstock.population.options.growth import Growth
from sharkstock.population.options.values import SEXES, Value, fixed, value
from sharkstock.references.labels import as_spelled_in

_CM_IN = {"mm": 0.1, "cm": 1.0, "m": 100.0, "in": 2.54}
_KG_IN = {"g": 0.001, "kg": 1.0, "lb": 0.45359237}


class WeightSettings(Settings):
    """Weight = coefficient × length ^ exponent, in the units in which it was published."""

    coefficient: Annotated[Value, value(Trait("", POSITIVE), sexed=True)]
    """The weight at a length of one unit."""
    exponent: Annotated[Value, value(Trait("", POSITIVE), sexed=True)]
    """The power of length."""
    length_unit: Literal["mm", "cm", "m", "in"] = "cm"
    """The unit of length that the coefficient is for."""
    weight_unit: Literal["g", "kg", "lb"] = "kg"
    """The unit of weight that the coefficient is for."""

    shorthand: ClassVar[Any] = REFERENCE_INPUT

    @model_validator(mode="before")
    @classmethod
    def _from_a_result(cls, given: Any, info: ValidationInfo) -> Any:
        if isinstance(given, Mapping) and "from" not in given:
            _require_cm_and_kg(given, info)
            return given
        source, labels = follow(given, info.context)
        if not isinstance(source, Result) or source.kind != "conversion":
            raise ValueError("should be a conversion result, or { coefficient = …, exponent = … }.")
        reference = {"from": source, **as_spelled_in(source, labels)}
        return {"coefficient": reference, "exponent": reference}


def _require_cm_and_kg(given: Mapping[str, Any], info: ValidationInfo) -> None:
    coefficient = given.get("coefficient")
    is_group = isinstance(coefficient, Mapping) and "from" not in coefficient
    for each in [given["coefficient"].get(sex) for sex in SEXES] if is_group else [coefficient]:
        source = None if isinstance(each, str) and "." not in each else follow(each, info.context)[0]
        for key, unit in (("length_unit", "cm"), ("weight_unit", "kg")):
            if isinstance(source, Result) and source.kind == "conversion" and given.get(key, unit) != unit:
                raise refuse(key, "does not apply to a fitted conversion, which is in cm and kg. Remove it.")


class ReproductionSettings(Settings):
    maturity: Annotated[Curves, curve_from(OGIVES, "maturity curve")]
    """The share of females that are mature, by length or age."""
    litter: Annotated[Curves | str, curve_from(LITTER, "litter curve", words=["weight"])]
    """Pups in a litter: a number, a curve, or "weight" to count mature female biomass instead."""
    pupping_interval: Annotated[Value, value(Trait("years", POSITIVE))] = fixed("pupping_interval", 1)
    """Years between litters."""
    breeding_share: Annotated[Value, value(Trait("", Limits(0, 1, True)))] = fixed("breeding_share", 1)
    """The share of mature females that breed: the asymptote of a maternity ogive."""
    female_share: Annotated[Value, value(Trait("", Limits(0, 1, True, True)))] = fixed("female_share", 0.5)
    """The share of pups that are female."""
    min_length: Annotated[Value, value(Trait("cm", NOT_NEGATIVE))] = fixed("min_length", 0)
    """Shorter females bear no pups (cm)."""
    min_age: int = Field(1, ge=1)
    """Younger females bear no pups."""
    evaluated: Literal["over_length", "at_mean_length"] = "over_length"
    """Average pups over the spread of length at age, or take them at its mean."""
    gestation_lag: bool = False
    """Pups are born a year after mating, if the mother survives that year."""
    month: float = Field(1.0, ge=1, lt=13)
    """When pups are born: 1 is the first of January, and 7.5 the middle of July."""


class Weight:
    def __init__(self, settings: WeightSettings, builder: Builder, growth: Growth) -> None:
        self.settings = settings
        self.coefficient = builder.by_species(settings.coefficient, "weight_coefficient")
        self.exponent = builder.by_species(settings.exponent, "weight_exponent")
        coefficient, exponent = builder.central(self.coefficient), builder.central(self.exponent)
        with np.errstate(over="ignore"):
            heaviest = self._formula(coefficient, exponent, growth.linf)
        if np.isinf(heaviest).any():
            raise refuse(
                "exponent", f"is {exponent.max():g}, which makes weights infinite. It is usually near 3."
            )
        self.condition = condition = 1e6 * heaviest / growth.linf**3  # grams per cm³: about 0.005 for a shark
        if ((condition < 2e-4) | (condition > 0.2)).any():
            odd = np.unravel_index(np.abs(np.log(condition / 0.005)).argmax(), condition.shape)
            builder.problems.warn(
                f"An animal of {growth.linf[odd]:g} cm weighs {1000 * heaviest[odd]:.3g} kg in this model. "
                "Check `length_unit` and `weight_unit` under `weight`."
            )

    def _formula(self, coefficient: Array, exponent: Array, length: Array) -> Array:
        published = weight_at_length(length / _CM_IN[self.settings.length_unit], coefficient, exponent)
        return published * _KG_IN[self.settings.weight_unit] / 1000

    def tonnes(self, values: SlotValues, length: Array) -> Array:
        """By species, sex and length."""
        return self._formula(values[self.coefficient][..., None], values[self.exponent][..., None], length)


class Reproduction:
    def __init__(self, settings: ReproductionSettings, builder: Builder, growth: Growth) -> None:
        self.settings, self.layout = settings, builder.layout
        species = len(self.layout.species)
        ogives = builder.curves(settings.maturity, "maturity", growth.sizes)
        self.maturity = CurveSet([ogives], species)
        self.litter = None
        if not isinstance(settings.litter, str):
            self.litter = CurveSet([builder.curves(settings.litter, "litter", growth.sizes)], species)
        self.unit = "pups" if self.litter else "t"
        self.slots = {name: builder.by_species(given)[:, 0] for name, given in values_in(settings)}
        if settings.min_age > self.layout.ages[-1]:
            raise refuse("min_age", "is beyond the plus age, so no female would breed.")
        for ogive in ogives:
            self._warn_of_resting_twice(ogive, builder)

    def _warn_of_resting_twice(self, ogive: CurveSlots, builder: Builder) -> None:
        """A maternity asymptote, a breeding share and an interval are three ways to count the resting females."""
        slots = {name: self.slots[name][ogive.species] for name in ("breeding_share", "pupping_interval")}
        if "p_max" in ogive.slots:
            slots = {"maturity's p_max": ogive.slots["p_max"][:, 0], **slots}
        values = np.array([builder.central(each) for each in slots.values()])
        resting = np.abs(values - 1) > 0.02
        for species in np.flatnonzero(resting.sum(axis=0) > 1)[:1]:
            named = zip(slots, values[:, species], resting[:, species], strict=True)
            keys = " and ".join(f"{name} ({given:.3g})" for name, given, counts in named if counts)
            builder.problems.warn(
                f"In reproduction, {keys} each allow for females that rest between litters, and each is applied. "
                "If they describe the same resting years, keep only one, or pups are undercounted."
            )

    def female_share(self, values: SlotValues) -> Array:
        return values[self.slots["female_share"]]

    def at_age(self, values: SlotValues, lengths: LengthAtAge, weight: Weight) -> tuple[Array, Array]:
        """The share mature and the spawning output of a female at the time of spawning, by species and age."""
        ages, averaged = self.layout.ages, self.settings.evaluated == "over_length"
        length = self.layout.bins.midpoints if averaged else lengths.mean

        def at_age(by_length: Array) -> Array:
            if averaged:
                return jnp.einsum("kal,kl->ka", lengths.key[:, 0], by_length[:, 0])
            return by_length[:, 0]

        mature, mature_by_age = (each[:, 0] for each in self.maturity.evaluate(values, length, ages))
        if self.litter:
            factors = self.litter.evaluate(values, length, ages, tonnes=weight.tonnes)
            litter, litter_by_age = (each[:, 0] for each in factors)
        else:
            litter, litter_by_age = weight.tonnes(values, length), np.ones((1, 2, 1))
        long_enough = length >= values[self.slots["min_length"]][:, None, None]
        pups = at_age(mature * litter * long_enough) * (mature_by_age * litter_by_age)[:, 0]
        breeding = (values[self.slots[name]] for name in ("breeding_share", "pupping_interval"))
        fecundity = fecundity_at_age(pups * (ages >= self.settings.min_age), *breeding)
        return at_age(mature) * mature_by_age[:, 0], fecundity
