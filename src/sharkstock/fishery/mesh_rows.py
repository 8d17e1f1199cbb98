"""The cells of a mesh experiment that lie far from its curve, and those that decide it."""

import numpy as np
import pandas as pd

from sharkstock.core.numerics import Array, in_numpy
from sharkstock.core.results import Check
from sharkstock.estimation.likelihood import Fit
from sharkstock.estimation.outliers import check_influence, check_residuals, normal_scores
from sharkstock.fishery.residuals import suspects
from sharkstock.tables.places import locate, locate_cell

_STEP = 1e-5


def check_cells(fit: Fit, own: Array, cells: pd.DataFrame, rows: pd.DataFrame) -> list[Check]:
    """`cells` are the `own` rows of the likelihood, each a length in a mesh, added up from the table's `rows`.

    A cell's residual is binomial, given the catch of its length. Its influence is that on the Poisson model,
    I⁻¹ g (y − μ) / (1 − h) for the gradient g of its log share, in errors widened by any overdispersion.
    """
    from scipy.stats import binom

    likelihood, position = fit.likelihood, fit.optimum.position

    def log_share(at: Array) -> Array:
        with in_numpy():
            return -likelihood.terms(likelihood.values(at), likelihood.data)[own]

    def place(at: int) -> str:
        length, mesh = cells["length"].iloc[at], cells["mesh"].iloc[at]
        what = f"({observed[at]:,g} of {length:g} cm in mesh {mesh:g})"
        counts = np.where((rows["length"] == length) & (rows["mesh"] == mesh), rows["count"], -1)
        if counts.max() < 0:
            return f"{locate(rows)} {what}"
        return f"{locate_cell(rows, int(counts.argmax()), 'length' if counts.max() == 1 else 'count')} {what}"

    observed, share = cells["observed"].to_numpy(int), np.exp(log_share(position))
    total = cells.groupby("length")["observed"].transform("sum").to_numpy(int)
    residuals = normal_scores(binom.cdf(observed, total, share), binom.sf(observed - 1, total, share))
    steps, expected = _STEP * np.eye(len(position)), total * share
    slopes = np.column_stack([log_share(position + by) - log_share(position - by) for by in steps]) / (
        2 * _STEP
    )
    covariance = np.linalg.pinv(slopes.T * expected @ slopes)
    spare = np.maximum(1 - share - expected * (slopes @ covariance * slopes).sum(axis=1), 1e-3)
    others = np.sqrt(np.maximum((residuals @ residuals - residuals**2) / max(len(cells) - 1, 1), 1))
    moves = slopes @ covariance * ((observed - expected) / spare)[:, None]
    # Without a cell its own information is lost, which widens the error.
    variances = np.diag(covariance) + (slopes @ covariance) ** 2 * (expected / spare)[:, None]
    shifts, scores = moves / np.sqrt(variances) / others[:, None], residuals / others
    names = [each.name for each in likelihood.parameters.estimated]
    return [
        check_residuals(residuals, place, scale_known=True),
        check_influence(shifts, np.where(suspects(scores), scores, 0), names, place),
    ]
