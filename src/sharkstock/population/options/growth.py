"""Mean length at age and the spread about it, by species and sex."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import POSITIVE, Limits, follow
from sharkstock.core.numerics import Array, in_numpy, jnp, special
from sharkstock.core.picking import Reference
from sharkstock.core.results import Result, is_pending
from sharkstock.core.settings import Settings
from sharkstock.curves.curve import LENGTH, RATE, Trait
from sharkstock.curves.growth import GROWTH, growth_cessation, linf_through
from sharkstock.estimation.parameters import Values
from sharkstock.population.options.builder import Builder
from sharkstock.population.options.values import SEXES, Value, value
from sharkstock.references.growth import require_own_k
from sharkstock.references.labels import as_spelled_in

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


class GrowthSettings(Settings):
    form: Literal[(*GROWTH, "growth_cessation")] = "von_bertalanffy"  # type: ignore[valid-type]
    """The shape of the curve."""
    linf: _LENGTH = None
    """Asymptotic length (cm)."""
    k: Annotated[Value | None, value(replace(RATE, guess=0.1), sexed=True)] = None
    """Growth coefficient (per year)."""
    birth_length: _LENGTH = None
    """Length at age 0 (cm)."""
    t0: Annotated[
        Value | None, value(Trait("years", Limits(highest=0, open_above=True), guess=-2), sexed=True)
    ] = None
    """Age at zero length, in place of `birth_length` for von Bertalanffy growth."""
    young_age: float | None = Field(None, gt=0)
    """Growth is a straight line from birth to this age, and follows the curve from there."""
    young_length: _LENGTH = None
    """Length at `young_age` (cm)."""
    old_age: float | None = Field(None, gt=0)
    """The age of `old_length`."""
    old_length: _LENGTH = None
    """Length at `old_age` (cm), in place of `linf`."""
    max_rate: Annotated[Value | None, value(Trait("cm per year", POSITIVE, guess=10), sexed=True)] = None
    """For growth cessation: the rate of growth before it slows (cm a year)."""
    cessation: Annotated[Value | None, value(replace(RATE, guess=1), sexed=True)] = None
    """For growth cessation: how abruptly growth stops (per year)."""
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

    @model_validator(mode="before")
    @classmethod
    def _from_a_result(cls, given: Any, info: ValidationInfo) -> Any:
        if isinstance(given, Mapping) and "from" not in given:
            k = given.get("k")
            for each in k.values() if isinstance(k, Mapping) and k.keys() & set(SEXES) else [k]:
                require_own_k(each, given.get("form", "von_bertalanffy"), info)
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
        form = form or ("von_bertalanffy" if is_pending(source) else _best_form(source, labels))
        reference = {"from": source, **labels, "model": form}
        return {"form": form, **dict.fromkeys(("linf", "k", "birth_length"), reference), **own}

    @model_validator(mode="after")
    def _has_one_curve(self) -> Self:
        if self.form == "growth_cessation":
            needed, unused = ["linf", "max_rate", "cessation"], ["k", "young_length", "old_length"]
        else:
            needed, unused = ["k"] if self.old_length else ["linf", "k"], ["max_rate", "cessation"]
        for key in (*needed, *unused):
            if (getattr(self, key) is None) == (key in needed):
                raise refuse(key, "is required. Add it." if key in needed else f"is no key of {self.form}.")
        if self.linf and self.old_length:
            raise ValueError("give one of linf and old_length.")
        if (self.birth_length is None) == (self.t0 is None):
            raise ValueError("give one of birth_length and t0.")
        if self.t0 and self.form != "von_bertalanffy":
            raise refuse("t0", "belongs to von Bertalanffy growth. Give birth_length.")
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
        self.settings, self.layout = settings, builder.layout
        if (settings.young_age or 0) >= self.layout.ages[-1]:
            raise refuse("young_age", "should be below the plus age.")
        top = self.layout.bins.last + self.layout.bins.width
        guesses = {"linf": 0.8, "birth_length": 0.2, "young_length": 0.3, "old_length": 0.75}
        self.named: dict[str, Array] = {}
        for name, given in settings:
            if isinstance(given, Value):
                trait = replace(given.trait, guess=top * guesses[name]) if name in guesses else given.trait
                self.named[name] = builder.by_species(replace(given, trait=trait), bases=self.named)
        self.slots = np.stack(list(self.named.values()))
        rising = filter(self.named.__contains__, ["birth_length", "young_length", "old_length", "linf"])
        for shorter, longer in pairwise(rising):
            builder.ordered.append((self.named[shorter], self.named[longer]))
            if (builder.central(self.named[shorter]) >= builder.central(self.named[longer])).any():
                raise refuse(shorter, f"should be less than {longer}. Both are in cm.")
        with in_numpy():
            curve = self._curve(builder.parameters.central_values(), slice(None))
        self.linf, self.birth_length = curve["linf"][..., 0], curve["birth_length"][..., 0]
        if (self.linf <= 0).any():
            raise refuse("old_length", "cannot be reached by a logistic curve that levels off. Raise k.")
        if (self.birth_length > top).any():
            raise refuse(
                "linf", f"gives pups longer than the last length bin ({top:g} cm). Lengths are in cm."
            )
        if (self.linf > top).any():
            builder.problems.warn(
                f"L∞ reaches {self.linf.max():g} cm but the length bins end at {top:g} cm. Longer animals are "
                "counted and weighed as if in the last bin. Extend `length_bins` unless that is meant."
            )

    def sizes(self, species: int) -> tuple[float, float]:
        """A typical length and the spread about it, for starting values."""
        birth, linf = np.nan_to_num([self.birth_length[species].mean(), self.linf[species].mean()], nan=1.0)
        return (birth + linf) / 2, max(linf - birth, 1.0) / 5

    def _curve(self, values: Values | Array, species: Array) -> dict[str, Array]:
        """The values given, completed with `birth_length`, `young_length` and `linf`."""
        settings = self.settings
        given = {name: values[slots[species]][..., None] for name, slots in self.named.items()}
        if settings.t0:
            given["birth_length"] = -given["linf"] * jnp.expm1(given["k"] * given["t0"])
        young = given.setdefault("young_length", given["birth_length"])
        if settings.old_age:
            apart = settings.old_age - (settings.young_age or 0)
            given["linf"] = linf_through(settings.form, young, given["old_length"], apart, given["k"])
        return given

    def mean_length(self, values: Values, age: Array, species: Array = slice(None)) -> Array:
        curve, form, young_age = self._curve(values, species), self.settings.form, self.settings.young_age
        linf, birth, young = curve["linf"], curve["birth_length"], curve["young_length"]
        if form == "growth_cessation":
            return growth_cessation(age, linf, curve["max_rate"], curve["cessation"], birth)
        if not young_age:
            return GROWTH[form].formula(age, linf, curve["k"], birth)
        later = GROWTH[form].formula(jnp.maximum(age - young_age, 0), linf, curve["k"], young)
        return jnp.where(age < young_age, birth + (young - birth) * age / young_age, later)

    def cv(self, values: Values, mean: Array, age: Array) -> Array:
        """At these ages, whose mean lengths these are."""
        key = "sd" if self.settings.sd else "cv"
        spread = values[self.named[key]][..., None]
        if f"{key}_old" in self.named:
            old = values[self.named[f"{key}_old"]][..., None]
            spread = spread + (old - spread) * self._progress(values, mean, age)
            if self.settings.cv_old_age:
                spread = jnp.where(age >= self.settings.cv_old_age, old, spread)
        return spread / mean if self.settings.sd else spread

    def _progress(self, values: Values, mean: Array, age: Array) -> Array:
        """From 0 in the young to 1 in the old."""
        settings, ages = self.settings, self.layout.ages
        between_ages = settings.young_age or settings.old_age
        if settings.cv_linear_in == "length":
            curve = self._curve(values, slice(None))
            young, old = curve["young_length"], curve.get("old_length", curve["linf"])
            grown = (mean - young) / (old - young)
            return jnp.clip(grown, 0, 1) if between_ages else grown
        if between_ages:
            return np.interp(age, [settings.young_age or 0, settings.old_age or ages[-1]], [0, 1])
        return ages / ages[-1]

    def length_at_age(self, values: Values, time_of_year: float) -> Array:
        """The age-length key: the share in each length bin, by species, sex and age."""
        age = self.layout.ages + time_of_year
        mean = self.mean_length(values, age)
        ratio = self.layout.bins.edges[1:] / mean[..., None]
        distance = jnp.log(ratio) if self.settings.distribution == "lognormal" else ratio - 1
        below = 0.5 * special.erfc(-distance / (np.sqrt(2) * self.cv(values, mean, age)[..., None]))
        return jnp.diff(below, prepend=0.0, append=1.0)
