"""Imported biology and recruitment, against the formulas of Stock Synthesis's manual."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from ss3_models import AGES, MIDPOINTS, Translated, advanced, at_length, line, lines, logistic, short
from ss3_models import von_bertalanffy as curve

MID_YEAR = AGES + 0.5
WEIGHT = 5e-6 * MIDPOINTS**3
MATURE = logistic(0.2 * (MIDPOINTS - 130))
SHARES = at_length(
    curve(AGES), curve(AGES) * np.where(AGES < 12, 0.1 - 0.02 * (curve(AGES) - 55) / 125, 0.08)
)


def test_direct_male_values_and_zero_for_the_same_as_females(tmp_path):
    model = Translated(tmp_path)
    assert_allclose(model.length(AGES), [curve(AGES), curve(AGES, 55, 160, 0.25)])
    assert_allclose(model.mortality(), 0.2)
    assert model.options["weight"]["exponent"] == {"female": 3, "male": 2.95}
    assert model.options["unfished_recruits"]["start"] == pytest.approx(1000 * np.exp(4))


@pytest.mark.parametrize("phase", [-1, 2])
@pytest.mark.parametrize(
    ("offsets", "cv_old", "old"),
    [(2, 0.08, [0.08, 0.08 * np.exp(-0.3)]), (3, -0.2, [0.1 * np.exp(-0.2), 0.1 * np.exp(0.1 - 0.3)])],
)
def test_males_as_offsets_whether_fixed_or_estimated(tmp_path, offsets, cv_old, old, phase):
    model = Translated(
        tmp_path,
        offsets=offsets,
        female_m=line(0.2, phase),
        female_growth=lines(55, line(180, phase), 0.2, line(0.1, phase), cv_old),
        male=lines(0.1, 0, line(-0.1, phase), 0.2, 0.1, line(-0.3, phase), 6e-6, 2.95),
    )
    linf = np.array([[180], [180 * np.exp(-0.1)]])
    mean = curve(AGES, 55, linf, np.array([[0.2], [0.2 * np.exp(0.2)]]))
    young, old = np.array([[0.1], [0.1 * np.exp(0.1)]]), np.array(old)[:, None]
    assert_allclose(model.length(AGES), mean)
    grown = np.where(AGES < 12, (mean - 55) / (linf - 55), 1)
    assert_allclose(model.sd(AGES), mean * (young + (old - young) * grown))
    assert_allclose(model.mortality()[:, 3], [0.2, 0.2 * np.exp(0.1)])
    assert len(model.estimated) == (6 if phase > 0 else 1)


@pytest.mark.parametrize("pattern", range(4))
def test_growth_between_two_ages_with_each_pattern_of_spread(tmp_path, pattern):
    young, old = (0.1, 0.08) if pattern < 2 else (6, 11)
    model = Translated(
        tmp_path, growth="1 2 10", spread=f"0 {pattern}", female_growth=lines(90, 165, 0.2, young, old)
    )
    linf = 90 + 75 / (1 - np.exp(-0.2 * 8))
    mean = np.where(MID_YEAR < 2, 40 + 50 * MID_YEAR / 2, curve(MID_YEAR - 2, 90, linf))
    spread = np.interp(*((MID_YEAR, [2, 10]) if pattern % 2 else (mean, [90, 165])), [young, old])
    assert_allclose(model.length(MID_YEAR)[0], mean)
    assert_allclose(model.sd(MID_YEAR)[0], spread * mean if pattern < 2 else spread)


def test_growth_cessation(tmp_path):
    male = lines(0, 0, 0, 0, 0, 0, 0, 5e-6, 3)
    model = Translated(tmp_path, growth="8 0 999", female_growth=lines(55, 180, 15, 0.7, 0.1, 0.1), male=male)
    half = np.log(np.exp(125 * 0.7 / 15) - 1) / 0.7
    slowed = np.log(np.exp(-0.7 * half) + 1) - np.log(np.exp(0.7 * (AGES - half)) + 1)
    assert_allclose(model.length(AGES)[1], 55 + 15 * (slowed / 0.7 + AGES))


def test_richards_growth_between_two_ages(tmp_path):
    male = lines(0, 0, 0, 0, 0, 0, 0, 5e-6, 3)
    model = Translated(
        tmp_path, growth="2 0 10", female_growth=lines(55, 165, 0.3, -0.6, 0.1, 0.1), male=male
    )
    share = np.expm1(-0.3 * AGES) / np.expm1(-0.3 * 10)
    assert_allclose(model.length(AGES)[1] ** -0.6, 55**-0.6 + (165**-0.6 - 55**-0.6) * share)


@pytest.mark.parametrize(
    ("decay", "expected"),
    [
        (-998, None),
        (-999, {"mortality": 0.2, "growth": "linear"}),
        (0.3, {"mortality": 0.3, "growth": "curve"}),
    ],
)
def test_growth_in_the_plus_group(tmp_path, decay, expected):
    assert Translated(tmp_path, plus_group=decay).options["growth"].get("plus_group") == expected


@pytest.mark.parametrize("option", [3, 4])
def test_mortality_listed_by_age(tmp_path, option):
    rates = np.array([np.maximum(0.4 - AGES / 20, 0.15), np.maximum(0.5 - AGES / 20, 0.15)])
    listed = " ".join(map(str, rates.flat))
    model = Translated(
        tmp_path, mortality=f"{option} {listed}", female_m="", male=lines(0, 0, 0, 0, 0, 5e-6, 3)
    )
    assert_allclose(model.mortality(), rates)


@pytest.mark.parametrize(
    ("offsets", "given", "points"),
    [
        (1, [0.4, 0.2, 0, 0.3], [[0.4, 0.2], [0.4, 0.3]]),
        (2, [0.4, 0.2, 0, 0.3], [[0.4, 0.2], [0.4, 0.2 * np.exp(0.3)]]),
        (3, [0.4, -0.5, 0.1, -0.2], 0.4 * np.exp([[0, -0.5], [0.1, -0.1]])),
    ],
)
def test_mortality_between_breakpoints(tmp_path, offsets, given, points):
    male = lines(*given[2:], 0, 0, 0, 0, 0, 5e-6, 3)
    model = Translated(tmp_path, mortality="1 2 1 5", offsets=offsets, female_m=lines(*given[:2]), male=male)
    assert_allclose(model.mortality(), [np.interp(AGES, [1, 5], each) for each in points])


def test_lorenzen_mortality(tmp_path):
    length = curve(MID_YEAR, 55, 160, 0.25)
    shape = np.log(length / (length + 160 * (np.exp(0.25) - 1)))
    assert_allclose(Translated(tmp_path, mortality="2 6").mortality()[1], 0.2 * shape / shape[6])


@pytest.mark.parametrize(
    ("option", "a", "b", "litter"),
    [
        (1, 0.2, 0.01, WEIGHT * (0.2 + 0.01 * WEIGHT)),
        (1, 1, 0, WEIGHT / 1000),  # tonnes
        (2, 0.01, 1.3, 0.01 * MIDPOINTS**1.3),
        (3, 1.5, 0.6, 1.5 * WEIGHT**0.6),
        (4, 1, 0.04, 1 + 0.04 * MIDPOINTS),
        (4, 6, 0, 6),
        (5, 2, 0.3, 2 + 0.3 * WEIGHT),
    ],
)
def test_every_fecundity_option(tmp_path, option, a, b, litter):
    model = Translated(tmp_path, fecundity=option, fecundity_lines=lines(a, b), first_mature=4)
    assert_allclose(model.pups(), SHARES @ (MATURE * litter) * (AGES >= 4), atol=1e-12)


def test_the_survival_based_curve_keeps_spawning_weight_in_the_units_of_the_file(tmp_path):
    model = Translated(tmp_path, curve=7, curve_lines=lines(0.4, 2), fecundity=1, fecundity_lines=lines(1, 0))
    assert model.options["recruitment"] == {
        **{"form": "survival_based", "z_frac": 0.4, "beta": 2},
        **{"added_spawning_output": 100, "cap_pup_survival": True},
    }
    assert_allclose(model.pups()[1:], (SHARES @ (MATURE * WEIGHT))[1:], atol=1e-12)  # t a thousand is kg each
    assert "3.30.24.2" in model.differences


def test_maturity_by_age(tmp_path_factory):
    listed = np.minimum(AGES / 8, 1)
    text, litter = " ".join(map(str, listed)), SHARES @ (1 + 0.04 * MIDPOINTS)
    for maturity, expected in (
        (2, logistic(1.5 * (AGES - 6)) * litter * (AGES > 0)),
        (f"3 {text}", listed * litter),
        (f"4 {text}", listed),
    ):
        model = Translated(
            tmp_path_factory.mktemp("mature"), maturity=maturity, maturity_lines=lines(6, -1.5)
        )
        assert_allclose(model.pups(), expected)


@pytest.mark.parametrize(("sexes", "spawning"), [(1, 1), (-1, 0.6)])
def test_one_sex(tmp_path, sexes, spawning):
    model = Translated(tmp_path, sexes=sexes, male="", closing_lengths="0 " * 9, female_share=line(0.6))
    females = model.options["reproduction"].get("female_share", 0.5)
    assert_allclose(females * model.pups()[1:], spawning * (SHARES @ (MATURE * (1 + 0.04 * MIDPOINTS)))[1:])
    assert_allclose(*model.length(AGES))


def _full_beta(x, mean=0.2, sd=0.05, low=0.05, high=0.6):
    size, share = (mean - low) * (high - mean) / sd**2 - 1, (mean - low) / (high - low)
    return (1 - size * share) * np.log(x - low + 1e-4) + (1 - size * (1 - share)) * np.log(high - x + 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "penalty"),
    [
        ((0.25, 0.1, 6), lambda x: 0.5 * ((x - 0.25) / 0.1) ** 2),
        ((-1.5, 0.4, 3), lambda x: 0.5 * ((np.log(x) + 1.5) / 0.4) ** 2),
        ((-1.5, 0.4, 4), lambda x: 0.5 * ((np.log(x) + 1.5 + 0.08) / 0.4) ** 2),
        ((0, 2, 1), lambda x: -2 * np.log(x - 0.05 + 1e-4) - 2 * np.log(0.6 - x + 1e-4)),
        ((0.2, 0.1, 5), lambda x: -3 * np.log(x) + x / 0.05),
        ((0.2, 0.05, 2), _full_beta),
    ],
)
def test_priors_cost_what_they_do_in_stock_synthesis(tmp_path_factory, prior, penalty):
    def cost(m, log_recruits, slope):
        model = Translated(
            tmp_path_factory.mktemp("prior"),
            female_m=line(m, 2, (0.05, 0.6), prior),
            recruits=line(log_recruits, 1, (1, 10), (5, 2, 6)),
            maturity_lines=lines(130, line(slope, 3, (-0.6, -0.05), (-0.2, 0.05, 2))),
        )
        return model.prior_penalty() - penalty(m) - 0.5 * ((log_recruits - 5) / 2) ** 2 - _full_beta(-slope)

    assert cost(0.1, 4, -0.1) == pytest.approx(cost(0.4, 7, -0.3))


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({"deviations": "1 2001 2010 -1", "advanced": advanced()}, None),
        ({"deviations": "0 2001 2010 2"}, None),
        (
            {"deviations": "1 2003 2008 2", "advanced": advanced("-6 3", late=0)},
            {"years": [1997, 2010], "sum_to_zero": [2003, 2008]}
            | {"bias_ramp": {"years": [1990, 2003, 2008, 2011], "most": 0.8}},
        ),
        (
            {"deviations": "2 2003 2020 2", "advanced": advanced("1999 -3", ramp="0 0 0 0 -1")},
            {"years": [2003, 2010]},
        ),
        (
            {
                "deviations": "2 2003 2008 2",
                "advanced": advanced(ramp="0 0 0 0 -3", rest="0 -5 5 1 2004 0.2"),
            },
            {"years": [2003, 2008], "bias_correction": False, "start": [0, 0.2, 0, 0, 0, 0]},
        ),
        (
            {"deviations": "2 2003 2008 2", "forecast": "1 -1"},
            {"years": [2003, 2008], "bias_ramp": {"years": [1001, 1989, 2008, 2011], "most": 1}},
        ),
    ],
)
def test_recruitment_deviations(tmp_path, parts, expected):
    found = Translated(tmp_path, **parts).options["recruitment"].get("deviations")
    assert found == (expected and {"sd": 0.3, **expected})


@pytest.mark.slow
@pytest.mark.parametrize(
    "parts",
    [
        {"female_m": line(0.2, deviations=(1, 2001, 2010, -5)), "biology_in_time": short(0.5) + short(0)},
        {
            "female_m": line(0.2, link=201),
            "biology_in_time": short(0),
            "environment": "1\n2001 1 3\n-9999 0 0",
        },
        {
            "female_m": line(0.2, blocks=(1, 0)),
            "biology_in_time": short(0),
            "block_patterns": "1 1 2003 2005",
        },
        {
            "female_m": line(0.2, blocks=(1, 2)),
            "biology_in_time": short(1),
            "block_patterns": "1 1 2011 2020",
        },
        {"female_m": line(0.2, 11, prior=(1, 1, 5)), "sigma": line(0.3, 2), "autocorrelation": line(0.5)},
        {"deviations": "0 2002 -1e300 2"},
        {"reports": "3\n-100 1 2 -999", "f_units": "4 2 8", "f_method": "4 2.9\n1 0.1 99\n-9999 0 0\n4"},
    ],
)
def test_settings_with_no_effect_leave_the_study_as_it_was(tmp_path_factory, parts):
    plain, other = (Translated(tmp_path_factory.mktemp("idle"), **each) for each in ({}, parts))
    assert other.imported.study.read_bytes() == plain.imported.study.read_bytes()
