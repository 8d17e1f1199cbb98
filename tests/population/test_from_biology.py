"""Results of the biology analyses plug into a population model, with nothing retyped."""

from dataclasses import replace

import numpy as np
import pytest
from stocks import problems

import sharkstock as sk
from sharkstock.core.settings import parse
from sharkstock.demography.mortality import Weight
from sharkstock.population.options.life_history import WeightSettings

MODEL = """
[growth.from_readers]
table = "ageing.sandbar"
models = ["von_bertalanffy"]

[population.chain]
years = [2020, 2020]
plus_age = 40
length_bins = { first = 30, last = 250, width = 10 }
unfished_recruits = 1e5
mortality = 0.1
recruitment = { form = "beverton_holt", steepness = 0.4 }
growth = { from = "growth.sandbar", model = "von_bertalanffy", cv = 0.08 }
weight = { from = "conversion.weight" }
reproduction.maturity = { form = "logistic", from = "maturity.maternal" }
reproduction.litter = { form = "linear", from = "litter.sandbar" }
fleets.net.selectivity = { from = "mesh_selectivity.nets", model = "lognormal", mesh = 7 }
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    study = sk.copy_example("biology", tmp_path_factory.mktemp("biology"))
    study.write_text(study.read_text("utf-8") + MODEL, "utf-8")
    return sk.run_study(study, only=["population.chain", "growth.from_readers"])


def test_each_curve_arrives_with_its_draws(results):
    assert results.healthy, results.failures
    model = results["population.chain"]
    given = {each.name: each.value for each in model._fitted.model.parameters.uncertain}
    for name, source, quantity, labels in [
        ("linf[sex=male]", "growth.sandbar", "linf", {"sex": "male", "model": "von_bertalanffy"}),
        ("weight_exponent[sex=female]", "conversion.weight", "exponent", {"sex": "female"}),
        ("maturity_p_max", "maturity.maternal", "p_max", {}),
        ("litter_slope", "litter.sandbar", "slope", {}),
        ("selectivity_log_sd[fleet=net]", "mesh_selectivity.nets", "log_sd", {"model": "lognormal"}),
    ]:
        np.testing.assert_array_equal(given[name].draws, results[source].value(quantity, **labels).draws)
    output = model.value("unfished_spawning_output").draws
    assert np.corrcoef(output, given["maturity_p_max"].draws[: len(output)])[0, 1] > 0.3


def test_consensus_ages_serve_as_a_table(results):
    linf = results["growth.from_readers"].row("linf")
    assert linf.lower < 200
    assert linf.upper > 185


def test_a_fitted_line_cannot_pass_for_another_curve(results):
    litter = {"form": "exponential", "from": results["litter.sandbar"]}
    assert 'Write form = "linear"' in problems(reproduction={"maturity": 1, "litter": litter})


def test_weights_fitted_by_a_capitalised_sex_are_not_taken_as_pooled(results):
    fitted = results["conversion.weight"]
    renamed = replace(fitted, estimates=fitted.estimates.rename(columns={"sex": "Sex"}), draws=None)
    female, male = (fitted.row("exponent", sex=sex).estimate for sex in ("female", "male"))
    assert female != male
    by_sex = parse(WeightSettings, {"from": renamed}).exponent.by_sex
    assert [each.central for each in by_sex] == [female, male]
    assert parse(Weight, {"from": renamed}).exponent.central == female
