"""Profiles, composition residuals, weights, the self-test and priors, on simulated data with planted faults."""

from copy import copy
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import optimize, stats
from stocks import LINE, NET, build, samples, stock

import sharkstock as sk
from sharkstock.core.distributions import Distribution
from sharkstock.core.draws import Stream
from sharkstock.evaluation.diagnostics import priors, profiles, self_test
from sharkstock.evaluation.diagnostics.analysis import ANALYSIS, run_diagnostics
from sharkstock.population.diagnostics import one_step_ahead, reweighting
from sharkstock.population.diagnostics.profile_targets import find_target
from sharkstock.report.kinds.diagnostics import further

pytestmark = pytest.mark.slow

FLEETS = {
    "net": {"selectivity": NET | {"l50": "estimate", "width": "estimate"}},
    "line": {"selectivity": LINE},
}
MORTALITY = "m_adult"


@pytest.fixture(scope="module")
def result():
    data = sk.simulate_population(sk.fit_population(**stock(**samples())), seed=3)
    return sk.fit_population(**stock(unfished_recruits="estimate", fleets=FLEETS, **data))


@pytest.fixture(scope="module")
def checked(result):
    checks = ["profiles", "one_step_ahead", "reweighting", "self_test", "priors"]
    wanted = ["unfished_recruits", "depletion", {"parameter": MORTALITY, "points": 6}]
    return run_diagnostics(result, checks=checks, profiles=wanted, self_tests=40)


def altered(result, place, name, factor):
    """The model refitted with one array of one source multiplied."""
    fit = result._fitted
    observed = [dict(each) for each in fit.data.observed]
    observed[place][name] = observed[place][name] * factor
    return replace(result, _fitted=fit.refit(fit.data._replace(observed=tuple(observed))))


def verdicts(result):
    return result.tables["verdicts"].set_index("subject")


def test_a_correct_model_draws_no_warning(checked):
    found = checked.tables["verdicts"]
    assert set(found.status[found.check != "priors"]) == {"passed"}
    assert list(found.status[found.check == "priors"]) == ["not tested"]
    assert checked.row("self_test_coverage", of="depletion").estimate >= 0.85
    assert checked.tables["self_test"].query("quantity == 'depletion'").estimate.nunique() == 40


def test_profile_limits_are_where_another_optimiser_finds_the_rise(result, checked):
    fit, row = result._fitted, checked.row("profile", parameter="unfished_recruits")
    for limit in (row.lower, row.upper):

        def objective(rest, limit=limit):
            value, gradient = fit.model.objective(np.r_[np.log(limit), rest], fit.data)
            return value, gradient[1:]

        found = optimize.minimize(objective, fit.optimum.position[1:], jac=True)
        assert found.fun - fit.optimum.value == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=0.02)


def test_the_profile_of_depletion_agrees_with_the_delta_method(result, checked):
    row, normal = checked.row("profile", parameter="depletion"), result.row("depletion", year=2021)
    assert row.estimate == pytest.approx(normal.estimate, rel=1e-4)
    assert [row.lower, row.upper] == pytest.approx([normal.lower, normal.upper], abs=0.3 * normal.se)


def test_a_fixed_value_is_recovered_and_a_wrong_one_is_named(result, checked):
    row, fit = checked.row("profile", parameter=MORTALITY), result._fitted
    assert row.lower < 0.18 < row.upper
    fixed = np.array(fit.data.fixed)
    fixed[[each.name == MORTALITY for each in fit.model.parameters.all]] = 0.22
    wrong = replace(result, _fitted=fit.refit(fit.data._replace(fixed=fixed)))
    found = run_diagnostics(wrong, checks="profiles", profiles=MORTALITY)
    assert "disagree with the fixed value, 0.22" in verdicts(found).message[f"{MORTALITY}, interval"]
    again = found.row("profile", parameter=MORTALITY)
    assert [again.lower, again.upper] == pytest.approx([row.lower, row.upper], rel=0.005)


def test_fixed_growth_moves_the_likelihood_and_a_short_range_stays_open(result):
    wanted = {"parameter": "k", "between": [0.1499, 0.1501], "points": 5}
    found = run_diagnostics(result, checks="profiles", profiles=wanted)
    assert found.tables["profiles"].change.max() > 1e-4
    assert found.row("profile")[["lower", "upper"]].isna().all()
    assert verdicts(found).status["k, interval"] == "warning"


def test_a_drifting_index_conflicts_with_the_lengths(result):
    drifting = altered(result, 0, "observed", 1.03 ** np.arange(30))
    found = verdicts(run_diagnostics(drifting, checks="profiles", profiles="unfished_recruits"))
    assert found.status["unfished_recruits, conflict"] == "warning"
    assert "index, line favours" in found.message["unfished_recruits, conflict"]


def test_conflict_between_two_normal_sources_is_the_z_test():
    x = np.linspace(-3, 5, 801)
    terms = pd.DataFrame({"a": x**2 / 2, "b": (x - 3) ** 2 / 2, "idle": 0 * x}, x)
    assert profiles.conflict(terms)[0] == pytest.approx(2 * stats.norm.sf(3 / 2**0.5))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"profiles": "depleton"}, r"profiles\[1\].parameter.*Did you mean 'depletion'"),
        ({"profiles": ["k", "k"]}, "listed twice"),
        ({"profiles": {"parameter": "steepness", "between": [0.1, 2]}}, "inside the bounds"),
        ({"profiles": {"parameter": "k", "between": [0.2, 0.1]}}, "lowest, highest"),
        ({"profiles": "k", "self_tests": 3}, "at least 20"),
    ],
)
def test_bad_keys_are_named(result, options, message):
    with pytest.raises(sk.InputError, match=message):
        run_diagnostics(result, checks="profiles", **options)


@pytest.mark.parametrize(("animals", "concentration"), [(6, None), (200, None), (200, 15), (30_000, 15)])
def test_residuals_are_independent_and_standard_normal(animals, concentration):
    generator, shares = np.random.default_rng(1), np.array([0.002, 0.1, 0.3, 0.4, 0.198])
    effective = animals * (1 + concentration) / (animals + concentration) if concentration else animals
    found = []
    for _ in range(300):
        drawn = generator.dirichlet(concentration * shares) if concentration else shares
        found.append(
            one_step_ahead.residuals(generator.multinomial(animals, drawn), shares, effective, generator)
        )
    found = pd.DataFrame(found)
    assert stats.kstest(found.melt().value.dropna(), "norm").pvalue > 0.01
    assert abs(found[2].corr(found[3])) < 0.17  # Pearson residuals of these bins correlate at −0.53


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 300), min_size=2, max_size=8), st.floats(0.1, 1000))
def test_any_counts_give_bounded_residuals(counts, effective):
    shares = np.r_[0, np.ones(len(counts) - 1)] / (len(counts) - 1)
    found = one_step_ahead.residuals(np.array(counts), shares, effective, np.random.default_rng(1))
    assert np.isnan(found[-1])
    assert not (np.abs(found) > 6).any()
    assert np.isfinite(found[0]) or sum(counts) < 1


def test_residuals_show_a_wrong_selectivity(result):
    fit = result._fitted
    fixed = np.array(fit.data.fixed)
    fixed[[each.name == "selectivity_l50[fleet=line]" for each in fit.model.parameters.all]] = 117
    wrong = replace(result, _fitted=fit.refit(fit.data._replace(fixed=fixed)))
    assert (
        "same bins miss" in verdicts(run_diagnostics(wrong, checks="one_step_ahead")).message["lengths, line"]
    )


def test_francis_weight_recovers_the_true_sample_size():
    shares = np.tile([0.2, 0.5, 0.3], (4000, 1))
    observed = np.random.default_rng(1).multinomial(25, shares) / 25
    weight = reweighting.francis_weight(observed, shares, np.full(4000, 100), np.arange(3.0))
    assert weight == pytest.approx(0.25, rel=0.07)


def test_reweighting_undoes_inflated_sample_sizes(result, checked):
    found = run_diagnostics(altered(result, 1, "sample_size", 10), checks="reweighting")
    weights = [each.tables["francis_weights"].weight.to_numpy() for each in (found, checked)]
    assert 10 * weights[0] == pytest.approx(weights[1], rel=0.03)


def test_reweighting_warns_when_the_answer_rests_on_the_weights(result):
    wrong = altered(altered(result, 0, "observed", 0.96 ** np.arange(30)), 1, "sample_size", 100)
    assert verdicts(run_diagnostics(wrong, checks="reweighting")).status["status"] == "warning"


@pytest.mark.parametrize(
    ("shift", "width", "expected"),
    [(0, 1.96, ["passed", "passed"]), (0, 1, ["passed", "warning"]), (0.2, 1.96, ["warning", "warning"])],
)
def test_the_self_test_finds_bias_and_narrow_intervals(shift, width, expected):
    estimate = 1 + shift + 0.1 * stats.norm.ppf((np.arange(100) + 0.5) / 100)
    limits = {"lower": estimate - 0.1 * width, "upper": estimate + 0.1 * width}
    rows = pd.DataFrame({"quantity": "msy", "truth": 1, "estimate": estimate, **limits})
    assert [each.status for each in self_test.judge(rows, 0.05)] == expected


def with_prior(result, prior):
    """The same fit with a prior noted on its first parameter, which spares a compilation."""
    fit = result._fitted
    model, parameters = copy(fit.model), copy(fit.model.parameters)
    first = parameters.estimated[0]
    noted = replace(first, request=replace(first.request, prior=prior))
    parameters.all = [noted if each is first else each for each in parameters.all]
    model.parameters = parameters
    return replace(result, _fitted=replace(fit, model=model))


def test_priors_are_compared_with_the_approximation_or_the_posterior(result):
    noted, row = with_prior(result, Distribution(lognormal=(1e5, 0.5))), result.row("unfished_recruits")
    found = run_diagnostics(noted, checks="priors")
    table = found.tables["priors"].set_index("distribution")[["lower", "upper"]]
    assert list(table.loc["prior"]) == pytest.approx(1e5 * np.exp([-0.98, 0.98]), rel=0.002)
    assert list(table.loc["normal approximation"]) == pytest.approx([row.lower, row.upper], rel=0.002)
    assert verdicts(found).status["unfished_recruits"] == "passed"
    (chart,) = further.charts(found)
    chart.draw(figure := Figure(), found)
    assert len([*figure.axes[0].collections, *figure.axes[0].lines]) == 2
    posterior = pd.DataFrame({"unfished_recruits": np.linspace(3e5, 4e5, 500)})
    found = run_diagnostics(replace(noted, tables={"posterior": posterior}), checks="priors")
    assert "in the prior's tail" in verdicts(found).message["unfished_recruits"]


def test_an_unmoved_prior_and_a_bound_are_named():
    prior = Distribution(uniform=(0, 1))
    draws = prior.quantile(Stream().generator().random(2000))
    assert "add little" in priors.judge_prior("x", prior, draws, "posterior").message
    assert priors.judge_prior("x", prior, draws / 100, "posterior").status == "passed"
    assert priors.judge_prior("x", prior, np.ones(9), "normal approximation").status == "warning"


def test_the_page_shows_each_check(checked):
    drawn = {}
    for chart in further.charts(checked):
        chart.draw(figure := Figure(), checked)
        drawn[chart.name] = len(figure.axes)
    assert drawn == {"profiles": 3, "one_step_ahead": 2, "self_test": 3}
    assert len(list(further.findings(checked))) == 3
    assert [each.source for each in further.tables(checked)] == ["francis_weights", "reweighted_status"]


def test_the_sd_of_penalised_deviations_has_no_profile():
    model = build(stock(recruitment=stock()["recruitment"] | {"deviations": {"sd": 0.4}}, **samples()))
    with pytest.raises(sk.InputError, match="recruitment_sd has no profile"):
        find_target(SimpleNamespace(model=model), "recruitment_sd")


def test_every_misspelt_profile_is_named_before_any_check_is_made(result):
    with pytest.raises(sk.InputError, match=r"(?s)profiles\[1\].*profiles\[2\]"):
        ANALYSIS.check({"model": result, "profiles": ["depleton", "stepness"]}, Stream())
