"""Projections against the equilibrium code, the fitted past and closed forms."""

from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from stocks import LINE, NET, build, samples, stock

import sharkstock as sk
from sharkstock.evaluation.sensitivity.ensemble import project_members
from sharkstock.management.projection.risk import largest_within, years_to_reach
from sharkstock.population.fitted import AgeStructured

pytestmark = pytest.mark.slow

FORMS = {
    "beverton_holt": {"steepness": 0.5},
    "survival_based": {"z_frac": 0.6, "beta": 2},
    "density_dependent_pups": {"strength": 2},
    "density_dependent_mortality": {"strength": 0.5},
}
GILLNET = {"form": "gamma", "mesh": 6, "theta1": 18.43, "theta2": 297.39}
LONG = 600


def path(result, quantity, strategy):
    rows = result.estimates
    return rows[(rows.quantity == quantity) & (rows.strategy == strategy)].estimate.to_numpy()


@pytest.mark.parametrize(
    "form",
    [
        pytest.param(each, marks=[pytest.mark.long] * (each in ("survival_based", "density_dependent_pups")))
        for each in FORMS
    ],
)
def test_a_long_projection_at_f_msy_settles_on_msy(form):
    fishing = "pulse" if form.startswith("density") else "continuous"
    model = sk.fit_population(**stock(recruitment={"form": form, **FORMS[form]}, fishing=fishing))
    found = sk.project(model, horizon=LONG, strategies={"msy": {"times_f_msy": 1}}, draws=2)
    assert path(found, "catch", "msy")[-1] == pytest.approx(model.value("msy"), rel=1e-4)
    assert path(found, "depletion", "msy")[-1] == pytest.approx(model.value("depletion_msy"), rel=1e-4)
    assert path(found, "probability_no_overfishing", "msy").all()


@pytest.fixture(scope="module")
def fitted():
    data = sk.simulate_population(sk.fit_population(**stock(**samples())), seed=3)
    net = {"selectivity": NET | {"l50": "estimate", "width": "estimate"}}
    fleets = {"net": net, "line": {"selectivity": LINE}}
    return sk.fit_population(**stock(unfished_recruits="estimate", fleets=fleets, **data))


def released(mortality, **rule):
    change = (rule or {"retention_ban": True}) | {"discard_mortality": mortality}
    return {"times_current_f": 1, "fleets": {"net": change, "line": change}}


@pytest.fixture(scope="module")
def advice(fitted):
    strategies = {
        "now": {"times_current_f": 1},
        "half": {"times_current_f": 0.5},
        "harmless ban": released(0),
        "half ban": released(0.5),
        "lethal limit": released(1, min_length=125),
        "rule": {"catch": 100, "control_rule": {"closed_below": 0, "full_above": 1}},
        "steps": {"catch": [10, 20], "shares": {"line": 1}},
    }
    options = {"catches": [0, 5000], "largest_catch": {"risk": 0.1}, "draws": 50}
    return sk.project(fitted, strategies=strategies, **options)


def test_releases_are_fishing_scaled_by_their_mortality(advice):
    for one, other in (("harmless ban", "0 t"), ("half ban", "half"), ("lethal limit", "now")):
        for quantity in ("depletion", "catch", "f_ratio"):
            np.testing.assert_allclose(path(advice, quantity, one), path(advice, quantity, other), atol=1e-7)
    assert not path(advice, "landings", "half ban").any()
    np.testing.assert_allclose(path(advice, "landings", "now"), path(advice, "catch", "now"))
    assert (path(advice, "landings", "lethal limit") < 0.9 * path(advice, "catch", "lethal limit")).all()


def test_catches_follow_their_list_and_rule(advice):
    np.testing.assert_allclose(path(advice, "catch", "steps"), [10] + [20] * 19)
    np.testing.assert_allclose(path(advice, "catch", "rule"), 100 * path(advice, "depletion", "rule")[:-1])


def test_catch_not_taken_is_reported(advice):
    taken, missed = (path(advice, each, "5000 t") for each in ("catch", "catch_not_taken"))
    np.testing.assert_allclose(taken + missed, 5000)
    assert path(advice, "probability_catch_not_taken", "5000 t")[-1] == 1
    assert [each for each in advice.warnings if "'5000 t'" in each]
    assert not [each for each in advice.warnings if "'now'" in each]


def test_draws_carry_on_from_the_models_own(fitted, advice):
    own = fitted.value("depletion", year=2021).draws[:50]
    assert path(advice, "depletion", "now")[0] == pytest.approx(np.median(own), rel=2e-3)
    assert np.corrcoef(own, advice.value("depletion", strategy="0 t", year=2041).draws)[0, 1] > 0.9


def test_the_largest_catch_is_at_the_edge_of_the_risk(fitted, advice):
    catch = advice.value("largest_catch")
    again = sk.project(fitted, catches=[catch, 1.01 * catch], draws=50).estimates
    safe, unsafe = again[(again.quantity == "probability_above_limit") & (again.year == 2041)].estimate
    assert safe >= 0.9 > unsafe


def test_an_ensemble_draws_by_weight(fitted):
    fit = fitted._fitted
    larger = fit.refit(fit.data._replace(catch=fit.data.catch * 10))
    members = [
        ("base", 0.7, AgeStructured(fit).projector()),
        ("larger", 0.3, AgeStructured(larger).projector()),
    ]
    ensemble = SimpleNamespace(
        projector=lambda: partial(project_members, members), is_sampled=False, catch_unit="t"
    )
    both = replace(fitted, kind="sensitivity", _fitted=ensemble)
    found = sk.project(both, strategies={"now": {"times_current_f": 1}}, draws=50)
    catch = found.value("mean_catch", strategy="now").draws
    assert np.mean(catch > 5 * catch.min()) == 0.3


def test_refits_and_a_new_mesh():
    fleets = {"net": {"selectivity": GILLNET}, "line": {"selectivity": GILLNET | {"mesh": 7}}}
    options = stock(
        fleets=fleets, fishing="pulse", mortality={"uniform": [0.17, 0.19]}, refits=50, unfished_recruits=4e5
    )
    model = sk.fit_population(**options)
    strategies = {
        "changed": {"f": 0.05, "shares": {"net": 1}, "fleets": {"net": {"mesh": 7}}},
        "seven": {"f": 0.05, "shares": {"line": 1}},
        "six": {"f": 0.05, "shares": {"net": 1}},
    }
    found = sk.project(model, strategies=strategies)
    changed, seven, six = (path(found, "depletion", name) for name in strategies)
    np.testing.assert_allclose(changed, seven)
    assert abs(six[-1] - seven[-1]) > 1e-3
    assert six[0] == pytest.approx(np.median(model.value("depletion", year=2021).draws))


def test_rebuilding_must_last_and_a_search_can_fail():
    assert years_to_reach(np.array([0.6, 0.4, 0.5, 0.9]), 0.5) == 2
    assert np.isnan(years_to_reach(np.array([0.6, 0.4]), 0.5))
    assert 99.5 <= largest_within(lambda catch: catch / 1000, 0.1, 3) <= 100
    assert np.isnan(largest_within(lambda catch: 0.2, 0.1, 3))


@pytest.mark.parametrize(
    ("strategy", "message"),
    [
        ({"catch": 1, "f": 1}, "just one of"),
        ({"catch": -1}, "strategies.a.catch"),
        ({"catch": [1] * 21}, "more years than the horizon"),
        ({"f": 1, "shares": {"nett": 1}}, "Did you mean 'net'"),
        ({"f": 1, "shares": {"net": 0.5}}, "sum to 1"),
        ({"f": 1, "fleets": {"net": {"mesh": 7}}}, "gillnet curve"),
        ({"f": 1, "fleets": {"net": {"min_length": 90}}}, "discard_mortality"),
        (released(0.5, min_length=1100), "Lengths are in cm"),
    ],
)
def test_bad_strategies_are_refused(fitted, strategy, message):
    with pytest.raises(sk.InputError, match=message):
        sk.project(fitted, strategies={"a": strategy})


def test_a_loaded_result_is_refused(fitted):
    with pytest.raises(sk.InputError, match="results folder"):
        sk.project(replace(fitted, _fitted=None), catches=0)


def test_future_recruitment_has_the_models_spread_and_mean():
    deviations = {"sd": 0.4, "years": [2019, 2020]}
    model = build(stock(recruitment=stock()["recruitment"] | {"deviations": deviations}, **samples()))
    errors = np.random.default_rng(1).standard_normal(20_000)
    found = np.asarray(model.stock.deviations.in_future(model.parameters.central_values(), errors))
    assert found.mean() == pytest.approx(1, abs=0.01)
    assert np.log(found).std() == pytest.approx(0.4, rel=0.02)


def test_generation_time_matches_a_sum_without_a_plus_group(fitted, advice):
    ages = np.arange(400)
    fecundity = fitted._fitted.details.life.fecundity[0][np.minimum(ages, 20)]
    expected = np.average(ages, weights=fecundity * np.exp(-0.18 * ages))
    assert advice.value("generation_time").central == pytest.approx(expected)
