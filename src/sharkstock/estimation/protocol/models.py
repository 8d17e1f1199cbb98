"""The protocol of a fitted model, in three levels, each of which adds to the one before.

A model gives evidence, which `evaluation` judges and `management` turns into risks. `evaluation.models` says
which kinds of result reach each level. A model must survive pickling, as refits may run on other machines.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import ClassVar, Protocol, Self

import numpy as np
import pandas as pd

from sharkstock.core.draws import Stream
from sharkstock.core.recipe import Recipe
from sharkstock.core.results import Result
from sharkstock.estimation.optimiser import Optimum
from sharkstock.estimation.parameters import Parameters
from sharkstock.estimation.protocol.projection import Projector
from sharkstock.estimation.protocol.refits import DataSource, Overrides, Peeled, ProfileTarget, VariantFit
from sharkstock.estimation.protocol.reported import Reported
from sharkstock.estimation.protocol.verdicts import Verdict
from sharkstock.estimation.search import StockSizes
from sharkstock.runtime.parallel import Failed


class Projectable(Protocol):
    """A model, or an ensemble of them, that can be carried forward."""

    #: Whether its estimates summarise the very draws that are projected, of which it can then make no more.
    is_sampled: ClassVar[bool] = False

    @property
    def catch_unit(self) -> str:
        """Of the catches in its plans and trajectories: "t" or "animals"."""
        return "t"

    @classmethod
    def of(cls, result: Result) -> Self:
        """The model behind a result that has just been computed."""
        return result._fitted

    def projector(self) -> Projector:
        """Raises InputError if no strategy could be projected."""


class FittedModel(Projectable, Protocol):
    """One model, fitted in any way."""

    checks: ClassVar[tuple[str, ...]]  # the diagnostics that it offers; any other is refused
    refit_notes: ClassVar[tuple[str, ...]] = ()  # for the result of its diagnostics

    @property
    def parameters(self) -> Parameters: ...

    @property
    def optimum(self) -> Optimum: ...

    @property
    def normal_draws(self) -> pd.DataFrame | None:
        """A column for each parameter, if its normal approximation is on other scales than the optimiser's."""
        return None

    def residuals(self) -> Iterable[pd.DataFrame]:
        """Of its yearly data. Columns: any labels, year and residual."""

    def retrospective(self, peels: int) -> Peeled:
        """Columns: quantity, any labels, peel (0 for the full fit), last_year (of data), year, estimate, unit."""

    def hindcast(self, peels: int) -> Peeled:
        """Columns: any labels, year, observed, forecast and sd_log (the SD expected of the forecast's error).

        A forecast comes from the data up to the year before, and is NaN where there is no such peel.
        """

    def own_checks(self) -> Mapping[str, Callable[[Stream], Iterable[Verdict]]]:
        """Those of `checks` that rest on its structure, so that it must judge them itself."""
        return {}


class Refittable(FittedModel, Protocol):
    """A model that is quick to refit to its optimum: from other starts, to other data or with other options."""

    keys: ClassVar[Collection[str]]  # of its options

    @classmethod
    def check_variant(cls, recipe: Recipe, overrides: Iterable[Overrides]) -> list[str]:
        """Refuse faulty changes without fitting. Returns warnings of what an optimum would leave out."""

    @classmethod
    def check_profiles(cls, recipe: Recipe, names: Mapping[str, str]) -> None:
        """Refuse, without fitting, what has no profile. `names` are by their keys in the options."""

    @property
    def sources(self) -> list[DataSource]: ...

    @property
    def labels(self) -> pd.DataFrame:
        """Those of `reported`, without the cost of its errors."""

    def reported(self) -> Reported: ...

    def descend(self, start: np.ndarray) -> Optimum:
        """To the nearest optimum. Its Hessian need not be fit for standard errors."""

    def bounds(self) -> tuple[np.ndarray, np.ndarray]: ...

    def sizes(self) -> StockSizes: ...

    def profile_target(self, name: str) -> ProfileTarget: ...

    def refit_simulated(self, generator: np.random.Generator) -> Reported | Failed:
        """To new data of the same design, simulated about this fit."""

    def refit_repeating(self, source: int, times: int, generator: np.random.Generator) -> Reported | Failed:
        """With one of `sources` left out (0 times), or with `times` − 1 simulated repeats of it added."""

    def fit_variant(self, recipe: Recipe, overrides: tuple[Overrides, ...]) -> VariantFit:
        """`recipe` made this model. With no overrides the variant is this fit."""

    def restore(self, recipe: Recipe, overrides: tuple[Overrides, ...], fitted: VariantFit) -> Projectable:
        """A variant at its optimum, which may have been found in another process."""
