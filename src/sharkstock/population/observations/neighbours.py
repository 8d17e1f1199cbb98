"""A penalty that keeps a species' density alike in neighbouring regions (Leigh 2015, section 5.7.5)."""

import numpy as np
import pandas as pd
from pydantic import Field

from sharkstock.core.errors import refuse
from sharkstock.core.numerics import jnp
from sharkstock.population.dynamics.history import History
from sharkstock.population.observations.index import concentrated
from sharkstock.population.observations.observation import Arrays, ModelParts, Observation
from sharkstock.population.observations.rows import Groups, ObservationSettings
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
        sides = [match_labels(self.table, side, layout.regions, problems) for side in _SIDES]
        regions = np.column_stack(sides)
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
        """Each species' differences in ln(R₀ / habitat) between neighbours are normal about 0."""
        density = jnp.log(history.conditions.unfished_recruits / history.conditions.habitat)
        difference = density[self.sides[0]] - density[self.sides[1]]
        variance = self.species.sum(difference**2) / self.species.sizes
        terms, sd = concentrated(self.species.sizes, variance, self.floor)
        return {"difference": difference, "sd": sd[self.species.of_row], "terms": terms}

    def fitted(self, expected: Arrays, data: Arrays) -> pd.DataFrame:
        difference = expected["difference"]
        return self.rows.assign(log_ratio=difference, residual=difference / expected["sd"])

    def simulate(self, expected: Arrays, data: Arrays, generator: np.random.Generator) -> Arrays:
        return data  # the map is no sample

    def as_table(self, data: Arrays) -> pd.DataFrame:
        return self.table
