"""What the engine asks of any kind of data."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems
from sharkstock.core.inputs import NOT_NEGATIVE, Limits
from sharkstock.core.numerics import Array
from sharkstock.estimation.outliers import Place
from sharkstock.population.dynamics.history import History
from sharkstock.population.options.builder import Builder
from sharkstock.population.options.catches import Catches
from sharkstock.population.options.fleet_settings import FleetSettings
from sharkstock.population.options.growth import Growth
from sharkstock.population.options.layout import Layout
from sharkstock.tables.places import locate_cell

Arrays = dict[str, Array]


@dataclass(frozen=True)
class ModelParts:
    """The parts of a model that its observations are built against."""

    builder: Builder
    fleets: Mapping[str, FleetSettings]
    catches: Catches
    growth: Growth | None  # None if its settings are at fault
    source: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)  # what tells its parameters from another source's

    @property
    def layout(self) -> Layout:
        return self.builder.layout

    @property
    def problems(self) -> Problems:
        return self.builder.problems


@dataclass(frozen=True)
class Series:
    """A quantity that the model reports. `values` are by year, if there are `years`, and then by row of `labels`."""

    quantity: str
    values: Array
    labels: pd.DataFrame
    unit: str = ""
    limits: Limits = NOT_NEGATIVE
    years: np.ndarray | None = None

    def rows(self) -> pd.DataFrame:
        limits = {"lowest": self.limits.lowest, "highest": self.limits.highest}
        rows = self.labels.assign(quantity=self.quantity, unit=self.unit, **limits)
        return rows if self.years is None else pd.DataFrame({"year": self.years}).merge(rows, "cross")


@dataclass(frozen=True)
class Residuals:
    """A source's residuals, each standard normal if the model is right. NaN marks a value that is not fitted.

    series: the name of the series that each belongs to.
    unit: which of the source's `used` weights covers each.
    place: the user's file, row and column, by position.
    scale_known: False if the errors were scaled to the residuals, which an outlier then widens.
    counts: whether they are of counts, which scatter more than chance in most real samples.
    years: of each, if a series has one value a year.
    """

    scores: np.ndarray
    series: np.ndarray
    unit: np.ndarray
    place: Place
    scale_known: bool = True
    counts: bool = False
    years: np.ndarray | None = None

    @classmethod
    def by_row(
        cls, scores: Array, data: Arrays, rows: pd.DataFrame, column: str, *, scale_known: bool = True
    ) -> Self:
        """One for each of the `rows` as they were read."""
        scores = np.where(np.asarray(data.get("used", 1)) > 0, scores, np.nan)
        labels = rows.reindex(
            columns=[name for name in ("fleet", "region", "species", "part") if name in rows]
        )
        series = np.array([", ".join(filter(pd.notna, row)) for row in labels.to_numpy(object)])
        years = rows["year"].to_numpy(float) if "year" in rows else None
        place = partial(locate_cell, rows, column=column)
        return cls(scores, series, np.arange(len(rows)), place, scale_known, years=years)


class Observation(ABC):
    """`data` holds whatever a simulation or a reweighting changes, so that neither needs a compilation.

    `expected` and `quantities` are traced by JAX. The rest work on NumPy arrays.
    """

    table_name: str  # of its fitted values in a result
    terms: pd.DataFrame  # the labels of each term of the likelihood
    data: Arrays
    source = ""
    #: Each time of year at which it sees the stock, with the positions of the years in which it does.
    sampled: Sequence[tuple[float, np.ndarray]] = ()

    @abstractmethod
    def expected(self, history: History, data: Arrays) -> Arrays:
        """Expected values and their errors, and under "terms" the negative log-likelihood."""

    @abstractmethod
    def fitted(self, expected: Arrays, data: Arrays) -> pd.DataFrame:
        """Observed and expected values with standardised residuals."""

    @abstractmethod
    def simulate(self, expected: Arrays, data: Arrays, generator: np.random.Generator) -> Arrays:
        """New data of the same design, drawn from the likelihood."""

    @abstractmethod
    def as_table(self, data: Arrays) -> pd.DataFrame:
        """The data as a user would supply them."""

    @property
    def years(self) -> np.ndarray:
        """The year of each of the weights `data["used"]`, which only yearly data have."""
        return self.terms["year"].to_numpy(int)

    def until(self, year: int, data: Arrays) -> Arrays:
        """The data as they were known at the end of a year."""
        return {**data, "used": np.asarray(data["used"]) * (self.years <= year)} if "used" in data else data

    def residuals(self, expected: Arrays, data: Arrays) -> Residuals | None:
        """None for a penalty, which has no rows to fit."""
        return None

    def quantities(self, expected: Arrays) -> Iterator[Series]:
        """Anything estimated along the way, such as catchability."""
        return iter(())
