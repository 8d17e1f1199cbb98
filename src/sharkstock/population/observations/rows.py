"""The table of one source of data: how its rows are read, grouped and placed in the model."""

import numpy as np
import pandas as pd
from pydantic import Field

from sharkstock.core.numerics import Array, jax, jnp
from sharkstock.population.options.layout import Layout
from sharkstock.tables import FromTable


class ObservationSettings(FromTable):
    name: str | None = None
    """What results call these data; by default their key."""
    weight: float = Field(1.0, ge=0)
    """Multiplies their likelihood. With 0 they are shown but not fitted."""


def positions(placed: pd.DataFrame, *axes: str) -> tuple[np.ndarray, ...]:
    """Where rows from `Layout.place` lie along each of these axes."""
    return tuple(placed[f"at_{axis}"].to_numpy() for axis in axes)


class Places:
    """Picks each row's value out of an array by year, population and fleet, summing species if it has none."""

    def __init__(self, placed: pd.DataFrame, layout: Layout) -> None:
        self.layout = layout
        self.year, self.fleet, region, population = positions(placed, "year", "fleet", "region", "population")
        self.place = np.where(population >= 0, population, layout.populations + region)

    def pick(self, array: Array, year: Array, rows: np.ndarray | slice = slice(None)) -> Array:
        """Of some or all of the rows. `year` is where each one's year stands in the array."""
        by_population = jnp.moveaxis(array, 1, 0)
        with_regions = jnp.concatenate([by_population, self.layout.by_region(by_population)])
        return with_regions[self.place[rows], year, self.fleet[rows]]


class Groups:
    """Rows that have the same labels."""

    def __init__(self, labels: pd.DataFrame) -> None:
        self.of_row = labels.groupby(list(labels), sort=False, dropna=False).ngroup().to_numpy()
        _, self.first, self.sizes = np.unique(self.of_row, return_index=True, return_counts=True)
        self.labels = labels.iloc[self.first].reset_index(drop=True)

    def sum(self, by_row: Array) -> Array:
        return jax.ops.segment_sum(by_row, self.of_row, len(self.labels))
