"""Statistics of yearly estimates, forecasts and residuals, for any kind of model."""

from collections.abc import Mapping
from math import comb, nan

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


def mohns_rho(full: pd.Series, peels: Mapping[int, pd.Series]) -> float:
    """Mohn's ρ = mean over peels of (X_peel[T] − X_full[T]) / X_full[T], where T is that peel's last year.

    As in Hurtado-Ferro et al. (2015). Series are indexed by year, and `peels` by T.
    """
    return float(np.mean([peel[last] / full[last] - 1 for last, peel in peels.items()]))


def mase(observed: ArrayLike, predicted: ArrayLike, previous: ArrayLike) -> float:
    """Mean absolute scaled error, on the log scale as in the R package ss3diags.

    MASE = mean |ln(observed / predicted)| / mean |ln(observed / previous)|. Below 1 the forecasts beat the last value.
    """
    error, naive = (np.abs(np.log(np.divide(observed, each))).mean() for each in (predicted, previous))
    return float(error / naive) if naive > 0 else nan


def forecast_test(errors: ArrayLike) -> float:
    """The chance of one-step-ahead errors, in SD, so large or so one-sided if the model is right.

    They are then independent and standard normal, so their mean and their scatter about it are independent
    too. Fisher's method joins the two P-values: −2 ln(P₁ P₂) is χ² with 4 degrees of freedom.
    """
    from scipy.special import chdtrc

    z = np.asarray(errors, dtype=float)
    of_mean, of_scatter = chdtrc(1, len(z) * z.mean() ** 2), chdtrc(len(z) - 1, len(z) * z.var())
    return float(chdtrc(4, -2 * np.log(max(of_mean * of_scatter, 1e-300))))


def autocorrelation_test(residuals: ArrayLike) -> float:
    """The chance of residuals in time order so like their neighbours, if they are independent. NaN is passed over.

    Von Neumann's ratio Σ (e[t] − e[t−1])² / Σ (e[t] − mean)² has mean 2 and variance 4 (n − 2) / (n² − 1). A
    quarter of it is taken as beta with those moments.
    """
    from scipy.special import betainc

    e = np.asarray(residuals, dtype=float)
    if (count := len(e := e[~np.isnan(e)])) < 5 or not e.var():
        return nan
    shape = ((count**2 - 1) / (count - 2) - 1) / 2
    return float(betainc(shape, shape, (np.diff(e) ** 2).sum() / (count * e.var()) / 4))


def runs_test(residuals: ArrayLike) -> tuple[int, float]:
    """The runs of one sign in residuals in time order, and the exact chance of so few in a random order.

    Zeros are passed over. If all have one sign, the chance is that of so many tosses of a coin agreeing.
    """
    signs = np.sign(residuals)
    signs = signs[np.abs(signs) == 1]
    if not len(signs):
        return 0, nan
    above, below = int((signs > 0).sum()), int((signs < 0).sum())
    runs = 1 + np.count_nonzero(np.diff(signs))
    if runs == 1:
        return 1, 0.5 ** (len(signs) - 1)
    orders = sum(
        comb(first - 1, (count + 1) // 2 - 1) * comb(second - 1, count // 2 - 1)
        for count in range(2, runs + 1)
        for first, second in ((above, below), (below, above))
    )
    return int(runs), orders / comb(len(signs), above)
