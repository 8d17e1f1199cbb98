"""The layer that every small fit shares, on a straight line, whose answers are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import sharkstock as sk
from sharkstock.core.draws import Stream
from sharkstock.core.inputs import POSITIVE
from sharkstock.core.numerics import jnp
from sharkstock.curves.curve import Trait
from sharkstock.estimation.estimates import Estimates
from sharkstock.estimation.likelihood import Likelihood, fit_together
from sharkstock.estimation.parameters import Parameters, Request
from sharkstock.estimation.refitting import refit
from sharkstock.estimation.sampling import IntervalSettings, sample

X = np.linspace(0, 10, 200)
Y = 2 + 0.5 * X + np.random.default_rng(1).normal(size=200)
LINE = stats.linregress(X, Y)
# What resampling rows estimates.
SANDWICH_SE = np.linalg.norm((X - 5) * (Y - LINE.intercept - LINE.slope * X)) / np.sum((X - 5) ** 2)


def line(intercept=None, sd=None):
    parameters = Parameters()
    parameters.add(intercept or Request(0.0), "intercept", Trait())
    parameters.add(Request(0.0), "slope", Trait())
    parameters.add(sd or Request(5.0), "sd", Trait(limits=POSITIVE))

    def terms(values, data):
        residual = (data["y"] - values["intercept"] - values["slope"] * data["x"]) / values["sd"]
        return residual**2 / 2 + jnp.log(values["sd"])

    return Likelihood(parameters, terms, {"x": X, "y": Y})


@pytest.fixture(scope="module")
def fit():
    return line().fit()


@pytest.mark.parametrize("intervals", ["asymptotic", "bootstrap", "posterior"])
def test_each_kind_of_interval_matches_least_squares(fit, intervals):
    estimates = Estimates("line")
    sample(fit, IntervalSettings(intervals=intervals), Stream()).report(estimates, sex="female")
    result = estimates.result()
    slope = result.row("slope", sex="female")
    se = SANDWICH_SE if intervals == "bootstrap" else LINE.stderr
    assert result.healthy
    assert slope.estimate == pytest.approx(LINE.slope, abs=0.15 * LINE.stderr)
    assert [slope.se, (slope.upper - slope.lower) / 3.92] == pytest.approx([se] * 2, rel=0.1)
    assert result.draws.corr().iloc[0, 1] == pytest.approx(-X.mean() / np.sqrt(np.mean(X**2)), abs=0.04)


def test_batched_refits_are_weighted_least_squares_and_failures_are_nan(fit):
    weights = np.random.default_rng(2).poisson(1, (3, 200)).astype(float)
    weights[1] = np.arange(200) == 7
    positions, _ = refit(fit, weights, np.zeros((3, 3)))
    assert np.isnan(positions[1]).all()
    for row in (0, 2):
        np.testing.assert_allclose(
            positions[row, 1::-1], np.polyfit(X, Y, 1, w=np.sqrt(weights[row])), rtol=1e-6
        )


def test_an_uncertain_fixed_value_stays_paired_with_its_refit():
    intercept = sk.uncertain("intercept", normal=[2, 1])
    intercept.draws[3] = np.nan
    drawn = sample(line(intercept).fit(), IntervalSettings(), Stream())
    slope = drawn.draws(lambda values: values["slope"])[:, 0]
    assert np.flatnonzero(np.isnan(slope)).tolist() == [3]
    assert np.corrcoef(np.delete(slope, 3), np.delete(intercept.draws, 3))[0, 1] < -0.98
    assert "999 of 1,000" in drawn.health[0].message


def test_groups_with_a_shared_slope_are_an_analysis_of_covariance(fit):
    odd = np.arange(200) % 2
    groups = [fit.likelihood.fit(odd == each) for each in (0, 1)]
    joint = fit_together(groups, {"slope", "sd"})
    coefficients, (squares,), *_ = np.linalg.lstsq(np.column_stack([1 - odd, odd, X]), Y)
    assert joint.parameter_count == 4
    assert [*(each["intercept"] for each in joint.values), joint.values[1]["slope"]] == pytest.approx(
        coefficients
    )
    assert joint.negative_log_likelihood == pytest.approx(100 * (1 + np.log(squares / 200)))


def test_refits_move_on_from_a_rounding_error_off_a_bound():
    bounded = line(Request(5.0, lower=4.0)).fit()
    nudged = replace(bounded.optimum, position=bounded.optimum.position + np.array([1e-15, 0, 0]))
    weights = np.random.default_rng(3).poisson(1, (20, 200)).astype(float)
    positions, _ = refit(replace(bounded, optimum=nudged), weights, np.zeros((20, 3)))
    np.testing.assert_allclose(positions[:, 0], 4)


def test_a_parameter_on_a_bound_stays_there_when_an_input_is_uncertain():
    fit = line(sk.uncertain("intercept", normal=[2, 0.1]), Request(5.0, lower=3.0)).fit()
    drawn = sample(fit, IntervalSettings(), Stream(draws=200))
    np.testing.assert_allclose(drawn.draws(lambda values: values["sd"]), 3)
    se = np.hypot(3 / np.linalg.norm(X), 0.1 * X.sum() / (X @ X))
    assert drawn.draws(lambda values: values["slope"]).std() == pytest.approx(se, rel=0.15)
