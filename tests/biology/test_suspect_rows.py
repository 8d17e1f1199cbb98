"""Each fit of biology names a slip in simulated data, leaves clean data alone, and keeps its limits possible."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import sharkstock as sk
from sharkstock.estimation.influence import small_sample_factor
from sharkstock.estimation.lines import check_line

RANDOM = np.random.default_rng(1)
AGE = RANDOM.integers(0, 25, 200)
LENGTH = RANDOM.normal(220 - 175 * np.exp(-0.07 * AGE), 4)
SHARKS = pd.DataFrame(
    {
        "sex": np.tile(["F", "M"], 100),
        "age": AGE,
        "length": LENGTH,
        "mature": RANDOM.logistic(135, 4, 200) < LENGTH,
        "weight": 8e-6 * LENGTH**3 * RANDOM.lognormal(0, 0.1, 200),
        "litter_size": 1 + RANDOM.poisson(6, 200),
        "first": AGE + RANDOM.choice([0, 0, 0, 1], 200),
        "second": AGE + RANDOM.choice([0, 0, 0, 1], 200),
    }
)
SMALL = int(np.argsort(LENGTH)[30])


def doubts(result):
    return [check.message for check in result.health if check.status == "warning"]


def slipped(table, row, column, value):
    table = table.copy()
    table.loc[row, column] = value
    return table


def growth(table, **options):
    return sk.fit_growth(table, models="von_bertalanffy", **options)


def ageing(table, **options):
    return sk.analyse_ageing(table, readers=["first", "second"], **options)


@pytest.mark.slow
@pytest.mark.parametrize("fit", [growth, sk.fit_maturity, sk.fit_conversion, sk.analyse_litters, ageing])
def test_clean_rows_are_checked_and_pass(fit):
    result = fit(SHARKS.drop(columns="sex"))
    assert "residuals" in [check.name for check in result.health]
    assert not doubts(result)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fit", "column", "value"),
    [
        (growth, "age", 99),
        (growth, "length", 9999),
        (sk.fit_maturity, "length", 999),
        (sk.fit_maturity, "length", 99999),
        (sk.fit_maturity, "mature", True),
        (sk.fit_conversion, "weight", 999),
        (sk.fit_conversion, "length", 999),
        (sk.analyse_litters, "litter_size", 99),
        (ageing, "second", 99),
    ],
)
def test_a_slip_is_named(fit, column, value):
    found = doubts(fit(slipped(SHARKS.drop(columns="sex"), SMALL, column, value)))
    assert any(f"row {SMALL}{end}" in message for message in found for end in ", ")


@pytest.mark.slow
def test_a_row_in_a_group_and_the_pooled_fit_is_named_once():
    result = growth(slipped(SHARKS, SMALL, "age", 99), by="sex")
    assert [check.name for check in result.health if f"row {SMALL}," in check.message] == [
        "residuals",
        "influence",
    ]
    without = growth(SHARKS.drop(SMALL)).row("k").estimate
    assert f"to {without:.4g}" in " ".join(doubts(result))


def test_a_size_class_is_named_by_its_row():
    classes = pd.DataFrame({"length": np.arange(100, 180, 10), "examined": 40})
    classes["mature"] = [0, 20, 1, 9, 31, 39, 40, 40]
    assert "row 1 (at length 110)" in " ".join(doubts(sk.fit_maturity(classes)))


@pytest.mark.slow
def test_codes_for_litters_are_named_and_no_limit_is_impossible():
    result = sk.analyse_litters(slipped(SHARKS[:90].drop(columns="sex"), [3, 5], "litter_size", 999))
    assert all(f"row {row}, column litter_size" in doubts(result)[0] for row in (3, 5))
    assert result.row("litter_size").lower == result.draws["litter_size"].min() == 1
    assert result.tables["curves"]["lower"].min() == 0


def test_one_odd_litter_among_twins_is_no_slip():
    assert not doubts(sk.analyse_litters(pd.DataFrame({"litter_size": [2] * 40 + [1]})))


def test_the_influence_on_a_line_is_that_of_refitting():
    x, y = np.r_[LENGTH[:30], 900], np.r_[LENGTH[:30] + AGE[:30], 100]
    whole, rest = stats.linregress(x, y), stats.linregress(x[:30], y[:30])
    shift = abs(rest.slope - whole.slope) / rest.stderr * np.sqrt(30 / 28) / small_sample_factor(30, 2)
    assert f"Without 30, the slope moves by {shift:.1f} " in check_line(x, y, x > 0, str)[1].message


@pytest.mark.parametrize("count", [6, 12, 100])
def test_clean_lines_are_seldom_warned_of(count):
    random = np.random.default_rng(count)
    checks = [check_line(x, random.normal(x, 2), x > 0, str) for x in random.uniform(50, 180, (400, count))]
    assert np.mean([any(each.status == "warning" for each in pair) for pair in checks]) < 0.01


@pytest.mark.slow
def test_a_curve_of_the_wrong_shape_is_warned_of_and_the_advice_works():
    assert "curve does not fit" in " ".join(doubts(growth(SHARKS, birth_length=75)))
    random = np.random.default_rng(1)
    length = random.uniform(100, 220, 800).round()
    maternal = pd.DataFrame(
        {"length": length, "mature": random.random(800) < special.expit((length - 140) / 3) / 2}
    )
    assert 'try p_max = "estimate"' in " ".join(doubts(sk.fit_maturity(maternal)))
    assert not doubts(sk.fit_maturity(maternal, p_max="estimate"))


def test_a_stomach_that_decides_a_share_is_named():
    random = np.random.default_rng(1)
    records = pd.DataFrame(
        {"stomach": np.repeat(range(40), 2), "prey": random.choice(["squid", "crab", "eel"], 80)}
    )
    records["weight"] = random.lognormal(3, 1, 80)
    assert not doubts(sk.analyse_diet(records))
    assert (
        "stomach '3' (table, row 7, column weight)"
        in doubts(sk.analyse_diet(slipped(records, 7, "weight", 9999)))[0]
    )


def test_a_marked_recapture_that_decides_the_bands_a_year_is_named():
    years = np.linspace(0.5, 6, 12)
    marked = pd.DataFrame({"released": 2000.0, "recaptured": 2000 + years, "bands": years.round()})
    assert not doubts(ageing(SHARKS, marked=marked))
    assert "row 10, column bands" in doubts(ageing(SHARKS, marked=slipped(marked, 10, "bands", 50)))[0]


def test_readers_who_always_agree_get_no_interval_of_no_width():
    estimates = ageing(SHARKS.assign(second=SHARKS["first"])).estimates
    assert not (estimates["lower"] == estimates["upper"]).any()


@pytest.mark.slow
@pytest.mark.parametrize("p_max", [1, 0.5])
def test_the_band_of_a_steep_ogive_is_that_of_logistic_regression(p_max):
    x = np.r_[60:92:4, 92:98, 100:140:4].astype(float)
    examined, mature = np.full(len(x), 8), np.round(8 * p_max * special.expit(x - 95))
    design = np.column_stack([np.ones(len(x)), x - 95])

    def misfit(line):
        return -stats.binom.logpmf(
            mature, examined, (p_max * special.expit(design @ line)).clip(max=1 - 1e-15)
        ).sum()

    line, steps = optimize.minimize(misfit, [0, 0.5], method="Nelder-Mead", tol=1e-9).x, 1e-3 * np.eye(2)
    hessian = [
        [
            misfit(line + a + b) - misfit(line + a - b) - misfit(line - a + b) + misfit(line - a - b)
            for a in steps
        ]
        for b in steps
    ]
    band = sk.fit_maturity(
        pd.DataFrame({"length": x, "examined": examined, "mature": mature}), p_max=p_max
    ).tables["ogive"]
    along = np.column_stack([np.ones(len(band)), band["length"] - 95])
    se = np.sqrt((along @ np.linalg.inv(np.array(hessian) / 4e-6) * along).sum(axis=1))
    for limit, z in (("lower", -1.96), ("upper", 1.96)):
        np.testing.assert_allclose(band[limit], p_max * special.expit(along @ line + z * se), atol=1e-3)


def test_an_asymptote_near_one_has_no_absurd_lower_limit():
    table = pd.DataFrame(
        {"length": np.arange(100, 170, 10), "examined": 100, "mature": [2, 10, 33, 66, 89, 97, 99]}
    )
    result = sk.fit_maturity(table, p_max="estimate")
    assert 0.9 < result.row("p_max").lower < result.row("p_max").estimate < 1
    assert result.tables["ogive"]["lower"].is_monotonic_increasing
    assert result.tables["ogive"]["lower"].iloc[-1] > 0.9


def test_a_second_ogive_that_fits_as_well_is_mentioned():
    table = pd.DataFrame(
        {"length": np.arange(100, 200, 10), "examined": 12, "mature": [0, 0, 4, 2, 5, 6, 7, 9, 4, 5]}
    )
    assert "Another ogive" in " ".join(doubts(sk.fit_maturity(table, p_max="estimate")))


def test_with_no_young_animals_every_draw_of_growth_is_still_possible_and_near_the_data():
    random = np.random.default_rng(0)
    age = random.integers(7, 25, 60)
    result = growth(pd.DataFrame({"age": age, "length": random.normal(200 - 175 * np.exp(-0.15 * age), 6)}))
    linf, k, birth = (result.value(name) for name in ("linf", "k", "birth_length"))
    assert "length at birth is vague" in " ".join(result.notes)
    assert result.row("birth_length").upper < 120
    assert (birth.draws < linf.draws).all()
    at_eight = linf.draws - (linf.draws - birth.draws) * np.exp(-8 * k.draws)
    assert np.quantile(at_eight, [0.025, 0.975]) == pytest.approx(200 - 175 * np.exp(-1.2), abs=8)


@pytest.mark.parametrize("form", ["von_bertalanffy", "gompertz"])
def test_draws_of_growth_are_as_sure_as_its_band_among_the_ages_sampled(form):
    random = np.random.default_rng(4)
    age = random.uniform(7, 20, 60)
    table = pd.DataFrame({"age": age, "length": random.normal(200 - 130 * np.exp(-0.15 * age), 6)})
    result = sk.fit_growth(table, models=form, age_at_length=175)
    curve = result.tables["length_at_age"].set_index("age")
    # Where the band's edges cross the length.
    edges = [np.interp(175, curve[edge].loc[7:], curve.loc[7:].index) for edge in ("upper", "lower")]
    row = result.row("age_at_length", length=175)
    assert [row.lower, row.upper] == pytest.approx(edges, abs=0.12)
