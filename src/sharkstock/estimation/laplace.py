"""The Laplace approximation to an integral over random effects, with its exact gradient.

Let f(θ, u) be minus the log of the joint density of the data and n effects u, less ½ ln 2π for each effect.
With û(θ) its minimum over u, and H its Hessian in u there, minus the log of the marginal likelihood is

    L(θ) = f(θ, û) + C(θ),   C(θ) = ½ ln det H

(Skaug & Fournier 2006; Kristensen et al. 2016). If H⁻¹ = Σ r rᵀ over some directions r, then

    t = ½ Σ ∇³f[r, r, ·],   ∇C = t_θ − H_θu H⁻¹ t_u

H is dense here, which suits up to a few hundred effects. `marginal.py` minimises L.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from sharkstock.core.numerics import Array, jax
from sharkstock.estimation.optimiser import minimise
from sharkstock.runtime.parallel import side_by_side

_BATCH = 20  # directions in one call, at most: few enough to stay in the processor's cache
_AT_MODE = 1e-8  # the Newton step that is left, in SDs of the effects
_NEWTON_STEPS, _HESSIANS = 40, 4


def _along(function: Callable[[Array], Array], direction: Array) -> Callable[[Array], Array]:
    """A function's directional derivative."""
    return lambda at: jax.jvp(function, (at,), (direction,))[1]


class JointDensity:
    """f(position, data, effects), in which the effects take the place of those that `random` marks in the position.

    `objective(position, data)` is its value and gradient, which the model has compiled already.
    """

    def __init__(
        self,
        negative_log_density: Callable[[Array, Any, Array], Array],
        objective: Callable[[np.ndarray, Any], tuple[float, np.ndarray]],
        random: np.ndarray,
    ) -> None:
        self.objective, self.random = objective, random
        places = np.flatnonzero(random)

        def gradient(function: Callable[[Array, Array], Array], position: Array, effects: Array) -> Array:
            of_others, of_effects = jax.grad(function, (0, 1))(position, effects)
            return of_others.at[places].set(of_effects)

        def second(position: Array, data: Any, directions: Array) -> Array:
            """∇²f[r, ·] for each direction r."""
            slope = partial(gradient, lambda at, effects: negative_log_density(at, data, effects), position)
            return jax.vmap(lambda r: _along(slope, r)(position[places]))(directions)

        def third(position: Array, data: Any, directions: Array) -> Array:
            """Σ ∇³f[r, r, ·], as one row."""

            def curvatures(at: Array, effects: Array) -> Array:
                density = partial(negative_log_density, at, data)
                return jax.vmap(lambda r: _along(_along(density, r), r)(effects))(directions).sum()

            return gradient(curvatures, position, position[places])[None]

        self.second, self.third = jax.jit(second), jax.jit(third)

    def batches(self, directions: np.ndarray) -> np.ndarray:
        """One direction for each effect, in an even number of equal batches. The last is filled with zeros."""
        count = 2 * -(-len(directions) // (2 * _BATCH))
        size = -(-len(directions) // count)
        filled = np.pad(directions, ((0, count * size - len(directions)), (0, 0)))
        return filled.reshape(count, size, -1)

    def first_calls(self, position: np.ndarray, data: Any) -> list[Callable[[], object]]:
        """They compile its functions, and may run side by side."""
        batch = self.batches(np.eye(self.random.sum()))[0]
        return [partial(each, position, data, batch) for each in (self.third, self.second)]

    def given(self, data: Any) -> "Marginal":
        return Marginal(self, [(1, data)])


@dataclass(frozen=True)
class Correction:
    """C and its gradient at a position whose effects are at their mode. They are NaN if no mode was found.

    The gradient is 0 for the effects. `hessian` is the effects' rows of the Hessian of f.
    """

    position: np.ndarray
    value: float
    gradient: np.ndarray
    hessian: np.ndarray

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.value) and np.isfinite(self.gradient).all())


@dataclass(frozen=True)
class Marginal:
    """f is the sum of the density at each of some sets of data, times that set's count."""

    density: JointDensity
    counted_data: Sequence[tuple[int, Any]]

    def joint(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        """f and its gradient."""
        total = sum(n * np.hstack(self.density.objective(position, data)) for n, data in self.counted_data)
        return float(np.take(total, 0)), np.delete(total, 0)

    def correction(self, position: np.ndarray, hessian: np.ndarray) -> Correction:
        """The search for the mode begins at these effects. `hessian` is near its rows of the true one."""
        random = self.density.random
        for attempt in range(_HESSIANS):
            position, step_left = self._newton(position, hessian)
            if not step_left < 1e-3 and attempt < 2:
                position = self._newton(*self._search(position, hessian))[0]
            hessian = self._in_batches(self.density.second, position, np.eye(random.sum()))
            if (root := _inverse_root(hessian[:, random])) is None:
                continue
            if np.abs(self.joint(position)[1][random] @ root).max() < _AT_MODE * 10**attempt:
                trace = self._in_batches(self.density.third, position, root.T).sum(axis=0) / 2
                gradient = np.where(random, 0, trace - trace[random] @ root @ root.T @ hessian)
                return Correction(position, -float(np.log(np.diag(root)).sum()), gradient, hessian)
        return Correction(position, np.nan, np.full(len(position), np.nan), hessian)

    def correction_near(self, known: Correction, shift: np.ndarray) -> Correction:
        """The mode follows a shift of the other parameters by about −H⁻¹ H_uθ × shift."""
        random, position = self.density.random, known.position + shift
        position[random] -= np.linalg.solve(known.hessian[:, random], known.hessian @ shift)
        return self.correction(position, known.hessian)

    def _in_batches(
        self, derivative: Callable[..., Array], position: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        def of_batch(batch: np.ndarray) -> np.ndarray:
            return np.sum(
                [n * np.asarray(derivative(position, data, batch)) for n, data in self.counted_data], 0
            )

        return np.vstack(list(side_by_side(of_batch, self.density.batches(rows))))[: len(rows)]

    def _newton(self, position: np.ndarray, hessian: np.ndarray) -> tuple[np.ndarray, float]:
        """Steps of the effects with one Hessian, for as long as they shorten. Also the length of the next, in SDs."""
        random = self.density.random
        best, shortest = position, np.inf
        if (root := _inverse_root(hessian[:, random])) is None:
            return best, shortest
        for _ in range(_NEWTON_STEPS):
            step = self.joint(position)[1][random] @ root
            if not (length := float(np.linalg.norm(step))) < shortest:
                break
            best, shortest, position = position, length, position.copy()
            if length < _AT_MODE / 100:
                break
            position[random] -= root @ step
        return best, shortest

    def _search(self, position: np.ndarray, hessian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mode and the effects' rows of its Hessian, from too far away for Newton's steps."""
        random = self.density.random
        lower, upper = np.where(random, -np.inf, position), np.where(random, np.inf, position)
        curvature = np.eye(len(position))
        curvature[np.ix_(random, random)] = hessian[:, random]
        mode = minimise(self.joint, position, lower, upper, curvature, each=side_by_side)
        return mode.position, mode.hessian[random]


def _inverse_root(hessian: np.ndarray) -> np.ndarray | None:
    """The upper triangle R with R Rᵀ = H⁻¹, if H is positive definite."""
    try:
        return linalg.solve_triangular(linalg.cholesky((hessian + hessian.T) / 2), np.eye(len(hessian)))
    except (linalg.LinAlgError, ValueError):
        return None
