"""Steady-state mortality and compensation, against Leigh's Table 14 and closed forms."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stocks import build, stock

import sharkstock as sk
from sharkstock.demography.steady_state import LifeTables

LIFE = {"a50": 6, "a95": 7, "max_age": 18, "litter_size": 5, "pupping_interval": 1}
TWO = pd.DataFrame([{"species": "slow", **LIFE}, {"species": "fast", **LIFE, "a50": 3, "a95": 4}])


def test_leigh_table_14(shared):
    results = sk.run_study(Path(__file__).parents[2] / "validation" / "compensation.toml", data=shared)
    table = pd.read_csv(shared / "published" / "leigh_species.csv")
    for name in ("printed", "corrected"):
        rows = results[f"compensation.{name}"].estimates
        for quantity, column, tolerance in [
            ("juvenile_ratio", "virgin_ratio", 1e-9),
            ("fished_juvenile_ratio", "fished_ratio", 0.005),
            ("m_adult", "m_adult", 0.0006),
            ("compensation_limit", "r_lim", 0.002),
            ("compensation", "r", 0.005),
            ("share_at_max_age", "share_at_max_age", 0.0001),
        ]:
            found = rows[rows.quantity == quantity].estimate
            np.testing.assert_allclose(found, table[f"{name}_{column}"], atol=tolerance, err_msg=quantity)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 20), st.floats(4, 20), st.floats(3, 8))
def test_knife_edge_maturity_has_a_closed_form(maturity, litter, ratio):
    result = sk.estimate_compensation(
        a50=maturity, max_age=30, litter_size=litter, pupping_interval=2, juvenile_ratio=ratio, depletion=0.05
    )
    adult = result.value("m_adult")
    assert litter / 4 * np.exp(-ratio * adult * maturity) / np.expm1(adult) == pytest.approx(1)
    assert result.value("compensation_limit") == pytest.approx(1 + np.exp(adult))


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.floats(1, 15), st.floats(0, 3), st.floats(2, 15), st.floats(0.5, 8))
def test_bisection_finds_the_ratio_that_trying_every_step_does(a50, width, years_left, daughters):
    life, steps = (a50, a50 + width, a50 + years_left, daughters), np.arange(100, 2001) / 100
    state = LifeTables(*(np.full(len(steps), each) for each in life)).equilibrium(steps, 1)
    met = (state.m_juvenile >= 1.5 * state.m_adult) & (state.share_at_max_age >= 0.002)
    assert LifeTables(*(np.array([each]) for each in life)).smallest_ratio(1, 1.5, 0.002)[0] == steps[met][0]


def test_steepness_is_the_recruitment_left_at_a_fifth():
    result = sk.estimate_compensation(**LIFE)
    assert result.value("steepness") == pytest.approx(0.2 * result.value("compensation_limit"))


def test_draws_keep_their_ids_and_impossible_ones_are_counted():
    a50 = sk.uncertain("a50", normal=[6, 0.7], draws=200)
    result = sk.estimate_compensation(**LIFE | {"a50": a50}, draws=200)
    draws = result.value("m_adult").draws
    np.testing.assert_array_equal(np.isnan(draws), a50.draws > 7)
    last = np.flatnonzero(a50.draws < 7)[-1]
    assert draws[last] == pytest.approx(
        sk.estimate_compensation(**LIFE | {"a50": a50.draws[last]}).value("m_adult")
    )
    assert result.health[0].status == "warning"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"a95": 5}, "a95: should be at least a50"),
        ({"max_age": 4}, "max_age: should be at least a50"),
        ({"depletion": 0.6}, "depletion: should be below"),
        ({"min_fished_ratio": 500}, "no ratio up to 100"),
        ({"juvenile_ratio": 1, "litter_size": 0.2}, "even if no juvenile died"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(sk.InputError, match=message):
        sk.estimate_compensation(**LIFE | changes)


def test_a_table_names_its_bad_row_and_may_fix_some_ratios():
    with pytest.raises(sk.InputError, match=r"row.*a95 should be at least a50"):
        sk.estimate_compensation(TWO.assign(a95=[7, 2]))
    result = sk.estimate_compensation(TWO.assign(juvenile_ratio=[None, 2]))
    assert result.value("m_adult", species="slow") == sk.estimate_compensation(**LIFE).value("m_adult")
    assert "juvenile_ratio of fast" in result.warnings[0]


def test_one_species_feeds_a_population_model_with_its_draws():
    result = sk.estimate_compensation(**LIFE | {"litter_size": {"normal": [5, 0.5]}}, draws=100)
    curve = {"form": "beverton_holt", "compensation_limit": result}
    by_key = dict.fromkeys(("adult", "juvenile", "juvenile_until"), result)
    for mortality, key in ((result, "compensation"), (by_key, "steepness")):
        model = build(stock(mortality=mortality, recruitment=curve | {key: result}))
        drawn = {each.name: each.value.draws for each in model.parameters.uncertain}
        for quantity in ("m_adult", "m_juvenile", "compensation_limit", key):
            np.testing.assert_array_equal(drawn[quantity], result.value(quantity).draws)


def test_many_species_feed_a_population_model_as_a_table():
    result = sk.estimate_compensation(TWO)
    columns = {"adult": "m_adult", "juvenile": "m_juvenile", "juvenile_until": "juvenile_until"}
    curve = {key: {"column": key} for key in ("compensation", "compensation_limit")}

    def values(species):
        options = stock(
            species=species,
            mortality={key: {"column": name} for key, name in columns.items()},
            recruitment={"form": "beverton_holt", **curve},
        )
        return build(options).parameters.central_values()

    typed = pd.DataFrame(
        {"species": name, **{each: result.value(each, species=name) for each in (*columns.values(), *curve)}}
        for name in TWO.species
    )
    np.testing.assert_array_equal(values(result), values(typed))
    assert result.value("m_adult", species="fast") in values(result)
