"""The options of a projection."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import result_of
from sharkstock.core.results import Result
from sharkstock.core.settings import ONE_OR_MANY, Settings
from sharkstock.estimation.protocol.projection import GearChange, Harvest, Plan
from sharkstock.evaluation.models import PROJECTABLE

Amount = Annotated[float, Field(ge=0, strict=True)]
Depletion = Annotated[float, Field(gt=0, lt=1)]
_LEVELS = ("catch", "f", "times_f_msy", "times_current_f")


class FleetChange(Settings):
    mesh: float | None = Field(None, gt=0)
    """A new mesh size, in the unit of the fleet's selectivity curve."""
    min_length: float | None = Field(None, gt=0)
    """Shorter animals are released (cm)."""
    max_length: float | None = Field(None, gt=0)
    """Longer animals are released (cm)."""
    retention_ban: bool = False
    """Every animal is released."""
    discard_mortality: float | None = Field(None, ge=0, le=1)
    """The share that die of the animals released under a size limit or ban."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        limited = bool(self.min_length or self.max_length)
        if limited and self.retention_ban:
            raise ValueError("a size limit means nothing under a retention ban. Keep one.")
        if (limited or self.retention_ban) != (self.discard_mortality is not None):
            raise ValueError(
                "discard_mortality goes with a size limit or retention_ban. Give both or neither."
            )
        if (self.min_length or 0) >= (self.max_length or np.inf):
            raise refuse("max_length", "should be above min_length.")
        return self


class ControlRule(Settings):
    closed_below: float = Field(ge=0)
    """There is no fishing below this depletion."""
    full_above: float = Field(le=1)
    """The full catch or F applies above this depletion, and a proportional part between the two."""

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.full_above <= self.closed_below:
            raise refuse("full_above", "should be above closed_below.")
        return self


class Strategy(Settings):
    catch: Annotated[list[Amount], ONE_OR_MANY, Field(min_length=1)] | None = None
    """Killed a year, dead discards included, in the unit of the model's MSY; or a list by year, whose last carries on."""
    f: Amount | None = None
    """Fishing mortality, summed over fleets."""
    times_f_msy: Amount | None = None
    """F as a multiple of each draw's own F_MSY."""
    times_current_f: Amount | None = None
    """F as a multiple of that in the model's last year."""
    control_rule: ControlRule | None = None
    """Cuts the catch or F when the stock is low."""
    shares: dict[str, Amount] = {}  # noqa: RUF012
    """Each fleet's share of the catch or F. They sum to 1, and a fleet left out does not fish."""
    fleets: dict[str, FleetChange] = {}  # noqa: RUF012
    """Changes of mesh and retention, by fleet."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if sum(getattr(self, key) is not None for key in _LEVELS) != 1:
            raise ValueError(f"needs just one of {', '.join(_LEVELS)}.")
        if self.shares and abs(sum(self.shares.values()) - 1) > 1e-6:
            raise refuse("shares", f"should sum to 1; found {sum(self.shares.values()):g}.")
        for name, change in self.fleets.items():
            if self.shares and not self.shares.get(name):
                raise refuse(f"fleets.{name}", "has no effect, as this fleet has no part in `shares`.")
            if self.catch and change.retention_ban:
                message = "cannot go with `catch`: the fleet would fish harder to kill as much. Use times_current_f."
                raise refuse(f"fleets.{name}.retention_ban", message)
        return self

    def plan(self, horizon: int) -> Plan:
        catch = np.array(self.catch or [0.0], dtype=float)
        harvest = Harvest(
            np.pad(catch, (0, horizon - len(catch)), "edge"),
            *(float(getattr(self, key) or 0) for key in _LEVELS[1:]),
            **dict(self.control_rule or {}),
        )
        changes = {name: GearChange(**dict(each)) for name, each in self.fleets.items()}
        return Plan(harvest, self.shares, changes)


class LargestCatch(Settings):
    risk: float = Field(gt=0, lt=1)
    """The accepted probability of being below the reference point, or of failing to take the catch."""
    below: Literal["limit", "target"] = "limit"
    """The reference point."""
    when: Literal["at_end", "ever"] = "at_end"
    """Judge the stock at the end of the projection, or after each of its years."""


class ProjectionSettings(Settings):
    model: Annotated[Result, result_of(*PROJECTABLE)]
    """The fitted model, or the ensemble of a sensitivity analysis."""
    horizon: int = Field(20, ge=1, le=2000)
    """How many years to project."""
    catches: Annotated[list[Amount], ONE_OR_MANY] = []  # noqa: RUF012
    """Constant catches to compare (killed a year, in the unit of the model's MSY). Each is named as in "500 t"."""
    strategies: dict[str, Strategy] = {}  # noqa: RUF012
    """Other strategies, by name."""
    limit: Depletion = 0.2
    """The limit reference point, as depletion."""
    target: Depletion | None = None
    """The target reference point, as depletion; by default each draw's depletion at MSY."""
    largest_catch: LargestCatch | None = None
    """Search for the largest constant catch that meets this risk."""
