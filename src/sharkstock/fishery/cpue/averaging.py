"""A model's prediction for each cell of the index, averaged over one fixed mix of records."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse, special

from sharkstock.estimation.glm.design import Term, interaction, predictor, spans

#: For year and each stratum, the level of each cell.
Codes = Mapping[str, np.ndarray]
LEAST_LOG = -300  # keeps a fit that has run away finite, until its errors fail it
_REFERENCE_RECORDS = 1000


def design_rows(terms: Sequence[Term | None], like: Sequence[Term], count: int) -> sparse.csr_array:
    """Rows of the design matrix of the terms that these are `like`, with zeros for each None."""
    pairs = zip(terms, like, strict=True)
    blocks = [term.matrix() if term else sparse.csr_array((count, own.width)) for term, own in pairs]
    return sparse.hstack(blocks, format="csr")


def in_cells(term: Term, codes: Codes) -> Term | None:
    """The term with a row for each cell, if the cells settle it."""
    if term.parents and all(name in codes for name in term.columns):
        return interaction([replace(parent, codes=codes[parent.name]) for parent in term.parents])
    return replace(term, codes=codes[term.name]) if term.name in codes else None


def _is_shared(term: Term, codes: Codes) -> bool:
    """Whether it is an interaction that depends on both the cell and the record."""
    return 0 < sum(name in codes for name in term.columns) < len(term.columns)


class Averaging:
    """`linear` has a row for each cell, and a column for each of the `chosen` records as if it were in that cell.

    The records are evenly spaced in the order of the effects of their other terms, after any columns that are
    crossed with the cells, whose mix matters most.
    """

    def __init__(
        self, terms: Sequence[Term], coefficients: np.ndarray, codes: Codes, offset: np.ndarray | None = None
    ) -> None:
        self._terms, self._codes = terms, codes
        own = [in_cells(term, codes) for term in terms]
        self._own = design_rows(own, terms, len(codes["year"]))
        self._shared = [
            (term, span) for term, span in zip(terms, spans(terms), strict=True) if _is_shared(term, codes)
        ]
        others = [
            not settled and not _is_shared(term, codes) for term, settled in zip(terms, own, strict=True)
        ]
        effects = predictor(terms, coefficients * np.repeat(others, [term.width for term in terms]))
        effects = effects if offset is None else effects + offset
        count = min(len(effects), _REFERENCE_RECORDS) if any(others) or offset is not None else 1
        crossed = [each.codes for term, _ in self._shared for each in term.parents if each.name not in codes]
        order = np.lexsort([effects, *crossed]) if crossed else np.argsort(effects)
        self.chosen = order[((np.arange(count) + 0.5) * len(effects) / count).astype(int)]
        mix = [term.take(self.chosen) if other else None for term, other in zip(terms, others, strict=True)]
        self._mix = design_rows(mix, terms, count)
        self.linear = (self._own @ coefficients)[:, None] + effects[self.chosen]
        for term, span in self._shared:
            self.linear += [
                self._moved(term, cell).effect(coefficients[span]) for cell in range(len(self.linear))
            ]

    def _moved(self, term: Term, cell: int) -> Term:
        def moved(parent: Term) -> Term:
            if parent.name not in self._codes:
                return parent.take(self.chosen)
            return replace(parent, codes=np.full(len(self.chosen), self._codes[parent.name][cell]))

        return interaction([moved(parent) for parent in term.parents])

    def log_mean(self, values: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        """The log of each cell's mean of a function of `linear`, and its gradient, from the function's slopes."""
        weights = slopes / values.sum(axis=1, keepdims=True)
        jacobian = sparse.diags_array(weights.sum(axis=1)) @ self._own + sparse.csr_array(weights) @ self._mix
        for term, span in self._shared:
            sums = sparse.csr_array([self._moved(term, cell).sums(each) for cell, each in enumerate(weights)])
            jacobian = jacobian + sums @ sparse.eye_array(term.width, jacobian.shape[1], k=span.start)
        return np.log(values.mean(axis=1)), sparse.csr_array(jacobian)


def log_rates(
    terms: Sequence[Term], coefficients: np.ndarray, codes: Codes
) -> tuple[np.ndarray, sparse.csr_array]:
    """With a log link. Terms that multiply the rates of all cells alike are left out."""
    if not any(_is_shared(term, codes) for term in terms):
        jacobian = design_rows([in_cells(term, codes) for term in terms], terms, len(codes["year"]))
        return jacobian @ coefficients, jacobian
    averaging = Averaging(terms, coefficients, codes)
    rates = np.exp(np.maximum(averaging.linear - averaging.linear.max(), LEAST_LOG))
    return averaging.log_mean(rates, rates)


def log_chances(
    terms: Sequence[Term], coefficients: np.ndarray, codes: Codes
) -> tuple[np.ndarray, sparse.csr_array]:
    """With a logit link. Chances are averaged, since the logit of a vessel that never misses is infinite."""
    averaging = Averaging(terms, coefficients, codes)
    chances = special.expit(np.maximum(averaging.linear, LEAST_LOG))
    return averaging.log_mean(chances, chances * (1 - chances))
