"""From a life table to a prior, and from fitted models to their checks, variants and projections."""

import numpy as np
import pandas as pd
import pytest
from chain.links import covers, in_model, refused, run
from chain.options import LIFE, STEADY, STREAM
from stocks import build, design, stock

import sharkstock as sk
from sharkstock.core.recipe import merge
from sharkstock.production.analysis import ANALYSIS as PRODUCTION

pytestmark = pytest.mark.slow

YEARS = np.arange(2001, 2021)

STUDY = """
tables.catch.units.catch = "kg"
inputs.litter = { uniform = [4, 8] }
demography.shark = { mortality = 0.18, max_age = 30, age_at_maturity = 6, litter_size = "inputs.litter" }
catch_history.shark.sources.net = { table = "catch", multiplier = { uniform = [0.7, 1.3] } }
sensitivity.shark = { model = "population.shark", variants.same = { "mortality.adult" = 0.18 } }
diagnostics.shark = { model = "population.shark", checks = ["retrospective"], peels = 1 }
diagnostics.surplus = { model = "production.shark", checks = ["runs"] }
projection.shark = { model = "population.shark", catches = [0], horizon = 2 }
projection.surplus = { model = "production.shark", catches = [0], horizon = 2 }
projection.ensemble = { model = "sensitivity.shark", catches = [0], horizon = 2 }

[population.shark]
plus_age = 15
length_bins = { first = 40, last = 200, width = 20 }
growth = { linf = 180, k = 0.15, birth_length = 55, cv = 0.1 }
weight = { coefficient = 5e-6, exponent = 3 }
reproduction = { maturity = { form = "knife_edge", age = 6 }, litter = 6 }
mortality.adult = 0.18
recruitment = { form = "beverton_holt", steepness = 0.4 }
fleets.net.selectivity = { form = "knife_edge", age = 2 }
catch = "catch_history.shark"
index = "index"
refits = 30

[production.shark]
catch = "catch_history.shark"
index = "index"
r = { prior = "demography.shark" }
mcmc = { chains = 2, warmup = 300, samples = 400 }
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    biomass = [3000.0]
    for _ in YEARS[1:]:
        biomass.append(biomass[-1] * (1 + 0.15 * (1 - biomass[-1] / 3000)) - 150)
    observed = np.multiply(biomass, np.random.default_rng(1).lognormal(0, 0.1, len(YEARS)))
    index = pd.DataFrame({"year": YEARS, "index": observed, "sd_log": 0.1})
    return run(
        tmp_path_factory.mktemp("models"), STUDY, catch=design(year=YEARS).assign(catch=150e3), index=index
    )


@covers("demography", "production.r")
def test_the_prior_of_r_has_the_life_tables_tails(results):
    life, shares = results["demography.shark"], np.array([0.025, 0.5, 0.975])
    options = {"catch": results["catch_history.shark"], "index": design(year=YEARS).assign(index=1, cv=0.1)}
    prior = PRODUCTION.check(options | {"r": {"prior": life}}, STREAM)[0].settings.r.distribution
    assert prior.quantile(shares) == pytest.approx(np.quantile(life.value("r").draws, shares), rel=0.08)
    fished = sk.analyse_demography(**LIFE, fishing={"uniform": [0.01, 0.02]})
    assert "life table with fishing" in " ".join(
        PRODUCTION.check(options | {"r": {"prior": fished}}, STREAM)[1]
    )


def test_a_model_is_scaled_by_its_own_draw_of_the_catch(results):
    size = results["population.shark"].value("unfished_biomass").draws
    caught = results["catch_history.shark"].value("total_catch").draws[: len(size)]
    assert np.corrcoef(size, caught)[0, 1] > 0.8


@covers("population", "projection.model")
@covers("production", "projection.model")
@pytest.mark.parametrize(("model", "name"), [("population.shark", "shark"), ("production.shark", "surplus")])
def test_a_projection_goes_on_from_where_each_draw_ended(results, model, name):
    ended, projection = results[model].value("depletion", year=2021), results[f"projection.{name}"]
    assert projection.row("depletion", year=2021).estimate == pytest.approx(ended.central, abs=0.015)
    assert projection.estimates["year"].min() == 2021
    later = projection.value("depletion", year=2023).draws
    assert pd.Series(later).corr(pd.Series(ended.draws)) > 0.75


@covers("population", "sensitivity.model")
@covers("sensitivity", "projection.model")
def test_variants_keep_the_models_references_and_say_what_they_leave_out(results):
    variants, model = results["sensitivity.shark"], results["population.shark"]
    optimum = model._fitted.linearised().estimate[
        (model.estimates["quantity"] == "unfished_biomass").to_numpy()
    ]
    for variant in ("base", "same"):
        assert variants.row("unfished_biomass", variant=variant).estimate == pytest.approx(
            optimum[0], rel=1e-4
        )
    ended, ensemble = variants.row("depletion").estimate, results["projection.ensemble"]
    assert ensemble.row("depletion", year=2021).estimate == pytest.approx(ended, abs=0.01)
    for result in (variants, ensemble):
        assert "central values" in " ".join(result.warnings)


@covers("population", "diagnostics.model")
@covers("production", "diagnostics.model")
def test_diagnostics_see_the_years_and_residuals_of_their_model(results):
    peels = (
        results["diagnostics.shark"].tables["retrospective"].query("quantity == 'depletion' and peel == 0")
    )
    fitted = results["population.shark"].row("depletion", year=2010).estimate
    assert peels.set_index("year").loc[2010, "estimate"] == pytest.approx(fitted, abs=0.015)
    signs = np.sign(results["production.shark"].tables["index_fit"]["residual"].to_numpy())
    (message,) = results["diagnostics.surplus"].tables["verdicts"]["message"]
    assert f"20 residuals fall in {1 + np.count_nonzero(np.diff(signs))} runs" in message


def test_a_variant_does_not_drop_the_juvenile_rate_of_a_compensation_result():
    for reference in ("compensation.shark", sk.estimate_compensation(**STEADY)):
        base = stock(mortality=reference)
        with refused("no part of it can be changed alone"):
            merge(base, {"mortality.adult": 0.2})
        whole = {"adult": 0.2, "juvenile": 0.3, "juvenile_until": 4}
        assert in_model(build(merge(base, {"mortality": {"replace": whole}})))["m_juvenile"] == 0.3


def test_a_model_of_the_wrong_kind_is_refused(results):
    with refused("should be the result of a population analysis"):
        sk.run_sensitivity(results["production.shark"], variants={"a": {"plus_age": 9}})
