"""How catches are taken, and the fishing that reference points assume."""

from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field, model_validator

from sharkstock.core.errors import refuse
from sharkstock.core.settings import Settings
from sharkstock.population.dynamics.solve_f import Fishery
from sharkstock.population.dynamics.transition import Baranov, Pulse
from sharkstock.population.options.catches import Catches
from sharkstock.population.options.layout import Layout

_Timing = Literal["continuous", "pulse"]


class FishingSettings(Settings):
    timing: _Timing = "continuous"
    """A pulse falls at mid-year, and the fleets take their turns in the order in which they are listed."""
    max_f: float = Field(3.0, gt=0, le=20)
    """The most that one fleet can exert. A catch that needs more is not taken, and the fit fails."""
    average: Literal["over_length", "separately"] = "over_length"
    """Average selectivity × weight over length at age, or average each and multiply (as in Leigh 2015)."""

    shorthand: ClassVar[Any] = _Timing

    @model_validator(mode="before")
    @classmethod
    def _from_a_word(cls, given: object) -> object:
        return {"timing": given} if isinstance(given, str) else given

    def fishery(self, layout: Layout) -> Fishery:
        return Fishery(layout, Pulse if self.timing == "pulse" else Baranov, self.max_f)


class ReferenceSettings(Settings):
    years: tuple[int, int] | None = None
    """F is shared among the fleets as in these years; by default, each region's last year with a catch."""
    even_from_age: int | None = Field(None, ge=0)
    """In place of the fleets, fish every age from this one alike."""
    vulnerable_to: str | None = None
    """The fleet that defines vulnerable biomass; by default the one with the largest catch."""


def reference_years(settings: ReferenceSettings, layout: Layout, catches: Catches) -> np.ndarray:
    """Which years set the mix of fleets, by year and region."""
    fished = catches.amount.sum(axis=2) > 0
    if settings.even_from_age is not None and (settings.years or settings.even_from_age > layout.ages[-1]):
        raise refuse("even_from_age", "should be an age in the model, and given without `years`.")
    if settings.years is None:
        return fished & (np.cumsum(fished[::-1], axis=0)[::-1] == 1)
    first, last = settings.years
    chosen = fished & ((layout.years >= first) & (layout.years <= last))[:, None]
    if first < layout.years[0] or last > layout.years[-1] or (chosen.any(axis=0) != fished.any(axis=0)).any():
        message = "should be [first, last]: years of the model, with a catch in every fished region."
        raise refuse("years", message)
    return chosen
