import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sharkstock as sk
from sharkstock.estimation.estimates import Estimates

LANDINGS = pd.DataFrame({"year": [2000, 2001, 2002], "catch": [40.0, 60.0, 20.0]})
EFFORT = pd.DataFrame({"year": range(1998, 2003), "effort": [1.0, 2, 4, 6, 5]})
FLEET = pd.DataFrame({"year": [2000, 2001] * 2, "region": list("aabb"), "period": [1, 2] * 2, "effort": 100})


def series(result, **labels):
    rows = result.tables["sources" if "source" in labels else "catch"]
    for name, label in labels.items():
        rows = rows[rows[name] == label]
    return dict(zip(rows["year"], rows["estimate" if "source" in labels else "catch"], strict=True))


def interviews(lowest=(8, 8, 4, 4, 1, 1, 3, 3), **columns):
    table = FLEET.loc[FLEET.index.repeat(2)].reset_index(drop=True)
    table = table.assign(**{"fisher": list("xy" * 4), "effort": 10, "lowest": lowest, **columns})
    return {"method": "interviews", "table": table, "effort": FLEET}


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ({"method": "effort", "table": EFFORT, "rate": 3, "years": [1998, 1999]}, {1998: 3, 1999: 6}),
        (
            {"method": "hindcast", "table": EFFORT, "of": "landed", "rate_years": [2000, 2001]},
            {1998: 10, 1999: 20},
        ),
        ({"method": "share", "table": LANDINGS, "share": 0.1}, {2000: 4, 2001: 6, 2002: 2}),
        ({"method": "constant", "years": [1970, 1971], "catch": 10, "multiplier": 2}, {1970: 20, 1971: 20}),
        (
            {"method": "ramp", "of": "landed", "first_year": 1997, "first_catch": 10},
            {1997: 10, 1998: 20, 1999: 30},
        ),
        ({"method": "discards", "of": "landed", "ratio": 0.5, "mortality": 0.2}, {2000: 4, 2001: 6, 2002: 2}),
        ({"table": LANDINGS.drop(index=1), "gaps": "interpolate"}, {2000: 40, 2001: 30, 2002: 20}),
        ({"table": LANDINGS.drop(index=1), "gaps": "zero"}, {2000: 40, 2001: 0, 2002: 20}),
    ],
)
def test_each_method_by_hand(source, expected):
    result = sk.build_catch_history({"landed": LANDINGS, "other": source})
    assert series(result, source="other") == pytest.approx(expected)
    assert result.value("total_catch") == pytest.approx(120 + sum(expected.values()))
    assert "draw" not in result.tables["catch"]


@pytest.mark.slow
def test_both_raising_methods_and_a_proxy_in_four_scenarios():
    proxy = {"method": "proxy", "table": EFFORT, "of": "survey", "region": "b"}
    doubled = {"next": {"multiplier": 2}}
    trend = {"survey": {"trend": {"region": "b", "follows": "a", "period": 2}}}
    scenarios = {"C1": {}, "C2": doubled, "C3": trend, "C4": trend | doubled}
    result = sk.build_catch_history({"survey": interviews(), "next": proxy}, scenarios=scenarios)
    assert series(result, source="survey", scenario="C1") == pytest.approx({2000: 80 + 10, 2001: 40 + 30})
    assert series(result, source="survey", scenario="C3") == pytest.approx({2000: 80 + 60, 2001: 40 + 30})
    for scenario, early, late in (("C1", 0.1, 0.3), ("C2", 0.2, 0.6), ("C3", 0.6, 0.3), ("C4", 1.2, 0.6)):
        assert result.value("total_catch", source="next", scenario=scenario) == pytest.approx(
            7 * early + 11 * late
        )
    assert {"catch", "sources"} <= {chart.name for chart in page().charts(result)}
    assert "In scenario C4" in list(page().findings(result))[-1]
    assert sk.plot(result).axes


def page():
    from sharkstock.report.page import page_of

    return page_of("catch_history")


def test_a_draw_below_the_reported_total_is_made_again_in_its_stratum_alone():
    # Resampling the empty-handed fisher twice, one time in four, gives less than the 8 that were reported.
    result = sk.build_catch_history({"survey": interviews(lowest=(0, 8, 4, 6, 1, 1, 3, 3))}, draws=3000)
    first = result.value("catch", year=2000).draws - 10
    assert set(first) == {40, 80}
    assert np.mean(first == 80) == pytest.approx(1 / 3, abs=0.03)
    assert result.value("catch", year=2001).draws.std() == pytest.approx(np.sqrt(50), rel=0.05)
    assert {check.status for check in result.health} == {"passed"}


def test_a_trend_keeps_every_draw_and_none_is_below_what_was_reported():
    source = interviews(lowest=(0, 8, 0, 8, 10, 10, 0, 6))
    trend = {"region": "b", "follows": "a", "period": 2}
    proxy = {"method": "proxy", "table": EFFORT, "of": "survey", "region": "b"}
    result = sk.build_catch_history({"survey": source | {"trend": trend}, "next": proxy})
    rates = result.value("catch", year=2000, fleet="next").draws / 4
    # The least that the strata allow alone is 0.3 × 0.4 / 0.8, which is under the 20 reported in 100 units.
    assert np.unique(rates.round(9)) == pytest.approx([0.3, 0.6, 1.2])


def test_a_census_says_that_its_central_total_is_below_its_draws():
    source = interviews(lowest=(0, 8, 0, 4, 0, 2, 0, 6), effort=50)
    lone = pd.concat([source["table"].assign(period=at, region=each) for at in (1, 2) for each in "abcdef"])
    lone = lone[lone.index < 2].reset_index(drop=True)
    effort = (
        lone[["region", "period"]].drop_duplicates().assign(effort=100, year=lambda t: 2000 + t["period"])
    )
    result = sk.build_catch_history({"survey": source | {"table": lone, "effort": effort}})
    assert result.value("total_catch").draws.min() >= result.value("total_catch").central == 96
    assert "lies outside the interval" in result.warnings[0]


def test_ranges_of_animals_are_whole_and_uniform():
    source = interviews(lowest=15, highest=20)
    draws = sk.build_catch_history({"survey": source}, unit="animals", draws=4000).value("total_catch").draws
    assert draws / 5 == pytest.approx(np.round(draws / 5))
    assert (draws.mean(), draws.std()) == pytest.approx((700, 5 * np.sqrt(8 * 35 / 12)), rel=0.04)


def test_a_bycatch_result_brings_its_draws():
    estimates, factor = Estimates("bycatch"), np.array([1.0, 2, np.nan, 4])
    for year, species, size in ((2000, "whaler", 3), (2001, "whaler", 5), (2000, "gummy", 9)):
        estimates.add_draws("catch", size * factor, "t", estimate=size, year=year, species=species)
    source = {"table": estimates.result(), "where": {"species": "whaler"}}
    total = sk.build_catch_history({"trawl": source}, draws=4).value("total_catch")
    assert total.central == 8
    np.testing.assert_allclose(total.draws, 8 * factor)
    with pytest.raises(sk.InputError, match="has 2 species"):
        sk.build_catch_history({"trawl": estimates.result()})


def test_trajectories_meet_their_own_draws():
    size = sk.uncertain("size", uniform=[1, 4], draws=200).draws
    caught = sk.Uncertain(20.0, np.where(np.arange(200) == 7, np.nan, 10 * size))
    source = {"method": "constant", "years": [1990, 2009], "catch": caught}
    history = sk.build_catch_history({"nets": source, "lines": source}, unit="animals", draws=200)
    life = sk.analyse_demography(
        mortality=0.1, max_age=45, age_at_maturity=14, litter_size=8, pupping_interval=3
    )
    options = {"life_history": life, "draws": 200}
    paired = sk.project_trajectories(history, unfished_females=sk.Uncertain(2000, 1000 * size), **options)
    # Catch and population scale together, so every paired draw is depleted as 20 a year depletes 1,000.
    plain = pd.DataFrame({"year": range(1990, 2010), "catch_numbers": 20})
    expected = sk.project_trajectories(plain, unfished_females=1000, **options).value("depletion")
    draws = paired.value("depletion").draws
    assert expected < 0.9
    assert np.flatnonzero(np.isnan(draws)).tolist() == [7]
    np.testing.assert_allclose(np.delete(draws, 7), expected)
    with pytest.raises(sk.InputError, match="history in tonnes"):
        sk.project_trajectories(sk.build_catch_history({"a": LANDINGS}), unfished_females=1000, **options)


@pytest.mark.slow
@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(0.1, 5), st.integers(1980, 1999))
def test_scenarios_share_draws_and_fleets_add_up(multiplier, first):
    sources = {
        "landed": {"table": LANDINGS, "multiplier": {"uniform": [1, 2]}},
        "early": {"method": "ramp", "of": "landed", "first_year": first},
        "sport": {"method": "constant", "years": [1990, 2002], "catch": {"uniform": [1, 3]}},
    }
    scenarios = {"base": {}, "more": {"sport": {"multiplier": multiplier}}}
    result = sk.build_catch_history(sources, scenarios=scenarios, draws=20)
    base, more = (result.value("total_catch", scenario=name).draws for name in scenarios)
    sport = result.value("total_catch", scenario="base", source="sport").draws
    np.testing.assert_allclose(more, base + (multiplier - 1) * sport)
    table = result.tables["catch"].query("scenario == 'more'")
    np.testing.assert_allclose(table.groupby("draw")["catch"].sum(), more)


def test_a_fleet_that_stops_early_is_named():
    result = sk.build_catch_history({"nets": LANDINGS, "lines": LANDINGS[:1]})
    assert result.warnings == ("No source covers lines in 2001–2002, so its catch is zero then.",)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (LANDINGS.drop(index=1), "no catch for 2001"),
        (LANDINGS.assign(year=2000), "repeats row"),
        (LANDINGS.assign(catch=-1), "at least 0"),
        (LANDINGS.assign(fleet=list("abb")), "has 2 fleets"),
        ({"table": LANDINGS, "years": [1990, 2002], "gaps": "interpolate"}, "beyond the data"),
        ({"method": "rampe"}, "Did you mean 'ramp'"),
        ({"method": "ramp", "of": "other", "first_year": 1990}, "sources.other.of: .* listed above"),
        ({"method": "ramp", "of": "landed", "first_year": 2000}, "before 2000"),
        ({"method": "proxy", "of": "landed", "table": EFFORT}, "should be an interviews source"),
        (interviews(highest=2), "is below `lowest`"),
        (interviews(effort=60), "less than that of the interviewed"),
        (interviews() | {"where": {"region": "a"}}, "no interview for b, period 1"),
    ],
)
def test_bad_sources_are_named(source, message):
    with pytest.raises(sk.InputError, match=message):
        sk.build_catch_history({"landed": LANDINGS, "other": source})


def test_a_logbook_of_several_regions_gives_its_raised_total():
    table = pd.DataFrame({"year": 2001, "region": ["north", "south"], "effort": 1, "catch": [1, 2]})
    logbook = sk.clean_logbook(table, coverage=pd.DataFrame({"year": [2001], "coverage": 0.5}))
    assert sk.build_catch_history({"landed": logbook}).value("total_catch") == 6


def test_case_does_not_make_two_fleets():
    result = sk.build_catch_history({"Net": LANDINGS, "more": LANDINGS.assign(fleet="net")})
    assert series(result, fleet="Net") == {2000: 80, 2001: 120, 2002: 40}


def test_effort_converted_to_cm_is_warned_of(tmp_path):
    EFFORT.to_csv(tmp_path / "effort.csv", index=False)
    table = sk.read_table(tmp_path / "effort.csv", units={"effort": "m"})
    result = sk.build_catch_history({"nets": {"method": "effort", "table": table, "rate": 3}})
    assert "converted to cm" in result.warnings[0]
