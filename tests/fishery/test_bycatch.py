import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sharkstock as sk

HAULS = pd.DataFrame(
    [
        ("north", "a", 1, 2, "whaler", 0.3, "retained"),
        ("north", "a", 1, 2, "whaler", 0.1, "discarded"),
        ("north", "a", 1, 2, "gummy", 0.5, "retained"),
        ("north", "a", 2, 2, None, None, None),
        ("north", "b", 1, 6, "gummy", 0.2, "retained"),
        ("south", "c", 1, 1, "whaler", 0.2, "retained"),
        ("south", "d", 1, 3, "whaler", 0.6, "retained"),
    ],
    columns=["region", "trip", "haul", "effort", "species", "catch", "fate"],
).assign(year=2020)
TOTALS = pd.DataFrame({"year": 2020, "region": ["North", "South"], "effort": [1000, 50], "catch": [20, 5]})
WITH_WEST = pd.concat([TOTALS, TOTALS[:1].assign(region="west", effort=140)])


def raised(table=HAULS, **options):
    return sk.estimate_bycatch(table, **{"totals": TOTALS, "strata": ["year", "region"], **options})


def whaler(result, quantity="catch"):
    return result.row(quantity, species="whaler")["estimate"]


def test_effort_counts_once_a_haul_and_empty_hauls_count():
    result = raised()
    assert whaler(result) == pytest.approx(1000 * 0.4 / 10 + 50 * 0.8 / 4)
    assert whaler(result, "discards") == pytest.approx(10)
    assert whaler(result, "retention") == pytest.approx(0.8)
    assert whaler(result, "species_share") == pytest.approx(50 / 120)
    assert len(result.value("catch", year=2020, species="whaler").draws) == 1000


def test_reported_catch_is_shared_by_what_was_retained():
    result = raised(raise_by="catch", species="whaler")
    assert whaler(result, "retained") == pytest.approx(20 * 0.3 + 5)
    assert whaler(result, "discards") == pytest.approx(2)
    assert set(result.estimates.species.dropna()) == {"whaler"}


def test_an_unsampled_stratum_is_refused_or_borrows_and_is_named():
    with pytest.raises(sk.InputError, match="year 2020, region west"):
        raised(totals=WITH_WEST)
    result = raised(totals=WITH_WEST, fallbacks=[["region"], ["year"]])
    assert whaler(result) == pytest.approx(50 + 140 * 1.2 / 14)
    assert "region west" in result.warnings[0]
    assert list(result.tables["strata"].rate_from) == ["own trips", "own trips", "same year"]


def test_years_that_share_a_rate_share_its_error():
    result = raised(totals=pd.DataFrame({"year": [2001, 2002, 2003], "effort": [10, 30, 0]}), strata=[])
    first, second, idle = (result.value("catch", year=y, species="whaler").draws for y in (2001, 2002, 2003))
    assert first.std() > 0
    assert second == pytest.approx(3 * first)
    assert not idle.any()


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (HAULS, {"where": {"species": "whaler"}}, "rate overstated"),
        (HAULS, {"species": "whalr"}, "Did you mean 'whaler'"),
        (HAULS, {"fallbacks": ["gear"]}, "not one of `strata`"),
        (HAULS, {"totals": TOTALS.assign(species=["a", "b"])}, "counted once for each"),
        (HAULS.assign(effort=range(1, 8)), {}, "differs within a haul"),
        (HAULS.assign(catch=0.1), {}, "the row has a catch"),
        (HAULS.assign(species="whaler"), {}, "Give the weight"),
        (pd.concat([HAULS, HAULS[:1]], ignore_index=True), {}, "repeats row"),
    ],
)
def test_bad_input(table, options, message):
    with pytest.raises(sk.InputError, match=message):
        raised(table, **options)


@pytest.mark.parametrize("count", [3, 40])
def test_the_error_is_that_of_a_mean_of_trips_however_many_hauls_repeat_it(count):
    catch = np.random.default_rng(1).gamma(2, 1, count)
    trips = pd.DataFrame(
        {"year": 2020, "trip": range(count), "species": "whaler", "catch": catch, "effort": 1}
    )
    hauls = trips.merge(pd.DataFrame({"haul": range(5)}), how="cross")
    row = raised(hauls, strata="year", draws=20_000).row("catch")
    assert row["se"] == pytest.approx(1050 * catch.std(ddof=1) / np.sqrt(count), rel=0.02)


def test_lone_trips_carry_their_error_into_a_fallback():
    catch = np.random.default_rng(2).gamma(2, 1, 60)
    trips = pd.DataFrame(
        {"year": range(1961, 2021), "trip": 1, "species": "whaler", "catch": catch, "effort": 1}
    )
    row = raised(trips, strata="year", fallbacks=[[]], draws=5000).row("catch")
    assert row["se"] == pytest.approx(1050 * catch.std(ddof=1) / np.sqrt(60), rel=0.05)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.lists(st.floats(0.01, 50), min_size=6, max_size=6))
def test_sharing_conserves_the_reported_catch_in_every_draw(catches):
    result = raised(HAULS.dropna().assign(catch=catches), raise_by="catch", draws=50)
    assert result.draws.filter(like="retained[").sum(axis=1).to_numpy() == pytest.approx(25)


def test_the_page_states_and_draws_the_catch(tmp_path):
    sk.write_report({"trawl": raised()}, tmp_path / "report.html")
    assert "of whaler in 2020, and kept 80%" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_effort_needs_one_unit_and_a_header_cannot_choose_a_species(tmp_path):
    HAULS.rename(columns={"species": "Name"}).to_csv(tmp_path / "hauls.csv", index=False)
    TOTALS.assign(effort=100 * TOTALS["effort"]).to_csv(tmp_path / "totals.csv", index=False)
    hauls = sk.read_table(tmp_path / "hauls.csv", columns={"species": "Name"}, units={"effort": "m"})
    totals = sk.read_table(tmp_path / "totals.csv", units={"effort": "cm"})
    assert whaler(raised(hauls, totals=totals)) == pytest.approx(50)
    with pytest.raises(sk.InputError, match="Declare it in both tables"):
        raised(hauls)
    with pytest.raises(sk.InputError, match="cannot choose a species"):
        raised(hauls, totals=totals, where={"Name": "whaler"})


def test_totals_that_may_not_be_one_whole_fleet_are_warned_of():
    assert "has 2 gears" in raised(totals=TOTALS.assign(gear=["net", "line"])).warnings[0]
    assert "not raised for missing returns" in raised(totals=sk.clean_logbook(TOTALS)).warnings[0]
