"""Catches in numbers, with a stated error, and as a history with draws."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from production_stock import YEARS, simulate
from scipy import stats

import sharkstock as sk
from sharkstock.core.draws import Stream
from sharkstock.core.numerics import in_numpy
from sharkstock.production.analysis import ANALYSIS
from sharkstock.production.model import Model
from sharkstock.report.page import page_of

pytestmark = pytest.mark.slow

OPTIONS = simulate()[0]
CATCH = OPTIONS["catch"]
DROPPED = 3

STUDY = """
tables.catch = { file = "catch.csv" }
tables.index = { file = "index.csv" }
inputs.raising = { lognormal = [1, 0.4] }
diagnostics.shark = { model = "production.shark", checks = ["retrospective"], peels = 1 }
projection.shark = { model = "production.shark", catches = [300], horizon = 2, largest_catch.risk = 0.1 }

[catch_history.shark]
unit = "animals"
sources.net = { table = "catch", multiplier = "inputs.raising" }

[production.shark]
catch = "catch_history.shark"
index = "index"
r = { prior = { lognormal = [0.1, 0.5] } }
method = "laplace"
refits = 20
"""


def checked(**changes):
    return ANALYSIS.check(OPTIONS | changes, Stream())


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("numbers")
    CATCH.rename(columns={"catch": "catch_numbers"}).to_csv(folder / "catch.csv", index=False)
    OPTIONS["index"].to_csv(folder / "index.csv", index=False)
    (folder / "study.toml").write_text(STUDY)
    return sk.run_study(folder / "study.toml")


def test_a_stock_in_numbers_is_never_said_to_be_in_tonnes(results):
    fit, future = results["production.shark"], results["projection.shark"]
    for quantity, year in [("msy", None), ("b_msy", None), ("biomass", 2025), ("catch", 2024)]:
        assert fit.row(quantity, year=year)["unit"] == "animals"
    assert future.row("catch", strategy="300 animals", year=2025)[["estimate", "unit"]].tolist() == [
        300,
        "animals",
    ]
    for result in fit, future, results["diagnostics.shark"]:
        page = page_of(result.kind)
        words = [*result.notes, *page.findings(result), *(chart.caption for chart in page.charts(result))]
        words += [each.to_csv() for each in (result.estimates, *result.tables.values())]
        words += [table.rows.to_csv() for table in page.tables(result)]
        for chart in page.charts(result):
            figure = sk.plot(result, chart.name)
            words += [text.get_text() for text in figure.findobj(lambda each: hasattr(each, "get_text"))]
        assert not re.findall(r"\bt\b|[Tt]onnes|weight", "\n".join(words))
        assert "animals" in "\n".join(words)
    assert "abundance was" in next(page_of("production").findings(fit))


def test_draw_i_of_the_fit_and_its_projection_rest_on_draw_i_of_the_history(results):
    fit, history = results["production.shark"], results["catch_history.shark"]
    catch = history.value("catch", year=2024).draws[:20]
    assert fit.value("catch", year=2024).draws == pytest.approx(catch)
    # With the default prior of K, a catch that is so many times larger has a stock so many times larger.
    per_catch = fit.value("msy").draws / catch
    assert np.log(per_catch).std() < 0.15 < 0.25 < np.log(fit.value("msy").draws).std()
    assert fit.value("harvest_rate", year=2024).draws == pytest.approx(
        catch / fit.value("biomass", year=2024).draws
    )
    assert "refitted to 20 draws" in " ".join(fit.notes)
    assert not fit.warnings


def test_sampled_refits_are_pooled_and_a_missing_draw_stays_missing():
    times = np.exp(np.linspace(-0.7, 0.7, 12))
    draws = [CATCH.assign(catch=CATCH["catch"] * each, draw=at) for at, each in enumerate(times)]
    draws[DROPPED] = draws[DROPPED][1:]
    chains = {"chains": 2, "samples": 400, "warmup": 150, "max_thinning": 1}
    options = OPTIONS | {"catch": pd.concat([CATCH, *draws], ignore_index=True), "mcmc": chains}
    fit = sk.fit_production(**options, refits=12)
    assert fit.healthy
    assert "11 of 12 refits were kept" in " ".join(check.message for check in fit.health)
    msy, kept = fit.value("msy").draws, np.arange(12) != DROPPED
    assert np.isfinite(msy).tolist() == kept.tolist()
    assert np.polyfit(np.log(times[kept]), np.log(msy[kept]), 1)[0] == pytest.approx(1, abs=0.25)
    assert fit.row("msy")["upper"] / fit.row("msy")["lower"] > times[-1] / times[0]
    future = sk.project(fit, horizon=1, strategies={"same": {"times_current_f": 1}})
    assert future.value("f_ratio", year=2025).draws == pytest.approx(
        fit.value("f_ratio", year=2024).draws, nan_ok=True
    )


def test_a_catch_without_draws_is_the_same_in_every_draw():
    parts = [
        CATCH.assign(fleet="net"),
        CATCH.assign(fleet="line"),
        CATCH.assign(fleet="net", draw=4, catch=7),
    ]
    inputs, warnings = checked(catch=pd.concat(parts, ignore_index=True), method="laplace")
    assert list(inputs.catches.drawn) == [4]
    assert inputs.catches.drawn[4] == pytest.approx(CATCH["catch"] + 7)
    assert not warnings
    assert "`refits` has no effect" in checked(refits=20)[1][0]


def test_a_stated_error_is_lognormal_about_the_total_of_each_year():
    exact = CATCH.assign(fleet="landed")
    guessed = CATCH.assign(fleet="discarded", catch=3 * CATCH["catch"], sd_log=0.4).query("year >= 2000")
    table = {"table": pd.concat([exact, guessed], ignore_index=True), "sd_log": "column"}
    uncertain = Model(checked(catch=table)[0])
    assert uncertain.catches.sd_log == pytest.approx(0.3 * (YEARS >= 2000))
    errors = np.random.default_rng(1).normal(0, 0.3, 25)
    known = Model(checked(catch=CATCH.assign(catch=uncertain.catch * np.exp(np.r_[np.zeros(5), errors])))[0])
    position = known.start() + np.log(4) * known.size
    with in_numpy():
        wanted = known.negative_log_posterior(position, known.data(known.everything))
        position = np.insert(position, 4, errors / 0.3)
        found = uncertain.negative_log_posterior(position, uncertain.data(known.everything))
    assert found - wanted == pytest.approx(
        np.sum(stats.norm.logpdf(0, 0, 0.3) - stats.norm.logpdf(errors, 0, 0.3))
    )


@pytest.mark.parametrize("method", ["laplace", "mcmc"])
@pytest.mark.long
def test_the_indices_correct_a_doubtful_catch(method):
    options = simulate(1, 0.02, 0.03)[0]
    catch, is_doubtful = options["catch"]["catch"], YEARS == 2008
    table = CATCH.assign(catch=catch.mask(is_doubtful, catch / 2), sd_log=np.where(is_doubtful, 0.7, np.nan))
    changes = {"index": options["index"].assign(sd_log=0.03), "process_sd": 0.02, "extra_sd": 0}
    fit = sk.fit_production(
        **options | changes | {"catch": {"table": table, "sd_log": "column"}}, method=method
    )
    row, truth = fit.row("catch", year=2008), catch[is_doubtful].item()
    assert row["lower"] < truth < row["upper"]
    assert row["estimate"] == pytest.approx(truth, rel=0.25)  # the table has half
    assert fit.value("catch", year=2009) == pytest.approx(catch[YEARS == 2009].item())


def test_a_result_that_gives_the_size_of_the_stock_must_be_in_the_unit_of_the_catch(results):
    in_numbers = results["production.shark"]
    in_tonnes = replace(in_numbers, estimates=in_numbers.estimates.replace({"unit": {"animals": "t"}}))
    counted = CATCH.rename(columns={"catch": "catch_numbers"})
    for catch, right, wrong in (counted, in_numbers, in_tonnes), (CATCH, in_tonnes, in_numbers):
        prior = checked(catch=catch, unfished_biomass={"prior": right})[0].settings.unfished_biomass
        size = right.row("unfished_biomass")
        assert size["lower"] < prior.distribution.quantile(0.5) < size["upper"]
        with pytest.raises(sk.InputError, match=r"unfished_biomass\.prior: needs a value in"):
            checked(catch=catch, unfished_biomass={"prior": wrong})
    with pytest.raises(sk.InputError, match=r"^catch\.where\.zone"):
        checked(catch={"table": CATCH, "where": {"zone": 1}})


def test_numbers_may_be_declared_as_a_unit_but_not_mixed_with_weights(tmp_path):
    CATCH.to_csv(tmp_path / "catch.csv", index=False)
    catches = checked(catch=sk.read_table(tmp_path / "catch.csv", units={"catch": "thousands"}))[0].catches
    assert (catches.unit, catches.central) == ("animals", pytest.approx(1000 * CATCH["catch"]))
    assert checked(catch=CATCH.assign(catch_numbers=5))[0].catches.unit == "t"
    mixed = pd.concat([CATCH[:10], CATCH[10:].rename(columns={"catch": "catch_numbers"})])
    with pytest.raises(sk.InputError, match="Convert them to one unit"):
        checked(catch=mixed)
    assert (
        checked(
            catch={"table": mixed, "where": {"year": {"at_least": 2005}}, "sd_log": 0.1},
            index=OPTIONS["index"].query("year >= 2005"),
        )[0].catches.unit
        == "animals"
    )
