"""The one health check for all fits."""

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from sharkstock.core.results import Check
from sharkstock.estimation.optimiser import Optimum
from sharkstock.estimation.parameters import Parameter

LARGEST_GRADIENT = 1e-3
_SINGULAR = 1e-7  # the smallest eigenvalue of the Hessian scaled to a unit diagonal
_FEWEST_DRAWS = 10
_UNINFORMED = 1e-6  # curvature this small is a standard error of 1,000 typical steps
#: Standard errors of a logarithm: 95% limits 7 and 18,000 times the estimate.
VAGUE_LOG_SE, UNKNOWN_LOG_SE = 1.0, 5.0


def listing(names: Sequence[str], most: int = 6) -> str:
    shown = ("; " if any(", " in name for name in names[:most]) else ", ").join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def failures(checks: Iterable[Check]) -> list[str]:
    """The messages of those that failed."""
    return [check.message for check in checks if check.status == "failed"]


def check_fit(optimum: Optimum, parameters: Sequence[Parameter], advice: str = "") -> list[Check]:
    """Ask of a fit whether it converged and whether the data determine it.

    `advice` says what to try, in this model's terms, when they do not.
    """
    if not optimum.finite:
        message = "The model cannot be computed at its starting values. Check them, and the fixed inputs."
        return [Check("gradient", "failed", message)]
    if not parameters:
        return []
    advice = advice or "Fix a parameter, give it a prior, or add data that bear on it."
    names = np.array([each.name for each in parameters])
    return [
        _gradient(optimum, names),
        _hessian(optimum, parameters, names, advice),
        _bounds(optimum, parameters),
    ]


def has_converged(optimum: Optimum) -> bool:
    return optimum.finite and bool(np.abs(optimum.gradient[~optimum.held]).max(initial=0) <= LARGEST_GRADIENT)


def covariance_root(optimum: Optimum) -> np.ndarray | None:
    """R such that R Rᵀ = H⁻¹, the covariance of the position; None if the Hessian H is singular.

    A parameter on a bound is treated as known.
    """
    free = ~optimum.held
    if not optimum.finite or _unidentified(optimum).any():
        return None
    root = np.zeros((len(free), free.sum()))
    root[free] = np.linalg.inv(np.linalg.cholesky(optimum.hessian[np.ix_(free, free)])).T
    return root


def _gradient(optimum: Optimum, names: np.ndarray) -> Check:
    size = np.where(optimum.held, 0, np.abs(optimum.gradient))
    if has_converged(optimum):
        return Check("gradient", "passed", f"The largest is {size.max():.1g} (limit {LARGEST_GRADIENT:g}).")
    return Check(
        "gradient",
        "failed",
        f"The fit did not converge: the gradient for {names[size.argmax()]} is {size.max():.2g} "
        f"(limit {LARGEST_GRADIENT:g}). Try other starting values, or estimate fewer parameters.",
    )


def _unidentified(optimum: Optimum) -> np.ndarray:
    """Which parameters have no curvature, or load on an eigenvector of the Hessian whose eigenvalue is nil."""
    diagonal = np.diag(optimum.hessian)
    suspect = ~optimum.held & ~((diagonal > _UNINFORMED) & np.isfinite(optimum.hessian).all(axis=0))
    rest = ~optimum.held & ~suspect
    scale = np.sqrt(diagonal[rest])
    eigenvalues, eigenvectors = np.linalg.eigh(optimum.hessian[np.ix_(rest, rest)] / np.outer(scale, scale))
    loadings = np.abs(eigenvectors[:, eigenvalues < _SINGULAR])
    suspect[rest] = (loadings > 0.2 * loadings.max(axis=0, initial=0)).any(axis=1)
    return suspect


def _hessian(optimum: Optimum, parameters: Sequence[Parameter], names: np.ndarray, advice: str) -> Check:
    root = covariance_root(optimum)
    if root is None:
        suspects = list(names[_unidentified(optimum)])
        verb = "separate" if len(suspects) > 1 else "determine"
        message = f"These data cannot {verb} {listing(suspects)}, so there are no standard errors. {advice}"
        return Check("hessian", "failed", message)
    log_se = np.linalg.norm(root, axis=1) * [each.trait.logged for each in parameters]
    if log_se.max() > UNKNOWN_LOG_SE:
        unknown = listing(list(names[log_se > UNKNOWN_LOG_SE]))
        return Check("hessian", "failed", f"These data cannot determine {unknown}. {advice}")
    if log_se.max() > VAGUE_LOG_SE:
        vague = listing(list(names[log_se > VAGUE_LOG_SE]))
        return Check("hessian", "warning", f"These data say little about {vague} (CV over 100%). {advice}")
    return Check("hessian", "passed", "It is positive definite: the data determine every parameter.")


def _bounds(optimum: Optimum, parameters: Sequence[Parameter]) -> Check:
    resting = [
        f"{each.name} ({f'lower bound, {each.lower:g}' if slope > 0 else f'upper bound, {each.upper:g}'})"
        for each, held, slope in zip(parameters, optimum.held, optimum.gradient, strict=True)
        if held
    ]
    if not resting:
        return Check("bounds", "passed", "No parameter rests on a bound.")
    return Check(
        "bounds",
        "warning",
        f"On a bound: {listing(resting)}. Standard errors treat such a value as known. "
        "Widen the bound, or fix the value if the bound is meant.",
    )


def check_dropped(name: str, dropped: int, total: int, why: str, advice: str) -> Check:
    """Draws or refits that were lost. Too many may bias what is left, and too few left show nothing."""
    kept = f"{total - dropped:,} of {total:,} {name} were kept"
    if dropped > total / 2 or total - dropped < _FEWEST_DRAWS:
        return Check(name, "failed", f"Only {kept}{f'; the rest {why}' * bool(dropped)}. {advice}")
    if not dropped:
        return Check(name, "passed", f"{kept}.")
    status: Literal["passed", "warning"] = "warning" if dropped > 0.01 * total else "passed"
    return Check(name, status, f"{kept}; the rest {why}.")
