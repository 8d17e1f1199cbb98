"""The age-structured model as diagnostics, grids and projections meet it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Self, get_args

import numpy as np
import pandas as pd

from sharkstock.core.draws import Stream
from sharkstock.core.recipe import Recipe
from sharkstock.core.results import Result
from sharkstock.estimation.optimiser import Optimum
from sharkstock.estimation.parameters import Parameters
from sharkstock.estimation.protocol.models import Refittable
from sharkstock.estimation.protocol.projection import Projector
from sharkstock.estimation.protocol.refits import DataSource, Overrides, Peeled, ProfileTarget, VariantFit
from sharkstock.estimation.protocol.reported import Reported
from sharkstock.estimation.protocol.verdicts import CheckName, Verdict
from sharkstock.estimation.search import StockSizes
from sharkstock.population import variants
from sharkstock.population.diagnostics import aspm, drift, one_step_ahead, profile_targets, reweighting
from sharkstock.population.diagnostics.hindcast import hindcast
from sharkstock.population.diagnostics.retrospective import retrospective
from sharkstock.population.diagnostics.runs import yearly_residuals
from sharkstock.population.fitting import simulating
from sharkstock.population.fitting.fit import Fit
from sharkstock.population.fitting.minimising import descend
from sharkstock.population.fitting.starts import estimated_sizes
from sharkstock.population.options.settings import PopulationSettings
from sharkstock.population.projection.projector import StockProjector
from sharkstock.runtime.parallel import Failed

_OWN_CHECKS = {"drift": drift, "aspm": aspm, "one_step_ahead": one_step_ahead, "reweighting": reweighting}


@dataclass(frozen=True)
class AgeStructured(Refittable):
    fit: Fit

    checks: ClassVar = get_args(CheckName)
    refit_notes: ClassVar = (
        "Refits find the optimum, with any uncertain fixed inputs at their central values.",
    )
    keys: ClassVar = tuple(PopulationSettings.model_fields)

    @classmethod
    def of(cls, result: Result) -> Self:
        return cls(result._fitted)

    @classmethod
    def check_variant(cls, recipe: Recipe, overrides: Iterable[Overrides]) -> list[str]:
        model, _ = variants.build(recipe, overrides)
        return list(variants.left_out_at_optimum(model)) if model else []

    @classmethod
    def check_profiles(cls, recipe: Recipe, names: Mapping[str, str]) -> None:
        # The parameters of a curve that another analysis fits are not known until it has.
        if recipe.lookups and any(isinstance(each, Result) for each in recipe.lookups.values.values()):
            return
        if (model := variants.build(recipe)[0]) and model.observations:
            profile_targets.check_names(model, names)

    @property
    def parameters(self) -> Parameters:
        return self.fit.model.parameters

    @property
    def optimum(self) -> Optimum:
        return self.fit.optimum

    @property
    def sources(self) -> list[DataSource]:
        """Catches drive the model, so even uncertain ones have no weight that could be taken away."""
        model = self.fit.model
        return [
            DataSource(each.source, 0.0 if each is model.uncertain_catch else weight, bool(each.data))
            for each, weight in zip(model.observations, model.weights, strict=True)
        ]

    @property
    def labels(self) -> pd.DataFrame:
        return self.fit.labels

    def projector(self) -> Projector:
        return StockProjector(self.fit)

    def residuals(self) -> Iterable[pd.DataFrame]:
        return yearly_residuals(self.fit)

    def retrospective(self, peels: int) -> Peeled:
        return retrospective(self.fit, peels)

    def hindcast(self, peels: int) -> Peeled:
        return hindcast(self.fit, peels)

    def own_checks(self) -> Mapping[str, Callable[[Stream], Iterable[Verdict]]]:
        return {name: partial(module.run, self.fit) for name, module in _OWN_CHECKS.items()}

    def reported(self) -> Reported:
        return self.fit.reported()

    def descend(self, start: np.ndarray) -> Optimum:
        return descend(self.fit.model, [(1, self.fit.data)], start, self.bounds(), self.optimum.hessian)

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return self.fit.model.bounds()

    def sizes(self) -> StockSizes:
        return estimated_sizes(self.fit.outputs, self.fit.data)

    def profile_target(self, name: str) -> ProfileTarget:
        return profile_targets.find_target(self.fit, name)

    def refit_simulated(self, generator: np.random.Generator) -> Reported | Failed:
        return simulating.refit_simulated(self.fit, generator)

    def refit_repeating(self, source: int, times: int, generator: np.random.Generator) -> Reported | Failed:
        return simulating.refit_repeating(self.fit, source, times, generator)

    def fit_variant(self, recipe: Recipe, overrides: tuple[Overrides, ...]) -> VariantFit:
        return variants.fit_variant(self.fit, recipe, overrides)

    def restore(self, recipe: Recipe, overrides: tuple[Overrides, ...], fitted: VariantFit) -> Self:
        return type(self)(variants.restore(self.fit, recipe, overrides, fitted))
