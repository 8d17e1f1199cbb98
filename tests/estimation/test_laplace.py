"""The Laplace approximation on models whose integrals are known."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

from sharkstock.core.inputs import POSITIVE
from sharkstock.core.numerics import jax, jnp
from sharkstock.curves.curve import Trait
from sharkstock.estimation.effect_draws import follow_likelihood
from sharkstock.estimation.health import covariance_root, has_converged
from sharkstock.estimation.intervals import jacobian
from sharkstock.estimation.laplace import JointDensity, Marginal
from sharkstock.estimation.marginal import check_marginal, minimise_marginal
from sharkstock.estimation.optimiser import minimise
from sharkstock.estimation.parameters import Parameters, Request

GROUPS = 43  # a prime, so that the last batch of directions is not full
RANDOM = np.arange(2 + GROUPS) >= 2
SD = np.arange(2 + GROUPS) == 1
LOWER, UPPER = np.where(SD, np.log(0.01), -np.inf), np.full(2 + GROUPS, np.inf)


def normal(position, y, effects):
    """y = mean + sd × ε + an error of SD 1."""
    return ((y - position[0] - jnp.exp(position[1]) * effects) ** 2 + effects**2).sum() / 2


def centred(position, y, effects):
    """The same model, with mean + sd × ε as the effect."""
    deviates = (effects - position[0]) / jnp.exp(position[1])
    return ((y - effects) ** 2 / 2 + deviates**2 / 2 + position[1]).sum()


def poisson(position, y, effects):
    log_mean = position[0] + jnp.exp(position[1]) * effects
    return (jnp.exp(log_mean) - y * log_mean + effects**2 / 2).sum()


def level(position, y, effects):
    """It has no curvature at its minimum in the effects."""
    return (position[:2] ** 2).sum() + 0 * (effects * y).sum()


@cache
def density(model):
    compiled = jax.jit(jax.value_and_grad(lambda position, y: model(position, y, position[2:])))
    return JointDensity(model, lambda *given: tuple(map(np.asarray, compiled(*given))), RANDOM)


def fit(model, y, log_sd=0.0):
    return minimise_marginal(density(model).given(y), SD * log_sd, LOWER, UPPER, spreads=SD)


def health(optimum, sds=SD):
    parameters = Parameters()
    parameters.add(Request(0), "mean", Trait())
    parameters.add(Request(1, lower=0.01), "spread", Trait("", POSITIVE))
    for _ in range(GROUPS):
        parameters.add(Request(0), "effect", Trait())
    (check,) = check_marginal(optimum, parameters.estimated, RANDOM, sds)
    return check


@pytest.mark.parametrize("model", [normal, centred])
@pytest.mark.parametrize("log_sd", [-2.0, 2.5])
def test_a_normal_model_has_its_exact_likelihood_estimates_and_errors(model, log_sd):
    y = np.random.default_rng(1).normal(3, 2, GROUPS)
    optimum, variance = fit(model, y, log_sd), y.var()
    assert has_converged(optimum)
    assert health(optimum).status == "passed"
    assert optimum.position[:2] == pytest.approx([y.mean(), np.log(variance - 1) / 2], abs=1e-6)
    exact = -stats.norm.logpdf(y, y.mean(), variance**0.5).sum() - GROUPS * np.log(2 * np.pi) / 2
    assert optimum.value == pytest.approx(exact, abs=1e-9)
    se = np.linalg.norm(covariance_root(optimum), axis=1)
    of_mean, of_log_sd = (variance / GROUPS) ** 0.5, variance / (variance - 1) / (2 * GROUPS) ** 0.5
    assert se[:2] == pytest.approx([of_mean, of_log_sd], rel=1e-3)
    if model is centred:  # Kass and Steffey's variance: given the parameters, and then through them
        kept = 1 - 1 / variance
        through_sd = (y - y.mean()) * 2 * kept / variance * of_log_sd
        assert se[2:] ** 2 == pytest.approx(kept + (of_mean / variance) ** 2 + through_sd**2, rel=1e-3)


@pytest.mark.parametrize("variance", [1.06, 1.08])
@pytest.mark.parametrize("log_sd", [-2.0, -1.0])
def test_a_barely_known_sd_has_its_exact_error(variance, log_sd):
    y = np.random.default_rng(1).normal(0, 1, GROUPS)
    root = covariance_root(fit(normal, y / y.std() * variance**0.5, log_sd))
    assert np.linalg.norm(root[1]) == pytest.approx(
        variance / (variance - 1) / (2 * GROUPS) ** 0.5, rel=0.005
    )


def plain_laplace(mean, log_sd, y):
    """Each group's mode has a closed form in Lambert's W."""
    sd = np.exp(log_sd)
    mode = sd * y - special.wrightomega(2 * log_sd + mean + sd**2 * y).real / sd
    expected = np.exp(mean + sd * mode)
    return (expected - y * (mean + sd * mode) + mode**2 / 2 + np.log1p(sd**2 * expected) / 2).sum()


COUNTS = 1.0 * np.random.default_rng(2).poisson(np.exp(np.random.default_rng(3).normal(1.5, 0.8, GROUPS)))


@given(st.floats(-1, 3), st.floats(-3, 0.7))
def test_the_gradient_is_that_of_the_marginal_likelihood(mean, log_sd):
    marginal = density(poisson).given(COUNTS)
    found = marginal.correction(np.r_[mean, log_sd, np.zeros(GROUPS)], np.eye(2 + GROUPS)[RANDOM])
    value, gradient = marginal.joint(found.position)
    assert value + found.value == pytest.approx(plain_laplace(mean, log_sd, COUNTS), abs=1e-7)
    slopes = jacobian(lambda at: np.r_[plain_laplace(*at, COUNTS)], np.r_[mean, log_sd])[0]
    assert (gradient + found.gradient)[:2] == pytest.approx(slopes, rel=1e-6, abs=1e-4)


def test_the_optimum_of_a_poisson_model_is_that_of_a_plain_search():
    plain = optimize.minimize(lambda at: plain_laplace(*at, COUNTS), [0, 0], method="Nelder-Mead", tol=1e-10)
    assert fit(poisson, COUNTS).position[:2] == pytest.approx(plain.x, abs=1e-5)


def test_sets_of_data_are_summed_before_the_integral():
    y, start = np.random.default_rng(1).normal(3, 2, GROUPS), np.zeros(2 + GROUPS)
    twice = Marginal(density(normal), [(3, y), (-1, y)]).correction(start, np.eye(2 + GROUPS)[RANDOM])
    assert twice.value == pytest.approx(GROUPS * np.log(4) / 2)


@pytest.mark.parametrize("model", [normal, centred])
def test_an_sd_that_goes_to_zero_is_named(model):
    optimum = fit(model, np.random.default_rng(1).normal(3, 0.7, GROUPS))
    assert np.exp(optimum.position[1]) == pytest.approx(0.01)
    assert (health(optimum).status, health(optimum).message[:19]) == ("warning", "spread goes to zero")


def test_effects_without_a_mode_fail():
    optimum = fit(level, COUNTS)
    assert not has_converged(optimum)
    assert health(optimum).status == "failed"


def test_an_sd_is_judged_on_its_own_scale():
    optimum = fit(normal, np.random.default_rng(1).normal(3, 2, GROUPS))
    assert [health(optimum, slope * SD).status for slope in (-1, 30)] == ["passed", "warning"]
    at_bound = fit(normal, np.random.default_rng(1).normal(3, 0.7, GROUPS))
    assert [health(at_bound, slope * SD).status for slope in (-1, 0.5)] == ["passed", "warning"]


def test_a_search_that_stopped_short_is_not_passed():
    optimum = fit(poisson, COUNTS)
    assert "may have no optimum" in health(replace(optimum, gradient=optimum.gradient + SD)).message


def test_draws_of_effects_keep_a_sum_that_the_data_fix():
    """The log of the mean of 20 lognormal effects is seen with an error of 0.02, which is nearly its posterior SD."""

    def objective(effects):
        miss = (special.logsumexp(0.6 * effects, b=1 / 20) - 0.18) / 0.02
        return (miss**2 + effects @ effects) / 2, miss / 0.02 * 0.6 * special.softmax(0.6 * effects) + effects

    optimum = minimise(objective, np.zeros(20), np.full(20, -np.inf), np.full(20, np.inf))
    draws = (
        optimum.position + np.random.default_rng(1).standard_normal((100, 20)) @ covariance_root(optimum).T
    )
    moved = np.array(list(follow_likelihood(objective, optimum, np.ones(20, dtype=bool), draws)))
    before, after = (special.logsumexp(0.6 * each, b=1 / 20, axis=1) for each in (draws, moved))
    assert before.mean() > 0.3
    assert after.mean() == pytest.approx(0.18, abs=0.01)
    assert after.std() == pytest.approx(0.02, rel=0.25)


def test_a_draw_that_starts_off_a_cliff_is_walked_back_to_the_ridge():
    """The second effect must be the square of the first. Far from that, the objective is high and level."""

    def objective(effects):
        miss = 10 * (effects[1] - effects[0] ** 2)
        slope = 10 * miss * (abs(miss) < 20) * np.array([-2 * effects[0], 1])
        return (min(miss**2, 400) + effects[0] ** 2) / 2, slope + np.array([effects[0], 0])

    optimum = minimise(objective, np.zeros(2), np.full(2, -np.inf), np.full(2, np.inf))
    (moved,) = follow_likelihood(objective, optimum, np.ones(2, dtype=bool), np.array([[2.0, 0.0]]))
    assert moved == pytest.approx([2, 4], abs=0.02)
