"""A penalty that keeps a species' density alike in neighbouring regions (Leigh 2015, section 5.7.5)."""

import numpy as np
import pandas as pd
from pydantic import Field

from sharkstock.core.errors import refuse
from sharkstock.core.numerics import jnp
from sharkstock.population.dynamics.history import History
from sharkstock.population.observations.observation import (
    Arrays,
    Groups,
    ModelParts,
    Observation,
    ObservationSettings,
    concentrated,
    floored,
)
from sharkstock.tables import Column, flag_rows, match_labels

_SIDES = ["region_a", "region_b"]


class NeighbourSettings(ObservationSettings):
    """Columns: region_a and region_b, each pair once."""

    variance_floor: float = Field(0.02, gt=0)
    """The least variance of the difference in log recruits per unit of habitat."""


class Neighbours(Observation):
    table_name = "neighbour_fit"

    def __init__(self, settings: NeighbourSettings, parts: ModelParts) -> None:
        layout, problems = parts.layout, parts.problems
        self.table = settings.read([Column(side, "text") for side in _SIDES], problems, "neighbours")
        regions = np.column_stack(
            [match_labels(self.table, side, layout.regions, problems) for side in _SIDES]
        )
        repeated = pd.DataFrame(np.sort(regions)).duplicated().to_numpy() | (regions[:, 0] == regions[:, 1])
        flag_rows(self.table, repeated & (regions >= 0).all(axis=1), problems, "repeats a pair or a region.")
        both = layout.population_at[regions]  # by pair, side and species
        pair, species = np.nonzero((both >= 0).all(axis=1))
        if not len(pair):
            raise refuse("", "joins no two populations of one species.")
        self.sides, self.floor = both[pair, :, species].T, settings.variance_floor
        self.species = Groups(pd.DataFrame({"species": np.array(layout.species)[species]}))
        self.rows = self.table.iloc[pair].reset_index(drop=True).assign(**layout.labels(species=species))
        self.terms, self.data = self.species.labels, {}

    def expected(self, history: History, data: Arrays) -> Arrays:
        density = jnp.log(history.conditions.unfished_recruits / history.conditions.habitat)
        difference = density[self.sides[0]] - density[self.sides[1]]
        variance = self.species.sum(difference**2) / self.species.sizes
        return {
            "difference": difference,
            "sd": jnp.sqrt(floored(variance, self.floor))[self.species.of_row],
            "terms": concentrated(self.species.sizes, variance, self.floor),
        }

    def fitted(self, expected: Arrays, data: Arrays) -> pd.DataFrame:
        return self.rows.assign(
            log_ratio=expected["difference"], residual=expected["difference"] / expected["sd"]
        )

    def simulate(self, expected: Arrays, data: Arrays, generator: np.random.Generator) -> Arrays:
        return data  # the map is no sample

    def as_table(self, data: Arrays) -> pd.DataFrame:
        return self.table
