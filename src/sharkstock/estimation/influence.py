"""The residuals and influence of the rows of a small fit."""

import numpy as np

from sharkstock.estimation.health import covariance_root
from sharkstock.estimation.likelihood import Fit
from sharkstock.estimation.outliers import Place, check_influence, check_residuals
from sharkstock.numerics import Array, in_numpy
from sharkstock.results import Check

_REFITTED = 5  # rows at most
_WORTH_REFITTING = 0.4  # SE: one Newton step understates the pull of a row with high leverage
_STEP = 1e-5


def check_rows(fit: Fit, residuals: Array, place: Place, *, scale_known: bool = False) -> list[Check]:
    """The two checks of a small fit's rows. `residuals` has one value in SD for each row of its likelihood."""
    residuals = np.where(fit.weights > 0, residuals, np.nan)
    checks = [check_residuals(residuals, place, scale_known=scale_known)]
    if (root := covariance_root(fit.optimum)) is None or not root.size:
        return checks
    parameters = fit.likelihood.parameters
    shifts, without = _shifts(fit, root)
    before = parameters.from_position(fit.optimum.position)

    def change(row: int, which: int) -> str:
        return f"from {before[which]:.4g} to {parameters.from_position(without[row])[which]:.4g}"

    names = [each.name for each in parameters.estimated]
    return [*checks, check_influence(shifts, residuals, names, place, change)]


def _shifts(fit: Fit, root: Array) -> tuple[Array, Array]:
    """By row and parameter: the move in SE when the row is left out, and the position that it reaches.

    One Newton step, H⁻¹ gᵢ, ranks the rows (Pregibon 1981), and the fit is repeated without each of the first few.
    The SE is that without the row, so a lone row that rightly informs a parameter is not blamed for it.
    """
    likelihood, position = fit.likelihood, fit.optimum.position

    def terms(at: Array) -> Array:
        with in_numpy(), np.errstate(all="ignore"):
            return fit.weights * likelihood.terms(likelihood.values(at), likelihood.data)

    steps = _STEP * np.eye(len(position))
    gradients = np.column_stack([terms(position + step) - terms(position - step) for step in steps]) / (
        2 * _STEP
    )
    se = np.linalg.norm(root, axis=1)
    ranking = np.abs(np.nan_to_num(gradients @ root @ root.T / np.where(se > 0, se, np.inf))).max(axis=1)
    shifts, without = np.zeros_like(gradients), np.tile(position, (len(ranking), 1))
    start = {each.name: float(fit.values[each.name]) for each in likelihood.parameters.estimated}
    for row in np.argsort(-ranking, kind="stable")[:_REFITTED]:
        if ranking[row] < _WORTH_REFITTING:
            break
        refit = likelihood.fit(np.where(np.arange(len(ranking)) == row, 0, fit.weights), start)
        if refit.healthy and (its_root := covariance_root(refit.optimum)) is not None:
            its_se, without[row] = np.linalg.norm(its_root, axis=1), refit.optimum.position
            shifts[row] = (without[row] - position) / np.where(its_se > 0, its_se, np.inf)
    return shifts, without
