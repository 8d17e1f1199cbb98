"""What must hold for every mix of processes."""

import numpy as np
import pytest
from stocks import LINE, NET, YEARS, build, design, evaluate, mixed_fishery, problems, samples, stock

import sharkstock as sk
from sharkstock.core.numerics import jax

RECRUITMENT = {
    "beverton_holt": {"steepness": 0.5, "compensation_limit": 3},
    "ricker": {"steepness": 0.45},
    "survival_based": {"z_frac": 0.8, "beta": 2},
    "density_dependent_pups": {"msy_rate": 0.05, "driver": "mature_biomass"},
    "density_dependent_mortality": {"msy_rate": 0.06, "ages": [0, 8]},
}


@pytest.mark.slow
@pytest.mark.parametrize("several", [False, True], ids=["one", "several"])
@pytest.mark.parametrize("timing", ["continuous", "pulse"])
@pytest.mark.parametrize("form", RECRUITMENT)
def test_unfished_stock_stays_put_and_a_fished_one_settles_on_the_equilibrium(form, timing, several):
    regions = {"region": ["north", "south"]} if several else {}
    options = (mixed_fishery if several else stock)(
        catch=design(year=range(1100, 2000), fleet=["net", "line"], **regions).assign(catch=1.0),
        recruitment={"form": form, **RECRUITMENT[form]},
        fishing=timing,
    )
    if several:  # the rarer options ride along
        options["reproduction"]["gestation_lag"] = True
        options["mortality"] = {"adult": {"column": "m"}, "senescence": 0.01, "senescence_from": 15}
        options["fleets"] = {"net": {"selectivity": NET, "max_age": 15}, "line": {"selectivity": LINE}}
    model = build(options)
    region_of = model.layout.region_of

    @jax.jit
    def run(data):
        history = model.history(model.parameters.start(), data)
        steady = model.equilibrium(history.conditions, history.years.f)
        return history.years, steady.at(history.f[-1].sum(axis=-1))

    data = model.data()
    unfished, _ = run(data._replace(catch=0 * data.catch))
    np.testing.assert_allclose(unfished.numbers[-1], unfished.numbers[0], rtol=1e-9)
    np.testing.assert_allclose(unfished.recruits[-1], [2e5, 6e4, 5e4] if several else 1e5, rtol=1e-9)

    years, steady = run(data._replace(catch=data.catch * (np.array([[60], [25]]) if several else 30)))
    np.testing.assert_allclose(years.catch_taken, years.catch_given, rtol=1e-10)
    np.testing.assert_allclose(years.spawning_output[-1], steady.spawning_output, rtol=1e-6)
    np.testing.assert_allclose(years.numbers[-1, ..., 1:], steady.numbers[..., 1:], rtol=1e-6)
    np.testing.assert_allclose(
        np.bincount(region_of, steady.catch), years.catch_given[-1].sum(axis=1), rtol=1e-6
    )
    assert (years.spawning_output[-1] < 0.97 * years.spawning_output[0]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("form", "timing"), [("density_dependent_pups", "continuous"), ("density_dependent_mortality", "pulse")]
)
def test_yield_peaks_at_the_msy_rate(form, timing):
    recruitment = {"form": form, **RECRUITMENT[form]}
    model = build(stock(recruitment=recruitment, fishing=timing, reference_points={"even_from_age": 2}))
    f_msy = evaluate(model, lambda history: model.equilibrium(history.conditions, history.years.f).f_msy())
    assert -np.expm1(-f_msy[0]) == pytest.approx(recruitment["msy_rate"], rel=1e-6)


@pytest.mark.slow
def test_a_ricker_stock_is_recovered_from_simulated_data():
    catch = stock()["catch"].assign(catch=lambda table: 1.2 * table.catch)
    design = {"catch": catch, "index": {"table": samples()["index"].assign(sd_log=0.01), "weight": 0}}
    truth = sk.fit_population(**stock(recruitment={"form": "ricker", "steepness": 0.6}, **design))
    free = {"unfished_recruits": "estimate", "recruitment": {"form": "ricker", "steepness": "estimate"}}
    result = sk.fit_population(**stock(catch=catch, index=sk.simulate_population(truth)["index"], **free))
    for quantity, true in (
        ("steepness", 0.6),
        ("unfished_recruits", 1e5),
        ("msy", truth.row("msy").estimate),
    ):
        found = result.row(quantity)
        assert abs(found.estimate - true) < 3 * found.se < 0.3 * true


def test_ricker_refuses_the_steepness_of_a_beverton_holt_curve():
    life = sk.estimate_compensation(a50=5.65, a95=6.65, max_age=15, litter_size=6, pupping_interval=1)
    for keys in ({"steepness": life}, {"compensation": life}, {"steepness": {"prior": life}}):
        assert 'is for form = "beverton_holt"' in problems(recruitment={"form": "ricker", **keys})
    lives = design(species=["x"]).assign(a50=5.65, a95=6.65, max_age=15, litter_size=6, pupping_interval=1)
    by_column = {"form": "ricker", "steepness": {"column": "steepness"}}
    assert "is for form" in problems(recruitment=by_column, species=sk.estimate_compensation(table=lives))
    model = build(stock(recruitment={"form": "beverton_holt", "steepness": life}))
    assert life.row("steepness").estimate in model.parameters.central_values()


@pytest.mark.parametrize(("steepness", "warns"), [(0.4, False), (3.0, True)])
def test_more_recruits_than_pups_at_msy_is_a_warning(steepness, warns):
    result = sk.fit_population(**stock(recruitment={"form": "ricker", "steepness": steepness}))
    unfished = result.row("unfished_spawning_output").estimate / result.row("unfished_recruits").estimate
    assert (unfished * result.row("spr_msy").estimate < 1) == warns
    assert any("recruits for each pup" in each.message for each in result.health) == warns


def test_a_ricker_stock_may_pass_its_unfished_size_and_so_may_its_interval():
    catch = design(year=YEARS, fleet=["net", "line"]).assign(catch=lambda rows: 400.0 * (rows.year < 1996))
    options = stock(catch=catch, recruitment={"form": "ricker", "steepness": 1.5})
    index = samples()["index"].assign(sd_log=0.3)
    simulated = sk.simulate_population(sk.fit_population(**options, index={"table": index, "weight": 0}))
    size = {"prior": {"lognormal": [1e5, 0.3]}}
    result = sk.fit_population(**options | {"unfished_recruits": size, "index": simulated["index"]})
    depletion = result.estimates.query("quantity == 'depletion' and year > 1996")
    assert depletion["estimate"].max() > 1.02
    assert ((depletion["estimate"] < 1) & (depletion["upper"] > 1)).any()
