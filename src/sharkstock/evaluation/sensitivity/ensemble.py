"""The healthy variants as one weighted mixture."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sharkstock.core.draws import Stream
from sharkstock.core.numerics import Array
from sharkstock.core.results import name_draws
from sharkstock.estimation.intervals import summarise
from sharkstock.evaluation.sensitivity.settings import Variant
from sharkstock.evaluation.sensitivity.variants import Base, Outcome
from sharkstock.population.fitting.fit import Fit
from sharkstock.population.fitting.uncertainty import within_ceilings

_POOLED_DRAWS = 20_000


@dataclass(frozen=True)
class Ensemble:
    """`fitted` holds the healthy variants that have some weight."""

    base: Base
    fitted: list[tuple[Variant, Outcome]]

    @property
    def weights(self) -> dict[str, float]:
        total = sum(variant.weight for variant, _ in self.fitted)
        return {variant.name: variant.weight / total for variant, _ in self.fitted}

    @cached_property
    def members(self) -> list[tuple[str, float, Fit]]:
        """Each one's name, weight and fit. The weights sum to 1."""
        weights = self.weights
        return [
            (variant.name, weights[variant.name], self.base.restore(variant.overrides, outcome))
            for variant, outcome in self.fitted
        ]

    def pooled(self, stream: Stream) -> tuple[pd.DataFrame, Array]:
        """Estimates and draws of the quantities that every member has. A draw comes from one member."""
        names = [_names(outcome) for _, outcome in self.fitted]
        common = [name for name in names[0] if all(name in each for each in names)]
        count = max(_POOLED_DRAWS, stream.draws)
        turns = (stream.generator("members").permutation(count) + 0.5) / count
        member = np.searchsorted(np.cumsum(list(self.weights.values())), turns)
        draws = np.full((count, len(common)), np.nan)
        most = np.zeros(len(common))
        for place, (variant, outcome) in enumerate(self.fitted):
            rows = np.array([names[place][name] for name in common], dtype=int)
            linear, most = outcome.linear[rows], np.maximum(most, outcome.ceilings[rows])
            size = np.sum(member == place), linear.spread.shape[1]
            draws[member == place] = linear.draw(
                stream.generator("errors", variant.name).standard_normal(size)
            )
        labels = self.fitted[0][1].labels.iloc[[names[0][name] for name in common]].reset_index(drop=True)
        return labels.join(within_ceilings(summarise(draws), most)), draws[: stream.draws]


def _names(outcome: Outcome) -> dict[tuple[str, str], int]:
    """The place of each row that has a value. Quantities in different units are different quantities."""
    labels, defined = outcome.labels, np.isfinite(outcome.linear.estimate)
    names = name_draws(labels, np.empty((0, len(labels)))).columns
    return {
        name: place
        for place, name in enumerate(zip(names, labels["unit"].fillna(""), strict=True))
        if defined[place]
    }
