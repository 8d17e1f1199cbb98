"""Indirect natural mortality, against printed tables and closed forms, and as an option of other analyses."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stocks import build, stock

import sharkstock as sk
from sharkstock.core.results import pending
from sharkstock.core.settings import Settings, parse
from sharkstock.demography.estimators import ESTIMATORS
from sharkstock.references.mortality import Mortality

SANDBAR = {"linf": 239.6, "k": 0.0402, "birth_length": 42.5}
WEIGHT = {"coefficient": 1e-5, "exponent": 3}
MAX_AGE = sk.uncertain("max_age", discrete=list(range(30, 40)), weights=list(range(10, 0, -1)))


class Option(Settings):
    mortality: Mortality


def option(given):
    return parse(Option, {"mortality": given}).mortality


def at_age(result, method):
    return result.estimates.query("method == @method")["estimate"].to_numpy()


@pytest.fixture(scope="module")
def sandbar():
    return sk.estimate_mortality(
        growth=SANDBAR, weight=WEIGHT, max_age=MAX_AGE, age_at_maturity=16, temperature=24
    )


def test_mcauley_table_5_12(sandbar):
    printed = {"pauly": 0.113, "jensen_k": 0.060, "jensen_k_empirical": 0.064}
    for method, rate in printed.items():
        assert sandbar.row("m", method=method).estimate == pytest.approx(rate, abs=0.002)
        assert np.isnan(sandbar.row("m", method=method).lower)
    maxima = {
        "hoenig_fish": (0.106, 0.139),
        "hoenig_cetacean": (0.105, 0.132),
        "hoenig_combined": (0.116, 0.15),
    }
    for method, ends in maxima.items():
        draws = sandbar.value("m", method=method).draws
        assert (draws.min(), draws.max()) == pytest.approx(ends, abs=0.0006)


def test_chen_and_watanabe_match_mcauley_table_5_13(sandbar):
    printed = {0: 0.228, 1: 0.193, 5: 0.123, 10: 0.090, 20: 0.064, 30: 0.053, 38: 0.049}
    assert at_age(sandbar, "chen_watanabe")[list(printed)] == pytest.approx(
        list(printed.values()), abs=0.0015
    )


def test_chen_and_watanabe_in_old_age_follow_the_published_form():
    k, t0, age = 0.2, -1.5, 18
    onset = -np.log(1 - np.exp(k * t0)) / k + t0
    left, past = np.exp(-k * (onset - t0)), age - onset
    expected = k / (1 - left + k * left * past - k**2 * left * past**2 / 2)
    options = {"growth": {"linf": 150, "k": k, "t0": t0}, "methods": "chen_watanabe"}
    assert sk.estimate_mortality(max_age=age, **options).row("m", age=age).estimate == pytest.approx(expected)
    with pytest.raises(sk.InputError, match="chen_watanabe gives no rate from age 24"):
        sk.estimate_mortality(max_age=40, **options)


@pytest.mark.parametrize(
    ("maturity", "oldest", "k", "printed"),
    [(2.27, 14, 0.336, [0.73, 0.31, 0.50]), (5.22, 20, 0.089, [0.32, 0.22, 0.13])],
)
def test_tobin_table_7(maturity, oldest, k, printed):
    methods, growth = ["jensen_maturity", "hoenig_simple", "jensen_k"], SANDBAR | {"k": k}
    result = sk.estimate_mortality(methods=methods, age_at_maturity=maturity, max_age=oldest, growth=growth)
    assert list(result.estimates.estimate) == pytest.approx(printed, abs=0.0051)


def test_weights_reach_the_formulas_in_grams():
    options = {"growth": {"linf": 300, "k": 0.1, "birth_length": 100}, "weight": WEIGHT, "max_age": 20}
    result = sk.estimate_mortality(**options)  # a pup of 10 kg
    assert at_age(result, "lorenzen")[0] == pytest.approx(3 * 10_000**-0.288)
    assert at_age(result, "peterson_wroblewski")[0] == pytest.approx(1.92 * 2_000**-0.25)
    assert np.log(at_age(result, "gislason")[0]) == pytest.approx(
        0.55 - 1.61 * np.log(100) + 1.44 * np.log(300) + np.log(0.1)
    )
    in_grams = sk.estimate_mortality(**options | {"weight": {"coefficient": 0.01, "exponent": 3}})
    assert "needs kg and cm" in in_grams.warnings[0]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(0.02, 0.5), st.floats(5, 90))
def test_every_estimator_broadcasts_and_falls_for_slower_larger_sharks(k, oldest):
    slower = np.array([1.0, 2.0])[:, None, None] * np.ones((3, 4))
    life = {"k": k / slower, "max_age": oldest * slower, "age_at_maturity": slower, "weight": 5 * slower}
    life |= {
        "linf": 200,
        "birth_length": 50,
        "length": 90,
        "age": 0,
        "temperature": 20,
        "dry_weight_share": 0.2,
    }
    for estimator in ESTIMATORS.values():
        fast, slow = estimator(life)
        assert slow.shape == (3, 4)
        assert ((slow > 0) & (slow < fast)).all()


def test_an_average_is_weighted_and_paired_with_its_inputs():
    options = {"max_age": MAX_AGE, "methods": ["hoenig_simple", "hamel_cope"], "weights": {"hamel_cope": 3}}
    result = sk.estimate_mortality(combine="average", **options)
    np.testing.assert_allclose(result.value("m").draws, (4.3 + 3 * 5.4) / 4 / MAX_AGE.draws)


def test_a_sample_takes_one_method_for_all_ages_of_a_draw():
    options = {
        "growth": SANDBAR,
        "max_age": 30,
        "methods": ["jensen_k", "gislason"],
        "weights": {"gislason": 3},
    }
    result = sk.estimate_mortality(combine="sample", **options)
    drawn = option(result).schedule(np.arange(31), 1000)
    flat = (drawn == 1.5 * 0.0402).all(axis=1)
    assert flat.mean() == pytest.approx(0.25, abs=0.05)
    assert (drawn[~flat] == at_age(result, "gislason")).all()


def test_prediction_error_and_dropped_draws():
    result = sk.estimate_mortality(max_age=30, methods="hamel_cope", prediction_sd=0.3)
    assert np.log(result.value("m").draws).std() == pytest.approx(0.3, rel=0.1)
    oldest = sk.uncertain("max_age", normal=[10, 6])
    result = sk.estimate_mortality(max_age=oldest, methods="hamel_cope")
    np.testing.assert_array_equal(np.isnan(result.value("m").draws), oldest.draws < 1)
    assert result.health[0].status == "warning"


def test_k_is_the_females_von_bertalanffy_even_where_another_curve_fits_better():
    rows = [
        {"quantity": quantity, "sex": sex, "model": model, "estimate": value}
        for sex, slower in (("female", 1), ("male", 2))
        for model, k, aicc in (("von_bertalanffy", 0.04, 9), ("gompertz", 0.1, 1))
        for quantity, value in (SANDBAR | {"k": k * slower, "aicc": aicc}).items()
    ]
    growth = sk.Result("growth", pd.DataFrame(rows).assign(lower=np.nan, upper=np.nan, unit=""))
    assert sk.estimate_mortality(growth=growth, methods="jensen_k").value("m") == pytest.approx(0.06)
    with pytest.raises(sk.InputError, match="should be a von_bertalanffy curve"):
        sk.estimate_mortality(growth={"from": growth, "model": "gompertz"}, methods="jensen_k")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs at least one of"),
        ({"methods": ["pauly"], "growth": SANDBAR}, "temperature: is required by pauly"),
        ({"methods": ["paully"]}, "Did you mean 'pauly'"),
        ({"max_age": 10, "age_at_maturity": 16}, "at most max_age"),
        ({"max_age": 10, "weights": {"dureuil": 2}}, "need combine"),
        ({"max_age": 10, "combine": "average", "weights": {"pauly": 2}}, "not among the methods"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.estimate_mortality(**options)


@pytest.mark.slow
def test_the_option_takes_numbers_lists_and_results(sandbar):
    ages = np.array([0, 1, 60])
    assert option(0.1).schedule(ages, 2).tolist() == [[0.1] * 3] * 2
    assert option([0.3, 0.2]).schedule(ages).tolist() == [[0.3, 0.2, 0.2]]
    assert np.isnan(option(pending("mortality")).schedule(ages)).all()
    assert list(option(sandbar).schedules(ages)) == list(ESTIMATORS)
    picked = option({"from": sandbar, "method": "lorenzen"}).schedule(ages)
    np.testing.assert_array_equal(picked[0], at_age(sandbar, "lorenzen")[[0, 1, -1]])
    with pytest.raises(sk.InputError, match="side by side"):
        option(sandbar).schedule(ages)
    with pytest.raises(sk.InputError, match="Did you mean 'lorenzen'"):
        option({"from": sandbar, "method": "lorenzon"})


@pytest.mark.slow
def test_a_population_model_takes_a_result(sandbar):
    def unfished(mortality):
        result = sk.fit_population(**stock(mortality=mortality))
        return result.row("unfished_spawning_output").estimate, result.warnings

    by_age = {"from": sandbar, "method": "lorenzen"}
    output, warnings = unfished(by_age)
    assert output == pytest.approx(unfished(list(at_age(sandbar, "lorenzen")[:21]))[0])
    assert any("plus group keeps the rate of age 20" in text for text in warnings)
    model = build(stock(mortality={"female": by_age, "male": {"from": sandbar, "method": "hamel_cope"}}))
    drawn = {each.name: each.value.draws for each in model.parameters.uncertain}
    np.testing.assert_allclose(drawn["m[age=20;sex=male]"], 5.4 / MAX_AGE.draws)
    for mortality, message in ((sandbar, "side by side"), ({"adult": by_age}, "varies with age")):
        with pytest.raises(sk.InputError, match=message):
            build(stock(mortality=mortality))


def test_a_default_method_that_fails_in_old_age_is_left_out_and_named():
    result = sk.estimate_mortality(growth={"linf": 100, "k": 0.2, "birth_length": 25}, max_age=30)
    assert "chen_watanabe gives no rate from age 24" in result.warnings[0]
    assert {"chen_watanabe", "gislason"} & set(result.estimates["method"]) == {"gislason"}
