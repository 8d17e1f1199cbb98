"""From fitted coefficients to a yearly index with a mean of 1, and its gradients."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from sharkstock.estimation.glm.design import Term
from sharkstock.fishery.cpue.averaging import LEAST_LOG
from sharkstock.fishery.cpue.part import Part
from sharkstock.fishery.cpue.terms import CELLS


@dataclass(frozen=True)
class Cells:
    """Every year in every stratum. `barren` cells were fished and caught nothing."""

    codes: dict[str, np.ndarray]
    weights: np.ndarray
    barren: np.ndarray


@dataclass(frozen=True)
class Index:
    """`gradients` are of the log index, for each part."""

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


def index_of(cells: Cells, parts: Sequence[Part], step: int) -> Index:
    """I = Σ area × P(catch) × rate over the cells of a year, divided by its mean over years.

    Where year × block is a fixed term, the cells with no records are filled.
    """
    count = len(cells.weights)
    by_cell = [next((term for term in part.steps[step].terms if term.name == CELLS), None) for part in parts]
    known = by_cell[0].levels if by_cell[0] else np.arange(count)
    codes = {name: codes[known] for name, codes in cells.codes.items()}
    found = [
        part.log_cells(
            part.steps[step], codes | ({CELLS: np.searchsorted(term.levels, known)} if term else {})
        )
        for part, term in zip(parts, by_cell, strict=True)
    ]
    jacobians = [jacobian for _, jacobian in found]
    imputation = _imputation(cells, by_cell[0]) if by_cell[0] else sparse.eye_array(count, format="csr")
    logs, barren = imputation @ sum(logs for logs, _ in found), cells.barren & bool(by_cell[0])
    rates = np.where(barren, 0, np.exp(np.clip(logs - logs[~barren].max(), LEAST_LOG, 0)))
    filled = ~np.isin(np.arange(count), known) & ~barren
    year, amounts = cells.codes["year"], rates * cells.weights
    totals = np.bincount(year, amounts)
    shares = sparse.csr_array((amounts / totals[year], (year, np.arange(len(year)))))
    gradients = [(shares @ imputation @ jacobian).toarray() for jacobian in jacobians]
    # Dividing by the mean takes away the error that all years share.
    gradients = [gradient - totals / totals.sum() @ gradient for gradient in gradients]
    return Index(totals / totals.mean(), gradients, rates / np.average(rates, weights=cells.weights), filled)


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
