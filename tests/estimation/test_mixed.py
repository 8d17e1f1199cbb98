"""The Laplace engine of mixed models, against densities from SciPy and dense algebra, on simulated records."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, sparse, special, stats

from sharkstock.estimation.glm import mixed, tweedie
from sharkstock.estimation.glm.counts import NegativeBinomial, Poisson, Truncated, ZeroInflated
from sharkstock.estimation.glm.design import UnknownLevel, bends, binned, factor, interaction, smooth
from sharkstock.estimation.glm.distributions import Binomial, Gamma, Lognormal, Tweedie
from sharkstock.estimation.glm.effects import Independent
from sharkstock.estimation.glm.laplace import Laplace, Model
from sharkstock.estimation.glm.mixed import fit_mixed

COUNT = 240
RANDOM = np.random.default_rng(3)
YEAR, VESSEL, TRIP = (RANDOM.integers(0, levels, COUNT) for levels in (4, 6, 40))
DEPTH = RANDOM.uniform(10, 200, COUNT)
MEAN = np.exp(
    0.2 * YEAR + RANDOM.normal(0, 0.7, 6)[VESSEL] + RANDOM.normal(0, 0.6, 40)[TRIP] + np.sin(DEPTH / 30)
)
COUNTS = RANDOM.negative_binomial(2, 2 / (2 + MEAN)).astype(float)
WEIGHTS = RANDOM.gamma(3, MEAN / 3)
ZEROS = sparse.csr_array(np.c_[np.ones(COUNT), DEPTH / 200])


def negative_binomial(y, mean, shape):
    return stats.nbinom.logpmf(y, np.exp(shape[0]), 1 / (1 + mean / np.exp(shape[0])))


def compound_poisson(y, mean, shape):
    phi, power = np.exp(shape[0]), shape[1]
    events, j = mean ** (2 - power) / (phi * (2 - power)), np.arange(1, 200)[:, None]
    sizes = stats.gamma.logpdf(
        y + (y == 0), j * (2 - power) / (power - 1), 0, phi * (power - 1) * mean ** (power - 1)
    )
    return np.where(y > 0, special.logsumexp(stats.poisson.logpmf(j, events) + sizes, axis=0), -events)


def inflated(y, mean, shape):
    extra = special.expit(ZEROS @ shape[1:])
    return np.log(extra * (y == 0) + (1 - extra) * np.exp(negative_binomial(y, mean, shape)))


#: A distribution, its records, a shape, and its log density in terms of exp(η).
CASES = {
    "poisson": (Poisson(), COUNTS, [], lambda y, mean, _: stats.poisson.logpmf(y, mean)),
    "binomial": (
        Binomial(),
        1.0 * (COUNTS > 0),
        [],
        lambda y, odds, _: stats.bernoulli.logpmf(y, odds / (1 + odds)),
    ),
    "negative_binomial": (NegativeBinomial(), COUNTS, [0.4], negative_binomial),
    "lognormal": (
        Lognormal(),
        WEIGHTS,
        [-0.6],
        lambda y, mean, _: stats.lognorm.logpdf(y, np.exp(-0.3), 0, mean),
    ),
    "gamma": (Gamma(), WEIGHTS, [-1.0], lambda y, mean, _: stats.gamma.logpdf(y, np.e, 0, mean / np.e)),
    "tweedie": (Tweedie(), WEIGHTS * (COUNTS > 0), [0.3, 1.4], compound_poisson),
    "truncated_poisson": (
        Truncated(Poisson()),
        COUNTS + 1,
        [],
        lambda y, mean, _: stats.poisson.logpmf(y, mean) - stats.poisson.logsf(0, mean),
    ),
    "truncated": (
        Truncated(NegativeBinomial()),
        COUNTS + 1,
        [0.4],
        lambda y, *rest: negative_binomial(y, *rest) - np.log1p(-np.exp(negative_binomial(0, *rest))),
    ),
    "inflated": (ZeroInflated(NegativeBinomial(), ZEROS, ("a", "b")), COUNTS, [0.4, -1, 0.5], inflated),
}


def model_of(name):
    terms = [factor("year", YEAR), smooth("depth", DEPTH, 1)]
    effects = [
        Independent(term) for term in (factor("vessel", VESSEL), bends("depth", DEPTH), factor("trip", TRIP))
    ]
    return Model(*CASES[name][:2], np.log(DEPTH) / 9, terms, effects)


def dense(model):
    x = np.hstack([term.matrix().toarray() for term in model.terms])
    return x, np.hstack([sparse.csr_array(each.design).toarray() for each in model.effects])


def marginal(laplace, point):
    fixed, position = np.split(point, [len(laplace.free)])
    return laplace.mode(laplace.given(position), fixed, np.zeros(laplace.design.size), 1e-20)


def differences(function, point, step=1e-5):
    return np.array([function(point + h) - function(point - h) for h in step * np.eye(len(point))]) / (
        2 * step
    )


@pytest.mark.parametrize("name", CASES)
def test_the_marginal_likelihood_is_laplaces_and_its_gradient_is_exact(name):
    model, (*_, shape, density) = model_of(name), CASES[name]
    laplace, fixed, log_sds = (
        Laplace(model),
        np.array([0.1, 0.3, 0.2, 0.6, -0.2]),
        np.array([-0.5, -0.2, -0.7]),
    )
    point = np.r_[fixed, shape, log_sds]
    mode = marginal(laplace, point)
    (x, z), sds = dense(model), np.exp(log_sds).repeat([6, 8, 40])
    linear = model.offset + x @ fixed + z @ mode.effects
    below, at, above = (
        density(model.observed, np.exp(linear + h), np.array(shape)) for h in (-1e-3, 0, 1e-3)
    )
    assert z.T @ (above - below) / 2e-3 == pytest.approx(mode.effects / sds**2, abs=1e-4)
    hessian = z.T * (2 * at - above - below) / 1e-6 @ z + np.diag(sds**-2)
    joint = at.sum() + stats.norm.logpdf(mode.effects, 0, sds).sum()
    assert -mode.value == pytest.approx(joint - np.linalg.slogdet(hessian / (2 * np.pi))[1] / 2, abs=1e-4)
    slopes = differences(lambda point: marginal(laplace, point).value, point)
    assert np.r_[mode.gradient, laplace.slopes(mode)] == pytest.approx(slopes, abs=1e-6, rel=1e-7)


@pytest.mark.parametrize("name", CASES)
def test_each_distribution_function_and_mean_sum_its_density(name):
    distribution, _, shape, density = CASES[name]
    shape, continuous = np.array(shape), name in ("lognormal", "gamma", "tweedie")
    if continuous:
        edges = np.linspace(0, 8, COUNT * 10 + 1) ** 2
        y, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    else:
        y, widths = np.arange(2 if name == "binomial" else COUNT) + 1.0 * name.startswith("truncated"), 1
    if name == "inflated":
        shape[-1] = 0
    chances, linear = widths * np.exp(density(y, np.full(len(y), 1.5), shape)), np.full(len(y), np.log(1.5))
    assert distribution.mean(linear, shape)[0] == pytest.approx(chances @ y, rel=1e-3)
    some = slice(None, None, 40 if continuous else 1)
    below, up_to = distribution.cumulative((edges[1:] if continuous else y)[some], linear[some], shape)
    total = 1 - chances.sum() + np.cumsum(chances)[some]
    assert up_to == pytest.approx(total, abs=1e-4)
    assert below == pytest.approx(total if continuous else total - chances, abs=1e-4)


def test_a_normal_model_reaches_the_peak_of_its_exact_likelihood():
    model = model_of("lognormal")
    fit, (x, z), logs = fit_mixed(model), dense(model), np.log(WEIGHTS) - model.offset

    def profile(position):
        variance = np.exp(position[0]) * np.eye(COUNT) + z * np.exp(2 * position[1:]).repeat([6, 8, 40]) @ z.T
        weighted = np.linalg.solve(variance, np.c_[x, logs])
        beta = np.linalg.solve(x.T @ weighted[:, :-1], x.T @ weighted[:, -1])
        return (
            np.linalg.slogdet(2 * np.pi * variance)[1] + (logs - x @ beta) @ weighted @ np.r_[-beta, 1]
        ) / 2

    peak = optimize.minimize(profile, np.zeros(4), method="L-BFGS-B", bounds=[(-3, 2)] * 4, tol=1e-12)
    assert fit.position == pytest.approx(peak.x, abs=1e-3)
    assert fit.log_likelihood == pytest.approx(-peak.fun - np.log(WEIGHTS).sum(), abs=1e-6)
    assert [check.status for check in fit.checks()] == ["passed"] * 3


def test_errors_allow_for_the_effects_and_the_parameters(monkeypatch):
    model = model_of("negative_binomial")
    fit = fit_mixed(model)
    point = np.r_[fit.coefficients, fit.position]

    def gradient(point):
        mode = marginal(fit.laplace, point)
        return np.r_[mode.gradient, fit.laplace.slopes(mode), mode.effects]

    hessian, following = np.split(differences(gradient, point).T, [len(point)])
    assert np.abs(gradient(point)[: len(point)]).max() < 1e-5
    assert fit.outer_covariance == pytest.approx(np.linalg.inv(hessian), abs=2e-5)
    z, sds = dense(model)[1], fit.values[1:].repeat([6, 8, 40])
    inner = np.linalg.inv(z.T * fit.mode.derivatives.second @ z + np.diag(sds**-2))
    gradients = np.random.default_rng(1).normal(size=(2, 5 + 54 + 4))
    total = np.c_[gradients[:, :5], gradients[:, -4:]] + gradients[:, 5:-4] @ following
    expected = total @ np.linalg.solve(hessian, total.T) + gradients[:, 5:-4] @ inner @ gradients[:, 5:-4].T
    assert fit.covariance(gradients) == pytest.approx(expected, rel=1e-4)
    assert fit.variances(gradients) == pytest.approx(np.diag(expected), rel=1e-4)
    monkeypatch.setattr(mixed, "MOST_EXACT", 2)
    assert fit_mixed(model).covariance(gradients) == pytest.approx(expected, rel=1e-3)


def test_an_sd_that_goes_to_zero_is_named_and_leaves_the_plain_fit():
    model = replace(model_of("negative_binomial"), effects=[])
    plain, fit = fit_mixed(model), fit_mixed(replace(model, effects=[Independent(factor("pair", YEAR // 2))]))
    assert [check.message[:33] for check in fit.checks() if check.status != "passed"] == [
        "effect_sd[term=pair] went to zero"
    ]
    assert fit.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-5)
    assert fit.outer_covariance[:-1, :-1] == pytest.approx(plain.outer_covariance, abs=1e-5)


def test_a_level_that_always_catches_does_not_stop_the_fit():
    model = model_of("binomial")
    terms = [model.terms[0], factor("vessel", VESSEL)]
    fit = fit_mixed(
        replace(
            model, observed=np.maximum(model.observed, VESSEL == 0), terms=terms, effects=model.effects[1:]
        )
    )
    assert fit.converged
    assert fit.linear[VESSEL == 0].min() > 10
    assert np.isfinite(fit.outer_covariance).all()


def test_very_many_tweedie_catches_are_summed_on_a_grid_without_loss():
    catches = np.random.default_rng(1).lognormal(0, 2, 5000)
    halves = [tweedie.normaliser(half, 0.5, 1.4) for half in np.split(catches, 2)]
    value, slopes = tweedie.normaliser(catches, 0.5, 1.4)
    assert value == pytest.approx(halves[0][0] + halves[1][0], abs=1e-5)
    assert slopes == pytest.approx(halves[0][1] + halves[1][1], abs=1e-5)


def test_a_term_gives_the_same_columns_for_new_records():
    rows = {"year": YEAR, "depth": DEPTH}
    year, curve = factor("year", YEAR), smooth("depth", DEPTH, 3)
    few = {name: values[5:9] for name, values in rows.items()}
    bins = binned("depth", DEPTH, [0, 50, 100])
    for term in (
        year,
        curve,
        bins,
        bends("depth", DEPTH),
        interaction([year, curve]),
        interaction([year, bins]),
    ):
        assert term.at(few).matrix().toarray() == pytest.approx(term.matrix().toarray()[5:9])
    with pytest.raises(UnknownLevel):
        year.at({"year": np.array([9])})
