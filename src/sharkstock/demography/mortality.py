"""Natural mortality from life history, by several estimators: side by side, averaged or sampled among."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Annotated, Any, ClassVar, Literal, TypeAlias

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream, Uncertain, central, draws_of
from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import REFERENCE_INPUT, Limits, Positive, follow, number
from sharkstock.core.memory import Arrays, Footprint
from sharkstock.core.results import Result, is_pending
from sharkstock.core.settings import ONE_OR_MANY, Settings
from sharkstock.demography.estimators import DRY_WEIGHT_SHARE, ESTIMATORS
from sharkstock.estimation.estimates import Estimates
from sharkstock.estimation.health import check_dropped
from sharkstock.references.growth import Growth, GrowthCurve, GrowthSource
from sharkstock.references.labels import as_spelled_in
from sharkstock.tables.words import fold

#: The keys behind each trait that an estimator can need, where that is not the trait's own name.
_KEYS = {
    **dict.fromkeys(("linf", "k", "birth_length"), ("growth",)),
    "age": ("max_age",),
    "length": ("growth", "max_age"),
    "weight": ("weight", "growth", "max_age"),
}
_INPUTS = ("growth", "weight", "max_age", "age_at_maturity", "temperature", "dry_weight_share")
#: No shark is known to be this much lighter or heavier (kg) at one metre.
_WEIGHT_AT_A_METRE = (0.3, 60)

Method: TypeAlias = Literal[tuple(ESTIMATORS)]  # type: ignore[valid-type]


def _females_of(result: Result) -> dict[str, Any]:
    """The label of its females, if it has any."""
    ((name, female),) = as_spelled_in(result, {"sex": "female"}).items()
    return {name: female} if name in result.estimates and (result.estimates[name] == female).any() else {}


class Weight(Settings):
    coefficient: Positive
    """Weight (kg) = coefficient × length (cm) ^ exponent."""
    exponent: Positive
    """The power of length."""

    shorthand: ClassVar[Any] = REFERENCE_INPUT

    @model_validator(mode="before")
    @classmethod
    def _from_a_result(cls, given: Any, info: ValidationInfo) -> Any:
        reference = {"from": given} if isinstance(given, str | Result) else given
        if not (isinstance(reference, Mapping) and "from" in reference):
            return given
        source, _ = follow(reference, info.context)
        if not isinstance(source, Result) or source.kind != "conversion":
            raise ValueError("should be a conversion result, or { coefficient = …, exponent = … }.")
        return {key: _females_of(source) | as_spelled_in(source, reference) for key in cls.model_fields}


class MortalitySettings(Settings):
    methods: Annotated[list[Method] | None, ONE_OR_MANY] = Field(None, min_length=1)
    """The estimators to use; by default, all that the other keys allow."""
    growth: Growth | None = None
    """A growth result or von Bertalanffy parameters. A result by sex gives its females' curve."""
    weight: Weight | None = None
    """A length-weight conversion result, or its coefficient and exponent for kg and cm."""
    max_age: Annotated[float | Uncertain | None, number(Limits(1, 600))] = None
    """The greatest age (years). Rates that vary with age are given up to its largest draw."""
    age_at_maturity: Annotated[float | Uncertain | None, number(Limits(0, 600, True))] = None
    """The age (years) at which half of the females are mature."""
    temperature: Annotated[float | Uncertain | None, number(Limits(0, 40, True))] = None
    """The mean water temperature (°C)."""
    dry_weight_share: Annotated[float | Uncertain, number(Limits(0, 1, True))] = DRY_WEIGHT_SHARE
    """Dry weight over live weight, for peterson_wroblewski."""
    combine: Literal["side_by_side", "average", "sample"] = "side_by_side"
    """Keep the methods apart, or also give their mean, or one picked at random for each draw."""
    weights: dict[Method, Annotated[float, Field(gt=0)]] = Field({})
    """The weight of a method in the mean or the sample; 1 unless it is given."""
    prediction_sd: float = Field(0, ge=0, le=2)
    """The estimators' own error, as the SD of log M. One error a draw serves all methods and ages."""


@dataclass(frozen=True)
class Prepared:
    settings: MortalitySettings
    methods: list[str]
    curve: GrowthCurve | None
    notes: list[str]


def _keys_of(method: str) -> set[str]:
    return {key for trait in ESTIMATORS[method].needs for key in _KEYS.get(trait, (trait,))}


def _choose_methods(settings: MortalitySettings, problems: Problems) -> list[str]:
    given = {key for key in _INPUTS if getattr(settings, key) is not None}
    possible = (name for name in ESTIMATORS if _keys_of(name) <= given)
    methods = list(dict.fromkeys(settings.methods or possible))
    if not methods:
        raise refuse("", "needs at least one of max_age, age_at_maturity and growth.")
    for key in _INPUTS:
        users = [method for method in methods if key in _keys_of(method)]
        if users and key not in given:
            problems.add(key, f"is required by {', '.join(users)}. Add it, or change `methods`.")
        elif not users and key in settings.model_fields_set:
            problems.warn(f"`{key}` has no effect, as none of the methods uses it.")
    if settings.weights and settings.combine == "side_by_side":
        problems.add("weights", 'need combine = "average" or "sample".')
    for method in sorted(settings.weights.keys() - set(methods)):
        problems.add(f"weights.{method}", "is not among the methods. Add it there, or remove its weight.")
    return methods


def _choose_curve(growth: GrowthSource, methods: list[str], notes: list[str]) -> GrowthCurve:
    """The K of another curve is another quantity, so von Bertalanffy's is taken even if it fits worse."""
    need_k = [method for method in methods if "k" in ESTIMATORS[method].needs]
    group = {}
    if isinstance(result := growth.source, Result) and not is_pending(result):
        if need_k and not (result.estimates["model"] == "von_bertalanffy").any():
            raise refuse("growth", f"has no von_bertalanffy curve for {need_k[0]}. Add it to its `models`.")
        if need_k:
            growth = replace(growth, labels={"model": "von_bertalanffy", **growth.labels})
        if "sex" not in map(fold, growth.labels) and _females_of(result):
            group = {"sex": "female"}
            notes.append("Growth is that of females.")
    curve = growth.curve(**group)
    if need_k and curve.form != "von_bertalanffy":
        raise refuse("growth", f"should be a von_bertalanffy curve for {need_k[0]}; found {curve.form}.")
    return curve


def prepare(settings: MortalitySettings, problems: Problems) -> Prepared:
    methods, curve = _choose_methods(settings, problems), None
    notes: list[str] = []
    if settings.growth and any("growth" in _keys_of(method) for method in methods):
        curve = _choose_curve(settings.growth, methods, notes)
        if (linf := central(curve.values["linf"])) > 2000:
            problems.warn(f"L∞ is {linf:,.0f}, but the estimators need lengths in cm.")
    maturity, oldest = settings.age_at_maturity, settings.max_age
    if maturity and oldest and central(maturity) > central(oldest):
        problems.add("age_at_maturity", f"should be at most max_age; found {central(maturity):g}.")
    if settings.weight:
        kilograms = central(settings.weight.coefficient) * np.power(100, central(settings.weight.exponent))
        if Limits(*_WEIGHT_AT_A_METRE).excludes(kilograms):
            problems.warn(f"`weight` makes a shark of 100 cm weigh {kilograms:.3g} kg. It needs kg and cm.")
    return Prepared(settings, methods, curve, notes)


def _ages(max_age: float | Uncertain | None, draws: int) -> np.ndarray:
    oldest = np.nanmax([central(max_age), *draws_of(max_age, draws)]) if max_age else 0
    return np.arange(int(np.ceil(oldest)) + 1)


def _traits(prepared: Prepared, ages: np.ndarray, draws: int | None) -> dict[str, np.ndarray]:
    """Each trait by draw and age. One that is certain has a single row, as all have without `draws`."""

    def column(value: float | Uncertain) -> np.ndarray:
        return draws_of(value, draws if isinstance(value, Uncertain) else None)[:, None]

    settings, curve = prepared.settings, prepared.curve
    life = {key: column(value) for key, value in settings if key in _INPUTS[2:] and value is not None}
    life["age"] = ages[None]
    if curve:
        life |= {name: column(value) for name, value in curve.values.items()}
        life["length"] = curve.length(ages[None], draws if curve.uncertain else None)
        if weight := settings.weight:
            life["weight"] = column(weight.coefficient) * life["length"] ** column(weight.exponent)
    return life


def _rates(prepared: Prepared, ages: np.ndarray, draws: int | None) -> dict[str | None, np.ndarray]:
    life = _traits(prepared, ages, draws)
    return {method: ESTIMATORS[method](life) for method in prepared.methods}


def _combined(
    rates: Mapping[str | None, np.ndarray], settings: MortalitySettings, stream: Stream
) -> np.ndarray:
    weights = np.array([settings.weights.get(method, 1.0) for method in rates])
    shares = weights / weights.sum()
    if settings.combine == "average" or len(rates) == 1:
        return reduce(np.add, map(np.multiply, shares, rates.values()))
    picked = stream.generator("method").choice(len(rates), (stream.draws, 1), p=shares)
    return np.select([picked == position for position in range(len(rates))], list(rates.values()))


def _with_every_age(prepared: Prepared, ages: np.ndarray, warnings: list[str]) -> Prepared:
    """A method that fails at some age is refused if it was asked for, and otherwise left out."""
    settings, methods = prepared.settings, []
    for method, rate in zip(prepared.methods, _rates(prepared, ages, None).values(), strict=True):
        if not np.isnan(rate).any():
            methods.append(method)
            continue
        finding = f"{method} gives no rate from age {np.isnan(rate[0]).argmax()} with this growth"
        if settings.methods or method in settings.weights:
            raise refuse("methods", f"{finding}. Leave it out.")
        warnings.append(f"{finding}, so it is left out.")
    return replace(prepared, methods=methods)


def compute(prepared: Prepared, stream: Stream) -> Result:
    settings, estimates = prepared.settings, Estimates("mortality")
    ages = _ages(settings.max_age, stream.draws)
    prepared = _with_every_age(prepared, ages, estimates.warnings)
    rates = _rates(prepared, ages, stream.draws)
    if settings.prediction_sd:
        error = stream.generator("prediction").lognormal(0, settings.prediction_sd, (stream.draws, 1))
        rates = {method: rate * error for method, rate in rates.items()}
    if settings.combine != "side_by_side":
        rates = {None: _combined(rates, settings, stream), **rates}
    dropped = np.zeros(stream.draws, dtype=bool)
    for method, rate in rates.items():
        lost = np.isnan(rate).any(axis=1)
        dropped |= lost
        for age, column in zip(ages, np.where(lost[:, None], np.nan, rate).T, strict=False):
            labels: dict[str, Any] = {"method": method, "age": age if rate.shape[1] > 1 else None}
            if len(column) == 1:
                estimates.add("m", column[0], "per year", **labels)
            else:
                estimates.add_draws("m", column, "per year", **labels)
    if any(len(rate) > 1 for rate in rates.values()):
        why = "had an input that was missing or impossible, or gave no rate"
        advice = "Narrow the inputs' distributions, or give every analysis the same number of draws."
        estimates.health.append(check_dropped("draws", int(dropped.sum()), stream.draws, why, advice))
    estimates.notes += [*prepared.notes, *_notes(prepared)]
    return estimates.result()


def _notes(prepared: Prepared) -> list[str]:
    settings = prepared.settings
    combined = {
        "average": ["The rate without a method is the methods' weighted mean, draw by draw."],
        "sample": ["The rate without a method takes one method at random for each draw, at all ages."],
    }
    error = (
        f"Intervals include a prediction error with an SD of {settings.prediction_sd:g} in log M."
        if settings.prediction_sd
        else "Intervals leave out the estimators' own error, which is large. `prediction_sd` adds it."
    )
    varying = any(ESTIMATORS[method].varies_with_age for method in prepared.methods)
    return [
        *combined.get(settings.combine, []),
        *["Size is taken at the start of each age."] * varying,
        error,
    ]


def _footprint(prepared: Prepared, draws: int) -> Footprint:
    settings, traits = prepared.settings, _traits(prepared, np.arange(1), 2)
    drawn = settings.prediction_sd or any(len(each) > 1 for each in traits.values())
    if drawn and (by_age := sum(ESTIMATORS[method].varies_with_age for method in prepared.methods)):
        schedules = by_age + (settings.combine != "side_by_side")
        yield Arrays(3, draws=draws, ages=central(settings.max_age or 0), schedules=schedules)


ANALYSIS = Analysis("mortality", MortalitySettings, prepare, compute, _footprint)


def estimate_mortality(**options: Any) -> Result:
    """Estimate natural mortality indirectly, from `max_age`, `age_at_maturity`, `growth` and `weight`.

    Gives `m` (per year) by `method`, and by `age` where it varies. `methods` picks the estimators, and
    `combine="average"` or `"sample"` adds one rate for them all. Any input may be uncertain or another result.

    >>> estimate_mortality(max_age=30, methods=["hoenig_fish", "dureuil"], combine="average")  # doctest: +SKIP
    """
    return ANALYSIS.call(options)
