"""A population result with made-up round numbers, so that what the page says can be checked by eye."""

from itertools import product

import numpy as np
import pandas as pd

from sharkstock.core.results import Check, Result, tidy_estimates

YEARS = range(2001, 2011)


def _row(quantity, estimate, unit="", **labels):
    interval = {"se": 0.1 * estimate, "lower": 0.8 * estimate, "upper": 1.25 * estimate}
    return {"quantity": quantity, **labels, "estimate": estimate, **interval, "unit": unit}


def _crossed(**levels):
    return pd.DataFrame(product(*levels.values()), columns=list(levels))


def population_result(fleets=("trawl", "gillnet")):
    rows = [_row("msy", 848.4, "t"), _row("f_msy", 0.05), _row("depletion_msy", 0.5), _row("b_msy", 2e4, "t")]
    for year in [*YEARS, 2011]:
        left = 0.6 + 0.04 * (2011 - year)
        rows += [_row("depletion", left, year=year), _row("spawning_ratio", 2 * left, year=year)]
        rows += [_row("biomass", 4e4 * left, "t", year=year)]
        rows += [_row("spawning_output", 7e6 * left, "pups", year=year)]
    for year in YEARS:
        rows += [
            _row("f", 0.04, year=year),
            _row("f_ratio", 0.8, year=year),
            _row("recruits", 2e6, year=year),
        ]
        rows += [_row("f", 0.02, year=year, fleet=fleet) for fleet in fleets]
        rows += [_row("recruitment_deviation", 0.1, year=year)]
    fits = _crossed(fleet=fleets[:2], year=YEARS).assign(observed=2.0, expected=2.1, residual=-0.5)
    ages = _crossed(sex=["female", "male"], age=range(20))
    lengths = _crossed(fleet=fleets[:2], year=[2005], sex=["female", "male"], length=[40, 50, 60, 70, 80])
    size = 30 + 4 * ages["age"]
    effort = np.linspace(0, 0.1, 11)
    tables = {
        "catch": _crossed(year=YEARS, fleet=fleets).assign(dead_weight=100.0),
        "index_fit": fits.assign(source="indices", sd_log=0.1),
        "mean_weight_fit": fits.assign(source="weights", sd=0.2),
        "length_fit": lengths.assign(
            source="lengths",
            sexes="joint",
            width=10,
            observed=0.1,
            expected=0.1,
            sample_size=50,
            residual=1.0,
        ),
        "selectivity": _crossed(fleet=fleets, sex=["female", "male"], length=[40, 80]).assign(
            selectivity=lambda rows: rows["length"] / 80, retention=1.0
        ),
        "selectivity_at_age": _crossed(fleet=fleets, sex=["female", "male"], age=[0, 1]).assign(
            selectivity=1.0
        ),
        "biology": ages.assign(
            length=size, length_lower=size - 5, length_upper=size + 5, weight=size**3 / 2e5
        ).assign(natural_mortality=0.1, maturity=ages["age"] / 20, fecundity=ages["age"] / 5),
        "yield_curve": pd.DataFrame(
            {"f": effort, "yield": 339_360 * effort * (0.1 - effort), "depletion": 1 - 10 * effort}
        ),
        "likelihood": pd.DataFrame(
            {"source": "indices", "fleet": fleets[:2], "negative_log_likelihood": [-1.25, 1004.5]}
        ),
        "parameters": pd.DataFrame(
            {
                "parameter": ["unfished_recruits", "steepness", "extra_sd"],
                "estimate": [2e6, 0.283912, 0.0],
                "status": ["estimated", "fixed", "at bound"],
            }
        ).assign(
            se=np.nan, lower=np.nan, upper=np.nan, start=1.0, lower_bound=0, upper_bound=np.inf, prior=""
        ),
    }
    draws = pd.DataFrame(
        {
            "spawning_ratio[year=2011]": [0.9] * 10 + [1.2] * 90 + [np.nan] * 100,
            "spawning_ratio[year=2010]": 1.28,
            "f_ratio[year=2010]": [1.1] * 50 + [0.7] * 150,
        }
    )
    health = (Check("gradient", "passed", "Small."),)
    return Result("population", tidy_estimates(pd.DataFrame(rows)), tables, draws, health)
