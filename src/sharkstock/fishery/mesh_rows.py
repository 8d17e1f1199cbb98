"""The cells of a mesh experiment that lie far from its curve, and those that decide it."""

import numpy as np
import pandas as pd

from sharkstock.core.numerics import in_numpy
from sharkstock.core.results import Check
from sharkstock.estimation.intervals import jacobian
from sharkstock.estimation.likelihood import Fit
from sharkstock.estimation.outliers import binomial_scores, check_influence, check_residuals
from sharkstock.fishery.residuals import suspects
from sharkstock.tables.places import locate, locate_cell


def check_cells(fit: Fit, own: np.ndarray, cells: pd.DataFrame, rows: pd.DataFrame) -> list[Check]:
    """`cells` are the `own` rows of the likelihood, each a length in a mesh, added up from the table's `rows`.

    A cell's residual is binomial, given the catch of its length. Its influence is that on the Poisson model,
    I⁻¹ g (y − μ) / (1 − h) for the gradient g of its log share, in errors widened by any overdispersion.
    """
    likelihood, position = fit.likelihood, fit.optimum.position

    def log_share(at: np.ndarray) -> np.ndarray:
        with in_numpy():
            return -np.asarray(likelihood.terms(likelihood.values(at), likelihood.data))[own]

    def place(at: int) -> str:
        length, mesh = cells["length"].iloc[at], cells["mesh"].iloc[at]
        what = f"({observed[at]:,g} of {length:g} cm in mesh {mesh:g})"
        counts = np.where((rows["length"] == length) & (rows["mesh"] == mesh), rows["count"], -1)
        if counts.max() < 0:
            return f"{locate(rows)} {what}"
        return f"{locate_cell(rows, int(counts.argmax()), 'length' if counts.max() == 1 else 'count')} {what}"

    observed, share = cells["observed"].to_numpy(int), np.exp(log_share(position))
    total = cells.groupby("length")["observed"].transform("sum").to_numpy(int)
    residuals = binomial_scores(observed, total, share)
    expected, gradients = total * share, jacobian(log_share, position)
    covariance = np.linalg.pinv(gradients.T * expected @ gradients)
    unexplained = np.maximum(1 - share - expected * (gradients @ covariance * gradients).sum(axis=1), 1e-3)
    others = np.sqrt(np.maximum((residuals @ residuals - residuals**2) / max(len(cells) - 1, 1), 1))
    moves = gradients @ covariance * ((observed - expected) / unexplained)[:, None]
    # Without a cell its own information is lost, which widens the error.
    variances = np.diag(covariance) + (gradients @ covariance) ** 2 * (expected / unexplained)[:, None]
    shifts, scores = moves / np.sqrt(variances) / others[:, None], residuals / others
    names = [each.name for each in likelihood.parameters.estimated]
    return [
        check_residuals(residuals, place, scale_known=True),
        check_influence(shifts, np.where(suspects(scores), scores, 0), names, place),
    ]
