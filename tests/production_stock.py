"""A simulated stock for the production model, written without any of its code."""

import numpy as np
import pandas as pd

YEARS = np.arange(1995, 2025)
R, UNFISHED, SHAPE, PROCESS_SD = 0.15, 10_000.0, 3.0, 0.04
CATCHABILITY = {"longline": 2e-4, "survey": 0.03}


def simulate(seed=1, process_sd=PROCESS_SD, index_sd=0.15):
    """The options of a fit, with priors that are off the truth, and the true biomass."""
    generator = np.random.default_rng(seed)
    rates = np.interp(YEARS, [1995, 2003, 2011, 2015, 2024], [0.03, 0.2, 0.2, 0.05, 0.05])
    errors = generator.lognormal(-(process_sd**2) / 2, process_sd, len(YEARS) + 1)
    biomass = [UNFISHED * errors[0]]
    for rate, error in zip(rates, errors[1:], strict=True):
        now = biomass[-1]
        biomass.append(now * (1 + R * (1 - (now / UNFISHED) ** (SHAPE - 1)) - rate) * error)
    biomass = np.array(biomass)
    middle = (biomass[1:] + biomass[:-1]) / 2
    longline, survey = (
        pd.DataFrame(
            {"year": YEARS, "fleet": fleet, "index": q * middle * generator.lognormal(0, index_sd, 30)}
        )
        for fleet, q in CATCHABILITY.items()
    )
    options = {
        "catch": pd.DataFrame({"year": YEARS, "catch": rates * biomass[:-1]}),
        "index": pd.concat([longline, survey[10:]], ignore_index=True).assign(sd_log=0.1),
        "r": {"prior": {"lognormal": [0.1, 0.5]}},
        "unfished_biomass": {"prior": {"lognormal": [20_000, 1]}},
        "r_form": "small_stock",
        "shape": SHAPE,
        "process_sd": PROCESS_SD,
    }
    return options, biomass
