import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sharkstock as sk
from sharkstock.demography import life_table
from sharkstock.estimation.estimates import Estimates

SHARK = {"mortality": 0.1, "max_age": 30, "age_at_maturity": 12, "litter_size": 6, "pupping_interval": 2}


def analyse(**options):
    return sk.analyse_demography(**SHARK | options)


def by_age(result, quantity):
    rows = result.tables["life_table"]
    return rows[rows["quantity"] == quantity]["estimate"].to_numpy()


def test_the_first_year_is_survived_once():
    mortality = list(-np.log([0.5, 0.8, 0.9]))
    result = sk.analyse_demography(mortality=mortality, max_age=3, age_at_maturity=2, litter_size=4)
    assert by_age(result, "survivorship") == pytest.approx([1, 0.5, 0.4, 0.36])
    assert result.value("net_reproductive_rate") == pytest.approx(1.52)
    assert result.value("share_reaching_maturity") == pytest.approx(0.4)
    assert result.value("generation_time") == pytest.approx((2 * 0.8 + 3 * 0.72) / 1.52)
    assert result.value("lambda") == pytest.approx(np.roots([1, 0, -0.8, -0.72]).real.max())
    assert result.draws is None
    assert result.estimates["lower"].isna().all()


@pytest.mark.parametrize(("m", "time"), [(0.1, "doubling_time"), (0.5, "halving_time")])
def test_a_single_litter_has_a_closed_form(m, time):
    result = sk.analyse_demography(mortality=m, max_age=5, age_at_maturity=5, litter_size=8)
    r = np.log(4) / 5 - m
    assert result.healthy
    assert [result.value(name) for name in ("r", "half_r", time)] == pytest.approx(
        [r, r / 2, np.log(2) / abs(r)]
    )


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.floats(0.05, 1), min_size=4, max_size=25), st.floats(0.1, 50), st.integers(1, 2))
def test_the_life_table_agrees_with_the_eigenvectors_of_its_matrix(rates, pups, first):
    survival, fecundity = np.array([[*rates[:-1], 0]]), pups * (np.arange(len(rates)) >= first)[None]
    r = life_table.solve_euler_lotka(life_table.survivorship(survival) * fecundity)[0]
    matrix = life_table.leslie_matrix(survival[0], fecundity[0])
    (values, right), (same, left) = np.linalg.eig(matrix), np.linalg.eig(matrix.T)
    stable, worth = right[:, values.real.argmax()].real, left[:, same.real.argmax()].real
    assert np.exp(r[0]) == pytest.approx(values.real.max())
    ages = life_table.stable_ages(survival, r)[0, 1:]
    assert ages / ages.sum() == pytest.approx(stable / stable.sum(), abs=1e-7)
    value = life_table.reproductive_values(survival, fecundity, r)[0]
    assert value[0] == pytest.approx(1)
    assert value[1:] / value[1] == pytest.approx(worth / worth[0], rel=1e-5)
    expected = np.outer(worth, stable) * matrix / (worth @ stable) / values.real.max()
    to_survival, to_fecundity = life_table.elasticities(survival, fecundity, r)
    assert to_fecundity[0, 1:] == pytest.approx(expected[0], abs=1e-7)
    assert to_survival[0, 1:-1] == pytest.approx(np.diag(expected, -1), abs=1e-7)


def test_the_elasticity_of_a_stage_is_the_response_to_a_small_change():
    base, step = analyse(), 1e-6
    changes = {
        "fertility": {"litter_size": 6 * np.exp(step)},
        "juvenile": {"mortality": [0.1, *[0.1 - step] * 11, 0.1]},
        "adult": {"mortality": [*[0.1] * 12, 0.1 - step]},
    }
    for stage, change in changes.items():
        response = (analyse(**change).value("r") - base.value("r")) / step
        assert base.value("elasticity", stage=stage) == pytest.approx(response, rel=1e-4)


def test_fishing_on_every_age_comes_off_r():
    r = analyse().value("r")
    assert analyse(fishing=0.2).value("r") == pytest.approx(r - 0.2)
    assert analyse(harvest=0.2).value("r") == pytest.approx(r + np.log(0.8))
    assert by_age(analyse(fishing=0.2, first_fished_age=1, last_fished_age=2), "f")[:4] == pytest.approx(
        [0, 0.2, 0.2, 0]
    )


@pytest.mark.parametrize(("rounding", "ages"), [("inward", [14, 30]), ("nearest", [13, 31])])
def test_whole_ages(rounding, ages):
    result = analyse(age_at_maturity=12.2, first_litter_delay=1, max_age=30.7, whole_ages=rounding)
    assert list(np.flatnonzero(by_age(result, "fecundity"))[[0, -1]]) == ages


def test_draws_keep_their_ids():
    m = sk.uncertain("m", normal=[0.18, 0.03], draws=400)
    m.draws[7] = np.nan
    expected = analyse().value("r") + 0.1 - m.draws
    result = analyse(mortality=m, draws=400)
    assert result.draws["r"].to_numpy() == pytest.approx(expected, nan_ok=True)
    assert result.value("probability_of_decline") == pytest.approx((expected < 0).sum() / 399)
    assert np.isnan(result.row("halving_time")["upper"])
    assert "399 of 400" in result.health[0].message
    # Rejection judges the life history, so a draw that declines only through fishing stays.
    fished = analyse(mortality=m, fishing=0.05, reject_decline=True, draws=400)
    assert fished.value("share_rejected") == result.value("probability_of_decline") > 0
    assert fished.draws["r"].to_numpy() == pytest.approx(
        np.where(expected < 0, np.nan, expected - 0.05), nan_ok=True
    )


@pytest.mark.parametrize("mortality", [0.9, {"uniform": [0.8, 0.9]}])
def test_rejecting_everything_is_unhealthy(mortality):
    result = analyse(mortality=mortality, reject_decline=True)
    assert not result.healthy
    assert np.isnan(result.row("r")["estimate"])


def test_the_widest_input_is_named_as_the_driver():
    result = analyse(mortality={"normal": [0.1, 0.001]}, litter_size={"uniform": [2, 10]})
    assert list(result.tables["drivers"]["input"]) == ["litter_size", "mortality"]


def test_f_by_age_comes_from_a_tagging_result():
    tags = Estimates("tag_mortality")
    for age in (2, 3):
        for labels, f in (
            ({}, 0.3),
            ({"year": 2001}, 0.2),
            ({"fleet": "net"}, 0.1),
            ({"fleet": "line"}, 0.2),
        ):
            tags.add("f", f / age, age=age, **labels)
    result = analyse(fishing=tags.result())
    assert by_age(result, "f")[:5] == pytest.approx([0, 0, 0.15, 0.1, 0.1])
    assert len(result.warnings) == 2
    assert by_age(analyse(fishing={"from": tags.result(), "year": 2001}), "f")[2] == pytest.approx(0.1)
    closed = sk.compare_scenarios(demography=result, multipliers={"line": 0}).tables["scenarios"]
    assert closed["r"][0] == pytest.approx(analyse(fishing=[0, 0, 0.05, 0.1 / 3]).value("r"))


@pytest.mark.parametrize("year", ["unfished", "2011", "2012", "both"])
def test_table_9_of_tobin(shared, year):
    printed = pd.read_csv(shared / "published" / "tobin_life_tables.csv")
    result = sk.analyse_demography(
        printed.rename(columns={f"f_{year}": "f"}), by=["species", "sector", "m_method"]
    )
    r = result.estimates.query("quantity == 'r'")["estimate"].to_numpy()
    assert r == pytest.approx(printed[f"r_{year}"].to_numpy(), abs=0.008)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_age": None}, "max_age: is required"),
        ({"age_at_maturity": 31}, "after the max_age"),
        ({"fishing": 0.1, "harvest": 0.1}, "cannot be given with fishing"),
        ({"harvest": 1}, "below 1"),
        ({"fishing": [0.1, -1]}, r"fishing\[2\]"),
        ({"last_fished_age": 3}, "needs fishing"),
        ({"by": "species"}, "needs a table"),
        ({"table": pd.DataFrame({"f": [0.1, 0.2]})}, "tell the 2 cases apart"),
        ({"table": pd.DataFrame({"first_litter_delay": [40]})}, "row 0.*after the max_age"),
    ],
)
def test_bad_input_is_explained(options, message):
    with pytest.raises(sk.InputError, match=message):
        analyse(**options)


def test_two_columns_for_one_key_draw_a_warning():
    cases = pd.DataFrame({"m": [0.1], "mortality": [0.3]})
    result = sk.analyse_demography(cases, max_age=30, age_at_maturity=14, litter_size=4)
    assert "'m' is not used" in result.warnings[0]
