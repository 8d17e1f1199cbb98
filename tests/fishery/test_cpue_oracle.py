"""Catch-rate models against glmmTMB, lme4, mgcv, pscl and glm, whose numbers mixed_oracle/oracle.R wrote."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sharkstock as sk

FOLDER = Path(__file__).parent / "mixed_oracle"
RECORDS = pd.read_csv(FOLDER / "records.csv")
EXPECTED = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))


def fit(catch, model, *, positive=False, **options):
    records = RECORDS[RECORDS[catch] > 0] if positive else RECORDS
    result = sk.standardise_cpue(
        records.assign(catch=records[catch]), model=model, **{"terms": "block", **options}
    )
    assert result.healthy
    return result


def rows(result, table, part="rate"):
    return result.tables[table].query("part == @part")


def sds(result, part="rate"):
    return result.estimates.query("quantity == 'effect_sd' and part == @part")


def assert_coefficients(result, known, part="rate"):
    table = rows(result, "coefficients", part)
    assert list(table["estimate"]) == approx(known["coefficients"], abs=2e-4)
    assert list(table["se"]) == approx(known["se"], rel=1e-3)
    if known.get("sds"):
        assert list(sds(result, part)["estimate"]) == approx(known["sds"], abs=3e-4)


def assert_matches(result, known):
    assert result.value("log_likelihood") == approx(known["log_likelihood"], abs=2e-4)
    assert result.value("aic") == approx(2 * known["parameters"] - 2 * known["log_likelihood"], abs=4e-4)
    assert_coefficients(result, known)


def assert_index(result, known, rel=1e-3):
    assert list(result.tables["index"]["index"]) == approx(known["index"], rel=rel / 5)
    assert list(result.tables["index"]["sd_log"]) == approx(known["sd_log"], rel=rel)


def test_crossed_and_nested_effects_match_glmmtmb():
    random = ["vessel", "trip", "station within block", "year:block"]
    result, known = fit("count", "negative_binomial", random=random), EXPECTED["crossed"]
    assert_matches(result, known)
    assert list(sds(result)["term"]) == ["vessel", "trip", "station", "year:block"]
    found = sds(result).query("term != 'trip'")
    assert list(found["se"] / found["estimate"]) == approx(np.delete(known["log_sd_se"], 1), rel=2e-3)
    assert any("effect_sd[term=trip] went to zero" in check.message for check in result.health)
    assert result.value("theta") == approx(known["sigma"], rel=1e-4)
    vessels = rows(result, "random_effects").query("term == 'vessel'").set_index("term_level")["estimate"]
    assert [vessels[str(each)] for each in range(1, 13)] == approx(known["vessels"], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "model", "effect"),
    [
        ("poisson", "poisson", "trip"),
        ("truncated", "truncated_negative_binomial", "vessel"),
        ("truncated_poisson", "truncated_poisson", "vessel"),
    ],
)
def test_counts_match_glmmtmb(name, model, effect):
    assert_matches(fit("count", model, positive=name != "poisson", random=effect), EXPECTED[name])


def test_tweedies_match_glmmtmb():
    result, known = fit("weight", "tweedie", random="vessel"), EXPECTED["tweedie"]
    assert_matches(result, known)
    assert [result.value("power"), result.value("dispersion")] == approx(
        [known["power"], known["sigma"]], rel=1e-4
    )
    known = EXPECTED["tweedie_fixed"]
    assert_matches(fit("weight", "tweedie", errors="likelihood"), known)
    assert fit("weight", "tweedie").value("aic") == approx(2 * 9 - 2 * known["log_likelihood"], abs=1e-3)


@pytest.mark.parametrize("name", ["gamma", "lognormal"])
def test_both_parts_of_a_delta_model_match_glmmtmb_and_lme4(name):
    result, rate, presence = (
        fit("weight", f"delta_{name}", random="vessel"),
        EXPECTED[name],
        EXPECTED["presence"],
    )
    assert_coefficients(result, rate)
    assert_coefficients(result, presence, "presence")
    assert result.value("dispersion") == approx(rate["sigma"] ** 2, rel=1e-4)
    jacobian = np.log(RECORDS.query("weight > 0")["weight"]).sum() * (name == "lognormal")
    total = rate["log_likelihood"] - jacobian + presence["log_likelihood"]
    assert result.value("log_likelihood") == approx(total, abs=2e-4)
    assert result.value("parameters") == rate["parameters"] + presence["parameters"]


def test_zero_inflated_counts_match_glmmtmb_and_pscl():
    result = fit("count", "zero_inflated_negative_binomial", random="vessel", zero_terms=["year", "season"])
    known = EXPECTED["inflated"]
    assert_matches(result, known)
    assert_coefficients(result, {"coefficients": known["zero"], "se": known["zero_se"]}, "zero")
    assert_index(result, known)
    result, known = fit("count", "zero_inflated_poisson"), EXPECTED["inflated_poisson"]
    assert_matches(result, known)
    assert result.value("zero_inflation") == approx(known["chance"], rel=1e-4)


def test_a_hurdle_model_matches_pscl():
    result = fit("count", "delta_truncated_negative_binomial")
    assert_matches(result, EXPECTED["hurdle"])
    assert_index(result, EXPECTED["hurdle"])


def test_random_year_blocks_are_summed_by_area_with_tmbs_errors():
    habitat = pd.DataFrame({"block": ["a", "b", "c"], "area": [1, 2, 5]})
    result = fit("count", "negative_binomial", random="year:block", habitat=habitat)
    assert_matches(result, EXPECTED["habitat"])
    assert_index(result, EXPECTED["habitat"])


def test_penalised_smooths_match_mgcv():
    """mgcv's errors take the penalty as known. For counts it puts the coefficients at the joint mode."""
    options = {"terms": "depth", "smooth": {"depth": "penalised"}, "random": "vessel"}
    result, known = fit("weight", "lognormal", positive=True, **options), EXPECTED["smooth"]
    curve, jacobian = rows(result, "partial_effects"), np.log(RECORDS.query("weight > 0")["weight"]).sum()
    assert result.value("log_likelihood") + jacobian == approx(known["log_likelihood"], abs=2e-4)
    assert result.value("smooth_df") == approx(known["df"], abs=0.002)
    assert list(curve["estimate"]) == approx(known["curve"], abs=2e-4)
    assert list(curve["se"]) == approx(known["curve_se"], rel=0.1)
    result, known = fit("count", "negative_binomial", **options), EXPECTED["smooth_counts"]
    assert result.value("log_likelihood") == approx(known["log_likelihood"], abs=0.02)
    assert_index(result, known, rel=0.05)


def test_interactions_match_glm():
    terms, crossed = ["season", "block", "depth"], ["year:season", "season:block", "year:depth"]
    result = fit("count", "quasi_poisson", terms=terms, smooth={"depth": 1}, interactions=crossed)
    assert_index(result, EXPECTED["interactions"])
    result = fit("count", "negative_binomial", terms=terms[:2], interactions="season:block")
    assert_matches(result, EXPECTED["negative_binomial"])
    assert list(rows(result, "coefficients")["term_level"][-3:]) == ["c", "wet, b", "wet, c"]
