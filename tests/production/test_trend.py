"""A trend from Python: closed forms, the IUCN's rules, faults in the indices, and the report. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sharkstock as sk
from sharkstock.production.trend.criterion_a import CATEGORIES, probabilities
from sharkstock.report.page import page_of

EXACT = {"process_sd": 0, "extra_sd": 0, "draws": 100}


def line(rate, first=1990, last=2020, sd=0.001, noise=0.0, fleet="survey", seed=1):
    years = np.arange(first, last + 1)
    errors = np.random.default_rng(seed).normal(0, noise, len(years))
    return pd.DataFrame(
        {"year": years, "fleet": fleet, "index": np.exp(rate * (years - 2000) + errors), "sd_log": sd}
    )


def noisy(rate, *years, **options):
    return line(rate, *years, sd=0.15, noise=0.15, **options)


def joined(*series):
    return pd.concat(series, ignore_index=True)


def warned(result, name):
    return " ".join(
        check.message for check in result.health if check.name == name and check.status != "passed"
    )


def log_change(result, period):
    return np.log1p(result.value("change", period=period).draws)


@pytest.mark.parametrize(
    ("generation", "past", "future"), [(2, 10, 10), (5.5, 16.5, 16.5), (20, 60, 60), (50, 150, 100)]
)
def test_periods_are_three_generations_or_ten_years_and_look_at_most_100_ahead(generation, past, future):
    result = sk.fit_trend(index=line(-0.02), generation_time=generation, **EXACT)
    for period, years in (("past", past), ("future", future), ("past_and_future", past)):
        assert np.median(log_change(result, period)) == pytest.approx(-0.02 * years, rel=0.002)
    periods = result.tables["periods"].set_index("period")
    assert periods.loc["past", "years_extrapolated"] == max(past - 30, 0)
    assert 2020 < periods.loc["past_and_future", "end"] <= 2120
    assert periods.loc["past_and_future", "start"] < 2020
    assert ("the least that" in next(iter(page_of("trend").findings(result)))) == (generation == 2)
    assert ("extrapolated" in " ".join(result.warnings)) == (past > 30)
    assert ("less than one generation" in " ".join(result.warnings)) == (generation > 30)


@pytest.mark.parametrize(
    ("reduction", "a1", "a2"),
    [(0.92, 0, 0), (0.85, 1, 0), (0.75, 1, 1), (0.6, 2, 1), (0.4, 3, 2), (0.25, 3, 3)],
)
def test_a_known_reduction_falls_in_its_category(reduction, a1, a2):
    result = sk.fit_trend(index=line(np.log(1 - reduction) / 24), generation_time=8, **EXACT)
    for criterion, category in (("A1", a1), ("A2", a2), ("A3", a2), ("A4", a2)):
        found = [
            result.row("probability", criterion=criterion, category=each).estimate for each in CATEGORIES
        ]
        assert found == list(np.eye(4)[category])


def test_a_threshold_is_met_when_reached_and_dropped_draws_do_not_count():
    assert list(probabilities(np.array([-0.8, -0.5, -0.3, 0.1, np.nan]), (0.8, 0.5, 0.3))) == [0.25] * 4


def test_each_rate_and_period_takes_its_own_years():
    """Level until 2010, and then falling by 0.1 a year."""
    index = line(0).assign(index=lambda rows: np.exp(-0.1 * np.maximum(rows["year"] - 2010, 0)))
    result = sk.fit_trend(index=index, generation_time=8, extra_sd=0, process_sd=0.01, assessment_year=2023)
    for quantity, labels, rate in (
        ("annual_change", {"year": 2005}, 0),
        ("annual_change", {"year": 2011}, -0.1),
        ("mean_annual_change", {}, -1 / 30),
        ("mean_annual_change", {"generations": 1}, -0.1),
        ("mean_annual_change", {"generations": 2}, -1 / 16),
    ):
        assert np.log1p(result.row(quantity, **labels).estimate) == pytest.approx(rate, abs=0.002)
    for period, change in (("past", -1 - 3 / 30), ("future", -24 / 30), ("past_and_future", -1 - 14 / 30)):
        assert log_change(result, period).mean() == pytest.approx(change, abs=0.01)
    assert list(result.tables["periods"]["start"]) == [1999, 2023, 2010]
    assert "not steady" in " ".join(result.warnings)


def test_without_process_error_the_drift_is_a_weighted_regression():
    index = joined(noisy(-0.03, 1990, 2010), noisy(-0.03, 2005, 2020, fleet="net", seed=2).assign(sd_log=0.3))
    design = np.c_[pd.get_dummies(index["fleet"]), index["year"] - 2000] / index[["sd_log"]].to_numpy()
    slope = np.linalg.lstsq(design, np.log(index["index"]) / index["sd_log"])[0][-1]
    se = np.sqrt(np.linalg.inv(design.T @ design)[-1, -1])
    drift = sk.fit_trend(index=index, **EXACT | {"draws": 6000}).row("drift")
    assert drift.estimate == pytest.approx(slope, abs=0.06 * se)
    assert drift.se == pytest.approx(se, rel=0.04)


def test_extrapolation_of_an_exactly_seen_walk_is_students_t():
    """With n steps of SD s and a prior flat in ln σ, d further years change it by d × mean + t(n − 1) s √(d + d²/n)."""
    steps = np.random.default_rng(2).normal(-0.03, 0.15, 8)
    index = line(0, 2012).assign(index=np.exp(np.r_[0, steps.cumsum()]))
    vague = {"prior": {"lognormal": [0.15, 4]}}
    result = sk.fit_trend(index=index, generation_time=10, extra_sd=0, process_sd=vague, draws=10_000)
    for period, beyond in (("past", 22), ("future", 30)):
        exact = stats.t(7, 30 * steps.mean(), steps.std(ddof=1) * np.sqrt(beyond + beyond**2 / 8))
        shares = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
        found = (log_change(result, period)[:, None] < exact.ppf(shares)).mean(axis=0)
        assert (np.abs(found - shares) < 0.04 * np.sqrt(shares * (1 - shares))).all()
    first = result.tables["trajectory"].iloc[0]
    width = 2 * stats.t(7).ppf(0.975) * steps.std(ddof=1) * np.sqrt(22 + 22**2 / 8)
    assert (first.year, np.log(first.upper / first.lower)) == (1990, pytest.approx(width, rel=0.06))


def test_an_sd_that_peaks_at_zero_is_named_and_gives_no_false_confidence():
    index = line(-0.03, 2011, sd=0.2).assign(index=lambda rows: rows["index"] * np.resize([1.1, 0.9], 10))
    result = sk.fit_trend(index=index, generation_time=10)
    assert "process_sd is 0" in warned(result, "bounds")
    at_zero = sk.fit_trend(index=index, generation_time=10, process_sd=0, extra_sd=0)
    assert log_change(result, "past").std() > 1.5 * log_change(at_zero, "past").std()
    wandering = line(0, sd=0.05).assign(index=np.exp(np.random.default_rng(1).normal(0, 0.2, 31).cumsum()))
    assert not warned(sk.fit_trend(index=wandering), "bounds")


@pytest.fixture(scope="module")
def sound():
    net = noisy(-0.03, 2000, fleet="<net>", seed=2).assign(
        index=lambda rows: 500 * rows["index"], sd_log=np.nan
    )
    index = joined(noisy(-0.03, 1990, 2010), net)
    index.loc[[3, 4, 30], ["index", "sd_log"]] = np.nan
    return sk.fit_trend(index=index, generation_time={"uniform": [11, 13]})


def test_sound_series_with_gaps_and_unstated_errors_recover_the_truth(sound):
    assert {check.name for check in sound.health if check.status != "passed"} <= {"bounds"}
    assert sound.row("mean_annual_change").estimate == pytest.approx(-0.03, abs=0.01)
    assert sound.row("extra_sd", fleet="<net>").estimate == pytest.approx(0.15, abs=0.05)
    survey, net = (sound.row("catchability", fleet=each).estimate for each in ("survey", "<net>"))
    assert net / survey == pytest.approx(500, rel=0.15)
    fit = sound.tables["index_fit"]
    assert len(fit) == 39
    assert np.log(fit["observed"] / fit["expected"]).std() == pytest.approx(0.13, abs=0.04)
    assert list(sound.tables["series"]["estimate"]) == pytest.approx([-0.03, -0.03], abs=0.015)


def test_conflicting_series_are_named_and_get_no_odds_in_the_findings():
    index = joined(noisy(-0.05), noisy(0.01, 2000, fleet="net", seed=2))
    result = sk.fit_trend(index=index, generation_time=8)
    assert "'survey' falls behind 'net'" in warned(result, "fit")
    assert "Endangered" not in " ".join(page_of("trend").findings(result))


def test_series_that_do_not_overlap_are_named_and_their_levels_say_nothing():
    early, late = noisy(0, 1990, 2002), noisy(0, 2006, fleet="net", seed=2)
    result = sk.fit_trend(index=joined(early, late.assign(index=late["index"] / 100)))
    assert "'survey' ends in 2002 and 'net' starts in 2006" in warned(result, "overlap")
    assert result.row("mean_annual_change").estimate == pytest.approx(0, abs=0.015)


@pytest.mark.parametrize("rows", [[12], [30], [5, 20]])
def test_outlying_rows_are_named(rows):
    index = noisy(-0.03)
    index.loc[rows, "index"] *= 5
    message = warned(sk.fit_trend(index=index), "residuals")
    assert message.count("SD above") == len(rows)
    assert all(f"row {row}," in message for row in rows)


def test_errors_and_priors_that_are_too_tight_are_named():
    assert not sk.fit_trend(index=line(0, sd=0.02, noise=0.3), **EXACT).healthy
    tight = {"prior": {"lognormal": [0.02, 0.3]}}
    result = sk.fit_trend(index=line(0, sd=0.02, noise=0.3), process_sd=0, extra_sd=tight)
    assert "extra_sd of 'survey' above 99%" in warned(result, "priors")


def test_a_lone_value_and_an_unread_error_are_named():
    index = joined(noisy(0), line(0, 1950, 1950, fleet="old")).rename(columns={"sd_log": "se"})
    result = sk.fit_trend(index=index)
    assert "'old' has only one value" in " ".join(result.warnings)
    assert "`se` is not read" in " ".join(result.warnings)
    assert result.estimates["year"].min() == 1990


def changed(column, value):
    index = line(0)
    index.loc[7, column] = value
    return index


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"index": changed("index", 0)}, "row 7, column index: is 0"),
        ({"index": changed("index", -1)}, "row 7, column index: should be at least 0"),
        ({"index": changed("sd_log", np.nan)}, "row 7, column sd_log: is blank"),
        ({"index": changed("year", 1990)}, "repeats row 0"),
        ({"index": changed("year", 199)}, "1,000 years"),
        ({"index": line(0, 2017)}, "at least 5 years"),
        ({"index": line(0).assign(index=np.nan)}, "at least 5 years"),
        ({"index": line(0).assign(cv=0.1)}, "give the error once"),
        (
            {"index": joined(line(0).assign(species="a"), line(0).assign(species="b"))},
            "more than one species",
        ),
        ({"index": line(0).drop(columns="sd_log"), "extra_sd": 0}, "no error at all"),
        ({"assessment_year": 2022}, "needs generation_time"),
        ({"assessment_year": 2015, "generation_time": 9}, "leave out the later rows"),
        ({"generation_time": 0}, "generation_time: should be above 0"),
        ({"process_sd": 10}, "Write 20% as 0.2"),
        ({"process_sd": {"lognormal": [0.1, 1]}}, "should be a number or a prior"),
        ({"process_sd": {"prior": {"normal": [0.1, 1]}}}, "process_sd.prior: allows an SD below 0"),
        ({"extra_sd": {"prior": {"uniform": [0, 1]}, "upper": 1}}, "extra_sd.upper: is not a known key"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.fit_trend(**{"index": line(0)} | options)


def test_the_findings_say_what_the_numbers_are_not(sound):
    text = " ".join(page_of("trend").findings(sound))
    for words in ("three generations (36 years)", "miss 6 of those", "not a listing", "Near Threatened"):
        assert words in text
    endangered = sound.row("probability", criterion="A2", category="endangered").estimate
    assert f"of Endangered {endangered:.0%}" in text


@pytest.mark.slow
def test_the_report_shows_every_part(sound, tmp_path):
    bare = sk.fit_trend(index=noisy(0).drop(columns="fleet"))
    sk.write_report({"trend.sound": sound, "trend.bare": bare}, tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text("utf-8")
    for words in ("IUCN criterion A", "The series apart", "needs a generation_time", "&lt;net&gt;"):
        assert words in html
    assert "<net>" not in html
    assert "could not be" not in html


@pytest.mark.parametrize("filler", [0, 0.0001])
def test_the_error_beside_a_blank_index_is_not_read(filler):
    """Tables laid out for JARA have such fillers, and a doubt would keep the categories out of the findings."""
    index = line(-0.03, sd=0.2, noise=0.1)
    gaps = ~index["year"].isin([1990, 1991, 1995, 2003, 2004, 2005, 2010, 2011, 2015, 2020])
    filled = index.assign(index=index["index"].mask(gaps), sd_log=np.where(gaps, filler, 0.2))
    result, plain = (sk.fit_trend(index=each, generation_time=8, **EXACT) for each in (filled, index[~gaps]))
    assert result.warnings == plain.warnings == ()
    assert result.tables["index_fit"]["sd_log"].tolist() == [0.2] * 10


@pytest.mark.parametrize(("generation", "warns"), [(4, False), (10, True), (14, False), (30, False)])
def test_a_period_that_starts_in_a_long_gap_is_warned_of(generation, warns):
    index = joined(line(-0.02, 1970, 1975), line(-0.02, 2005, 2020))
    result = sk.fit_trend(index=index, generation_time=generation, **EXACT)
    assert ("no index between 1975 and 2005" in " ".join(result.warnings)) == warns
