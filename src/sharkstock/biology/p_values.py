"""Combining the P-values of several tests, and adjusting them for their number."""

from typing import Literal

import numpy as np

from sharkstock.numerics import Array

Correction = Literal["holm", "false_discovery_rate"]


def combined(p: Array) -> float:
    """Fisher's method, over the tests that could be made."""
    from scipy.special import chdtrc

    made = p[~np.isnan(p)]
    return float(chdtrc(2 * len(made), -2 * np.log(made).sum())) if len(made) else np.nan


def adjusted(p: Array, correction: Correction) -> Array:
    """Holm's or Benjamini and Hochberg's adjusted P-values. Tests that could not be made do not count."""
    order = np.argsort(p)[: (~np.isnan(p)).sum()]
    rank = np.arange(1, len(order) + 1)
    result = np.full(len(p), np.nan)
    if correction == "holm":
        result[order] = np.maximum.accumulate(p[order] * rank[::-1])
    else:
        result[order] = np.minimum.accumulate((p[order] * len(order) / rank)[::-1])[::-1]
    return np.minimum(result, 1)
