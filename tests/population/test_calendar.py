"""Spawning, settlement and data in any month, under each way of fishing, against a plain NumPy model."""

import numpy as np
import pandas as pd
import pytest
from plain_stock import LENGTHS, PlainStock
from stocks import LINE, NET, YEARS, build, design, evaluate, observe, problems, stock

from sharkstock.core.numerics import jax

CURVE, REPRODUCTION = stock()["recruitment"], stock()["reproduction"]
MONTHS = [2.5, 11, "all"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("timing", "born", "settled", "delay"),
    [
        ("continuous", 4, None, 0.25),
        ("continuous", 10, 4, 1.25),
        ("pulse", 8.5, 10, 0.75),
        ("pope", 4, 5.5, 0.375),
    ],
)
def test_the_stock_and_its_data_in_any_month(timing, born, settled, delay):
    plain = PlainStock(timing=timing, spawning=(born - 1) / 12, settling=delay)
    rows = design(year=[1993, 2001], fleet=["net", "line"], month=MONTHS)
    lengths = design(year=[1999], fleet=["line"], sex=["female", "male"], length=LENGTHS - 5).assign(count=5)
    found = observe(
        stock(
            catch=plain.catches(),
            fishing=timing,
            reproduction=REPRODUCTION | {"month": born},
            recruitment=CURVE | ({"settlement_month": settled} if settled else {}),
            fleets={
                "net": {"selectivity": NET, "catchability": 1, "index_unit": "numbers"},
                "line": {"selectivity": LINE, "catchability": 1},
            },
            index={"table": rows.assign(index=1.0), "sd_log": 0.1, "month": "column"},
            mean_weights={"table": rows.assign(mean_weight=9.0, cv=0.1), "month": "column"},
            lengths=[{"table": lengths, "month": month, "name": str(month)} for month in (11, "all")],
        )
    )
    plain.assert_same_history(found.years, rtol=1e-7)
    animals = np.array([plain.sampled(*row).sum() for row in rows.to_numpy()])
    tonnes = np.array([plain.weighed(*row) for row in rows.to_numpy()])
    index = np.where(rows.fleet == "net", animals, tonnes)
    if timing == "pulse":  # halfway through the fleet's own catch
        index *= [np.sqrt(1 - plain.intensity(*row[:2]) * (row[2] == "all")) for row in rows.to_numpy()]
    np.testing.assert_allclose(found.fitted["index"].expected, index, rtol=1e-7)
    np.testing.assert_allclose(found.fitted["mean_weights"].expected, 1000 * tonnes / animals, rtol=1e-7)
    for month in (11, "all"):
        caught = plain.sampled(1999, "line", month).sum(axis=1).ravel()
        np.testing.assert_allclose(found.fitted[str(month)].expected, caught / caught.sum(), atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("timing", "recruitment"),
    [
        ("continuous", CURVE | {"settlement_month": 3}),
        (
            "pope",
            {"form": "survival_based", "z_frac": 0.8, "settlement_month": 11, "fished_before_settling": True},
        ),
        ("pulse", {"form": "density_dependent_mortality", "strength": 0.6}),
    ],
)
def test_a_constant_catch_leads_from_a_fished_start_to_the_equilibrium_of_its_f(timing, recruitment):
    years = np.arange(1300, 2000)
    model = build(
        stock(
            fishing=timing,
            recruitment=recruitment,
            reproduction=REPRODUCTION | {"month": 9, "gestation_lag": timing == "pulse"},
            fleets={"net": {"selectivity": NET, "initial_f": 0.01}},
            catch=design(year=years).assign(catch=70.0),
        )
    )

    def seen(data):
        history = model.history(np.zeros(0), data)
        equilibrium = model.equilibrium(history.conditions, history.years.f)
        return history.years, history.start.tonnes, equilibrium.at(history.f[-1, :, 0])

    run = jax.jit(seen)
    course, initial_catch, end = jax.device_get(run(model.data()))
    assert end.f[0] > 0.012
    assert end.catch[0] == pytest.approx(70, rel=1e-6)
    np.testing.assert_allclose(course.spawning_output[-2:, 0], end.spawning_output[0], rtol=1e-6)
    np.testing.assert_allclose(course.numbers[-1, ..., 1:], end.numbers[..., 1:], rtol=1e-6)
    steady = run(model.data(catch=np.full((len(years), 1, 1), initial_catch[0, 0])))[0]
    np.testing.assert_allclose(steady.f, 0.01, rtol=1e-6)
    np.testing.assert_allclose(steady.spawning_output / steady.spawning_output[0], 1, rtol=1e-6)


def test_with_steps_a_year_lengths_are_those_of_the_last_step():
    options = stock(catch=None, years=[2000, 2001], fleets={"net": {"selectivity": {"form": "flat"}}})
    rows = design(year=[2000], month=[1, 6.9, 7, 12.9]).assign(mean_weight=9.0, cv=0.1)
    options |= {
        "growth": options["growth"] | {"steps_per_year": 2},
        "mean_weights": {"table": rows, "month": "column"},
    }
    plain = PlainStock(f=np.zeros((1, 2)))
    weights = [1000 * plain.key(0, time) @ plain.tonnes[0] for time in (0, 0, 0.5, 0.5)]
    wanted = [np.average(each, weights=plain.numbers[0]) for each in weights]
    np.testing.assert_allclose(observe(options).fitted["mean_weights"].expected, wanted)


@pytest.mark.slow
def test_hybrid_steps_follow_their_recipe_and_close_on_the_exact_f():
    plain = PlainStock(f=np.array([[0.9, 0.6]]))
    catch = plain.catches()

    def hybrid(steps):
        options = stock(catch=catch, fishing={"hybrid_steps": steps})
        return evaluate(build(options), lambda history: history.years.f[0, 0])

    def catch_per_f(f, timing="continuous"):
        return np.array(
            [PlainStock(f=f[None], timing=timing).weighed(1991, name, "all") for name in catch.fleet]
        )

    wanted = catch.catch.to_numpy()
    rate = wanted / (catch_per_f(np.zeros(2), "pope") + 0.1 * wanted)
    f = -np.log(1 - rate - (0.95 - rate) / (1 + np.exp(-30 * (rate - 0.95))))
    f = wanted / catch_per_f(f * wanted.sum() / (f @ catch_per_f(f)))
    assert np.abs(f / plain.f[0] - 1).min() > 1e-3
    np.testing.assert_allclose(hybrid(2), f, rtol=1e-9)
    np.testing.assert_allclose(hybrid(20), plain.f[0], rtol=1e-8)


def test_popes_fleets_cannot_take_more_of_an_age_than_there_is():
    flat = {"selectivity": {"form": "flat"}}
    catch = pd.DataFrame({"year": 2000, "fleet": ["net", "line"], "catch_numbers": 4e5})
    years = observe(stock(fishing="pope", fleets={"net": flat, "line": flat}, catch=catch)).years
    at_mid_year = 1e5 / (1 - np.exp(-0.18)) * np.exp(-0.09)
    np.testing.assert_allclose(years.catch_taken[0, 0], at_mid_year / 2, rtol=1e-5)
    assert (years.numbers >= 0).all()


@pytest.mark.slow
def test_added_spawning_output_and_capped_pup_survival():
    def recruits(**keys):
        options = stock(catch=None, years=[2000, 2001], recruitment=CURVE | keys)
        return observe(options).years.recruits[:, 0]

    pups = PlainStock().unfished
    depletion = 1 + 5e4 / pups
    assert recruits(added_spawning_output=5e4)[0] == pytest.approx(2e5 * depletion / (0.5 + 1.5 * depletion))
    boom = {"base": 0, "blocks": {"years": [2001, 2001], "value": 3}}
    np.testing.assert_allclose(recruits(regime=boom, cap_pup_survival=True), [1e5, pups])


def rows_of(month):
    return {"table": design(year=YEARS[:3], fleet=["net"]).assign(index=1.0, month=month), "sd_log": 0.1}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"index": rows_of([1, 13, "June"]) | {"month": "column"}}, "from 1 to just under 13"),
        ({"index": rows_of(1) | {"month": 0}}, "index[1].month"),
        (
            {
                "reproduction": REPRODUCTION | {"month": 9},
                "recruitment": CURVE | {"settlement_month": 3, "settlement_age": 0},
            },
            "settle before their birth",
        ),
        ({"fishing": {"timing": "pope", "hybrid_steps": 4}}, 'belongs to timing = "continuous"'),
        (
            {
                "mortality": {"adult": 0.18, "pup": "balance"},
                "recruitment": CURVE | {"cap_pup_survival": True},
            },
            "would undo all density dependence",
        ),
    ],
)
def test_is_refused(changes, words):
    assert words in problems(**changes)
