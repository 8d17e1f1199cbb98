"""Agreeing on one reading of a shark (McAuley et al. 2005, section 4.1.3.2)."""

from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd


def _commonest(readings: Collection[Any]) -> list[Any]:
    """The readings that were made most often."""
    tally = Counter(reading for reading in readings if not pd.isna(reading))
    return [reading for reading, times in tally.items() if times == max(tally.values())]


def matching(readings: Collection[Any]) -> Any:
    """The one commonest reading, if it was made at least twice or is the only column. Otherwise NaN."""
    commonest = _commonest(readings)
    if len(commonest) == 1 and (len(readings) == 1 or list(readings).count(commonest[0]) > 1):
        return commonest[0]
    return np.nan


def reader_consensus(counts: np.ndarray, readability: np.ndarray) -> float:
    """One reader's count of one shark, from counts in the order they were made.

    Matching counts win. Failing that, of counts one band apart, the most readable; of those, the latest.
    Scores are compared only if all of those counts have one.
    """
    if not np.isnan(matched := matching(counts)):
        return float(matched)
    rivals = _commonest(counts)
    close = [
        at
        for at, count in enumerate(counts)
        if count in rivals and any(0 < abs(count - other) < 1 + 1e-9 for other in rivals)
    ]
    if not close:
        return np.nan
    scored = not np.isnan(readability[close]).any()
    return float(counts[max(close, key=lambda at: (readability[at] if scored else 0, at))])
