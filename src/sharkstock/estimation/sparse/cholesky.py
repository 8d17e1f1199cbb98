"""Sparse Cholesky factorisation of matrices that share one pattern: analysed once, factored many times."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sharkstock.estimation.sparse.factor import Factor, NotPositiveDefinite
from sharkstock.estimation.sparse.multifrontal import Multifrontal

__all__ = ["Factor", "NotPositiveDefinite", "Pattern"]

#: Limits on the neighbours of one leaf, and on the pairs of neighbours of all leaves, which are stored.
_MOST_NEIGHBOURS, _MOST_PAIRS = 64, 2e7


class Pattern:
    """The entries of a symmetric matrix that need not be zero, which always include the diagonal.

    They may be given in either triangle, and more than once. `rows` and `columns` then list the distinct entries
    of the lower triangle, and a matrix is a vector of values in that order.
    """

    def __init__(self, size: int, rows: np.ndarray, columns: np.ndarray) -> None:
        self.size = size
        keys = np.sort(np.concatenate([self._key(rows, columns), np.arange(size) * (size + 1)]))
        self._keys = keys[np.diff(keys, prepend=-1) > 0]
        self.columns, self.rows = np.divmod(self._keys, max(size, 1))
        self.diagonal = np.flatnonzero(self.rows == self.columns)
        #: How often each entry stands in the whole matrix, so that tr(AB) = Σ multiplicity · a · b.
        self.multiplicity = 2.0 - (self.rows == self.columns)

    def _key(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        rows, columns = np.asarray(rows, np.int64), np.asarray(columns, np.int64)
        return np.minimum(rows, columns) * self.size + np.maximum(rows, columns)

    def locate(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The positions of entries, of either triangle, among the values."""
        keys = self._key(rows, columns)
        found = np.searchsorted(self._keys, keys)
        if (self._keys.take(found, mode="clip") != keys).any():
            raise KeyError("An entry lies outside the pattern.")
        return found

    def values_of(self, matrix: sparse.sparray) -> np.ndarray:
        lower = sparse.tril(matrix, format="coo")
        return np.bincount(self.locate(lower.row, lower.col), lower.data, len(self.rows))

    def matrix(self, values: np.ndarray) -> sparse.csr_array:
        halved = values * self.multiplicity / 2
        lower = sparse.csr_array((halved, (self.rows, self.columns)), shape=(self.size, self.size))
        return lower + lower.T

    def factor(self, values: np.ndarray) -> Factor:
        """Raises `NotPositiveDefinite` if the matrix is not, or if a value is not finite."""
        if not np.isfinite(values).all():
            raise NotPositiveDefinite
        return self._plan.factor(values)

    @cached_property
    def _plan(self) -> "_Leaves | Multifrontal":
        leaves = self._leaves()
        if leaves.sum() >= self.size / 4:
            return _Leaves(self, leaves)
        return Multifrontal(self.size, self.rows, self.columns)

    def _leaves(self) -> np.ndarray:
        """Rows with few neighbours, of which no two are neighbours, as trips are among vessels."""
        apart = self.rows != self.columns
        rows, columns = self.rows[apart], self.columns[apart]
        degree = np.bincount(np.concatenate([rows, columns]), minlength=self.size)
        leaves = degree <= _MOST_NEIGHBOURS
        leaves[np.where(degree[rows] >= degree[columns], rows, columns)] = False
        fewest_first = np.flatnonzero(leaves)[np.argsort(degree[leaves], kind="stable")]
        leaves[fewest_first[np.cumsum(degree[fewest_first] ** 2) / 2 > _MOST_PAIRS]] = False
        return leaves


class _Leaves:
    """H = [[D, Bᵀ], [B, R]] with D diagonal, which is eliminated at once to leave S = R − B D⁻¹ Bᵀ."""

    def __init__(self, pattern: Pattern, is_leaf: np.ndarray) -> None:
        self.leaves, self.others = np.flatnonzero(is_leaf), np.flatnonzero(~is_leaf)
        number = np.where(is_leaf, np.cumsum(is_leaf), np.cumsum(~is_leaf)) - 1
        in_row, in_column = is_leaf[pattern.rows], is_leaf[pattern.columns]
        rows, columns = number[pattern.rows], number[pattern.columns]
        self.pivots, self.inner = pattern.diagonal[self.leaves], np.flatnonzero(~in_row & ~in_column)

        # The entries of B, leaf by leaf, and each pair of them that shares a leaf.
        leaf, other = np.where(in_row, rows, columns), np.where(in_row, columns, rows)
        links = np.flatnonzero(in_row != in_column)
        self.links = links[np.argsort(leaf[links], kind="stable")]
        self.leaf, self.other = leaf[self.links], other[self.links]
        self.pointers = np.searchsorted(self.leaf, np.arange(len(self.leaves) + 1))
        partners = np.arange(len(links)) - self.pointers[self.leaf] + 1
        self.first = np.repeat(np.arange(len(links)), partners)
        self.second = self.first - (np.arange(len(self.first)) - (np.cumsum(partners) - partners)[self.first])

        rows = np.concatenate([rows[self.inner], self.other[self.first]])
        columns = np.concatenate([columns[self.inner], self.other[self.second]])
        self.rest = Pattern(len(self.others), rows, columns)
        self.inner_places, self.pair_places = np.split(self.rest.locate(rows, columns), [len(self.inner)])

    def factor(self, values: np.ndarray) -> "_LeafFactor":
        pivots, links = values[self.pivots], values[self.links]
        if (pivots <= 0).any():
            raise NotPositiveDefinite
        ratios = links / pivots[self.leaf]
        schur = np.zeros(len(self.rest.rows))
        schur[self.inner_places] = values[self.inner]
        schur -= np.bincount(self.pair_places, ratios[self.first] * links[self.second], len(schur))
        shape = (len(self.leaves), len(self.others))
        multipliers = sparse.csr_array((ratios, self.other, self.pointers), shape=shape)
        return _LeafFactor(self, pivots, ratios, multipliers, self.rest.factor(schur) if len(schur) else None)


@dataclass(frozen=True)
class _LeafFactor:
    """`multipliers` is D⁻¹ Bᵀ, whose entries are the `ratios`, and `rest` is the factor of S, if there is one."""

    plan: _Leaves
    pivots: np.ndarray
    ratios: np.ndarray
    multipliers: sparse.csr_array
    rest: Factor | None

    @property
    def log_determinant(self) -> float:
        return float(np.log(self.pivots).sum()) + (self.rest.log_determinant if self.rest else 0.0)

    def solve(self, right: np.ndarray) -> np.ndarray:
        own = right[self.plan.leaves]
        others = right[self.plan.others] - self.multipliers.T @ own
        return self._join((own.T / self.pivots).T, self.rest.solve(others) if self.rest else others)

    def correlate(self, deviates: np.ndarray) -> np.ndarray:
        own, others = deviates[self.plan.leaves], deviates[self.plan.others]
        return self._join((own.T / self.pivots**0.5).T, self.rest.correlate(others) if self.rest else others)

    def _join(self, own: np.ndarray, others: np.ndarray) -> np.ndarray:
        whole = np.empty((len(own) + len(others), *own.shape[1:]))
        whole[self.plan.leaves], whole[self.plan.others] = own - self.multipliers @ others, others
        return whole

    def selected_inverse(self) -> np.ndarray:
        """Σ₂₂ = S⁻¹, Σ₂₁ = −S⁻¹ B D⁻¹ and Σ₁₁ = D⁻¹ − D⁻¹ Bᵀ Σ₂₁."""
        plan, ratios = self.plan, self.ratios
        rest = self.rest.selected_inverse() if self.rest else np.zeros(0)
        of_pairs, distinct = rest[plan.pair_places], plan.first != plan.second
        across = -np.bincount(plan.first, of_pairs * ratios[plan.second], len(ratios))
        across -= np.bincount(plan.second, of_pairs * ratios[plan.first] * distinct, len(ratios))
        selected = np.empty(len(plan.pivots) + len(plan.links) + len(plan.inner))
        selected[plan.inner], selected[plan.links] = rest[plan.inner_places], across
        selected[plan.pivots] = 1 / self.pivots - np.bincount(plan.leaf, ratios * across, len(self.pivots))
        return selected
