"""Sets of random effects u ~ N(0, Q⁻¹), which add Zu to the linear predictor, and their algebra."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol

import numpy as np
from scipy import sparse

from sharkstock.estimation.glm.design import Term
from sharkstock.estimation.glm.distributions import LOGGED
from sharkstock.estimation.parameters import Parameter
from sharkstock.estimation.sparse.cholesky import Pattern

_LARGEST_SD = 10  # of a factor: beyond it, the effects of levels that always or never catch run away


@dataclass(frozen=True)
class Precision:
    """The entries of Q and ln det Q, with their slopes (a row each) in the positions of the parameters."""

    values: np.ndarray
    slopes: np.ndarray
    log_determinant: float
    log_determinant_slopes: np.ndarray


class RandomEffects(Protocol):
    """A parameter's position is its logarithm if its trait is `logged`, and otherwise its value."""

    @property
    def design(self) -> sparse.csr_array | np.ndarray:
        """Z, with a row for each record. It is dense only if it has few columns."""

    @property
    def parameters(self) -> Sequence[Parameter]: ...

    @property
    def entries(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns of the lower triangle of Q, each once."""

    def precision(self, position: np.ndarray) -> Precision: ...


def standard_deviation(quantity: str, start: float, **labels: object) -> Parameter:
    """On the scale of the linear predictor. Its `quantity` ends in _sd."""
    return Parameter(quantity, LOGGED, start, labels, lower=1e-4, upper=1e3)


class Independent:
    """The coefficients of a term, with one SD: Q = I / σ²."""

    def __init__(self, term: Term) -> None:
        self.design = term.matrix() if term.basis is None else term.basis[term.codes]
        sd = standard_deviation("effect_sd" if term.basis is None else "smooth_sd", 0.5, term=term.name)
        self.parameters = [replace(sd, upper=_LARGEST_SD) if term.basis is None else sd]
        self.entries = np.arange(term.width), np.arange(term.width)

    def precision(self, position: np.ndarray) -> Precision:
        count = self.design.shape[1]
        values = np.full(count, np.exp(-2 * position[0]))
        return Precision(values, -2 * values[None], -2 * count * position[0], np.array([-2.0 * count]))


def consecutive(sizes: Sequence[int], start: int = 0) -> list[slice]:
    return [slice(*ends) for ends in pairwise(np.cumsum([start, *sizes]).tolist())]


class EffectsDesign:
    """Z for all the sets side by side, and the pattern of H = Q + ZᵀWZ."""

    def __init__(self, effects: Sequence[RandomEffects], records: int) -> None:
        designs = [each.design for each in effects]
        self.spans = consecutive([each.shape[1] for each in designs])
        self.size = sum(each.shape[1] for each in designs)
        dense = [(z, span) for z, span in zip(designs, self.spans, strict=True) if isinstance(z, np.ndarray)]
        blocks = [sparse.csr_array(z.shape) if isinstance(z, np.ndarray) else z for z in designs]
        self._sparse = sparse.hstack([sparse.csr_array((records, 0)), *blocks], format="csr")
        self._sparse.sum_duplicates()
        self._dense = np.hstack([np.zeros((records, 0)), *(z for z, _ in dense)])
        self._columns = np.array([at for _, span in dense for at in range(span.start, span.stop)], dtype=int)
        rows, columns, products, starts = _pairs(self._sparse)
        priors = [np.add(each.entries, span.start) for each, span in zip(effects, self.spans, strict=True)]
        border = np.repeat(np.arange(self.size), len(self._columns)), np.tile(self._columns, self.size)
        entries = np.hstack([[rows, columns], border, *priors]).astype(int)
        self.pattern = Pattern(self.size, entries[0], entries[1])
        #: Where each set's entries of Q lie among the pattern's values.
        self.prior_entries = [self.pattern.locate(*each) for each in priors]
        self._border = self.pattern.locate(*border).reshape(self.size, len(self._columns))
        shape = records, len(self.pattern.rows)
        self._products = sparse.csr_array((products, self.pattern.locate(rows, columns), starts), shape=shape)

    def times(self, effects: np.ndarray) -> np.ndarray:
        """Zu."""
        total = self._sparse @ effects
        return total + self._dense @ effects[self._columns] if len(self._columns) else total

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Zᵀr."""
        sums = values @ self._sparse
        sums[self._columns] = values @ self._dense
        return sums

    def cross_products(self, weights: np.ndarray) -> np.ndarray:
        """ZᵀWZ, as values on the pattern."""
        values = weights @ self._products
        if len(self._columns):
            weighted = self._dense * weights[:, None]
            border = self._sparse.T @ weighted
            border[self._columns] = self._dense.T @ weighted
            values[self._border] = border
        return values

    def with_term(self, term: Term, weights: np.ndarray) -> sparse.csr_array:
        """ZᵀWX, for the columns X of one fixed term."""
        count = len(weights)
        by_level = sparse.csr_array((weights, term.codes, np.arange(count + 1)), (count, len(term.levels)))
        place = sparse.eye_array(self.size, format="csc")[:, self._columns]
        thin, dense = by_level.T @ self._sparse, by_level.T @ self._dense
        if term.basis is not None:
            thin, dense = sparse.csr_array(term.basis.T @ thin), term.basis.T @ dense
        return sparse.csr_array(thin.T + place @ sparse.csr_array(dense.T))

    def quadratic_forms(self, values: np.ndarray) -> np.ndarray:
        """zᵀMz for each record's row z, with M symmetric and given on the pattern."""
        forms = self._products @ (self.pattern.multiplicity * values)
        if len(self._columns):
            border = values[self._border]
            across = self._sparse @ (2 * border) + self._dense @ border[self._columns]
            forms += np.einsum("ij,ij->i", across, self._dense)
        return forms


def _pairs(design: sparse.csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For each pair of entries in a row: their two columns and their product; and where each row's pairs start."""
    counts = np.diff(design.indptr).astype(int)
    row_start = np.repeat(design.indptr[:-1], counts)
    partners = np.arange(design.nnz) - row_start + 1
    first = np.repeat(np.arange(design.nnz), partners)
    second = row_start[first] + np.arange(len(first)) - np.repeat(np.cumsum(partners) - partners, partners)
    starts = np.r_[0, np.cumsum(counts * (counts + 1) // 2)]
    return design.indices[first], design.indices[second], design.data[first] * design.data[second], starts
