import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import sharkstock as sk
from sharkstock.demography.trajectories.life_histories import selectivity_at_age
from sharkstock.demography.trajectories.outcomes import classify
from sharkstock.demography.trajectories.projection import VitalRates, project, unfished_stock
from sharkstock.demography.trajectories.scenario import breeding_females
from sharkstock.report.page import page_of

AGES = np.arange(21)
GROWTH = {"linf": 400, "k": 0.1, "birth_length": 100}
SURVIVAL, FECUNDITY = np.exp(-0.15) * (AGES < 20), 1.5 * (AGES >= 6)


def history(**changes):
    options = {
        "mortality": 0.15,
        "max_age": 20,
        "age_at_maturity": 6,
        "litter_size": 6,
        "pupping_interval": 2,
    }
    return sk.analyse_demography(**options | changes)


def catches(numbers=60.0, years=30):
    return pd.DataFrame({"year": 1980 + np.arange(years), "catch_numbers": numbers})


def run(table=None, **options):
    if not options.keys() & {"present_females", "effective_size"}:
        options = {"unfished_females": 1000} | options
    options = {"life_history": history(), "draws": 200} | options
    return sk.project_trajectories(catches() if table is None else table, **options)


def path(result, quantity="females"):
    return result.tables["trajectories"].query("quantity == @quantity")["estimate"].to_numpy()


def by_matrices(unfished, deaths, selectivity):
    """The report's N' = M H N, with α found by searching on the eigenvalue."""

    def leslie(crowding):
        survival = SURVIVAL * np.where(AGES == 0, crowding, 1)
        matrix = np.diag(survival[:-1], -1)
        matrix[0, :-1] = survival[:-1] * FECUNDITY[1:]
        return matrix

    alpha = optimize.brentq(lambda a: max(np.linalg.eigvals(leslie(np.exp(-a))).real) - 1, 0, 9) / unfished
    values, vectors = np.linalg.eig(leslie(np.exp(-alpha * unfished)))
    stable = vectors[:, values.real.argmax()].real
    numbers = [unfished * stable / stable.sum()]
    for dead in deaths:
        now = numbers[-1]
        harvest = np.diag(1 - selectivity * dead / (selectivity @ now))
        numbers.append(leslie(np.exp(-alpha * now.sum())) @ harvest @ now)
    return np.array(numbers)


def test_the_projection_matches_matrices_with_a_searched_compensation():
    lengths = pd.DataFrame({"length": [150, 210, 300], "count": [5, 3, 1]})
    mean = 400 - 300 * np.exp(-0.1 * AGES)
    spread = stats.lognorm(np.sqrt(np.log(1.09)), scale=mean / np.sqrt(1.09))
    selectivity = sum(count * spread.pdf(length) for length, count in lengths.to_numpy())
    expected = by_matrices(1000, [30] * 20 + [7.5] * 10, selectivity / selectivity.max())
    result = run(
        growth=GROWTH, lengths=lengths, large_length=300, release_year=2000, post_capture_mortality=0.25
    )
    assert path(result) == pytest.approx(expected.sum(axis=1))
    assert path(result, "large_females") == pytest.approx(expected[:, mean > 300].sum(axis=1))
    assert result.value("change_since_release") == pytest.approx(expected[-1].sum() / expected[20].sum() - 1)
    assert result.draws is None
    assert not result.warnings


@given(st.floats(0.02, 0.2), st.floats(1.5, 8), st.floats(10, 1e7))
def test_an_unfished_population_stays_at_its_size(mortality, pups, size):
    rates = VitalRates(np.exp([[-mortality]]) * (AGES < 20), np.array([pups * (AGES >= 6)]), np.ones((1, 21)))
    assert project(unfished_stock(rates, 40), np.array([size]), np.zeros((40, 1))).females == pytest.approx(
        size
    )


def test_redrawn_rates_vary_about_the_unfished_size_and_constant_ones_do_not():
    uncertain = history(litter_size={"uniform": [4, 8]}, max_age={"uniform": [18, 24]}, draws=200)
    redrawn = run(catches(0.0), life_history=uncertain)
    assert redrawn.value("females").draws.mean() == pytest.approx(1000, rel=0.02)
    assert redrawn.row("females").se > 20
    assert redrawn.value("depletion").draws == pytest.approx(1)
    constant = run(catches(0.0), life_history=uncertain, vital_rates="constant")
    assert constant.value("females").draws == pytest.approx(1000)


def test_draw_i_of_the_catch_meets_draw_i_of_the_life_history():
    litters = sk.uncertain("litter", uniform=[4, 8], draws=200)
    table = pd.concat(catches(i / 4).assign(draw=i) for i in range(200) if i != 7).sample(
        frac=1, random_state=1
    )
    result = run(table, life_history=history(litter_size=litters, draws=200), vital_rates="constant")
    females = result.value("females").draws
    assert np.flatnonzero(np.isnan(females)).tolist() == [7]
    assert "199 of 200" in result.health[0].message
    alone = run(catches(150 / 4), life_history=history(litter_size=litters.draws[150]))
    assert females[150] == pytest.approx(alone.value("females"))


def test_the_unfished_size_is_recovered_from_the_present_one():
    truth = run()
    assert truth.value("depletion") < 0.9
    solved = run(present_females=truth.value("females"))
    assert solved.value("initial_females") == pytest.approx(1000, rel=1e-4)
    females = truth.value("breeding_females")
    effective = 0.25 * 4 * females * 3 * females / (females + 3 * females)
    solved = run(effective_size=effective, effective_ratio=0.25, males_per_female=3)
    assert solved.value("initial_females") == pytest.approx(1000, rel=1e-4)
    assert breeding_females(100, 1, 1) == 50


def test_a_catch_that_cannot_be_taken_ends_in_extinction_and_is_reported():
    result = run(catches(900.0))
    assert result.value("females") == 0
    assert result.tables["outcomes"].loc[0, "outcome"] == "extinct"
    assert result.tables["outcomes"].loc[0, "catch_not_taken"] > 0.5
    assert "not removed" in result.warnings[0]


def test_dividing_by_the_whole_population_leaves_catch_untaken():
    options = {"growth": GROWTH, "lengths": pd.DataFrame({"length": [330]})}
    total = run(catches(20.0), exploitation="total", **options)
    assert total.value("females") > run(catches(20.0), **options).value("females")
    assert "does not select" in total.warnings[0]


def test_selectivity_peaks_where_the_catch_is():
    assert selectivity_at_age(np.array([100.0, 200, 300]), pd.Series({200: 1}), 0.1).argmax() == 1


@pytest.mark.parametrize(
    ("depletion", "change", "outcome"),
    [
        (0, 0, "extinct"),
        (0.95, 0.3, "negligible_decline"),
        (0.5, np.nan, "declined"),
        (0.5, 0, "no_increase"),
        (0.5, 0.038, "increase_under_10"),
        (0.5, 0.113, "increase_10_to_20"),
        (0.5, 0.262, "increase_over_20"),
    ],
)
def test_outcome_classes(depletion, change, outcome):
    assert classify(depletion, change) == outcome


def test_sensitivity_moves_one_input_at_a_time():
    table = pd.concat([catches(20.0).assign(scenario="low"), catches(60.0).assign(scenario="high")])
    result = run(
        table, life_history={"a": history(litter_size=4), "b": history(litter_size=8)}, sensitivity=True
    )
    females = result.tables["sensitivity"].set_index(["input", "level"])["females"]
    assert females["catch", "maximum"] == pytest.approx(run(catches(60.0)).value("females"))
    small = run(catches(40.0), life_history=history(litter_size=4))
    assert females["fecundity", "minimum"] == pytest.approx(small.value("females"))
    assert females["max_age"].to_numpy() == pytest.approx(run(catches(40.0)).value("females"))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (catches().drop(index=3), {}, "no catch for 1983"),
        (pd.concat([catches(), catches(years=1)], ignore_index=True), {}, "repeats row"),
        (catches(-1), {}, "at least 0"),
        (catches().assign(draw=[None] + [0] * 29), {}, "Number them all"),
        (None, {"release_year": 1997}, "needs post_capture_mortality"),
        (None, {"release_year": 2050, "post_capture_mortality": 0}, "1980 to 2009"),
        (None, {"unfished_females": 5, "present_females": 5}, "exactly one"),
        (None, {"unfished_females": [5, 5]}, "twice"),
        (None, {"growth": GROWTH}, "used only with"),
        (None, {"growth": GROWTH, "large_length": 3}, "between birth"),
        (None, {"growth": GROWTH, "lengths": pd.DataFrame({"length": [2.4]})}, "in cm"),
    ],
)
def test_bad_input_is_refused(table, options, message):
    with pytest.raises(sk.InputError, match=message):
        run(table, **options)


def test_a_life_history_with_no_unfished_size_is_refused():
    with pytest.raises(sk.InputError, match="declines without fishing"):
        run(life_history=history(mortality=0.5))
    with pytest.raises(sk.InputError, match="includes fishing"):
        run(life_history=history(fishing=0.02))


def test_one_scenario_has_a_page():
    result = run(present_females=800)
    page = page_of("trajectories")
    assert "Females in 2010: 800." in list(page.findings(result))
    assert len(next(iter(page.tables(result))).rows) == 1
    assert sk.plot(result).axes


@pytest.mark.slow
def test_the_example_orders_its_scenarios_as_the_report_does(tmp_path):
    results = sk.run_study(sk.copy_example("white_shark", tmp_path))
    assert results.healthy
    outcomes = results["trajectories.history"].tables["outcomes"]
    left = outcomes.pivot(
        index=["scenario", "post_capture_mortality", "unfished_females"],
        columns="life_history",
        values="depletion",
    )
    assert (left["lh1"] >= left["lh2"]).all()
    assert left["lh1"].max() > left["lh2"].max()
    by_mortality = left["lh1"].unstack("post_capture_mortality")
    assert (by_mortality.diff(axis=1).iloc[:, 1:] <= 0).all(axis=None)
