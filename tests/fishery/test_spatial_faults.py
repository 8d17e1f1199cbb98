"""What a spatial index refuses, and what it warns of."""

import numpy as np
import pandas as pd
import pytest
from spatial_survey import YEARS, survey

import sharkstock as sk
from sharkstock.core.errors import Problems
from sharkstock.core.settings import parse
from sharkstock.fishery.cpue.analysis import ANALYSIS
from sharkstock.fishery.spatial.grid import CELL_AREA

RECORDS, GRID, _ = survey(tows=40)
OPTIONS = {"model": "poisson", "terms": ["depth"], "smooth": {"depth": 1}}
VERTICES = pd.DataFrame({"vertex": [1, 2, 3, 4], "x": [0, 60, 60, 0], "y": [0, 0, 60, 60]})
TRIANGLES = pd.DataFrame([[1, 2, 3], [1, 3, 4]], columns=["vertex_1", "vertex_2", "vertex_3"])
MESH = {"vertices": VERTICES, "triangles": TRIANGLES}


def prepared(records=RECORDS, options=None, **spatial):
    """The domain and the warnings of checking, with nothing fitted."""
    options, problems = {"table": records, **OPTIONS, **(options or {})}, Problems()
    found = ANALYSIS.prepare(
        parse(ANALYSIS.settings, {**options, "spatial": {"grid": GRID, **spatial}}), problems
    )
    problems.raise_any()
    return found.domains[0], " ".join(problems.warnings)


def fit(records=RECORDS, options=None, **spatial):
    spatial = {"grid": GRID, "spacing": 15, "area_swept": 1, **spatial}
    return sk.standardise_cpue(records, **OPTIONS | (options or {}), spatial=spatial)


def warned(result, name):
    return " ".join(each.message for each in result.health if each.name == name and each.status != "passed")


def with_row(table, *values):
    return pd.concat([table, pd.DataFrame([values], columns=table.columns)], ignore_index=True)


def in_degrees(table):
    return table.assign(longitude=table.x / 100, latitude=table.y / 100 + 60).drop(columns=["x", "y"])


DEGREES, CROWDED = in_degrees(GRID), pd.concat([GRID.assign(x=GRID.x + k / 100) for k in range(50)])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"options": {"model": "quasi_poisson"}}, "spatial: needs a likelihood"),
        ({"options": {"model": "zero_inflated_poisson", "zero_terms": "depth"}}, "zero_terms: cannot go with"),
        ({"options": {"random": "zone"}, "records": RECORDS.assign(zone=1), "grid": GRID.assign(zone=1)}, "their place"),
        ({"options": {"terms": ["depth", "x"]}}, "x is a position"),
        ({"fields": "spatial", "years": "ar1"}, "years: applies to the spatiotemporal"),
        ({"fields": []}, "fields: should list"),
        ({"vertices": VERTICES}, "triangles: is required"),
        ({**MESH, "spacing": 5}, "spacing: applies to the automatic mesh"),
        ({"spacing": 0.001, "grid": CROWDED, "cell_area": 1}, "the limit is 60,000"),
        ({"catchability": "vessel"}, "'vessel' is not in the model"),
        ({"grid": GRID.drop(columns="depth")}, "has no column 'depth'.*spatial.catchability"),
        ({"grid": GRID.assign(depth=GRID.depth.where(GRID.index != 7))}, "grid, row 7, column depth: is blank"),
        ({"grid": pd.concat([GRID, GRID[:1]], ignore_index=True)}, "row 144: repeats row 0"),
        ({"grid": DEGREES}, "table has x and y; grid has longitude and latitude"),
        ({"grid": GRID.assign(y=1000 * GRID.y)}, "column y: reaches 57,500, which cannot be km"),
        ({"grid": GRID.assign(area=25), "cell_area": 25}, "cell_area: is also given"),
        ({"grid": RECORDS[["x", "y", "depth"]]}, "cell_area: is required"),
        ({"grid": GRID.assign(x=GRID.x + GRID.y % 10 / 2)}, "cell_area: is required"),
        ({"grid": GRID.assign(year=2001)}, "has no cell in 2003, 2004, 2008"),
        ({"records": RECORDS.assign(x=1.0, y=2.0)}, "at least 10 different positions"),
        ({"records": in_degrees(RECORDS).assign(latitude=6030), "grid": DEGREES}, "in decimal degrees"),
        ({"records": in_degrees(RECORDS).assign(longitude=RECORDS.x, latitude=-80), "grid": DEGREES}, "over 120°"),
        ({**MESH, "records": RECORDS.assign(x=RECORDS.x.where(RECORDS.index != 5, 61))}, "row 5: lies outside the mesh"),
        ({**MESH, "grid": GRID.assign(x=GRID.x + 10)}, "24 cells of grid, with 16.7% of its area, lie outside"),
        ({**MESH, "triangles": TRIANGLES - 1}, "row 0, column vertex_1: is not a `vertex`"),
        ({**MESH, "triangles": with_row(TRIANGLES, 1, 2, 2)}, "row 2: has no area"),
        ({**MESH, "triangles": with_row(TRIANGLES, 3, 2, 1)}, "row 2: overlaps"),
        ({**MESH, "vertices": with_row(VERTICES, 4, 9, 9)}, "row 4: repeats row 3"),
    ],
)  # fmt: skip
def test_refusals(given, message):
    with pytest.raises(sk.InputError, match=message):
        prepared(**given)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (
            {**MESH, "grid": with_row(GRID, 62.5, 2.5, 100)},
            "0.7% of its area, lie outside the mesh (row 144)",
        ),
        ({**MESH, "vertices": with_row(VERTICES, 5, 9, 9)}, "they are in no triangle"),
        (MESH, "lie in only 2 of the mesh's triangles"),
        ({"cell_area": 2500}, "100 times the area that their spacing implies (25 km²)"),
        ({"grid": pd.concat([GRID[year - 2001 :].assign(year=year) for year in YEARS])}, "3,425 km² in 2008"),
    ],
)
def test_warnings_before_fitting(given, message):
    assert message in prepared(**given)[1]


def test_a_sound_survey_has_no_warning_and_its_cells_get_their_areas():
    domain, warnings = prepared()
    assert not warnings
    np.testing.assert_allclose(domain.grid[CELL_AREA], 25)


def test_cells_of_equal_degrees_have_the_areas_of_the_ellipsoid():
    from geographiclib.geodesic import Geodesic

    grid = prepared(in_degrees(RECORDS), grid=in_degrees(GRID))[0].grid
    for cell in (grid.iloc[0], grid.iloc[-1]):
        polygon = Geodesic.WGS84.Polygon()
        for east, north in 0.025 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]):
            polygon.AddPoint(cell["latitude"] + north, cell["longitude"] + east)
        assert cell[CELL_AREA] == pytest.approx(polygon.Compute()[2] / 1e6, rel=1e-5)


def test_positions_in_metres_are_read_by_their_units(tmp_path):
    GRID.assign(x=1000 * GRID.x, y=1000 * GRID.y).to_csv(tmp_path / "grid.csv", index=False)
    domain = prepared(grid=sk.read_table(tmp_path / "grid.csv", units={"x": "m", "y": "m"}))[0]
    np.testing.assert_allclose(domain.positions(domain.grid), GRID[["x", "y"]])


def test_a_field_whose_sd_goes_to_zero_is_named_and_the_index_is_the_glms():
    records = survey(2, spatial_sd=0, yearly_sd=0)[0]
    result, plain = fit(records), sk.standardise_cpue(records, **OPTIONS)
    assert "spatial_sd, spatiotemporal_sd went to zero" in warned(result, "variances")
    pd.testing.assert_frame_equal(result.tables["index"], plain.tables["index"], rtol=1e-3)


@pytest.mark.slow
def test_a_range_below_the_meshs_resolution_is_named():
    assert "below the mesh's resolution" in warned(fit(survey(field_range=10)[0]), "mesh")
    assert not warned(fit(range=31), "mesh")


@pytest.mark.slow
def test_a_grid_beyond_the_records_is_named():
    sound = fit(range=31)
    assert not any(warned(sound, name) for name in ("grid", "extrapolation", "bias_correction", "peaks"))
    result = fit(RECORDS[(RECORDS.year != 2004) | (RECORDS.y < 20)], range=31)
    assert "% in 2004. " in warned(result, "grid")
    assert "2003" not in warned(result, "grid")
    assert "depth is outside" in warned(fit(grid=GRID.assign(depth=-GRID.depth), range=31), "extrapolation")


@pytest.mark.slow
def test_a_large_correction_and_a_peak_above_every_record_are_named():
    records = survey(tows=40, spatial_sd=2)[0]
    result = fit(records, grid=GRID.assign(y=GRID.y + 100), range=35)
    assert "the corrected total is rough" in warned(result, "bias_correction")
    great = RECORDS.assign(catch=RECORDS.catch.where(RECORDS.index != 50, 20_000))
    assert "% in 2003" in warned(fit(great, range=35), "peaks")


@pytest.mark.slow
def test_cells_of_a_level_with_no_catch_count_as_zero():
    records, grid = (each.assign(zone=np.where(each.y > 50, "north", "south")) for each in (RECORDS, GRID))
    records["catch"] *= records.zone == "south"
    options = {"terms": ["depth", "zone"]}
    result = fit(records, options, grid=grid, fields="spatial", range=31)
    assert "24 cells of the grid, with 16.7% of its area, count as zero" in " ".join(result.warnings)
    assert result.tables["cells"]["y"].max() < 50
    barren = fit(records, options, grid=grid[grid.y > 50], fields="spatial", range=31)
    assert "no cell has a level with a catch" in warned(barren, "grid")
    assert "index" not in barren.tables


def lattice(side, west=0, east=60):
    cells = [(x, y) for x in np.arange(west + side / 2, east, side) for y in np.arange(side / 2, 60, side)]
    return pd.DataFrame(cells, columns=["x", "y"]).assign(depth=100)


def test_coarse_cells_do_not_take_the_area_of_fine_ones():
    with pytest.raises(sk.InputError, match="cell_area: is required"):
        prepared(grid=pd.concat([lattice(2, east=42), lattice(6, west=42)], ignore_index=True))
    grids = [lattice(6 if year == 2001 else 2).assign(year=year) for year in YEARS]
    grid = prepared(grid=pd.concat(grids, ignore_index=True))[0].grid
    np.testing.assert_allclose(grid.groupby("year")[CELL_AREA].sum(), 60**2)


def test_an_area_swept_is_refused_for_an_effort_that_was_converted(tmp_path):
    RECORDS.to_csv(tmp_path / "tows.csv", index=False)
    with pytest.raises(sk.InputError, match=r"area_swept: .* converts effort to cm"):
        prepared(sk.read_table(tmp_path / "tows.csv", units={"effort": "m"}), area_swept=1e-5)


def fit_quickly(records, options, catchability, grid=GRID):
    options = {"smooth": {}, **options}
    return fit(records, options, grid=grid, fields="spatial", range=35, spacing=30, catchability=catchability)


def test_areas_with_vessels_of_their_own_give_no_total():
    records, grid = (each.assign(zone=each.x // 30) for each in (RECORDS, GRID))
    result = fit_quickly(records.assign(vessel=records.zone), {"terms": ["zone", "vessel"]}, "vessel", grid)
    assert "Two terms are confounded" in warned(result, "identified")
    assert "total_numbers" not in set(result.estimates["quantity"])


def test_crossed_catchability_is_held_at_its_mean_as_one_factor_would_be():
    rig = RECORDS.index % 3
    records = RECORDS.assign(rig=rig, vessel=rig // 2, gear=rig % 2, catch=RECORDS.catch * (1 + 2 * rig))
    pair = ["vessel", "gear"]
    crossed = fit_quickly(records, {"terms": pair, "interactions": "vessel:gear"}, pair)
    single = fit_quickly(records, {"terms": ["rig"]}, "rig")
    totals = [each.row("total_numbers", year=2001)[["estimate", "se"]].tolist() for each in (crossed, single)]
    assert totals[0] == pytest.approx(totals[1], rel=1e-3)


def test_a_vessel_that_never_missed_does_not_decide_a_delta_models_total():
    records = RECORDS.assign(catch=RECORDS.catch * (RECORDS.index % 3 > 0), vessel="usual")
    options = {"model": "delta_gamma", "terms": ["vessel"]}
    without = fit_quickly(records, options, "vessel").row("total_biomass", year=2001)
    records.loc[records.index[records.catch > 0][::8], "vessel"] = "lucky"
    lucky = fit_quickly(records, options, "vessel").row("total_biomass", year=2001)
    assert lucky["estimate"] < without["estimate"] * 1.05
    assert lucky["upper"] / lucky["lower"] == pytest.approx(without["upper"] / without["lower"], rel=0.2)


def test_a_logbook_passes_on_the_units_of_its_positions_and_depths(tmp_path):
    def read(table):
        table.assign(x=1000 * table.x, y=1000 * table.y).to_csv(tmp_path / "table.csv", index=False)
        return sk.read_table(tmp_path / "table.csv", units=dict.fromkeys(["x", "y", "depth"], "m"))

    logbook = sk.clean_logbook(read(RECORDS), keep=["x", "y", "depth"])
    domain = prepared(logbook, grid=read(GRID))[0]
    np.testing.assert_allclose(domain.mesh.vertices, prepared()[0].mesh.vertices, atol=1e-6)
    with pytest.raises(sk.InputError, match="depth: has its `units` declared in only one"):
        prepared(logbook)
