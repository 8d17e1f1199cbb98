"""Simulated truth is recovered from many kinds of data at once, and the diagnostics follow that model."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats
from stocks import LINE, NET, build, design, observe, stock

import sharkstock as sk
from sharkstock.core.draws import Stream
from sharkstock.population.diagnostics import aspm, drift

pytestmark = pytest.mark.slow

YEARS = np.arange(2001, 2021)
TRUTH = {
    "unfished_recruits_log": np.log(100),
    "retention_l50": 110,
    "m_adult_log_ratio": 0.3,
    "linf": 205,
    "catchability": 0.002,
}
#: Where each search begins, well away from the truth.
STARTS = dict(zip(TRUTH, [np.log(250), 95.0, 0.0, 185.0, 0.001], strict=True))
CATCH = design(year=YEARS, fleet=["net", "line"])
SAMPLED = design(year=YEARS[3::4], fleet=["net"])
DESIGN = {
    "catch": CATCH.assign(catch=np.interp(CATCH.year, [2001, 2010, 2020], [60, 220, 40])),
    "index": design(year=YEARS, fleet=["line"], month=[3, "all"]).assign(index=1.0, se=0.15),
    "discards": design(year=YEARS[::2], fleet=["net"]).assign(discard_fraction=0.2, cv=0.1),
    "lengths": SAMPLED.merge(design(part=["kept", "discarded"], length=range(40, 220, 10)), "cross").assign(
        count=20
    ),
    "ages": SAMPLED.merge(design(length=[80, 120, 160], age=range(12)), "cross").assign(count=5),
    "sizes_at_age": SAMPLED.merge(design(age=range(2, 12, 3)), "cross").assign(
        mean_length=99.0, sample_size=30
    ),
}
KEYS = {
    "catch": {"sd_log": 0.05, "estimate_f": ["net"]},
    "index": {"month": "column", "likelihood": "normal"},
    "lengths": {"part": "column", "month": "all", "tail_compression": 0.0},
    "ages": {"given_length": {"edges": [60, 100, 140]}, "month": "all", "ageing_error": {"cv": 0.1}},
    "sizes_at_age": {"month": "all"},
}


def options(values, tables):
    def from_2011(base, value):
        return {"base": base, "blocks": {"years": [2011, 2020], "value": value}}

    retention = {"form": "logistic", "l50": values["retention_l50"], "width": 30}
    return stock(
        fishing="pope",
        unfished_recruits={"log": values["unfished_recruits_log"], "times": 1000},
        growth=stock()["growth"] | {"linf": from_2011(190, values["linf"]), "plus_group": {"mortality": 0.2}},
        mortality=from_2011(0.18, {"offset_from": "base", "log_ratio": values["m_adult_log_ratio"]}),
        reproduction=stock()["reproduction"] | {"month": 3},
        fleets={
            "net": {"selectivity": NET, "retention": retention, "discard_mortality": 0.4},
            "line": {
                "selectivity": LINE,
                "catchability": {"base": values["catchability"], "trend": {"rate": 0.02}},
            },
        },
        ballpark_f={"year": 2010, "f": 0.2, "sd_log": 2},
        search="local",
        **{key: {"table": table, **KEYS.get(key, {})} for key, table in tables.items()},
    )


@pytest.fixture(scope="module")
def result():
    tables = observe(options(TRUTH, DESIGN)).simulate(np.random.default_rng(1))
    starts = {name: {"start": start} for name, start in STARTS.items()}
    return sk.fit_population(**options(starts, {key: tables[key] for key in DESIGN}))


def test_a_table_is_simulated_for_each_source_but_the_ballpark(result):
    tables = sk.simulate_population(result)
    assert tables.keys() == DESIGN.keys()
    again = build(options(TRUTH, tables))
    assert [len(each.terms) for each in again.observations] == [
        len(each.terms) for each in result._fitted.model.observations
    ]


def test_the_truth_is_recovered(result):
    assert result.healthy
    for name, truth in TRUTH.items():
        row = result.row(name)
        assert abs(row.estimate - truth) < 3 * row.se < abs(STARTS[name] - truth), name


def test_peels_forecast_each_year_of_an_index_once(result):
    checked = sk.run_diagnostics(result, checks=["retrospective", "hindcast", "runs"], peels=3)
    assert "not tested" not in set(checked.tables["verdicts"].query("check != 'runs'").status)
    by_year = result.tables["index_fit"].groupby("year")["observed"].agg(stats.gmean)
    hindcast = checked.tables["hindcast"]
    np.testing.assert_allclose(hindcast.observed, by_year)
    np.testing.assert_allclose(hindcast.previous[1:], by_year[:-1])
    assert hindcast.forecast.notna().sum() == 3


def test_the_production_model_rescales_a_catchability_that_varies(result):
    """With the index doubled only catchability should move, so the size that it implies stays."""
    fit = result._fitted
    index, *rest = fit.data.observed
    doubled = index | {name: 2 * index[name] for name in ("observed", "sd_log")}
    other = replace(fit, data=fit.data._replace(observed=(doubled, *rest)))
    (one,), (two,) = (aspm.run(each, Stream()) for each in (fit, other))
    np.testing.assert_allclose(two.tables["aspm"].aspm, one.tables["aspm"].aspm, rtol=1e-4)


def test_a_drift_in_an_index_with_normal_errors_is_the_trend_that_was_left_out(result):
    """It is sought by another optimiser, with the trend of catchability set to each value in turn."""
    fit = result._fitted
    (slot,) = (
        at for at, each in enumerate(fit.model.parameters.all) if each.quantity == "catchability_trend"
    )

    def with_trend(rate):
        fixed = np.array(fit.data.fixed)
        fixed[slot] = rate
        return fit.refit(fit.data._replace(fixed=fixed))

    best = optimize.minimize_scalar(
        lambda rate: with_trend(rate).optimum.value, bounds=(0, 0.05), options={"xatol": 1e-4}
    )
    (verdict,) = drift.run(with_trend(0), Stream())
    assert np.log1p(verdict.estimates[0]["estimate"]) == pytest.approx(best.x, abs=5e-4)
