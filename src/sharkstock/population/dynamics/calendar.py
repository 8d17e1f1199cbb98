"""When things happen within a year. A time is the share of the year that has gone."""

from dataclasses import dataclass

import numpy as np

#: Catch is weighed, and a pulse falls, at mid-year. `WHOLE_YEAR` stands for the mean over the year.
START_OF_YEAR, MID_YEAR, WHOLE_YEAR = 0.0, 0.5, -1.0
_INSTANT = 1e-9


def time_of(month: float) -> float:
    """Month 1 is the first day of January, and 7.5 the middle of July."""
    return (month - 1) / 12


@dataclass(frozen=True)
class Calendar:
    """An animal's age is the number of new years since its birth.

    settlement: when recruits are counted, start to grow and can first be caught, in the year of `settlement_age`.
    growth_steps: lengths change only this many times a year; by default they change smoothly.
    fished_before_settling: recruits meet the whole of the F of the year in which they settle.
    """

    spawning: float = START_OF_YEAR
    settlement: float = START_OF_YEAR
    settlement_age: int = 0
    growth_steps: int | None = None
    fished_before_settling: bool = False

    @property
    def delay(self) -> float:
        """From the start of the year of birth to settlement (years)."""
        return self.settlement_age + self.settlement

    def length_time(self, time: float) -> float:
        """The time whose lengths the animals have."""
        time = MID_YEAR if time == WHOLE_YEAR else time
        return int(time * self.growth_steps + _INSTANT) / self.growth_steps if self.growth_steps else time

    def settled(self, ages: np.ndarray, time: float) -> np.ndarray:
        """By age, 1 if it has settled at a time, or does so within the whole year."""
        if time == WHOLE_YEAR and not self.fished_before_settling:
            return 1.0 * (ages + 1 > self.delay)
        seen_at = self.length_time(time) if self.fished_before_settling else time
        return 1.0 * (ages + seen_at + _INSTANT >= self.delay)

    def fished(self, ages: np.ndarray, time: float) -> np.ndarray:
        """By age, 1 if it is fished by fleets that fish at this time."""
        return (
            1.0 * (ages >= self.settlement_age) if self.fished_before_settling else self.settled(ages, time)
        )
