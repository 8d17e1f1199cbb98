"""Variants agree with models fitted afresh, and the value of data with what more weight would give."""

import pickle
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stocks import LINE, NET, samples, stock

import sharkstock as sk
from sharkstock.core.draws import Stream
from sharkstock.core.numerics import jax
from sharkstock.core.recipe import Lookups, merge
from sharkstock.core.results import pending
from sharkstock.evaluation.sensitivity.analysis import ANALYSIS
from sharkstock.evaluation.sensitivity.variants import fit_variant
from sharkstock.population.fitted import AgeStructured
from sharkstock.population.fitting.holding import refit_reweighted, with_weights
from sharkstock.population.fitting.uncertainty import ParameterDraws
from sharkstock.population.variants import build
from sharkstock.runtime.packing import pack
from sharkstock.runtime.parallel import attempt
from sharkstock.runtime.pool import process_pool

pytestmark = pytest.mark.slow

FLEETS = {
    "net": {"selectivity": NET | {"l50": "estimate", "width": "estimate"}},
    "line": {"selectivity": LINE},
}
CHANGED = {"mortality": 0.2, "fleets.net.catch_multiplier": 1.3, "lengths.weight": 0.5, "growth.k": 0.16}


@pytest.fixture(scope="module")
def options():
    truth = sk.fit_population(**stock(**samples()))
    return stock(unfished_recruits="estimate", fleets=FLEETS, **sk.simulate_population(truth, seed=3))


@pytest.fixture(scope="module")
def base(options):
    return sk.fit_population(**options)


@pytest.fixture(scope="module")
def trend(options):
    return options["index"].assign(index=options["index"]["index"] * np.linspace(1, 0.8, 30))


@pytest.fixture(scope="module")
def result(base, trend):
    variants = {
        "changed": CHANGED | {"index.table": trend},
        "heavy": {"index": {"weight": 4}},
        "blind": {f"{source}.weight": 0 for source in samples()},
    }
    weights = {"changed": 3, "heavy": 0}
    return sk.run_sensitivity(
        base, variants=variants, weights=weights, value_of_data={"times": 4, "trials": 5}
    )


def code_of(model):
    return jax.jit(model.value_and_gradient).lower(model.parameters.start(), model.data()).as_text()


def test_a_variant_that_reuses_the_compiled_code_agrees_with_a_fresh_fit(options, base, trend, result):
    fleets = FLEETS | {"net": FLEETS["net"] | {"catch_multiplier": 1.3}}
    changes = {"mortality": 0.2, "fleets": fleets, "index": trend, "growth": options["growth"] | {"k": 0.16}}
    fresh = sk.fit_population(**options | changes | {"lengths": {"table": options["lengths"], "weight": 0.5}})
    _, (name, weight, member) = result._fitted.members
    fit = member.fit
    assert (name, weight) == ("changed", 0.75)
    assert code_of(fit.model) == code_of(base._fitted.model)
    np.testing.assert_allclose(fit.optimum.position, fresh._fitted.optimum.position, rtol=1e-6)
    position, own = fit.optimum.position, fresh._fitted
    np.testing.assert_allclose(fit.outputs(position, fit.data), own.outputs(position, own.data), rtol=1e-12)
    for quantity, labels in {"depletion": {"year": 2021}, "msy": {}}.items():
        found, expected = result.row(quantity, variant="changed", **labels), fresh.row(quantity, **labels)
        assert (found.estimate, found.se) == pytest.approx((expected.estimate, expected.se), rel=1e-4)
        assert found.estimate != pytest.approx(base.row(quantity, **labels).estimate, rel=0.01)


def test_a_change_that_is_built_into_the_code_is_never_reused(base, result):
    model, _ = build(result._fitted.base.recipe, (({"fleets.net.min_age": 2}, None),))
    assert code_of(model) != code_of(base._fitted.model)


def test_a_stock_without_data_is_screened_out_and_not_held(result):
    variants = result.tables["variants"].set_index("variant")
    assert variants.status["blind"] == "unhealthy"
    assert list(variants.weight) == [0.25, 0.75, 0, 0]
    assert list(variants.same_data[:3]) == [True, False, False]
    assert "blind" not in set(result.estimates.variant.dropna())
    assert result.health[0].status == "warning"
    assert "1 of 4 fits, with 20% of the weight" in result.health[0].message


def test_the_ensemble_has_the_spread_of_a_mixture(result):
    one, other = (result.row("msy", variant=name) for name in ("base", "changed"))
    variance = 0.25 * one.se**2 + 0.75 * other.se**2 + 0.25 * 0.75 * (one.estimate - other.estimate) ** 2
    assert result.row("msy").se == pytest.approx(variance**0.5, rel=0.02)
    mean = 0.25 * one.estimate + 0.75 * other.estimate
    assert result.value("msy").draws.mean() == pytest.approx(mean, abs=0.15 * variance**0.5)


def test_four_times_the_data_is_worth_four_times_the_weight(result):
    rows = result.tables["value_of_data"].query("quantity == 'depletion'").set_index(["source", "times"])
    heavy = result.row("depletion", variant="heavy")
    assert rows.cv["index", 4] == pytest.approx(heavy.se / heavy.estimate, rel=0.1)
    assert rows.cv_ratio["index", 4] < 0.8 < 1.1 < rows.cv_ratio["index", 0]
    assert np.isnan(rows.estimate["index", 4])


def test_a_parameter_of_a_dropped_source_is_held(options):
    line = FLEETS["line"] | {"catchability": "estimate"}
    model = sk.fit_population(**options | {"fleets": FLEETS | {"line": line}})._fitted
    data = with_weights(model.data, [0, 1, 1])
    fit, held = refit_reweighted(model.outputs, data, model.optimum.position)
    assert held == ["catchability[fleet=line]"]
    assert {check.status for check in fit.health} == {"passed"}
    assert not model.refit(data).healthy


def test_a_grid_crosses_its_axes_and_multiplies_their_weights(base):
    grid = {"mortality": [0.15, 0.2], "data": {"all": {}, "few": {"lengths.weight": 0}}}
    prepared, _ = ANALYSIS.check({"model": base, "grid": grid, "weights": {"mortality": [1, 3]}}, Stream())
    assert {each.name: each.weight for each in prepared.variants} == {
        "base": 0,
        "mortality 0.15, data all": 1,
        "mortality 0.15, data few": 1,
        "mortality 0.2, data all": 3,
        "mortality 0.2, data few": 3,
    }
    model, _ = build(prepared.base.recipe, prepared.variants[-1].overrides)
    assert model.weights == [1, 0, 1]
    assert 0.18 not in model.parameters.central_values()


@pytest.mark.parametrize(
    ("given_options", "message"),
    [
        ({}, "nothing to do"),
        ({"variants": {"a": {"mortalty": 0.2}}}, "variants.a.mortalty: is not a known key. Did you mean"),
        ({"variants": {"a": {"ages": "remove"}}}, "variants.a.ages: is not in the base"),
        ({"variants": {"a": {"method": "mcmc"}}}, "has no effect"),
        ({"variants": {"a": {"mortality.adult.prior": {"normal": [0.2, 0.01]}}}}, "should be written"),
        ({"variants": {"base": {}}}, "'base' is taken"),
        ({"variants": {"a": {}}, "weights": {"b": 1}}, "weights.b: is no variant"),
        ({"grid": {"mortality": [0.1, 0.2]}, "weights": {"mortality": 1}}, "should have 2"),
        ({"grid": {"mortality": [0.1, -1]}}, r"grid\[mortality -1\].mortality"),
        ({"value_of_data": True, "quantities": "depleton"}, "Did you mean 'depletion'"),
    ],
)
def test_bad_options_are_named_before_any_fit(base, given_options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.run_sensitivity(base, **given_options)


def test_listed_sources_go_by_their_names_in_results(result, trend):
    changes = {"index": [trend, trend]}, {"index.index_1": "remove"}, {"index.index_2.weight": 3}
    model, _ = build(result._fitted.base.recipe, tuple((each, None) for each in changes))
    assert (model.observations[0].source, model.weights) == ("index_2", [3, 1, 1])


def test_a_loaded_result_is_refused(base):
    with pytest.raises(sk.InputError, match="not from a results folder"):
        sk.run_sensitivity(replace(base, _fitted=None), value_of_data=True)


def test_names_in_overrides_are_looked_up_and_can_be_pickled(base, trend):
    study = Lookups({"other": trend}, {"population.x": base, "inputs.m": 0.21})
    asked = {"model": "population.x", "variants": {"a": {"index.table": "other", "mortality": "inputs.m"}}}
    prepared, _ = ANALYSIS.check(asked, Stream(), study)
    model, _ = build(prepared.base.recipe, pickle.loads(pickle.dumps(prepared.variants[1].overrides)))
    np.testing.assert_allclose(model.observations[0].data["observed"], trend["index"])
    assert 0.21 in model.parameters.central_values()
    assert (
        ANALYSIS.check(asked, Stream(), study | Lookups({}, {"population.x": pending("population")}))[0]
        is None
    )


def test_groups_merge_or_are_replaced_and_lists_go_by_name():
    old = {
        "a": {"b": 1, "c": 2},
        "fleets": {"net6.5": {"x": 1}},
        "index": [{"name": "n", "w": 1}, {"name": "m"}],
    }
    assert merge(old, {"a.b": "remove"})["a"] == {"c": 2}
    assert merge(old, {"a": {"replace": {"d": 3}}})["a"] == {"d": 3}
    assert merge(old, {"fleets.net6.5.x": 2})["fleets"] == {"net6.5": {"x": 2}}
    assert merge(old, {"index.n": "remove", "index.m.w": 0})["index"] == [{"name": "m", "w": 0}]
    with pytest.raises(sk.InputError, match=r"index\.w: is not one of"):
        merge(old, {"index.w": 0})


KEYS = st.sampled_from("abc")


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.dictionaries(KEYS, st.dictionaries(KEYS, st.integers())), KEYS, KEYS)
def test_dotted_and_nested_overrides_agree_and_leave_the_base_alone(old, outer, inner):
    before = repr(old)
    merged = merge(old, {f"{outer}.{inner}": "new"})
    assert merged == merge(old, {outer: {inner: "new"}}) == old | {outer: old.get(outer, {}) | {inner: "new"}}
    assert repr(old) == before


def test_the_page_draws_every_figure(result):
    from sharkstock.report.kinds import sensitivity as page

    assert any("1 of the 4 fits" in text for text in page.findings(result))
    comparison = next(iter(page.tables(result))).rows
    assert list(comparison["variant"]) == ["Ensemble", "base", "changed", "heavy"]
    for chart in page.charts(result):
        assert sk.plot(result, chart.name).axes


def test_a_misspelt_key_is_caught_before_the_base_is_fitted():
    asked = {"model": pending("population"), "grid": {"mortalty.adult": [0.1, 0.2]}}
    with pytest.raises(sk.InputError, match="Did you mean 'mortality'"):
        ANALYSIS.check(asked, Stream())


def test_the_base_joins_a_projected_ensemble_at_its_optimum_like_the_rest(base):
    fit = base._fitted
    sampled = AgeStructured(replace(fit, drawn=ParameterDraws.at(fit, fit.start[None], "the posterior")))
    member = sampled.restore(base._recipe, (), None)
    assert "normal approximation" in member.projector()._draws(Stream()).origin


def test_checking_a_study_finds_misspelt_changes_and_profiles(tmp_path):
    study = sk.copy_example("starter", tmp_path)
    added = """
[sensitivity.lives]
model = "population.shark"
variants.steep = { "recruitment.steepness" = 0.6 }
grid."fleets.gillnet.catch_multiplier" = [1, 2]

[diagnostics.profiled]
model = "population.shark"
profiles = ["depletion", "steepness"]
"""
    own = study.read_text("utf-8")
    study.write_text(own + added, "utf-8")
    assert sk.check_study(study) == []
    study.write_text(own + added.replace("steepness", "stepness").replace("catch_mult", "cach_mult"), "utf-8")
    with pytest.raises(sk.InputError) as refused:
        sk.check_study(study)
    places = " ".join(problem.place for problem in refused.value.problems)
    assert all(key in places for key in ("variants.steep", "cach_multiplier", "profiles[2]"))


def test_axes_that_set_the_same_key_get_a_warning(base):
    grid = {"mortality": [0.1, 0.2], "life": {"short": {"mortality": 0.25}, "as_fitted": {}}}
    assert (
        "mortality and life both set mortality"
        in ANALYSIS.check({"model": base, "grid": grid}, Stream())[1][0]
    )


def test_a_variant_fitted_in_another_process_is_the_same_as_one_fitted_here(base):
    prepared, _ = ANALYSIS.check({"model": base, "variants": {"changed": CHANGED}}, Stream())
    overrides = prepared.variants[1].overrides
    with process_pool(2) as pool:
        pool.workers[0].ask(pack(partial(attempt, fit_variant, prepared.base)), is_job=True)
        there = pool.workers[0].ask(pack(overrides))
    here = fit_variant(prepared.base, overrides)
    assert there.reported.estimates().equals(here.reported.estimates())
    assert len(here.reported.estimates()) > 3


def test_a_stock_that_is_only_fished_has_the_same_ceiling_as_in_its_own_fit(options):
    large = {"prior": {"lognormal": [20 * stock()["unfished_recruits"], 2]}}
    lightly = stock(unfished_recruits=large, index=samples()["index"].assign(sd_log=1.0))
    fitted = sk.fit_population(**lightly)
    compared = sk.run_sensitivity(fitted, variants={"same": {"mortality": lightly["mortality"]}})
    rows = compared.estimates.query("quantity == 'depletion'")
    assert len(rows) == 3
    assert (rows["upper"] == 1).all()
    assert compared.tables["depletion"]["upper"].max() == 1
