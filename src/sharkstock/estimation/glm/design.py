"""The terms of a linear model. A factor is held as one code a record, never as columns of zeros and ones."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
from scipy import linalg, sparse

_PENALISED_KNOTS = 10


class UnknownLevel(Exception):
    """New records have levels of a factor that the fitted ones lacked."""

    def __init__(self, term: str, levels: np.ndarray) -> None:
        super().__init__(term)
        self.term, self.levels = term, levels


@dataclass(frozen=True)
class Term:
    """A factor, or with a `basis` (a row for each level) a curve through the levels.

    A curve has the function that gave its basis. `edges` are its knots, or a factor's bins.
    """

    name: str
    codes: np.ndarray
    levels: np.ndarray
    basis: np.ndarray | None = None
    curve: Callable[[np.ndarray], np.ndarray] | None = None
    edges: Sequence[float] = ()
    parents: tuple["Term", ...] = ()

    @property
    def columns(self) -> list[str]:
        """Those of the records that it is made from."""
        return [parent.name for parent in self.parents] or [self.name]

    def at(self, rows: Mapping[str, np.ndarray] | pd.DataFrame) -> "Term":
        """The same term for other records."""
        if self.parents:
            return interaction([parent.at(rows) for parent in self.parents])
        values = np.asarray(rows[self.name])
        if self.curve:
            term = factor(self.name, values.astype(float))
            return replace(self, codes=term.codes, levels=term.levels, basis=self.curve(term.levels))
        values = _lower_edges(values, self.edges) if self.edges else values
        codes = pd.Index(self.levels).get_indexer(pd.Index(values))
        if (codes < 0).any():
            raise UnknownLevel(self.name, pd.unique(values[codes < 0]))
        return replace(self, codes=codes)

    @property
    def width(self) -> int:
        return len(self.levels) if self.basis is None else int(self.basis.shape[1])

    def take(self, records: np.ndarray) -> "Term":
        parents = tuple(parent.take(records) for parent in self.parents)
        return replace(self, codes=self.codes[records], parents=parents)

    def effect(self, coefficients: np.ndarray) -> np.ndarray:
        return (coefficients if self.basis is None else self.basis @ coefficients)[self.codes]

    def sums(self, values: np.ndarray) -> np.ndarray:
        by_level = np.bincount(self.codes, values, len(self.levels))
        return by_level if self.basis is None else by_level @ self.basis

    def matrix(self) -> sparse.csr_array:
        count = len(self.levels)
        by_level = (
            sparse.eye_array(count, format="csr") if self.basis is None else sparse.csr_array(self.basis)
        )
        return by_level[self.codes]


def factor(name: str, values: np.ndarray) -> Term:
    codes, levels = pd.factorize(values, sort=True)
    return Term(name, codes, np.asarray(levels))


def binned(name: str, values: np.ndarray, edges: Sequence[float]) -> Term:
    """Bins are named by their lower edges, and the last has no upper edge."""
    return replace(factor(name, _lower_edges(values, edges)), edges=edges)


def _lower_edges(values: np.ndarray, edges: Sequence[float]) -> np.ndarray:
    return np.asarray(edges)[(np.searchsorted(edges, values, side="right") - 1).clip(0)]


def _spline(term: Term, knots: np.ndarray, heights: np.ndarray) -> Term:
    """The natural cubic splines with these heights (a column each) at the knots. Beyond them they are straight."""
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(knots, heights, bc_type="natural")

    def curve(values: np.ndarray) -> np.ndarray:
        within = values.clip(knots[0], knots[-1])
        return spline(within) + spline(within, 1) * (values - within)[:, None]

    return replace(term, basis=curve(term.levels), curve=curve, edges=tuple(knots))


def smooth(name: str, values: np.ndarray, freedom: int) -> Term:
    """A natural cubic spline with knots at quantiles. One degree of freedom is a straight line."""
    term = factor(name, values)
    knots = np.unique(np.quantile(values, np.linspace(0, 1, freedom + 1)))
    return term if len(knots) == 1 else _spline(term, knots, np.eye(len(knots))[:, 1:])


def bends(name: str, values: np.ndarray) -> Term:
    """What a penalised spline adds to a straight line, with knots at quantiles of three or more distinct values.

    Its penalty ∫ f″² is a multiple of Σ coefficient², so the coefficients are independent random effects.
    For heights f at the knots, the penalty is fᵀ Dᵀ B⁻¹ D f (Wood 2017, §5.3.1).
    """
    term = factor(name, values)
    knots = np.quantile(term.levels, np.linspace(0, 1, min(_PENALISED_KNOTS, len(term.levels))))
    gaps = np.diff(knots) / np.ptp(knots)
    d = np.diff(np.diff(np.eye(len(knots)), axis=0) / gaps[:, None], axis=0)
    b = np.diag(gaps[:-1] + gaps[1:]) / 3 + (np.diag(gaps[1:-1], 1) + np.diag(gaps[1:-1], -1)) / 6
    heights = np.column_stack([knots - knots[0], np.linalg.pinv(d) @ np.linalg.cholesky(b)])
    # The likelihood depends slightly on where the line ends and the bends begin. This is mgcv's division.
    heights -= _spline(term, knots, heights).sums(np.ones(len(values))) / len(values)
    line, heights = heights[:, 0], heights[:, 1:]
    heights -= np.outer(line, line @ heights) / (line @ line)
    return _spline(term, knots, heights / np.sqrt(np.mean(np.sum(heights**2, axis=1))))


def interaction(parents: Sequence[Term]) -> Term:
    """Every product of the parents' columns, with the last parent's changing fastest."""
    name, sizes = ":".join(each.name for each in parents), [len(each.levels) for each in parents]
    codes = np.ravel_multi_index([each.codes for each in parents], sizes)
    if all(each.basis is None for each in parents):
        return Term(name, codes, np.arange(np.prod(sizes)), parents=tuple(parents))
    term = factor(name, codes)
    basis = np.ones((len(term.levels), 1))
    for parent, own in zip(parents, np.unravel_index(term.levels, sizes), strict=True):
        columns = replace(parent, codes=own).matrix().toarray()
        basis = (basis[:, :, None] * columns[:, None, :]).reshape(len(basis), -1)
    return replace(term, basis=basis, parents=tuple(parents))


def crossed(first: Term, second: Term) -> Term:
    """A level for each pair that occurs, numbered first × (levels of second) + second."""
    return factor(f"{first.name} × {second.name}", first.codes * second.width + second.codes)


def spans(terms: Sequence[Term]) -> list[slice]:
    """Where each term's coefficients lie."""
    ends = np.cumsum([term.width for term in terms])
    return [slice(end - term.width, end) for term, end in zip(terms, ends, strict=True)]


def predictor(terms: Sequence[Term], coefficients: np.ndarray) -> np.ndarray:
    """Xβ."""
    pairs = zip(terms, spans(terms), strict=True)
    return reduce(np.add, (term.effect(coefficients[span]) for term, span in pairs))


def cross_products(terms: Sequence[Term], weights: np.ndarray) -> np.ndarray:
    """XᵀWX, at a cost that does not grow with the number of levels."""
    places = spans(terms)
    products = np.zeros((places[-1].stop,) * 2)
    for i, j in combinations_with_replacement(range(len(terms)), 2):
        block = _block(terms[i], terms[j], weights)
        products[places[i], places[j]], products[places[j], places[i]] = block, block.T
    return products


def _block(first: Term, second: Term, weights: np.ndarray) -> np.ndarray:
    if first.basis is not None:
        return np.array([second.sums(weights * column[first.codes]) for column in first.basis.T])
    if second.basis is not None:
        return _block(second, first, weights).T
    if first is second:
        return np.diag(first.sums(weights))
    pairs = np.bincount(first.codes * second.width + second.codes, weights, first.width * second.width)
    return pairs.reshape(first.width, second.width)


def quadratic_forms(terms: Sequence[Term], matrix: np.ndarray) -> np.ndarray:
    """xᵀMx for each record's row x of the design, with M symmetric."""
    places = spans(terms)
    forms = (
        (1 if i == j else 2) * _form(terms[i], terms[j], matrix[places[i], places[j]])
        for i, j in combinations_with_replacement(range(len(terms)), 2)
    )
    return reduce(np.add, forms)


def _form(first: Term, second: Term, block: np.ndarray) -> np.ndarray:
    if first.basis is not None:
        pairs = zip(first.basis.T, block, strict=True)
        return reduce(np.add, (column[first.codes] * second.effect(row) for column, row in pairs))
    return block[first.codes, second.codes] if second.basis is None else _form(second, first, block.T)


def is_reference(terms: Sequence[Term]) -> np.ndarray:
    """The columns of any factor's first level, but for those of the first term, which holds the intercept."""

    def of(term: Term) -> np.ndarray:
        if term.parents:
            return reduce(np.logical_or.outer, map(of, term.parents)).ravel()
        return (np.arange(term.width) == 0) & (term.basis is None)

    return np.concatenate([of(term) & bool(at) for at, term in enumerate(terms)])


def treatment_columns(terms: Sequence[Term], null_space: np.ndarray) -> np.ndarray:
    """Independent columns, chosen by dropping the reference levels first and then those of the later terms."""
    later = np.concatenate([2.0**at * np.linspace(1, 1.1, term.width) for at, term in enumerate(terms)])
    priority = np.where(is_reference(terms), 1e4, np.maximum(later / later.max(), 1e-3))
    order = (
        linalg.qr(null_space.T * priority, mode="r", pivoting=True)[1]
        if null_space.size
        else np.arange(len(later))
    )
    return np.sort(order[null_space.shape[1] :])


def null_direction(null_space: np.ndarray) -> np.ndarray:
    """A change of the coefficients that no record feels, but that all but surely moves whatever they leave open."""
    return null_space @ np.cos(1 + np.arange(null_space.shape[1]))


def identify(terms: Sequence[Term]) -> tuple[np.ndarray, np.ndarray]:
    """A largest set of independent columns and a basis of the null space, by pivoted Cholesky of XᵀX."""
    products = cross_products(terms, np.ones(len(terms[0].codes)))
    size = np.sqrt(np.diag(products))
    size = np.where(size > 0, size, 1)
    root, order, rank, _ = linalg.lapack.dpstrf(products / np.outer(size, size), tol=1e-10)
    order = order - 1
    null_space = np.empty((len(order), len(order) - rank))
    null_space[order[:rank]] = -linalg.solve_triangular(root[:rank, :rank], root[:rank, rank:])
    null_space[order[rank:]] = np.eye(len(order) - rank)
    null_space /= size[:, None]
    return np.sort(order[:rank]), null_space / np.abs(null_space).max(axis=0)
