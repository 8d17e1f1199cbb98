"""Meshes, projections and the Matérn field, against geometry and closed forms."""

import numpy as np
import pytest
from geographiclib.geodesic import Geodesic
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, special
from scipy.sparse.linalg import spsolve

from sharkstock.fishery.spatial.matern import Matern, Years
from sharkstock.fishery.spatial.mesh import Mesh
from sharkstock.fishery.spatial.meshing import build_mesh, covering_vertices, usual_spacing
from sharkstock.fishery.spatial.surfaces import Globe, Plane, unwrapped


def scattered(count, low, high, seed=1):
    return np.random.default_rng(seed).uniform(low, high, (count, 2))


def dense(matrix, values):
    return sparse.coo_array((values, (matrix.rows, matrix.columns))).toarray()


def test_finite_elements_of_a_right_triangle():
    mesh = Mesh(Plane(), np.array([[0.0, 0], [3, 0], [0, 3]]), np.array([[0, 2, 1]]))
    np.testing.assert_allclose(mesh.mass(), 1.5)
    np.testing.assert_allclose(2 * mesh.stiffness().toarray(), [[2, -1, -1], [-1, 1, 0], [-1, 0, 1]])
    placed = mesh.place(np.array([[1, 0.5], [1.5, 1.5], [1.6, 1.6], [-0.1, 1]]))
    assert placed.inside.tolist() == [True, True, False, False]
    np.testing.assert_allclose(placed.weights[[0, 2]], [[1 / 2, 1 / 6, 1 / 3], [0, 0, 0]])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 60), st.floats(3, 40), st.floats(0, 1), st.integers(0, 100))
def test_an_automatic_mesh_holds_every_position_in_a_fine_triangle_with_a_margin(count, spacing, thin, seed):
    points = scattered(count, 0, 100, seed) * [1, thin] + [700, 5300]
    mesh = build_mesh(Plane(), points, spacing)
    placed = mesh.place(points)
    np.testing.assert_allclose((mesh.vertices[placed.corners] * placed.weights[..., None]).sum(1), points)
    assert mesh.resolution(placed) == pytest.approx(spacing)
    around = 3 * spacing * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    assert mesh.place((points[:, None] + around).reshape(-1, 2)).inside.all()
    assert (mesh.areas / (mesh.edges**2).sum(axis=2).max(axis=1)).min() > 0.05  # no slivers


def test_a_mesh_does_not_depend_on_the_order_of_the_rows():
    points = scattered(200, 0, 100)
    first, second = (build_mesh(Plane(), each, 9) for each in (points, points[::-1]))
    np.testing.assert_array_equal(first.vertices[first.triangles], second.vertices[second.triangles])


@pytest.mark.parametrize(("records", "most"), [(40, 60), (400, 200), (5000, 400)])
def test_the_usual_spacing_follows_the_number_of_records(records, most):
    fished, cells = scattered(records, 0, 100), scattered(2000, 0, 100, 2)
    spacing = usual_spacing(Plane(), fished, cells)
    chosen, finer = (covering_vertices(Plane(), np.vstack([fished, cells]), spacing * k) for k in (1, 0.9))
    assert chosen <= most < finer


@pytest.mark.parametrize(
    ("low", "high", "spacing"),
    [([176, -45], [184, -40], 60), ([-180, 84], [180, 90], 150), ([120, -40], [260, 50], 900)],
    ids=["date line", "pole", "Pacific"],
)
def test_a_mesh_in_degrees_has_the_distances_of_the_ellipsoid(low, high, spacing):
    points = scattered(400, low, high)
    points[:, 0] = (points[:, 0] + 180) % 360 - 180
    globe = Globe.around(points)
    np.testing.assert_allclose(globe.positions(globe.flat(points)), points, atol=1e-8)
    mesh = build_mesh(globe, points, spacing)
    placed = mesh.place(points)
    assert placed.inside.all()
    assert len(mesh.vertices) < 1000
    for triangle in placed.triangle[:40]:
        _, second, third = mesh.vertices[mesh.triangles[triangle], ::-1]
        km = Geodesic.WGS84.Inverse(*second, *third)["s12"] / 1000
        assert np.linalg.norm(mesh.edges[triangle, 0]) == pytest.approx(km, rel=1e-3)


def test_longitudes_run_on_across_the_date_line_and_across_greenwich():
    np.testing.assert_allclose(unwrapped(np.array([179.0, -179, 178])), [179, 181, 178])
    np.testing.assert_allclose(unwrapped(np.array([359.0, 1, -2])), [-1, 1, -2])


def test_the_covariance_tends_to_the_matern_as_the_mesh_is_refined():
    errors = []
    for spacing in (2, 1):
        mesh = build_mesh(Plane(), scattered(12000, -25, 25), spacing)
        matern, middle = Matern(mesh), np.linalg.norm(mesh.vertices, axis=1).argmin()
        precision = sparse.csc_array((matern.precision(np.log(20)).values, (matern.rows, matern.columns)))
        covariance = spsolve(precision, np.arange(matern.size) == middle)
        scaled = np.linalg.norm(mesh.vertices - mesh.vertices[middle], axis=1) * 8**0.5 / 20 + 1e-9
        errors.append(np.abs(covariance - scaled * special.k1(scaled))[scaled < 3].max())
    assert errors[1] < min(0.02, errors[0] / 2)


@pytest.mark.parametrize(
    ("years", "rho"), [([2004, 2006, 2008, 2011, 2012], 0.7), ([1, 2, 5], -0.6), ([2004, 2006, 2012], 0.8)]
)
def test_years_are_correlated_by_the_time_between_them(years, rho):
    series = Years(np.array(years), linked=True)
    lower = dense(series, series.precision(rho**series.step).values)
    covariance = np.linalg.inv(lower + np.tril(lower, -1).T)
    np.testing.assert_allclose(covariance, rho ** np.abs(np.subtract.outer(years, years)))
