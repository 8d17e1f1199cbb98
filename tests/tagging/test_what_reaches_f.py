"""Double tags, live releases, ages and groups all reach F. Cohorts hold their expected counts, so the truth is known."""

import numpy as np
import pandas as pd
import pytest

import sharkstock as sk
from sharkstock.report.kinds.tag_mortality import findings

GROWTH = {"linf": 239.6, "k": 0.0402, "birth_length": 42.5}
PLAIN = {"mortality": 0.1, "reporting": 1, "shedding": 0, "end": "year_end", "draws": 20}


def cohort(returns, released=2001.0, count=4000, **columns):
    """`returns` gives the reported recaptures a year for each release, by years at liberty."""
    years = np.linspace(0, 2005 - released, 4001)
    total = count * np.cumsum(returns(years)) * years[1]
    caught = released + np.interp(np.arange(0.5, total[-1]), total, years)
    dates = np.append(caught, np.full(count - len(caught), np.nan))
    return pd.DataFrame({"release_date": released, "recapture_date": dates, **columns})


def steady(reporting=1.0):
    return lambda years: reporting * 0.1 * np.exp(-0.2 * years)


def estimate(table, **options):
    return sk.estimate_tag_mortality(table, **{**PLAIN, **options})


def rate(result, **labels):
    return result.row("f", **labels).estimate


def tagged(tags, **options):
    return cohort(lambda t: steady()(t) * (1 - (1 - np.exp(-0.3 * t)) ** tags), release_tags=tags, **options)


@pytest.mark.parametrize("options", [{}, {"method": "by_month"}, {"mixing_days": 200}])
def test_animals_with_one_two_or_three_tags_give_the_same_f_in_every_year(options):
    result = estimate(pd.concat([tagged(1), tagged(2), tagged(3)]), shedding=0.3, **options)
    assert [rate(result, year=year) for year in range(2001, 2005)] == pytest.approx([0.1] * 4, rel=0.025)


def test_two_tags_at_recapture_show_that_two_were_given():
    table = tagged(2).drop(columns="release_tags")
    result = estimate(table.assign(recapture_tags=2 + 0 * table["recapture_date"]), shedding=0.3)
    assert rate(result) == pytest.approx(0.1, rel=0.01)
    assert "add the column release_tags" in result.warnings[0]


def test_only_deaths_count_towards_f():
    table = cohort(lambda years: 0.5 * np.exp(-0.6 * years))
    fates = np.where(table.index % 20, "Released alive", "kept")
    table["recapture_fate"] = pd.Series(fates).where(table["recapture_date"].notna())
    unaware, aware = estimate(table), estimate(table, released_alive="released alive")
    assert rate(unaware) == pytest.approx(0.5, rel=0.01)
    assert "released_alive" in unaware.warnings[0]
    assert "assumes that every recaptured animal died" in list(findings(unaware))[-1]
    assert rate(aware) == pytest.approx(0.025, rel=0.02)
    assert aware.row("capture_rate").estimate == pytest.approx(0.5, rel=0.01)
    assert "they were caught at a rate of" in " ".join(findings(aware))
    later = estimate(table, released_alive="released alive", post_capture_mortality=0.2)
    assert rate(later) == pytest.approx(0.025 + 0.2 * 0.475, rel=0.02)
    with pytest.raises(sk.InputError, match="needs released_alive"):
        estimate(table, post_capture_mortality=0.2)


def test_pups_born_within_the_fishing_year_keep_their_age():
    first_year = 2002 + 59 / 365 - 2001.3
    table = cohort(lambda t: 0.3 * np.exp(-0.4 * t) * (t < first_year), 2001.3, release_length=43.5)
    ages = {"growth": GROWTH, "birthday_month": 3, "oldest_age": 2, "method": "annual"}
    result = estimate(table, **ages, year_start_month=7)
    assert [rate(result, age=age) for age in (0, 1)] == pytest.approx([0.3, 0], abs=0.005)
    assert "by_year" in result.warnings[0]
    assert not estimate(table, **ages, year_start_month=3).warnings
    assert "understates F" in estimate(table, method="annual", year_start_month=7).warnings[0]


def test_m_goes_on_changing_past_the_oldest_age_with_an_f():
    table = cohort(lambda t: 0.1 * np.exp(-0.2 * t - 0.5 * np.minimum(t, 1)), release_length=42.6)
    assert rate(estimate(table, growth=GROWTH, mortality=[0.6, 0.1]), age=0) == pytest.approx(0.1, rel=0.01)


@pytest.fixture(scope="module")
def reporting():
    shares = {
        ("sandbar", "north"): 0.2,
        ("sandbar", "south"): 0.8,
        ("dusky", "north"): 0.5,
        ("dusky", "south"): 0.9,
    }
    rows = [
        (*labels, year, *fishers)
        for labels, share in shares.items()
        for year in (2001, 2002)
        for fishers in (("yes", share, 100), ("no", 1 - share, 0))
    ]
    table = pd.DataFrame(rows, columns=["species", "region", "year", "trusted", "catch", "tags_returned"])
    return sk.estimate_reporting(table, by=["species", "region", "year"], draws=20)


def test_a_label_on_the_reporting_rate_leaves_regions_matched(reporting):
    table = cohort(steady(0.2))
    table["recapture_region"] = table["recapture_date"].map(lambda _: "North", na_action="ignore")
    assert "species = …" in estimate(table, reporting=reporting).warnings[0]
    result = estimate(table, reporting={"from": reporting, "species": "sandbar"})
    assert rate(result) == pytest.approx(0.1, rel=0.01)


def test_each_group_takes_its_own_reporting_and_shedding(reporting):
    counts = {"species": ["sandbar", "dusky"], "years_at_liberty": 1, "one_tag": [2, 2], "two_tags": [9, 4]}
    shedding = sk.fit_shedding(pd.DataFrame(counts), by="species", models="continuous", draws=20)
    table = pd.concat(  # with one tag in two as above, Q is 0.9 and 0.8
        cohort(lambda t, share=share, kept=kept: steady(share)(t) * kept**t, species=name)
        for name, share, kept in (("sandbar", 0.2, 0.9), ("dusky", 0.5, 0.8))
    )
    options = {"reporting": {"from": reporting, "region": "north"}, "shedding": shedding, "by": "species"}
    result = estimate(table, **options)
    assert [rate(result, species=name) for name in counts["species"]] == pytest.approx([0.1] * 2, rel=0.01)
    with pytest.raises(sk.InputError, match="no rate for 'tiger'"):
        estimate(table.replace("dusky", "tiger"), **options)
