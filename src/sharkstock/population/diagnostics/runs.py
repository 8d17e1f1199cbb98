"""One residual a year from each series of data, for the runs test."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sharkstock.core.numerics import TINY, Array
from sharkstock.population.diagnostics.peeling import fitted_sources
from sharkstock.population.fitting.fit import Fit
from sharkstock.population.observations.compositions import SexedComposition
from sharkstock.population.observations.discards import Discards
from sharkstock.population.observations.index import CatchRate
from sharkstock.population.observations.mean_weight import MeanWeight


def yearly_residuals(fit: Fit) -> Iterator[pd.DataFrame]:
    for each, expected, given in fitted_sources(fit):
        if isinstance(each, SexedComposition):
            shares, size = expected["shares"], expected["sample_size"]
            scores = mean_residuals(given["observed"], shares, size, each.cell_values)
            rows = each.terms.assign(residual=scores)
        elif isinstance(each, CatchRate | MeanWeight | Discards):
            rows = each.fitted(expected, given)
        else:
            continue
        rows = rows[given["used"] > 0].assign(source=each.source)
        rows = rows.filter(
            ["source", "fleet", "species", "region", "part", "sex", "sexes", "year", "residual"]
        )
        # A year may have several, from different months or lengths. Their sum over √n is standard normal too.
        by_year = rows.groupby(list(rows)[:-1], sort=False, dropna=False)["residual"]
        yield (by_year.sum() / np.sqrt(by_year.size())).rename("residual").reset_index()


def mean_residuals(observed: Array, expected: Array, size: Array, measure: Array) -> np.ndarray:
    """(observed mean − expected mean) / √(expected variance / sample size), of each sample's lengths or ages.

    Shares are by sample and cell, and `measure` is the length or age of each cell (Francis 2011).
    """
    mean = expected @ measure
    variance = (expected * (measure - mean[:, None]) ** 2).sum(axis=1) / size
    return np.asarray(observed @ measure - mean) / np.sqrt(variance + TINY)
