"""The checks of rows name planted slips, and little else."""

import numpy as np
import pytest
from scipy import stats

from sharkstock.curves.curve import Trait
from sharkstock.estimation.influence import check_rows
from sharkstock.estimation.likelihood import Likelihood
from sharkstock.estimation.outliers import check_residuals, excess_scatter, normal_scores, outliers
from sharkstock.estimation.parameters import Parameters, Request


def place(at):
    return f"row {at}"


@pytest.mark.slow
@pytest.mark.parametrize("scale_known", [False, True])
@pytest.mark.parametrize("count", [1, 3, 6, 15, 100, 2000])
def test_normal_residuals_are_seldom_named(count, scale_known):
    samples = np.random.default_rng(count).standard_normal((1000, count))
    assert sum(len(outliers(each, scale_known=scale_known)[0]) > 0 for each in samples) <= 6


def test_outliers_that_widen_the_sd_do_not_hide_each_other():
    residuals = np.random.default_rng(1).standard_normal(60)
    residuals[[4, 9, 30, 31]] = 50, -48, 49, 51
    residuals[2] = np.nan
    assert outliers(residuals / np.nanstd(residuals))[0].tolist() == [31, 4, 30, 9]
    message = check_residuals(residuals, place).message
    assert message.startswith("row 31 is") and "1 more" in message


def test_errors_that_are_all_understated_are_scatter_rather_than_outliers():
    residuals = 4 * np.random.default_rng(1).standard_normal(50)
    assert not len(outliers(residuals, scale_known=True)[0])
    assert excess_scatter(residuals) == pytest.approx(4, rel=0.2)
    assert excess_scatter(residuals / 4) is None


def test_normal_scores_of_a_normal_are_its_deviates_and_those_of_a_likely_count_are_zero():
    z = np.array([-9, -1, 0, 2, 12])
    np.testing.assert_allclose(normal_scores(stats.norm.cdf(z), stats.norm.sf(z)), z, atol=1e-9)
    assert normal_scores(stats.poisson.cdf(0, 0.01), stats.poisson.sf(-1, 0.01)) == 0


def test_the_influence_of_a_row_on_a_mean_is_that_of_the_closed_form():
    y = np.r_[np.random.default_rng(2).standard_normal(24), 20]
    parameters = Parameters()
    parameters.add(Request(start=1.0), "mean", Trait(""))
    fit = Likelihood(parameters, lambda values, data: (data["y"] - values["mean"]) ** 2 / 2, {"y": y}).fit()
    _, influence = check_rows(fit, y - y.mean(), place, scale_known=True)
    shift = (y.mean() - y[:-1].mean()) * 24**0.5
    assert influence.message.startswith(
        f"Without row 24, mean moves by {shift:.1f} standard errors, from {y.mean():.4g} to {y[:-1].mean():.4g}."
    )
