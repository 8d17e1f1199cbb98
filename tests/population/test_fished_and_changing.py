"""Diagnostics, variants and projections of a simulated stock that starts fished and whose net changes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from stocks import LINE, samples, stock

import sharkstock as sk
from sharkstock.population.diagnostics.aspm import _without_deviations
from sharkstock.population.fitting.uncertainty import ParameterDraws

pytestmark = pytest.mark.slow

GILLNET = {"form": "gamma", "mesh": 6, "theta1": 18.43, "theta2": 297.39}
DEVIATIONS = {"sd": 0.2, "years": [2000, 2003], "sum_to_zero": True}


def options(initial_f, late_l50, **changes):
    fleets = {
        "net": {
            "selectivity": GILLNET,
            "initial_f": initial_f,
            "blocks": [{"years": [2010, 2020], "selectivity": {"mesh": 7}}],
        },
        "line": {"selectivity": LINE, "blocks": [{"years": [2017, 2020], "selectivity": {"l50": late_l50}}]},
    }
    return stock(fleets=fleets, fishing="pulse", **changes)


@pytest.fixture(scope="module")
def fitted():
    before = pd.DataFrame({"fleet": ["net"], "catch": 1.0, "sd_log": 0.01})
    truth = sk.fit_population(**options(0.02, 135, initial_catch=before, **samples()))
    recruitment = stock()["recruitment"] | {"deviations": DEVIATIONS}
    data = sk.simulate_population(truth, seed=3)
    result = sk.fit_population(
        **options(
            {"start": 0.01}, {"start": 125}, unfished_recruits="estimate", recruitment=recruitment, **data
        )
    )
    assert result.healthy
    return result


def test_peels_from_before_a_block_hold_it_and_forecast_nothing_with_it(fitted):
    result = sk.run_diagnostics(fitted, checks=["retrospective", "hindcast"], peels=6)
    assert result.tables["retrospective"].peel.max() == 6
    assert set(result.tables["verdicts"].query("check == 'retrospective'").status) == {"passed"}
    forecasts = result.tables["hindcast"].dropna(subset="forecast")
    assert {2015, 2016, 2020} <= set(forecasts.year)
    assert 2017 not in set(forecasts.year)


def test_the_production_model_has_recruits_on_the_curve_and_still_takes_the_initial_catch(fitted):
    fit = fitted._fitted
    position, fixed = _without_deviations(fit)
    values, quantity = fit.outputs(position, fit.data._replace(fixed=fixed)), fit.outputs.rows.quantity
    np.testing.assert_allclose(values[quantity == "recruits"], values[quantity == "expected_recruits"])
    first = (
        sk.run_diagnostics(fitted, checks="aspm").tables["aspm"].query("year == 1991").set_index("quantity")
    )
    size = first.loc["spawning_output", ["full", "aspm"]] / first.loc["depletion", ["full", "aspm"]]
    # With F held, a stock of any size would start just as depleted.
    change = first.aspm["depletion"] - first.full["depletion"]
    assert change * np.sign(size.aspm - size.full) > 1e-5


def test_a_projection_carries_on_with_the_last_block(fitted):
    now = {"f": 0.05, "shares": {"net": 1}}
    meshes = {str(mesh): now | {"fleets": {"net": {"mesh": mesh}}} for mesh in (6, 7)}
    found = sk.project(
        fitted, strategies={"now": now, "msy": {"times_f_msy": 1}, **meshes}, horizon=5, draws=50
    )
    final = {name: found.row("depletion", strategy=name, year=2026).estimate for name in ("now", "6", "7")}
    assert final["now"] == pytest.approx(final["7"], rel=1e-12)
    assert final["now"] != pytest.approx(final["6"], rel=1e-3)
    assert found.row("f_ratio", strategy="msy", year=2021).estimate == pytest.approx(1, abs=1e-4)


def test_a_projection_starts_where_the_model_ends_or_says_that_it_does_not(fitted):
    fit = fitted._fitted
    drawn = ParameterDraws.at(fit, np.tile(fit.optimum.position, (2, 1)), "the optimum")
    exact = sk.project(replace(fitted, _fitted=replace(fit, drawn=drawn)), catches=0, horizon=5)
    assert exact.row("depletion", year=2021).estimate == pytest.approx(
        fitted.row("depletion", year=2021).estimate
    )
    assert not exact.warnings
    collapsed = fit.optimum.position - 0.5 * np.isin(fit.model.parameters.free, fit.model.stock.scale.slots)
    drawn = ParameterDraws.at(fit, np.tile(collapsed, (2, 1)), "too small a stock")
    astray = sk.project(replace(fitted, _fitted=replace(fit, drawn=drawn)), catches=0, horizon=5)
    assert "The draws start at" in astray.warnings[0]


def test_the_draws_of_a_stock_that_is_nearly_gone_start_within_the_models_interval(fitted):
    """Its likelihood is so curved that plain normal draws would start far below it."""
    found = sk.project(fitted, catches=0, horizon=5)
    ours, models = (each.row("depletion", year=2021) for each in (found, fitted))
    for end in ("estimate", "lower", "upper"):
        assert ours[end] == pytest.approx(models[end], abs=0.5 * models.se)
    assert "size of the stock adjusted" in found.notes[0]
    assert not found.warnings


def test_the_initial_f_has_a_profile_and_its_catch_can_be_reweighted(fitted):
    profile = sk.run_diagnostics(fitted, checks="profiles", profiles="initial_f[fleet=net]").row("profile")
    assert profile.lower < 0.02 < profile.upper
    varied = sk.run_sensitivity(
        fitted, variants={"loose": {"initial_catch.weight": 0.01}}, quantities="initial_f"
    )
    assert varied.row("initial_f", variant="loose").se > varied.row("initial_f", variant="base").se
