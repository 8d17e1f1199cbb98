"""What the fits of biology share: how they name suspect rows, and whether a curve has the data's shape."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.results import Check
from sharkstock.estimation.estimates import Estimates
from sharkstock.estimation.outliers import FALSE_ALARM, Place
from sharkstock.tables.places import header_of, locate_cell

#: In a small sample any row 3 SD out is influential, and a few clean samples in 100 have one. So 3.6 SD are asked.
LENIENCY = 1.2
_CLASSES, _FEWEST_IN_A_CLASS = 10, 5
_SYSTEMATIC = 0.5  # SD of the scatter: a smaller departure from a curve can be significant, yet matter little


def place_of(rows: pd.DataFrame, column: str | None, beside: str | None = None) -> Place:
    """Names a cell, with the value of the predictor `beside` it, since the slip may be in either."""

    def place(position: int) -> str:
        cell = locate_cell(rows, position, column)
        return f"{cell} (at {header_of(rows, beside)} {rows[beside].iloc[position]:g})" if beside else cell

    return place


class Suspects:
    """A row is in several fits, such as its group's and the pooled one, but one warning of it is enough."""

    def __init__(self, estimates: Estimates) -> None:
        self.estimates = estimates
        self._named: set[int] = set()

    def check(self, make: Callable[[Place], Sequence[Check]], place: Place, **labels: Any) -> None:
        """Add the checks that `make` gives, less any warnings that name no new row."""

        def noting(position: int) -> str:
            self._named.add(position)
            return place(position)

        before = len(self._named)
        checks = make(noting)
        is_new = len(self._named) > before
        self.estimates.check([each for each in checks if is_new or each.status == "passed"], **labels)


def classes_of(x: np.ndarray, counts: np.ndarray | None = None) -> np.ndarray:
    """The class of each x, out of at most ten that hold about equal numbers of animals."""
    counts = np.ones(len(x)) if counts is None else counts
    number = int(np.clip(counts.sum() // _FEWEST_IN_A_CLASS, 1, _CLASSES))
    edges = np.quantile(x, np.arange(1, number) / number, weights=counts, method="inverted_cdf")
    return np.unique(np.searchsorted(edges, x), return_inverse=True)[1]


def check_shape(x: np.ndarray, residuals: np.ndarray, name: str, advice: str) -> Check:
    """The F test of lack of fit, for n residuals in k classes of x with sizes nⱼ and means ēⱼ.

    F = (Σ nⱼ ēⱼ² / k) / (Σ (e − ēⱼ)² / (n − k)). A misfit must be both significant and large enough to matter.
    """
    from scipy.special import fdtrc

    member = classes_of(x)
    sizes = np.bincount(member)
    means = np.bincount(member, residuals) / sizes
    between, within = sizes @ means**2, np.sum((residuals - means[member]) ** 2)
    df = len(x) - len(sizes)
    is_large = between > _SYSTEMATIC**2 * within > 0
    if is_large and fdtrc(len(sizes), df, between / len(sizes) / within * df) < FALSE_ALARM:
        worst = np.abs(means).argmax()
        span, side = x[member == worst], "above" if means[worst] > 0 else "below"
        message = (
            f"The curve does not fit: animals of {name} {span.min():g} to {span.max():g} lie "
            f"{abs(means[worst]) / np.sqrt(within / df):.1f} SD {side} it on average. {advice}"
        )
        return Check("shape", "warning", message)
    return Check("shape", "passed", "The data do not depart from the curve's shape.")
