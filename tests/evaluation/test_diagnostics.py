"""The statistics against printed values, and each check on a sound fit and a faulty one."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stocks import LINE, NET, YEARS, samples, stock

import sharkstock as sk
from sharkstock.estimation.time_series import forecast_test, mase, runs_test
from sharkstock.evaluation.diagnostics.judging import judge_hindcast, judge_retrospective, judge_runs
from sharkstock.report.page import page_of

CORE = ["jitter", "retrospective", "hindcast", "runs", "aspm"]


@pytest.fixture(scope="module")
def truth():
    return sk.fit_population(**stock(**samples()))


@pytest.fixture(scope="module")
def model(truth):
    fleets = {
        "net": {"selectivity": NET | {"l50": "estimate", "width": "estimate"}},
        "line": {"selectivity": LINE},
    }
    tables = sk.simulate_population(truth, seed=3)
    return sk.fit_population(**stock(unfished_recruits="estimate", fleets=fleets, **tables))


@pytest.fixture(scope="module")
def sound(model):
    return sk.run_diagnostics(model, checks=CORE, jitters=4)


def with_index(model, **factors):
    fit = model._fitted
    index, *others = fit.data.observed
    index = {name: values * factors.get(name, 1) for name, values in index.items()}
    return replace(model, _fitted=fit.refit(fit.data._replace(observed=(index, *others))))


def warned(result):
    return set(result.tables["verdicts"].query("status == 'warning'").check)


def test_each_peel_is_compared_in_its_own_last_year():
    fits = {2020: [100, 80, 70], 2019: [105, 88, 500], 2018: [120, 500, 500]}
    rows = pd.concat(
        pd.DataFrame({"year": [2018, 2019, 2020], "estimate": values, "last_year": last, "peel": 2020 - last})
        for last, values in fits.items()
    ).assign(quantity="biomass")
    (verdict,) = judge_retrospective(rows)
    assert (verdict.value, verdict.status) == (pytest.approx(0.15), "passed")
    (verdict,) = judge_retrospective(rows.assign(estimate=rows.estimate * np.where(rows.peel, 0.7, 1)))
    assert (verdict.value, verdict.status) == (pytest.approx(-0.195), "warning")


def test_mase_is_on_the_log_scale_and_skips_gaps():
    assert mase([4, 16], [2, 32], [1, 4]) == pytest.approx(0.5)
    rows = pd.DataFrame({"year": [7, 1, 2, 5], "observed": [64, 1, 4, 16], "forecast": [8, 9, 32, 2]})
    (verdict,) = judge_hindcast(rows.assign(fleet="net", sd_log=0.1))
    assert (verdict.value, verdict.status) == (pytest.approx(1.5), "warning")
    (verdict,) = judge_hindcast(rows.assign(fleet="net", sd_log=2))
    assert verdict.status == "passed"
    assert "no skill" in verdict.message


def test_the_forecast_test_has_its_stated_size_and_sees_a_bias():
    errors = np.random.default_rng(1).standard_normal((4000, 5))
    assert np.mean([forecast_test(each) < 0.05 for each in errors]) == pytest.approx(0.05, abs=0.01)
    assert np.mean([forecast_test(each + 1.5) < 0.05 for each in errors]) > 0.8


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([-1, 1]), min_size=2, max_size=10).filter(lambda signs: len(set(signs)) == 2))
def test_the_runs_test_matches_a_count_of_every_order(signs):
    places = range(len(signs))
    every = [1 + np.diff(np.isin(places, above)).sum() for above in combinations(places, signs.count(1))]
    runs, p = runs_test([0, *signs])
    assert p == pytest.approx(np.mean(np.array(every) <= runs))


def test_a_series_too_short_to_fail_does_not_pass():
    def status(residuals):
        rows = pd.DataFrame({"residual": residuals, "year": range(len(residuals)), "fleet": "net"})
        return next(judge_runs(rows)).status

    assert status([1] * 3 + [-1] * 3) == "not tested"
    assert status([1] * 4 + [-1] * 4) == status([1] * 8) == "warning"


def test_a_sound_fit_passes(sound):
    assert set(sound.tables["verdicts"].query("status == 'passed'").check) == set(CORE)
    assert not warned(sound) & {"jitter", "retrospective", "aspm"}
    assert sound.value("jitter_share_returned") == 1
    assert 0 < abs(sound.value("mohns_rho", of="depletion")) < 0.05


def test_the_last_index_moves_the_full_fit_but_no_peel_or_forecast(model, sound):
    spiked = with_index(model, observed=np.where(YEARS == 2020, 10, 1))
    changed = sk.run_diagnostics(spiked, checks=["retrospective", "hindcast"])
    before, after = (each.tables["retrospective"] for each in (sound, changed))
    np.testing.assert_allclose(after.estimate[after.peel > 0], before.estimate[before.peel > 0], rtol=1e-6)
    assert (after.estimate / before.estimate)[after.peel == 0].max() > 1.02
    np.testing.assert_allclose(*(each.tables["hindcast"].forecast for each in (sound, changed)), rtol=1e-6)


def test_peels_count_back_from_the_last_data(model):
    shortened = with_index(model, used=YEARS <= 2018)
    table = sk.run_diagnostics(shortened, checks="retrospective", peels=2).tables["retrospective"]
    assert list(table.last_year.unique()) == [2018, 2017, 2016]


@pytest.mark.parametrize(("drift", "check"), [(-0.04, "runs"), (0.04, "aspm")])
def test_a_drifting_index_is_caught(model, drift, check):
    """No size of stock can follow the steep decline; a larger one follows the rise, against the lengths."""
    drifting = with_index(model, observed=np.exp(drift * (YEARS - 1991)))
    assert warned(sk.run_diagnostics(drifting, checks=check)) == {check}


def test_jitters_find_a_better_optimum(model):
    fit = model._fitted
    position = fit.optimum.position + 0.05
    stalled = replace(fit.optimum, position=position, value=fit.model.objective(position, fit.data)[0])
    result = sk.run_diagnostics(
        replace(model, _fitted=replace(fit, optimum=stalled)), checks="jitter", jitters=2
    )
    assert list(result.tables["verdicts"].status) == ["warning", "warning"]
    np.testing.assert_allclose(
        result.tables["jitter_best"].better, model.tables["parameters"].estimate[:3], 1e-4
    )


def test_failed_peels_are_named(model):
    fit = model._fitted
    index, *others = fit.data.observed
    late = fit.data._replace(observed=(index | {"used": index["used"] * (YEARS > 2017)}, *others))
    blind = replace(fit, data=late._replace(weights=np.array([1.0, 0, 0])))
    verdicts = sk.run_diagnostics(replace(model, _fitted=blind), checks="retrospective", peels=2).tables[
        "verdicts"
    ]
    assert list(verdicts.status) == ["warning"]
    assert "2019, 2018 failed" in verdicts.message[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"checks": "retro"}, "retrospective"),
        ({"checks": []}, "at least 1"),
        ({"checks": "runs", "peels": 3}, "not being made"),
        ({"checks": "profiles"}, "is needed"),
        ({"checks": "retrospective", "peels": 30}, "would leave no data"),
    ],
)
def test_bad_options_are_refused(model, options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.run_diagnostics(model, **options)


def test_a_result_from_files_is_refused(model):
    with pytest.raises(sk.InputError, match="results folder"):
        sk.run_diagnostics(replace(model, _fitted=None))


def test_the_page_states_every_threshold_and_draws_every_check(sound):
    page = page_of("diagnostics")
    first = next(iter(page.tables(sound))).rows
    assert (first.passes_if[first.verdict != "Not tested"] != "").all()
    assert "The model passed" in next(iter(page.findings(sound)))
    assert [chart.name for chart in page.charts(sound)] == CORE
    assert all(sk.plot(sound, name).axes for name in CORE)


@pytest.mark.slow
def test_a_planted_drift_in_catchability_is_measured(model):
    drifting = with_index(model, observed=1.03 ** (YEARS - 1991))
    before, after = (sk.run_diagnostics(each, checks="drift") for each in (model, drifting))
    assert (warned(before), warned(after)) == (set(), {"drift"})
    assert before.health == ()
    assert [(check.name, check.status) for check in after.health] == [("drift", "warning")]
    assert after.health[0].message.startswith("The test of drift warns for catchability. The data fit best")
    rates = [1 + each.value("catchability_drift") for each in (before, after)]
    assert rates[1] / rates[0] == pytest.approx(1.03, abs=1e-3)


def test_the_verdicts_open_the_page(sound, tmp_path):
    sk.write_report(sound, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.count(". Verdicts</h3>") == 1
    assert page.index(". Verdicts</h3>") < page.index("<figure")


def test_drift_is_measured_in_a_model_that_estimates_nothing(truth):
    index = np.asarray(truth._fitted.details.expected[0]["index"])
    result = sk.run_diagnostics(with_index(truth, observed=index * 0.97 ** (YEARS - 1991)), checks="drift")
    assert warned(result) == {"drift"}
    assert result.value("catchability_drift") == pytest.approx(-0.03, abs=1e-3)


def test_kept_and_discarded_samples_are_separate_series():
    """Pooled, their signs would alternate and hide that each has a trend."""
    trend = np.linspace(-1, 1, 12)
    rows = pd.DataFrame({"year": np.tile(range(12), 2), "residual": [*trend, *-trend], "fleet": "net"})
    verdicts = list(judge_runs(rows.assign(part=np.repeat(["kept", "discarded"], 12))))
    assert [(each.subject, each.status) for each in verdicts] == [
        ("net", "warning"),
        ("net, discarded", "warning"),
    ]
