import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import special

import sharkstock as sk
from sharkstock.fishery.cpue.nominal import precision

VALIDATION = Path(__file__).parents[2] / "validation"
TRUTH = np.linspace(1, 0.4, 10)


def simulate(seed=1, count=4000):
    """Efficient boats replace poor ones while the stock falls."""
    random = np.random.default_rng(seed)
    year, month, block = (random.integers(0, levels, count) for levels in (10, 12, 3))
    vessel, effort = year + random.integers(0, 6, count), random.uniform(1, 5, count)
    mean = 0.7 * TRUTH[year] * np.exp(0.11 * vessel + 0.2 * np.sin(month)) * effort
    catch = random.poisson(mean * random.gamma(3, 1 / 3, count))
    labels = {"year": 2000 + year, "month": month + 1, "vessel": [f"V{v}" for v in vessel], "block": block}
    return pd.DataFrame({**labels, "effort": effort, "catch": catch, "expected": mean})


def index(result):
    return result.tables["index"]["index"].to_numpy()


def expected(shared, folder):
    return json.loads((shared / "data" / folder / "expected.json").read_text(encoding="utf-8"))


def test_longline_errors_and_deviances_match_r(shared):
    results = sk.run_study(VALIDATION / "longline.toml", data=shared)
    known = expected(shared, "alaska_longline_sets")
    for model in ("quasi_poisson", "negative_binomial"):
        result = results[f"cpue.{model}"]
        assert result.healthy
        assert result.value("records") == known["rows_used"]
        assert "23 of 1,891 rows" in " ".join(result.warnings)
        assert index(result) == approx(known[model]["index"], rel=1e-4)
        errors = result.tables["errors"]["sd_log_against_first_year"].to_numpy()
        assert errors == approx(known[model]["se_log_against_first_year"], rel=1e-3)
    assert result.value("theta") == approx(known["negative_binomial"]["theta"], rel=1e-4)
    result, known = results["cpue.quasi_poisson"], known["quasi_poisson"]
    assert result.value("deviance") == approx(known["deviance"], rel=1e-7)
    assert result.value("dispersion") == approx(known["dispersion"], rel=1e-3)
    steps = list(result.tables["deviance"]["deviance"][1:])
    assert steps == approx(list(known["sequential_deviance"].values()), rel=1e-7)


def test_trawl_indices_match_r(shared):
    results = sk.run_study(VALIDATION / "trawl.toml", data=shared)
    for model in ("delta_lognormal", "delta_gamma"):
        assert index(results[f"cpue.{model}"]) == approx(
            expected(shared, "dogfish_wcvi_trawl")[model], rel=1e-3
        )


def test_precision_matches_mcauley_table_5_7():
    logbook = precision([143, 234, 96, 72, 208], [0.67, 0.86, 0.86, 0.71, 0.94])
    assert 100 * logbook == approx([20.2, 20.3, 30.2, 29.0, 23.3], abs=0.2)
    # The rows of monthly returns print, as PC, the records that would detect a change of 10%.
    assert precision([2065, 650, 479, 569, 640], [1.19, 0.67, 0.58, 0.63, 0.66]) == approx(0.1, abs=0.001)
    assert np.isnan(precision(3, 1.0))


@pytest.mark.parametrize("model", ["quasi_poisson", "negative_binomial", "tweedie", "delta_gamma"])
def test_the_nominal_rate_misleads_and_the_index_recovers_the_decline(model):
    result = sk.standardise_cpue(simulate(count=12000), model=model, terms=["vessel", "month"])
    nominal = result.tables["nominal"]["rate"]
    assert result.healthy
    assert nominal.iloc[-1] / nominal.iloc[0] > 0.95
    assert index(result) == approx(TRUTH / TRUTH.mean(), rel=0.1)


def test_influence_is_the_rise_in_fishing_power():
    result = sk.standardise_cpue(simulate(count=12000), terms=["vessel", "month"])
    influence = result.tables["influence"].query("term == 'vessel'")["influence"]
    assert influence.iloc[-1] / influence.iloc[0] == approx(np.exp(0.11 * 9), rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("habitat", [None, pd.DataFrame({"block": [0, 1, 2], "area": [1, 2, 5]})])
def test_delta_errors_match_the_spread_of_repeated_simulations(habitat):
    options = {"model": "delta_gamma", "terms": ["vessel", "block"], "habitat": habitat, "draws": 2}
    tables = [simulate(seed, 1500).query("year != 2004 or block != 2") for seed in range(25)]
    fits = [sk.standardise_cpue(table, **options).tables["index"] for table in tables]
    spread = np.log([fit["index"] for fit in fits]).std(axis=0, ddof=1)
    assert np.mean(spread / np.mean([fit["sd_log"] for fit in fits], axis=0)) == approx(1, abs=0.15)


def test_effort_is_the_offset_and_a_perfect_fit_has_no_errors():
    table = pd.DataFrame(
        {"year": [2001, 2001, 2002, 2002], "catch": [10, 30, 20, 60], "effort": [1, 3, 4, 12]}
    )
    result = sk.standardise_cpue(table)
    assert result.row("last_over_first")["estimate"] == approx(0.5)
    assert not result.healthy


def test_empty_and_confounded_years_are_named():
    table = simulate()
    table.loc[table["year"] == 2003, "catch"] = 0
    table.loc[table["year"] == 2000, "vessel"] = "Loner"
    result = sk.standardise_cpue(table, terms="vessel")
    assert set(result.tables["index"]["year"]) == set(range(2001, 2010)) - {2003}
    assert "records of year 2003" in result.warnings[0]
    assert "Year 2000 is confounded with vessel Loner" in result.warnings[1]
    assert not sk.standardise_cpue(table.assign(vessel=table["year"]), terms="vessel").healthy


def test_blocks_are_summed_by_area_and_empty_cells_filled():
    rates = {(2000, "a"): 4, (2000, "b"): 8, (2001, "a"): 2, (2001, "b"): 4, (2002, "a"): 1}
    rows = [(*cell, rate * luck, 1) for cell, rate in rates.items() for luck in (0.5, 1.5)]
    table = pd.DataFrame(rows, columns=["year", "block", "catch", "effort"])
    options = {"terms": "block", "habitat": pd.DataFrame({"block": ["b", "a"], "area": [3, 1]})}
    result = sk.standardise_cpue(table, **options)
    assert index(result) / index(result)[0] == approx([1, 0.5, 0.25])
    assert result.tables["blocks"]["filled"].tolist() == [False] * 5 + [True]
    table.loc[len(table)] = (2002, "b", 0, 1)
    assert sk.standardise_cpue(table, **options).row("last_over_first")["estimate"] == approx(1 / 28)
    table.loc[len(table)] = (2002, "b", 10, 1)
    pribac = sk.standardise_cpue(table, **options, model="delta_negative_binomial", count_unit=0.5)
    assert pribac.row("last_over_first")["estimate"] == approx((1 + 3 * 5) / 28, rel=1e-4)


def test_errors_between_year_months_see_what_records_share():
    table = simulate()
    table["catch"] *= np.random.default_rng(2).lognormal(0, 0.4, (10, 12))[
        table["year"] - 2000, table["month"] - 1
    ]
    result = sk.standardise_cpue(table, terms="month", errors="year_month")
    cells = table.groupby(["year", "month"], as_index=False)[["catch", "effort"]].sum()
    between = sk.standardise_cpue(cells, terms="month").value("deviance") / (9 * 11)
    assert result.value("year_month_dispersion") == approx(between)
    errors = result.tables["errors"]
    assert (errors["sd_log"] > 2 * errors["sd_log_between_records"]).all()


def test_a_smooth_removes_a_drift_in_depth():
    random, table = np.random.default_rng(3), simulate()
    table["depth"] = random.uniform(0, 60, len(table)) + 5 * (table["year"] - 2000)
    shape = special.expit((table["depth"] - 50) / 15)
    table["catch"] = (
        TRUTH[table["year"] - 2000] * table["effort"] * shape * random.lognormal(0, 0.1, len(table))
    )
    result = sk.standardise_cpue(table, model="lognormal", terms="depth", smooth={"depth": 4})
    assert index(result) == approx(TRUTH / TRUTH.mean(), rel=0.02)
    assert result.tables["deviance"]["df"].iloc[-1] == 4


def test_the_tweedie_power_is_recovered():
    random, table = np.random.default_rng(4), simulate(count=12000)
    schools = random.poisson(table["expected"] ** 0.7)
    table["catch"] = random.gamma(schools * 0.7 / 0.3, table["expected"] ** 0.3 * 0.3 / 0.7)
    result = sk.standardise_cpue(table, model="tweedie", terms=["vessel", "month"])
    assert result.value("power") == approx(1.3, abs=0.07)


def test_regions_and_selected_vessels():
    table = simulate().rename(columns={"block": "region"})
    result = sk.standardise_cpue(table, terms="vessel", by="region", fleet="net", vessels={"min_years": 3})
    assert list(result.tables["index"]) == ["fleet", "region", "year", "index", "sd_log"]
    kept = table[(table["region"] == 1) & ~table["vessel"].isin(["V0", "V1", "V13", "V14"])]
    assert index(result)[10:20] == approx(index(sk.standardise_cpue(kept, terms="vessel")))
    for name in ("index", "steps", "influence", "residuals"):
        assert len(sk.plot(result, name).axes) >= 3


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.floats(-6, 6), st.sampled_from(["quasi_poisson", "tweedie", "delta_gamma", "delta_lognormal"]))
def test_units_and_row_order_change_nothing(exponent, model):
    table = simulate(count=800)
    other = table.assign(catch=table["catch"] * 10**exponent, effort=table["effort"] * 1000)[::-1]
    first, second = (sk.standardise_cpue(each, model=model, terms="vessel") for each in (table, other))
    assert second.tables["index"].to_numpy() == approx(first.tables["index"].to_numpy(), rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"terms": "log(depth)"}, "has no column"),
        ({}, {"terms": "year"}, "already in the model"),
        ({}, {"offset": "effort"}, "not a known key"),
        ({}, {"model": "lognormal"}, "no catch"),
        ({}, {"power": 1.5}, "only with"),
        ({}, {"errors": "year_month"}, "needs month"),
        ({}, {"terms": "month", "bins": {"month": [3, 6]}}, "at least 3"),
        ({}, {"terms": "block", "habitat": pd.DataFrame({"block": [0], "area": [1]})}, "not known"),
        ({"catch": 0.5}, {"model": "negative_binomial"}, "count_unit"),
        ({"species": ["a", "b"] * 50}, {}, "several species"),
    ],
)
def test_bad_input_is_refused(changes, options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.standardise_cpue(simulate(count=100).assign(**changes), **options)


def test_mixed_gears_and_bins_that_divide_nothing_are_warned_of():
    table = simulate(count=300).assign(Gear=["net", "line"] * 150, depth=[5000, 15000, 9000] * 100)
    bins, gears = sk.standardise_cpue(table, terms="depth", bins={"depth": [0, 100]}).warnings
    assert "5000 to 15000, all in one" in bins
    assert "has 2 gears" in gears
    for options in ({"terms": "gear"}, {"where": {"gear": "net"}}):
        assert not sk.standardise_cpue(table, **options).warnings
