"""The sparse factorisation, against NumPy's dense algebra."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from sharkstock.estimation.sparse.cholesky import NotPositiveDefinite, Pattern


def lattice(side):
    line = sparse.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    operator = sparse.kronsum(line, line)
    return operator @ operator


def grouped(*codes):
    design = sparse.hstack([sparse.csr_array((np.ones(len(c)), (np.arange(len(c)), c))) for c in codes])
    weights = sparse.diags_array(np.random.default_rng(1).uniform(0.5, 2, design.shape[0]))
    return design.T @ weights @ design + sparse.eye_array(design.shape[1])


TRIPS = np.random.default_rng(2).integers(0, 300, 900)
MATRICES = {
    "one number": sparse.csr_array([[2.0]]),
    "diagonal": grouped(TRIPS),
    "nested": grouped(TRIPS // 60, TRIPS, TRIPS // 6),
    "crossed": grouped(np.arange(900) % 7, TRIPS, np.arange(900) % 11),
    "field": lattice(24),
    "separate fields": sparse.block_diag([lattice(9), lattice(14), lattice(2)]),
    "fields through time": sparse.kron(lattice(2), lattice(12)),
}


def agrees_with_dense_algebra(matrix):
    entries, dense = sparse.coo_array(matrix), matrix.toarray()
    pattern, inverse = Pattern(len(dense), entries.row, entries.col), np.linalg.inv(dense)
    values = pattern.values_of(matrix)
    factor, close = pattern.factor(values), {"atol": 1e-9 * inverse.max(), "rtol": 0}
    np.testing.assert_allclose(pattern.matrix(values).toarray(), dense)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1], abs=1e-8)
    np.testing.assert_allclose(factor.solve(np.eye(len(dense))), inverse, **close)
    np.testing.assert_allclose(factor.solve(np.eye(len(dense))[0]), inverse[0], **close)
    np.testing.assert_allclose(factor.selected_inverse(), inverse[pattern.rows, pattern.columns], **close)
    assert pattern.multiplicity @ (factor.selected_inverse() * values) == pytest.approx(len(dense))
    root = factor.correlate(np.eye(len(dense)))
    np.testing.assert_allclose(root @ root.T, inverse, **close)


@pytest.mark.parametrize("name", MATRICES)
def test_solves_determinant_inverse_and_draws(name):
    agrees_with_dense_algebra(MATRICES[name])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 250), st.floats(0, 0.05), st.integers(0, 1000))
def test_any_pattern(size, density, seed):
    root = sparse.random_array((size, size), density=density, rng=seed)
    agrees_with_dense_algebra(root @ root.T + sparse.eye_array(size))


@pytest.mark.parametrize("name", ["diagonal", "crossed", "field"])
@pytest.mark.parametrize("wrong", [-1.0, np.nan, np.inf])
@pytest.mark.parametrize("row", [0, 100])
def test_a_matrix_that_is_not_positive_definite_is_refused(name, wrong, row):
    entries = sparse.coo_array(MATRICES[name])
    pattern = Pattern(entries.shape[0], entries.row, entries.col)
    values = pattern.values_of(entries)
    values[pattern.diagonal[row]] = wrong
    with pytest.raises(NotPositiveDefinite):
        pattern.factor(values)


def test_an_entry_outside_the_pattern_is_refused():
    pattern = Pattern(3, np.array([0, 1]), np.array([1, 0]))
    assert pattern.locate(np.array([0, 1]), np.array([1, 0])).tolist() == [1, 1]
    with pytest.raises(KeyError):
        pattern.locate(np.array([2]), np.array([0]))
