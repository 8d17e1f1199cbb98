"""Rows of estimates from values by draw, where a single value has no interval."""

from typing import Any

import numpy as np
import pandas as pd

from sharkstock.estimation.estimates import Estimates
from sharkstock.estimation.intervals import summarise


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isinf(values), np.nan, values)


def summary(values: np.ndarray) -> pd.DataFrame:
    """The estimate, SE and 95% limits of each column. Any that is infinite is left blank."""
    if len(values) == 1:
        return pd.DataFrame({"estimate": _finite(values[0]), "se": np.nan, "lower": np.nan, "upper": np.nan})
    endless = np.isinf(values)
    if not endless.any():
        return summarise(values)
    rows = summarise(np.where(endless, 1e100, values))  # quantiles cannot interpolate an infinity
    return rows.mask(rows > 1e50).assign(se=rows["se"].mask(endless.any(axis=0)))


def add_values(
    estimates: Estimates, quantity: str, values: np.ndarray, unit: str = "", **labels: Any
) -> None:
    """Infinite values count towards the limits, and are blank among the draws. The caller says why."""
    row = summary(values[:, None]).to_dict("records")[0]
    estimates.add(quantity, unit=unit, draws=_finite(values) if len(values) > 1 else None, **row, **labels)


def share_declining(r: np.ndarray) -> np.ndarray:
    """The share of the kept draws, which run down the first axis, in which r is negative."""
    with np.errstate(invalid="ignore"):
        return (r < 0).sum(axis=0) / np.isfinite(r).sum(axis=0)
