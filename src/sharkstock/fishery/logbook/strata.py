"""Sums and look-ups by stratum, without a loop over strata."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sharkstock.tables.words import identity


def number_strata(rows: pd.DataFrame, keys: Sequence[str]) -> np.ndarray:
    """Each row's stratum, from 0. A row with a blank key is in none, and has -1."""
    if not keys:
        return np.zeros(len(rows), dtype=np.int64)
    return rows.groupby(list(keys), observed=True, sort=False).ngroup().fillna(-1).to_numpy(np.int64)


def stratum_sums(strata: np.ndarray, values: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """For each row, the sum of the counted values in its stratum."""
    counted = counted & (strata >= 0)
    # The spare last place stays zero, and is the one that -1 finds.
    return np.bincount(strata[counted], values[counted], strata.max() + 2).astype(float)[strata]


def stratum_ratios(
    strata: np.ndarray, above: np.ndarray, below: np.ndarray, counted: np.ndarray
) -> np.ndarray:
    """For each row, the ratio of two such sums, or NaN if the second is zero."""
    divisor = stratum_sums(strata, below, counted)
    return stratum_sums(strata, above, counted) / np.where(divisor > 0, divisor, np.nan)


def means_from(
    table: pd.DataFrame, values: np.ndarray, keys: Sequence[str], rows: pd.DataFrame
) -> np.ndarray:
    """For each row, the mean of the values of another table's rows that have its keys, or NaN."""
    both = {key: np.concatenate([_plain(side[key]) for side in (rows, table)]) for key in keys}
    known = np.concatenate([np.full(len(rows), np.nan), values])
    strata = number_strata(pd.DataFrame(both, index=range(len(known))), keys)
    return stratum_ratios(strata, known, np.ones(len(known)), ~np.isnan(known))[: len(rows)]


def _plain(labels: pd.Series) -> np.ndarray:
    """Labels in a form that is the same in two tables, whatever their case or type."""
    codes, distinct = pd.factorize(labels)
    return np.array([*map(identity, distinct), None], dtype=object)[codes]


def describe(keys: Sequence[str]) -> str:
    return "by " + " and ".join(keys) if keys else "over all records"
