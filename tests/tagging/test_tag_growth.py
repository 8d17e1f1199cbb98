"""Growth from tags, against R's fishmethods on rig and against simulated truth."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sharkstock as sk


def simulated(count=900):
    """L∞ 200 and k 0.1, fastest on 1 January, measured 1 cm too long, and 3% miswritten."""
    random = np.random.default_rng(3)
    start, length = random.uniform(2000, 2003, count), random.uniform(50, 160, count)
    end = start + random.exponential(1.2, count)
    years = end - start + 0.7 * (np.sin(2 * np.pi * end) - np.sin(2 * np.pi * start)) / (2 * np.pi)
    growth = (200 - length) * (1 - np.exp(-0.1 * years)) * random.normal(1, 0.2, count)
    measured = np.where(
        random.random(count) < 0.03, random.uniform(-30, 70, count), random.normal(growth + 1, 1.5)
    )
    lengths = {"release_length": length, "recapture_length": length + measured}
    return pd.DataFrame({"release_date": start, "recapture_date": end, **lengths})


def test_rig_match_fishmethods(shared, tmp_path):
    expected = json.loads((shared / "data/rig_tag_growth/expected.json").read_text())
    study = Path(__file__).parents[2] / "validation/rig.toml"
    result = sk.run_study(study, data=shared, out=tmp_path / "out")["tag_growth.by_sex"]
    for sex, code in {"female": "F", "male": "M"}.items():
        for name, row in {
            "galpha": result.row("growth_rate", sex=sex, length=70),
            "gbeta": result.row("growth_rate", sex=sex, length=100),
            "nu": result.row("growth_variability"),
            "s": result.row("measurement_sd"),
        }.items():
            assert row.estimate == pytest.approx(expected["by_sex"][f"{code}.est"][name], rel=0.01)
            assert row.se == pytest.approx(expected["by_sex"][f"{code}.se"][name], rel=0.02)
    assert result.row("aic").estimate == pytest.approx(expected["by_sex"]["AIC"], abs=0.02)
    pooled = result.tables["comparison"].set_index("change").loc["shared"]
    assert (pooled.chi2, pooled.df) == pytest.approx((expected["sex_lrt"]["chisq"], 2), abs=0.02)


@pytest.fixture(scope="module")
def full():
    tags = simulated()
    tags.loc[:2, "recapture_length"] = np.nan
    tags.loc[3:9, ["recapture_length", "recapture_date"]] = np.nan
    return sk.fit_tag_growth(
        tags,
        lengths=[70, 140],
        terms=["variability", "bias", "outliers", "season"],
        growth={"linf": 200, "k": 0.1, "birth_length": 45},
        intervals="bootstrap",
        draws=100,
    )


@pytest.mark.parametrize(
    ("quantity", "truth"),
    [
        ("k", 0.1),
        ("growth_variability", 0.2),
        ("measurement_sd", 1.5),
        ("measurement_bias", 1),
        ("outlier_share", 0.03),
        ("season_amplitude", 0.7),
    ],
)
def test_every_term_is_recovered(full, quantity, truth):
    row = full.row(quantity)
    assert abs(row.estimate - truth) < 3 * row.se < truth


def test_a_peak_at_the_new_year_has_a_short_interval(full):
    peak = full.row("season_peak")
    assert abs(peak.estimate - round(peak.estimate)) < 0.03
    assert 0 < peak.upper - peak.lower < 0.1


def test_real_terms_are_kept_and_only_unmeasured_recaptures_are_warned_of(full):
    assert full.healthy
    assert (full.tables["comparison"]["p_value"][1:] < 0.001).all()
    assert ["3 of 893 rows" in warning for warning in full.warnings] == [True]


def test_tags_agree_with_the_curve_they_came_from(full):
    rates = full.tables["growth_rates"].pivot(index="length", columns="source", values="estimate")
    np.testing.assert_allclose(rates["ages"], (200 - rates.index) * (1 - np.exp(-0.1)))
    np.testing.assert_allclose(rates["tags"], rates["ages"], rtol=0.08)
    assert full.row("linf").estimate == pytest.approx(200, rel=0.05)


def test_growth_that_speeds_up_has_no_linf_and_a_slip_is_pointed_out():
    random = np.random.default_rng(1)
    length, years = random.uniform(50, 150, 80), random.uniform(0.2, 3, 80)
    later = random.normal(length * np.exp(0.05 * years), 1) + 12 * (np.arange(80) == 7)
    tags = pd.DataFrame({"release_length": length, "recapture_length": later, "years_at_liberty": years})
    result = sk.fit_tag_growth(tags, terms=[])
    assert np.isnan(result.row("linf").estimate)
    assert result.row("k").estimate == pytest.approx(-0.05, abs=0.01)
    assert "no L∞" in str(result.warnings) and "row 7, column recapture_length" in str(result.health)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"lengths": [100, 70]}, "the smaller first"),
        ({}, {"split": "variability"}, "needs groups"),
        ({"sex": "F"}, {"by": "sex", "split": "bias"}, "Add it to `terms`"),
        ({"sex": ["M"] * 2 + ["F"] * 18}, {"by": "sex"}, "male has 2 measured recaptures"),
        ({"recapture_length": 20}, {}, "no recaptures that show growth"),
        ({"release_length": -1}, {}, "should be above 0"),
    ],
)
def test_bad_input_is_explained(changes, options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.fit_tag_growth(simulated(20).assign(**changes), **options)


def test_a_season_needs_dates():
    tags = simulated(20).drop(columns=["release_date", "recapture_date"]).assign(years_at_liberty=1.5)
    with pytest.raises(sk.InputError, match="season needs"):
        sk.fit_tag_growth(tags, terms="season")
