"""The transition over parts of a year, observations at any time of it, and stocks that span regions."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from stocks import NET, YEARS, build, design, evaluate, stock

from sharkstock.core.numerics import in_numpy, jax
from sharkstock.population.dynamics.equilibrium import Equilibrium
from sharkstock.population.dynamics.transition import Baranov, Pulse
from sharkstock.population.fitting import model as model_module
from sharkstock.population.options.layout import lay_out

M, F = np.array([[0.2, 0.1, 0.4]]), np.array([0.3, 0.8])
DEAD = np.array([[[1.0, 0.5, 0.0]], [[0.2, 1.0, 0.7]]])
SETTLING = np.array([0.7, 0.25, -1])
NUMBERS = np.array([[100.0, 50.0, 20.0]])


@pytest.mark.parametrize("timing", [Baranov, partial(Baranov, settling=SETTLING), Pulse])
@given(st.one_of(st.just(0.5), st.floats(0.01, 0.99)))
def test_two_parts_of_a_year_make_the_whole(timing, time):
    whole, early, late = (timing(M, F, DEAD, *span) for span in ((0, 1), (0, time), (time, 1)))
    with in_numpy():
        np.testing.assert_allclose(early.survival * late.survival, whole.survival)
        np.testing.assert_allclose(np.exp(-late.total_mortality), late.survival)
        in_parts = early.catch(NUMBERS, DEAD) + late.catch(NUMBERS * early.survival, DEAD)
        np.testing.assert_allclose(in_parts, whole.catch(NUMBERS, DEAD))
        assert late.catch(NUMBERS, DEAD).sum() == pytest.approx((NUMBERS * late.killed).sum())


@pytest.mark.parametrize("settling", [None, SETTLING])
def test_baranov_is_the_limit_of_many_small_steps(settling):
    alive, caught, steps = NUMBERS, np.zeros(2), 20_000
    for time in (np.arange(steps) + 0.5) / steps:
        deaths = F[:, None, None] * DEAD * alive / steps * (settling is None or time > settling)
        alive, caught = alive - deaths.sum(axis=0) - M * alive / steps, caught + deaths.sum(axis=(1, 2))
    with in_numpy():
        year = Baranov(M, F, DEAD, settling=settling)
        np.testing.assert_allclose(NUMBERS * year.survival, alive, rtol=1e-4)
        np.testing.assert_allclose(year.catch(NUMBERS, DEAD), caught, rtol=1e-4)


@pytest.mark.parametrize(("timing", "time"), [("continuous", 0.2), ("pulse", 0.2), ("pulse", 0.9)])
def test_an_observation_sees_the_numbers_and_lengths_of_its_time_of_year(timing, time):
    month = {"month": 1 + 12 * time}
    model = build(
        stock(
            fishing=timing,
            growth={"linf": 190, "k": 0.15, "birth_length": 55, "cv": 0.1},
            catch=design(year=YEARS[:4]).assign(catch=600.0),
            fleets={"net": {"selectivity": NET, "catchability": 1}},
            index={"table": design(year=YEARS[1:3]).assign(index=1.0, sd_log=0.1), **month},
            lengths={"table": design(year=YEARS[2:3], length=range(40, 220, 10)).assign(count=10), **month},
        )
    )
    data = model.data()
    years, (index, lengths) = evaluate(model, lambda history: (history.years, model.expected(history, data)))
    midpoints = np.arange(45, 220, 10)
    selected = 1 / (1 + 19 ** ((90 - midpoints) / 20))

    def key(time):
        mean = 190 - 135 * np.exp(-0.15 * (np.arange(21) + time))[:, None]
        return np.diff(norm.cdf([-np.inf, *range(50, 220, 10), np.inf], mean, 0.1 * mean))

    numbers = np.r_[years.recruits[2, 0], years.numbers[2, 0].sum(axis=0)[1:]]
    f, at_age = float(years.f[2, 0, 0]), key(0.5) @ selected
    if timing == "continuous":
        numbers *= np.exp(-(0.18 + f * at_age) * time)
    else:
        numbers *= np.exp(-0.18 * time) * (1 - (time > 0.5) * -np.expm1(-f) * at_age)
    by_length = numbers @ key(time) * selected
    assert f > 0.1
    assert index["index"][1] == pytest.approx(by_length @ (5e-9 * midpoints**3))
    np.testing.assert_allclose(lengths["shares"][0], by_length / by_length.sum())


@pytest.mark.parametrize(
    "recruitment",
    [{"form": "beverton_holt", "steepness": 0.5}, {"form": "density_dependent_mortality", "strength": 0.6}],
    ids=lambda each: each["form"],
)
def test_a_stock_in_two_regions_has_one_density_dependence(monkeypatch, recruitment):
    years = np.arange(1400, 2000)
    common = {"recruitment": recruitment, "fleets": {"net": {"selectivity": NET}}}
    whole = build(stock(catch=design(year=years).assign(catch=80.0), **common))
    monkeypatch.setattr(
        model_module, "lay_out", lambda *given: replace(lay_out(*given), stock_of=np.zeros(2, int))
    )
    parted = build(
        stock(
            populations=pd.DataFrame({"region": ["north", "south"], "size": [7.5e4, 2.5e4]}),
            unfished_recruits={"column": "size"},
            catch=design(year=years, region=["north", "south"]).assign(catch=1.0),
            **common,
        )
    )

    def course(model, catch):
        def seen(history):
            equilibrium = model.equilibrium(history.conditions, history.years.f)
            return history.years, equilibrium.at(history.f[-1, :, 0]), equilibrium.f_msy()

        data = model.data(catch=np.ones((len(years), 1, 1)) * np.array(catch)[:, None])
        return jax.jit(lambda data: seen(model.history(np.zeros(0), data)))(data)

    (one, _, f_msy), (two, _, shared_f_msy) = course(whole, [80]), course(parted, [60, 20])
    np.testing.assert_allclose(two.spawning_output, one.spawning_output * np.array([0.75, 0.25]), rtol=1e-9)
    np.testing.assert_allclose(shared_f_msy, f_msy[0], rtol=1e-6)

    uneven, equilibrium, _ = course(parted, [70, 0])
    assert uneven.recruits[-1, 1] < 0.99 * 2.5e4
    np.testing.assert_allclose(uneven.recruits[:, 0], 3 * uneven.recruits[:, 1])
    np.testing.assert_allclose(uneven.spawning_output[-1], equilibrium.spawning_output, rtol=1e-6)


def test_fleets_that_share_harvest_rates_still_sum_to_the_total_f():
    mix, total = np.array([[0.7, 0.25, 0.05]]), np.array([[0], [0.01], [0.5], [3], [20]])
    f = np.asarray(Equilibrium(None, None, None, mix, False, shares_harvest_rates=True).by_fleet(total))
    np.testing.assert_allclose(f.sum(axis=-1), total, rtol=1e-7)
    rates = 1 - np.exp(-f[1:, 0])
    np.testing.assert_allclose(rates / rates.sum(axis=1, keepdims=True), np.repeat(mix, 4, axis=0))
