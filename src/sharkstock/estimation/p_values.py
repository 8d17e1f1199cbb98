"""Adjusting the P-values of several tests for their number."""

from typing import Literal

import numpy as np

Correction = Literal["holm", "false_discovery_rate"]


def adjusted(p: np.ndarray, correction: Correction) -> np.ndarray:
    """For the i-th smallest of m P-values: (m − i + 1) P (Holm) or m P / i (Benjamini and Hochberg), kept in order.

    Tests that could not be made do not count.
    """
    order = np.argsort(p)[: (~np.isnan(p)).sum()]
    rank = np.arange(1, len(order) + 1)
    result = np.full(len(p), np.nan)
    if correction == "holm":
        result[order] = np.maximum.accumulate(p[order] * rank[::-1])
    else:
        result[order] = np.minimum.accumulate((p[order] * len(order) / rank)[::-1])[::-1]
    return np.minimum(result, 1)
