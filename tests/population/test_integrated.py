"""Deviations that are integrated out: against TMB, quadrature, a closed form and simulated truth."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial.hermite_e import hermegauss
from random_stock import INDEX_SD, YEARS, simulated
from scipy import optimize, special, stats
from stocks import build, problems, stock

import sharkstock as sk
from sharkstock.core.numerics import own_jax_settings
from sharkstock.estimation.intervals import jacobian
from sharkstock.estimation.slot_values import SlotValues
from sharkstock.population.fitting import uncertainty
from sharkstock.population.fitting.holding import refit_reweighted, with_weights
from sharkstock.population.fitting.minimising import log_sd_slopes
from sharkstock.report.kinds import population as page

CURVE = {"form": "beverton_holt", "steepness": 0.5}


def objective(result):
    return result.tables["likelihood"]["negative_log_likelihood"].sum()


def status(result, name):
    return next(check for check in result.health if check.name == name)


@pytest.mark.long
def test_gummy_has_tmbs_marginal_likelihood_and_errors(shared):
    study = Path(__file__).parents[2] / "validation" / "gummy_random.toml"
    result = sk.run_study(study, data=shared)["population.gummy"]
    theirs = json.loads((shared / "peers/gummy/data/expected_random.json").read_text())
    assert result.healthy
    assert objective(result) == pytest.approx(theirs["nll"]["total"], abs=1e-6)
    sd, log_sd = result.row("recruitment_sd"), theirs["parameters"]["log_sigma_pup"]
    assert np.log(sd.estimate) == pytest.approx(log_sd["estimate"], abs=1e-4)
    assert sd.se / sd.estimate == pytest.approx(log_sd["se"], rel=0.002)
    for quantity, expected in (
        ("recruitment_deviation", pd.DataFrame(theirs["deviations"]).T.to_numpy()),
        (
            "spawning_output",
            1000 * np.c_[theirs["series"]["pup_production"], theirs["series"]["pup_production_se"]],
        ),
    ):
        ours = result.estimates[result.estimates["quantity"] == quantity][["estimate", "se"]]
        np.testing.assert_allclose(ours, expected, rtol=0.002, atol=1e-4)


@pytest.mark.slow
def test_under_continuous_fishing_the_marginal_likelihood_matches_quadrature():
    """Two years of recruitment as an AR(1) and two of M as a random walk, with every catch taken exactly."""
    options, _ = simulated(np.random.default_rng(5), years=[2010, 2011], autocorrelation=0.5)
    walk = {
        "sd": {"start": 0.15},
        "years": [2012, 2013],
        "persistence": 1,
        "continues": True,
        "integrated": True,
    }
    model = build(
        options | {"mortality": {"base": 0.18, "deviations": walk}, "unfished_recruits": {"start": 1.1e5}}
    )
    assert model.settings.fishing.timing == "continuous"
    random, marginal = model.parameters.integrated, model.density.given(model.data())
    found = marginal.correction(model.parameters.start(), np.eye(len(random))[random])
    value, gradient = marginal.joint(found.position)
    nodes, weights = hermegauss(5)
    grid = np.array(list(product(nodes, repeat=4)))
    log_weights = (
        np.log(list(product(weights / weights.sum(), repeat=4))).sum(axis=1) + (grid**2).sum(axis=1) / 2
    )
    root = np.linalg.cholesky(np.linalg.inv(found.hessian[:, random]))

    def by_quadrature(others):
        positions = np.tile(found.position, (len(grid), 1))
        positions[:, ~random] = others
        positions[:, random] += grid @ root.T
        heights = np.array([marginal.joint(each)[0] for each in positions])
        return np.r_[-special.logsumexp(log_weights - heights) - np.log(np.linalg.det(root))]

    def by_laplace(others):
        position = found.position.copy()
        position[~random] = others
        there = marginal.correction(position, found.hessian)
        return np.r_[marginal.joint(there.position)[0] + there.value]

    others = found.position[~random]
    assert found.value > 3
    assert value + found.value == pytest.approx(by_quadrature(others)[0], abs=0.003)
    slopes = (gradient + found.gradient)[~random]
    assert slopes == pytest.approx(jacobian(by_laplace, others)[0], rel=1e-5, abs=1e-5)
    assert slopes == pytest.approx(jacobian(by_quadrature, others)[0], abs=0.02)


def wandering_catchability(sd, **deviations):
    """A known stock, whose index has a catchability that is an AR(1). Also the logs of index over biomass."""
    generator, lags = np.random.default_rng(2), np.abs(YEARS[:, None] - YEARS)
    index = pd.DataFrame({"year": YEARS, "fleet": "line", "index": 1.0, "sd_log": INDEX_SD})
    fleets = stock()["fleets"]
    fleets["line"] = fleets["line"] | {"catchability": 1}
    biomass = sk.fit_population(**stock(index=index, fleets=fleets)).tables["index_fit"]["expected"]
    logs = np.log(0.002) + generator.multivariate_normal(0 * YEARS, sd**2 * 0.6**lags, method="cholesky")
    logs += generator.normal(0, INDEX_SD * (1 if sd > 0.01 else 0.6), len(YEARS))
    deviations = {"sd": "estimate", "integrated": True} | deviations
    fleets["line"]["catchability"] = {"base": {"start": 0.001}, "deviations": deviations}
    return sk.fit_population(**stock(index=index.assign(index=biomass * np.exp(logs)), fleets=fleets)), logs


@pytest.mark.slow
@pytest.mark.parametrize("process", ["autocorrelation", "persistence"])
def test_catchability_has_the_estimates_of_the_exact_normal_likelihood(process):
    result, logs = wandering_catchability(0.4, **{process: "estimate" if process == "autocorrelation" else 1})
    steps = np.arange(1, len(YEARS) + 1)

    def exact(at):
        shape = np.minimum(steps[:, None], steps) if len(at) == 2 else at[2] ** np.abs(steps[:, None] - steps)
        covariance = np.exp(2 * at[1]) * shape + INDEX_SD**2 * np.eye(len(steps))
        return -stats.multivariate_normal.logpdf(logs - at[0], cov=covariance)

    start = [-6, -1, 0.2][: 2 + (process == "autocorrelation")]
    best = optimize.minimize(exact, start, method="Nelder-Mead", tol=1e-10).x
    curvature = jacobian(lambda at: optimize.approx_fprime(at, exact, 1e-4), best)
    se = np.sqrt(np.diag(np.linalg.inv(curvature)))
    assert result.healthy
    sd = result.row("catchability_sd", fleet="line")
    assert [np.log(sd.estimate), sd.se / sd.estimate] == pytest.approx([best[1], se[1]], abs=1e-3)
    if process == "autocorrelation":
        rho = result.row("catchability_autocorrelation", fleet="line")
        assert [rho.estimate, rho.se] == pytest.approx([best[2], se[2]], abs=1e-3)
    assert objective(result) + len(YEARS) * np.log(2 * np.pi) / 2 == pytest.approx(exact(best), abs=1e-6)
    (table,) = (each for each in page.tables(result) if each.title == "Variation from year to year")
    assert len(table.rows) == len(best) - 1
    fit = result._fitted
    with own_jax_settings():  # without its index, nothing bears on any of these
        without, _ = refit_reweighted(fit.outputs, with_weights(fit.data, [0]), fit.optimum.position)
    assert without.healthy
    assert without.optimum.held.sum() == len(best)


@pytest.mark.slow
def test_an_sd_that_goes_to_zero_is_named():
    result, _ = wandering_catchability(1e-6, persistence=1)
    check = status(result, "random_effects")
    assert check.status == "warning"
    assert check.message.startswith("catchability_sd[fleet=line] goes to zero")


@pytest.fixture(scope="module")
def fitted():
    options, depletion = simulated(np.random.default_rng(3), 0.5)
    return sk.fit_population(**options), depletion


@pytest.mark.slow
def test_the_truth_is_recovered_and_reported(fitted):
    result, depletion = fitted
    sd, last = result.row("recruitment_sd"), result.row("depletion", year=YEARS[-1])
    assert status(result, "random_effects").status == "passed"
    assert 0.3 < sd.lower < 0.5 < sd.upper < 0.8
    assert last.lower < depletion < last.upper
    assert objective(result) == pytest.approx(result._fitted.optimum.value, abs=1e-8)
    assert f"with an SD of {sd.estimate:.2f}" in " ".join(page.findings(result))


@pytest.mark.slow
def test_profiles_of_the_marginal_likelihood_agree_with_the_delta_method(fitted):
    result, _ = fitted
    names = {"recruitment_sd": {}, "depletion": {"year": YEARS[-1] + 1}}
    found = sk.run_diagnostics(
        result, checks="profiles", profiles=[{"parameter": name, "points": 7} for name in names]
    )
    for name, labels in names.items():
        row, delta = found.row("profile", parameter=name), result.row(name, **labels)
        assert [row.lower, row.upper] == pytest.approx([delta.lower, delta.upper], rel=0.05)


@pytest.mark.slow
def test_the_other_diagnostics_run_and_find_no_better_fit(fitted):
    result, _ = fitted
    checks = ["jitter", "retrospective", "hindcast", "aspm", "drift", "self_test"]
    found = sk.run_diagnostics(result, checks=checks, jitters=3, peels=3, self_tests=20)
    verdicts = found.tables["verdicts"]
    assert set(verdicts["check"]) == set(checks)
    assert not (verdicts["status"] == "not tested").any()
    assert set(verdicts.query("check in ['jitter', 'self_test', 'drift']")["status"]) == {"passed"}


@pytest.mark.slow
@pytest.mark.long
def test_a_grid_estimates_the_sd_again_and_is_projected(fitted):
    result, _ = fitted
    variants = {
        "higher_m": {"mortality": 0.22},
        "penalised": {"recruitment.deviations": {"replace": {"sd": 0.5}}},
    }
    grid = sk.run_sensitivity(
        result, variants=variants, quantities=["recruitment_sd"], weights={"penalised": 0}
    )
    alone = sk.fit_population(**simulated(np.random.default_rng(3), 0.5)[0] | {"mortality": 0.22})
    assert grid.row("recruitment_sd", variant="higher_m").estimate == pytest.approx(
        alone.row("recruitment_sd").estimate, rel=1e-4
    )
    table = grid.tables["variants"].set_index("variant")
    assert table["objective"]["higher_m"] == pytest.approx(objective(alone), abs=1e-6)
    assert table["same_data"].to_dict() == {"base": True, "higher_m": True, "penalised": False}
    ahead = sk.project(result, catches=[0], horizon=2).row("depletion", year=YEARS[-1] + 1, strategy="0 t")
    own = result.row("depletion", year=YEARS[-1] + 1)
    assert [ahead.lower, ahead.upper] == pytest.approx([own.lower, own.upper], rel=0.06)
    assert sk.project(grid, catches=[0], horizon=2, draws=100).healthy


@pytest.mark.slow
def test_draws_keep_to_the_index_when_no_one_cohort_is_known(monkeypatch):
    """MCMC gives a depletion of 0.32 (0.26 to 0.39) here, and plain normal draws 0.42 (0.28 to 0.62)."""
    options, _ = simulated(np.random.default_rng(3), 0.5)
    options["ages"]["weight"] = 0.03
    result = sk.fit_population(**options, method="normal", draws=150, search="local")
    drawn = result.row("depletion", year=YEARS[-1] + 1)
    assert [drawn.lower, drawn.estimate, drawn.upper] == pytest.approx([0.26, 0.32, 0.39], abs=0.025)
    assert all(check.status == "passed" for check in result.health)
    ahead = sk.project(result, catches=[0], horizon=2, draws=150)
    assert ahead.row("depletion", year=YEARS[-1] + 1, strategy="0 t").estimate == pytest.approx(
        drawn.estimate
    )

    monkeypatch.setattr(uncertainty, "with_effects_refitted", lambda fit, positions: positions)
    with own_jax_settings():
        fit = result._fitted
        plain = uncertainty.carry_uncertainty(fit, fit.linearised(), np.arange(1), fit.stream)
    assert "The draws put depletion at 0.4" in status(plain, "normal_draws").message


@pytest.mark.parametrize(
    ("sd", "slope"), [("estimate", 1), ({"log": {"start": -1}}, 1), ({"reciprocal": {"start": 4}}, -1)]
)
def test_an_sd_on_another_scale_is_watched(sd, slope):
    model = build(simulated(np.random.default_rng(3))[0] | with_deviations(sd=sd, autocorrelation="estimate"))
    slopes = log_sd_slopes(model, model.parameters.start())
    (place,) = np.flatnonzero(slopes)
    assert model.parameters.estimated[place].name.startswith("recruitment_sd")
    assert np.sign(slopes[place]) == slope


def with_deviations(**keys):
    return {"recruitment": CURVE | {"deviations": {"integrated": True} | keys}}


def test_a_cap_on_pup_survival_is_refused():
    index = pd.DataFrame({"year": YEARS, "fleet": "line", "index": 1.0, "sd_log": 0.1})
    recruitment = with_deviations(sd=0.4)["recruitment"] | {"cap_pup_survival": True}
    assert "cap_pup_survival: cannot go with integrated" in problems(index=index, recruitment=recruitment)


@pytest.mark.parametrize("persistence", [1, 0.6])
def test_persistent_recruitment_keeps_its_mean_and_carries_on(persistence):
    steps, sd = np.random.default_rng(1).normal(0, 0.2, 29), 0.2
    deviations = {
        "sd": sd,
        "persistence": persistence,
        "start": steps.tolist(),
        "fixed_years": [[1992, 2020]],
    }
    model = build(stock(recruitment=CURVE | {"deviations": deviations}))
    values = SlotValues(model.parameters, np.zeros(0), model.data().fixed)
    future, level, variance, expected = np.array([0.5, -1.0, 2.0]), 0.0, 0.0, [1.0]
    for step in np.r_[steps, sd * future]:
        level, variance = persistence * level + step, persistence**2 * variance + sd**2
        expected.append(np.exp(level - variance / 2))
    own = model.stock.deviations
    assert np.r_[own.by_year(values)[:, 0], own.in_future(values, future)] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sd": "estimate"}, "Add integrated = true"),
        ({"integrated": True, "sum_to_zero": True, "limits": [-5, 5]}, "cannot go with limits, sum_to_zero"),
        ({"integrated": True, "bias_ramp": {"years": [1995, 2000, 2010, 2015]}}, "cannot go with bias_ramp"),
        ({"integrated": True, "initial_regime_weight": 1}, "Then fix the initial `regime`"),
        ({"integrated": True, "weight": 2}, "cannot go with weight"),
        ({"persistence": 1, "autocorrelation": 0.3}, "cannot go with autocorrelation"),
        ({"persistence": 1, "years": [1995, 2015]}, "should end in 2020"),
    ],
)
def test_what_would_not_be_a_likelihood_is_refused(keys, message):
    index = pd.DataFrame({"year": YEARS, "fleet": "line", "index": 1.0, "sd_log": 0.1})
    assert message in problems(index=index, recruitment=CURVE | {"deviations": {"sd": 0.4} | keys})
