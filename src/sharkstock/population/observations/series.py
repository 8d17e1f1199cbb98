"""A named output of the model, with the labels of its values."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sharkstock.core.inputs import NOT_NEGATIVE, Limits
from sharkstock.core.numerics import Array


@dataclass(frozen=True)
class Series:
    """`values` are by year, if there are `years`, and then by row of `labels`."""

    quantity: str
    values: Array
    labels: pd.DataFrame
    unit: str = ""
    limits: Limits = NOT_NEGATIVE
    years: np.ndarray | None = None

    def rows(self) -> pd.DataFrame:
        labels = (
            self.labels
            if self.years is None
            else pd.DataFrame({"year": self.years}).merge(self.labels, "cross")
        )
        limits = {"lowest": self.limits.lowest, "highest": self.limits.highest}
        return labels.assign(quantity=self.quantity, unit=self.unit, **limits)
