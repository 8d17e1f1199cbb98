"""A model's terms in the cells of the grid."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pandas as pd
from scipy import sparse

from sharkstock.estimation.glm.design import Term, UnknownLevel


class GridDesign:
    """A column that the grid lacks is of catchability, and its effect is averaged over the records.

    Fixed terms of such columns alone make the one row `shared`, which is added to every cell's. Random factors
    count as zero.
    """

    def __init__(
        self, fixed: Sequence[Term], random: Sequence[Term], records: pd.DataFrame, covariates: Sequence[str]
    ) -> None:
        self._terms = [(term, not {*term.columns}.isdisjoint(["year", *covariates])) for term in fixed]
        self._terms += [(term, term.basis is not None) for term in random]
        self._records, self._in_grid, self._means = records, ["year", *covariates], dict[int, np.ndarray]()
        rows = [
            np.zeros(term.width) if varies else self._mean(term) for term, varies in self._terms[: len(fixed)]
        ]
        self.shared = np.concatenate(rows)

    def _mean(self, term: Term) -> np.ndarray:
        if id(term) not in self._means:
            count = len(self._records)
            self._means[id(term)] = term.at(self._records).sums(np.full(count, 1 / count))
        return self._means[id(term)]

    def at(self, cells: pd.DataFrame) -> sparse.csr_array:
        def columns(term: Term) -> sparse.csr_array:
            if term.name in self._in_grid:
                return term.at(cells).matrix()
            return sparse.csr_array(self._mean(term)[None])[np.zeros(len(cells), dtype=int)]

        blocks = [
            reduce(_row_products, map(columns, term.parents or [term]))
            if varies
            else sparse.csr_array((len(cells), term.width))
            for term, varies in self._terms
        ]
        return sparse.hstack(blocks, format="csr")


def usual_records(
    fixed: Sequence[Term], caught: np.ndarray, covariates: Sequence[str], *, is_delta: bool
) -> np.ndarray:
    """Those over which catchability is averaged.

    A level that never catches, or in a delta model never misses, has an infinite effect and would decide the mean.
    """
    usual = np.ones(len(caught), dtype=bool)
    for term in fixed:
        if term.basis is None and {*term.columns}.isdisjoint(["year", *covariates]):
            never_misses = is_delta & (term.sums(~caught) == 0)
            usual &= ~(never_misses | (term.sums(caught) == 0))[term.codes]
    return usual if usual.any() else ~usual


def _row_products(first: sparse.csr_array, second: sparse.csr_array) -> sparse.csr_array:
    """Each column of the first times each of the second, whose columns change fastest."""
    of_first, of_second = np.divmod(np.arange(first.shape[1] * second.shape[1]), second.shape[1])
    return first[:, of_first] * second[:, of_second]


def has_known_level(term: Term, cells: pd.DataFrame) -> np.ndarray:
    """Whether each cell's level or bin is one of the term's."""
    try:
        term.at(cells)
    except UnknownLevel as unknown:
        values = cells[term.name].to_numpy()
        if term.edges:
            values = np.asarray(term.edges)[np.searchsorted(term.edges, values, side="right") - 1]
        return ~pd.Index(values).isin(unknown.levels)
    return np.ones(len(cells), dtype=bool)
