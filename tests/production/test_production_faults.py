"""Production models that are misread, misfit or led by one row must say so."""

import numpy as np
import pandas as pd
import pytest
from production_stock import simulate

import sharkstock as sk
from sharkstock.core.draws import Stream
from sharkstock.estimation.health import covariance_root
from sharkstock.estimation.search import check_optima
from sharkstock.production.analysis import ANALYSIS
from sharkstock.production.checks import check_rows, check_stock
from sharkstock.production.dynamics import Production
from sharkstock.production.model import Model
from sharkstock.production.modes import Mode
from sharkstock.production.peels import peel
from sharkstock.production.searching import best_mode
from sharkstock.report.page import page_of

pytestmark = pytest.mark.slow

OPTIONS = simulate()[0]
CATCH, INDEX = OPTIONS["catch"], OPTIONS["index"]


def checked(**changes):
    return ANALYSIS.check(
        {key: each for key, each in (OPTIONS | changes).items() if each is not None}, Stream()
    )


def doubts(**changes):
    """With normal draws about the best mode in place of chains."""
    model = Model(checked(**changes)[0])
    best = best_mode(model, model.start(), model.everything).best
    root = covariance_root(best)
    samples = model.evaluate(
        best.position + np.random.default_rng(1).normal(size=(500, root.shape[1])) @ root.T
    )
    checks = [*check_rows(Mode(model, model.everything, best), samples), *check_stock(model, samples)]
    return "\n".join(
        f"{each.name}, {each.status}: {each.message}" for each in checks if each.status != "passed"
    )


def mistyped(row, value):
    return INDEX.assign(index=INDEX["index"].mask(INDEX.index == row, value))


def test_fox_is_the_limit_of_pella_tomlinson():
    fox, depletion = Production(0.3, 100.0, 1.0, 0), np.array([0, 0.1, 0.5, 1.2])
    assert fox.surplus(depletion) == pytest.approx([0, *(-0.3 * depletion[1:] * np.log(depletion[1:]))])
    assert (fox.depletion_msy, fox.msy) == pytest.approx((1 / np.e, 30 / np.e))


def test_fox_gives_jabbas_msy_for_albacore(shared):
    table = pd.read_csv(shared / "faults/fox_shape/albacore.csv")
    result = sk.fit_production(
        catch=table,
        index={"table": table, "sd_log": 0.1},
        r={"prior": {"lognormal": [0.2, 0.5]}},
        r_form="pella_tomlinson",
        shape=1,
        mcmc={"chains": 2, "samples": 400, "warmup": 150},
    )
    assert result.row("msy")["estimate"] == pytest.approx(20.9, rel=0.05)
    assert not result.warnings
    assert {"fit", "residuals", "influence", "fishing", "optima"} <= {check.name for check in result.health}


def test_an_unstated_form_of_r_is_warned_of_wherever_it_matters():
    assert "0.001 times what was meant" in checked(r_form=None, shape=1.001)[1][0]
    assert not checked(r_form=None, shape=2)[1]
    assert not checked(r_form="pella_tomlinson", shape=0.7)[1]
    with pytest.raises(sk.InputError, match="For Fox"):
        checked(shape=1)


def test_clean_data_raise_no_doubt():
    assert not doubts()


@pytest.mark.parametrize("row", [12, 49])
def test_a_code_in_the_index_is_named_though_extra_sd_grows_to_hide_it(row):
    found = doubts(index=mistyped(row, 99_999).sample(frac=1, random_state=1))
    assert f"residuals, warning: index, row {row}, column index is" in found


def test_a_code_that_nothing_absorbs_fails_the_fit_and_its_influence_is_named():
    found = doubts(index=mistyped(29, 999), extra_sd=0)
    assert "fit, failed" in found
    assert "Without index, row 29, column index" in found
    assert found.count("Without") == 1


def test_a_collapse_that_no_catch_explains_names_the_catch_of_its_year():
    index = INDEX.assign(index=INDEX["index"] * np.where(INDEX["year"] > 2015, 0.1, 1))
    message = doubts(index=index, extra_sd=0)
    assert "below what growth and catch would leave. Check the catch (catch, row 2" in message


def test_a_trend_that_the_model_misses_is_a_misfit():
    gain = 1.1 ** ((INDEX["year"] - 1995) * (INDEX["fleet"] == "survey"))
    assert "does not fit" in doubts(index=INDEX.assign(index=INDEX["index"] * gain))


def test_an_implausible_harvest_rate_is_named():
    model = Model(checked(unfished_biomass=1.3 * CATCH["catch"].max())[0])
    check = list(check_stock(model, model.evaluate(model.start()[None])))[-1]
    assert (check.name, check.status) == ("fishing", "warning")
    assert f"row {CATCH['catch'].argmax()}, column catch" in check.message


def test_the_search_crosses_the_ridge_to_a_collapsed_stock():
    """An early pulse of catch, and a flat index long after it, which a vast stock fits nearly as well."""
    years, biomass = np.arange(1960, 2010), [1000.0]
    catch = np.r_[np.full(5, 200.0), np.full(45, 2.0)]
    for taken in catch:
        biomass.append(biomass[-1] * (1 + 0.05 * (1 - biomass[-1] / 1000)) - taken)
    index = pd.DataFrame({"year": years, "index": biomass[1:], "sd_log": 0.05})[30:]
    vague = {"prior": {"lognormal": [1e5, 3]}}
    changes = {"r": 0.05, "shape": 2, "unfished_biomass": vague, "process_sd": 0.01, "extra_sd": 0}
    model = Model(checked(catch=pd.DataFrame({"year": years, "catch": catch}), index=index, **changes)[0])
    found = best_mode(model, model.start(), model.everything)
    assert biomass[-1] < 50
    assert model.evaluate(found.best.position).depletion[-1] == pytest.approx(biomass[-1] / 1000, rel=0.1)
    assert model.evaluate(model.mode(model.start(), model.everything).position).depletion[-1] > 0.9
    assert check_optima(found.best, found.others, str).status == "warning"


@pytest.mark.parametrize("process_sd", [0.04, {"prior": {"lognormal": [0.05, 0.5]}}])
def test_a_peel_is_the_fit_to_the_cut_data(process_sd):
    """The default prior of size rests on the largest catch, which here comes after the cut."""
    catch = CATCH.assign(catch=CATCH["catch"].mask(CATCH["year"] == 2024, 1.5 * CATCH["catch"].max()))
    common = {"unfished_biomass": None, "process_sd": process_sd}
    full = Model(checked(catch=catch, index=mistyped(29, 2 * INDEX["index"][29]), **common)[0])
    cut = Model(checked(catch=catch[:-1], index=INDEX.query("year < 2024"), **common)[0])
    peeled, fitted = (
        peel(each, each.start(), count).modes[2023].state for each, count in ((full, 1), (cut, 0))
    )
    assert peeled.depletion[:-1] == pytest.approx(fitted.depletion, rel=1e-4)
    assert peeled.production.unfished_biomass == pytest.approx(fitted.production.unfished_biomass, rel=1e-4)


def test_the_verdict_on_the_priors_of_mako(shared):
    result = sk.run_study(shared / "faults/priors_verdict/study.toml")["diagnostics.base"]
    assert result.value("prior_width_ratio", parameter="unfished_biomass") == pytest.approx(0.57, abs=0.05)
    (check,) = (each for each in result.health if each.name == "priors")
    assert check.status == "warning"
    assert "warns for r. " in check.message
    assert "rests on the prior" in check.message
    assert result.value("n_passed") <= 3
    page = page_of("diagnostics")
    assert "of 3 tests. Of its priors" in next(page.findings(result))
    assert "posterior mode" in next(page.charts(result)).caption
