import numpy as np
import pandas as pd
import pytest

import sharkstock as sk

SHARK = {"mortality": 0.1, "max_age": 30, "age_at_maturity": 12, "litter_size": 6, "pupping_interval": 2}
GROWTH = {"linf": 240, "k": 0.05, "birth_length": 40}
# Nets take three quarters of the catch below age 10 and none after.
CATCH = pd.DataFrame(
    [("net", age, 3) for age in range(10)] + [("line", age, 1) for age in range(30)],
    columns=["fleet", "age", "catch"],
)


def analyse(**options):
    return sk.analyse_demography(**SHARK | options)


def r_with(net, line):
    return analyse(fishing=[*[0.09 * net + 0.03 * line] * 10, 0.12 * line]).value("r")


@pytest.fixture(scope="module")
def grid():
    options = {"multipliers": [0, 0.5, 1], "effort": {"net": 200}}
    return sk.compare_scenarios(CATCH, demography=analyse(fishing=0.12), **options)


def test_a_scenario_equals_its_own_life_table(grid):
    rows = grid.tables["scenarios"]
    net, line = rows["multiplier_net"], rows["multiplier_line"]
    assert len(rows) == 9
    assert rows["r"].is_monotonic_decreasing
    assert list(rows["r"]) == pytest.approx(list(map(r_with, net, line)))
    assert list(rows["catch"]) == list(30 * net + 30 * line)
    assert list(rows["effort_net"]) == list(200 * net)


def test_r_is_zero_on_the_frontier(grid):
    for row in grid.tables["frontier"].iloc[::10].itertuples():
        assert r_with(row.multiplier, row.estimate) == pytest.approx(0, abs=1e-9)
    assert r_with(grid.value("critical_multiplier", fleet="net"), 1) == pytest.approx(0, abs=1e-9)


def test_the_critical_f_on_every_age_is_the_unfished_r_of_each_draw():
    m = sk.uncertain("m", normal=[0.17, 0.03], draws=300)
    r = analyse(mortality=m, draws=300).draws["r"].to_numpy()
    result = sk.compare_scenarios(
        demography=analyse(mortality=m, fishing=0.05, draws=300), critical_ages=[0, 30]
    )
    assert (r < 0).any()
    assert result.value("critical_f").draws == pytest.approx(r.clip(0))
    assert result.value("critical_multiplier").draws == pytest.approx(r.clip(0) / 0.05)
    assert result.value("probability_of_decline", scenario="all × 0.5") == (r < 0.025).mean()


def test_the_critical_f_on_older_ages():
    young = analyse(fishing=0.1, last_fished_age=3)
    critical = sk.compare_scenarios(demography=young, critical_ages=[10, 30]).value("critical_f")
    assert analyse(fishing=[*[0.1] * 4, *[0] * 6, critical]).value("r") == pytest.approx(0, abs=1e-9)
    assert np.isnan(sk.compare_scenarios(demography=analyse(), critical_ages=[25, 30]).value("critical_f"))


def test_a_size_limit_spares_the_ages_outside_it():
    shortest, longest = (240 - 200 * np.exp(-0.05 * age) for age in (2.5, 6))
    result = sk.compare_scenarios(
        demography=analyse(fishing=0.2),
        size_limits={"minimum": shortest, "maximum": longest},
        growth=GROWTH,
        release_mortality=0.25,
    )
    expected = analyse(fishing=[0.05, 0.05, 0.125, 0.2, 0.2, 0.2, 0.05]).value("r")
    assert result.tables["size_limits"]["r"][0] == pytest.approx(expected)


def test_ages_without_a_catch_are_reported():
    result = sk.compare_scenarios(CATCH[CATCH["age"] < 20], demography=analyse(fishing=0.12))
    assert "no catch at age 20–29" in result.warnings[0]


def test_one_of_several_cases_must_be_chosen():
    cases = analyse(table=pd.DataFrame({"stock": ["east", "west"], "f": [0.1, 0.2]}), by="stock")
    west = sk.compare_scenarios(demography={"from": cases, "stock": "west"})
    assert west.value("r") == pytest.approx(analyse().value("r") - 0.2)
    with pytest.raises(sk.InputError, match="Say which stock"):
        sk.compare_scenarios(demography=cases)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"multipliers": {"nets": [0, 1]}}, "Did you mean 'net'"),
        ({"multipliers": [-1]}, "from 0 up"),
        ({"multipliers": list(range(101))}, "10,201 scenarios"),
        ({"size_limits": [{"minimum": 100}]}, "growth: is required"),
        ({"release_mortality": 0.2}, "only by size_limits"),
        ({"critical_ages": [9, 3]}, "younger first"),
    ],
)
def test_bad_input_is_explained(options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.compare_scenarios(CATCH, demography=analyse(fishing=0.1), **options)


def test_an_unfished_stock_has_no_fleets_to_change():
    with pytest.raises(sk.InputError, match="no fishing to change"):
        sk.compare_scenarios(demography=analyse())


@pytest.mark.slow
def test_pages_state_the_findings_and_draw_their_figures(grid, tmp_path):
    uncertain = analyse(mortality={"lognormal": [0.1, 0.2]}, fishing=0.12, draws=200)
    results = {
        "demography.uncertain": uncertain,
        "demography.rejected": analyse(mortality={"uniform": [0.8, 0.9]}, reject_decline=True),
        "demography.cases": analyse(
            table=pd.DataFrame({"stock": ["east", "west"], "f": [0, 0.2]}), by="stock"
        ),
        "scenarios.grid": grid,
        "scenarios.uncertain": sk.compare_scenarios(CATCH, demography=uncertain, multipliers=[0, 0.5, 1]),
        "scenarios.one_fleet": sk.compare_scenarios(demography=uncertain, critical_ages=[25, 30]),
    }
    sk.write_report(results, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    for words in (
        "For west, the rate",
        "100% of draws were rejected",
        "of 9 scenarios",
        "no fishing on ages 25 to 30",
    ):
        assert words in text
    assert text.count("<figure") == 11


def test_ages_that_no_shark_lives_through_draw_a_warning():
    life = {"mortality": 0.1, "max_age": 30, "age_at_maturity": 14, "litter_size": 4, "fishing": 0.05}
    assert "first_fished_age" in sk.analyse_demography(**life, first_fished_age=110).warnings[0]
    fished = sk.analyse_demography(**life, first_fished_age=29)
    assert not fished.warnings
    assert "critical_ages" in sk.compare_scenarios(demography=fished, critical_ages=[110, 150]).warnings[0]
