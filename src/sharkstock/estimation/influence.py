"""The residuals and influence of the rows of a small fit."""

from collections.abc import Collection
from typing import Any

import numpy as np

from sharkstock.core.numerics import in_numpy
from sharkstock.core.results import Check
from sharkstock.estimation.health import covariance_root
from sharkstock.estimation.intervals import jacobian
from sharkstock.estimation.likelihood import Fit
from sharkstock.estimation.outliers import FALSE_ALARM, Place, check_influence, check_residuals

_REFITTED = 5  # rows at most
_WORTH_REFITTING = 0.4  # SE: one Newton step understates the pull of a row with high leverage


def check_rows(
    fit: Fit,
    residuals: np.ndarray,
    place: Place,
    *,
    scale_known: bool = False,
    nuisance: Collection[str] = (),
    parts: Any = None,
    leniency: float = 1,
) -> list[Check]:
    """The two checks of a small fit's rows. `residuals` has one value in SD for each row of its likelihood.

    nuisance: parameters that a row may move without remark, such as the SD of the scatter.
    parts: where the likelihood pools the user's rows, a sparse matrix of the weight that each of those gives to
        each of its own. `residuals` and `place` then follow the user's rows.
    leniency: how many times further off than usual a row must be before its influence counts against it.
    """
    from scipy.sparse import csr_array, diags_array

    parts = csr_array(diags_array(fit.weights) if parts is None else parts)
    residuals = np.where(parts.sum(axis=1) > 0, residuals, np.nan)
    checks = [check_residuals(residuals, place, scale_known=scale_known)]
    if (root := covariance_root(fit.optimum)) is None or not root.size:
        return checks
    parameters = fit.likelihood.parameters
    watched = np.array([each.name not in nuisance for each in parameters.estimated])
    shifts, without = _dfbetas(fit, root, parts, watched)
    if not scale_known:
        factor = small_sample_factor(fit.weights.sum() - 1, len(watched) - 1)
        shifts, leniency = shifts / factor, leniency * factor
    before = parameters.from_position(fit.optimum.position)

    def change(row: int, which: int) -> str:
        return f"from {before[which]:.4g} to {parameters.from_position(without[row])[which]:.4g}"

    names = [each.name for each in parameters.estimated]
    return [*checks, check_influence(shifts, residuals / leniency, names, place, change)]


def small_sample_factor(rows: float, parameters: int) -> float:
    """What a maximum-likelihood SE is multiplied by when the scatter is itself estimated from few rows.

    It is √(n/ν) t/z with ν = n − parameters, at the tail where rows begin to be named.
    """
    from scipy.special import ndtri, stdtrit

    df, tail = rows - parameters, FALSE_ALARM / 2 / max(rows, 1)
    return float(np.sqrt(rows / df) * stdtrit(df, tail) / ndtri(tail)) if df > 0 else np.inf


def _dfbetas(fit: Fit, root: np.ndarray, parts: Any, watched: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By row and parameter: DFBETAS, the move in SE when the row is left out; and the position that it reaches.

    One Newton step, H⁻¹ gᵢ, ranks the rows (Pregibon 1981), and the fit is repeated without each of the first few.
    The SE is that without the row, so a lone row that rightly informs a parameter is not blamed for it.
    """
    likelihood, position = fit.likelihood, fit.optimum.position

    def terms(at: np.ndarray) -> np.ndarray:
        with in_numpy(), np.errstate(all="ignore"):
            return np.asarray(likelihood.terms(likelihood.values(at), likelihood.data))

    gradients = parts @ jacobian(terms, position)
    se = np.linalg.norm(root, axis=1)
    one_step = gradients @ root @ root.T / np.where(watched & (se > 0), se, np.inf)
    ranking = np.abs(np.nan_to_num(one_step)).max(axis=1)
    shifts, without = np.zeros_like(gradients), np.tile(position, (len(ranking), 1))
    start = {each.name: float(fit.values[each.name]) for each in likelihood.parameters.estimated}
    for row in np.argsort(-ranking, kind="stable")[:_REFITTED]:
        if ranking[row] < _WORTH_REFITTING:
            break
        refit = likelihood.fit(fit.weights - parts[[row]].toarray()[0], start)
        if refit.healthy and (its_root := covariance_root(refit.optimum)) is not None:
            its_se, without[row] = np.linalg.norm(its_root, axis=1), refit.optimum.position
            shifts[row] = (without[row] - position) / np.where(watched & (its_se > 0), its_se, np.inf)
    return shifts, without
