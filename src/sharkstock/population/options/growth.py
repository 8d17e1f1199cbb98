"""The options of growth, their checks and their slots, by species and sex."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import POSITIVE, REFERENCE_INPUT, Limits, follow
from sharkstock.core.numerics import Array, in_numpy
from sharkstock.core.picking import Reference
from sharkstock.core.results import Result, is_pending
from sharkstock.core.settings import Settings
from sharkstock.curves.curve import LENGTH, Trait
from sharkstock.curves.growth import GROWTH, birth_length_from_t0
from sharkstock.estimation.parameters import SlotValues
from sharkstock.population.dynamics.growth import age_length_key, mean_length, progress, spread_at_age
from sharkstock.population.options.builder import Builder
from sharkstock.population.options.values import Value, value
from sharkstock.references.growth import (
    DEFAULT_FORM,
    FormName,
    check_growth_keys,
    require_own_parameters,
    with_growth_keys,
)
from sharkstock.references.labels import as_spelled_in

_T0 = Trait("years", Limits(highest=0, open_above=True), guess=-2)
_LENGTH = Annotated[Value | None, value(LENGTH, sexed=True)]
_CV = Annotated[Value | None, value(Trait("", POSITIVE, guess=0.1, search=(0.005, 1)), sexed=True)]
_SD = Annotated[Value | None, value(Trait("cm", POSITIVE, guess=10, search=(0.1, 100)), sexed=True)]


def _best_form(source: Result, labels: Mapping[str, Any]) -> str:
    """The curve with the lowest AICc for females. A model has one form, so that is summed over species."""
    scores = Reference(source, "aicc", labels).of({"sex": "female"})
    rows, species = scores.rows, scores.groups.get("species")
    if rows.empty:
        source.row("aicc", **labels)  # explains the label that is at fault
    pooled = rows[list(scores.groups.values())].isna().all(axis=1)
    rows = rows[pooled] if pooled.any() and not species else rows[~pooled]
    return str(rows["estimate"].fillna(np.inf).groupby(rows["model"], sort=False).sum().idxmin())


@with_growth_keys(lambda trait: Annotated[Value | None, value(trait, sexed=True)])
class GrowthSettings(Settings):
    form: FormName = DEFAULT_FORM
    """The shape of the curve."""
    linf: _LENGTH = None
    """Asymptotic length (cm)."""
    birth_length: _LENGTH = None
    """Length at age 0 (cm)."""
    t0: Annotated[Value | None, value(_T0, sexed=True)] = None
    """Age at zero length, in place of `birth_length` for von Bertalanffy growth."""
    young_age: float | None = Field(None, gt=0)
    """Growth is a straight line from birth to this age, and follows the curve from there."""
    young_length: _LENGTH = None
    """Length at `young_age` (cm)."""
    old_age: float | None = Field(None, gt=0)
    """The age of `old_length`."""
    old_length: _LENGTH = None
    """Length at `old_age` (cm), in place of `linf`."""
    cv: _CV = None
    """CV of length at age: at every age, or if `cv_old` is given at birth and up to any `young_age`."""
    cv_old: _CV = None
    """The CV from `old_age` on, or else at L∞ or the plus age."""
    sd: _SD = None
    """SD of length at age (cm), in place of `cv`."""
    sd_old: _SD = None
    """In place of `cv_old` (cm)."""
    cv_old_age: float | None = Field(None, gt=0)
    """From this age the spread is `cv_old` or `sd_old` itself, however short of L∞ the animals are."""
    cv_linear_in: Literal["length", "age"] = "length"
    """What the CV or SD moves in step with, from the young to the old."""
    distribution: Literal["normal", "lognormal"] = "normal"
    """With lognormal, the curve is the median and the CV is the SD of the log."""

    shorthand: ClassVar[Any] = REFERENCE_INPUT

    @model_validator(mode="before")
    @classmethod
    def _from_a_result(cls, given: Any, info: ValidationInfo) -> Any:
        if isinstance(given, Mapping) and "from" not in given:
            require_own_parameters(given, info)
            return given
        source, keys = follow(given, info.context)
        if not isinstance(source, Result) or source.kind != "growth":
            raise ValueError("should be a group of keys, or { from = a growth result, cv = … }.")
        own = {key: keys.pop(key) for key in cls.model_fields if key in keys}
        form = keys.pop("model", own.get("form"))
        if own.get("form", form) != form:
            raise refuse("form", f"is not the `model` that is taken, {form}. Remove it.")
        if form is not None and str(form) not in GROWTH:
            raise refuse("model", f"should be one curve: {', '.join(GROWTH)}.")
        labels = as_spelled_in(source, keys)
        if not is_pending(source):
            Reference(source, "linf", labels).of({"sex": "female"})  # refuses a fit to males alone
        form = form or (DEFAULT_FORM if is_pending(source) else _best_form(source, labels))
        reference = {"from": source, **labels, "model": form}
        require_own_parameters({**own, "form": form}, info)
        return {"form": form, **dict.fromkeys(GROWTH[str(form)].parameters, reference), **own}

    @model_validator(mode="after")
    def _has_one_curve(self) -> Self:
        if self.old_length and not GROWTH[self.form].linf_through:
            raise refuse("old_length", f"is no key of {self.form}. Give linf.")
        if not (self.linf or self.old_length):
            raise refuse("linf", "is required. Add it.")
        if self.linf and self.old_length:
            raise ValueError("give one of linf and old_length.")
        check_growth_keys(dict(self))
        if self.t0 and (self.young_length or self.old_length):
            raise refuse("t0", "does not go with young_length or old_length. Give birth_length.")
        for stage in ("young", "old"):
            if (getattr(self, f"{stage}_age") is None) != (getattr(self, f"{stage}_length") is None):
                raise ValueError(f"{stage}_age and {stage}_length go together. Give both.")
        if self.young_age and self.old_age and self.old_age <= self.young_age:
            raise refuse("old_age", "should be above young_age.")
        return self

    @model_validator(mode="after")
    def _has_one_spread(self) -> Self:
        if not (self.cv or self.sd):
            raise refuse("cv", "is required: the CV of length at age, such as 0.1.")
        if (self.cv or self.cv_old) and (self.sd or self.sd_old):
            raise ValueError("give the spread as cv and cv_old, or as sd and sd_old, not both.")
        if self.sd and self.distribution == "lognormal":
            raise refuse("sd", "belongs to a normal distribution. Give the SD of the log as cv.")
        for key in ("cv_linear_in", "cv_old_age"):
            if key in self.model_fields_set and not (self.cv_old or self.sd_old):
                raise refuse(key, "needs cv_old or sd_old.")
        return self


class Growth:
    def __init__(self, settings: GrowthSettings, builder: Builder) -> None:
        self.settings, self.layout, self.form = settings, builder.layout, GROWTH[settings.form]
        if (settings.young_age or 0) >= self.layout.ages[-1]:
            raise refuse("young_age", "should be below the plus age.")
        top = self.layout.bins.top
        guesses = {"linf": 0.8, "birth_length": 0.2, "young_length": 0.3, "old_length": 0.75}
        self.named: dict[str, np.ndarray] = {}
        curve_first = dict.fromkeys(self.form.parameters) | dict(settings)
        for name, given in curve_first.items():
            if isinstance(given, Value):
                trait = replace(given.trait, guess=top * guesses[name]) if name in guesses else given.trait
                self.named[name] = builder.by_species(replace(given, trait=trait), bases=self.named)
        self.slots = np.stack(list(self.named.values()))
        rising = filter(self.named.__contains__, ["birth_length", "young_length", "old_length", "linf"])
        for shorter, longer in pairwise(rising):
            builder.ordered.append((self.named[shorter], self.named[longer]))
            if (builder.central(self.named[shorter]) >= builder.central(self.named[longer])).any():
                raise refuse(shorter, f"should be less than {longer}. Both are in cm.")
        with in_numpy(), np.errstate(invalid="ignore"):
            curve = self._curve(builder.parameters.central_values(), slice(None))
        self.linf, self.birth_length = curve["linf"][..., 0], curve["birth_length"][..., 0]
        if np.isfinite(builder.central(self.slots)).all() and not (self.linf > 0).all():
            message = f"cannot be reached by a {self.form.title} curve that levels off. Raise k."
            raise refuse("old_length", message)
        if (self.birth_length > top).any():
            message = f"gives pups longer than the last length bin ({top:g} cm). Lengths are in cm."
            raise refuse("linf", message)
        if (self.linf > top).any():
            builder.problems.warn(
                f"L∞ reaches {self.linf.max():g} cm but the length bins end at {top:g} cm. Longer animals are "
                "counted and weighed as if in the last bin. Extend `length_bins` unless that is meant."
            )

    def sizes(self, species: int) -> tuple[float, float]:
        """A typical length and the spread about it, for starting values."""
        birth, linf = np.nan_to_num([self.birth_length[species].mean(), self.linf[species].mean()], nan=1.0)
        return (birth + linf) / 2, max(linf - birth, 1.0) / 5

    def _curve(self, values: SlotValues | np.ndarray, species: Array | slice) -> dict[str, Array]:
        """The values given, completed with `birth_length`, `young_length` and `linf`."""
        settings = self.settings
        given = {name: values[slots[species]][..., None] for name, slots in self.named.items()}
        if settings.t0:
            given["birth_length"] = birth_length_from_t0(given["linf"], given["k"], given["t0"])
        young = given.setdefault("young_length", given["birth_length"])
        if settings.old_age and self.form.linf_through:
            apart = settings.old_age - (settings.young_age or 0)
            own = {name: given[name] for name in self.form.own_parameters}
            given["linf"] = self.form.linf_through(young, given["old_length"], apart, **own)
        return given

    def mean_length(self, values: SlotValues, age: Array, species: Array | slice = slice(None)) -> Array:
        curve = self._curve(values, species)
        return mean_length(self.form, curve, age, self.settings.young_age, curve["young_length"])

    def cv(self, values: SlotValues, mean: Array, age: Array) -> Array:
        """The CV of length at these ages, given the mean length at each."""
        settings, given = self.settings, self._curve(values, slice(None))
        key = "sd" if settings.sd else "cv"
        spread, old = given[key], given.get(f"{key}_old")
        if old is not None:
            spread = spread_at_age(spread, old, self._progress(given, mean, age), age, settings.cv_old_age)
        return spread / mean if settings.sd else spread

    def _progress(self, curve: Mapping[str, Array], mean: Array, age: Array) -> Array:
        """From birth to L∞ or the plus age, the latter in whole years; or else between the two stated ages."""
        settings, ages = self.settings, self.layout.ages
        bounded = bool(settings.young_age or settings.old_age)
        if settings.cv_linear_in == "length":
            old_length = curve.get("old_length", curve["linf"])
            return progress(mean, curve["young_length"], old_length, bounded=bounded)
        young, old = settings.young_age or 0, settings.old_age or ages[-1]
        return progress(age if bounded else ages, young, old, bounded=bounded)

    def length_at_age(self, values: SlotValues, time_of_year: float) -> Array:
        """The age-length key: the share in each length bin, by species, sex and age."""
        age, lognormal = self.layout.ages + time_of_year, self.settings.distribution == "lognormal"
        mean = self.mean_length(values, age)
        cv = self.cv(values, mean, age)
        return age_length_key(mean, cv, self.layout.bins.edges[1:], lognormal=lognormal)
