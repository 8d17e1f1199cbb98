"""Litters against R's lm and closed forms."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import sharkstock as sk
from sharkstock.estimation.p_values import adjusted as adjust

# Litters of one size need no fit.
TWINS = pd.DataFrame(
    {"litter_size": [2] * 10, "female_embryos": [2] * 6 + [1] * 4, "male_embryos": [0] * 6 + [1] * 4}
)


def test_blacktip_litters_match_r(shared):
    folder = shared / "data" / "blacktip_harry2019"
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))["ABT"]["litter"]
    table = sk.read_table(folder / "blacktip.csv", columns={"length": "STL", "litter_size": "Emb"})
    result = sk.analyse_litters(table, where={"Species": "ABT"})
    found = [
        result.row(name).estimate for name in ("litter_size", "litters", "intercept", "slope", "r_squared")
    ]
    assert found == pytest.approx(
        [expected[name] for name in ("mean", "n", "intercept", "slope", "r2")], rel=1e-5
    )
    assert result.row("slope").se == pytest.approx(expected["se_slope"], rel=1e-4)
    assert result.tables["tests"]["p_value"][0] == pytest.approx(expected["p_slope"], rel=1e-5)
    limits = stats.ttest_1samp(result.tables["litters"]["litter_size"], 0).confidence_interval()
    assert list(result.row("litter_size")[["lower", "upper"]]) == pytest.approx(limits, rel=1e-4)
    assert {"litter_size", "intercept", "slope"} <= set(result.draws)
    assert "8 zeros" in " ".join(result.warnings)


def test_embryos_are_tested_against_an_even_ratio():
    result = sk.analyse_litters(TWINS)
    test = result.tables["tests"].iloc[0]
    assert [test.statistic, test.exact_p_value] == pytest.approx([7.2, 2 * 6196 / 2**20])
    share = result.row("female_share")
    assert [share.estimate, share.lower] == pytest.approx([0.8, stats.beta.ppf(0.025, 16, 5)])
    assert np.isnan(result.row("litter_size").se)
    assert "only one size of litter" in " ".join(result.warnings)


def test_months_come_from_dates_and_blanks_are_counted():
    dates = ["2020-03-01", "2021-03-30", "2020-11-15", None]
    result = sk.analyse_litters(
        pd.DataFrame({"litter_size": 2, "date": dates, "embryo_length": [40, 44, 20, 30]})
    )
    assert list(result.row("embryo_length", month=3)[["estimate", "se"]]) == pytest.approx([42, 2])
    assert result.row("embryo_length", month=11).estimate == 20
    assert "1 of 4 values of embryo_length" in " ".join(result.warnings)


def test_regions_are_compared_without_any_litters():
    sexes = ["F"] * 15 + ["M"] * 5 + ["F"] * 5 + ["M"] * 15
    table = pd.DataFrame(
        {"region": np.repeat(["a", "b"], 20), "sex": sexes, "length": np.r_[100:120, 110:130]}
    )
    result = sk.analyse_litters(table, compare="region")
    assert result.tables["sex_ratios"]["estimate"].tolist() == [0.75, 0.25]
    assert result.tables["tests"]["statistic"][0] == pytest.approx(10)
    assert result.tables["size_tests"]["statistic"][0] == pytest.approx(0.5)
    assert result.tables["size_composition"]["length"].tolist() == [100, 110, 110, 120]


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.floats(0, 1), min_size=1, max_size=8).map(np.array))
def test_holm_lies_between_no_adjustment_and_bonferroni(p_values):
    adjusted = adjust(p_values, "holm")
    assert (adjusted >= p_values).all()
    assert (adjusted <= p_values * len(p_values)).all()
    assert adjusted.min() == min(p_values.min() * len(p_values), 1)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"litter_size": 1}, {}, "less than the number of embryos sexed"),
        ({"litter_size": 2.5}, {}, "not a whole number"),
        ({"male_embryos": np.nan}, {}, "Write 0 for none"),
        ({"sex": "M"}, {}, "litter to a male"),
        ({"embryo_length": 30}, {}, "no column 'month'"),
        ({"litter_size": 0}, {}, "has no litter"),
        ({"gear": "net"}, {"compare": "gear"}, "needs a column `sex` or `length`"),
        ({}, {"bin_width": 5}, "applies only"),
    ],
)
def test_bad_input_is_explained(changes, options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.analyse_litters(TWINS.assign(**changes), **options)


@pytest.mark.slow
def test_a_study_fills_lengths_that_its_sheet_lacks_and_draws_every_figure(tmp_path):
    random = np.random.default_rng(3)
    total = random.uniform(150, 220, 80)
    fork = 0.8 * total + random.normal(0, 1, 80)
    pd.DataFrame({"length": fork, "total_length": total}).to_csv(tmp_path / "both.csv", index=False)
    pups = np.round(-6 + 0.09 * fork + random.normal(0, 0.5, 80))
    sheet = pd.DataFrame(
        {"total_length": total, "litter_size": pups, "region": ["a"] * 40 + ["b"] * 39 + ["c"]}
    )
    sheet.assign(month=5, embryo_length=30, sex="F", gear=["net", "line"] * 40).to_csv(
        tmp_path / "litters.csv"
    )
    (tmp_path / "study.toml").write_text(
        """format = 1
        tables = { both.file = "both.csv", litters.file = "litters.csv" }
        conversion.fork = { table = "both", response = "length", predictor = "total_length" }
        litter.all = { table = "litters", fill = "conversion.fork", by = "region", compare = "gear" }""",
        encoding="utf-8",
    )
    sk.run_study(tmp_path / "study.toml", out=tmp_path / "out")
    result = sk.load_results(tmp_path / "out")["litter.all"]
    assert result.row("slope", region="a").estimate == pytest.approx(0.09, abs=0.015)
    assert "80 of 80 values are filled" in " ".join(result.warnings)
    assert "The group c has no line" in " ".join(result.warnings)
    assert len(list((tmp_path / "out").rglob("*.png"))) == 6
