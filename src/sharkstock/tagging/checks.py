"""The checks of rows for tagging data, whose times, distances and counts are far from normal."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sharkstock.core.results import Check
from sharkstock.estimation.likelihood import Fit
from sharkstock.estimation.outliers import (
    Place,
    check_influence,
    check_residuals,
    excess_scatter,
    normal_scores,
)

MOST_LONE = 3  # rows that can stand apart together
_FEWEST_SPACINGS, _MOST_SPACINGS = 5, 20
_SUSPECT = 3.3  # SD, which one row in a thousand passes by chance


def tail_scores(values: np.ndarray) -> np.ndarray:
    """Residuals in SD for the few largest values, judged against an exponential tail. The rest are 0.

    In such a tail the spacings i (x₍ᵢ₎ − x₍ᵢ₊₁₎), from the top, are alike and independent (Rényi's representation).
    So one is s times the sum of the next m with a chance of (1 + s)^−m. Every value above that gap shares it.
    """
    order = np.argsort(-values)[: np.isfinite(values).sum()]
    spacings = -np.diff(values[order]) * np.arange(1, len(order))
    chances = np.ones(len(values))
    for rank in range(MOST_LONE):
        below = spacings[rank + 1 :][:_MOST_SPACINGS]
        if len(below) >= _FEWEST_SPACINGS and np.count_nonzero(below) > len(below) / 2:
            chance = (1 + spacings[rank] / below.sum()) ** -len(below) * MOST_LONE
            above = order[: rank + 1]
            chances[above] = np.minimum(chances[above], chance)
    # By row, so that the allowance for looking at many rows is not made twice.
    scores = normal_scores(np.ones(len(values)), np.where(chances < 0.01, chances / max(len(order), 1), 1))
    return np.where(np.isfinite(values), scores, np.nan)


def dfbetas_and_leverage(design: np.ndarray, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """DFBETAS by row and coefficient of a least-squares fit whose errors have an SD of 1, and each leverage.

    Without row i the estimates move by −(XᵀX)⁻¹ xᵢ eᵢ / (1 − hᵢ), in SEs of the fit without it.
    """
    inverse = np.linalg.pinv(design.T @ design)
    projector = design @ inverse
    leverage = (projector * design).sum(axis=1, keepdims=True).clip(max=1 - 1e-9)
    with np.errstate(invalid="ignore"):
        se = np.sqrt(np.diag(inverse) + projector**2 / (1 - leverage))
        return -projector * residuals[:, None] / (1 - leverage) / se, leverage[:, 0]


def check_suspects(
    residuals: np.ndarray, shifts: np.ndarray, names: Sequence[str], place: Place, scatter_means: str = ""
) -> list[Check]:
    """Residuals, influence and, if `scatter_means` says what follows from it, excess scatter.

    A large class of animals or a long journey rightly weighs much, so only a row that also fits badly is named.
    """
    suspect = np.abs(np.nan_to_num(residuals)) > _SUSPECT
    checks = [
        check_residuals(residuals, place, scale_known=True),
        check_influence(np.where(suspect[:, None], shifts, 0), residuals, names, place),
    ]
    if scatter_means and (scatter := excess_scatter(residuals)):
        message = f"The counts scatter {scatter:.1f} times as widely as chance allows. {scatter_means}"
        checks.append(Check("scatter", "warning", message))
    return checks


def with_bounds_message(fit: Fit, message: str) -> Fit:
    """Where the bounds are the model's own, the usual advice to widen them cannot be followed."""
    health = (replace(each, message=message) if each.name == "bounds" else each for each in fit.health)
    return replace(fit, health=tuple(health))
