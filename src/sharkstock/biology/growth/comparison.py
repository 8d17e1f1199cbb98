"""Comparing curves by AICc, and groups by likelihood ratio."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sharkstock.biology.growth.fitting import GrowthModel
from sharkstock.estimation.estimates import Estimates
from sharkstock.estimation.intervals import Linearised, tempered
from sharkstock.estimation.likelihood import Fit, fit_together


def akaike_weights(aicc: Sequence[float]) -> np.ndarray:
    """wᵢ ∝ exp(−Δᵢ / 2), where Δᵢ is a model's AICc less the lowest (Burnham & Anderson 2002)."""
    support = np.exp((np.min(aicc) - np.asarray(aicc)) / 2)
    return support / support.sum()


def average(summaries: Sequence[pd.DataFrame], weights: np.ndarray) -> pd.DataFrame:
    """Model averages of positive quantities: θ̄ = Σ wᵢ θᵢ, with variance Σ wᵢ (SEᵢ² + (θᵢ − θ̄)²)."""
    estimates = np.array([each["estimate"] for each in summaries])
    errors = np.array([each["se"].fillna(0) for each in summaries])
    mean = weights @ estimates
    se = np.sqrt(weights @ (errors**2 + (estimates - mean) ** 2))
    return tempered(Linearised(mean, se[:, None], np.array(0), np.array(np.inf)).summary())


def compare_groups(model: GrowthModel, fits: Sequence[Fit], estimates: Estimates) -> None:
    """Kimura's (1980) likelihood-ratio tests: one curve against a curve for each group, then each parameter in turn.

    The groups share one residual variance, which makes the statistic n ln(RSS₀ / RSS₁).
    """
    from scipy.special import chdtrc

    if not all(fit.healthy for fit in fits):
        estimates.warnings.append(f"{model.form}: groups are not compared, as the fit of one is unhealthy.")
        return
    names = [each.name for each in model.likelihood.parameters.estimated if each.name != model.spread]
    separate = fit_together(fits, [model.spread])
    for parameter, shared in [(None, names), *((name, [name]) for name in names)]:
        together = fit_together(fits, [model.spread, *shared])
        chi2 = np.maximum(2 * (together.negative_log_likelihood - separate.negative_log_likelihood), 0)
        freedom = separate.parameter_count - together.parameter_count
        if np.isnan(chi2):
            estimates.warnings.append(
                f"{model.form}: the fit with {', '.join(shared)} shared did not converge, so that test is empty."
            )
        for suffix, value in (("chi2", chi2), ("df", freedom), ("p", chdtrc(freedom, chi2))):
            estimates.add(f"group_difference_{suffix}", value, model=model.form, parameter=parameter)
