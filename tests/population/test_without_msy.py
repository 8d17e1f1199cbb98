"""What rests on MSY is left out where there is none, and no projection loses its draws to bounds."""

import numpy as np
import pytest
from stocks import samples, stock

import sharkstock as sk

pytestmark = pytest.mark.slow

RATIOS = {"spawning_ratio", "f_ratio", "probability_green", "probability_above_target", "rebuilding_years"}
SURVIVAL = {"form": "survival_based", "z_frac": 0.4}


@pytest.fixture(scope="module")
def panel():
    truth = stock(recruitment=SURVIVAL, index=samples()["index"], unfished_recruits=3e5)
    tables = sk.simulate_population(sk.fit_population(**truth))
    model = sk.fit_population(**truth | tables | {"unfished_recruits": "estimate"})
    return sk.run_sensitivity(
        model, variants={"flat": {"recruitment.z_frac": 1e-6}}, value_of_data={"times": [2], "trials": 2}
    )


def test_an_ensemble_with_such_a_member_has_no_ratios(panel, tmp_path):
    rows = panel.estimates
    assert set(rows[rows["variant"].isna()]["quantity"]) == {"depletion", "unfished_biomass", "msy"}
    assert np.isnan(panel.row("f_ratio", variant="flat")["estimate"])
    assert any(check.name == "msy" and "flat" in check.message for check in panel.health)
    sk.write_report(panel, tmp_path / "report.html")
    assert "∞" not in (tmp_path / "report.html").read_text("utf-8")


def test_its_projection_has_none_either_and_refuses_what_needs_them(panel):
    future = sk.project(panel, catches=[50], horizon=3, draws=100)
    assert not RATIOS & set(future.estimates["quantity"])
    assert "variant flat" in next(check.message for check in future.health if check.name == "msy")
    with pytest.raises(sk.InputError, match="times_f_msy: has no meaning"):
        sk.project(panel, strategies={"msy": {"times_f_msy": 1}}, horizon=3, draws=100)
    largest = {"largest_catch": {"risk": 0.5, "below": "target"}, "horizon": 3, "draws": 100}
    with pytest.raises(sk.InputError, match="target: is needed"):
        sk.project(panel, **largest)
    assert sk.project(panel, target=0.3, **largest).value("largest_catch") > 0


def test_dogfish_without_compensation_has_no_kobe_matrix(shared, tmp_path):
    future = sk.run_study(shared / "faults/no_compensation/study.toml")["projection.advice"]
    assert not future.tables
    assert not RATIOS & set(future.estimates["quantity"])
    assert (
        future.row("probability_above_limit", strategy="0 t", year=future.estimates["year"].max())["estimate"]
        < 0.01
    )
    sk.write_report(future, tmp_path / "report.html")
    assert "no compensation" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.long
def test_an_ensemble_of_dogfish_with_many_bounded_parameters_keeps_its_draws(shared):
    results = sk.run_study(shared / "faults/ensemble_projection/study.toml")
    future, pooled = results["projection.ensemble"], results["sensitivity.panel"].row("depletion")
    assert future.healthy
    assert not any("were kept" in check.message and check.status != "passed" for check in future.health)
    assert pooled["lower"] < future.row("depletion", year=pooled["year"])["estimate"] < pooled["upper"]
