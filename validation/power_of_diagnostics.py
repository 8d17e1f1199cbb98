"""How often each diagnostic warns on simulated stocks, with and without a planted fault.

python validation/power_of_diagnostics.py [REPLICATES [CHECK ...]]
"""

import sys
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

import sharkstock as sk
from sharkstock.core.draws import Stream
from sharkstock.core.results import Result
from sharkstock.population.fitting.fit import Fit

YEARS = np.arange(1991, 2021)
RECRUITS = 1e5
CHECKS = ["retrospective", "hindcast", "runs", "drift", "aspm"]

#: The share of the last ten years' catch that is reported, and the yearly drift in each index's catchability.
CASES = {
    "correct model": (1.0, (0.0, 0.0)),
    "catch under-reported": (0.5, (0.0, 0.0)),
    "drifting catchability": (1.0, (0.03, 0.03)),
    "conflicting indices": (1.0, (0.02, -0.02)),
}


def options() -> dict:
    """The values in the tables of data are there to be replaced by simulated ones."""
    catch = np.interp(YEARS, [1991, 2005, 2020], [60, 320, 200])
    index = pd.DataFrame(product(YEARS, ["net", "survey"]), columns=["year", "fleet"])
    lengths = pd.DataFrame(product(YEARS[1::2], range(40, 220, 20)), columns=["year", "length"])
    return {
        "plus_age": 20,
        "length_bins": {"first": 40, "last": 200, "width": 20},
        "growth": {"linf": 180, "k": 0.15, "birth_length": 55, "cv": 0.1},
        "weight": {"coefficient": 5e-6, "exponent": 3},
        "reproduction": {"maturity": {"form": "logistic", "l50": 135, "l95": 150}, "litter": 6},
        "mortality": 0.18,
        "recruitment": {"form": "beverton_holt", "steepness": 0.5},
        "catch": pd.DataFrame({"year": YEARS, "fleet": "net", "catch": catch}),
        "fleets": {
            "net": {"selectivity": {"form": "logistic", "l50": 90, "width": 20}},
            "survey": {"selectivity": {"form": "logistic", "l50": 125, "width": 20}},
        },
        "index": index.assign(index=1.0, sd_log=0.1),
        "lengths": lengths.assign(fleet="net", count=11),
    }


def warnings(result: Result, fit: Fit, checks: list[str], case: str, replicate: int) -> dict[str, bool]:
    """Whether any verdict of each check warns. `fit` holds the true expected values."""
    reported, drifts = CASES[case]
    stream = Stream(replicate, case)
    index, lengths = (
        each.simulate(expected, each.data, stream.generator(each.source))
        for each, expected in zip(fit.model.observations, fit.details.expected, strict=True)
    )
    rows = fit.model.observations[0].rows
    trend = np.where(rows["fleet"] == "net", *drifts) * (rows["year"].to_numpy() - YEARS[0])
    index["observed"] = index["observed"] * np.exp(trend)
    catch = fit.data.catch * np.where(YEARS[-10] <= YEARS, reported, 1)[:, None, None]
    refit = fit.refit(fit.data._replace(observed=(index, lengths), catch=catch))
    if not refit.healthy:
        return {"unhealthy": True}
    model = replace(result, _fitted=refit, health=refit.health)
    warned = {each.name for each in sk.run_diagnostics(model, checks=checks).health}
    found = {name: name in warned for name in checks}
    return found | {"any": any(found.values()), "unhealthy": False}


def main(replicates: int, checks: list[str]) -> None:
    result = sk.fit_population(**options())
    fit = result._fitted
    truth = fit.model.parameters.to_position(np.array([RECRUITS]))
    # Searches start from a stock half as large again as the truth.
    start = replace(fit.optimum, position=truth + np.log(1.5), hessian=None)
    fit = replace(fit, optimum=start, details=fit.outputs.details(truth, fit.data))
    depletion = fit.outputs(truth, fit.data)[fit.outputs.rows["quantity"] == "depletion"][-1]
    counts = {
        case: pd.DataFrame([warnings(result, fit, checks, case, each) for each in range(replicates)]).sum()
        for case in CASES
    }
    print(f"Warnings in {replicates} simulated replicates; true final depletion is {depletion:.2f}.")
    print(pd.DataFrame(counts).T.to_string())


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100, sys.argv[2:] or CHECKS)
