"""Priors matched to draws, and normal draws cut at bounds, against the distributions that they should be."""

import pickle

import numpy as np
import pytest
from scipy import integrate, stats

from sharkstock.core.draws import Uncertain
from sharkstock.core.inputs import ANY, POSITIVE, Limits, read_prior
from sharkstock.core.numerics import jax, jnp
from sharkstock.estimation.truncated import truncated_normal

SHARES = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
SOURCES = {
    "a rate that may be below zero": (lambda random: random.normal(0.022, 0.0195, 1000), POSITIVE),
    "steepness near its limit": (lambda random: 0.2 + 0.8 * random.beta(1, 5, 1000), Limits(0.2, 1)),
    "a long lower tail": (lambda random: 5 - random.gamma(2, 1, 1000), ANY),
    "two methods": (lambda random: random.lognormal(np.repeat([-3, -2], [700, 300]), 0.15), POSITIVE),
    "uniform": (lambda random: random.uniform(100, 300, 1000), POSITIVE),
}


def prior_of(draws, limits):
    return read_prior(Uncertain(np.median(draws), draws), "", limits, None)


@pytest.mark.parametrize("source", SOURCES)
def test_a_prior_has_the_quantiles_of_its_draws(source):
    draw, limits = SOURCES[source]
    draws = draw(np.random.default_rng(1))
    prior, wanted = prior_of(draws, limits), np.quantile(draws[~limits.excludes(draws)], SHARES)
    assert prior.quantile(SHARES) == pytest.approx(wanted, abs=0.04 * np.ptp(wanted))
    assert not limits.excludes(prior.quantile(np.array([1e-4, 1 - 1e-4]))).any()
    # The density that a fit meets is the one whose quantiles are reported.
    grid = np.linspace(*prior.quantile(np.array([1e-7, 1 - 1e-7])), 5001)
    mass = integrate.cumulative_trapezoid(np.exp(prior.log_kernel(jnp.asarray(grid))), grid, initial=0)
    assert np.interp(prior.quantile(SHARES), grid, mass / mass[-1]) == pytest.approx(SHARES, abs=1e-3)
    assert np.isfinite(jax.grad(prior.log_kernel)(10 * wanted[-1]))
    assert {pickle.loads(pickle.dumps(prior))} == {prior}


def test_lognormal_draws_give_a_lognormal_prior():
    draws = np.random.default_rng(1).lognormal(np.log(0.1), 0.4, 1000)
    assert prior_of(draws, POSITIVE).lognormal == pytest.approx((0.1, 0.4), rel=0.05)


def test_cut_normal_draws_are_those_that_rejection_would_keep():
    random, size = np.random.default_rng(1), 8
    root = np.linalg.cholesky(0.95 ** np.abs(np.subtract.outer(range(size), range(size))))
    root *= np.array([1, -1, 1, 1, -1, 1, 1, 1])[:, None]
    lower, upper = np.r_[[-0.3] * 6, -np.inf, -np.inf], np.r_[0.5, [np.inf] * 7]
    plain = random.standard_normal((100_000, size)) @ root.T
    inside = ((plain >= lower) & (plain <= upper)).all(axis=1)
    assert inside.mean() < 0.1
    errors = random.standard_normal((3000, size))
    draws = truncated_normal(np.zeros(size), root, lower, upper, errors, np.random.default_rng(2))
    assert ((draws > lower) & (draws < upper)).all()
    assert stats.ks_2samp(draws, plain[inside]).pvalue.min() > 0.001
    fewer = truncated_normal(np.zeros(size), root, lower, upper, errors[:50], np.random.default_rng(2))
    assert fewer == pytest.approx(draws[:50])


def test_rounding_error_in_the_covariance_does_not_change_the_draws():
    def draws(speck):
        root, errors = np.array([[speck, 1.0], [1.0, 0.3]]), np.random.default_rng(1).normal(size=(50, 2))
        lower, upper = np.array([-0.5, -np.inf]), np.array([1.0, np.inf])
        return truncated_normal(np.zeros(2), root, lower, upper, errors, np.random.default_rng(2))

    np.testing.assert_allclose(draws(1e-18), draws(-1e-18), atol=1e-12)
