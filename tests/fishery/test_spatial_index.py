"""The spatial index, against dense algebra written from the equations, sdmTMB, and simulated truth."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.tri import LinearTriInterpolator, Triangulation
from scipy import linalg, optimize, special, stats
from spatial_survey import YEARS, survey

import sharkstock as sk
from sharkstock.estimation.glm.design import bends

STUDY = Path(__file__).parents[2] / "validation" / "trawl_spatial.toml"
DEPTH = {"terms": ["depth"], "smooth": {"depth": 1}}
GROUPED = """
format = 1
title = "Two simulated surveys"
tables.tows = { file = "tows.csv", units = { catch = "kg" } }
tables.grid = { file = "grid.csv" }

[cpue.survey]
table = "tows"
model = "delta_gamma"
by = "region"
spatial = { grid = "grid", spacing = 15, range = 35, area_swept = 1 }

[trend.west]
index = { table = "cpue.survey", where = { region = "west" } }
"""


def column(result, quantity, name="estimate", **labels):
    rows = result.estimates[result.estimates["quantity"] == quantity]
    for label, value in labels.items():
        rows = rows[rows[label] == value]
    return rows[name].to_numpy(float)


class Dense:
    """One part of a result, rebuilt from its tables. The fields' prior is a covariance, and nothing is sparse."""

    def __init__(self, result, records, grid, part):
        vertices = result.tables["mesh_vertices"][["x", "y"]].to_numpy()
        triangles = result.tables["mesh_triangles"].to_numpy() - 1
        self.mass, self.stiffness = np.zeros(len(vertices)), np.zeros((len(vertices),) * 2)
        for corners in triangles:
            plane = np.column_stack([np.ones(3), vertices[corners]])
            area, slopes = abs(np.linalg.det(plane)) / 2, np.linalg.inv(plane)[1:]
            self.mass[corners] += area / 3
            self.stiffness[np.ix_(corners, corners)] += area * slopes.T @ slopes
        mesh = Triangulation(*vertices.T, triangles)
        hats = [LinearTriInterpolator(mesh, each) for each in np.eye(len(vertices))]

        def designs(rows):
            at, year = np.array([hat(rows.x, rows.y).filled() for hat in hats]).T, rows.year.to_numpy()
            fixed = np.column_stack([year[:, None] == YEARS, (rows.depth - low) / (high - low)])
            return fixed, np.hstack([at * (year == each)[:, None] for each in YEARS])

        low, high = records.depth.min(), records.depth.max()
        self.x, self.z = designs(records)
        self.grid_x, self.grid_z = designs(pd.concat([grid.assign(year=year) for year in YEARS]))
        self.beta = result.tables["coefficients"].query("part == @part")["estimate"].to_numpy()
        names = "range", "spatial_sd", "spatiotemporal_sd", "year_correlation"
        self.values = np.nan_to_num([np.r_[column(result, name, part=part), 0][0] for name in names])

    def prior(self, field_range, spatial_sd, yearly_sd, rho):
        """The precision of the two fields' sum."""
        kappa = 8**0.5 / field_range
        operator = kappa**2 * np.diag(self.mass) + self.stiffness
        space = operator @ np.diag(1 / self.mass) @ operator / (4 * np.pi * kappa**2)
        time = spatial_sd**2 + yearly_sd**2 * rho ** np.abs(np.subtract.outer(YEARS, YEARS))
        return np.kron(np.linalg.inv(time), space)


def laplace(prior, joint, start):
    """`joint(u)` gives a negative log-likelihood and two derivatives. Returns ln L, the mode and its Hessian."""
    mode = start
    for _ in range(50):
        value, gradient, hessian = joint(mode)
        step = np.linalg.solve(hessian + prior, gradient + prior @ mode)
        if np.abs(step).max() < 1e-11:
            break
        mode = mode - step / max(1, np.abs(step).max())
    determinants = np.linalg.slogdet(prior)[1] - np.linalg.slogdet(prior + hessian)[1]
    return determinants / 2 - value - mode @ prior @ mode / 2, mode, prior + hessian


def epsilon(prior, joint, mode, total):
    """The slope of ln ∫ exp(−f + εT) du at ε = 0. `total(u)` gives T and two derivatives."""
    step = 1e-3 / total(mode)[0]

    def tilted(by):
        return laplace(prior, lambda u: [f - by * t for f, t in zip(joint(u), total(u), strict=True)], mode)[
            0
        ]

    return (tilted(step) - tilted(-step)) / (2 * step)


@cache
def poisson_fit():
    records, grid, _ = survey()
    spatial = {"grid": grid, "years": "ar1", "spacing": 15, "area_swept": 1}
    return sk.standardise_cpue(records, model="poisson", **DEPTH, spatial=spatial), records, grid


@pytest.mark.slow
def test_the_likelihood_totals_and_errors_of_ar1_fields_with_gaps():
    result, records, grid = poisson_fit()
    dense = Dense(result, records, grid, "rate")

    def joint(u, beta=dense.beta):
        mean = records.effort.to_numpy() * np.exp(dense.x @ beta + dense.z @ u)
        value = -stats.poisson.logpmf(records.catch, mean).sum()
        return value, dense.z.T @ (mean - records.catch), dense.z.T * mean @ dense.z

    def total(u, year, beta=dense.beta):
        amounts = 25 * np.exp(dense.grid_x @ beta + dense.grid_z @ u) * dense.grid_x[:, year]
        return amounts.sum(), amounts @ dense.grid_z, dense.grid_z.T * amounts @ dense.grid_z

    prior = dense.prior(*dense.values)
    likelihood, mode, hessian = laplace(prior, joint, np.zeros(len(prior)))
    assert column(result, "log_likelihood") == pytest.approx([likelihood], abs=1e-6)
    corrected = np.array([epsilon(prior, joint, mode, lambda u, t=t: total(u, t)) for t in range(4)])
    assert column(result, "total_numbers") == pytest.approx(corrected, rel=1e-6)
    assert column(result, "index") == pytest.approx(corrected / corrected.mean(), rel=1e-6)

    def marginal(point):
        beta, values = np.split(point, [5])
        value, u, _ = laplace(dense.prior(*values), lambda u: joint(u, beta), mode)
        return np.array([value, *(np.log(total(u, t, beta)[0]) for t in range(4))])

    best = np.r_[dense.beta, dense.values]
    sizes = 2e-3 * np.r_[np.ones(5), dense.values]
    steps = np.diag(sizes)
    up, down = (np.array([marginal(best + sign * step) for step in steps]) for sign in (1, -1))
    assert np.abs(up - down)[:, 0].max() < 1e-6  # it is a maximum
    bends, curvature = up[:, 0] + down[:, 0] - 2 * likelihood, np.zeros((9, 9))
    for i, j in zip(*np.tril_indices(9), strict=True):
        both = sum(marginal(best + sign * (steps[i] + steps[j]))[0] for sign in (1, -1)) - 2 * likelihood
        curvature[i, j] = curvature[j, i] = (bends[i] + bends[j] - both) / 2
    outer, inner = (
        (up - down)[:, 1:].T / 2,
        np.array([total(mode, t)[1] / total(mode, t)[0] for t in range(4)]),
    )
    covariance = outer @ np.linalg.solve(curvature, outer.T) + inner @ np.linalg.solve(hessian, inner.T)
    assert column(result, "total_numbers", "se") == pytest.approx(
        corrected * np.diag(covariance) ** 0.5, rel=1e-4
    )
    scaling = np.eye(4) - corrected / corrected.sum()
    ours = result.tables["covariance"]["covariance"].to_numpy().reshape(4, 4)
    np.testing.assert_allclose(ours, scaling @ covariance @ scaling.T, rtol=1e-3)


@pytest.mark.slow
def test_a_delta_model_multiplies_its_parts_in_each_cell():
    records, grid, _ = survey()
    random = np.random.default_rng(2)
    present = random.random(len(records)) < special.expit(1.5 * np.log(records.expected) - 1)
    records["catch"] = present * records.expected * random.lognormal(0, 0.4, len(records))
    spatial = {"grid": grid, "spacing": 15, "area_swept": 0.01, "range": 30}
    result = sk.standardise_cpue(records, model="delta_lognormal", **DEPTH, spatial=spatial)
    rate, presence = (Dense(result, records, grid, part) for part in ("rate", "presence"))
    (variance,), caught = column(result, "dispersion"), records.catch.to_numpy()[present]
    prior = linalg.block_diag(*(part.prior(30, *part.values[1:]) for part in (rate, presence)))

    def joint(u):
        (first, second), z = np.split(u, 2), rate.z[present]
        median = (records.effort.to_numpy() * np.exp(rate.x @ rate.beta + rate.z @ first))[present]
        chance = special.expit(rate.x @ presence.beta + rate.z @ second)
        value = stats.lognorm.logpdf(caught, variance**0.5, scale=median).sum()
        value += stats.bernoulli.logpmf(present, chance).sum()
        gradient = np.r_[z.T @ np.log(median / caught) / variance, rate.z.T @ (chance - present)]
        return (
            -value,
            gradient,
            linalg.block_diag(z.T @ z / variance, rate.z.T * (chance * (1 - chance)) @ rate.z),
        )

    def total(u, year):
        (first, second), x, z = np.split(u, 2), rate.grid_x, rate.grid_z
        p = special.expit(x @ presence.beta + z @ second)
        a = 2500 * p * np.exp(x @ rate.beta + z @ first + variance / 2) * x[:, year]
        own, across, other = (z.T * (a * each) @ z for each in (1, 1 - p, (1 - p) * (1 - 2 * p)))
        return a.sum(), np.r_[a @ z, a * (1 - p) @ z], np.block([[own, across], [across, other]])

    likelihood, mode, _ = laplace(prior, joint, np.zeros(len(prior)))
    assert column(result, "log_likelihood") == pytest.approx([likelihood], abs=1e-4)
    corrected = [epsilon(prior, joint, mode, lambda u, t=t: total(u, t)) for t in range(4)]
    assert column(result, "total_biomass") == pytest.approx(corrected, rel=1e-5)


@pytest.mark.slow
def test_draws_of_the_index_have_its_covariance_and_go_with_those_of_the_totals():
    result = poisson_fit()[0]
    index, totals = (
        np.log(result.draws.filter(like=name).to_numpy()) for name in ("index[", "total_numbers[")
    )
    covariance = result.tables["covariance"]["covariance"].to_numpy().reshape(4, 4)
    np.testing.assert_allclose(np.cov(index.T), covariance, atol=0.15 * covariance.max())
    np.testing.assert_allclose(np.diff(index), np.diff(totals), atol=1e-10)
    np.testing.assert_allclose(result.tables["index"]["sd_log"], np.diag(covariance) ** 0.5)


@pytest.mark.slow
def test_intervals_cover_the_simulated_totals():
    """Year by year, the tows crowd into the south."""
    errors = []
    for seed in range(8):
        records, grid, truth = survey(seed, tows=90)
        random = np.random.default_rng(seed)
        records = records[(records.y < 30) | (random.random(len(records)) > (records.year - 2001) / 10)]
        spatial = {"grid": grid, "spacing": 10, "area_swept": 1}
        result = sk.standardise_cpue(records, model="poisson", **DEPTH, spatial=spatial)
        estimate, se = (column(result, "total_numbers", name) for name in ("estimate", "se"))
        errors += list(np.log(estimate / truth) / (se / estimate))
    assert abs(np.mean(errors)) < 0.5
    assert 0.7 < np.std(errors) < 1.4


def in_degrees(table, longitude):
    """Near the equator, where a degree is 111.32 km east and 110.57 km north."""
    east = (longitude + (table.x - 30) / 111.319 + 180) % 360 - 180
    return table.assign(longitude=east, latitude=(table.y - 30) / 110.574).drop(columns=["x", "y"])


@pytest.mark.slow
def test_the_same_survey_in_degrees_across_the_date_line():
    flat, records, grid = poisson_fit()
    mesh = {
        "vertices": in_degrees(flat.tables["mesh_vertices"], 180),
        "triangles": flat.tables["mesh_triangles"],
    }

    def fit(longitude, **more):
        spatial = {"grid": in_degrees(grid, longitude), "years": "ar1", "area_swept": 1, **more}
        return sk.standardise_cpue(in_degrees(records, longitude), model="poisson", **DEPTH, spatial=spatial)

    given, across, away = fit(180, **mesh), fit(180, spacing=15), fit(20, spacing=15)
    for quantity in ("total_numbers", "range"):
        assert column(given, quantity) == pytest.approx(column(flat, quantity), rel=1e-3)
        assert column(across, quantity) == pytest.approx(column(away, quantity), rel=1e-5)
    left, right = sk.plot(across, "maps").axes[0].get_xlim()
    assert 179.5 < left < 180 < right < 180.5


@pytest.fixture
def sdmtmb(shared):
    text = (shared / "data" / "dogfish_wcvi_trawl" / "expected_spatial.json").read_text("utf-8")
    return json.loads(text)["cutoff_5_km"]


def test_the_trawl_matches_sdmtmb_on_its_mesh(shared, sdmtmb):
    result = sk.run_study(STUDY, data=shared)["cpue.spatial"]
    caught = (pd.read_csv(shared / "data" / "dogfish_wcvi_trawl" / "dogfish.csv")["catch_weight"] > 0).sum()
    in_kg = column(result, "log_likelihood")[0] - caught * np.log(1000)
    assert in_kg == pytest.approx(sdmtmb["log_likelihood"], abs=1e-4)
    names = {"range": "range", "spatial_sd": "sigma_O", "spatiotemporal_sd": "sigma_E", "power": "tweedie_p"}
    for ours, theirs in names.items():
        assert column(result, ours) == pytest.approx([sdmtmb["parameters"][theirs]], rel=1e-4)
    totals = column(result, "total_biomass")
    assert 1000 * totals == pytest.approx(sdmtmb["total"], rel=1e-4)
    assert column(result, "total_biomass", "se") / totals == pytest.approx(sdmtmb["se_log"], rel=1e-4)


def test_on_our_own_mesh_the_trawl_index_is_within_sdmtmbs_interval(shared, sdmtmb, tmp_path):
    lines = STUDY.read_text("utf-8").splitlines()
    kept = [line for line in lines if not line.startswith(("vertices =", "triangles ="))]
    (tmp_path / "study.toml").write_text("\n".join(kept), "utf-8")
    result = sk.run_study(tmp_path / "study.toml", data=shared)["cpue.spatial"]
    assert result.healthy
    assert len(result.tables["mesh_vertices"]) != sdmtmb["vertices"]
    gaps = np.log(column(result, "index") / sdmtmb["index"]) / sdmtmb["se_log"]
    assert (np.abs(gaps) < 1.96).sum() >= 9


@pytest.mark.slow
def test_smooths_vessels_and_catchability_enter_a_lognormal_total_as_in_kriging():
    """Every effect is then normal, so a cell's mean is exp(η + φ/2) (1 + var η / 2), by generalised least squares."""
    records, grid, _ = survey()
    random = np.random.default_rng(3)
    vessel, season = random.integers(0, 8, len(records)), random.random(len(records)) < 0.3
    effects = random.normal(0, 0.5, 8)[vessel] + season * records.depth / 200 + np.sin(records.depth / 25)
    records["catch"] = records.expected * random.lognormal(effects, 0.3)
    records = records.assign(vessel=vessel, season=np.where(season, "winter", "summer"))
    records["slope"], grid["slope"] = np.cos(records.x / 7), np.cos(grid.x / 7)
    result = sk.standardise_cpue(
        records,
        model="lognormal",
        terms=["depth", "slope", "season"],
        smooth={"depth": "penalised", "slope": 1},
        interactions="slope:season",
        random="vessel",
        spatial={"grid": grid, "spacing": 15, "range": 35, "area_swept": 1, "catchability": "season"},
    )
    dense, cells = Dense(result, records, grid, "rate"), pd.concat([grid] * 4)
    curve = bends("depth", records.depth.to_numpy())
    (variance,), (vessel_sd,) = column(result, "dispersion"), column(result, "effect_sd")

    def design(rows, x, z, winter, vessels):
        fixed = np.column_stack([x, rows.slope, winter, rows.slope * winter])
        return fixed, np.hstack([curve.at(rows).matrix().toarray(), vessels, z])

    x, z = design(records, dense.x, dense.z, season, np.eye(8)[vessel])
    at = np.ones(len(cells))
    grid_x, grid_z = design(cells, dense.grid_x, dense.grid_z, season.mean() * at, np.outer(at, np.zeros(8)))
    fields, y = dense.prior(35, *dense.values[1:]), np.log(records.catch / records.effort).to_numpy()

    def given(log_smooth_sd):
        own = np.diag(np.r_[np.full(curve.width, np.exp(-2 * log_smooth_sd)), np.full(8, vessel_sd**-2)])
        prior = linalg.block_diag(own, fields)
        covariance = z @ np.linalg.solve(prior, z.T) + variance * np.eye(len(y))
        beta = np.linalg.solve(x.T @ np.linalg.solve(covariance, x), x.T @ np.linalg.solve(covariance, y))
        return -stats.multivariate_normal.logpdf(y, x @ beta, covariance), beta, prior

    _, beta, prior = given(optimize.minimize_scalar(lambda at: given(at)[0], (-1, 1), tol=1e-6).x)
    posterior = np.linalg.inv(prior + z.T @ z / variance)
    linear = grid_x @ beta + grid_z @ posterior @ z.T @ (y - x @ beta) / variance
    spread = np.sum(grid_z @ posterior * grid_z, axis=1)
    totals = (25 * np.exp(linear + variance / 2) * (1 + spread / 2)).reshape(4, -1).sum(axis=1)
    assert column(result, "smooth_df")[0] > 3
    assert column(result, "total_biomass") == pytest.approx(totals, rel=1e-5)
    np.testing.assert_allclose(result.tables["cells"]["sd_log"], spread**0.5, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "kept"),
    [
        ("zero_inflated_poisson", 0.7),
        ("delta_truncated_poisson", 0.7),
        ("truncated_poisson", 1),
        ("tweedie", 1),
    ],
)
def test_other_distributions_recover_the_total(model, kept):
    records, grid, truth = survey(tows=120, yearly_sd=0)
    records["catch"] *= records.expected.rank() % 10 < 10 * kept  # evenly among rich and poor tows
    records = records[records.catch > 0] if model == "truncated_poisson" else records
    records["catch"] *= 1 + (model == "tweedie") * np.random.default_rng(2).normal(0, 0.1, len(records))
    spatial = {"grid": grid, "spacing": 10, "area_swept": 1, "fields": "spatial"}
    result = sk.standardise_cpue(records, model=model, **DEPTH, spatial=spatial)
    totals = column(result, "total_biomass" if model == "tweedie" else "total_numbers")
    assert totals.sum() == pytest.approx(kept * truth.sum(), rel=0.1)


@pytest.mark.slow
def test_groups_take_their_own_cells_and_a_saved_study_has_maps_and_feeds_a_model(tmp_path):
    records, grid, _ = survey(tows=40, years=np.r_[1999, YEARS])
    both = [
        pd.concat([each.assign(region="west"), each.assign(region="east", x=each.x + 500)])
        for each in (records, grid)
    ]
    both[0].assign(catch=lambda t: t.catch * np.where(t.region == "east", 3, 1)).to_csv(tmp_path / "tows.csv")
    both[1].assign(area=lambda t: np.where(t.region == "east", 25, 20)).to_csv(tmp_path / "grid.csv")
    (tmp_path / "study.toml").write_text(GROUPED, "utf-8")
    results = sk.run_study(tmp_path / "study.toml", out=tmp_path / "out")
    result = results["cpue.survey"]
    east, west = (column(result, "total_biomass", region=name) for name in ("east", "west"))
    assert east == pytest.approx(3 * 1.25 * west, rel=1e-4)
    assert results["trend.west"].healthy
    pictures = {path.stem for path in (tmp_path / "out" / "cpue.survey").glob("*.png")}
    assert {"maps", "maps_2", "error_maps", "mesh"} <= pictures
    assert "west: the biomass over the grid in 2008" in (tmp_path / "out" / "report.html").read_text("utf-8")
