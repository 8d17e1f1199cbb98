"""Ogives against R's glm and nlminb, closed forms and known truth."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sharkstock as sk
from sharkstock.biology.maturity import ANALYSIS
from sharkstock.core.draws import Stream
from sharkstock.report.page import page_of

# Two classes are fitted exactly: half are mature at 100 cm and 95% at 120.
CLASSES = pd.DataFrame({"length": [100, 120], "examined": [200, 200], "mature": [100, 190]})
STAGED = pd.DataFrame(
    {
        "length": [90, 100, 110, 120],
        "sex": list("FmFM"),
        "uterus": [1, None, 3, 0],
        "clasper": [None, "N ", None, "y"],
    }
)
UTERUS = {"column": "uterus", "immature": [1, 2], "mature": 3}
CLASPER = {"column": "clasper", "immature": "n", "mature": "y"}


def prepared(table, **options):
    return ANALYSIS.check({"table": table, **options}, Stream())


def test_the_maternity_study_matches_r(shared, tmp_path):
    sk.run_study(Path(__file__).parents[2] / "validation/maternity.toml", out=tmp_path, data=shared)
    results = sk.load_results(tmp_path)
    expected = json.loads((shared / "data/sandbar_maternity/expected.json").read_text())
    mature, maternal, free = (
        results["maturity.mature"],
        results["maturity.maternal"],
        expected["maternity_free_Pmax"],
    )
    for ours, theirs in {"l50": "L50", "l95": "L95"}.items():
        assert mature.row(ours).estimate == pytest.approx(expected["maturity"][theirs], rel=1e-5)
        assert mature.row(ours).se == pytest.approx(expected["maturity"][f"se_{theirs}"], rel=1e-3)
    for ours, theirs in {"l50": "L50", "l95": "L95", "p_max": "Pmax"}.items():
        assert maternal.row(ours).estimate == pytest.approx(free["est"][theirs], rel=1e-4)
        assert maternal.row(ours).se == pytest.approx(free["se"][theirs], rel=1e-2)
    assert "22 with a blank record of maturity" in mature.warnings[0]


def test_a_fixed_asymptote_scales_the_ogive():
    result = sk.fit_maturity(CLASSES.assign(examined=400), p_max=0.5)
    assert [result.row("l50").estimate, result.row("l95").estimate] == pytest.approx([100, 120])


def test_an_ogive_at_age_gives_the_age_at_maturity():
    result = sk.fit_maturity(CLASSES.assign(age=[10, 12]), at="age", intervals="bootstrap")
    assert result.row("a95").estimate == pytest.approx(12)
    assert result.row("age_at_maturity").se == pytest.approx(2 / np.log(19) / np.sqrt(50), rel=0.15)
    assert result.draws["age_at_maturity"].equals(result.draws["a50"])


def test_each_age_comes_from_the_same_draw_of_l50_and_growth():
    linf = np.r_[np.full(50, 90.0), np.linspace(180, 220, 950)]
    result = sk.fit_maturity(CLASSES, growth={"linf": sk.Uncertain(200, linf), "k": 0.1, "birth_length": 45})
    l50, ages = result.draws["l50"].to_numpy(), result.draws["age_at_maturity"].to_numpy()
    assert result.row("age_at_maturity").estimate == pytest.approx(10 * np.log(155 / 100))
    assert ages[50:] == pytest.approx(10 * np.log((linf[50:] - 45) / (linf[50:] - l50[50:])))
    assert np.isnan(ages[:50]).all()
    assert any(check.status == "warning" and "950 of 1,000" in check.message for check in result.health)


def test_an_l50_beyond_linf_has_no_age():
    result = sk.fit_maturity(CLASSES, growth={"linf": 90, "k": 0.1, "birth_length": 45})
    assert not result.healthy
    assert np.isnan(result.row("age_at_maturity").estimate)


@pytest.mark.parametrize(
    ("mature", "words"),
    [
        ([0, 0, 5, 5], "Complete separation: no immature animal is above 100 cm"),
        ([0, 2, 5, 5], "Complete separation"),
        ([5, 5, 5, 5], "Every animal is mature"),
        ([4, 3, 2, 1], "does not rise"),
    ],
)
def test_data_with_no_best_ogive_are_named_and_give_no_number(mature, words):
    result = sk.fit_maturity(pd.DataFrame({"length": [90, 100, 110, 120], "examined": 5, "mature": mature}))
    assert not result.healthy
    assert words in result.health[0].message
    assert np.isnan(result.row("l50").estimate)
    assert "do not determine" in next(iter(page_of("maturity").findings(result)))
    assert sk.plot(result).axes


def test_separated_bootstrap_samples_are_dropped_and_counted():
    table = pd.DataFrame({"length": [90, 100, 110, 120], "examined": 20, "mature": [0, 1, 19, 20]})
    result = sk.fit_maturity(table, intervals="bootstrap")
    # A sample overlaps only if it has both odd animals.
    both = 1 - 2 * (79 / 80) ** 80 + (78 / 80) ** 80
    assert result.draws["l50"].notna().mean() == pytest.approx(both, abs=0.05)
    assert not result.healthy


def test_stages_come_from_a_column_for_each_sex():
    found, _ = prepared(STAGED, stages=[{**UTERUS, "sex": "female"}, CLASPER])
    assert found.rows["mature"].tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (STAGED, {"stages": UTERUS}, "row 3, column uterus.*not known"),
        (STAGED, {"stages": [{**UTERUS, "immature": [0, 1]}, CLASPER]}, "row 3.*mature by one column"),
        (STAGED, {"stages": {**UTERUS, "immature": [3]}}, "both immature and mature"),
        (CLASSES.assign(examined=150), {}, "row 1.*more than the number examined"),
        (CLASSES, {"p_max": 50}, "at most 1"),
        (CLASSES, {"at": "age", "growth": {"linf": 200, "k": 0.1, "t0": -2}}, "not used"),
    ],
)
def test_bad_input_is_refused(table, options, words):
    with pytest.raises(sk.InputError, match=words):
        prepared(table, **options)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(80, 84), st.booleans(), st.integers(1, 4)), min_size=1, max_size=8))
def test_a_count_is_the_same_as_repeated_rows(rows):
    counted = pd.DataFrame(rows, columns=["length", "mature", "count"])
    repeated = counted.loc[counted.index.repeat(counted["count"]), ["length", "mature"]]
    one, other = (
        prepared(table)[0].rows.groupby("length")[["examined", "mature"]].sum()
        for table in (counted, repeated)
    )
    assert one.to_dict() == other.to_dict()
