"""A harvest strategy as a model receives it, and the trajectories that the model returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sharkstock.core.draws import Stream
from sharkstock.core.numerics import Array
from sharkstock.core.results import Check
from sharkstock.estimation.health import check_dropped


class Harvest(NamedTuple):
    """A strategy as numbers. Just one of the first four is used; the others are zero.

    Where `catch` is above zero it is taken. Otherwise the stock is fished at `rate`. Either is multiplied by
    the `control_rule`.
    """

    catch: Array  # killed, in the model's `catch_unit`, by projected year, so its length is the horizon
    f: float = 0.0
    times_f_msy: float = 0.0
    times_current_f: float = 0.0  # of the F in the model's last year
    closed_below: float = -2.0  # the defaults never cut
    full_above: float = -1.0

    def rate(self, f_msy: Array, current_f: Array) -> Array:
        """F = f + times_f_msy · F_MSY + times_current_f · F_current, per year."""
        return self.f + self.times_f_msy * f_msy + self.times_current_f * current_f

    def control_rule(self, depletion: Array) -> Array:
        """(D − closed_below) / (full_above − closed_below), within 0 to 1, at the year's opening depletion D."""
        return ((depletion - self.closed_below) / (self.full_above - self.closed_below)).clip(0, 1)


class GearChange(NamedTuple):
    """A fleet's new mesh, or the lengths (cm) that it must release and the share of those that die."""

    mesh: float | None
    min_length: float | None
    max_length: float | None
    retention_ban: bool
    discard_mortality: float | None


@dataclass(frozen=True)
class Plan:
    """A model without fleets raises InputError if `shares` or `fleets` is not empty."""

    harvest: Harvest
    shares: Mapping[str, float] = field(default_factory=dict)
    fleets: Mapping[str, GearChange] = field(default_factory=dict)


@dataclass(frozen=True)
class Trajectories:
    """Arrays by draw id, then by year from `first_year`. A dropped draw is NaN throughout.

    So are the two ratios in a draw that has no MSY.
    """

    first_year: int  # the one after the model's last catch
    depletion: np.ndarray  # at the start of the year; this and the next run one year beyond the horizon
    spawning_ratio: np.ndarray  # the stock over that at MSY
    f_ratio: np.ndarray  # F over F_MSY; infinite if no F in the reference mix of fleets does as much harm
    catch: np.ndarray  # killed, in the model's `catch_unit`
    catch_not_taken: np.ndarray  # what the strategy asked for and the stock could not yield
    landings: np.ndarray | None = None  # if the model tells them from the catch
    generation_time: np.ndarray | None = None  # years, by draw alone, if the model has ages
    note: str = ""  # where the draws come from
    no_msy: str = ""  # why the model has no MSY, if it has none
    health: tuple[Check, ...] = ()

    def checks(self) -> tuple[Check, ...]:
        """`health`, and whether enough draws were kept. A stock with nothing uncertain needs no number of them."""
        lost = np.isnan(self.depletion).any(axis=1)
        if not lost.any() and not np.ptp(self.depletion, axis=0).any():
            message = "Nothing in the model is uncertain, so every probability is 0 or 1."
            return *self.health, Check("draws", "warning", message)
        why = "had impossible inputs or could not be run"
        advice = (
            'Fit with method = "mcmc", or narrow any uncertain inputs.' if lost.any() else "Raise `draws`."
        )
        return *self.health, check_dropped("draws", lost.sum(), len(lost), why, advice)


#: Gives at most `stream.draws` draws. It is called many times, and one stream must always give the same
#: parameters and the same future errors, so that strategies differ by nothing else.
Projector = Callable[[Plan, Stream], Trajectories]
