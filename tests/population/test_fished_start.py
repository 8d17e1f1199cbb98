"""A stock that was fished before the first year, and deviations that began before it."""

import jax
import numpy as np
import pandas as pd
import pytest
from stocks import LINE, NET, YEARS, build, design, problems, samples, stock

from sharkstock.population.fitting.uncertainty import posterior_target

DISCARDING = {"retention": 0.6, "discard_mortality": 0.5, "catch_multiplier": 1.2}
FLEETS = {
    "net": {"selectivity": NET, "initial_f": 0.03, **DISCARDING},
    "line": {"selectivity": LINE, "initial_f": 0.02},
}
CURVE = stock()["recruitment"]
INITIAL_CATCH = pd.DataFrame({"fleet": ["net"], "catch": 100.0, "sd_log": 0.1})


@pytest.mark.parametrize(
    "changes",
    [
        {"recruitment": {"form": "survival_based", "z_frac": 0.8, "beta": 2}},
        {
            "fishing": "pulse",
            "recruitment": {"form": "density_dependent_mortality", "strength": 0.6},
            "reproduction": stock()["reproduction"] | {"gestation_lag": True},
        },
    ],
)
def test_the_catch_of_the_initial_equilibrium_keeps_the_stock_there(changes):
    catch = design(year=YEARS, fleet=["net", "line"])
    in_numbers = catch.fleet == "line"
    catch = catch.assign(catch=np.where(in_numbers, np.nan, 1), catch_numbers=np.where(in_numbers, 1, np.nan))
    model = build(stock(fleets=FLEETS, catch=catch, **changes))

    def course(data):
        history = model.history(model.parameters.start(), data)
        return history.start, history.years, history.conditions.unfished_spawning_output

    run = jax.jit(course)
    start = run(model.data())[0]
    constant = np.ones((len(YEARS), 1, 1)) * [start.tonnes[0, 0], start.animals[0, 1]]
    _, years, unfished = jax.device_get(run(model.data(catch=constant)))
    assert 0.2 < years.spawning_output[0, 0] / unfished[0] < 0.95
    np.testing.assert_allclose(years.f[:, 0] / [0.03, 0.02], 1, rtol=1e-7)
    np.testing.assert_allclose(years.numbers[-1], years.numbers[0], rtol=1e-7)
    np.testing.assert_allclose(years.spawning_output / years.spawning_output[0], 1, rtol=1e-7)


@pytest.fixture(scope="module", params=["curve", "unfished"])
def even(request):
    """Every age is fished alike and bears 4 pups from age 5, so that everything has a closed form."""
    deviations = {
        "sd": 0.4,
        "years": [1985, 2020],
        "sum_to_zero": [1991, 2020],
        "bias_ramp": {"years": [1986, 1990, 2010, 2018], "most": 0.8},
    }
    model = build(
        stock(
            fleets={"net": {"selectivity": 1, "initial_f": {"start": 0.05}}, "line": {"selectivity": 1}},
            reproduction={"maturity": {"form": "knife_edge", "age": 5}, "litter": 4},
            recruitment=CURVE | {"initial": request.param, "deviations": deviations},
            initial_catch=INITIAL_CATCH.rename(columns={"catch": "catch_numbers"}).assign(catch_numbers=2e4),
        )
    )

    def course(position, data):
        history = model.history(position, data)
        unfished = model.stock.run(history.conditions, 0 * data.catch, fished_before=False)
        return history.years, history.start, model.expected(history, data)[0], unfished.years.numbers[0, 0, 0]

    run, deviates = jax.jit(course), np.random.default_rng(1).normal(size=36)
    return request.param, deviates, lambda f: jax.device_get(run(np.r_[deviates, np.log(f)], model.data()))


def multipliers(deviates):
    """From 1985 on."""
    years = np.arange(1985, 2021)
    centred = deviates - (years >= 1991) * deviates[6:].mean()
    return np.exp(0.4 * centred - np.interp(years, [1986, 1990, 2010, 2018], [0, 0.8, 0.8, 0]) * 0.4**2 / 2)


@pytest.mark.slow
def test_the_first_year_and_the_initial_catch_against_closed_forms(even):
    initial, deviates, at = even
    years, start, expected, never_fished = at(0.05)
    m, z, ages = 0.18, 0.23, np.arange(1, 21)
    spr = np.exp(-5 * z) / -np.expm1(-z) / (np.exp(-5 * m) / -np.expm1(-m))
    recruits = 1e5 * ((4 * 0.5 * spr - (1 - 0.5)) / (spr * (5 * 0.5 - 1)) if initial == "curve" else 1)
    strengths = np.r_[multipliers(deviates)[5::-1], np.ones(14)]

    def females(recruits, z):
        return recruits / 2 * np.exp(-z * ages) / np.where(ages == 20, -np.expm1(-z), 1) * strengths

    np.testing.assert_allclose(years.numbers[0, 0, 0, 1:], females(recruits, z))
    np.testing.assert_allclose(never_fished[1:], females(1e5, m))
    assert years.spawning_output[0, 0] == pytest.approx(4 * females(recruits, z)[4:].sum())
    assert expected["catch"] == pytest.approx([recruits * 0.05 / z])
    assert expected["terms"] == pytest.approx([np.log(2e4 / (recruits * 0.05 / z)) ** 2 / 0.02 + np.log(0.1)])
    assert start.persists.all()


def test_deviations_sum_to_zero_and_follow_the_ramp(even):
    _, deviates, at = even
    years = at(0.05)[0]
    np.testing.assert_allclose((years.recruits / years.expected_recruits)[:, 0], multipliers(deviates)[6:])


def test_only_recruits_on_the_curve_can_be_ruined(even):
    initial, _, at = even
    years, start, *_ = at(0.5)
    assert start.persists.all() == (initial == "unfished")
    assert np.isfinite(years.spawning_output).all()


def test_a_prior_on_the_log_is_normal_there_and_leaves_the_posterior_as_it_was():
    size = {"prior": {"lognormal": [np.exp(11), 0.5]}, "prior_on": "log"}
    model, at = build(stock(unfished_recruits=size, index=samples()["index"])), np.array([12.0])
    assert model.parameters.prior_penalty(at) == pytest.approx(2)
    model.negative_log_likelihood = lambda position, data: model.parameters.prior_penalty(position)
    target = posterior_target(model, data := model.data())
    value, slope = target.objective(at)
    assert [target.traced(at, data), value, *slope] == pytest.approx([3, 3, 5])  # of ½z² + ln(x / median)


def deviations(**keys):
    return {"recruitment": CURVE | {"deviations": {"sd": 0.3, **keys}}, "index": samples()["index"]}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"initial_catch": INITIAL_CATCH}, "has no initial_f"),
        ({"fleets": FLEETS, "initial_catch": INITIAL_CATCH.assign(fleet="nett")}, "Did you mean 'net'"),
        ({"fleets": FLEETS, "initial_catch": INITIAL_CATCH.assign(catch=0)}, "above 0"),
        ({"fleets": FLEETS, "initial_catch": INITIAL_CATCH.assign(catch_numbers=5)}, "needs one catch"),
        ({"fleets": FLEETS, "initial_catch": INITIAL_CATCH.drop(columns="sd_log")}, "give the error once"),
        ({"recruitment": CURVE | {"initial": "unfished"}}, "recruitment.initial: has no use"),
        ({"unfished_recruits": {"prior": {"normal": [1e5, 1e4]}, "prior_on": "log"}}, "prior_on"),
        (deviations(years=[1970, 2020]), "within 1971 to 2020"),
        (deviations(sum_to_zero=[1980, 2020]), "deviations.sum_to_zero"),
        (deviations(bias_ramp={"years": [2000, 1995, 2010, 2020]}), "bias_ramp.years"),
        (deviations(bias_ramp={"years": [1990, 1995, 2010, 2020]}) | {"method": "mcmc"}, "full correction"),
    ],
)
def test_is_refused(changes, words):
    assert words in problems(**changes)
