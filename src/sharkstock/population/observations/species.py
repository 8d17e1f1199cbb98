"""The share of each species in a fleet's catch, by number."""

import numpy as np
import pandas as pd

from sharkstock.core.errors import refuse
from sharkstock.core.numerics import Array
from sharkstock.population.dynamics.history import History
from sharkstock.population.observations.observation import ModelParts
from sharkstock.population.observations.rows import Groups, positions
from sharkstock.population.observations.shares import COUNTS, Composition, ShareSettings
from sharkstock.tables import require_unique


class SpeciesComposition(Composition):
    table_name = "species_fit"

    def __init__(self, settings: ShareSettings, parts: ModelParts) -> None:
        layout, problems = parts.layout, parts.problems
        if len(layout.species) == 1:
            raise refuse("", "needs a model of several species.")
        if settings.likelihood == "ragged":
            raise refuse(
                "likelihood",
                'cannot be "ragged": the sizes of the populations can match one sample exactly, where that '
                'likelihood has no minimum. Use "multinomial" or "dirichlet_multinomial".',
            )
        rows = settings.read([*layout.columns(species=True), *COUNTS], problems, "species_compositions")
        if "count" in rows:
            keys = [key for key in ("year", "region", "fleet", "species") if key in rows]
            require_unique(rows, keys, problems)
        rows = layout.place(rows, problems)
        samples = Groups(layout.describe(rows).drop(columns="species"))
        year, region, fleet = positions(rows.iloc[samples.first], "year", "region", "fleet")
        self.at = year[:, None], layout.population_at[region], fleet[:, None]
        self.sampled_years = year
        self.possible, self.species = self.at[1] >= 0, np.array(layout.species, dtype=object)
        self.tabulate(settings, parts, rows, samples, rows["at_species"].to_numpy())

    def abundance(self, history: History) -> Array:
        snapshot = self.snapshot(history)
        return snapshot.vulnerable(in_numbers=True)[snapshot.place(self.at[0]), *self.at[1:]]

    def cells(self) -> pd.DataFrame:
        sample, species = np.nonzero(self.possible)
        return self.terms.iloc[sample].reset_index(drop=True).assign(species=self.species[species])
