"""The one transition: who survives and who is caught over a part of the year, given each fleet's F.

The fit, tags, the initial stock, equilibrium and projections all move animals with it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from operator import mul
from typing import ClassVar, Self

import numpy as np

from sharkstock.core.numerics import Array, jnp
from sharkstock.population.dynamics.axes import over_animals
from sharkstock.population.dynamics.calendar import MID_YEAR, WHOLE_YEAR

#: Pope's fleets leave at least this share of every age.
LEAST_ESCAPEMENT = 1e-6


@dataclass(frozen=True)
class Transition(ABC):
    """Any axes, such as year and population, may come before those listed."""

    mortality: Array  # M, by sex and age
    f: Array  # by fleet
    dead: Array  # the selectivity s of what each fleet kills, by fleet, sex and age
    start: float = 0.0  # shares of the year
    end: float = 1.0
    #: By age, the time before which continuous fishing cannot reach it; None if it always can.
    settling: np.ndarray | None = None

    fishing_time: ClassVar[float] = MID_YEAR

    def until(self, time: float) -> Self:
        return replace(self, end=time)

    @property
    @abstractmethod
    def total_mortality(self) -> Array:
        """Z over the span: minus the log of `survival`."""

    @property
    @abstractmethod
    def survival(self) -> Array:
        """The share of the animals at the start that are alive at the end."""

    @property
    @abstractmethod
    def killed(self) -> Array:
        """The share of the animals at the start that all the fleets kill."""

    @abstractmethod
    def exposure(self, numbers: Array) -> Array:
        """The numbers that a unit of `intensity` would catch, with a fleet axis (perhaps of length 1)."""

    def catch(self, numbers: Array, per_animal: Array) -> Array:
        """C by fleet, from these numbers at the start. `per_animal` is selectivity, times weight for tonnes."""
        return self.intensity(self.f) * over_animals(per_animal * self.exposure(numbers))

    def present(self, numbers: Array, time: float) -> Array:
        """Of these numbers at the start, those alive at a time. Over the whole year, those that the fleets meet."""
        if time == WHOLE_YEAR:
            return numbers * jnp.exp(-self.mortality * MID_YEAR)
        return numbers * self.until(time).survival

    @staticmethod
    def intensity(f: Array) -> Array:
        """The measure of fishing that is proportional to effort."""
        return f

    @staticmethod
    def encountered(numbers: Array, f: Array, dead: Array, time: float) -> Array:
        """What each fleet meets of the numbers alive at a time of year, with a fleet axis (perhaps of length 1)."""
        return numbers[..., None, :, :]

    @staticmethod
    def seen_by_index(f: Array, time: float) -> Array | float:
        """The share of those that a fleet's index reflects."""
        return 1.0


#: A whole year, given M, F and the selectivity of what is killed.
Year = Callable[[Array, Array, Array], Transition]


class Baranov(Transition):
    """Continuous fishing (Baranov 1918). Over a share t of the year, with Z = M + Σ F s:

    survivors = N exp(−Z t)
    catch     = F s / Z × N (1 − exp(−Z t))

    Recruits that settle during the span meet only M until they do.
    """

    fishing_time = WHOLE_YEAR

    @cached_property
    def _fishing_mortality(self) -> Array:
        return (self.f[..., None, None] * self.dead).sum(axis=-3)

    @property
    def _unsettled(self) -> np.ndarray | float:
        """By age, the time that passes before it is fished."""
        return 0.0 if self.settling is None else np.clip(self.settling - self.start, 0, self.end - self.start)

    @cached_property
    def _after_settling(self) -> Array:
        """Z t, for the time t that it is fished."""
        return (self.mortality + self._fishing_mortality) * (self.end - self.start - self._unsettled)

    @cached_property
    def total_mortality(self) -> Array:
        if self.settling is None:
            return self._after_settling
        return self.mortality * self._unsettled + self._after_settling

    @cached_property
    def survival(self) -> Array:
        return jnp.exp(-self.total_mortality)

    @cached_property
    def _years_lived(self) -> Array:
        """(1 − exp(−Z t)) / Z, for each animal that lives to settle."""
        lived = -jnp.expm1(-self._after_settling) / (self.mortality + self._fishing_mortality)
        return lived if self.settling is None else lived * jnp.exp(-self.mortality * self._unsettled)

    @property
    def killed(self) -> Array:
        return self._fishing_mortality * self._years_lived

    def exposure(self, numbers: Array) -> Array:
        return (numbers * self._years_lived)[..., None, :, :]

    def present(self, numbers: Array, time: float) -> Array:
        return numbers * (self._years_lived if time == WHOLE_YEAR else self.until(time).survival)


class Pope(Transition):
    """All the fleets take their catch together at mid-year, each at a harvest rate u = 1 − exp(−F) (Pope 1972):

    survivors = N exp(−M) (1 − Σ u s)
    catch     = u s × N exp(−M / 2)

    It approximates continuous fishing, so over part of the year the same total mortality acts evenly.
    """

    @cached_property
    def _harvest(self) -> Array:
        return (self.intensity(self.f)[..., None, None] * self.dead).sum(axis=-3)

    @cached_property
    def _fishing_mortality(self) -> Array:
        return -jnp.log1p(-jnp.minimum(self._harvest, 1 - LEAST_ESCAPEMENT)) * (self.end - self.start)

    @cached_property
    def total_mortality(self) -> Array:
        return self.mortality * (self.end - self.start) + self._fishing_mortality

    @cached_property
    def survival(self) -> Array:
        return jnp.exp(-self.total_mortality)

    @property
    def killed(self) -> Array:
        return -jnp.expm1(-self._fishing_mortality) * jnp.exp(-self.mortality * (self.end - self.start) / 2)

    def exposure(self, numbers: Array) -> Array:
        """Fleets that would take more of an age than there is share what there is."""
        shared = jnp.maximum(self._harvest / (1 - LEAST_ESCAPEMENT), 1)
        return (self.present(numbers, WHOLE_YEAR) / shared)[..., None, :, :]

    @staticmethod
    def intensity(f: Array) -> Array:
        return -jnp.expm1(-f)


@dataclass(frozen=True)
class Pulse(Transition):
    """All fishing at mid-year, the fleets in turn, each at a harvest rate u = 1 − exp(−F). Over a whole year:

    survivors = N exp(−M) Π (1 − u s)
    catch     = u s × N exp(−M / 2) Π over earlier fleets (1 − u s)

    A span that ends at mid-year stops just before the pulse, and one that starts there includes it.
    """

    known_escapement: Array | None = None  # Π (1 − u s), if the search for F has worked it out already

    @property
    def _is_fished(self) -> bool:
        return self.start <= MID_YEAR < self.end

    @cached_property
    def _escapement(self) -> Array | float:
        if not self._is_fished:
            return 1.0
        return (
            _left_by_each_turn(self.f, self.dead)[-1]
            if self.known_escapement is None
            else self.known_escapement
        )

    @cached_property
    def _reaching_the_pulse(self) -> Array:
        return jnp.exp(-self.mortality * (MID_YEAR - self.start)) * self._is_fished

    @property
    def total_mortality(self) -> Array:
        return self.mortality * (self.end - self.start) - jnp.log(self._escapement)

    @cached_property
    def survival(self) -> Array:
        return jnp.exp(-self.mortality * (self.end - self.start)) * self._escapement

    @property
    def killed(self) -> Array:
        return self._reaching_the_pulse * (1 - self._escapement)

    def exposure(self, numbers: Array) -> Array:
        return self.encountered(numbers * self._reaching_the_pulse, self.f, self.dead, MID_YEAR)

    @staticmethod
    def intensity(f: Array) -> Array:
        return -jnp.expm1(-f)

    @staticmethod
    def encountered(numbers: Array, f: Array, dead: Array, time: float) -> Array:
        numbers = numbers[..., None, :, :]
        if time not in (MID_YEAR, WHOLE_YEAR):
            return numbers
        return numbers * jnp.stack(_left_by_each_turn(f, dead)[:-1], axis=-3)

    @staticmethod
    def seen_by_index(f: Array, time: float) -> Array | float:
        """√(1 − u): what is left halfway through the fleet's own catch."""
        return jnp.exp(-f / 2) if time in (MID_YEAR, WHOLE_YEAR) else 1.0


def _left_by_each_turn(f: Array, dead: Array) -> list[Array]:
    """The share still alive before each fleet's turn in a pulse, and after the last."""
    rate = Pulse.intensity(f)
    escaping = [1 - rate[..., fleet, None, None] * dead[..., fleet, :, :] for fleet in range(f.shape[-1])]
    return list(accumulate(escaping, mul, initial=jnp.ones_like(escaping[0])))
