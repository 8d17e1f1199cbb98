"""The engine's own logic, against closed forms and a year worked out in plain NumPy."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from stocks import LINE, NET, YEARS, build, design, evaluate, samples, stock


def test_length_weight_and_pups_at_age_are_averages_over_length():
    life = evaluate(build(stock()), lambda history: history.conditions.life)
    midpoints = np.arange(45, 220, 10)

    def shares(age):
        mean = 190 - 135 * np.exp(-0.15 * age)
        return np.diff(norm.cdf([-np.inf, *range(50, 220, 10), np.inf], mean, 0.1 * mean))

    assert life.weight[0, 0, 7] == pytest.approx(shares(7.5) @ (5e-6 * midpoints**3) / 1000)
    assert life.fecundity[0, 7] == pytest.approx(6 * shares(7) @ (1 / (1 + 19 ** (-(midpoints - 135) / 15))))
    assert life.fecundity[0, 0] == 0


def test_baranov_takes_the_given_weight_or_numbers_even_at_high_f():
    catch = pd.DataFrame(
        {"year": 2000, "fleet": ["net", "line"], "catch": [2500, None], "catch_numbers": [None, 60_000]}
    )
    years, gear, life = evaluate(
        build(stock(catch=catch)),
        lambda history: (history.years, history.conditions.gear, history.conditions.life),
    )
    f, numbers = np.array(years.f[0, 0]), np.array(years.numbers[0, 0])
    numbers[:, 0] = 50_000
    total = 0.18 + np.tensordot(f, gear.recorded[0], 1)
    deaths = numbers * (1 - np.exp(-total)) / total
    assert f.sum() > 1
    assert f[0] * (gear.recorded_weight[0, 0] * deaths).sum() == pytest.approx(2500, rel=1e-9)
    assert f[1] * (gear.recorded[0, 1] * deaths).sum() == pytest.approx(60_000, rel=1e-9)
    survivors = numbers * np.exp(-total)
    np.testing.assert_allclose(years.numbers[1, 0, :, 1:-1], survivors[:, :-2])
    np.testing.assert_allclose(years.numbers[1, 0, :, -1], survivors[:, -2:].sum(axis=1))
    assert years.spawning_output[1, 0] == pytest.approx(years.numbers[1, 0, 0] @ life.fecundity[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("discarding", "deaths_per_tonne"),
    [
        ({"retention": 0.5, "discard_mortality": 0.4}, 1.4),
        ({"retention": 0, "discard_mortality": 0.3, "catch_includes_discards": True}, 0.3),
        ({"catch_multiplier": 1.5}, 1.5),
    ],
)
def test_dead_discards_deplete_the_stock_like_landings(discarding, deaths_per_tonne):
    catch = design(year=YEARS).assign(catch=150.0)
    with_discards = stock(catch=catch, fleets={"net": {"selectivity": NET, **discarding}})
    landed = stock(catch=catch.assign(catch=150 * deaths_per_tonne), fleets={"net": {"selectivity": NET}})
    one, other = (
        evaluate(build(each), lambda h: h.years.spawning_output) for each in (with_discards, landed)
    )
    np.testing.assert_allclose(one, other, rtol=1e-9)
    assert one[-1] < 0.95 * one[0]


@pytest.mark.slow
def test_a_deviation_acts_once_on_the_survival_based_curve():
    deviations = {"sd": 0.3, "years": [2000, 2000], "bias_correction": False}
    recruitment = {"form": "survival_based", "z_frac": 0.4, "beta": 2, "deviations": deviations}
    model = build(stock(recruitment=recruitment, index=samples()["index"]))
    years = evaluate(model, lambda history: history.years, position=np.ones(1))
    ratio = (years.recruits / years.expected_recruits)[:, 0]
    np.testing.assert_allclose(ratio, np.where(YEARS == 2000, 1.349859, 1), rtol=1e-6)
    assert np.isfinite(model.value_and_gradient(np.ones(1), model.data())[1]).all()


def test_the_female_share_at_birth_is_used():
    def mature_females(share):
        options = stock()
        options["reproduction"]["female_share"] = share
        return evaluate(build(options), lambda h: h.years.numbers[0, 0, 0] @ h.conditions.life.maturity[0])

    assert mature_females(0.6) / mature_females(0.5) == pytest.approx(1.2)


def test_mortality_by_age_extends_its_last_rate():
    mortality = [0.5, {"female": 0.3, "male": 0.35}, 0.2]
    life = evaluate(build(stock(mortality=mortality)), lambda history: history.conditions.life)
    np.testing.assert_allclose(life.mortality[0], [[0.5, 0.3] + [0.2] * 19, [0.5, 0.35] + [0.2] * 19])


def test_fleets_share_a_curve_or_a_single_parameter():
    width = {"name": "shared_width", "start": 20}
    fleets = {
        "net": {"selectivity": NET | {"width": width}},
        "line": {"selectivity": LINE | {"width": {"name": "shared_width"}}},
        "survey": {"selectivity": {"same_as": "line"}},
    }
    model = build(stock(fleets=fleets, **samples()))
    assert [each.name for each in model.parameters.estimated] == ["shared_width"]
    selected = evaluate(model, lambda history: history.conditions.selections.all.by_length, np.log([30.0]))[
        0, :, 0
    ]
    midpoints = np.arange(45, 220, 10)
    np.testing.assert_allclose(
        selected, [1 / (1 + 19 ** (-(midpoints - l50) / 30)) for l50 in (90, 125, 125)]
    )


def test_with_a_gestation_lag_pups_come_from_last_years_mothers_that_survived():
    options = stock(
        catch=None, years=[2000, 2001], mortality={"adult": 0.2, "senescence": 0.05, "senescence_from": 18}
    )
    options["reproduction"]["gestation_lag"] = True
    years, life = evaluate(build(options), lambda history: (history.years, history.conditions.life))
    mortality = np.array([0.2] * 19 + [0.25, 0.3])
    np.testing.assert_allclose(life.mortality[0, 0], mortality)
    survivors = years.numbers[0, 0, 0] * np.exp(-mortality)
    assert years.spawning_output[1, 0] == pytest.approx(float(survivors @ life.fecundity[0]))
