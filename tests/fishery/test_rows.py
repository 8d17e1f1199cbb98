"""The checks of rows in ratios, compositions and mesh experiments, and what totals pass on. All simulated."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sharkstock as sk

TOTALS = pd.DataFrame({"year": [2000, 2001], "effort": 5000, "catch": [10.0, 30.0]})


def doubts(result):
    checks = {check.name: check for check in result.health if check.name in ("residuals", "influence")}
    assert len(checks) == 2
    return {name: check.message for name, check in checks.items() if check.status != "passed"}


def trips():
    random = np.random.default_rng(1)
    hauls = pd.DataFrame({"year": [2000, 2001] * 30, "trip": range(60), "effort": random.uniform(5, 20, 60)})
    rows = hauls.merge(pd.DataFrame({"species": ["gummy", "whaler"]}), how="cross")
    return rows.assign(catch=rows["effort"] * random.gamma(2, 0.01, 120) * (random.random(120) < 0.8))


@pytest.mark.parametrize("raise_by", ["effort", "catch"])
def test_a_trip_with_a_mistyped_catch_is_named(raise_by):
    table = trips()
    assert not doubts(sk.estimate_bycatch(table, totals=TOTALS, raise_by=raise_by))
    table.loc[9, "catch"] = 170
    found = doubts(sk.estimate_bycatch(table, totals=TOTALS, raise_by=raise_by))
    assert "row 9, column catch" in found["influence"]
    if raise_by == "effort":
        rest = table.drop(index=9).query("year == 2000 and species == 'whaler'")
        assert f"to {rest['catch'].sum() / rest['effort'].sum():.3g}." in found["influence"]
        assert "row 9, column catch" in found["residuals"]


def test_an_empty_trip_with_a_mistyped_effort_is_named():
    table = trips()
    table.loc[[8, 9], ["effort", "catch"]] = 1234, 0
    assert "row 8, column effort" in doubts(sk.estimate_bycatch(table, totals=TOTALS))["influence"]


def test_a_resample_that_retained_nothing_is_made_again_in_its_stratum_alone():
    table = pd.DataFrame({"year": np.repeat(range(2000, 2020), 3), "trip": range(60), "species": "whaler"})
    table = table.assign(catch=[1, 2, 3] * 20, fate=["retained", "retained", "discarded"] * 20)
    totals = pd.DataFrame({"year": range(2000, 2020), "catch": 5})
    result = sk.estimate_bycatch(table, totals=totals, raise_by="catch")
    assert result.draws.filter(like="retained[").to_numpy() == approx(5)


def history(**options):
    landed = {"table": TOTALS[["year", "catch"]], "multiplier": {"uniform": [1, 2]}}
    return sk.build_catch_history({"landed": landed}, draws=50, **options)


def test_a_catch_history_as_totals_brings_its_draws_and_is_not_added_up():
    landed = history()
    expected = landed.value("catch", year=2001)
    bycatch = sk.estimate_bycatch(trips(), totals=landed, raise_by="catch", draws=50)
    parts = [bycatch.value("catch", year=2001, species=each) for each in ("gummy", "whaler")]
    assert sum(part.central for part in parts) == approx(45)
    assert sum(part.draws for part in parts) == approx(expected.draws)
    shared = sk.build_catch_history({"part": {"method": "share", "table": landed, "share": 0.1}}, draws=50)
    assert shared.value("catch", year=2001).draws == approx(0.1 * expected.draws)
    assert sk.raise_compositions(lengths(), totals=landed, fleet="net").tables["strata"][
        "catch"
    ].tolist() == [15, 45]


def test_one_scenario_of_a_catch_history_must_be_chosen():
    landed = history(scenarios={"low": {}, "high": {"landed": {"multiplier": 3}}})
    with pytest.raises(sk.InputError, match=r'where = \{ scenario = "low"'):
        sk.estimate_bycatch(trips(), totals=landed, raise_by="catch")
    totals = {"table": landed, "where": {"scenario": "high"}}
    result = sk.estimate_bycatch(trips(), totals=totals, raise_by="catch", draws=50)
    assert result.tables["strata"]["catch"].tolist() == [30, 90]


def lengths():
    length = np.random.default_rng(2).normal(100, 15, 400).round()
    return pd.DataFrame({"year": [2000, 2001] * 200, "length": length})


def test_a_mistyped_length_is_named_but_adults_among_pups_are_no_outliers():
    table = lengths()
    assert not doubts(sk.raise_compositions(table, totals=TOTALS, fleet="net"))
    table.loc[:9, "length"] = 300
    assert "residuals" not in doubts(sk.raise_compositions(table, totals=TOTALS, fleet="net"))
    table = lengths()
    table.loc[5, "length"] = 1130
    found = doubts(sk.raise_compositions(table, totals=TOTALS, fleet="net"))
    assert "row 5, column length" in found["residuals"]
    assert (
        f"to {table.drop(index=5).query('year == 2001')['length'].mean():.4g} cm in 2001"
        in found["influence"]
    )


def test_a_mistyped_count_of_lengths_is_named():
    table = lengths().assign(length=lambda rows: rows["length"] // 5 * 5).value_counts().reset_index()
    assert not doubts(sk.raise_compositions(table, totals=TOTALS, fleet="net"))
    table.loc[20, "count"] = 750
    assert (
        "row 20, column count"
        in doubts(sk.raise_compositions(table, totals=TOTALS, fleet="net"))["influence"]
    )


def test_strata_weighted_by_an_unevenly_returned_logbook_are_warned_of():
    book = pd.DataFrame({"year": 2000, "region": ["north", "south"], "effort": 1, "catch": [1, 2]})
    table, options = book[["year", "region"]].assign(length=[80, 90]), {"strata": "region", "fleet": "net"}
    for coverage, warned in (([0.5, 0.5], False), ([0.5, 1], True)):
        logbook = sk.clean_logbook(book, coverage=book[["year", "region"]].assign(coverage=coverage))
        assert bool(sk.raise_compositions(table, totals=logbook, **options).warnings) == warned


def test_a_fishers_mistyped_answer_is_named():
    random = np.random.default_rng(3)
    answers = pd.DataFrame({"fisher": range(30), "period": 1, "effort": 2, "lowest": random.poisson(4, 30)})
    effort = pd.DataFrame({"year": [2000], "period": 1, "effort": 500})
    source = {"method": "interviews", "table": answers, "effort": effort}
    assert not doubts(sk.build_catch_history({"survey": source}))
    answers.loc[4, "lowest"] = 404
    found = doubts(sk.build_catch_history({"survey": source}))
    assert all("row 4, column lowest" in found[name] for name in ("residuals", "influence"))


def test_a_year_that_decides_a_hindcasts_rate_is_named():
    effort = pd.DataFrame({"year": range(1990, 2010), "effort": 50.0})
    landed = pd.DataFrame(
        {"year": range(2000, 2010), "catch": np.random.default_rng(4).lognormal(3, 0.2, 10)}
    )
    early = {"method": "hindcast", "table": effort, "of": "landed", "rate_years": [2000, 2009]}
    assert not doubts(sk.build_catch_history({"landed": landed, "early": early}))
    landed.loc[3, "catch"] *= 10
    assert "Without 2003" in doubts(sk.build_catch_history({"landed": landed, "early": early}))["influence"]


def test_a_mistyped_count_in_a_mesh_is_named_and_catch_rates_have_draws():
    table = pd.DataFrame({"length": range(50, 140, 5)}).merge(
        pd.DataFrame({"mesh": [5, 6, 7, 8]}), how="cross"
    )
    selected = np.exp(-(((table["length"] - 13.5 * table["mesh"]) / 15) ** 2) / 2)
    random = np.random.default_rng(1)
    table = table.assign(count=random.poisson(30 * selected), set=random.integers(0, 6, len(table)))
    result = sk.fit_mesh_selectivity(table, models="normal_location", draws=4000)
    assert not doubts(result)
    assert isinstance(result.value("catch_rate", mesh=6), float)
    limits = np.quantile(result.value("catch_rate", mesh=6).draws, [0.025, 0.975])
    assert limits == approx(result.row("catch_rate", mesh=6)[["lower", "upper"]].tolist(), rel=0.05)
    table.loc[19, "count"] = 50
    found = doubts(sk.fit_mesh_selectivity(table, models="normal_location"))
    assert all(found[name].count("row 19, column count") == 1 for name in ("residuals", "influence"))


def test_a_reference_in_another_unit_is_refused():
    cpue = sk.standardise_cpue(sk.clean_logbook(trips().query("species == 'gummy'")))
    rate = {"from": cpue, "quantity": "nominal_rate", "year": 2000}
    source = {"method": "effort", "table": TOTALS, "rate": rate}
    tonnes = sk.build_catch_history({"line": source}).value("total_catch").central
    with pytest.raises(sk.InputError, match="rate: needs a value in animals per unit of effort"):
        sk.build_catch_history({"line": source}, unit="animals")
    counted = sk.build_catch_history({"line": source | {"multiplier": 200}}, unit="animals")
    assert counted.value("total_catch").central == approx(200 * tonnes)
    with pytest.raises(sk.InputError, match="cannot be an index"):
        sk.build_catch_history({"line": source | {"rate": rate | {"quantity": "index"}}})
    source = {"method": "constant", "years": [2000, 2001], "catch": {"from": history(), "year": 2000}}
    with pytest.raises(sk.InputError, match="catch: needs a value in animals"):
        sk.build_catch_history({"line": source}, unit="animals")


def test_a_low_share_of_the_commonest_species_is_no_slip():
    def named(seed, slip=1):
        catch = np.random.default_rng(seed).exponential([10, 1], (40, 2))
        catch[np.argmax(catch[:, 1]), 1] *= slip
        table = pd.DataFrame({"trip": np.arange(80) // 2, "species": ["a", "b"] * 40, "catch": catch.ravel()})
        totals = pd.DataFrame({"year": [2000], "catch": [900]})
        return doubts(sk.estimate_bycatch(table.assign(year=2000), totals=totals, raise_by="catch"))

    assert not any(named(seed) for seed in range(8))
    assert "influence" in named(0, slip=100)


@pytest.mark.slow
def test_many_interviews_are_resampled_in_batches():
    answers = pd.DataFrame({"fisher": range(400), "period": 1, "effort": 1.0, "lowest": np.arange(400) % 7})
    effort = pd.DataFrame({"year": [2000], "period": 1, "effort": 4000})
    tracemalloc.start()
    history = sk.build_catch_history(
        {"net": {"method": "interviews", "table": answers, "effort": effort}}, draws=30_000
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30_000 * 400 * 8
    assert history.row("total_catch")["se"] == approx(4000 * answers["lowest"].std(ddof=0) / 20, rel=0.02)


def test_totals_with_draws_of_only_some_rows_are_refused():
    totals = pd.DataFrame({"year": 2000, "port": list("abaa"), "effort": 50, "draw": [None, None, 0, 1]})
    with pytest.raises(sk.InputError, match="2 rows with `draw` blank, but 1 in draw 0"):
        sk.estimate_bycatch(trips().query("year == 2000"), totals=totals)
