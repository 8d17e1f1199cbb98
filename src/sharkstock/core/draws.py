"""Random streams, and uncertain values whose draws keep their ids."""

import hashlib
from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np
from numpy.typing import NDArray

DEFAULT_DRAWS = 1000
MOST_DRAWS = 1_000_000


@dataclass(frozen=True)
class Stream:
    """The randomness of one analysis. It depends on the seed and the name, and on nothing else."""

    seed: int = 1
    name: str = ""
    draws: int = DEFAULT_DRAWS

    def generator(self, *purpose: object) -> np.random.Generator:
        """An independent generator for each purpose, the same every time."""
        label = "\0".join([str(self.seed), self.name, *map(str, purpose)])
        return np.random.default_rng(int.from_bytes(hashlib.sha256(label.encode()).digest()))


@dataclass(frozen=True, eq=False)
class Uncertain:
    """A central value with its draws. Position is the draw's id; a dropped draw is NaN."""

    central: float
    draws: NDArray[np.float64]

    def __repr__(self) -> str:
        return f"Uncertain({self.central:.6g}, {np.isfinite(self.draws).sum()} draws)"


class Bracketed(float):
    """An estimate with its 95% interval and any draws. It is a plain number until an analysis takes it."""

    lower: float
    upper: float
    name: str
    draws: NDArray[np.float64] | None

    @classmethod
    def of(
        cls, estimate: float, lower: float, upper: float, name: str, draws: NDArray[np.float64] | None = None
    ) -> Self:
        self = cls(estimate)
        self.lower, self.upper, self.name, self.draws = float(lower), float(upper), name, draws
        return self

    def drawn(self, count: int) -> Uncertain:
        """Draws with this median and these 95% limits: a half-normal each side, in logs if all are above 0.

        The estimate itself seeds them, so every analysis that takes it meets the same draws.
        """
        points = np.array([self.lower, self, self.upper])
        label = " ".join([self.name, *(f"{point:.5g}" for point in points)])
        errors = Stream(name=label).generator().standard_normal(count) / NormalDist().inv_cdf(0.975)
        lower, middle, upper = np.log(points) if self.lower > 0 else points
        draws = middle + errors * np.where(errors < 0, middle - lower, upper - middle)
        if self.lower == 0:  # an interval that ends at zero is that of something that cannot be less
            draws = np.maximum(draws, 0)
        return Uncertain(float(self), np.exp(draws) if self.lower > 0 else draws)


def central(value: float | Uncertain) -> float:
    return value.central if isinstance(value, Uncertain) else value


def draws_of(value: float | Uncertain, count: int | None) -> NDArray[np.float64]:
    """Draws 0 to count − 1 or, with no count, the central value alone.

    Ids that the value lacks are NaN: reusing others would break the pairing.
    """
    if count is None or not isinstance(value, Uncertain):
        return np.full(1 if count is None else count, float(central(value)))
    return np.concatenate([value.draws[:count], np.full(max(count - len(value.draws), 0), np.nan)])
