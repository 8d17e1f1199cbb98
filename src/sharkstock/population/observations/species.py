"""The share of each species in a fleet's catch, by number."""

import numpy as np
import pandas as pd

from sharkstock.core.errors import refuse
from sharkstock.core.numerics import Array
from sharkstock.population.dynamics.history import History, Snapshot
from sharkstock.population.observations.observation import ModelParts
from sharkstock.population.observations.rows import Groups, positions
from sharkstock.population.observations.sampling import Batch, Sampling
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
        rows = settings.read(
            [*layout.columns(species=True), *settings.sampling_columns, *COUNTS],
            problems,
            "species_compositions",
        )
        if "count" in rows:
            keys = [key for key in ("year", "region", "fleet", "month", "part", "species") if key in rows]
            require_unique(rows, keys, problems)
        rows = settings.timed(layout.place(rows, problems), parts)
        samples = Groups(layout.describe(rows).drop(columns="species"))
        year, region, fleet = positions(rows.iloc[samples.first], "year", "region", "fleet")
        self.at = year[:, None], layout.population_at[region], fleet[:, None]
        self.sampling = Sampling(rows.iloc[samples.first])
        self.sampled = self.sampling.sampled
        self.possible, self.species = self.at[1] >= 0, np.array(layout.species, dtype=object)
        self.tabulate(settings, parts, rows, samples, rows["at_species"].to_numpy())

    def abundance(self, history: History) -> Array:
        def animals(snapshot: Snapshot, batch: Batch) -> Array:
            year, *rest = (each[batch.rows] for each in self.at)
            return snapshot.vulnerable(True, batch.part)[snapshot.place(year), *rest]

        return self.sampling.gather(history, animals)

    def labels_of(self, sample: np.ndarray, cell: np.ndarray) -> pd.DataFrame:
        return self.terms.iloc[sample].reset_index(drop=True).assign(species=self.species[cell])
