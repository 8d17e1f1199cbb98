"""An index must not rest on what the records leave open: units, names, the order of rows, or an infinite effect."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sharkstock as sk


def steady(count=900, mean=5):
    random = np.random.default_rng(1)
    year, area = 2000 + random.integers(0, 4, count), random.choice(list("ABC"), count)
    return pd.DataFrame({"year": year, "area": area, "effort": 1.0, "catch": random.poisson(mean, count)})


def index(result):
    return result.tables["index"]["index"].to_numpy()


def said(result, name):
    return " ".join(each.message for each in result.health if each.name == name and each.status != "passed")


CROSSED = {"terms": ["area"], "interactions": "year:area"}


@pytest.mark.parametrize("effort", [1e-6, 1, 1e8])
def test_an_unfished_cell_fails_and_one_with_no_catch_is_zero_in_any_unit_of_effort(effort):
    records = steady().assign(effort=effort)
    cell = (records["year"] == 2002) & (records["area"] == "B")
    for _, gap in records[records["area"] == "B"].groupby("year"):
        gappy = sk.standardise_cpue(records.drop(gap.index), model="poisson", **CROSSED)
        assert "has no catch to go by" in said(gappy, "identified")
    records["catch"] *= ~cell
    means = records.groupby(["year", "area"])["catch"].mean().groupby("year").mean()
    hurdle = sk.standardise_cpue(records, model="delta_truncated_poisson", **CROSSED)
    assert index(hurdle) == approx(list(means / means.mean()), rel=1e-4)


def test_a_curve_for_each_year_is_averaged_alike_in_any_order_of_rows():
    records, random = steady(3000), np.random.default_rng(2)
    depth = records["depth"] = random.uniform(-1, 1, len(records))
    records["catch"] = random.poisson(np.exp(1 + (records["year"] - 2001) * depth))
    options = {"terms": "depth", "smooth": {"depth": 1}, "interactions": "year:depth", "model": "poisson"}
    first = sk.standardise_cpue(records, **options)
    records["vessel"] = random.integers(0, 15, len(records))
    options |= {"terms": ["vessel", "depth"], "smooth": {"depth": 2}}
    shuffled = [sk.standardise_cpue(records.sample(frac=1, random_state=seed), **options) for seed in (1, 2)]
    assert index(shuffled[0]) == approx(index(shuffled[1]), rel=1e-6)
    slopes = first.tables["coefficients"].set_index("term")["estimate"]
    slopes = slopes["depth"] + np.r_[0, slopes["year:depth"]], slopes["year"].to_numpy()
    means = np.exp(np.outer(depth - depth.min(), slopes[0]) / np.ptp(depth) + slopes[1]).mean(axis=0)
    assert index(first) == approx(means / means.mean(), rel=1e-3)


@pytest.mark.parametrize("zero_terms", [["year", "gear"], ["gear", "year"]])
def test_extra_zeros_of_a_gear_with_years_of_its_own_give_no_index(zero_terms):
    records = steady().assign(gear=lambda table: np.where(table["year"] < 2002, "old", "new"))
    records["catch"] *= np.arange(len(records)) % np.where(records["gear"] == "old", 5, 2) > 0
    result = sk.standardise_cpue(records, model="zero_inflated_poisson", zero_terms=zero_terms)
    assert "cannot tell the `zero_terms` apart" in said(result, "identified")
    assert "index" not in result.tables


def test_blanks_in_a_candidates_column_leave_the_index_be():
    records = steady()
    records["heat"] = (np.arange(len(records)) % 7 + 10.0) * np.where(records["year"] > 2000, 1, np.nan)
    rivals = {"warm": {"terms": "heat", "smooth": {"heat": 1}}, "cool": {"terms": "area"}}
    result = sk.standardise_cpue(records, model="poisson", candidates=rivals)
    means = records.groupby("year")["catch"].mean()
    assert index(result) == approx(list(means / means.mean()))
    assert f"compared on the {records['heat'].count()} of 900 records" in " ".join(result.warnings)


@pytest.mark.parametrize("model", ["delta_gamma", "delta_truncated_poisson"])
def test_longer_sets_that_flatter_the_chance_of_a_catch_are_named(model):
    records, random = steady(3000), np.random.default_rng(3)
    effort = random.lognormal(0, 0.5, len(records))
    alike = records.assign(effort=effort, catch=random.poisson(0.5 * effort))
    assert not said(sk.standardise_cpue(alike, model=model), "effort")
    effort *= 1.3 ** (records["year"].to_numpy() - 2000)
    longer = records.assign(effort=effort, catch=random.poisson(0.5 * effort))
    assert "raises the index of 2003 against 2000" in said(sk.standardise_cpue(longer, model=model), "effort")
    mended = sk.standardise_cpue(longer, model=model, terms="effort", smooth={"effort": 3})
    assert index(mended) == approx(1, abs=0.1)
    assert not said(mended, "effort")


@pytest.mark.parametrize("errors", ["records", "likelihood"])
def test_a_level_that_never_misses_leaves_the_partial_effects_of_the_rest_be(errors):
    records = steady(mean=1)
    records["catch"] += records["area"] == "C"
    tables = [
        sk.standardise_cpue(each, model="delta_gamma", terms="area", errors=errors).tables["partial_effects"]
        for each in (records, records.query("area != 'C'"))
    ]
    with_it, without = (
        each.query("part == 'presence' and term_level != 'C'")[["estimate", "se"]].to_numpy()
        for each in tables
    )
    assert with_it == approx(without, abs=1e-4)


def test_too_few_areas_to_measure_their_yearly_noise_are_named():
    records = steady().assign(month=lambda table: table.index % 12)
    result = sk.standardise_cpue(records, model="poisson", random=["year:area", "year:month"])
    assert "year:area has only 3 levels a year" in said(result, "variances")
    assert "year:month has only" not in said(result, "variances")
