"""A series of yearly deviations, whether of recruitment or of any other value: its options and its parameters."""

from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import POSITIVE, Limits
from sharkstock.core.settings import Settings
from sharkstock.curves.curve import NEUTRAL, Trait
from sharkstock.estimation.computed import RandomVector
from sharkstock.estimation.parameters import DEVIATE, Parameters, Request

SD = Trait("", POSITIVE, guess=0.3, search=(0.01, 2))
AUTOCORRELATION = Trait("", Limits(-1, 1, True, True), 0.3, 0.0, search=(-0.99, 0.99))


class ExtraPenalty(Settings):
    """Holds the deviations of some years more or less tightly."""

    years: tuple[int, int]
    """The first and last of those years."""
    weight: float
    """How many more times each one's (deviation / sd)² / 2 is counted."""


class SeriesSettings(Settings):
    integrated: bool = False
    """Integrate them out by the Laplace approximation, so that their `sd` can be estimated."""
    persistence: float = Field(0.0, ge=-1, le=1)
    """The share of last year's departure that is added to this year's deviation: 1 is a random walk."""
    start: tuple[float, ...] | None = None
    """Where the search begins, for each year with a deviation; by default 0."""
    fixed_years: list[tuple[int, int]] = Field([])
    """Spans of years, each [first, last], whose deviations stay at their `start`."""
    limits: tuple[Annotated[float, Field(lt=0)], Annotated[float, Field(gt=0)]] | None = None
    """The least and the most that a deviation can be; by default only their penalty holds them."""
    weight: float = Field(1.0, gt=0)
    """Multiplies their penalty."""
    extra_penalty: list[ExtraPenalty] = Field([])
    """More or less penalty in some years."""
    normalised: bool = True
    """With false, the penalty lacks the ln(1 − ρ²) of an autocorrelation ρ, which biases an estimate of it."""

    #: The keys that bend a penalty into something other than a density, or that only a penalty needs.
    of_penalty: ClassVar[tuple[str, ...]] = "fixed_years", "limits", "weight", "extra_penalty", "normalised"

    @model_validator(mode="after")
    def _is_a_density(self) -> Self:
        fields = type(self).model_fields
        if self.integrated and (
            given := [key for key in self.of_penalty if getattr(self, key) != fields[key].default]
        ):
            message = (
                f"cannot go with {', '.join(given)}, which only penalised deviations have. Leave those out."
            )
            if "initial_regime_weight" in given:
                message += (
                    " Then fix the initial `regime`, or give it a normal prior with an SD of sd / (1 / M − 0.5): "
                    "left free, it hides the size of the unfished stock."
                )
            raise refuse("integrated", message)
        return self

    @model_validator(mode="after")
    def _keeps_a_penalty(self) -> Self:
        if any(self.weight + each.weight <= 0 for each in self.extra_penalty):
            raise refuse("extra_penalty", "would leave some deviations with no penalty. Raise its weight.")
        return self


def within(years: np.ndarray, span: tuple[int, int] | np.ndarray, key: str) -> np.ndarray:
    """Which of these years lie in a span, which must lie among them."""
    if not years[0] <= span[0] <= span[1] <= years[-1]:
        raise refuse(key, f"should be [first, last], within {years[0]} to {years[-1]}.")
    return (years >= span[0]) & (years <= span[1])


def carrying(persistence: float, years: np.ndarray, deviate_years: np.ndarray) -> np.ndarray:
    """The share of each deviate that is left in each year: persistence^(year − its own), from its own year on."""
    since = years[:, None] - deviate_years
    return (since >= 0) * float(persistence) ** np.maximum(since, 0)


def add_series(
    parameters: Parameters,
    name: str,
    settings: SeriesSettings,
    years: np.ndarray,
    labels: Sequence[Mapping[str, object]],
    sd: int,
    autocorrelation: int | None,
    centring: np.ndarray | None = None,
) -> np.ndarray:
    """The slots of standard deviates, by year and series. `labels` are of each series."""
    if settings.start is not None and len(settings.start) != len(years):
        raise refuse("start", f"has {len(settings.start)} values for {len(years)} years.")
    if not settings.normalised and autocorrelation is None:
        raise refuse("normalised", "has no use without an autocorrelation.")
    scale = np.nan_to_num(parameters.central_values()[sd], nan=1.0)
    start = np.array(settings.start or np.zeros(len(years))) / scale
    lower, upper = (each / scale for each in settings.limits) if settings.limits else (None, None)
    is_fixed, extra = np.zeros(len(years), dtype=bool), np.zeros(len(years))
    for span in settings.fixed_years:
        is_fixed |= within(years, span, "fixed_years")
    for each in settings.extra_penalty:
        extra += each.weight * within(years, each.years, "extra_penalty.years")

    def add(at: int, own: Mapping[str, object]) -> int:
        if is_fixed[at]:
            return parameters.add(float(start[at]), "", NEUTRAL)
        request = Request(float(start[at]), lower, upper)
        return parameters.add(request, DEVIATE, Trait(), year=int(years[at]), **own)

    slots = np.array([[add(at, own) for own in labels] for at in range(len(years))])
    extra_weight = extra if extra.any() else None
    penalty = settings.weight, extra_weight, settings.normalised
    parameters.vectors.append(
        RandomVector(name, slots, sd, autocorrelation, centring, *penalty, settings.integrated)
    )
    return slots
