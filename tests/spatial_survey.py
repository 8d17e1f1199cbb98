"""A simulated survey of a square of 60 km, whose fields are drawn from the Matérn covariance with no mesh."""

import numpy as np
import pandas as pd
from scipy import special
from scipy.spatial.distance import cdist

YEARS = np.array([2001, 2003, 2004, 2008])


def survey(seed=1, *, tows=70, years=YEARS, field_range=35, spatial_sd=0.8, yearly_sd=0.6, rho=0.7):
    """The tows with their `expected` catch and a Poisson one, the grid, and each year's true total."""
    random = np.random.default_rng(seed)
    cells = np.dstack(np.meshgrid(*[np.arange(2.5, 60, 5)] * 2)).reshape(-1, 2)
    places = np.vstack([cells, random.uniform(0, 60, (tows * len(years), 2))])
    scaled = 8**0.5 * cdist(places, places) / field_range + 1e-9
    space = np.linalg.cholesky(scaled * special.k1(scaled) + 1e-9 * np.eye(len(places)))
    time = np.linalg.cholesky(rho ** np.abs(np.subtract.outer(years, years)))
    fields = spatial_sd * space @ random.standard_normal((len(places), 1))
    fields = fields + yearly_sd * space @ random.standard_normal((len(places), len(years))) @ time.T
    table = pd.DataFrame(places, columns=["x", "y"]).assign(
        depth=lambda t: 50 + 2 * t.x + 30 * np.sin(t.y / 4)
    )
    rates = np.exp(fields + (1.5 - 0.01 * (table[["depth"]].to_numpy() - 100)) - 0.1 * (years - years[0]))
    year, effort = np.arange(len(years)).repeat(tows), random.uniform(0.5, 1.5, tows * len(years))
    expected = effort * rates[len(cells) + np.arange(len(year)), year]
    records = table[len(cells) :].reset_index(drop=True)
    records = records.assign(
        year=years[year], effort=effort, expected=expected, catch=random.poisson(expected)
    )
    return records, table[: len(cells)], 25 * rates[: len(cells)].sum(axis=0)
