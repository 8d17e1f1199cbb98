"""Priors that are not lognormal, under the Laplace approximation."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sharkstock as sk
from sharkstock.core.draws import Uncertain
from sharkstock.core.inputs import read_prior
from sharkstock.core.numerics import in_numpy
from sharkstock.estimation.parameters import Parameters, Request
from sharkstock.production.scales import Scales
from sharkstock.production.settings import TRAITS

_SCORES = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)
_TWO_HUMPS = np.r_[0.03 + 0.008 * _SCORES, 0.06 + 0.005 * _SCORES[::2]]

#: A parameter, its prior, and that prior's quantile function.
CASES = {
    "uniform": ("r", {"uniform": (0.02, 0.2)}, stats.uniform(0.02, 0.18).ppf),
    "triangular": ("r", {"triangular": (0.02, 0.04, 0.1)}, stats.triang(0.25, 0.02, 0.08).ppf),
    "normal": ("r", {"normal": (0.04, 0.02)}, stats.truncnorm(-2, np.inf, 0.04, 0.02).ppf),
    "cut": (
        "initial_depletion",
        {"lognormal": (1, 0.2), "upper": 1},
        lambda share: stats.lognorm(0.2).ppf(share / 2),
    ),
    "shape": ("shape", {"lognormal": (1, 0.5)}, lambda share: stats.lognorm(0.5).ppf((1 + share) / 2)),
    "matched": ("r", Uncertain(0.04, _TWO_HUMPS), lambda share: np.quantile(_TWO_HUMPS, share)),
}


@pytest.mark.parametrize("case", CASES)
def test_with_no_data_the_draws_are_the_prior_and_the_rest_follow_them(case):
    name, given, quantile = CASES[case]
    parameters = Parameters()
    parameters.add(Request(prior=read_prior(given, name, TRAITS[name].limits, None)), name, TRAITS[name])
    parameters.add(Request(start=1.0), "extra_sd", TRAITS["extra_sd"])
    scales = Scales(parameters, applies=True)
    errors = np.array([-2.0, -1.0, 1.0, 2.0])
    peak, *wanted = (
        parameters.to_position(np.array([each, 1])) for each in quantile(stats.norm.cdf(np.r_[0, errors]))
    )
    with in_numpy():
        assert [scales.prior_penalty(each) for each in wanted] == pytest.approx(errors**2 / 2, abs=0.1)
    root = np.array([[1 / scales.slopes(peak)[0], 0], [-0.5, 0.1]])
    moved, _ = scales.moved(peak, root, np.outer(errors, root[:, 0]))
    values, least = parameters.from_position(moved)[:, 0], 1 if name == "shape" else 0
    assert values == pytest.approx(quantile(stats.norm.cdf(errors)), rel=0.02)
    per_log = moved[:, 1] / np.log((values - least) / (quantile(0.5) - least))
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
