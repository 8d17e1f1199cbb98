"""From fitted coefficients to a yearly index with a mean of 1, and its gradients."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import linalg, sparse, special

from sharkstock.estimation.glm.design import Term, predictor
from sharkstock.estimation.glm.fitting import GlmFit

_REFERENCE_RECORDS = 1000
_LEAST_LOG = -300  # keeps a fit that has run away finite, until its errors fail it


@dataclass(frozen=True)
class Cells:
    """Every year in every stratum. `barren` cells were fished and caught nothing."""

    codes: dict[str, np.ndarray]
    weights: np.ndarray
    barren: np.ndarray


@dataclass(frozen=True)
class Index:
    """`gradients` are of the log index, for the rate's fit and then for that of presence, if there is one."""

    values: np.ndarray
    gradients: list[np.ndarray]
    cell_rates: np.ndarray
    filled: np.ndarray


def lay_cells(year: Term, strata: Sequence[Term], areas: pd.Series | None) -> Cells:
    terms = [year, *strata]
    grid = np.indices([term.width for term in terms]).reshape(len(terms), -1)
    weights = np.ones(grid.shape[1]) if areas is None else areas.loc[strata[0].levels].to_numpy()[grid[1]]
    codes = {term.name: codes for term, codes in zip(terms, grid, strict=True)}
    return Cells(codes, weights, np.zeros(len(weights), dtype=bool))


def index_of(cells: Cells, rate: GlmFit, presence: GlmFit | None, by_cell: bool) -> Index:
    """I = Σ area × P(catch) × rate over the cells of a year, divided by its mean over years.

    With `by_cell` the last term of each fit is year × block, and the cells with no records are filled.
    """
    count = len(cells.weights)
    known = rate.terms[-1].levels if by_cell else np.arange(count)

    def codes(fit: GlmFit) -> dict[str, np.ndarray]:
        own = {name: codes[known] for name, codes in cells.codes.items()}
        last = fit.terms[-1]
        return own | {last.name: np.searchsorted(last.levels, known)} if by_cell else own

    # Other terms multiply the rates of all cells alike, so they are left out.
    jacobians = [_design_rows(rate.terms, codes(rate), len(known))]
    logs = jacobians[0] @ rate.coefficients
    if presence:
        chance, jacobian = _presence(codes(presence), presence)
        logs, jacobians = logs + np.log(chance), [*jacobians, jacobian]
    imputation = _imputation(cells, rate.terms[-1]) if by_cell else sparse.eye_array(count, format="csr")
    logs, barren = imputation @ logs, cells.barren & by_cell
    rates = np.where(barren, 0, np.exp(np.clip(logs - logs[~barren].max(), _LEAST_LOG, 0)))
    filled = ~np.isin(np.arange(count), known) & ~barren
    year, amounts = cells.codes["year"], rates * cells.weights
    totals = np.bincount(year, amounts)
    shares = sparse.csr_array((amounts / totals[year], (year, np.arange(len(year)))))
    gradients = [(shares @ imputation @ jacobian).toarray() for jacobian in jacobians]
    # Dividing by the mean takes away the error that all years share.
    gradients = [gradient - totals / totals.sum() @ gradient for gradient in gradients]
    return Index(totals / totals.mean(), gradients, rates / np.average(rates, weights=cells.weights), filled)


def _design_rows(terms: Sequence[Term], codes: dict[str, np.ndarray], count: int) -> sparse.csr_array:
    """Rows of the design matrix, with zeros for the terms that `codes` lacks."""
    blocks = [
        replace(term, codes=codes[term.name]).matrix()
        if term.name in codes
        else sparse.csr_array((count, term.width))
        for term in terms
    ]
    return sparse.hstack(blocks, format="csr")


def _imputation(cells: Cells, interaction: Term) -> sparse.csr_array:
    """The matrix that gives every cell's log rate from those of the cells with a catch.

    An empty cell takes its year's effect plus its block's, from least squares on the others.
    """
    count, seen = len(cells.weights), interaction.levels
    additive = np.hstack([np.eye(codes.max() + 1)[codes] for codes in cells.codes.values()])
    weighted = additive[seen].T * np.bincount(interaction.codes)
    empty = np.setdiff1d(np.arange(count), seen)
    fill = additive[empty] @ linalg.pinvh(weighted @ additive[seen], rtol=1e-11) @ weighted
    whole = sparse.vstack([sparse.eye_array(len(seen)), sparse.csr_array(fill)], format="csr")
    return whole[np.argsort(np.r_[seen, empty])]


def _presence(codes: dict[str, np.ndarray], fit: GlmFit) -> tuple[np.ndarray, sparse.csr_array]:
    """Each cell's chance of a catch over one fixed mix of the other terms, and the gradient of its log.

    Chances are averaged, since the logit of a vessel that never misses is infinite and has no mean.
    """
    design = _design_rows(fit.terms, codes, len(codes["year"]))
    others = np.concatenate([np.full(term.width, term.name not in codes) for term in fit.terms])
    effects = predictor(fit.terms, fit.coefficients * others)
    count = min(len(effects), _REFERENCE_RECORDS) if others.any() else 1
    chosen = np.argsort(effects)[((np.arange(count) + 0.5) * len(effects) / count).astype(int)]
    mix = {term.name: term.codes[chosen] for term in fit.terms if term.name not in codes}
    chances = special.expit(np.maximum((design @ fit.coefficients)[:, None] + effects[chosen], _LEAST_LOG))
    jacobians = chances * (1 - chances) / chances.sum(axis=1, keepdims=True)
    own = sparse.diags_array(jacobians.sum(axis=1)) @ design
    return chances.mean(axis=1), own + sparse.csr_array(jacobians @ _design_rows(fit.terms, mix, count))
