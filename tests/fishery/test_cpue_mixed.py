"""Mixed models of catch rates as a user meets them, on simulated records and the longline survey."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import sharkstock as sk

TRUTH = np.array([1.5, 1.2, 1, 0.8, 0.5])
HABITAT = pd.DataFrame({"block": [0, 1, 2], "area": [1, 2, 5]})
MIXED = {"model": "negative_binomial", "terms": ["block"], "random": ["vessel"]}


def simulate(seed=1, count=600, vessel_sd=0.6):
    random = np.random.default_rng(seed)
    year, vessel, block, month = (random.integers(0, levels, count) for levels in (5, 25, 3, 4))
    effort, depth = random.uniform(1, 3, count), random.uniform(10, 90, count)
    mean = TRUTH[year] * effort * np.exp(random.normal(0, vessel_sd, 25)[vessel] + 0.3 * block)
    labels = {"year": 2000 + year, "vessel": vessel, "block": block, "month": month, "depth": depth}
    catch = random.negative_binomial(2, 2 / (2 + mean))
    weight = random.gamma(random.poisson(np.sqrt(mean) / 0.75), 0.75 * np.sqrt(mean))
    return pd.DataFrame({**labels, "effort": effort, "catch": catch, "weight": weight, "mean": mean})


def index(result):
    return result.tables["index"]["index"].to_numpy()


def warnings_of(result):
    return " ".join(
        [*(check.message for check in result.health if check.status != "passed"), *result.warnings]
    )


def test_the_longline_survey_matches_glmmtmb(shared):
    result = sk.run_study(Path(__file__).parents[2] / "validation" / "longline_mixed.toml", data=shared)[
        "cpue.mixed"
    ]
    known = json.loads((shared / "data/alaska_longline_sets/expected_mixed.json").read_text(encoding="utf-8"))
    assert result.healthy
    assert result.value("log_likelihood") == approx(known["log_likelihood"], abs=1e-5)
    assert result.value("effect_sd", term="station") == approx(known["station_sd"], rel=1e-4)
    assert len(result.tables["random_effects"]) == known["stations"]
    rows = result.estimates.query("quantity == 'index'")
    assert list(rows["estimate"]) == approx(known["index"], rel=1e-4)
    assert list(rows["se"]) == approx(known["se"], rel=1e-3)


@pytest.mark.slow
def test_errors_are_the_size_of_the_misses_when_years_differ_between_areas():
    misses = []
    for seed in range(20):
        random, records = np.random.default_rng([seed, 1]), simulate(seed)
        records["area"] = random.integers(0, 10, len(records))
        mean = (
            records["mean"] * np.exp(random.normal(0, 0.5, (5, 10)))[records["year"] - 2000, records["area"]]
        )
        records["catch"] = random.negative_binomial(2, 2 / (2 + mean))
        table = sk.standardise_cpue(records, **{**MIXED, "random": ["vessel", "year:area"]}).tables["index"]
        misses += list(np.log(table["index"] / TRUTH) / table["sd_log"])
    assert abs(np.mean(misses)) < 0.2
    assert 0.85 < np.std(misses) < 1.25


@pytest.mark.parametrize(
    ("catch", "right", "wrong"),
    [("catch", "negative_binomial", "poisson"), ("weight", "tweedie", "delta_lognormal")],
)
def test_quantile_residuals_are_normal_only_for_the_right_model(catch, right, wrong):
    records = simulate(count=2500)
    records["catch"] = records[catch]

    def p_value(model):
        table = sk.standardise_cpue(records, **{**MIXED, "model": model}).tables["quantile_residuals"]
        return stats.kstest(table.query("part == 'rate'")["residual"], "norm").pvalue

    assert p_value(wrong) < 1e-3 < 0.02 < p_value(right)


def test_quantile_residuals_allow_for_effects_with_few_records_and_follow_the_seed():
    random, trip = np.random.default_rng(1), np.arange(1200) // 2
    catch = np.exp(random.normal(0, 1, 600)[trip] + random.normal(0, 0.5, 1200))
    records = pd.DataFrame({"year": 2000 + trip % 3, "trip": trip, "effort": 1, "catch": catch})
    first, again, other = (
        sk.standardise_cpue(records, model="lognormal", random="trip", seed=seed).tables["quantile_residuals"]
        for seed in (1, 1, 2)
    )
    assert first["residual"].std() == approx(1, abs=0.06)  # about the modes it would be 0.75
    assert first.equals(again)
    assert not first.equals(other)


def test_the_index_has_correlated_draws_and_stands_for_a_table():
    result = sk.standardise_cpue(simulate(), **MIXED, fleet="line", draws=4000)
    logs = np.log(result.draws[[f"index[year={year}]" for year in (2000, 2004)]].to_numpy())
    assert np.diff(logs).std() == approx(
        result.tables["errors"]["sd_log_against_first_year"].iloc[-1], rel=0.05
    )
    assert list(result.tables["index"]) == ["fleet", "year", "index", "sd_log"]
    assert list(result.tables["steps"]["term"].unique()) == ["year", "block", "vessel"]


def test_candidates_score_as_they_would_alone_and_leave_the_index_be():
    records = simulate()
    rivals = {"plain": {"random": []}, "hurdle": {"model": "delta_truncated_poisson", "terms": []}}
    result, alone = (
        sk.standardise_cpue(records, **MIXED, candidates=rivals),
        sk.standardise_cpue(records, **MIXED),
    )
    table = result.tables["candidates"].set_index("model")
    assert table.index[0] == "base"
    assert index(result) == approx(index(alone))
    for name, changes in rivals.items():
        own = sk.standardise_cpue(records, **{**MIXED, **changes})
        assert table.loc[name, "delta_aic"] == approx(own.value("aic") - alone.value("aic"))
        assert list(result.tables["candidate_indices"].query("model == @name")["index"]) == approx(index(own))
    assert table["aic_weight"].sum() == approx(1)
    assert "The candidate hurdle: The catches vary" in warnings_of(result)


def test_candidates_are_compared_on_the_records_that_all_can_use():
    records = simulate()
    records.loc[records["vessel"] == 0, "catch"] = 0
    rivals = {"fixed": {"terms": ["block", "vessel"], "random": []}}
    result, kept = sk.standardise_cpue(records, **MIXED, candidates=rivals), records.query("vessel > 0")
    assert result.value("records") == len(records)
    assert f"compared on the {len(kept)} of 600 records" in warnings_of(result)
    base = result.tables["candidates"].query("model == 'base'")["aic"].item()
    assert base == approx(sk.standardise_cpue(kept, **MIXED).value("aic"))


def test_a_fixed_interaction_with_year_is_a_habitat_of_equal_areas():
    records, options = simulate(), {**MIXED, "model": "delta_truncated_negative_binomial"}
    crossed = sk.standardise_cpue(records, **options, interactions="year:block")
    summed = sk.standardise_cpue(records, **options, habitat=HABITAT.assign(area=1))
    assert crossed.tables["index"].to_numpy() == approx(summed.tables["index"].to_numpy(), rel=1e-3)
    assert crossed.value("aic") == approx(summed.value("aic"))


def test_a_gap_fails_a_fixed_interaction_and_widens_the_errors_of_a_random_one():
    records = simulate()
    records["catch"] *= 1 + 3 * ((records["year"] + records["block"]) % 2)
    gappy, options = (
        records.query("year > 2000 or block < 2"),
        {**MIXED, "random": "year:block", "habitat": HABITAT},
    )
    failed = sk.standardise_cpue(gappy, **MIXED, interactions="year:block")
    assert "index" not in failed.tables
    assert "move the interaction to `random`" in warnings_of(failed)
    whole, filled = (sk.standardise_cpue(each, **options) for each in (records, gappy))
    assert filled.tables["index"]["sd_log"][0] > 2 * whole.tables["index"]["sd_log"][0]
    assert filled.tables["blocks"].query("filled")[["year", "block"]].astype(int).to_numpy().tolist() == [
        [2000, 2]
    ]
    assert "1 of 15 year-blocks had no records" in warnings_of(filled)


def test_partial_effects_of_a_pair_are_the_cells_log_rates():
    records = simulate().assign(effort=1)
    result = sk.standardise_cpue(
        records, model="poisson", terms=["month", "block"], interactions="block:month"
    )
    cells = records.groupby(["block", "month"])
    logs = np.log(cells["catch"].sum() / cells["year"].agg(lambda years: index(result)[years - 2000].sum()))
    table = result.tables["partial_effects"]
    assert list(table["estimate"]) == approx(list(logs - np.average(logs, weights=cells.size())), abs=1e-5)
    assert set(table["term"]) == {"month:block"}
    assert "times as much as a Poisson allows" in warnings_of(result)


def test_a_flat_smooth_is_a_line_and_absent_zeros_are_named():
    records = simulate(vessel_sd=0)
    records["catch"] = np.random.default_rng(2).binomial(8, 0.2, len(records))
    options = {"model": "zero_inflated_poisson", "terms": "depth", "smooth": {"depth": "penalised"}}
    result = sk.standardise_cpue(records.assign(effort=1), **options)
    assert result.healthy
    assert result.value("smooth_df") == approx(1, abs=0.01)
    assert [check.name for check in result.health if check.status != "passed"] == ["zero_inflation"]


def test_a_slip_that_decides_a_mixed_index_is_named():
    records = simulate()
    records.loc[7, "catch"] = 900
    result = sk.standardise_cpue(records, **MIXED)
    assert {check.name for check in result.health if "(900 for" in check.message} == {
        "residuals",
        "influence",
    }


@pytest.mark.slow
def test_an_sd_that_runs_away_is_named():
    records = simulate().assign(trip=np.arange(600) // 3)
    records["catch"] = (records["weight"] + 0.1) * (records["trip"] % 2)
    result = sk.standardise_cpue(records, model="delta_gamma", random="trip")
    assert "In the presence model, effect_sd[term=trip] is over 5" in warnings_of(result)


@pytest.mark.slow
def test_every_figure_is_drawn_for_groups_and_from_a_saved_folder(tmp_path):
    simulate(count=1500).assign(coast=lambda rows: rows["vessel"] % 2).to_csv(
        tmp_path / "sets.csv", index=False
    )
    (tmp_path / "study.toml").write_text(
        """format = 1
        title = "Simulated"
        tables.sets = { file = "sets.csv" }
        [cpue.all]
        table = "sets"
        by = "coast"
        model = "delta_truncated_negative_binomial"
        terms = ["block", "month", "depth"]
        smooth = { depth = 2 }
        interactions = ["block:depth"]
        random = ["vessel"]
        candidates.inflated = { model = "zero_inflated_negative_binomial", zero_terms = ["block"], terms = [] }
        """,
        encoding="utf-8",
    )
    sk.run_study(tmp_path / "study.toml", out=tmp_path / "out")
    saved = sk.load_results(tmp_path / "out")["cpue.all"]
    for name in ("partial_effects", "random_effects", "quantile_residuals", "candidate_indices"):
        assert (tmp_path / "out" / "cpue.all" / f"{name}.png").exists()
        assert sk.plot(saved, name).axes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "quasi_poisson"}, "random: needs a likelihood"),
        ({"random": "block"}, "'block' is already in the model"),
        ({"random": ["year:block", "block:year"]}, "'block:year' is already in the model"),
        ({"random": "year:"}, "should be like"),
        ({"random": "skipper"}, "skipper"),
        (
            {"terms": "depth", "smooth": {"depth": 1}, "random": "vessel:depth"},
            "depth, which is a measurement",
        ),
        ({"terms": "depth", "smooth": {"depth": "auto"}}, 'smooth.depth: should be .* or "penalised"'),
        ({"interactions": "block"}, "two or three different terms"),
        ({"interactions": "block:month"}, "needs 'month' as a term"),
        ({"interactions": "year:block", "habitat": HABITAT}, "cannot go with `habitat`"),
        (
            {"terms": "depth", "smooth": {"depth": "penalised"}, "interactions": "year:depth"},
            "penalised smooth",
        ),
        ({"zero_terms": "block"}, "only with a zero-inflated model"),
        ({"model": "zero_inflated_poisson", "zero_terms": "depth"}, "may have 100 levels"),
        ({"model": "zero_inflated_negative_binomial", "count_unit": 0.1}, "count_unit: is used only"),
        ({"model": "truncated_poisson"}, "Use delta_truncated_poisson"),
        ({"terms": "month", "errors": "year_month"}, '"year:month"'),
        ({"average_over": "block"}, "average_over: is used only"),
        ({"candidates": {"a": {"zero_terms": "block"}}}, "candidates.a.zero_terms: is used only"),
        ({"candidates": {"base": {}}}, "candidates.base: is the name"),
        ({"candidates": {"a": {"model": "tweedie"}}}, "candidates.a.model: AIC cannot compare"),
        ({"candidates": {"a": {"model": "delta_negative_binomial"}}}, "has no AIC"),
        ({"candidates": {"a": {"terms": "vessel"}}}, "candidates.a.random: 'vessel' is already"),
        ({"candidates": {"a": {"model": "truncated_poisson"}}}, "candidates.a.model: a truncated count"),
    ],
)
def test_what_cannot_be_combined_is_refused_by_name(options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.standardise_cpue(simulate(), **{**MIXED, **options})


def test_a_mixed_fit_keeps_blas_to_one_thread(monkeypatch):
    from threadpoolctl import threadpool_info, threadpool_limits

    from sharkstock.fishery.cpue import mixed

    seen, fit = set(), mixed.fit_mixed

    def watched(model):
        seen.update(each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas")
        return fit(model)

    monkeypatch.setattr(mixed, "fit_mixed", watched)
    catch = np.random.default_rng(1).poisson(3, 60)
    records = pd.DataFrame(
        {"year": 2000 + np.arange(60) % 3, "vessel": np.arange(60) // 6, "effort": 1, "catch": catch}
    )
    with threadpool_limits(2, "blas"):
        sk.standardise_cpue(records, model="poisson", random="vessel")
    assert seen == {1}
