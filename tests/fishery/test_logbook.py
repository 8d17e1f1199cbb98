"""Logbooks: sums worked on paper, and a simulated fishery whose faults and true catch are known."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sharkstock as sk

MEANS = [{"mean": ["vessel", "year"]}, {"mean": "year"}]


def book(**columns):
    return pd.DataFrame({"year": 2001, "effort": 1.0, "catch": 1.0} | columns)


def records(table, **options):
    return sk.clean_logbook(table, **options).tables["records"]


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2] / "scripts")
        simulator = import_module("simulations.logbooks_records")
    truth = simulator.true_trips()
    filed, coverage, faults = simulator.spoil(truth)
    path = tmp_path_factory.mktemp("logbook") / "logbook.csv"
    filed.to_csv(path, index=False)
    wide = {"pattern": "{species}", "columns": simulator.SPECIES, "value": "catch"}
    result = sk.clean_logbook(
        sk.read_table(path, wide=wide, units={"catch": "kg"}),
        effort=["net_length", "hours", "days"],
        duplicates="drop",
        live_weight={"whole": 1, "trunk": simulator.LIVE_PER_TRUNK},
        unidentified={"species": "unidentified", "within": [["year", "block"], "year"]},
        coverage=coverage,
        valid={
            name: {"at_most": most, "fill": MEANS}
            for name, most in (("net_length", 12), ("hours", 24), ("catch", 50))
        },
    )
    return truth, faults, result


def test_the_audit_has_every_injected_fault_and_no_other(simulated):
    _, faults, result = simulated
    audit = result.tables["audit"].dropna(subset="row")
    injected = set(zip(faults["position"] + 2, faults["column"], faults["rule"], strict=True))
    assert len(faults.groupby(["column", "rule"])) == 7
    assert set(zip(audit["row"], audit["column"], audit["rule"], strict=True)) == injected


def test_true_catch_and_effort_are_recovered(simulated):
    truth, _, result = simulated
    yearly = truth.assign(effort=truth.eval("net_length * hours * days")).groupby(truth["date"].dt.year)
    totals = result.tables["totals"].pivot_table("catch", "year", "species")
    assert list(totals) == ["gummy", "whaler"]
    for species in totals:
        tonnes = yearly[species].sum() / 1000
        assert totals[species].sum() == pytest.approx(tonnes.sum(), rel=0.01)
        assert totals[species].to_numpy() == pytest.approx(tonnes.to_numpy(), rel=0.1)
    assert result.tables["effort"]["effort"].to_numpy() == pytest.approx(
        yearly["effort"].sum().to_numpy(), rel=0.05
    )
    assert result.row("reported_catch")["estimate"] > 2 * totals.to_numpy().sum()


def test_fallbacks_are_tried_in_order_and_use_only_valid_values():
    table = book(vessel=list("aabbbcd"), effort=[2, 99, 4, 6, None, 0, None], year=[2001] * 6 + [2002])
    observers = pd.DataFrame({"vessel": ["A", "A"], "year": 2001, "effort": [3, 50]})
    fill = [{"table": observers, "mean": ["vessel", "year"]}, *MEANS, 7]
    result = sk.clean_logbook(table, valid={"effort": {"at_most": 12, "fill": fill}})
    assert result.tables["records"]["effort"].tolist() == [2, 3, 4, 6, 5, 4, 7]
    assert result.tables["audit"]["row"].tolist() == [1, 4, 5, 6]


def test_more_than_a_day_of_shots_becomes_one_mean_set():
    table = book(hours=[6, 8, 20], shots=[2, 1, 3])
    valid = {"hours": {"at_most": 24, "times": "shots", "fill": {"mean": []}}}
    result = sk.clean_logbook(table, effort=["hours", "shots"], valid=valid)
    assert result.tables["records"]["effort"].tolist() == [12, 8, 10]
    assert result.tables["audit"]["column"].tolist() == ["hours", "shots"]


def test_a_record_without_effort_keeps_its_catch_in_the_totals():
    result = sk.clean_logbook(book(effort=[2, None], catch=[1, 5]))
    assert len(result.tables["records"]) == 1
    assert result.value("catch") == 6
    assert "no_effort" in set(result.tables["audit"]["rule"])
    assert any("no valid effort" in warning for warning in result.warnings)


def test_effort_counts_once_a_record_and_zeros_are_listed():
    table = book(vessel=list("aaab"), species=list("xyyx"), catch=[1, 2, 2, 3], effort=[5, 5, 5, 7])
    result = sk.clean_logbook(table, duplicates="drop")
    assert result.tables["records"]["catch"].tolist() == [1, 2, 3, 0]
    assert result.value("effort", year=2001) == 12
    assert any("repeat" in warning for warning in sk.clean_logbook(table).warnings)


def test_longlines_take_the_effort_that_gillnets_would_have_needed():
    table = book(gear=["net", "net", "line"], km=[10, 30, None], hooks=[None, None, 500], catch=[1, 1, 3])
    result = sk.clean_logbook(table, effort={"net": "km", "line": "hooks"}, equivalent={"gear": "net"})
    assert result.value("equivalent_effort", year=2001) == 100
    assert result.value("effort", year=2001, gear="line") == 500
    assert sk.plot(result, "effort").axes


def test_numbers_are_not_converted_twice():
    table = book(species="x", catch=[2, None], numbers=[9, 100], condition="trunk", vessel=["a", "b"])
    assert records(table, live_weight={"trunk": 1.5}, mean_weight={"x": 8})["catch"].tolist() == [3, 0.8]


def test_fishing_years_and_fisher_days():
    dates = ["2001-06-30", "2001-07-01 06:00", "2001-07-01 18:00"]
    table = book(date=dates, vessel="a", block=list("pqr"), catch=[1, 2, 3])
    days = records(table, year_starts=7, fisher_days=True)
    assert days[["year", "block", "catch", "effort"]].to_numpy().tolist() == [
        [2000, "p", 1, 1],
        [2001, "r", 5, 2],
    ]


def test_nets_in_declared_units_are_km(tmp_path):
    (tmp_path / "nets.csv").write_text("year,net,catch\n2001,3500,1\n")
    assert records(sk.read_table(tmp_path / "nets.csv", units={"net": "m"}), effort="net")["effort"][0] == 3.5


@pytest.mark.parametrize(("share", "expected"), [("unidentified", [7, 2]), ("whole_catch", [6.75, 2.25])])
def test_lumped_catch_follows_accurate_reporters_of_its_block(share, expected):
    table = book(vessel=list("aabcc"), block=list("ppqpp"), species=list("xyyxu"), catch=[3, 1, 50, 1, 8])
    shared = records(table, unidentified={"species": "u", "within": ["block"], "share": share})
    assert shared.query("vessel == 'c'")["catch"].tolist() == expected


@pytest.mark.slow
@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(*map(st.sampled_from, ("abc", "pq", "xyu")), st.integers(0, 9)), max_size=12))
def test_sharing_out_conserves_each_vessels_weight(rows):
    table = pd.DataFrame([*rows, ("a", "p", "u", 1)], columns=["vessel", "block", "species", "catch"])
    shared = records(table.assign(year=2001, effort=1), unidentified={"species": "u", "within": ["block"]})
    assert np.allclose(*(each.groupby("vessel")["catch"].sum() for each in (shared, table)))


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"catch": [1, None]}, {}, "row 1, column catch: is blank"),
        ({"catch": [None, np.nan]}, {"valid": {"catch": {"fill": {"mean": "year"}}}}, "wider fallback"),
        ({"condition": ["fins"]}, {"live_weight": {"trunk": 1.5}}, "needs a condition"),
        ({"catch": [0], "numbers": [3]}, {}, "mean_weight"),
        ({"record": [1, 1], "effort": [1, 2]}, {}, "also that of row 0"),
        ({"gear": ["pot"]}, {"effort": {"net": "effort"}}, "gear with no `effort`"),
        ({"vessel": ["a"]}, {"year_starts": 7}, "no column 'month'"),
        (
            {"vessel": ["a"], "species": "other"},
            {"unidentified": {"species": "othr"}},
            "Did you mean 'other'",
        ),
    ],
)
def test_bad_input_is_named(columns, options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.clean_logbook(book(**columns), **options)


@pytest.mark.parametrize(
    ("effort", "valid", "expected"),
    [
        (["hours", "shots"], {"Hours": {"at_most": 12, "fill": 5}}, [[12, 1], [15, 9]]),
        (["Hours", "shots"], {"hours": {"at_most": 24, "times": "SHOTS", "fill": 5}}, [[12, 1], [5, 9]]),
        ("hours", {"Catch": {"at_most": 5, "fill": 2}}, [[6, 1], [20, 2]]),
    ],
)
def test_a_rule_finds_its_column_in_any_case(effort, valid, expected):
    found = records(book(hours=[6, 20], shots=[2, 3], catch=[1, 9]), effort=effort, valid=valid)
    assert found[["effort", "catch"]].to_numpy().tolist() == expected


def test_a_fisher_day_without_measures_is_one_unit_in_the_totals_too():
    table = book(date="2001-01-01", vessel=list("aaabb"), gear=["line"] * 3 + ["net"] * 2, catch=range(5))
    result = sk.clean_logbook(table, effort={"line": [], "net": "effort"}, fisher_days=True)
    assert result.tables["records"]["effort"].tolist() == [1, 2]
    assert result.tables["effort"]["effort"].tolist() == pytest.approx([1, 2])
    assert sk.clean_logbook(table, effort=[], fisher_days=True).value("effort", gear="net") == 1


def test_a_fishing_year_is_not_moved_back_again():
    observers = pd.DataFrame({"year": [2001, 2002], "month": 3, "effort": [5, 9]})
    dated = pd.DataFrame({"date": ["2002-03-01", "2003-03-01"], "effort": [5, 9]})
    for side in (observers, dated):
        valid = {"effort": {"fill": {"table": side, "mean": ["year", "month"]}}}
        assert records(book(year=[2002], month=3, effort=None), year_starts=7, valid=valid)["effort"][0] == 5
    with pytest.raises(sk.InputError, match=r"year_starts: .* are fishing years"):
        sk.clean_logbook(book(year=["2001/02"], month=3), year_starts=7)


def test_a_catch_is_judged_in_live_weight():
    options = {"live_weight": {"trunk": 2}, "valid": {"catch": {"at_least": 1, "at_most": 3}}}
    assert records(book(catch=[0.75], condition="trunk"), **options)["catch"].tolist() == [1.5]
    with pytest.raises(sk.InputError, match="row 0, column catch"):
        records(book(catch=[2], condition="trunk"), **options)


def test_lost_zeros_and_depths_in_cm_are_warned_of(tmp_path):
    (tmp_path / "log.csv").write_text("year,effort,Name,catch,depth\n2001,1,x,1,50\n2001,2,y,1,60\n")
    table = sk.read_table(tmp_path / "log.csv", columns={"species": "Name"}, units={"depth": "m"})
    zeros, depth = sk.clean_logbook(table, where={"Name": "x"}, keep="depth").warnings
    assert "`where` chooses species" in zeros
    assert "converted to cm" in depth
