"""The production model with its process SD estimated, by Laplace and by MCMC."""

import pickle
from copy import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from production_stock import UNFISHED, YEARS, simulate
from scipy import stats

import sharkstock as sk
from sharkstock.core.draws import Stream
from sharkstock.core.numerics import jax, own_jax_settings
from sharkstock.estimation.health import covariance_root
from sharkstock.estimation.marginal import minimise_marginal
from sharkstock.production.analysis import ANALYSIS
from sharkstock.production.by_laplace import fit_by_laplace
from sharkstock.production.model import Model
from sharkstock.production.searching import best_marginal_mode
from sharkstock.production.transport import Transport
from sharkstock.report.page import page_of
from sharkstock.runtime.packing import pack

pytestmark = pytest.mark.slow

PROCESS_SD, INDEX_SD = 0.1, 0.06


def stock(seed, process_sd=PROCESS_SD):
    options, biomass = simulate(seed, process_sd, INDEX_SD)
    return options | {"index": options["index"].assign(sd_log=INDEX_SD), "extra_sd": 0}, biomass


OPTIONS, BIOMASS = stock(1)


@pytest.fixture(scope="module")
def fitted():
    return sk.fit_production(**OPTIONS | {"process_sd": "estimate"}, method="laplace")


def with_data(fitted, options):
    """The same compiled model, with another simulated stock's catches and indices."""
    model = copy(fitted._fitted.model).with_catch(options["catch"]["catch"].to_numpy())
    model.index = model.index.assign(observed=options["index"]["index"].to_numpy())
    return model


def filtered(r, unfished, sd, rows):
    """The log-likelihood of one index by a filter on a grid of log depletion, summed over a grid of log q."""
    grid, step = np.linspace(np.log(0.04), np.log(1.8), 220, retstep=True)
    depletion, index = np.exp(grid), rows.set_index("year")["index"]
    log_q, q_step = np.linspace(-2.5, 2.5, 126, retstep=True)
    log_q += np.log(index.mean() / unfished / 0.5)
    middle = np.log(unfished * (depletion[:, None] + depletion) / 2)
    mass = np.tile(step * stats.norm.pdf(grid, -(sd**2) / 2, sd), (len(log_q), 1))
    for year, catch in zip(YEARS, OPTIONS["catch"]["catch"], strict=True):
        mean = np.maximum(depletion * (1 + r * (1 - depletion**2)) - catch / unfished, 1e-9)
        moves = step * stats.norm.pdf(grid, np.log(mean[:, None]) - sd**2 / 2, sd)
        for row, each in zip(mass, log_q, strict=True):
            errors = (np.log(index[year]) - each - middle) / INDEX_SD
            row[:] = row @ (moves * np.exp(-np.minimum(errors**2 / 2, 300))) / INDEX_SD / np.sqrt(2 * np.pi)
    return np.log(mass.sum() * q_step)


@pytest.mark.parametrize("values", [(0.15, 10_000, 0.1), (0.1, 15_000, 0.05), (0.2, 9000, 0.15)])
@own_jax_settings()
def test_the_marginal_likelihood_is_that_of_a_grid_filter(fitted, values):
    model = fitted._fitted.model
    used = (model.index["fleet"] == "longline").to_numpy(float)
    start = np.r_[np.log(values), fitted._fitted.optimum.position[3:]]
    held = (np.where(model.random, end, start) for end in (-np.inf, np.inf))
    found = minimise_marginal(model.density.given(model.data(used)), start, *held, spreads=model.pinned)
    # The model leaves out ½ ln 2π for each row, and gains one by the integral over q.
    ours = -found.value + model.parameters.prior_penalty(start) - (used.sum() - 1) * np.log(2 * np.pi) / 2
    assert ours == pytest.approx(filtered(*values, OPTIONS["index"].query("fleet == 'longline'")), abs=0.1)


@own_jax_settings()
def test_intervals_cover_simulated_stocks(fitted):
    errors, sds = [], []
    for seed in range(40):
        options, biomass = stock(seed)
        model = with_data(fitted, options)
        optimum = best_marginal_mode(model, model.start(), model.everything).best
        truth = np.log([UNFISHED, PROCESS_SD, biomass[-1] / UNFISHED])
        se = np.linalg.norm(covariance_root(optimum), axis=1)
        errors.append((optimum.position[[1, 2, -1]] - truth) / se[[1, 2, -1]])
        sds.append(np.exp(optimum.position[2]))
    assert ((np.abs(errors) < 1.96).mean(axis=0) >= 0.8).all()
    assert (np.std(errors, axis=0) > 0.6).all()
    assert np.median(sds) == pytest.approx(PROCESS_SD, rel=0.15)


def test_the_chains_mix_and_agree_with_laplace_but_for_the_tail_that_it_warns_of(fitted):
    sampled = sk.fit_production(**OPTIONS | {"process_sd": {"prior": {"lognormal": [0.1, 2]}}})
    assert [check.status for check in sampled.health[:3]] == ["passed"] * 3
    widths = {}
    for quantity, labels in [
        ("process_sd", {}),
        ("msy", {}),
        ("depletion", {"year": 2025}),
        ("f_ratio", {"year": 2024}),
        ("process_deviation", {"year": 2010}),
        ("catchability", {"fleet": "survey"}),
    ]:
        laplace, mcmc = (each.row(quantity, **labels) for each in (fitted, sampled))
        assert laplace["estimate"] == pytest.approx(mcmc["estimate"], abs=0.6 * mcmc["se"])
        widths[quantity] = (laplace["upper"] - laplace["lower"]) / (mcmc["upper"] - mcmc["lower"])
    (doubt,) = (check for check in fitted.health if check.status != "passed")
    assert "upper limit of unfished_biomass" in doubt.message
    assert sampled.row("unfished_biomass")["upper"] > 1.2 * fitted.row("unfished_biomass")["upper"]
    for quantity in ("process_sd", "depletion", "process_deviation"):
        assert widths[quantity] == pytest.approx(1, abs=0.3)


@own_jax_settings()
def test_the_sampled_density_is_the_models_times_the_jacobian(fitted):
    model, position = fitted._fitted.model, fitted._fitted.optimum.position
    transport, data = Transport(model, position), model.data(model.everything)
    sampled = transport.start(position) + np.random.default_rng(1).normal(0, 0.3, len(position) + 2)
    moved, log_determinant = jax.jit(transport.position)(sampled, data)
    jacobian = jax.jit(jax.jacfwd(lambda at: transport.position(at, data)[0]))(sampled)
    assert np.linalg.slogdet(jacobian[3:, 5:])[1] == pytest.approx(-log_determinant)
    assert moved[:3] == pytest.approx(sampled[:3])


@own_jax_settings()
def test_a_process_sd_that_goes_to_zero_is_named(fitted):
    found = fit_by_laplace(with_data(fitted, stock(1, process_sd=1e-9)[0]), Stream())
    (check,) = (each for each in found.health if each.name == "random_effects")
    assert check.status == "warning"
    assert check.message.startswith("process_sd goes to zero")
    assert np.abs(found.samples.state.process_deviation).max() < 0.01


def test_a_stock_with_no_mode_is_unhealthy_and_gives_no_status(fitted, monkeypatch):
    lost = replace(fitted._fitted.optimum, value=np.nan, correction=np.nan)
    monkeypatch.setattr("sharkstock.production.analysis.Model", lambda inputs: fitted._fitted.model)
    monkeypatch.setattr(Model, "marginal_mode", lambda *_, **__: lost)
    result = sk.fit_production(**OPTIONS, method="laplace")
    assert [each.name for each in result.health if each.status == "failed"] == ["random_effects"]
    assert result.estimates["lower"].isna().all()
    assert "unknown" in next(page_of("production").findings(result))


def test_diagnostics_and_projections_take_a_laplace_fit(fitted):
    result = sk.run_diagnostics(fitted, peels=2)
    assert set(result.tables["verdicts"]["check"]) == {"retrospective", "hindcast", "runs", "priors"}
    full = result.tables["retrospective"].query("peel == 0 and quantity == 'biomass'")
    assert full["estimate"].to_numpy() == pytest.approx(
        fitted.estimates.query("quantity == 'biomass'")["estimate"][:-1], rel=1e-3
    )
    copied = replace(fitted, _fitted=pickle.loads(pack(fitted._fitted)))
    future = sk.project(copied, horizon=1, strategies={"same": {"times_current_f": 1}})
    assert future.healthy
    assert future.value("f_ratio", year=2025).draws == pytest.approx(fitted.value("f_ratio", year=2024).draws)
    page = page_of("production")
    assert "chains" not in [chart.name for chart in page.charts(fitted)]
    assert all(len(table.rows) for table in page.tables(fitted))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"process_sd": "estimate"}, "process_sd: needs a prior to be sampled"),
        ({"method": "laplace", "mcmc": {"chains": 2}}, "mcmc: has no effect"),
        ({"refits": 3}, "refits: should be 0, or at least 10"),
    ],
)
def test_options_that_do_not_suit_the_method_are_refused(changes, message):
    with pytest.raises(sk.InputError, match=message):
        ANALYSIS.check(OPTIONS | changes, Stream())


@pytest.mark.long
def test_a_vague_size_whose_upper_limit_is_a_third_too_low_draws_a_warning(shared):
    """For mako, MCMC puts it at about a million tonnes."""
    catch, index = (pd.read_csv(shared / f"faults/priors_verdict/{name}.csv") for name in ("catch", "cpue"))
    r = {"prior": {"normal": [0.037, 0.016]}}
    fit = sk.fit_production(catch=catch, index=index, r=r, process_sd=0.13, method="laplace")
    assert fit.row("unfished_biomass")["upper"] < 800_000
    (check,) = (each for each in fit.health if each.name == "normality")
    assert "upper limit of unfished_biomass" in check.message


@pytest.mark.long
def test_dogfish_mixes_between_its_modes_and_laplace_warns_of_them(shared):
    tables = {name: pd.read_csv(shared / f"faults/wrong_optimum/{name}.csv") for name in ("catch", "index")}
    options = tables | {"r": {"prior": {"lognormal": [0.04, 0.4]}}}
    sampled = sk.fit_production(**options)
    assert [check.status for check in sampled.health[:3]] == ["passed"] * 3
    is_large = (
        sampled.tables["posterior"].groupby("chain")["depletion[year=2024]"].agg(lambda x: (x > 0.3).mean())
    )
    assert is_large.between(0.15, 0.45).all()
    health = {check.name: check.status for check in sk.fit_production(**options, method="laplace").health}
    assert health["optima"] == "warning"
