"""How catches are taken, and the fishing that reference points assume."""

from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field, model_validator

from sharkstock.core.errors import refuse
from sharkstock.core.settings import Settings
from sharkstock.population.dynamics.solve_f import Fishery, Hybrid
from sharkstock.population.dynamics.transition import Baranov, Pope, Pulse, Transition
from sharkstock.population.options.catches import Catches
from sharkstock.population.options.layout import Layout
from sharkstock.population.options.series import within

_Timing = Literal["continuous", "pulse", "pope"]
_TRANSITIONS: dict[str, type[Transition]] = {"continuous": Baranov, "pulse": Pulse, "pope": Pope}


class FishingSettings(Settings):
    timing: _Timing = "continuous"
    """A pulse falls at mid-year, with the fleets in turn as they are listed. With "pope" they all fish at once."""
    max_f: float = Field(3.0, gt=0, le=20)
    """The most that one fleet can exert. A catch that needs more is not taken, and the fit fails."""
    average: Literal["over_length", "separately"] = "over_length"
    """Average selectivity × weight over length at age, or average each and multiply (as in Leigh 2015)."""
    hybrid_steps: int | None = Field(None, ge=1, le=30)
    """Find F in this many of Stock Synthesis's steps, which may miss a catch at high F; by default exactly."""

    shorthand: ClassVar[Any] = _Timing

    @model_validator(mode="before")
    @classmethod
    def _from_a_word(cls, given: object) -> object:
        return {"timing": given} if isinstance(given, str) else given

    def fishery(self, layout: Layout, catches: Catches) -> Fishery:
        if self.hybrid_steps and self.timing != "continuous":
            raise refuse("fishing.hybrid_steps", 'belongs to timing = "continuous".')
        # A thousand animals count as a tonne.
        units = np.where(catches.in_numbers, 0.001, 1.0)[catches.fishing]
        hybrid = Hybrid(self.hybrid_steps, units) if self.hybrid_steps else None
        return Fishery(layout, _TRANSITIONS[self.timing], self.max_f, hybrid)


class ReferenceSettings(Settings):
    years: tuple[int, int] | None = None
    """F is shared among the fleets as in these years; by default, each region's last year with a catch."""
    even_from_age: int | None = Field(None, ge=0)
    """In place of the fleets, fish every age from this one alike."""
    vulnerable_to: str | None = None
    """The fleet that defines vulnerable biomass; by default the one with the largest catch."""
    selectivity_years: tuple[int, int] | None = None
    """Selectivity and retention are the mean of these years; by default those of `years`, weighted by their F."""
    biology_years: tuple[int, int] | None = None
    """Any biology that varies in time is the mean of these years, here and in projections; by default the last."""
    curve: Literal["unchanged", "rescaled"] = "unchanged"
    """If biology varies: keep the fitted stock-recruit curve, or give the new biology the old R₀ and steepness."""
    spr: float | None = Field(None, gt=0, lt=1)
    """A target for spawning output per recruit, as a share of that without fishing."""
    depletion: float | None = Field(None, gt=0, lt=1)
    """A target for spawning output, as a share of that without fishing."""
    depletion_of: Literal["biology_years", "first_year"] = "biology_years"
    """If biology varies: whose unfished stock the target `depletion` is a share of."""
    average: Literal["whole", "parts"] = "whole"
    """With "parts", as in Stock Synthesis, lengths and selectivity by length and by age are each averaged over years."""
    yield_weight: Literal["biology_years", "last_year"] = "biology_years"
    """If growth or weight varies: whose weights the yields have. Stock Synthesis's have the last year's."""
    shared: Literal["f", "harvest_rate"] = "f"
    """What the fleets keep in proportion. Under Pope's method in Stock Synthesis, it is their harvest rates."""

    def is_changed(self, key: str) -> bool:
        return bool(getattr(self, key) != ReferenceSettings.model_fields[key].default)

    def year_weights(self, key: str, layout: Layout) -> np.ndarray:
        """Even over the years that this key names, or all on the last year."""
        chosen = within(layout.years, getattr(self, key) or layout.years[[-1, -1]], f"reference_points.{key}")
        return chosen / chosen.sum()


def gear_years(settings: ReferenceSettings, layout: Layout, catches: Catches) -> np.ndarray:
    """Even weights over `selectivity_years`, or else over the years that set the mix of fleets."""
    chosen = reference_years(settings, layout, catches).any(axis=1)
    if settings.selectivity_years or not chosen.any():
        return settings.year_weights("selectivity_years", layout)
    return chosen / chosen.sum()


def reference_years(settings: ReferenceSettings, layout: Layout, catches: Catches) -> np.ndarray:
    """Which years set the mix of fleets, by year and region."""
    fished = catches.amount.sum(axis=2) > 0
    if settings.even_from_age is not None and (
        settings.years or settings.selectivity_years or settings.even_from_age > layout.ages[-1]
    ):
        raise refuse("even_from_age", "should be an age in the model, and given without `years`.")
    if settings.years is None:
        return fished & (np.cumsum(fished[::-1], axis=0)[::-1] == 1)
    first, last = settings.years
    chosen = fished & ((layout.years >= first) & (layout.years <= last))[:, None]
    if first < layout.years[0] or last > layout.years[-1] or (chosen.any(axis=0) != fished.any(axis=0)).any():
        message = "should be [first, last]: years of the model, with a catch in every fished region."
        raise refuse("years", message)
    return chosen
