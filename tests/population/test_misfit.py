"""A model that converges is not thereby right: other optima, rows that do not fit, and quantities that do not exist."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from stocks import YEARS, design, mixed_fishery, samples, series, stock

import sharkstock as sk
from sharkstock.core.draws import Stream
from sharkstock.core.results import Check
from sharkstock.estimation.mcmc import ChainSettings, sample_posterior
from sharkstock.estimation.optimiser import minimise
from sharkstock.population.analysis import ANALYSIS
from sharkstock.population.fitting.fit import fit_from
from sharkstock.population.fitting.residuals import check_misfit
from sharkstock.population.fitting.uncertainty import posterior_target

pytestmark = pytest.mark.slow


def doubts(result):
    return {check.name: check for check in result.health if check.status != "passed"}


def status_box(results, tmp_path):
    html = sk.write_report(results, tmp_path / "report.html").read_text(encoding="utf-8")
    return re.findall(
        r"<p[^>]*>(.*?)</p>", re.search(r'status-finding">.*?</div>', html, re.DOTALL)[0], re.DOTALL
    )


@pytest.fixture(scope="module")
def dogfish(shared):
    only = ["population.default", "population.with_prior"]
    return sk.run_study(shared / "faults/wrong_optimum/study.toml", only=only)


@pytest.mark.parametrize("name", ["population.default", "population.with_prior"])
def test_a_collapsed_stock_is_found_in_its_narrow_basin(dogfish, name):
    result = dogfish[name]
    assert series(result, "depletion").iloc[-1] == pytest.approx(0.025, abs=0.001)
    assert result.row("msy").estimate == pytest.approx(831, abs=1)
    assert "a second optimum" in doubts(result)["optima"].message
    assert "does not fit" in doubts(result)["fit"].message


def test_jitter_leaves_the_basin_that_it_begins_in(dogfish):
    result = dogfish["population.with_prior"]
    fit = result._fitted
    wrong = minimise(lambda x: fit.model.objective(x, fit.data), np.array([17.0]), *fit.model.bounds())
    assert wrong.value == pytest.approx(167.6, abs=0.1)
    jitter = sk.run_diagnostics(replace(result, _fitted=replace(fit, optimum=wrong)), checks=["jitter"])
    assert jitter.tables["jitter"].change.min() == pytest.approx(104.0 - 167.6, abs=0.2)


@pytest.mark.parametrize(("weight", "matters"), [(0.15, True), (1, False)])
def test_a_chain_starts_in_a_rival_basin_that_has_mass_and_r_hat_shows_it(dogfish, weight, matters):
    fit = dogfish["population.with_prior"]._fitted
    fit = fit.refit(fit.data._replace(weights=weight * fit.data.weights))
    assert fit.other_optima[0].value > fit.optimum.value + 5  # it fits far worse, but is far wider
    chains, rivals = (
        ChainSettings(chains=2, samples=50, warmup=50, max_thinning=1),
        [fit.other_optima[0].position],
    )
    posterior = sample_posterior(
        posterior_target(fit.model, fit.data), fit.optimum, chains, Stream(), False, rivals
    )
    assert posterior.positions.min() < 16
    assert (posterior.positions.max() > 17) == matters
    assert (posterior.mixing[0].max() > 1.3) == matters


def test_a_stock_without_compensation_has_no_ratios_to_msy(shared, tmp_path):
    result = sk.run_study(shared / "faults/no_compensation/study.toml", only="population.base")[
        "population.base"
    ]
    estimates = result.estimates.set_index("quantity").estimate
    assert estimates[["spawning_ratio", "f_ratio", "f_msy", "f_crash", "depletion_msy"]].isna().all()
    assert not np.isinf(result.estimates.select_dtypes(float)).any(axis=None)
    box = " ".join(status_box(result, tmp_path))
    assert "No catch is sustainable" in box and "2.8%" in box and "∞" not in box
    assert "Kobe" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_populations_without_an_msy_are_not_counted_as_safe(tmp_path):
    species = pd.DataFrame(
        {"species": ["small", "large"], "m": [0.22, 0.15], "linf": [170, 200], "h": [0.5, 0.2000001]}
    )
    index = design(year=YEARS, fleet=["line"], region=["north", "south"])
    options = mixed_fishery(
        species=species,
        recruitment={"form": "beverton_holt", "steepness": {"column": "h"}},
        unfished_recruits={"name": "shared"},
        index=index.assign(index=np.exp((1991 - index.year) / 30), sd_log=0.15),
    )
    result = sk.fit_population(**options)
    box = " ".join(status_box(result, tmp_path))
    assert "For 2 of the 3 that ratio is undefined" in box
    assert "No catch is sustainable in this model" not in box and result.row("own_msy").estimate > 0


def test_a_yield_without_a_peak_gives_no_msy():
    late = {"selectivity": {"form": "logistic", "l50": 200, "width": 5}}
    result = sk.fit_population(**stock(catch=None, years=(2000, 2000), fleets={"net": late}))
    assert result.estimates.set_index("quantity").estimate[["msy", "f_msy", "b_msy"]].isna().all()
    assert "left blank" in doubts(result)["msy"].message


@pytest.fixture(scope="module")
def simulated():
    return sk.simulate_population(sk.fit_population(**stock(**samples())), seed=3)


def fitted(tables, **changes):
    return sk.fit_population(**stock(unfished_recruits="estimate", **tables | changes))


def test_clean_data_raise_no_doubt_and_the_status_gives_odds(simulated, tmp_path):
    result = fitted(simulated)
    assert not doubts(result)
    assert {"fit", "residuals", "influence", "optima", "fishing"} <= {check.name for check in result.health}
    assert "very likely" in status_box(result, tmp_path)[0]


def test_few_clean_simulations_are_warned_of(simulated):
    fit, warned = fitted(simulated)._fitted, 0
    for seed in range(60):
        parts = zip(fit.model.observations, fit.details.expected, strict=True)
        generator = np.random.default_rng(seed)
        data = fit.data._replace(
            observed=tuple(each.simulate(mean, each.data, generator) for each, mean in parts)
        )
        refit = fit_from(fit.outputs, data, fit.optimum.position, fit.optimum.hessian)
        warned += any(check.status != "passed" for check in check_misfit(fit.model, refit.details, data))
    assert warned <= 2


def with_slip(table, row, column, value):
    return table.assign(**{column: table[column].mask(table.index == row, value)})


def test_a_code_in_an_index_is_named_and_the_model_fails(simulated, tmp_path):
    index = simulated["index"]
    result = fitted(simulated, index=with_slip(index, 28, "index", 999 * index["index"].mean()))
    assert not result.healthy
    assert re.search("does not fit.*row 28, column index", doubts(result)["fit"].message)
    assert "row 28, column index, depletion moves" in doubts(result)["influence"].message
    assert "Nothing can be concluded" in status_box(result, tmp_path)[0]


@pytest.mark.parametrize(
    ("source", "row", "column", "factor"),
    [("index", 28, "index", 2.5), ("lengths", 67, "count", 30), ("mean_weights", 2, "mean_weight", 0.1)],
)
def test_a_slip_is_named_and_leads_the_status(simulated, tmp_path, source, row, column, factor):
    table = simulated[source]
    result = fitted(simulated, **{source: with_slip(table, row, column, factor * table[column][row])})
    assert result.healthy
    assert f"row {row}, column {column} is" in doubts(result)["residuals"].message
    first, *rest = status_box(result, tmp_path)
    assert first.startswith("In doubt.")
    assert not re.search("likely|probability that", " ".join(rest))


def test_an_outlier_cannot_hide_by_widening_the_errors(simulated):
    index = simulated["index"].tail(12)
    index = with_slip(index, 25, "index", 999 * index["index"].mean())
    result = fitted(simulated, index={"table": index, "likelihood": "concentrated"})
    assert "row 25, column index" in doubts(result)["residuals"].message


def test_widening_the_errors_mends_a_misfit_as_advised(simulated):
    assert (
        "widen the series' errors"
        in doubts(fitted(simulated, index=simulated["index"].assign(sd_log=0.03)))["fit"].message
    )
    assert "fit" not in doubts(fitted(simulated, index=simulated["index"].assign(sd_log=0.1)))


def index_of(log_index, sd):
    noise = np.random.default_rng(1).normal(0, 0.05, len(YEARS))
    return {"index": design(year=YEARS, fleet=["line"]).assign(index=np.exp(log_index + noise), sd_log=sd)}


def test_a_decline_that_the_model_misses_is_a_doubt_though_the_errors_are_wide(tmp_path):
    result = fitted(index_of(np.interp(YEARS, [1991, 2008, 2020], [0, 0.5, -0.7]), 0.25))
    assert series(result, "depletion").iloc[-1] > 0.8
    assert list(doubts(result)) == ["trend"]
    assert status_box(result, tmp_path)[0].startswith("In doubt. The model misses the trend in index of line")


@pytest.mark.long
def test_a_size_that_the_data_do_not_set_is_a_doubt_until_it_has_a_prior(tmp_path):
    flat = index_of(np.linspace(0, -0.1, len(YEARS)), 0.3)
    assert "hardly tell the size" in status_box(fitted(flat), tmp_path)[0]
    bounded = sk.fit_population(**stock(unfished_recruits={"upper": 3e5}, **flat))
    assert "The bound on unfished_recruits sets the status" in status_box(bounded, tmp_path)[0]
    assert not doubts(
        sk.fit_population(**stock(unfished_recruits={"prior": {"lognormal": [5e5, 0.5]}}, **flat))
    )


def test_a_row_that_alone_sets_the_size_is_named_though_the_fit_passes_through_it():
    index = design(year=[1992, 1996, 2000, 2003, 2015], fleet=["line"])
    result = fitted({"index": index.assign(index=[1, 1.1, 1, 1.05, 0.4], sd_log=0.1)})
    assert "row 4, column index, the data cannot tell the size" in doubts(result)["influence"].message


@pytest.mark.long
def test_a_model_that_is_not_in_the_report_still_puts_its_advice_in_doubt(simulated, tmp_path):
    def advice(model):
        html = sk.write_report(sk.project(model, catches=[50], draws=300), tmp_path / "a.html").read_text(
            "utf-8"
        )
        return html[html.index('advice-finding">') : html.index("<nav>")]

    assert "The chance that" in advice(fitted(simulated))
    doubted = advice(fitted(simulated, index=simulated["index"].assign(sd_log=0.03)))
    assert "In doubt. population: The model does not fit" in doubted
    assert not re.search("The chance that|Chance below", doubted)


def test_an_implausible_f_is_a_warning():
    catch = design(year=YEARS, fleet=["net"]).assign(catch=np.where(YEARS == 2000, 4200.0, 10.0))
    result = sk.fit_population(**stock(catch=catch))
    assert series(result, "f")[2000] > 1
    assert re.match(r"F reaches \S+ in 2000", doubts(result)["fishing"].message)


@pytest.mark.parametrize(("timing", "tonnes"), [("continuous", 400.0), ("pulse", 300.0)])
def test_f_is_judged_at_the_most_fished_age_and_not_at_a_length_that_few_reach(timing, tonnes):
    catch = design(year=YEARS, fleet=["net"]).assign(catch=np.where(YEARS == 2000, tonnes, 1.0))
    fleets = {"net": {"selectivity": {"form": "logistic", "l50": 200, "width": 40}}}
    result = sk.fit_population(**stock(catch=catch, fleets=fleets, fishing=timing))
    f, most = series(result, "f")[2000], result.tables["selectivity_at_age"].selectivity.max()
    at_age = f * most if timing == "continuous" else -np.log(1 - most * (1 - np.exp(-f)))
    (check,) = (each for each in result.health if each.name == "fishing")
    assert at_age < 1 < f
    assert check.message == f"The highest F at any age is {at_age:.2g} in 2000."


def test_a_diagnostics_warning_leads_the_status_of_its_model(simulated, tmp_path):
    model = fitted(simulated)
    checks = sk.run_diagnostics(model, checks=["runs"])
    checks = replace(checks, health=(Check("runs", "warning", "The residuals run in streaks."),))
    first, *rest = status_box({"model": model, "checks": checks}, tmp_path)
    assert first == "In doubt. checks: The residuals run in streaks."
    assert "likely" not in " ".join(rest)


def test_a_suspect_catch_leads_the_status(simulated, tmp_path):
    result = fitted(simulated, catch=with_slip(stock()["catch"], 3, "catch", 999))
    assert re.match("In doubt.*row 3, column catch: 999", status_box(result, tmp_path)[0])


def warnings_of(**changes):
    return " ".join(ANALYSIS.check(stock(**changes), Stream())[1])


@pytest.mark.parametrize(
    ("p_max", "keys", "named"),
    [
        (0.5, {"pupping_interval": 2}, "p_max (0.5) and pupping_interval (2)"),
        (0.5, {"breeding_share": 0.5}, "p_max (0.5) and breeding_share (0.5)"),
        (1, {"breeding_share": 0.5, "pupping_interval": 2}, "breeding_share (0.5) and pupping_interval (2)"),
        (1, {"pupping_interval": 2}, None),
        (0.5, {}, None),
    ],
)
def test_resting_females_counted_twice_are_warned_of(p_max, keys, named):
    maturity = {"form": "logistic", "l50": 135, "l95": 150, "p_max": p_max}
    found = warnings_of(reproduction={"maturity": maturity, "litter": 6, **keys})
    assert named in found if named else not found


@pytest.mark.parametrize(("key", "level"), [("plateau", 0.1), ("asymptote", 0.4 / 1.3)])
def test_a_dome_falls_to_its_plateau_and_the_old_key_is_warned_of(key, level):
    fleets = {"net": {"selectivity": {"form": "dome", "peak": 75, "width": 15, key: 0.1}}}
    result = sk.fit_population(**stock(catch=None, years=(2000, 2000), fleets=fleets))
    curve = result.tables["selectivity"].query("sex == 'female'").set_index("length").selectivity
    assert (curve[75], curve.iloc[-1]) == pytest.approx((1, level), abs=1e-6)
    assert any("`plateau`" in text for text in result.warnings) == (key == "asymptote")
