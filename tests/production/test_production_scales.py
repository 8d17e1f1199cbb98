"""Bounded priors under the Laplace approximation."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sharkstock as sk
from sharkstock.core.distributions import Distribution
from sharkstock.estimation.parameters import Parameters, Request
from sharkstock.production.scales import Scales
from sharkstock.production.settings import TRAITS

#: A prior, and its parameter as a function of u.
CASES = {
    "uniform": ("r", {"uniform": (0.02, 0.2)}, lambda u: 0.02 + 0.18 * stats.norm.cdf(u)),
    "cut": ("r", {"lognormal": (0.1, 0.5), "upper": 0.3}, lambda u: 0.3 * stats.logistic.cdf(u)),
    "shape": ("shape", {"lognormal": (2, 0.5)}, lambda u: 1 + np.exp(u)),
}


@pytest.mark.parametrize("case", CASES)
def test_draws_are_normal_on_the_stretched_scale_and_the_rest_follow_them(case):
    name, prior, value_of = CASES[case]
    parameters = Parameters()
    parameters.add(Request(prior=Distribution(**prior)), name, TRAITS[name])
    parameters.add(Request(prior=Distribution(lognormal=(1, 1))), "extra_sd", TRAITS["extra_sd"])
    scales = Scales(parameters, applies=True)

    def position(u):
        return parameters.to_position(np.array([value_of(u), 1]))

    slope = (position(0.3 + 1e-6) - position(0.3 - 1e-6))[0] / 2e-6
    assert np.exp(scales.log_jacobians(position(0.3))) == pytest.approx([slope], rel=1e-3)
    root, errors = np.array([[slope, 0], [-0.5, 0.1]]), np.array([-2.0, 0.5, 2.0])
    moved, _ = scales.moved(position(0.3), root, np.outer(errors, root[:, 0]))
    values = parameters.from_position(moved)[:, 0]
    assert values == pytest.approx(value_of(0.3 + errors), rel=2e-3)
    least = 1 if name == "shape" else 0
    per_log = moved[:, 1] / np.log((values - least) / (value_of(0.3) - least))
    assert per_log == pytest.approx(per_log[0])
    assert per_log[0] < 0


@pytest.mark.slow
def test_priors_that_the_data_say_nothing_of_come_back_unchanged():
    """One value of an index is taken up by its catchability, and these catches cannot dent the stock."""
    fit = sk.fit_production(
        catch=pd.DataFrame({"year": range(2020, 2025), "catch": 1}),
        index=pd.DataFrame({"year": [2024], "index": 1, "sd_log": 0.2}),
        r={"prior": {"uniform": [0.01, 0.1]}},
        unfished_biomass={"prior": {"uniform": [1000, 5000]}},
        extra_sd=0,
        method="laplace",
    )
    assert {check.status for check in fit.health} == {"passed"}
    parameters = fit.tables["parameters"].set_index("parameter")
    for name, (lowest, highest) in {"r": (0.01, 0.1), "unfished_biomass": (1000, 5000)}.items():
        for row in fit.row(name), parameters.loc[name]:
            shares = (row[["lower", "estimate", "upper"]].to_numpy(float) - lowest) / (highest - lowest)
            assert shares == pytest.approx([0.025, 0.5, 0.975], abs=0.01)
    verdicts = sk.run_diagnostics(fit, checks=["priors"]).tables["verdicts"]
    assert verdicts["message"].str.contains("The data add little").all()
