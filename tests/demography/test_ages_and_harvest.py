"""Rounded ages are stated and can be avoided, F keeps its ages, and nothing undefined is shown as infinite."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import sharkstock as sk
from sharkstock.estimation.estimates import Estimates
from sharkstock.report.kinds import demography, scenarios

SHORT_LIFE = {"mortality": 0.26, "max_age": 15, "litter_size": 3}


def analyse(age=3.27, **options):
    return sk.analyse_demography(**{**SHORT_LIFE, "age_at_maturity": age, **options})


def exact_rate(first, litters, deaths=lambda age: 0.26 * age):
    ages = first + np.arange(litters)
    return brentq(lambda r: 1.5 * np.exp(-deaths(ages) - r * ages).sum() - 1, -1, 1)


def test_rounding_is_stated_and_warned_of_only_where_it_matters():
    result = analyse()
    assert result.value("r") == pytest.approx(exact_rate(4, 12))
    assert "first litter at age 4, and a maximum age of 15" in " ".join(demography.findings(result))
    assert "r = 0.124" in result.warnings[0] and "0.179" in result.warnings[0]
    assert analyse({"uniform": [3.1, 3.4]}, draws=50).warnings
    for quiet in (analyse(3), analyse(3.99), analyse(whole_ages="inward"), analyse(whole_ages="unrounded")):
        assert not quiet.warnings


def test_unrounded_ages_solve_euler_lotka_at_the_exact_ages():
    result = analyse(whole_ages="unrounded", max_age=15.27, fishing=[0, 0, 0, 0.2, 0])
    assert result.healthy
    r = exact_rate(3.27, 13, lambda age: 0.26 * age + 0.2 * np.clip(age - 3, 0, 1))
    assert result.value("r") == pytest.approx(r)
    assert result.value("share_reaching_maturity") == pytest.approx(np.exp(-0.26 * 3.27 - 0.2 * 0.27))
    assert analyse(whole_ages="unrounded").value("r") == pytest.approx(0.179, abs=0.0005)


@pytest.mark.parametrize(("key", "age"), [("age_at_maturity", 4), ("max_age", 6)])
def test_unrounded_r_has_no_step_at_a_whole_age(key, age):
    lives = ({"age_at_maturity": 4, "max_age": 6, key: age + change} for change in (-1e-4, 0, 1e-4))
    rates = [analyse(**life, whole_ages="unrounded").value("r") for life in lives]
    assert rates == pytest.approx([exact_rate(4, 3)] * 3, abs=1e-4)


def test_scenarios_and_trajectories_keep_unrounded_ages_or_repeat_the_warning():
    fished = analyse(whole_ages="unrounded", max_age=15.27, fishing=0.1)
    result = sk.compare_scenarios(demography=fished)
    assert result.value("r") == pytest.approx(fished.value("r"))
    assert result.value("critical_multiplier") == pytest.approx(exact_rate(3.27, 13) / 0.1)
    assert "Rounding" in sk.compare_scenarios(demography=analyse(fishing=0.1)).warnings[0]
    catch = pd.DataFrame({"year": range(2000, 2030), "catch_numbers": 60})
    early, exact, late = (
        sk.project_trajectories(catch, life_history=life, unfished_females=1000)
        for life in (analyse(3), analyse(whole_ages="unrounded"), analyse())
    )
    assert early.value("depletion") > exact.value("depletion") > late.value("depletion")
    assert "Rounding" in late.warnings[0] and not exact.warnings


def test_compensation_warns_of_a_rounded_knife_edge():
    life = {"a50": 3.1, "max_age": 15, "litter_size": 3, "pupping_interval": 1}
    assert "acts as 4" in sk.estimate_compensation(**life).warnings[0]
    assert not sk.estimate_compensation(**life, a95=4.5).warnings


def test_harvest_takes_f_from_tags_by_age_and_fleet():
    tagging = Estimates("tag_mortality")
    tagging.add("f", 0.3, "per year")
    for age, rate in enumerate([0.4, 0.4, 0]):
        for fleet, share in {None: 1, "net": 0.25, "line": 0.75}.items():
            tagging.add("f", rate * share, "per year", age=age, fleet=fleet)
    result = analyse(3, harvest=tagging.result())
    assert result.value("r") == pytest.approx(exact_rate(3, 13, lambda age: 0.26 * age - 2 * np.log(0.6)))
    assert "as `fishing`" in result.warnings[0]
    closed = sk.compare_scenarios(demography=result, multipliers=[0]).tables["scenarios"]
    assert closed["r"].tolist() == pytest.approx([exact_rate(3, 13)])


def test_what_is_undefined_is_blank_with_the_reason():
    life = analyse(3, mortality={"uniform": [0.3, 0.5]}, fishing=0.1, first_fished_age=14, draws=200)
    spare = sk.compare_scenarios(demography=life, critical_ages=[14, 15])
    for result in (life, spare):
        for table in (result.estimates, result.draws, *result.tables.values()):
            assert not np.isinf(table.select_dtypes(float)).any(axis=None)
    assert "or never happen" in " ".join(demography.findings(life))
    assert " ".join(scenarios.findings(spare)).count("females replace themselves first") == 2


def test_an_ogive_that_levels_off_asks_for_a_pupping_interval():
    ogive = Estimates("maturity")
    ogive.add("age_at_maturity", 3, "years")
    ogive.add("p_max", 0.5)
    assert "pupping_interval = 2" in analyse(ogive.result()).warnings[0]
    assert not analyse(ogive.result(), pupping_interval=2).warnings


@pytest.mark.parametrize("by", ["sex", "species"])
def test_resting_years_are_not_lost_when_the_ogive_is_by_group(by):
    random = np.random.default_rng(2)
    age = random.uniform(0, 20, 400)
    sharks = pd.DataFrame({"age": age, "mature": random.random(400) < 0.5 / (1 + np.exp(8 - age))})
    sharks = sharks.assign(sex=["F", "M"] * 200, species=["dusky", "sandbar"] * 200)
    ogive = sk.fit_maturity(sharks, at="age", p_max=0.5, by=by, draws=100)
    life = {
        "mortality": 0.1,
        "max_age": 30,
        "age_at_maturity": ogive,
        "whole_ages": "unrounded",
        "draws": 100,
    }
    cases = pd.DataFrame({"species": ["dusky", "sandbar"], "litter_size": [8, 6]})
    given = {"table": cases, "by": "species"} if by == "species" else {"litter_size": 8}
    warnings = sk.analyse_demography(**life, **given).warnings
    assert len(warnings) == (2 if by == "species" else 1)
    assert all("pupping_interval = 2" in each for each in warnings)
    assert not sk.analyse_demography(**life, **given, pupping_interval=2).warnings
