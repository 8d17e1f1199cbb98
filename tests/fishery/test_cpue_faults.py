"""Catch rates under separation, skew and slips. Every table is simulated, but for the two surveys."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, special, stats

import sharkstock as sk
from sharkstock.estimation.glm.design import factor, smooth
from sharkstock.estimation.glm.families import Normal
from sharkstock.estimation.glm.fitting import Response, fit_glm
from sharkstock.estimation.glm.tweedie import log_series

VALIDATION = Path(__file__).parents[2] / "validation"
MODELS = ["quasi_poisson", "negative_binomial", "tweedie", "delta_lognormal", "delta_gamma"]
AREAS = pd.DataFrame({"block": ["A", "B"], "area": [1, 9]})


def sets(seed=1, count=300):
    random = np.random.default_rng(seed)
    year = random.integers(0, 4, count)
    catch = random.poisson(6 * 0.85**year * random.gamma(3, 1 / 3, count))
    return pd.DataFrame({"year": 2010 + year, "effort": 1.0, "catch": catch})


def index(result):
    return result.tables["index"]["index"].to_numpy()


def doubts(result):
    return {check.name: check.message for check in result.health if check.status != "passed"}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("freedom", [3, 6])
def test_deep_sets_with_no_catch_leave_the_index_of_the_shallow_ones(model, freedom):
    table = sets(count=400).assign(depth=150 + np.random.default_rng(2).lognormal(5, 0.9, 400))
    shallow = table["depth"] < 280
    table["catch"] *= shallow
    result = sk.standardise_cpue(table, model=model, terms="depth", smooth={"depth": freedom}, draws=2)
    means = table[shallow].groupby("year")["catch"].mean()
    if model == "delta_lognormal":
        catches = table[shallow].groupby("year")["catch"]
        means = catches.apply(lambda own: stats.gmean(own[own > 0]) * (own > 0).mean())
    assert result.healthy
    assert index(result) == approx(means / means.mean(), rel=0.08)
    assert result.tables["influence"]["influence"].between(0.2, 5).all()
    if model == "quasi_poisson":  # R would count the deep sets as degrees of freedom, and halve this
        assert result.value("dispersion") == approx(
            sk.standardise_cpue(table[shallow]).value("dispersion"), rel=0.25
        )


def log_density(catch, mean, power, phi):
    """Straight from the definition: a Poisson number of gamma catches."""
    events, number = mean ** (2 - power) / (phi * (2 - power)), np.arange(1, 1000)[:, None]
    shape, scale = number * (2 - power) / (power - 1), phi * (power - 1) * mean ** (power - 1)
    terms = stats.poisson.logpmf(number, events) + stats.gamma.logpdf(
        np.where(catch, catch, 1), shape, 0, scale
    )
    return np.where(catch, special.logsumexp(terms, axis=0), -events)


@pytest.mark.parametrize("power", [1.02, 1.3, 1.7, 1.99])
def test_the_series_is_the_poisson_mixture_of_gammas(power):
    events = np.geomspace(1e-3, 600, 40)
    phi = 1 / (events * (2 - power))
    assert log_series(events, power) == approx(log_density(np.ones(40), 1.0, power, phi), abs=1e-7)


def test_the_tweedie_power_maximises_the_likelihood():
    random, year = np.random.default_rng(3), np.arange(120) % 2
    mean = np.array([2.0, 3.0])[year]
    catch = random.gamma(random.poisson(mean**0.3 / 0.9) * 0.3 / 0.7, 3 * 0.7 * mean**0.7)
    table = pd.DataFrame({"year": 2000 + year, "effort": 1, "catch": catch})
    fitted = table.groupby("year")["catch"].transform("mean").to_numpy()
    best = optimize.minimize(
        lambda at: -log_density(catch, fitted, *at).sum(), [1.5, 2], bounds=[(1.1, 1.9), (0.5, 20)]
    )
    result = sk.standardise_cpue(table, model="tweedie")
    assert result.value("power") == approx(best.x[0], abs=1e-3)
    assert result.value("power") == approx(1.7, abs=0.06)


@pytest.mark.parametrize(
    ("model", "shape", "advised"),
    [("tweedie", "power", "delta_gamma"), ("negative_binomial", "theta", "quasi_poisson")],
)
def test_a_shape_on_its_limit_is_blank_and_the_advice_works(model, shape, advised):
    random = np.random.default_rng(4)
    catch = random.lognormal(0, 1, 300) if model == "tweedie" else random.binomial(10, 0.5, 300)
    result = sk.standardise_cpue(sets().assign(catch=catch), model=model)
    assert np.isnan(result.row(shape)["estimate"])
    assert advised in doubts(result)["bounds"]
    assert "bounds" not in doubts(sk.standardise_cpue(sets().assign(catch=catch), model=advised))


def shots(shares):
    rows = [
        (year, block, 1, (1 + at % 2) * (at < share * count))
        for (year, block), share in shares.items()
        for count in [200 if block == "A" else 40]
        for at in range(count)
    ]
    return pd.DataFrame(rows, columns=["year", "block", "effort", "catch"])


@pytest.mark.parametrize("model", ["delta_negative_binomial", "delta_gamma", "delta_lognormal"])
@pytest.mark.parametrize("last", [0.1, 0, 1])
def test_a_delta_model_sums_each_blocks_own_presence_by_area(model, last):
    shares = {(2000, "A"): 0.3, (2000, "B"): 0.3, (2001, "A"): 0.4, (2001, "B"): last}
    result = sk.standardise_cpue(shots(shares), model=model, terms="block", habitat=AREAS)
    assert result.healthy
    assert result.row("last_over_first")["estimate"] == approx((0.4 + 9 * last) / 3, rel=1e-4)


def test_a_block_that_was_not_fished_is_filled_with_its_presence_and_warned_of():
    shares = {(2000, "A"): 0.4, (2000, "B"): 0.2, (2001, "A"): 0.1}
    result = sk.standardise_cpue(shots(shares), model="delta_gamma", terms="block", habitat=AREAS)
    assert result.row("last_over_first")["estimate"] == approx(0.25)
    assert "82% of the index of 2001" in result.warnings[0]
    wider = pd.concat([AREAS, pd.DataFrame({"block": ["C"], "area": [10]})], ignore_index=True)
    warnings = sk.standardise_cpue(shots(shares), terms="block", habitat=wider).warnings
    assert "50% of the habitat has no records" in warnings[-1]


@pytest.mark.parametrize("model", MODELS)
def test_a_code_is_named_with_what_it_does_to_the_index(model):
    table = sets()
    clean = sk.standardise_cpue(table.drop(index=7), model=model)
    assert not doubts(clean).keys() & {"residuals", "influence"}
    table.loc[7, "catch"] = 9999
    result = sk.standardise_cpue(table, model=model)
    assert result.healthy
    assert doubts(result)["residuals"].startswith("table, row 7, column catch (9,999 ")
    assert doubts(result)["residuals"].count("row") == 1
    if model != "delta_lognormal":  # which one catch moves little
        assert "row 7" in doubts(result)["influence"]
        assert any(f"to {value:.3g}." in doubts(result)["influence"] for value in index(clean))


def test_several_codes_do_not_hide_each_other():
    table = sets()
    table.loc[[7, 8, 9], "catch"] = 9999
    message = doubts(sk.standardise_cpue(table))["residuals"]
    assert all(f"row {row}," in message for row in (7, 8, 9))
    assert "more" not in message


def test_an_empty_set_with_a_mistyped_effort_is_named():
    table = sets()
    table.loc[7, ["catch", "effort"]] = 0, 1000
    assert "row 7, column catch (0 for an effort of 1,000)" in doubts(sk.standardise_cpue(table))["influence"]


def test_a_year_of_one_catch_is_named():
    table = pd.concat([sets(), pd.DataFrame({"year": [2014], "effort": 1, "catch": 9999}, index=[300])])
    assert (
        "2014 rests on one record with a catch. See table, row 300"
        in doubts(sk.standardise_cpue(table))["precision"]
    )


def test_a_logbooks_record_goes_by_its_row_in_the_file(tmp_path):
    table = sets().assign(date=pd.date_range("2010-01-01", periods=300, freq="5D")).drop(columns="year")
    table.loc[3, "effort"], table.loc[7, "catch"] = np.nan, 4321
    table.to_csv(tmp_path / "book.csv", index=False)
    result = sk.standardise_cpue(sk.clean_logbook(sk.read_table(tmp_path / "book.csv")))
    assert "book.csv, row 9 " in doubts(result)["residuals"]
    assert result.row("nominal_rate", year=2010)["unit"] == "t per unit of effort"


def test_the_real_surveys_have_no_outlier_and_one_telling_set(shared):
    for result in sk.run_study(VALIDATION / "trawl.toml", data=shared).values():
        assert not doubts(result)
    for result in sk.run_study(VALIDATION / "longline.toml", data=shared).values():
        assert "residuals" not in doubts(result)
        assert doubts(result)["influence"].count("Without") == 1


def test_leverages_are_the_diagonal_of_the_hat_matrix():
    random = np.random.default_rng(5)
    terms = [
        factor("a", random.integers(0, 3, 40)),
        smooth("x", random.random(40), 3),
        factor("b", random.integers(0, 4, 40)),
        smooth("z", random.random(40), 2),
    ]
    design = np.hstack([term.matrix().toarray() for term in terms])
    fit = fit_glm(Response(random.random(40), np.zeros(40), Normal()), terms)
    assert fit.leverages(1.0) == approx(np.diag(design @ np.linalg.pinv(design)))


def test_a_nominal_rate_carries_its_error_into_a_catch():
    table = sets(count=80)
    rate = {"from": sk.standardise_cpue(table, draws=4000), "quantity": "nominal_rate", "year": 2011}
    source = {"method": "effort", "table": pd.DataFrame({"year": [2011], "effort": 100}), "rate": rate}
    result = sk.build_catch_history({"line": source}, draws=4000)
    catches = table.loc[table["year"] == 2011, "catch"]
    limits = 100 * catches.mean() * np.exp(np.array([-1.96, 1.96]) * stats.sem(catches) / catches.mean())
    assert result.row("total_catch")[["lower", "upper"]].tolist() == approx(limits, rel=0.02)
    assert result.value("catch", year=2011, fleet="line").draws == approx(result.value("total_catch").draws)
    assert not result.warnings


def test_mixed_fleets_are_warned_of():
    table = sets().assign(fleet=["north", "south"] * 150)
    assert "has 2 fleets" in sk.standardise_cpue(table).warnings[0]
    assert not sk.standardise_cpue(table, terms="fleet").warnings


def test_a_year_that_cannot_be_determined_has_no_interval_and_spoils_no_other(tmp_path):
    table = sets().assign(catch=lambda rows: rows["catch"] * np.where(rows["year"] == 2013, 1e-6, 1))
    result = sk.standardise_cpue(table)
    assert result.healthy
    assert "cannot determine the index of 2013" in doubts(result)["precision"]
    assert result.row("index", year=2013)[["lower", "upper"]].isna().all()
    assert np.isfinite(result.value("index", year=2012).draws).all()
    sk.write_report({"line": result}, tmp_path / "report.html")
    assert "cannot determine the index of 2013" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_stray_catch_that_inflates_every_error_is_named():
    random = np.random.default_rng(3)
    table = sets(count=600).assign(depth=random.uniform(50, 400, 600))
    table["catch"] = random.poisson(200 * np.exp(-table["depth"] / 40))
    options = {"terms": "depth", "smooth": {"depth": 1}}
    clean = sk.standardise_cpue(table, **options)
    table.loc[9, ["depth", "catch"]] = 700, 1
    stray = sk.standardise_cpue(table, **options)
    times = stray.tables["index"]["sd_log"][0] / clean.tables["index"]["sd_log"][0]
    assert not doubts(clean)
    assert "row 9, column catch" in doubts(stray)["dispersion"]
    assert f"{times:.0f} times" in doubts(stray)["dispersion"]
    for advice in (
        options | {"model": "delta_lognormal"},
        {"terms": "depth", "bins": {"depth": [0, 100, 200]}},
    ):
        assert "dispersion" not in doubts(sk.standardise_cpue(table, **advice))
