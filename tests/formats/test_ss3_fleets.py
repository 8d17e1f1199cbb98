"""Imported selectivity, catches and observations, against the formulas of Stock Synthesis's manual."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from ss3_models import AGES, MIDPOINTS, Translated, aged, line, lines, logistic, sample, short

import sharkstock as sk


def rising(x, middle, width):
    return logistic(np.log(19) * (x - middle) / width)


def double_normal(x, peak, top, up, down, first=None, last=None, height=1, start=0, end_scale=1):
    """`start` is the position of the first bin with data. `end_scale` multiplies the final value."""
    step = x[1] - x[0]
    end = peak + step + (0.99 * x[-1] - peak - step) * logistic(top)
    rise, fall = np.exp(-((x - peak) ** 2) / np.exp(up)), np.exp(-((x - end) ** 2) / np.exp(down))
    if first is None:
        rise = height * rise
    else:
        rise = logistic(first) + (height - logistic(first)) * (rise - rise[start]) / (1 - rise[start])
    final = None if last is None else end_scale * logistic(last)
    fall = height * fall if final is None else height + (final - height) * (fall - 1) / (fall[-1] - 1)
    one, two = (logistic(20 * (x - at) / (1 + abs(x - at))) for at in (peak, end))
    joined = rise * (1 - one) + one * (height * (1 - two) + fall * two)
    joined[:start] = joined[start] * (x[:start] / x[start]) ** 2
    return joined


@pytest.mark.slow
@pytest.mark.parametrize("phase", [-1, 3])
@pytest.mark.parametrize("option", [3, 4])
@pytest.mark.parametrize(
    ("pattern", "ends"), [(2, (-3, -1)), (24, (-3, -1)), (24, (-3, -999)), (24, (-999, -999))]
)
def test_a_double_normal_with_sex_offsets_and_its_mirror(tmp_path, option, pattern, ends, phase):
    model = Translated(
        tmp_path,
        size_types=f"{pattern} 0 {option} 0\n5 0 0 1",
        selectivity=lines(
            line(110, phase), -2, 6, 7, *ends, line(-8, phase), 0.3, -0.4, 0.5, line(0.7, phase), 1, -1
        ),
    )
    first, last = (None if each == -999 else each for each in ends)
    main = double_normal(MIDPOINTS, 110, -2, 6, 7, first, last, start=2)
    other = double_normal(
        MIDPOINTS, 102, -2, 6.3, 6.6, first, last and last + 0.5, 0.7, 2, 0.7 if pattern == 24 else 1
    )
    for fleet in (0, 1):
        assert_allclose(model.selection(fleet)[0], [main, other] if option == 3 else [other, main], atol=1e-8)
    assert len(model.estimated) == (4 if phase > 0 else 1)


def test_a_logistic_with_sex_offsets(tmp_path):
    model = Translated(tmp_path, size_types="1 0 3 0\n0 0 0 0", selectivity=lines(100, 20, 10, -5, 0.8))
    assert_allclose(model.selection()[0], [rising(MIDPOINTS, 100, 20), 0.8 * rising(MIDPOINTS, 110, 15)])
    assert_allclose(model.selection(1)[0], 1)


@pytest.mark.parametrize("option", [1, 2])
def test_a_dogleg(tmp_path, option):
    model = Translated(
        tmp_path, size_types=f"1 0 {option} 0\n15 0 0 1", selectivity=lines(100, 20, 120, 0, 0.4, -1)
    )
    main = rising(MIDPOINTS, 100, 20)
    both = np.array([main, main * np.exp(np.interp(MIDPOINTS, [45, 120, 205], [0, 0.4, -1]))])
    assert_allclose(model.selection(1)[0], (both if option == 1 else both[::-1]) / both.max())


@pytest.mark.parametrize(
    ("pattern", "values", "expected"),
    [
        (10, [], AGES >= 1),
        (11, [2, 9], (AGES >= 2) & (AGES <= 9)),
        (11, [0.1, 99], AGES >= 0),
        (12, [line(4, 2, (1, 9)), line(2, 2, (0.1, 5))], rising(AGES, 4, 2)),
        (212, [4, 2], rising(AGES, 4, 2) * (AGES >= 2)),
        (20, [4, -2, 1, 2, -3, -1], double_normal(AGES, 4, -2, 1, 2, -3, -1)),
    ],
)
def test_selectivity_by_age_and_its_mirror(tmp_path, pattern, values, expected):
    model = Translated(tmp_path, age_types=f"{pattern} 0 0 0\n15 0 0 1", selectivity=lines(100, 20, *values))
    for fleet in (0, 1):
        by_length, by_age = model.selection(fleet)
        assert_allclose(by_age[1], expected, atol=1e-8)
        assert_allclose(by_length[1], rising(MIDPOINTS, 100, 20))


@pytest.mark.parametrize("phase", [-1, 3])
@pytest.mark.parametrize(("form", "change", "l50"), [(0, 0.1, 100 * np.exp(0.1)), (1, 15, 115), (2, 90, 90)])
def test_time_blocks_keep_the_sex_offset(tmp_path, form, change, l50, phase):
    model = Translated(
        tmp_path,
        block_patterns="2\n1 1\n1990 2004\n2003 2006",
        size_types="1 0 3 0\n15 0 0 1",
        selectivity=lines(
            line(100, phase, blocks=(1, form)), 20, line(10, phase), 0, line(0.8, blocks=(2, 2))
        ),
        selectivity_in_time=short(change, phase) + short(0.5, phase, (0.1, 2)),
    )
    for year, middle, height in ((2001, l50, 0.8), (2004, l50, 0.5), (2005, 100, 0.5), (2007, 100, 0.8)):
        expected = [rising(MIDPOINTS, middle, 20), height * rising(MIDPOINTS, middle + 10, 20)]
        assert_allclose(model.selection(1, year)[0], expected)
    assert len(model.estimated) == (5 if phase > 0 else 1)


def test_retention_and_discard_mortality(tmp_path):
    model = Translated(
        tmp_path, size_types="1 2 0 0\n0 0 0 0", selectivity=lines(100, 20, 90, 4, 2, 5, 5, 1, 0.3, 0)
    )
    expected = [logistic(2) * logistic((MIDPOINTS - middle) / 4) for middle in (90, 95)]
    assert_allclose(model.selection(kept=True)[0], expected)
    assert model.options["fleets"]["net"]["discard_mortality"] == 0.3


def test_catch_in_thousands_with_a_multiplier_and_rows_that_add_up(tmp_path):
    model = Translated(
        tmp_path,
        fishery="1 1 1 2 1 net",
        more_biology=lines(1, 0.8),
        more_catch="2001 1 1 0.5 0.01\n1980 1 1 7 0.01\n2001 1 2 7 0.01",
    )
    catches = model.model.stock.catches
    assert catches.in_numbers[0]
    assert catches.amount[:2, 0].tolist() == [[11_500, 0], [12_000, 0]]
    assert model.options["fleets"]["net"]["catch_multiplier"] == 1.25
    assert "2 of the catches" in model.differences


@pytest.mark.parametrize(("on_curve", "initial"), [(1, None), (0, "unfished")])
def test_a_catch_in_year_minus_999_is_the_equilibrium_catch(tmp_path, on_curve, initial):
    """r4ss/r4ss#298"""
    model = Translated(
        tmp_path, more_catch="-999 1 1 50 0.1", initial_f=short(0.05, 1, (0, 1)), start_on_curve=on_curve
    )
    assert model.table("initial_catch").to_numpy().tolist() == [["net", 50, 0.1]]
    assert model.options["initial_catch"]["added_share"] == 0.1
    assert model.table("catch")["year"].tolist() == list(range(2001, 2011))
    assert model.options["fleets"]["net"]["initial_f"] == {"start": 0.05, "lower": 0, "upper": 1}
    assert model.options["recruitment"].get("initial") == initial


def test_age_bins_without_age_compositions(tmp_path):
    """r4ss/r4ss#499. The blocks after them are read aright, or their one refusal would not be reached."""
    model = Translated(tmp_path, ages=aged(rows=""), environment="1\n2001 1 0.5\n-9999 0 0")
    assert "ages" not in model.options
    with pytest.raises(sk.InputError, match=r"^shark.dat, line \d+: not supported: tag recaptures.$"):
        Translated(tmp_path, ages=aged(rows=""), tags="1\n1 1 0 5\n1 1 2003 1 0 1 4 50\n1 2004 1 1 3")


def test_indices_with_catchability_and_weights(tmp_path):
    model = Translated(
        tmp_path,
        index="2002 7 1 5 0.1\n2003 7 1 6 0.1\n2002 7 2 10 0.2\n2005 7 2 9 0.2\n2006 7 -2 1 1\n-2007 7 2 1 1",
        index_setup="2 0 0 0",
        q_setup="1 1 0 0 0 1\n2 1 0 1 0 0",
        q_lines=lines(0, line(-1, 1, (-5, 2), (-0.5, 0.3, 6)), line(0.1, 2, (0, 1))),
        adjustments="1 2 0.05",
        lambdas="1 2 1 3 1\n1 2 1 0.5 1",
    )
    assert model.options["index"] == [{"table": "index_1"}, {"table": "index_2", "weight": 0.5}]
    assert model.table("index_2")["sd_log"].tolist() == [0.25, 0.25]
    survey = model.options["fleets"]["survey"]
    assert survey["index_unit"] == "numbers"
    assert survey["extra_sd"] == {"start": 0.1, "lower": 0, "upper": 1}
    assert survey["catchability"]["start"] == pytest.approx(np.exp(-1) / 1000)
    assert survey["catchability"]["prior"]["lognormal"] == pytest.approx([np.exp(-0.5) / 1000, 0.3])
    assert "catchability" not in model.options["fleets"]["net"]
    assert "2 of the rows of indices" in model.differences


def test_a_mirrored_catchability_is_one_parameter(tmp_path):
    index = "2002 7 1 5 0.1\n2003 7 1 6 0.1\n2004 7 2 10 0.2"
    model = Translated(
        tmp_path, index=index, q_setup="1 1 0 0 0 0\n2 2 1 0 0 0", q_lines=lines(line(-1, 1, (-5, 2)), 0)
    )
    assert sorted(each.quantity for each in model.estimated) == ["net_catchability", "unfished_recruits"]


def test_length_compositions_of_every_sex_code_and_a_repeated_sample(tmp_path):
    rows = "".join(sample(sex=sex) for sex in (0, 1, 2, 3, 3))
    model = Translated(tmp_path, lengths=rows, adjustments="4 1 0.5")
    first, second = (each for each in model.model.observations if each.source.startswith("lengths"))
    counts = np.array([[1, 2, 3, 4, 0, 0, 0, 0]] * 2 + [[0, 0, 0, 0, 5, 6, 7, 8], [1, 2, 3, 4, 5, 6, 7, 8]])
    by_way = dict(
        zip(first.terms["sexes"] + first.terms["sex"].fillna(""), first.data["observed"], strict=True)
    )
    found = [by_way[way] for way in ("pooled", "separatefemale", "separatemale", "joint")]
    assert_allclose(found, counts / counts.sum(axis=1, keepdims=True))
    assert_allclose([*first.data["sample_size"], *second.data["sample_size"]], [12.5] * 5)


def test_the_dirichlet_multinomial(tmp_path):
    selectivity = lines(100, 20, line(0.5, 2, (-5, 5), (0, 1.813, 6)))
    model = Translated(tmp_path, lengths=sample(), treatment="-1 0.001 0 0 1 1 2", selectivity=selectivity)
    options = model.options["lengths"]
    assert options["likelihood"] == "dirichlet_multinomial"
    assert options["added_constant"] == 0.001
    assert "min_sample_size" not in options  # Stock Synthesis ignores it for these lengths
    assert options["theta"]["start"] == pytest.approx(np.exp(0.5))


def test_ages_with_and_without_error(tmp_path_factory):
    exact = Translated(tmp_path_factory.mktemp("ages"), ages=aged())
    assert "ageing_error" not in exact.options["ages"]
    assert exact.table("ages")[["age", "count"]].to_numpy().tolist() == [[1, 4], [2, 5], [3, 6]]
    blurred = Translated(
        tmp_path_factory.mktemp("ages"), ages=aged(sd=0.3 + 0.1 * AGES, mean=0.9 * AGES + 0.5)
    )
    assert blurred.options["ages"]["ageing_error"] == pytest.approx({"sd": 0.3, "cv": 0.1, "bias": -0.1})


def test_mean_weights(tmp_path):
    model = Translated(
        tmp_path, mean_sizes="1 8\n2004 7 1 0 2 9.5 0.2\n-9999 0 0 0 0 0 0", adjustments="3 1 0.1"
    )
    assert model.options["mean_weights"]["degrees_of_freedom"] == 8
    assert model.table("mean_weights").to_numpy().tolist() == [[2004, "net", 9.5, 0.3]]


@pytest.mark.parametrize(
    ("parts", "years"),
    [
        ({}, [2010, 2010]),
        ({"benchmark_years": "0 0 -999 -2"}, [2001, 2008]),
        (
            {
                "forecast": "2 1 5 1\n0 0 2004 2006 0 0 0\n1 0.4 0.1 -1\n2011 1\n-9999 0\n3 3 0 1 0 2020 0 0 1 1 1"
            },
            [2004, 2006],
        ),
        (
            {"forecast": "2 1 5 1 -12345\n11 1 -3 0\n-9999 0 0 0\n1 0.4 0.1 1 3 3 0 1 0 2020 0 0 1 1 1"},
            [2007, 2010],
        ),
    ],
)
def test_the_years_of_the_reference_points(tmp_path, parts, years):
    assert Translated(tmp_path, **parts).options["reference_points"]["years"] == years
