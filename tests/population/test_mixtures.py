"""A mix that no report used: two species with tags, aged samples, effort and self-weighting lengths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from stocks import NET, YEARS, build, design, evaluate, mixed_fishery, problems, stock

import sharkstock as sk
from sharkstock.core.numerics import jax

POPULATIONS = mixed_fishery()["populations"][["region", "species"]]
SEXES = ["female", "male"]
TYPES = {"dart": {"shedding": 0.2, "reporting": 0.7}}


def for_each_population(**axes):
    return POPULATIONS.merge(design(**axes), "cross")


def designs():
    releases = for_each_population(year=[2000, 2010], sex=SEXES, age=[4, 8]).assign(released=300)
    return {
        "tags": {
            "table": releases,
            "recaptures": for_each_population(year=range(2000, 2021)).assign(recaptures=0),
            "types": TYPES,
            "reporting_by_year": {2011: 0.5},
        },
        "effort": {
            "table": design(year=YEARS, region=["north", "south"], fleet=["net"]).assign(effort=1.0),
            "sd_log": 0.1,
            "form": "power",
            "power": 0.6,
        },
        "lengths": {
            "table": for_each_population(year=YEARS[5::6], fleet=["net"], length=range(50, 200, 10)).assign(
                count=40
            ),
            "likelihood": "dirichlet_multinomial",
            "theta": 0.5,
        },
        "ages": {
            "table": for_each_population(year=[2015], fleet=["line"], sex=SEXES, age=range(1, 16)).assign(
                count=10
            ),
            "ageing_error": {"cv": 0.1},
        },
        "species_compositions": {
            "table": for_each_population(year=[2005, 2015], fleet=["net"]).assign(count=100)[:4]
        },
    }


@pytest.mark.slow
@pytest.mark.long
def test_truth_is_recovered_and_competition_is_detected():
    data = designs()
    simulated = sk.simulate_population(sk.fit_population(**mixed_fishery(**data)), seed=2)
    for source, table in simulated.items():
        data[source]["recaptures" if source == "tags" else "table"] = table
    data["effort"] |= {"power": "estimate", "compare_forms": True}
    data["lengths"]["theta"] = "estimate"
    result = sk.fit_population(**mixed_fishery(**data, unfished_recruits="estimate", mortality="estimate"))
    assert result.healthy
    truths = [
        (result.row("unfished_recruits", species="small", region="north"), 2e5),
        (result.row("unfished_recruits", species="large", region="south"), 5e4),
        (result.row("m_adult", species="small"), 0.22),
        (result.row("m_adult", species="large"), 0.15),
        (result.row("effort_power"), 0.6),
        (result.row("length_theta"), 0.5),
    ]
    for row, true in truths:
        assert abs(row.estimate - true) < 3 * row.se < 0.5 * true
    forms = result.tables["effort_forms"].set_index("form")
    assert forms.p_value["power"] < 1e-6
    assert forms.estimate["power"] == pytest.approx(result.row("effort_power").estimate, rel=1e-5)
    assert forms.negative_log_likelihood["power"] == pytest.approx(result._fitted.optimum.value)
    assert forms.negative_log_likelihood.idxmin() == "power"
    # Under competition, a drift in catchability is not the same drift in effort.
    fit = result._fitted
    place = [each.source for each in fit.model.observations].index("effort")
    observed, years = list(fit.data.observed), fit.model.observations[place].rows["year"].to_numpy()
    observed[place] = observed[place] | {
        "observed": observed[place]["observed"] / 1.05 ** ((years - years.mean()) / 0.6)
    }
    drifting = replace(result, _fitted=fit.refit(fit.data._replace(observed=tuple(observed))))
    row = sk.run_diagnostics(drifting, checks="drift").row("catchability_drift")
    assert row.estimate == pytest.approx(0.05, abs=0.015)


def expected_of(options):
    model = build(options)
    data = model.data()
    found = evaluate(model, lambda history: (model.expected(history, data)[0], history.years))
    return model.observations[0], *jax.device_get(found)


def test_tags_under_continuous_fishing_follow_baranov():
    tags = {
        "table": pd.DataFrame(
            {"year": [2000], "sex": "F", "age": 5, "released": 1000, "early_recaptures": 14}
        ),
        "recaptures": design(year=[2000, 2001]).assign(recaptures=0),
        "types": TYPES,
        "reporting_by_year": {2001: 0.5},
    }
    catch = design(year=YEARS).assign(catch=300.0)
    _, expected, years = expected_of(stock(tags=tags, catch=catch, fleets={"net": {"selectivity": 1}}))
    first, second = years.f[9:11, 0, 0]
    caught = [980 * first * -np.expm1(-(first + 0.38) / 2) / (first + 0.38)]
    caught.append(980 * np.exp(-(first + 0.38) / 2) * second * -np.expm1(-second - 0.38) / (second + 0.38))
    np.testing.assert_allclose(expected["recaptures"], np.array(caught) * [0.7, 0.35])


def test_individual_tags_become_counts_after_their_mixing_period():
    individuals = pd.DataFrame(
        {
            "release_date": ["2018-03-01", "2018-03-01", "2018-12-20", "2019-05-05", "2019-05-05"],
            "recapture_date": ["2018-03-20", "2020-01-15", "2019-01-10", None, "2023-01-01"],
            "sex": "F",
            "length": [131, 131, 97, 97, 97],  # the mean lengths at ages 5.5 and 2.5
        }
    )
    tags = build(stock(tags={"table": individuals, "mixing_days": 30, "types": TYPES})).observations[0]
    assert tags.as_table(tags.data).set_index("year").recaptures.to_dict() == {2018: 0, 2019: 0, 2020: 1}
    assert tags.data["released"][:2, 0, 0, 0, [2, 5]].tolist() == [[1, 2], [2, 0]]
    assert tags.data["early_recaptures"][:2, 0, 0, 0, [2, 5]].tolist() == [[1, 1], [0, 0]]
    backwards = individuals.assign(recapture_date="2001-01-01")
    assert "before the release" in problems(tags={"table": backwards, "mixing_days": 0, "types": TYPES})


def test_ageing_error_spreads_each_age_by_the_normal():
    table = design(year=[2000], fleet=["net"], age=range(0, 13)).assign(count=1)
    fleets = {"net": {"selectivity": NET, "min_age": 6, "max_age": 6}, "line": {"selectivity": 1}}
    ages = {"table": table, "ageing_error": {"sd": 0.5, "cv": 0.1, "bias": -0.1}}
    _, expected, _ = expected_of(stock(ages=ages, fleets=fleets))
    edges = [-np.inf, *np.arange(12) + 0.5, np.inf]
    np.testing.assert_allclose(
        expected["shares"][0, :13], np.diff(stats.norm.cdf(edges, 5.4, 1.1)), atol=1e-12
    )


def test_the_dirichlet_multinomial_is_scipys():
    table = design(year=[2000], fleet=["net"], length=range(60, 160, 20)).assign(count=[0, 7, 12, 3, 8])
    _, expected, _ = expected_of(
        stock(lengths={"table": table, "likelihood": "dirichlet_multinomial", "theta": 0.4})
    )
    reference = stats.dirichlet_multinomial.logpmf(table["count"], 12 * expected["shares"][0, :5], 30)
    assert expected["terms"][0] == pytest.approx(-reference)


def test_impossible_mixtures_are_refused():
    data = designs()
    ragged = data["species_compositions"] | {"likelihood": "ragged"}
    assert "no minimum" in problems(**mixed_fishery(species_compositions=ragged))
    absent = data["lengths"]["table"].assign(region="south")[:75]
    assert "no population in this region" in problems(**mixed_fishery(lengths=absent))
    early = data["tags"] | {"recaptures": for_each_population(year=[1995]).assign(recaptures=1)}
    assert "no such tag was at large" in problems(**mixed_fishery(tags=early))
    only_small = [{"where": {"species": "small"}, **NET}]
    fleets = {"net": {"selectivity": only_small}, "line": {"selectivity": NET}}
    assert "gives large 0 curves" in problems(**mixed_fishery(fleets=fleets))
