"""Every tagging fit names a slip by file, row and column, and shows no limit of its own as a finding."""

import numpy as np
import pandas as pd
import pytest

import sharkstock as sk
from sharkstock.estimation.outliers import outliers
from sharkstock.tagging.checks import dfbetas_and_leverage, tail_scores

RATES = {"mortality": 0.1, "shedding": 0, "reporting": 1, "draws": 20}


def doubts(result):
    return {check.name: check.message for check in result.health if check.status != "passed"}


def simulated_tags(random, count=1500):
    released = random.uniform(2001, 2003, count)
    years = random.exponential(1 / 0.15, count)
    years[(random.random(count) > 1 / 3) | (released + years > 2006)] = np.nan
    north, east = random.normal(0, 0.5, (2, count)) * np.sqrt(years)
    start = {"release_date": released, "release_latitude": -25.0, "release_longitude": 113.0}
    end = {
        "recapture_date": released + years,
        "recapture_latitude": north - 25,
        "recapture_longitude": east + 113,
    }
    return pd.DataFrame(start | end).sort_values("recapture_date", ignore_index=True)


def simulated_fishers(random, count=40):
    catch, trusted = random.lognormal(3, 0.7, count), np.arange(count) < 10
    share = np.where(trusted, 1, random.choice([0, 0.3, 1], count))
    return pd.DataFrame(
        {"catch": catch, "trusted": trusted, "tags_returned": random.poisson(0.4 * catch * share)}
    )


def simulated_double_tags(random):
    years = np.array([0.25, 0.5, 1, 2, 3, 5])
    both = random.binomial(80, 1 / (2 * np.exp(0.2 * years) - 1))
    return pd.DataFrame({"years_at_liberty": years, "one_tag": 80 - both, "two_tags": both})


def simulated_growth(random, count=120):
    length, years = random.uniform(40, 110, count), random.uniform(0.5, 3, count)
    later = random.normal(length + (98 - length) * -np.expm1(-0.2 * years), 2)
    return pd.DataFrame({"release_length": length, "years_at_liberty": years, "recapture_length": later})


@pytest.fixture
def tags():
    return simulated_tags(np.random.default_rng(1))


@pytest.mark.parametrize("rows", [[5], [5, 9]])
def test_a_late_date_that_lowers_f_is_named_and_the_advice_works(tags, rows):
    clean = sk.estimate_tag_mortality(tags, **RATES)
    assert not doubts(clean) and not clean.warnings
    tags.loc[rows, "recapture_date"] += 18
    result = sk.estimate_tag_mortality(tags, **RATES)
    for row in rows:
        assert f"row {row}, column recapture_date" in doubts(result)["dates"]
        assert f"row {row}, column recapture_date" in str(result.warnings)
    mended = sk.estimate_tag_mortality(tags, **RATES, years=list(range(2001, 2006)))
    assert mended.row("f").estimate == pytest.approx(clean.row("f").estimate, rel=0.02)
    assert not doubts(mended)


@pytest.mark.parametrize(("year", "method"), [(2020, "by_year"), (1991, "by_month")])
def test_a_lone_release_that_stretches_the_study_is_named(tags, year, method):
    tags.loc[1400, "release_date"] = year
    result = sk.estimate_tag_mortality(tags, **RATES, method=method)
    assert "row 1400, column release_date" in doubts(result)["dates"]


def test_a_slip_among_separate_recaptures_is_named_in_their_table(tags):
    tags = tags.assign(tag=tags.index)
    returns = tags.dropna()[["tag", "recapture_date"]].rename(columns={"recapture_date": "date"})
    returns.index += 1000
    returns.loc[1007, "date"] += 18
    result = sk.estimate_tag_mortality(tags[["tag", "release_date"]], recaptures=returns, **RATES)
    assert "recaptures, row 1007, column date" in doubts(result)["dates"]


def test_a_tag_that_could_not_have_lasted_is_named(tags):
    tags.loc[5, "release_date"] -= 100 / 1.2
    assert "row 5" in doubts(sk.estimate_tag_mortality(tags, **RATES | {"mortality": 0.3}))["residuals"]


def test_a_position_with_the_wrong_sign_is_named(tags):
    assert not doubts(sk.analyse_movement(tags, draws=20))
    tags.loc[8, "recapture_latitude"] *= -1
    found = doubts(sk.analyse_movement(tags, draws=20))
    assert "row 8" in found["residuals"] and "row 8" in found["influence"]


def test_one_animal_recaptured_four_times_counts_once():
    releases = pd.DataFrame({"tag": ["A", "B"], "date": "2020-01-01"})
    returns = pd.DataFrame({"tag": "A", "date": [f"2020-0{month}-01" for month in range(2, 6)]})
    result = sk.estimate_tag_mortality(releases, recaptures=returns, **RATES)
    assert "recaptures has 1 animal recaptured more than once" in result.warnings[0]
    assert "yet 1 were caught again" in result.warnings[1]


@pytest.mark.parametrize(
    ("row", "column", "factor"), [(2, "tags_returned", 10), (3, "catch", 10), (30, "catch", 100)]
)
def test_a_slip_among_fishers_is_named(row, column, factor):
    fishers = simulated_fishers(np.random.default_rng(1))
    assert not doubts(sk.estimate_reporting(fishers, draws=20))
    fishers.loc[row, column] *= factor
    found = doubts(sk.estimate_reporting(fishers, draws=20))
    assert f"row {row}," in found["residuals"]


def test_a_slip_among_double_tags_is_named():
    counts, options = simulated_double_tags(np.random.default_rng(1)), {"models": "continuous", "draws": 20}
    assert not doubts(sk.fit_shedding(counts, **options))
    counts.loc[4, "one_tag"] *= 10
    assert "row 4" in doubts(sk.fit_shedding(counts, **options))["influence"]


def test_retention_on_its_bound_keeps_the_interval_of_its_likelihood():
    counts = pd.DataFrame({"years_at_liberty": [0, 2], "one_tag": [0, 40], "two_tags": [100, 60]})
    result = sk.fit_shedding(counts, models="immediate_and_continuous", intervals="asymptotic", draws=4000)
    kept = result.row("immediate_retention")
    # No loss among 100 at release has a likelihood near exp(−200 × loss), whose 97.5% point is 3.69 / 200.
    assert (kept.estimate, kept.upper) == (1, 1)
    assert 1 - kept.lower == pytest.approx(3.69 / 200, rel=0.15)


@pytest.mark.slow
def test_linf_does_not_depend_on_the_reference_lengths():
    table = simulated_growth(np.random.default_rng(1))
    within, beyond = (sk.fit_tag_growth(table, terms=[], lengths=[50, large]) for large in (80, 108))
    limits = ["lower", "estimate", "upper"]
    assert beyond.row("linf")[limits].tolist() == pytest.approx(within.row("linf")[limits].tolist(), rel=1e-4)
    assert 94 < beyond.row("linf").lower < 98 < beyond.row("linf").upper < 102
    assert not doubts(beyond)


def test_an_linf_with_no_upper_limit_is_blank_there():
    random = np.random.default_rng(2)
    table = simulated_growth(random, 30)
    table["recapture_length"] = table.eval("release_length + (7 - release_length / 200) * years_at_liberty")
    table["recapture_length"] += random.normal(0, 2, 30)
    result = sk.fit_tag_growth(table, terms=[])
    assert np.isnan(result.row("linf").upper) and result.row("linf").lower > 110
    assert "no upper limit" in str(result.warnings)


def test_deletion_shifts_are_those_of_refitting():
    random = np.random.default_rng(1)
    design, values = random.normal(size=(9, 2)), random.normal(size=9)
    fitted = np.linalg.lstsq(design, values)[0]
    change = np.linalg.lstsq(design[1:], values[1:])[0] - fitted
    se = np.sqrt(np.diag(np.linalg.inv(design[1:].T @ design[1:])))
    assert dfbetas_and_leverage(design, values - design @ fitted)[0][0] == pytest.approx(change / se)


@pytest.mark.parametrize("count", [8, 40, 400])
def test_an_exponential_tail_is_seldom_named(count):
    samples = np.random.default_rng(1).exponential(size=(1000, count))
    assert sum(len(outliers(tail_scores(each), scale_known=True)[0]) > 0 for each in samples) <= 5
