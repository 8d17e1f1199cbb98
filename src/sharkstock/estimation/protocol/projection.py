"""What a fitted model must offer to be projected."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from sharkstock.core.draws import Stream
from sharkstock.core.numerics import Array
from sharkstock.core.results import Check


class Harvest(NamedTuple):
    """A strategy as numbers. Just one of the first four is used; the others are zero.

    Where `catch` is above zero it is taken. Otherwise the stock is fished at `rate`.
    Either is multiplied by `cut` of the depletion at the start of the year.
    """

    catch: Array  # tonnes killed, by projected year, so its length is the horizon
    f: float = 0.0
    times_f_msy: float = 0.0
    times_current_f: float = 0.0  # of the F in the model's last year
    closed_below: float = -2.0  # the defaults never cut
    full_above: float = -1.0

    def rate(self, f_msy: Array, current_f: Array) -> Array:
        return self.f + self.times_f_msy * f_msy + self.times_current_f * current_f

    def cut(self, depletion: Array) -> Array:
        return ((depletion - self.closed_below) / (self.full_above - self.closed_below)).clip(0, 1)


@dataclass(frozen=True)
class Plan:
    """A model without fleets raises InputError if `shares` or `fleets` is not empty."""

    harvest: Harvest
    shares: Mapping[str, float] = field(default_factory=dict)
    fleets: Mapping[str, Any] = field(default_factory=dict)  # changes of gear and retention


@dataclass(frozen=True)
class Course:
    """NumPy arrays by draw id, then by year from `first_year`. A dropped draw is NaN throughout.

    So are the two ratios in a draw that has no MSY.
    """

    first_year: int  # the one after the model's last catch
    depletion: Array  # at the start of the year; this and the next run one year beyond the horizon
    spawning_ratio: Array  # the stock over that at MSY
    f_ratio: Array  # F over F_MSY; infinite if no F in the reference mix of fleets does as much harm
    catch: Array  # tonnes killed
    catch_not_taken: Array  # tonnes that the strategy asked for and the stock could not yield
    landings: Array = None  # if the model tells them from the catch
    generation_time: Array = None  # years, by draw alone, if the model has ages
    note: str = ""  # where the draws come from
    no_msy: str = ""  # why the model has no MSY, if it has none
    health: tuple[Check, ...] = ()


class Source(Protocol):
    def project(self, plan: Plan, stream: Stream) -> Course:
        """At most `stream.draws` draws. It is called many times, and one stream must always give the
        same parameters and the same future errors, so that strategies differ by nothing else."""
