"""The searches inside a model, and the curvature that guides a fit, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sharkstock.core.numerics import jax, jnp
from sharkstock.estimation.curvature import bfgs_update
from sharkstock.estimation.health import covariance_root
from sharkstock.estimation.optimiser import minimise
from sharkstock.estimation.roots import peak, solve
from sharkstock.estimation.search import StockSizes, search


def test_a_peak_is_found_whether_smooth_at_a_cliff_or_at_a_limit():
    def heights(x):
        return jnp.stack([(x * jnp.exp(-x / 0.7))[0], jnp.where(x < 1.3, x, 0)[1], x[2], 0 * x[3]])

    found = peak(heights, np.full(4, 0.01), np.full(4, 9.0))
    np.testing.assert_allclose(found, [0.7, 1.3, 9, 0.01], atol=1e-8)


def test_a_smooth_peak_can_be_differenced():
    tops = 0.7 + np.array([0, 1e-7])
    found = peak(lambda x: x * jnp.exp(-x / tops), np.full(2, 0.01), np.full(2, 9.0))
    assert np.diff(found)[0] == pytest.approx(1e-7, rel=1e-3)


def test_a_root_has_its_derivative_and_none_at_a_limit():
    def root(target):
        return solve(lambda x: jnp.exp(x) - target, jnp.zeros(2), -3, 3)

    found, slope = jax.jvp(root, (np.array([2.0, 100.0]),), (np.ones(2),))
    np.testing.assert_allclose([found, slope], [[np.log(2), 3], [0.5, 0]], rtol=1e-10)


@given(st.integers(0, 10**6), st.sampled_from([-1, 0.01, 0.6, 1, 30]))
def test_corrected_curvature_stays_positive_and_explains_a_move_that_it_can(seed, bend):
    generator = np.random.default_rng(seed)
    root, moved = generator.normal(size=(4, 4)), generator.normal(size=4)
    curvature = root @ root.T + np.eye(4)
    turned = bend * curvature @ moved + 0.01 * np.linalg.norm(moved) * generator.normal(size=4)
    bfgs_update(curvature, moved, turned)
    assert np.linalg.eigvalsh(curvature).min() > 0
    if bend > 0.5:
        np.testing.assert_allclose(curvature @ moved, turned, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("flattest", [1, 1e-6], ids=["one-sided will do", "it will not"])
def test_standard_errors_are_good_to_four_figures_however_correlated(flattest):
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(12, 12)))[0]
    bends = np.geomspace(flattest, 100, 12)

    def objective(position):
        along = turn.T @ position
        return bends @ (np.exp(along) - along), turn @ (bends * np.expm1(along))

    found = minimise(objective, turn[:, -1] / 2, np.full(12, -np.inf), np.full(12, np.inf))
    variances = np.diag(np.linalg.inv(found.hessian))
    np.testing.assert_allclose(variances, turn**2 @ (np.exp(-turn.T @ found.position) / bends), rtol=2e-4)


@pytest.mark.parametrize("count", [4, 12])
@pytest.mark.parametrize("steepness", [1, 2, 5])
def test_a_curved_ridge_has_no_standard_errors(count, steepness):
    """Only the sum of two values is known, and the error of differences must not pass for information."""

    def objective(position):
        parts, rest = np.exp(steepness * position[:2]), position[2:]
        miss = parts.sum() - 2
        return 100 * miss**2 + rest @ rest, np.r_[200 * miss * steepness * parts, 2 * rest]

    start, unbounded = np.r_[0.3, -0.2, np.full(count - 2, 0.2)], np.full(count, np.inf)
    assert covariance_root(minimise(objective, start, -unbounded, unbounded)) is None


def test_a_restart_stops_as_it_reaches_a_known_optimum_but_not_a_better_one_elsewhere():
    calls = []

    def two_wells(x):
        calls.append(x)
        return (x[0] ** 2 - 1) ** 2 + 0.1 * x[0] + x[1] ** 2, np.array(
            [4 * x[0] * (x[0] ** 2 - 1) + 0.1, 2 * x[1]]
        )

    limits = np.full(2, -3.0), np.full(2, 3.0)
    found = search(two_wells, np.array([0.2, 1.0]), *limits, StockSizes(), in_doubt=lambda _: True)
    assert found.best.position[0] < -1
    assert [each.position[0] > 0.9 for each in found.others] == [True]
    all_ten = len(calls)
    calls.clear()
    search(two_wells, np.array([0.2, 1.0]), *limits, StockSizes())
    assert all_ten < 6 * len(calls)
