import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sharkstock as sk
from sharkstock.estimation.estimates import Estimates
from sharkstock.tagging.mortality.recursion import solve_baranov

COVERAGE = runpy.run_path(str(Path(__file__).parents[2] / "validation" / "coverage_tags.py"))
GROWTH = {"linf": 239.6, "k": 0.0402, "birth_length": 42.5}
TRUE = {"mortality": 0.1, "shedding": 0.05, "reporting": 0.7}
LOSSLESS = {"mortality": 0, "shedding": 0, "reporting": 1, "end": "year_end", "draws": 200}


@pytest.fixture(scope="module")
def tags():
    return pd.read_csv(Path(sk.__file__).parent / "examples" / "sandbar" / "tags.csv")


def cohort(caught, released=100, **columns):
    dates = [*caught, *[None] * (released - len(caught))]
    return pd.DataFrame({"release_date": "2001-01-01", "recapture_date": dates, **columns})


def rate(result, **labels):
    return result.row("f", **labels).estimate


def test_skipjack_agrees_with_the_recursion_in_r(shared):
    folder = shared / "data" / "tags_iotc_skipjack_1990"
    expected = json.loads((folder / "expected.json").read_text())["baranov"]
    names = {"rel_date": "release_date", "rec_date": "recapture_date", "recovered": "recaptured"}
    result = sk.estimate_tag_mortality(
        pd.read_csv(folder / "iotc_skj_1990.csv").rename(columns=names),
        **{"mortality": 0.8, "shedding": 0.0358, "reporting": 0.9, "mixing_days": 30, "draws": 100},
        method="by_month",
        at_risk="after_release",
    )
    at_large = [month["n_start"] for month in expected["monthly"]]
    assert result.tables["steps"]["at_large"][:24].tolist() == pytest.approx(at_large, rel=1e-6)
    # The reference leaves shedding out of Z, which is worth half a month of it.
    for year, name in ((1990, "F_year1"), (1991, "F_year2")):
        assert rate(result, year=year) == pytest.approx(expected[name] * (1 + 0.0358 / 24), rel=1e-4)
    assert any("34 of 8,033" in warning for warning in result.warnings)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.floats(0, 5), st.floats(0, 3))
def test_solving_baranov_undoes_it(fishing, losses):
    total = max(fishing + losses, 1e-300)
    caught = np.array([100 * fishing / total * -np.expm1(-total)])
    assert solve_baranov(caught, np.array([100.0]), np.array([losses])) == pytest.approx(fishing, abs=1e-8)


@pytest.mark.parametrize("method", ["annual", "by_month"])
def test_without_other_losses_f_is_minus_log_survival(method):
    result = sk.estimate_tag_mortality(
        cohort(["2001-03-09"] * 5 + ["2001-10-01"] * 15), **LOSSLESS, method=method
    )
    assert rate(result, year=2001) == pytest.approx(-np.log(0.8))


def test_known_f_is_recovered_and_the_reports_mixing_rule_understates_it():
    table = COVERAGE["simulate"](np.random.default_rng(3), 150_000)
    options = {**TRUE, "growth": GROWTH, "age_groups": [0, 10], "mixing_days": 90, "draws": 2}
    ours, theirs = (
        sk.estimate_tag_mortality(table, **options, at_risk=rule)
        for rule in ("after_mixing", "after_release")
    )
    assert rate(ours, age=9) == pytest.approx(0.08, rel=0.03)
    assert rate(ours, age=10) == pytest.approx(0.02, rel=0.05)
    assert rate(theirs, age=9, year=2001) < 0.7 * 0.08


@pytest.mark.slow
def test_intervals_cover_known_f():
    assert 0.88 <= COVERAGE["coverage"](40).mean() <= 0.99


def test_fleets_add_up_and_ages_are_pooled_and_tapered(tags):
    ages = {"growth": GROWTH, "age_groups": [0, 3, 6, 9, 12, 18], "oldest_age": 24, "taper_to": 31}
    result = sk.estimate_tag_mortality(tags, **TRUE, **ages, year_start_month=7, birthday_month=3, draws=200)
    assert result.healthy
    assert rate(result, age=3) == rate(result, age=5) != rate(result, age=6)
    fleets = [
        result.value("f", age=7, fleet=name).draws for name in tags["recapture_fleet"].dropna().unique()
    ]
    assert sum(fleets) == pytest.approx(result.value("f", age=7).draws)
    tapered = [rate(result, age=age) / rate(result, age=18) for age in (24, 25, 31)]
    assert tapered == pytest.approx([1, 6 / 7, 0])
    assert sk.plot(result).axes


def test_birthdays_and_fishing_years_turn_on_the_first_of_the_month():
    table = cohort(["2001-02-28", "2001-03-01", "2001-06-30", "2001-07-01"], release_length=49)
    result = sk.estimate_tag_mortality(
        table, **LOSSLESS, growth=GROWTH, oldest_age=1, birthday_month=3, year_start_month=7
    )
    assert result.tables["age_groups"]["raised"].tolist() == [1, 3]
    assert rate(result, year=2001) == pytest.approx(-12 * np.log1p(-1 / (97 + 11 * 96)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "low", "high", "sign"),
    [("mortality", 0, 0.6, 1), ("shedding", 0, 0.6, 1), ("reporting", 0.3, 1, -1), ("growth", 0.02, 0.1, -1)],
)
def test_each_draw_comes_from_the_same_draw_of_an_input(tags, key, low, high, sign):
    draws = np.random.default_rng(1).uniform(low, high, 200)
    draws[7] = np.nan
    value = sk.Uncertain((low + high) / 2, draws)
    options = {**TRUE, "growth": GROWTH, key: {**GROWTH, "k": value} if key == "growth" else value}
    result = sk.estimate_tag_mortality(tags, **options, age_groups=[0, 10], draws=200)
    found = result.value("f", age=10).draws
    assert np.flatnonzero(np.isnan(found)).tolist() == [7]
    assert sign * pd.Series(found).corr(pd.Series(draws)) > 0.6


def test_results_give_reporting_by_region_and_immediate_loss():
    reporting, shedding = Estimates("reporting"), Estimates("shedding")
    for region, share in ((None, 0.4), ("North", 0.25), ("South", 0.5)):
        reporting.add("reporting_rate", share, region=region)
    shedding.add("shedding_rate", 0)
    shedding.add("immediate_retention", 0.8)
    options = {**LOSSLESS, "reporting": reporting.result(), "shedding": shedding.result(), "method": "annual"}
    table = cohort(["2001-05-01"] * 2, recapture_region=["north", "south", *[None] * 98])
    result = sk.estimate_tag_mortality(table, **options, release_survival=0.5)
    assert rate(result) == pytest.approx(-np.log(1 - 6 / 40))
    with pytest.raises(sk.InputError, match="no rate for 'east'"):
        sk.estimate_tag_mortality(table.replace("north", "east"), **options)


def test_no_recaptures_still_give_an_upper_limit():
    row = sk.estimate_tag_mortality(cohort([]), **{**LOSSLESS, "draws": 2000}).row("f")
    assert (row.estimate, row.lower) == (0, 0)
    assert row.upper == pytest.approx(2.512 / 100, rel=0.15)  # Jeffreys' limit for a count of 0


def test_more_recaptures_than_tags_fail_the_health_check():
    options = {**LOSSLESS, "reporting": 0.2}
    for method in ("by_year", "by_month", "annual"):
        assert not sk.estimate_tag_mortality(cohort(["2001-11-01"] * 25), **options, method=method).healthy


def test_conditions_and_groups_choose_the_tags():
    table = cohort(["2001-05-01"] * 10, release_condition=[1, 1, 3, 3] * 25, area=["a", "b"] * 50)
    result = sk.estimate_tag_mortality(table, **LOSSLESS, conditions=1, by="area", method="annual")
    assert rate(result, area="a") == pytest.approx(-np.log(1 - 3 / 25))
    assert "50 of 100" in result.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reporting": 0}, "reporting: should be above 0"),
        ({"mortality": [0.2, 0.1]}, "varies with age"),
        ({"taper_to": 30}, "taper_to: needs ages"),
        ({"growth": GROWTH, "taper_to": 5}, "above the oldest age"),
        ({"growth": GROWTH, "age_groups": [3, 6]}, "start at 0"),
        ({"growth": {**GROWTH, "linf": 50}}, "below most release lengths"),
        ({"years": 1990}, "first tags went out in 2000"),
        ({"mixing_days": 5000}, "no tag at large"),
    ],
)
def test_bad_options_are_refused(tags, options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.estimate_tag_mortality(tags, **{**TRUE, **options})


@pytest.mark.parametrize("options", [{"where": {"recapture_fleet": "net"}}, {"by": "recapture_fleet"}])
def test_recaptures_without_their_releases_are_refused(options):
    table = cohort(["2001-11-01", "2002-12-01"], recapture_fleet=["net"] * 2 + [None] * 98)
    with pytest.raises(sk.InputError, match="F needs every release"):
        sk.estimate_tag_mortality(table, **LOSSLESS, **options)


def test_a_blank_fleet_joins_the_unknown_one():
    table = cohort(["2001-05-01"] * 3, recapture_fleet=["net", "unknown"] + [None] * 98)
    result = sk.estimate_tag_mortality(table, **LOSSLESS)
    assert rate(result, fleet="unknown") == pytest.approx(2 * rate(result, fleet="net"))


def test_reporting_rates_are_matched_in_any_case_or_said_not_to_be():
    fishers = pd.DataFrame({"region": [*"nnss"], "catch": 10, "tags_returned": [10, 0, 10, 10]})
    fishers = fishers.assign(trusted=[1, 0, 1, 0], zone=fishers["region"])
    table = cohort(["2001-05-01"] * 3, recapture_region=["n"] * 3 + [None] * 97)
    by_region, by_zone = (
        sk.estimate_tag_mortality(
            table, **{**LOSSLESS, "reporting": sk.estimate_reporting(fishers, by=by)}, method="annual"
        )
        for by in ("Region", "zone")
    )
    assert rate(by_region) == pytest.approx(-np.log(1 - 0.03 / 0.5))
    assert rate(by_zone) == pytest.approx(-np.log(1 - 0.03 / 0.75))
    assert "every zone takes the pooled rate" in by_zone.warnings[0]


def test_a_misspelt_condition_is_named():
    table = cohort(["2001-05-01"], release_condition=["good", "fair"] * 50)
    result = sk.estimate_tag_mortality(table, **LOSSLESS, conditions=["Good", "fiar"])
    assert "Did you mean 'fair'?" in result.warnings[0]
