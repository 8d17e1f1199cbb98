"""Fits to simulated data: truth is recovered, and faults are named."""

import numpy as np
import pandas as pd
import pytest
from stocks import LINE, NET, samples, series, stock

import sharkstock as sk

pytestmark = pytest.mark.slow

TRUTH = {"unfished_recruits": 1e5, "selectivity_l50[fleet=net]": 90, "selectivity_width[fleet=net]": 20}
FLEETS = {
    "net": {"selectivity": NET | {"l50": "estimate", "width": "estimate"}},
    "line": {"selectivity": LINE},
}


@pytest.fixture(scope="module")
def truth():
    return sk.fit_population(**stock(**samples()))


@pytest.fixture(scope="module")
def options(truth):
    return stock(unfished_recruits="estimate", fleets=FLEETS, **sk.simulate_population(truth, seed=3))


@pytest.fixture(scope="module")
def result(options):
    return sk.fit_population(**options)


def test_truth_is_recovered_from_worked_out_starts(result, truth):
    assert result.healthy
    parameters = result.tables["parameters"].set_index("parameter")
    for name, true in TRUTH.items():
        assert abs(parameters.estimate[name] - true) < 3 * parameters.se[name] < 0.3 * true
    assert abs(parameters.start["unfished_recruits"] / 1e5 - 1) > 0.1
    depletion = result.row("depletion", year=2021)
    assert abs(depletion.estimate - series(truth, "depletion")[2021]) < 3 * depletion.se


def test_standard_errors_match_the_scatter_of_refits(result):
    fit, generator = result._fitted, np.random.default_rng(1)
    row = result.row("depletion", year=2021)
    found = []
    for _ in range(80):
        pairs = zip(fit.model.observations, fit.details.expected, strict=True)
        observed = tuple(each.simulate(expected, each.data, generator) for each, expected in pairs)
        refit = fit.refit(fit.data._replace(observed=observed))
        assert refit.healthy
        found.append(fit.outputs(refit.optimum.position, refit.data)[row.name])
    assert np.std(found) == pytest.approx(row.se, rel=0.25)
    assert np.mean(found) == pytest.approx(row.estimate, abs=0.4 * row.se)
    assert result.value("depletion", year=2021).draws.std() == pytest.approx(row.se, rel=0.1)


@pytest.mark.parametrize("shrink", [0, 0.5, 3, 12])
def test_gradients_match_differences_even_in_a_crashed_stock(result, shrink):
    fit = result._fitted
    position = fit.optimum.position + 0.05 - np.array([shrink, 0, 0])
    gradient = fit.model.value_and_gradient(position, fit.data)[1]
    ahead, behind = (
        np.array(
            [fit.model.value_and_gradient(position + step, fit.data)[0] for step in sign * 1e-6 * np.eye(3)]
        )
        for sign in (1, -1)
    )
    np.testing.assert_allclose(
        gradient, (ahead - behind) / 2e-6, rtol=1e-4, atol=1e-6 * np.abs(gradient).max()
    )
    assert shrink == 0 or gradient[0] < 0


def test_a_start_in_a_crashed_stock_reaches_the_same_optimum(options, result):
    crashed = sk.fit_population(**options | {"unfished_recruits": {"start": 100}})
    assert crashed.healthy
    assert crashed.row("msy").estimate == pytest.approx(result.row("msy").estimate, rel=1e-6)


def test_a_stock_held_too_small_fails_for_catch_not_taken(options):
    small = sk.fit_population(**options | {"unfished_recruits": {"start": 9000, "upper": 10_000}})
    checks = {check.name: check for check in small.health}
    assert not small.healthy
    assert checks["catch"].status == "failed"
    assert "too small" in checks["catch"].message
    assert "unfished_recruits (upper bound, 10000)" in checks["bounds"].message


def test_a_change_of_units_changes_only_the_scale(options, result):
    catch = options["catch"].assign(catch=1000 * options["catch"].catch)
    larger = sk.fit_population(**options | {"catch": catch})
    for quantity, factor in [("biomass", 1000), ("depletion", 1), ("f", 1)]:
        np.testing.assert_allclose(series(larger, quantity), factor * series(result, quantity), rtol=1e-6)
    assert larger.row("msy").se == pytest.approx(1000 * result.row("msy").se, rel=1e-4)


def test_reference_points_agree_with_the_yield_curve_and_the_years(result):
    curve = result.tables["yield_curve"]
    top = curve.loc[curve["yield"].idxmax()]
    for quantity, column in [
        ("msy", "yield"),
        ("f_msy", "f"),
        ("depletion_msy", "depletion"),
        ("spr_msy", "spr"),
    ]:
        assert result.row(quantity).estimate == pytest.approx(top[column], rel=1e-9)
    assert curve.depletion[0] == pytest.approx(1)
    assert series(result, "f_ratio")[2020] == pytest.approx(series(result, "f")[2020] / top.f, rel=1e-3)
    assert (result.estimates.query("quantity == 'spr'").upper <= 1).all()


def test_an_uncertain_input_is_carried_through_paired_refits(options, result):
    mortality = sk.uncertain("m", lognormal=[0.18, 0.1], draws=30)
    mortality.draws[4] = np.nan
    pooled = sk.fit_population(**options | {"mortality": mortality, "refits": 30, "draws": 30})
    f_msy = pooled.value("f_msy").draws
    assert np.flatnonzero(np.isnan(f_msy)).tolist() == [4]
    assert np.corrcoef(np.delete(f_msy, 4), np.delete(mortality.draws, 4))[0, 1] > 0.9
    assert pooled.row("f_msy").se > 3 * result.row("f_msy").se
    assert "29 of 30 refits" in pooled.health[-1].message


def test_central_values_alone_are_announced(options):
    central = sk.fit_population(**options | {"mortality": {"lognormal": [0.18, 0.1]}, "refits": 0})
    assert "Only the central values of m_adult" in central.warnings[-1]


def test_normal_draws_agree_with_the_delta_method(options, result):
    drawn = sk.fit_population(**options | {"method": "normal", "draws": 400})
    for quantity in ("msy", "f_msy", "unfished_biomass"):
        assert drawn.row(quantity).estimate == pytest.approx(result.row(quantity).estimate, rel=0.01)
        assert drawn.row(quantity).se == pytest.approx(result.row(quantity).se, rel=0.15)


@pytest.mark.long
def test_mcmc_estimates_the_sd_of_deviations_and_gives_msy_for_each_draw(options, result):
    deviations = {"sd": {"prior": {"lognormal": [0.3, 0.5]}}, "years": [2000, 2009]}
    recruitment = options["recruitment"] | {"deviations": deviations}
    changes = {"recruitment": recruitment, "method": "mcmc", "mcmc": {"samples": 250, "warmup": 120}}
    sampled = sk.fit_population(**options | changes)
    assert sampled.healthy, sampled.health
    assert sampled.row("recruitment_sd").estimate < 0.25  # the data were simulated without deviations
    assert sampled.row("msy").lower < result.row("msy").estimate < sampled.row("msy").upper
    size = sampled.tables["posterior"]["unfished_recruits"]
    np.testing.assert_allclose(sampled.value("unfished_recruits").draws, size)
    assert np.corrcoef(sampled.value("msy").draws, size)[0, 1] > 0.99
    assert sampled.tables["parameters"].r_hat.max() < 1.05
    fit = sampled._fitted
    values = fit.outputs(fit.optimum.position, fit.data._replace(catch=0 * fit.data.catch))
    np.testing.assert_allclose(values[fit.outputs.rows.quantity == "dynamic_depletion"], 1)
    assert np.ptp(values[fit.outputs.rows.quantity == "depletion"]) > 1e-3


def test_an_uncertain_catch_history_is_refitted_draw_by_draw(options, result):
    factors = {draw: 0.7 + 0.05 * draw for draw in range(14) if draw != 2}
    catch = options["catch"]
    drawn = [catch.assign(draw=draw, catch=factor * catch.catch) for draw, factor in factors.items()]
    pooled = sk.fit_population(
        **options | {"catch": pd.concat([catch, *drawn], ignore_index=True), "refits": 14}
    )
    msy = pooled.value("msy").draws
    assert np.flatnonzero(np.isnan(msy)).tolist() == [2]
    scaled = result.row("msy").estimate * np.array(list(factors.values()))
    np.testing.assert_allclose(
        np.delete(msy, 2), scaled, rtol=4 * result.row("msy").se / result.row("msy").estimate
    )
    assert pooled.row("msy").se > 2 * result.row("msy").se
    assert pooled.row("depletion", year=2021).se == pytest.approx(
        result.row("depletion", year=2021).se, rel=0.1
    )


def test_the_stock_crashes_where_spr_is_one_over_compensation(result):
    curve = result.tables["yield_curve"]
    crash = result.row("f_crash").estimate
    assert np.interp(crash, curve.f, curve.spr) == pytest.approx(1 / 4, rel=1e-3)  # steepness 0.5
    np.testing.assert_allclose(series(result, "dynamic_depletion"), series(result, "depletion"))
