"""Conversions against R's lm and closed forms, and their use to fill blanks."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import sharkstock as sk
from sharkstock.core.errors import Problems
from sharkstock.core.inputs import POSITIVE
from sharkstock.core.results import pending
from sharkstock.core.settings import parse
from sharkstock.references.conversion import Fillable
from sharkstock.tables.columns import Column

RANDOM = np.random.default_rng(1)
TOTAL, SEX = RANDOM.uniform(60, 200, 300), np.tile(["F", "M"], 150)
FORK = -2 + np.where(SEX == "F", 0.8, 0.85) * TOTAL + RANDOM.normal(0, 1, 300)
WEIGHT = 1e-5 * FORK**3 * RANDOM.lognormal(-0.125, 0.5, 300)
SHEET = pd.DataFrame({"sex": SEX, "length": FORK, "total_length": TOTAL, "weight": WEIGHT})
TO_FORK = {"response": "length", "predictor": "total_length"}


@pytest.fixture(scope="module")
def to_fork():
    return sk.fit_conversion(SHEET, by="sex", **TO_FORK)


@pytest.fixture(scope="module")
def to_weight():
    return sk.fit_conversion(SHEET)


def read(table, fill, name="length", unit="cm"):
    problems = Problems()
    options = parse(Fillable, {"table": table, "fill": fill})
    rows = options.read_complete([Column(name, "number", True, True, POSITIVE, unit)], [name], problems)
    problems.raise_any()
    return rows[name].to_numpy(), " ".join(problems.warnings)


@pytest.mark.parametrize(
    ("key", "response", "predictor", "relation", "slope"),
    [
        ("length_weight", "Wgt", "STL", "length_weight", "exponent"),
        ("STL_on_FL", "STL", "FL", "length_length", "slope"),
    ],
)
def test_blacktip_fits_match_r(shared, key, response, predictor, relation, slope):
    folder = shared / "data" / "blacktip_harry2019"
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))["ABT"][key]
    options = {
        "response": response,
        "predictor": predictor,
        "relation": relation,
        "where": {"Species": "ABT"},
    }
    result = sk.fit_conversion(sk.read_table(folder / "blacktip.csv"), **options)
    found = [result.row(name).estimate for name in (slope, "residual_sd", "r_squared", "sample_size")]
    assert found == pytest.approx([expected[name] for name in ("slope", "sigma", "r2", "n")], rel=1e-5)
    assert result.row(slope).se == pytest.approx(expected["se_slope"], rel=1e-4)
    assert any(f"column {response}" in check.message for check in result.health if check.status == "warning")
    if slope == "exponent":
        corrected = np.exp(expected["intercept"] + expected["sigma"] ** 2 / 2)
        assert result.row("coefficient").estimate == pytest.approx(corrected, rel=1e-5)


def test_the_corrected_curve_gives_the_mean_weight_and_its_draws_are_paired(to_weight):
    coefficient, exponent = to_weight.value("coefficient"), to_weight.value("exponent")
    assert np.mean(WEIGHT / (coefficient.central * FORK**exponent.central)) == pytest.approx(1, abs=0.02)
    assert np.corrcoef(np.log(coefficient.draws), exponent.draws)[0, 1] < -0.99


def test_each_group_is_its_own_least_squares_line(to_fork):
    line = stats.linregress(TOTAL[SEX == "M"], FORK[SEX == "M"])
    row = to_fork.row("intercept", sex="male")
    upper = line.intercept + stats.t.ppf(0.975, 148) * line.intercept_stderr
    assert [row.estimate, row.upper] == pytest.approx([line.intercept, upper], rel=1e-4)


def test_groups_are_compared_by_nested_linear_models(to_fork):
    design = np.column_stack([np.ones(300), TOTAL, SEX == "M", TOTAL * (SEX == "M")])
    one, parallel, apart = (np.linalg.lstsq(design[:, :count], FORK)[1][0] for count in (2, 3, 4))
    expected = np.array([(one - apart) / 2, parallel - apart]) / (apart / 296)
    np.testing.assert_allclose(to_fork.tables["tests"]["f"], expected)


@pytest.mark.slow
@pytest.mark.parametrize("intervals", ["bootstrap", "posterior"])
def test_other_intervals_agree_with_least_squares(to_weight, intervals):
    result = sk.fit_conversion(SHEET, intervals=intervals)
    assert result.healthy
    assert result.row("exponent").se == pytest.approx(to_weight.row("exponent").se, rel=0.15)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (SHEET[:3], {}, "3 usable rows"),
        (SHEET.assign(length=0.8 * TOTAL), TO_FORK, "exactly on a line"),
        (SHEET.assign(weight=[0, *WEIGHT[1:]]), {}, "row 0, column weight"),
        (SHEET, {"response": "length"}, "same column"),
        (SHEET.assign(TL=TOTAL), {"response": "TL"}, "a length or a weight"),
    ],
)
def test_bad_input_is_explained(table, options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.fit_conversion(table, **options)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.booleans(), min_size=6, max_size=6))
def test_filling_changes_only_blanks_and_uses_each_animals_group(to_fork, blank):
    table = SHEET[:6].assign(length=np.where(blank, np.nan, FORK[:6])).set_axis([0] * 6)
    lengths, warnings = read(table, to_fork)
    np.testing.assert_array_equal(lengths[~np.array(blank)], FORK[:6][~np.array(blank)])
    np.testing.assert_allclose(lengths, FORK[:6], atol=3)
    assert (f"{sum(blank)} of 6 values are filled" in warnings) == any(blank)
    assert table["length"].isna().tolist() == blank


def test_an_absent_column_is_filled_through_a_chain_and_doubts_are_counted(to_fork, to_weight):
    table = pd.DataFrame({"total_length": [100, 300, np.nan], "sex": ["f", None, "m"]})
    weights, warnings = read(table, [to_fork, to_weight], "weight", "kg")
    assert weights[0] == pytest.approx(1e-5 * 78**3, rel=0.1)
    for remark in ("1 filled values lie outside", "1 filled values belong to none", "1 with a blank weight"):
        assert remark in warnings


def test_a_study_is_checked_before_its_conversion_is_fitted():
    lengths, warnings = read(SHEET[["total_length"]], pending("conversion"))
    assert (len(lengths), warnings) == (300, "")


def test_a_conversion_that_cannot_be_used_is_refused(to_fork, to_weight):
    with pytest.raises(sk.InputError, match="gives weight, but this analysis reads length"):
        read(SHEET, to_weight)
    with pytest.raises(sk.InputError, match="needs the column 'total_length'"):
        read(SHEET[["length"]], to_fork)


def test_one_name_for_two_measures_of_a_file_is_not_mistaken_for_one(tmp_path):
    SHEET.set_axis(["sex", "FL", "TL", "weight"], axis=1).to_csv(path := tmp_path / "sheet.csv", index=False)
    from_fork = sk.fit_conversion(sk.read_table(path, columns={"length": "FL"}))
    blank = sk.read_table(path, columns={"length": "TL"}).assign(weight=np.nan)
    with pytest.raises(sk.InputError, match="needs the column 'FL'"):
        read(blank.drop(columns="FL", errors="ignore"), from_fork, "weight", "kg")
