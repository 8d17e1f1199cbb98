"""The ages that are read, given the true ones."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import NOT_NEGATIVE, Table
from sharkstock.core.settings import Settings
from sharkstock.tables import Column, conform, require_unique


class AgeingError(Settings):
    """The age read is normal about its mean, then rounded. Give straight lines in the true age, or a `table`."""

    sd: float = Field(0.0, ge=0)
    """The SD of the age read is sd + cv × age (years)."""
    cv: float = Field(0.0, ge=0)
    """The rise in that SD for each year of age."""
    bias: float = Field(0.0, gt=-1)
    """The mean age read is age × (1 + bias)."""
    table: Table | None = None
    """In place of those: columns `age`, `sd` and, if the reading is biased, `mean`, for every age of the model."""

    @model_validator(mode="after")
    def _has_spread(self) -> Self:
        if self.table is not None and len(self.model_fields_set) > 1:
            raise refuse("table", "takes the place of sd, cv and bias. Keep one or the other.")
        if not (self.sd or self.cv or self.table is not None):
            raise ValueError("needs an sd or a cv above 0.")
        return self

    def mean_and_sd(self, true: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.table is None:
            return (1 + self.bias) * true, self.sd + self.cv * true
        problems = Problems()
        columns = [Column("age", "integer"), Column("sd", "number", limits=NOT_NEGATIVE)]
        rows = conform(
            self.table, [*columns, Column("mean", "number", required=False)], problems, "ageing_error"
        )
        require_unique(rows, ["age"], problems)
        problems.raise_any()
        if len(missing := np.setdiff1d(true, rows["age"])):
            raise refuse(
                "ageing_error.table", f"has no row for age {missing[0]}. Give every age to {true[-1]}."
            )
        rows = rows.set_index("age").loc[true]
        return rows["mean"].to_numpy() if "mean" in rows else true, rows["sd"].to_numpy()


class AgeEdges(Settings):
    """Bins of one or more ages each."""

    edges: tuple[int, ...] = Field(min_length=2)
    """The youngest age of each bin."""


def age_bins(given: tuple[int, int] | AgeEdges | None, read: np.ndarray, plus_age: int) -> np.ndarray:
    """The youngest age of each bin. By default there is one for each age from the least to the greatest read."""
    if isinstance(given, AgeEdges):
        edges = np.array(given.edges)
    else:
        first, last = given or (read.min(), min(read.max(), plus_age))
        edges = np.arange(first, last + 1)
    if len(edges) < 2 or edges[0] < 0 or edges[-1] > plus_age or (np.diff(edges) <= 0).any():
        rule = "rising edges" if isinstance(given, AgeEdges) else "[first, last], two different ages"
        raise refuse("bins", f"should be {rule} from 0 to plus_age ({plus_age}).")
    return edges


def chance_of_reading(true: np.ndarray, edges: np.ndarray, error: AgeingError | None) -> np.ndarray:
    """By true age and bin: the rise in Φ((x − mean) / SD) between its boundaries x. The end bins take the tails."""
    boundaries = edges[1:] - 0.5
    if error is None:
        below = (true[:, None] < boundaries).astype(float)
    else:
        from scipy.special import ndtr

        mean, sd = error.mean_and_sd(true)
        below = ndtr((boundaries - mean[:, None]) / np.maximum(sd, 1e-9)[:, None])
    return np.diff(below, prepend=0, append=1)
