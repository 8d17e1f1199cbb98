"""The trend's likelihood and states against statsmodels' exact diffuse Kalman filter, and its SDs against quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sharkstock.core.distributions import Distribution
from sharkstock.production.trend.fit import state_space
from sharkstock.production.trend.variances import Priors, sample_sds

YEARS = 25
random = np.random.default_rng(3)
WALK = np.cumsum(random.normal(-0.04, 0.1, YEARS))
SEEN = {"a": [0, 1, 2, 4, 5, 6, 9, 10, 12], "b": [5, 6, 9, 10, 13, 14, 16, 17], "c": [20, 21, 23, 24]}
INDEX = pd.DataFrame([(year, fleet) for fleet in SEEN for year in SEEN[fleet]], columns=["year", "fleet"])
INDEX = INDEX.sort_values("year", ignore_index=True)
INDEX["sd_log"] = random.uniform(0.05, 0.2, len(INDEX))
INDEX["observed"] = INDEX["fleet"].map({"a": 1, "b": 400, "c": 0.02}) * np.exp(
    WALK[INDEX["year"]] + random.normal(0, 0.2, len(INDEX))
)
SDS = [(0.1, 0.05, 0.2, 0.0), (0.0, 0.1, 0.1, 0.3), (0.8, 0.0, 0.0, 0.0)]


def library_smoother(sds, index=INDEX):
    """Its states are the log of a's expected index, the drift, and the offsets of b and c."""
    from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

    wide = index.pivot(index="year", columns="fleet").reindex(range(YEARS))
    smoother = KalmanSmoother(k_endog=3, k_states=4, k_posdef=1, tolerance=0)
    smoother.bind(np.ascontiguousarray(np.log(wide["observed"].to_numpy())))
    smoother["design"] = np.array([[1.0, 0, 0, 0], [1, 0, 1, 0], [1, 0, 0, 1]])
    smoother["obs_cov"] = np.eye(3)[:, :, None] * (wide["sd_log"].fillna(1).to_numpy() + sds[1:]).T ** 2
    smoother["transition"] = np.eye(4) + np.outer([1, 0, 0, 0], [0, 1, 0, 0])
    smoother["selection"], smoother["state_cov"] = np.eye(4, 1), np.array([[sds[0] ** 2]])
    smoother.initialize_diffuse()
    return smoother.smooth()


@pytest.mark.slow  # importing statsmodels is
@pytest.mark.parametrize("sds", SDS)
def test_likelihood_and_smoothed_states_are_those_of_the_library(sds):
    model, theirs = state_space(INDEX)[0], library_smoother(sds)
    # Ours counts 2π for the contrasts only, and the library for every row.
    ours = model.log_likelihood(np.array([sds]))[0] - 4 * np.log(2 * np.pi) / 2
    assert ours == pytest.approx(theirs.llf_obs.sum(), abs=1e-7)

    # A draw is linear in its errors, so unit errors give its exact covariance.
    errors = np.vstack([np.zeros(model.states), np.eye(model.states)])
    beta, walk = model.smooth(np.tile(sds, (len(errors), 1)), errors)
    level = beta[:, :1] + beta[:, 3:] * np.arange(YEARS) + walk
    constants = np.c_[beta[:, 3], beta[:, 1:3] - beta[:, :1]]
    states = np.concatenate([level[:, None], np.repeat(constants[:, :, None], YEARS, axis=2)], axis=1)
    spread = states[1:] - states[0]
    np.testing.assert_allclose(states[0], theirs.smoothed_state, atol=1e-7)
    np.testing.assert_allclose(
        np.einsum("eit,ejt->ijt", spread, spread), theirs.smoothed_state_cov, atol=1e-7
    )
    lagged = (spread[:, 0, 1:] * spread[:, 0, :-1]).sum(axis=0)
    np.testing.assert_allclose(lagged[-3:], theirs.smoothed_state_autocov[0, 0, :-1][-3:], atol=1e-7)


@pytest.mark.slow
def test_a_residual_is_the_miss_of_the_librarys_fit_without_its_row():
    sds, residuals = SDS[0], state_space(INDEX)[0].deletion_residuals(np.array(SDS[0]))
    for at in (0, 8, len(INDEX) - 1):
        row, without = INDEX.iloc[at], library_smoother(sds, INDEX.drop(index=at))
        series = "abc".index(row.fleet)
        design = without.design[series, :, 0]
        variance = (
            design @ without.smoothed_state_cov[:, :, row.year] @ design + (row.sd_log + sds[1 + series]) ** 2
        )
        miss = np.log(row.observed) - design @ without.smoothed_state[:, row.year]
        assert residuals[at] == pytest.approx(miss / np.sqrt(variance), abs=1e-6)


def test_sampled_sds_match_quadrature_even_with_two_modes():
    """One of two series is nearly exact and the other is not, and the data cannot say which."""
    year = np.arange(16)
    wave = 0.35 * np.sin(year * 0.9)
    index = pd.DataFrame({"year": year.repeat(2), "fleet": ["a", "b"] * 16, "sd_log": 0.03})
    model = state_space(index.assign(observed=np.exp(np.c_[wave, -wave].ravel())))[0]
    axes = [(np.arange(40) + 0.5) / 40 * top for top in (0.6, 1.2, 1.2)]
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    weights = np.exp(model.log_likelihood(grid)) * stats.halfnorm.pdf(grid, scale=[0.2, 0.5, 0.5]).prod(
        axis=1
    )
    mean = np.average(grid, axis=0, weights=weights)
    sd = np.sqrt(np.average((grid - mean) ** 2, axis=0, weights=weights))

    priors = Priors([Distribution(normal=(0, scale), lower=0) for scale in (0.2, 0.5, 0.5)])
    sampled = sample_sds(model, priors, 2000, np.random.default_rng(1)).sds
    assert sampled.mean(axis=0) == pytest.approx(mean, rel=0.08)
    assert sampled.std(axis=0) == pytest.approx(sd, rel=0.08)
    assert (sampled[:, 1] > sampled[:, 2]).mean() == pytest.approx(0.5, abs=0.05)
