"""Trajectories of a life table whose ages are not rounded."""

import pandas as pd
import pytest

import sharkstock as sk


def project(maturity, max_age=10, **options):
    life = sk.analyse_demography(
        mortality=0.26,
        max_age=max_age,
        age_at_maturity=maturity,
        litter_size=3,
        whole_ages="unrounded",
        draws=100,
    )
    catch = pd.DataFrame({"year": range(1990, 2020), "catch_numbers": 100})
    return sk.project_trajectories(
        catch, life_history=life, unfished_females=1500, vital_rates="constant", draws=100, **options
    )


def test_breeding_females_have_no_step_at_a_whole_age():
    counts = [project(age).row("breeding_females")["estimate"] for age in (3.999, 4, 4.001)]
    assert counts == pytest.approx([counts[1]] * 3, rel=0.002)


def test_sensitivity_moves_only_the_inputs_that_vary():
    result = project({"uniform": [2.5, 4.5]}, {"uniform": [8, 12]}, sensitivity=True)
    depletion = result.tables["sensitivity"].set_index(["input", "level"])["depletion"]
    assert depletion["fecundity"].tolist() == pytest.approx([depletion["catch", "average"]] * 3)
    for age, level in ((2.5, "minimum"), (3.5, "average"), (4.5, "maximum")):
        alone = project(age).row("depletion")["estimate"]
        assert depletion["first_litter_age", level] == pytest.approx(alone, abs=0.04)
