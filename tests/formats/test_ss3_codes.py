"""Numbers that Stock Synthesis reads as codes: phases, the ends of lists, and ranges of lengths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from ss3_models import (
    AGES,
    EDGES,
    MIDPOINTS,
    Translated,
    advanced,
    aged,
    at_length,
    line,
    lines,
    logistic,
    refusals,
    short,
    von_bertalanffy,
)

import sharkstock as sk

REST_OF_FORECAST = "3 3 0 1 0 2020 0 0 1 1 1"


@pytest.mark.parametrize(
    ("phase", "last_phase", "estimated"), [(0, 10, 2), (0, 1, 2), (0, 0, 0), (-1, 10, 1), (2, 1, 1)]
)
def test_phases_from_zero_to_the_last_are_estimated(tmp_path, phase, last_phase, estimated):
    model = Translated(tmp_path, selectivity=lines(line(100, phase), 20), last_phase=last_phase)
    assert len(model.estimated) == estimated


def test_phase_zero_in_blocks_and_in_every_era_of_deviations(tmp_path):
    model = Translated(
        tmp_path,
        block_patterns="1 1 2005 2010",
        selectivity=lines(line(100, blocks=(1, 2)), 20),
        selectivity_in_time=short(100, 0),
        deviations="2 2002 2008 0",
        advanced=advanced(early="1999 0", late=0),
    )
    assert model.options["recruitment"]["deviations"]["years"] == [1999, 2010]
    assert model.options["fleets"]["net"]["selectivity"]["l50"]["blocks"][0]["value"]["start"] == 100


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"female_m": line(0.2, -9999)}, "female M from profilevalues.ss"),
        ({"f_method": "4 2.9\n-9998 0 0\n4\n1 2003 1 0.1 0.01 1\n-1 0 0 0 0 0"}, "detailed F inputs"),
        ({"semi_parametric": f"1\n1 2001 2010 1 5 1 0 2 3 0 0\n{short(1)}-1{' 1' * 10}"}, "2D_AR1"),
    ],
)
def test_a_code_that_cannot_be_translated_is_the_only_refusal(tmp_path, parts, message):
    (found,) = refusals(tmp_path, **parts)
    assert message in found


@pytest.mark.parametrize(
    ("years", "rule", "expected"),
    [
        ("0 0 2004 2006 0 0 0", "-1\n2011 1\n-999 0", [2004, 2006]),
        ("0 0 2004 2006 0 0 0", "-1\n2011 1\n-1 0", [2004, 2006]),
        ("-12345\n11 1 2004 2006\n99 0 0 0", "1", [2004, 2006]),
        ("-12345\n11 1 2002 2003\n11 1 2004 2006\n-9999 0 0 0", "1", [2004, 2006]),
        ("-12345\n11 1 -999 -999\n-9999 0 0 0", "1", [2001, 2010]),
    ],
)
def test_the_forecasts_lists(tmp_path, years, rule, expected):
    model = Translated(tmp_path, forecast=f"2 1 5 1\n{years}\n1 0.4 0.1 {rule}\n{REST_OF_FORECAST}")
    assert model.options["reference_points"]["years"] == expected


@pytest.mark.parametrize(("option", "first_age"), [("1", 7), ("2", 7), ("3", 7), ("4", 1)])
def test_the_first_mature_age_binds_all_but_listed_fecundity(tmp_path, option, first_age):
    schedule = " 0.5" * len(AGES) * (option in "34")
    curve = lines(3, -1.5) if option == "2" else lines(80, -0.2)
    model = Translated(tmp_path, maturity=option + schedule, maturity_lines=curve, first_mature=7)
    assert ((model.pups() > 0) == (first_age <= AGES)).all()
    assert ("age 0 bear no pups" in model.differences) == (option == "4")


@pytest.mark.parametrize(("mortality", "count"), [("0", 1), ("1 2 2 6", 2)])
def test_a_negative_male_mortality_is_the_females(tmp_path, mortality, count):
    male = lines(*[-1] * count, 0, 160, 0.25, 0, 0, 6e-6, 2.95)
    model = Translated(tmp_path, mortality=mortality, female_m=lines(*[0.3, 0.2][:count]), male=male)
    female, male = model.mortality()
    assert female[0] == pytest.approx(0.3)
    assert_allclose(male, female)


def ages_of(method, shortest, longest):
    text = aged(f"2001 7 1 0 0 1 {shortest} {longest} 20 4 5 6 0 0 0", bins="3 4 5")
    return text.replace("\n1\n2001", f"\n{method}\n2001")


@pytest.mark.parametrize(
    ("method", "shortest", "longest", "expected"),
    [
        (1, -1, -1, None),
        (1, 1, 99, None),
        (3, 40, 200, None),
        (3, -1, 999, None),
        (2, -1, -1, [60, 130]),
        (2, 1, 4, [60, 130]),
        (1, 3, 9, [60, 130]),
        (3, 60, -1, [60, 210]),
    ],
)
def test_each_way_to_give_the_lengths_that_were_aged(tmp_path, method, shortest, longest, expected):
    given = Translated(tmp_path, ages=ages_of(method, shortest, longest)).options["ages"]
    assert given.get("length_range") == expected


@pytest.mark.parametrize(
    ("method", "shortest", "longest", "expected"),
    [(2, 2, -1, [80, 130]), (2, 1, 3, [60, 110]), (3, 80, 80, [80, 90]), (1, 1, 8, [40, 120])],
)
def test_a_narrower_range_is_conditional_on_length(tmp_path, method, shortest, longest, expected):
    model = Translated(tmp_path, ages=ages_of(method, shortest, longest))
    assert model.options["ages"]["length_range"] == "columns"
    assert model.table("ages")[["length_from", "length_to"]].drop_duplicates().to_numpy().tolist() == [
        expected
    ]


@pytest.mark.slow
def test_expected_ages_leave_out_the_lengths_beyond_the_datas_bins(tmp_path):
    """With no catch the stock stays unfished, so the expected ages have a closed form."""
    same_sexes = lines(0, 0, 0, 0, 0, 0, 5e-6, 3)
    model = Translated(
        tmp_path, ages=ages_of(2, -1, -1), catch="2010 1 1 1 0.01\n", male=same_sexes, last_phase=0
    )
    fitted = sk.run_study(model.imported.study)["population.model"].tables["age_fit"]
    mean = von_bertalanffy(AGES + 0.5)
    shares = at_length(mean, mean * np.where(AGES < 12, 0.1 - 0.02 * (mean - 55) / 125, 0.08))
    selected = logistic(np.log(19) * (MIDPOINTS - 100) / 20) * (EDGES >= 60) * (EDGES <= 120)
    caught = np.exp(-0.2 * AGES) / np.where(AGES == 12, -np.expm1(-0.2), 1) * (shares @ selected)
    expected = np.array([caught[:4].sum(), caught[4], caught[5:].sum()]) / caught.sum()
    assert_allclose(fitted["expected"], (expected + 1e-4) / (1 + 3e-4), rtol=1e-6)
