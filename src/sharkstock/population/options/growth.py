"""The options of growth, their checks and their slots, by species and sex."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import POSITIVE, REFERENCE_INPUT, Limits, follow
from sharkstock.core.numerics import Array, in_numpy, jax, jnp
from sharkstock.core.picking import Reference
from sharkstock.core.results import Result, is_pending
from sharkstock.core.settings import Settings
from sharkstock.curves.curve import LENGTH, Trait
from sharkstock.curves.growth import GROWTH, birth_length_from_t0
from sharkstock.estimation.slot_values import SlotValues
from sharkstock.population.dynamics.growth import (
    Cohorts,
    age_length_key,
    grow,
    mean_length,
    plus_group_length,
    progress,
    spread_at_age,
)
from sharkstock.population.dynamics.selectivity import LengthAtAge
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


class PlusGroupSettings(Settings):
    """The plus group has the mean length of all the ages that it holds."""

    mortality: float = Field(gt=0)
    """The total mortality that sets their shares (per year)."""
    growth: Literal["curve", "von_bertalanffy", "linear"] = "curve"
    """They grow on the curve; or, as in Stock Synthesis, by von Bertalanffy steps or in a straight line to L∞."""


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
    cv_linear_in: Literal["length", "age", "exact_age"] = "length"
    """What the CV or SD moves in step with. Without a young or old age, "age" counts only whole years."""
    added_sd: float = Field(0.0, ge=0)
    """Added to the SD of length at every age (cm)."""
    plus_group: PlusGroupSettings | None = None
    """Growth within the plus group. By default it keeps the length of the plus age."""
    young_length_from: Literal["birth_year", "passing_year"] = "birth_year"
    """If `young_length` varies in time: a cohort's is of its year of birth, or of the year when it passes that age."""
    plus_group_follows: bool = True
    """If growth varies in time: with false, the plus group keeps its first year's length, as in Stock Synthesis."""
    plus_group_by_numbers_from: int | None = None
    """If growth varies in time: from this year, the plus group and those that join it are averaged by their numbers."""
    steps_per_year: int | None = Field(None, ge=2, le=366, multiple_of=2)
    """Lengths change only this many times a year, as in Stock Synthesis's subseasons; by default smoothly."""
    within_year: Literal["curve", "coming_year"] = "curve"
    """With "coming_year", growth since the year began is at the mean rate of the next 12 months."""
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
        if self.added_sd and self.distribution == "lognormal":
            raise refuse("added_sd", "belongs to a normal distribution. Raise the cv instead.")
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
        spreads = ("cv", "cv_old", "sd", "sd_old")
        #: The slots of the curve that vary in time.
        self.varying = builder.allow_varying(
            np.stack([self.named[name] for name in self.named if name not in spreads])
        )
        self._check_changes_in_time(builder)
        rising = filter(self.named.__contains__, ["birth_length", "young_length", "old_length", "linf"])
        for shorter, longer in pairwise(rising):
            low, high = builder.order(self.named[shorter], self.named[longer])
            if (low >= high).any():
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

    def _check_changes_in_time(self, builder: Builder) -> None:
        settings, by_numbers = self.settings, self.settings.plus_group_by_numbers_from
        if len(self.varying) and settings.within_year != "curve":
            raise refuse("within_year", "is for growth that does not vary in time. Leave it out.")
        if by_numbers is not None and not settings.plus_group_follows:
            raise refuse("plus_group_by_numbers_from", "does not go with plus_group_follows = false.")
        #: Whether lengths depend on the stock's numbers.
        self.follows_numbers = by_numbers is not None and bool(len(self.varying))
        for key in ("plus_group_follows", "plus_group_by_numbers_from", "young_length_from"):
            if getattr(settings, key) != GrowthSettings.model_fields[key].default and not len(self.varying):
                builder.problems.warn(f"Growth does not vary in time, so growth.{key} is not used.")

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
        cv = spread / mean if settings.sd else spread
        return cv + settings.added_sd / mean if settings.added_sd else cv

    def _progress(self, curve: Mapping[str, Array], mean: Array, age: Array) -> Array:
        """From birth to L∞ or the plus age, the latter in whole years; or else between the two stated ages."""
        settings, ages = self.settings, self.layout.ages
        bounded = bool(settings.young_age or settings.old_age)
        if settings.cv_linear_in == "length":
            old_length = curve.get("old_length", curve["linf"])
            return progress(mean, curve["young_length"], old_length, bounded=bounded)
        young, old = settings.young_age or 0, settings.old_age or ages[-1]
        bounded = bounded or settings.cv_linear_in == "exact_age"
        return progress(age if bounded else ages, young, old, bounded=bounded)

    def _since_settling(self, time: float) -> np.ndarray:
        return self.layout.ages + time - self.layout.calendar.delay

    def steady_lengths(self, values: SlotValues, time: float) -> Array:
        """By species, sex and age at a time of year, had growth always been as in the first year."""
        settings, ages, age = self.settings, self.layout.ages, np.maximum(self._since_settling(time), 0)
        length = self.mean_length(values, age)
        if not settings.plus_group and settings.within_year == "curve":
            return length
        curve, start = self._curve(values, slice(None)), self.mean_length(values, np.maximum(age - time, 0))
        if plus := settings.plus_group:
            oldest = plus_group_length(
                self.form, curve, start[..., -1:], ages[-1], plus.mortality, plus.growth
            )
            start = jnp.where(ages == ages[-1], oldest, start)
            length = jnp.where(ages == ages[-1], grow(self.form, curve, oldest, time), length)
        if settings.within_year == "coming_year":
            return start + time * (age > 0) * (
                self.mean_length(values, age + 1) - self.mean_length(values, age)
            )
        return length

    def _lengths_by_year(
        self, values: SlotValues, times: Sequence[float], plus_group_share: Array | None
    ) -> list[Array]:
        """At each time, to the year after the last. Each cohort grows on from its length, on each year's curve."""
        plus, young_age, form = self.settings.plus_group, self.settings.young_age or 0, self.form
        age, first = self._since_settling(0), self.steady_lengths(values, 0)
        curves = values.in_each_year(lambda now: self._curve(now, slice(None)), self.varying)
        years = np.append(self.layout.years, self.layout.years[-1] + 1)
        steady_share = np.full(len(years), np.exp(-plus.mortality) if plus else 0.0)
        follows = self.settings.plus_group_follows & (
            years >= (self.settings.plus_group_by_numbers_from or 0)
        )
        step = 1 / self.settings.steps_per_year if self.settings.steps_per_year else 0.0

        def year(cohorts: Cohorts, inputs: tuple[Any, ...]) -> tuple[Cohorts, list[Array]]:
            (curve, staying, follows), is_new = inputs, self.layout.ages == 0
            cohorts = cohorts._replace(
                young_length=jnp.where(is_new, curve["young_length"], cohorts.young_length)
            )
            is_own = self.settings.young_length_from == "birth_year"
            passing = cohorts.young_length if is_own else curve["young_length"]
            *within, end = (
                cohorts.later(form, curve, age, time, young_age, step, passing) for time in (*times, 1.0)
            )
            if not is_own:  # a shorter young length than the cohort's own does not shrink it over the year
                end = jnp.where(is_new, end, jnp.maximum(end, cohorts.length))
            held, joining = end[..., -1:], end[..., -2:-1]
            if self.follows_numbers and self.settings.form == "richards":
                held, joining = cohorts.richards_plus_group(form, curve, joining)
            oldest = jnp.where(follows, staying * held + (1 - staying) * joining, first[..., -1:])
            older = jnp.concatenate([end[..., :1], end[..., :-2], oldest], axis=-1)
            return Cohorts(older, jnp.roll(cohorts.young_length, 1, axis=-1)), within

        start = Cohorts(first, curves["young_length"][0] * jnp.ones_like(first))
        shares = steady_share if plus_group_share is None else plus_group_share
        return jax.lax.scan(year, start, (curves, shares, follows))[1]

    def length_at_age(
        self, values: SlotValues, times: Iterable[float], plus_group_share: Array | None = None
    ) -> dict[float, LengthAtAge]:
        """At each time of year."""
        times = sorted(times)
        if not len(self.varying):
            return {time: self.spread_about(values, time) for time in times}
        by_year = zip(times, self._lengths_by_year(values, times, plus_group_share), strict=True)
        return {time: self.spread_about(values, time, mean) for time, mean in by_year}

    def spread_about(self, values: SlotValues, time: float, mean: Array | None = None) -> LengthAtAge:
        """About these mean lengths, by default the first year's. The spread at each age is always that year's."""
        first = self.steady_lengths(values, time)
        cv = self.cv(values, first, np.maximum(self._since_settling(time), 0))
        if mean is None:
            mean = first
        else:
            fixed_sd = cv * first if self.settings.sd else self.settings.added_sd
            cv = cv + fixed_sd * (1 / mean - 1 / first)
        lognormal = self.settings.distribution == "lognormal"
        return LengthAtAge(mean, age_length_key(mean, cv, self.layout.bins.edges[1:], lognormal=lognormal))

    def first_lengths(self, values: SlotValues) -> tuple[Array, Array]:
        """The mean and CV at the start of the first year."""
        mean = self.steady_lengths(values, 0)
        return mean, self.cv(values, mean, np.maximum(self._since_settling(0), 0))
