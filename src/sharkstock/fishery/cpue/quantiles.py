"""Randomised quantile residuals (Dunn & Smyth 1996), which are standard normal if the model is right."""

import numpy as np
import pandas as pd
from scipy import special

from sharkstock.fishery.cpue.mixed import MixedPart
from sharkstock.fishery.cpue.part import Part

_KEPT = 2000
_FURTHEST = 1e-15  # a tail of about 8 SD


def quantile_residuals(part: Part, random: np.random.Generator, *, of_counts: bool) -> pd.DataFrame:
    """Φ⁻¹ of a uniform draw between P(Y < y) and P(Y ≤ y), for records evenly spaced in the order of their fitted values.

    Modes are fitted to the same records, and would make the residuals too small. So the random effects
    take one draw from their approximate distribution given the data (Waagepetersen 2006).
    """
    likelihood = part.likelihood
    assert likelihood
    linear, year = likelihood.linear, part.fixed[0]
    if isinstance(part, MixedPart) and len(part.fit.modes):
        deviates = random.standard_normal(len(part.fit.modes))
        linear = linear + part.fit.design.times(part.fit.factor.correlate(deviates))
    mean = likelihood.distribution.mean(linear, likelihood.shape)
    order = np.argsort(mean)
    order = order[part.informative()[order]]
    kept = order[np.linspace(0, len(order) - 1, min(len(order), _KEPT)).astype(int)]
    observed = np.round(likelihood.observed[kept]) if of_counts else likelihood.observed[kept]
    below, up_to = likelihood.distribution.take(kept).cumulative(observed, linear[kept], likelihood.shape)
    chance = (below + random.random(len(kept)) * (up_to - below)).clip(_FURTHEST, 1 - _FURTHEST)
    return pd.DataFrame(
        {"year": year.levels[year.codes[kept]], "fitted": mean[kept], "residual": special.ndtri(chance)}
    )
