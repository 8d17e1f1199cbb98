"""Gillnet curves against Millar's Poisson GLM in R, and against known truth."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import sharkstock as sk
from sharkstock.core.draws import Stream
from sharkstock.core.numerics import in_numpy
from sharkstock.curves.gillnets import GILLNETS
from sharkstock.fishery.mesh_selectivity import ANALYSIS

SMALL = pd.DataFrame({"length": [60, 70, 80] * 2, "mesh": [5] * 3 + [6] * 3, "count": [9, 5, 1, 1, 6, 9]})


@pytest.fixture(scope="module")
def holt(shared, tmp_path_factory):
    out = tmp_path_factory.mktemp("gillnet")
    sk.run_study(Path(__file__).parents[2] / "validation/gillnet.toml", out=out, data=shared)
    expected = json.loads((shared / "data/gillnet_holt_sockeye/expected.json").read_text())
    return sk.load_results(out)["mesh_selectivity.nets"], expected


@pytest.mark.parametrize(
    ("model", "theirs"),
    {
        "normal_location": "norm.loc",
        "normal_scale": "norm.sca",
        "gamma": "gamma",
        "lognormal": "lognorm",
    }.items(),
)
def test_select_curves_match_r(holt, model, theirs):
    result, expected = holt[0], holt[1][theirs]
    peak = result.row("peak_length", model=model, mesh=13.5)
    assert peak.estimate == pytest.approx(expected["est"]["mode(mesh1)"], rel=1e-5)
    assert peak.se == pytest.approx(expected["se"]["mode(mesh1)"], rel=1e-2)
    assert result.row("deviance", model=model).estimate == pytest.approx(
        expected["fit"]["model_dev"], abs=1e-3
    )
    assert result.row("degrees_of_freedom").estimate == expected["fit"]["dof"]


def test_kirkwood_walker_matches_r_and_overdispersion_is_named(holt):
    result, expected = holt[0], holt[1]["kirkwood_walker"]
    for name in ("theta1", "theta2", "deviance"):
        assert result.row(name, model="kirkwood_walker").estimate == pytest.approx(expected[name], rel=1e-4)
    assert [check.status for check in result.health if check.name == "dispersion"] == ["warning"] * 5


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.sampled_from(list(GILLNETS.values())), st.floats(2, 20), st.floats(3, 20), st.floats(0.1, 10))
def test_every_curve_peaks_at_one_at_theta1_times_mesh(curve, mesh, theta1, factor):
    spread = {name: factor * trait.guess for name, trait in curve.parameters.items() if trait.guess}
    with in_numpy():
        found = curve.formula(theta1 * mesh * np.array([0.9, 1, 1.1]), mesh, theta1=theta1, **spread)
    assert found[1] == pytest.approx(1)
    assert 0 <= found[0] < found[1] > found[2] >= 0


def test_groups_with_their_own_meshes_and_effort_recover_the_truth():
    effort = pd.DataFrame({"region": [*"nnnss"], "mesh": [5, 6, 7, 5, 7], "effort": [1, 2, 8, 5, 1]})
    catch = effort.merge(pd.DataFrame({"length": range(50, 125, 5)}), how="cross")
    peak = catch["mesh"] * catch["region"].map({"n": 13, "s": 14})
    catch["count"] = (1e5 * catch.pop("effort") * np.exp(-(((catch["length"] - peak) / 12) ** 2) / 2)).round()
    result = sk.fit_mesh_selectivity(catch, effort=effort, by="region", models="normal_location")
    assert result.healthy
    for region, theta1 in {"n": 13, "s": 14}.items():
        assert result.row("theta1", region=region).estimate == pytest.approx(theta1, rel=1e-4)
        assert result.row("sd", region=region).estimate == pytest.approx(12, rel=1e-4)


def test_a_panel_that_caught_nothing_counts_in_catch_rates():
    effort = pd.DataFrame({"set": [1, 2, 3] * 2, "mesh": [5] * 3 + [6] * 3, "effort": 2})
    catch = SMALL.assign(set=[1, 2, 3, 1, 1, 2])
    result = sk.fit_mesh_selectivity(catch, effort=effort, models="gamma", intervals="bootstrap", draws=100)
    rates = np.array([[9, 5, 1], [7, 9, 0]]) / 2
    row = result.row("catch_rate", mesh=6)
    assert [row.estimate, row.se] == pytest.approx([rates[1].mean(), stats.sem(rates[1])])
    assert result.row("anova_p").estimate == pytest.approx(stats.ttest_ind(*np.log(rates + 0.25)).pvalue)
    assert result.row("theta1").lower < result.row("theta1").estimate < result.row("theta1").upper


def test_a_filter_on_the_catch_also_chooses_the_effort():
    effort = pd.DataFrame(
        {"set": [1, 1, 2, 2], "region": [*"nnss"], "mesh": [5, 6] * 2, "effort": [1, 2, 4, 8]}
    )
    options = {"table": SMALL.assign(region="n"), "effort": effort, "where": {"region": "n"}}
    (_, [experiment]), _ = ANALYSIS.check(options, Stream())
    assert experiment.panels["effort"].tolist() == [1, 2]


def test_meshes_labelled_backwards_give_an_unhealthy_fit():
    result = sk.fit_mesh_selectivity(SMALL.assign(mesh=11 - SMALL["mesh"]), models="lognormal")
    assert not result.healthy
    assert sk.plot(result).axes


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (SMALL.assign(effort=2), {}, "Give a table of mesh and effort"),
        (SMALL, {"effort": pd.DataFrame({"mesh": [5, 7], "effort": 1})}, "row 3.*Add its effort"),
        (SMALL, {"effort": pd.DataFrame({"mesh": [5, 6, 6], "effort": 1})}, "repeats row 1"),
        (SMALL.assign(mesh=5), {}, "two meshes"),
        (SMALL.assign(count=0), {}, "two meshes"),
        (SMALL, {"by": "mesh"}, "Choose another column"),
    ],
)
def test_bad_input_is_refused(table, options, words):
    with pytest.raises(sk.InputError, match=words):
        sk.fit_mesh_selectivity(table, **options)


@pytest.mark.parametrize(
    ("in_catch", "in_effort"), [("Area", "Area"), ("Area", "region"), ("region", "Area")]
)
def test_a_filter_finds_the_effort_by_header_or_name(tmp_path, in_catch, in_effort):
    def saved(table, header):
        table.rename(columns={"region": header}).to_csv(tmp_path / "table.csv", index=False)
        return sk.read_table(tmp_path / "table.csv", columns={"region": header})

    effort = pd.DataFrame(
        {"set": [1, 1, 2, 2], "region": [*"nnss"], "mesh": [5, 6] * 2, "effort": [1, 2, 4, 8]}
    )
    options = {"table": saved(SMALL.assign(region="n"), in_catch), "effort": saved(effort, in_effort)}
    (_, [experiment]), _ = ANALYSIS.check({**options, "where": {in_catch: "n"}}, Stream())
    assert experiment.panels["effort"].tolist() == [1, 2]


def test_sets_that_may_not_be_a_groups_own_are_warned_of():
    parts = [(1, "x", "n"), (1, "y", "n"), (2, "x", "s")]
    table = pd.concat(
        SMALL.assign(set=each, species=species, region=region) for each, species, region in parts
    )
    effort = pd.DataFrame({"set": [1, 1, 2, 2], "mesh": [5, 6] * 2, "effort": 1})

    def warnings(**options):
        return ANALYSIS.check({"table": table, **options}, Stream())[1]

    assert warnings(by="species")[0].startswith("y has no row in 1 of the table's sets")
    assert "too high" in warnings(where={"species": "y"})[0]
    assert warnings(by="region", effort=effort)[0].startswith("n counts 1 sets of other groups")
    assert not warnings(by="region") + warnings(by="species", effort=effort)
    assert not warnings(by="region", effort=effort.assign(region=[*"nnss"]))
