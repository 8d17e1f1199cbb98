"""What a model is asked to refit, and what it gives back: peels, profiles and variants."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from sharkstock.core.recipe import Lookups
from sharkstock.core.results import Check
from sharkstock.estimation.optimiser import Optimum
from sharkstock.estimation.protocol.reported import Reported
from sharkstock.runtime.parallel import Failed, map_cells

Shared = TypeVar("Shared")
Found = TypeVar("Found")


@dataclass(frozen=True)
class Peeled:
    """The evidence of fits without the last years of data."""

    rows: pd.DataFrame | None = None  # None if there is nothing to judge
    lost: Mapping[int, str] = field(default_factory=dict)  # why each failed peel did, by its last year
    remark: str = ""  # ends each verdict


def map_peels(
    function: Callable[[Shared, int], Found | Failed], shared: Shared, years: Sequence[int], doing: str
) -> tuple[dict[int, Found], dict[int, str]]:
    """By last year of data: what each peel gave, and why the others failed."""
    found = dict(zip(years, map_cells(function, shared, years, doing), strict=True))
    return (
        {last: each for last, each in found.items() if not isinstance(each, Failed)},
        {last: each.reason for last, each in found.items() if isinstance(each, Failed)},
    )


class ProfilePoint(NamedTuple):
    value: float  # as reached, which may be just short of that asked for
    terms: pd.Series  # the negative log-likelihood of each source and fleet, and each penalty


class ProfileTarget(ABC):
    """What a likelihood profile holds still, between the limits `lowest` and `highest`."""

    centre: float  # its value in the fit
    reach: float  # half the default range: in logs, if it is `logged`
    logged: bool
    lowest: float
    highest: float
    unit = ""
    estimated = True

    def scaled(self, value: np.ndarray | float) -> np.ndarray:
        return np.log(value) if self.logged else np.asarray(value)

    def unscaled(self, scaled: np.ndarray) -> np.ndarray:
        return np.exp(scaled) if self.logged else scaled

    def of_sources(self, terms: pd.DataFrame) -> pd.DataFrame:
        """Of the terms by value, those that can show conflict between sources of data."""
        return terms

    @abstractmethod
    def fit_at(self, value: float) -> ProfilePoint | Failed: ...


class DataSource(NamedTuple):
    name: str
    weight: float
    is_sample: bool  # False for what could not be collected again, such as a map of neighbours


class Overrides(NamedTuple):
    """Changes to a model's options, with the tables, inputs and results that they name."""

    changes: Mapping[str, Any]
    lookups: Lookups | None


@dataclass(frozen=True)
class VariantFit:
    optimum: Optimum
    health: tuple[Check, ...]
    held: list[str]  # the parameters whose data are left out
    warnings: list[str]
    reported: Reported
    likelihoods: dict[str, float]  # negative logs, by source
    same_data: bool  # as the base's, so that their likelihoods can be compared
