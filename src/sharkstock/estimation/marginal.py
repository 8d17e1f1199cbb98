"""The optimum of a marginal likelihood, and its health. The terms are those of `laplace.py`.

We minimise f(θ, u) + C(θ) over θ and u together. Its optimum is that of L(θ), with the effects at their mode.
Its Hessian there is the joint precision of TMB, whose inverse gives the effects the covariance

    H⁻¹ + (dû/dθ) V(θ) (dû/dθ)ᵀ

(Kass & Steffey 1989). So the delta method and normal draws allow for both, and need not know of the integral.

C is smooth, but costs as much as hundreds of gradients of f. So each round puts a quadratic in its place and
minimises that within a trust region, and only then evaluates it again.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sharkstock.core.results import Check
from sharkstock.estimation.health import covariance_root, has_converged, listing
from sharkstock.estimation.laplace import Correction, Marginal
from sharkstock.estimation.optimiser import Objective, Optimum, leaves_bounds, minimise
from sharkstock.estimation.parameters import Parameter
from sharkstock.runtime.parallel import side_by_side

_ROUNDS = 40
_FIRST_RADIUS, _WIDEST_RADIUS = 0.7, 2.0
_DIFFERENCE, _STALE = 1e-4, 1e-3
_NEARLY_THERE, _THERE = 1e-2, 1e-5  # the largest error in the gradient of the quadratic
_NO_SPREAD = 2.0  # the SE of the log of an SD that the data cannot tell from zero


@dataclass(frozen=True)
class MarginalOptimum(Optimum):
    """`correction` is C, which `value` includes. It is NaN if the effects have no mode."""

    correction: float


def correction_of(optimum: Optimum) -> float:
    """C, which is nothing if no effect was integrated out."""
    return optimum.correction if isinstance(optimum, MarginalOptimum) else 0.0


def minimise_marginal(
    marginal: Marginal,
    start: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    curvature: np.ndarray | None = None,
    *,
    spreads: np.ndarray,
    objective: Objective | None = None,
    with_errors: bool = True,
) -> MarginalOptimum:
    """As `minimise`, for the marginal likelihood.

    spreads: marks the SDs and correlations of the effects, of which f alone has no useful minimum.
    objective: in place of f, such as f with a penalty that holds some quantity. C remains that of f.
    with_errors: False spares the curvature of C, which leaves a Hessian that can only guide another search.
    """
    search = _Search(marginal, objective or marginal.joint, lower, upper)
    start = np.clip(start, lower, upper)
    low, high = (np.where(spreads, start, each) for each in (lower, upper))
    first = minimise(search.objective, start, low, high, curvature, each=side_by_side)
    if not first.finite:
        return MarginalOptimum(**vars(first), correction=0.0)
    if not search.begin(first):
        return MarginalOptimum(**vars(replace(first, value=np.nan)), correction=np.nan)
    search.measure_curvature(spreads)
    search.descend(_NEARLY_THERE if with_errors else _THERE)
    if with_errors:
        search.measure_curvature(np.ones(len(start), dtype=bool))
        measured_at = search.position
        search.descend(_THERE, updating=False)
        # The curvature in an uncertain SD is a small difference between those of f and C, so it must be fresh.
        search.measure_curvature(spreads & (np.abs(search.position - measured_at) > _STALE))
    return search.end()


class _Search:
    """`here` is C at `position`, and `curvature` is what is known of its Hessian."""

    def __init__(
        self, marginal: Marginal, objective: Objective, lower: np.ndarray, upper: np.ndarray
    ) -> None:
        self.marginal, self.objective, self.lower, self.upper = marginal, objective, lower, upper
        self.random, self.radius = marginal.density.random, _FIRST_RADIUS
        self.curvature = np.zeros((len(lower),) * 2)

    def begin(self, first: Optimum) -> bool:
        self.position, self.hessian = first.position, first.hessian + np.diag(1.0 * first.held)
        self.here = self.marginal.correction(first.position, first.hessian[self.random])
        return self.here.finite

    def measure_curvature(self, wanted: np.ndarray) -> None:
        """These parameters' rows and columns, by differences of the exact gradient."""
        places = np.flatnonzero(wanted & ~self.random & (self.lower < self.upper))
        rows = self.curvature[places]
        for row, place in zip(rows, places, strict=True):
            size = _DIFFERENCE if self.position[place] + _DIFFERENCE < self.upper[place] else -_DIFFERENCE
            there = self.marginal.correction_near(self.here, size * (np.arange(len(row)) == place))
            row[:] = (there.gradient - self.here.gradient) / size
        rows[:, places] = (rows[:, places] + rows[:, places].T) / 2
        before = self.curvature.copy()
        self.curvature[places], self.curvature[:, places] = rows, rows.T
        self.hessian = self.hessian + self.curvature - before

    def _with_quadratic(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self.objective(position)
        step = position - self.position
        slope = self.curvature @ step
        change = (self.here.gradient + slope / 2) @ step
        return value + self.here.value + change, gradient + self.here.gradient + slope

    def descend(self, tolerance: float, *, updating: bool = True) -> None:
        for _ in range(_ROUNDS):
            reach = np.where(self.random, np.inf, self.radius)
            lower = np.maximum(self.lower, self.position - reach)
            upper = np.minimum(self.upper, self.position + reach)
            before = self._with_quadratic(self.position)[0]
            trial = minimise(
                self._with_quadratic, self.position, lower, upper, self.hessian, each=side_by_side
            )
            step = np.where(self.random, 0, trial.position - self.position)
            there = (
                self.marginal.correction(trial.position, trial.hessian[self.random]) if trial.finite else None
            )
            length = np.abs(step).max()
            if there is None or not there.finite:
                self.radius = length / 3
            else:
                error = there.gradient - self.here.gradient - self.curvature @ step
                if updating or length > 0.05:
                    _symmetric_rank_one(self.curvature, step, error)
                is_last = (
                    length < 0.999 * self.radius and np.abs(error[~trial.held]).max(initial=0) < tolerance
                )
                if self._accept(trial, there, before, length) and is_last:
                    return
            if self.radius < 1e-7:
                return

    def _accept(self, trial: Optimum, there: Correction, before: float, length: float) -> bool:
        """Move if the objective fell, and set the radius by how well the fall was foreseen."""
        noise = 1e-7 + 1e-12 * abs(before)
        fall, foreseen = before - self.objective(trial.position)[0] - there.value, before - trial.value
        if fall < foreseen / 4 - noise:
            self.radius = length / 2
        elif fall > 3 * foreseen / 4 - noise:
            self.radius = min(max(self.radius, 2 * length), _WIDEST_RADIUS)
        if fall > -noise:
            self.position, self.hessian, self.here = trial.position, trial.hessian, there
        return bool(fall > -noise)

    def end(self) -> MarginalOptimum:
        value, gradient = self._with_quadratic(self.position)
        held = leaves_bounds(self.position, -gradient, self.lower, self.upper)
        correction = self.here.value if np.isfinite(value) else np.nan  # the mode was lost close by
        return MarginalOptimum(self.position, value, gradient, self.hessian, held, correction)


def _symmetric_rank_one(hessian: np.ndarray, step: np.ndarray, error: np.ndarray) -> None:
    """B + e eᵀ / eᵀs in place, for a step s whose gradient B missed by e. B may be indefinite (Nocedal & Wright 2006)."""
    if abs(error @ step) > 1e-3 * np.linalg.norm(error) * np.linalg.norm(step) > 0:
        hessian += np.outer(error, error / (error @ step))


def check_marginal(
    optimum: Optimum,
    parameters: Sequence[Parameter],
    random: np.ndarray,
    sds: np.ndarray,
    by_mcmc: str = "MCMC",
) -> Iterator[Check]:
    """Whether the effects have a mode, and whether any of their SDs goes to zero.

    sds: by parameter, the slope of the log of the SD that it sets. That is 1 for an SD itself, and 0 for most.
    by_mcmc: how to sample this model without the approximation.
    """
    if np.isnan(correction_of(optimum)):
        message = (
            "The random effects have no single best value here, so they cannot be integrated out. "
            f"Try other starting values, a smaller SD, or {by_mcmc}."
        )
        yield Check("random_effects", "failed", message)
        return
    if not has_converged(optimum):
        message = (
            "The Laplace approximation may have no optimum, as when the random effects bring the model to a corner "
            f"such as a limit on F. If other starting values do not help, try {by_mcmc}."
        )
        yield from [Check("random_effects", "warning", message)] * optimum.finite
        return
    root = covariance_root(optimum)
    log_se = np.zeros(len(sds)) if root is None else np.abs(sds) * np.linalg.norm(root, axis=1)
    is_flat = np.diag(optimum.hessian) < (sds / _NO_SPREAD) ** 2
    is_lost = np.where(optimum.held, optimum.gradient * sds > 0, is_flat | (log_se > _NO_SPREAD))
    if not (vanishing := (sds != 0) & is_lost).any():
        message = f"The {random.sum():,} random effects are at their mode, with a positive-definite Hessian."
        yield Check("random_effects", "passed", message)
        return
    names = listing([each.name for each, is_so in zip(parameters, vanishing, strict=True) if is_so])
    message = (
        f"{names} goes to zero, or to its lower bound: these data cannot tell that variation from their own noise. "
        "Intervals then leave it out, and may be too narrow. Fix the SD at a value from elsewhere, or give it a "
        "lognormal prior."
    )
    yield Check("random_effects", "warning", message)
