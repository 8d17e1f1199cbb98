"""A quasi-Newton search within bounds that finishes with Newton steps.

It is written here because SciPy's bounded searches cannot start from a known Hessian, which is what
makes a refit take a handful of steps, and they stop at the first value that is not finite.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sharkstock.estimation.curvature import bfgs_update, has_ridge, is_precise, positive_definite

#: Position -> the objective and its gradient.
Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

_ROUNDS = 15
_LONGEST_STEP = 1.0
_FLAT = 1e-6  # a gradient that needs no more searching
_ONE_SIDED, _CENTRAL = 1e-7, 1e-5  # the steps that balance rounding error against curvature
_MANY = 10  # parameters: with fewer, symmetry says little and there is little to save


@dataclass(frozen=True)
class Point:
    position: np.ndarray
    value: float
    gradient: np.ndarray

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.value) and np.isfinite(self.gradient).all())


@dataclass(frozen=True)
class Optimum(Point):
    """Where a search ended. `held` marks the parameters that rest on a bound."""

    hessian: np.ndarray
    held: np.ndarray


def minimise(
    objective: Objective,
    start: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    curvature: np.ndarray | None = None,
    *,
    each: Map = map,
) -> Optimum:
    """Find a minimum. Equal bounds hold a parameter; `curvature` is the Hessian of a similar fit.

    `each` maps over the columns of a Hessian, which may be worked out side by side.
    """
    search = _Search(objective, lower, upper, each)
    point = search.at(start)
    if not point.finite or not len(start):
        unknown = np.full((len(start),) * 2, np.nan)
        return Optimum(point.position, point.value, point.gradient, unknown, lower == upper)
    hessian = search.hessian(point, exact=False) if curvature is None else curvature
    for _ in range(_ROUNDS):
        before = point
        point = search.descend(point, hessian)
        hessian = search.hessian(point, exact=search.max_gradient(point) < 1e-2)
        point = search.newton(quasi_newton := point, hessian)
        stationary = np.abs(point.position - quasi_newton.position).max() < 1e-4
        if search.max_gradient(point) < _FLAT and stationary:
            if (beyond := search.leave_saddle(point, hessian)) is None:
                break
            point = beyond
        elif before.value - point.value < 1e-9:
            break
    held = search.held(point)
    if has_ridge(hessian, ~held):  # only the best Hessian can tell whether the data determine it
        columns = search.differences(point, _CENTRAL, central=True)
        hessian = (columns + columns.T) / 2
    return Optimum(point.position, point.value, point.gradient, hessian, held)


def leaves_bounds(
    position: np.ndarray, direction: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    return ((position <= lower) & (direction <= 0)) | ((position >= upper) & (direction >= 0))


class _Search:
    def __init__(self, objective: Objective, lower: np.ndarray, upper: np.ndarray, each: Map) -> None:
        self.objective, self.lower, self.upper, self.each = objective, lower, upper, each
        self.radius, self.damping = _LONGEST_STEP, 0.0  # each step starts from those of the last

    def at(self, position: np.ndarray) -> Point:
        position = np.clip(position, self.lower, self.upper)
        value, gradient = self.objective(position)
        return Point(position, float(value), np.asarray(gradient))

    def held(self, point: Point) -> np.ndarray:
        return leaves_bounds(point.position, -point.gradient, self.lower, self.upper)

    def max_gradient(self, point: Point) -> float:
        return float(np.abs(point.gradient[~self.held(point)]).max(initial=0))

    def hessian(self, point: Point, *, exact: bool) -> np.ndarray:
        """Differences of the exact gradient, which need no second compilation.

        One-sided differences cost half as much, and serve if they come out nearly symmetric.
        """
        free = ~self.held(point)
        if not exact:
            columns = self.differences(point, _CENTRAL, central=False)
        elif free.sum() < _MANY or not is_precise(
            columns := self.differences(point, _ONE_SIDED, central=False), free
        ):
            columns = self.differences(point, _CENTRAL, central=True)
        return (columns + columns.T) / 2

    def differences(self, point: Point, size: float, *, central: bool) -> np.ndarray:
        def column(index: int) -> np.ndarray:
            shift = size * (np.arange(len(point.position)) == index)
            ahead = self.at(point.position + shift)
            cramped = ahead.position[index] - point.position[index] < size / 2
            behind = self.at(point.position - shift) if central or cramped else point
            return (ahead.gradient - behind.gradient) / (ahead.position - behind.position)[index]

        columns, movable = np.zeros((len(point.position),) * 2), np.flatnonzero(self.lower < self.upper)
        for index, found in zip(movable, self.each(column, movable), strict=True):
            columns[index] = found
        return columns

    def direction(self, point: Point, curvature: np.ndarray, damping: float) -> np.ndarray:
        """The Newton direction for the parameters that are free to take it."""
        moving = ~self.held(point)
        while True:
            step, part = np.zeros(len(moving)), curvature[moving][:, moving]
            part.flat[:: len(part) + 1] += damping
            step[moving] = -np.linalg.solve(part, point.gradient[moving])
            blocked = moving & leaves_bounds(point.position, step, self.lower, self.upper)
            if not blocked.any():
                return step
            moving &= ~blocked

    def damped_step(self, radius: float, point: Point, curvature: np.ndarray) -> np.ndarray:
        """The Levenberg-Marquardt step, −(B + μI)⁻¹ g, with μ raised until no parameter moves further than `radius`."""
        damping = 0.0
        while np.abs(step := self.direction(point, curvature, damping)).max() > radius:
            damping = max(3 * damping, self.damping / 3, 1e-3 * self.max_gradient(point) / radius)
        self.damping = damping
        return step

    def step(self, point: Point, curvature: np.ndarray, *, updating: bool) -> Point | None:
        """A point that meets Armijo's condition, by ever shorter trials. If `updating`, each one updates `curvature`."""
        noise, radius = 1e-12 * max(abs(point.value), 1.0), self.radius
        for _ in range(30):
            if (length := np.abs(step := self.damped_step(radius, point, curvature)).max()) < 1e-14:
                return None
            trial = self.at(point.position + step)
            if updating and trial.finite:
                bfgs_update(curvature, trial.position - point.position, trial.gradient - point.gradient)
            predicted_change = min(point.gradient @ (trial.position - point.position), 0.0)
            lower = trial.value < point.value + 1e-4 * predicted_change - noise
            # Close to the optimum the objective is all rounding error, but the gradient still guides.
            flatter = self.max_gradient(trial) < self.max_gradient(point)
            if trial.finite and (lower or (flatter and trial.value < point.value + noise)):
                self.radius = min(2 * radius, _LONGEST_STEP)
                return trial
            radius = length / (2 if updating else 3)
        return None

    def descend(self, point: Point, hessian: np.ndarray) -> Point:
        """Quasi-Newton steps, for about as long as a few fresh Hessians would cost."""
        curvature, self.radius = positive_definite(hessian, cautious=True), _LONGEST_STEP
        for _ in range(40 + 4 * len(hessian)):
            if self.max_gradient(point) < 100 * _FLAT:
                break
            try:
                if not (lower := self.step(point, curvature, updating=True)):
                    break
            except np.linalg.LinAlgError:  # the updates have made it singular
                break
            point = lower
        return point

    def newton(self, point: Point, hessian: np.ndarray) -> Point:
        free = ~self.held(point)
        self.radius = _LONGEST_STEP
        coupled = np.outer(free, free) | np.eye(len(free), dtype=bool)
        curvature = positive_definite(np.where(coupled, hessian, 0))
        for _ in range(4):
            is_flat = self.max_gradient(point) < _FLAT / 100
            if is_flat or not (lower := self.step(point, curvature, updating=False)):
                break
            point = lower
        return point

    def leave_saddle(self, point: Point, hessian: np.ndarray) -> Point | None:
        """A lower point along the eigenvector of a negative eigenvalue, if there is one."""
        free = ~self.held(point)
        if not free.any() or not np.isfinite(hessian).all():
            return None
        eigenvalues, eigenvectors = np.linalg.eigh(hessian[np.ix_(free, free)])
        if eigenvalues[0] > -1e-6:
            return None
        step = np.zeros(len(free))
        step[free] = eigenvectors[:, 0]
        trials = (self.at(point.position + size * step) for size in (0.3, -0.3, 0.01, -0.01))
        return next((trial for trial in trials if trial.finite and trial.value < point.value - 1e-8), None)
