"""From fitted coefficients to a yearly index with a mean of 1, and its gradients."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from sharkstock.estimation.glm.design import Term, null_direction
from sharkstock.fishery.cpue.averaging import LEAST_LOG, in_cells
from sharkstock.fishery.cpue.part import Part, Step
from sharkstock.fishery.cpue.terms import CELLS

#: A change of coefficients that dwarfs any unit of effort, and one of a log index that is more than rounding.
_FAR, _MOVED = 1e4, 0.01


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
    return _index(cells, parts, [part.steps[step] for part in parts])


def is_arbitrary(cells: Cells, parts: Sequence[Part]) -> bool:
    """Whether coefficients that fit the records as well give another index.

    Its gradient cannot tell: an unfished cell may happen to have so low a rate that it has no slope.
    """
    steps = [part.steps[-1] for part in parts]
    values = _index(cells, parts, steps).values
    for at, part in enumerate(parts):
        direction = np.zeros(len(part.coefficients))
        direction[: len(part.null_space)] = null_direction(part.null_space)
        for far in (_FAR, -_FAR):
            moved = [*steps]
            moved[at] = replace(steps[at], coefficients=part.coefficients + far * direction)
            if not np.allclose(_index(cells, parts, moved).values, values, rtol=_MOVED, atol=0):
                return True
    return False


def _without_catch(cells: Cells, parts: Sequence[Part], steps: Sequence[Step]) -> np.ndarray:
    """In a delta model, the cells in which a fixed interaction of factors was fished and caught nothing."""
    barren = np.zeros(len(cells.weights), dtype=bool)
    for caught, fished, _ in zip(steps[0].terms, steps[-1].terms, parts[0].fixed, strict=False):
        if fished.parents and fished.basis is None and (own := in_cells(fished, cells.codes)):
            barren |= np.isin(own.codes, fished.codes) & ~np.isin(own.codes, caught.codes)
    return barren


def _index(cells: Cells, parts: Sequence[Part], steps: Sequence[Step]) -> Index:
    count = len(cells.weights)
    by_cell = [next((term for term in step.terms if term.name == CELLS), None) for step in steps]
    known = by_cell[0].levels if by_cell[0] else np.arange(count)
    codes = {name: codes[known] for name, codes in cells.codes.items()}
    found = [
        part.log_cells(step, codes | ({CELLS: np.searchsorted(term.levels, known)} if term else {}))
        for part, step, term in zip(parts, steps, by_cell, strict=True)
    ]
    jacobians = [jacobian for _, jacobian in found]
    imputation = _imputation(cells, by_cell[0]) if by_cell[0] else sparse.eye_array(count, format="csr")
    logs = imputation @ sum(logs for logs, _ in found)
    barren = cells.barren if by_cell[0] else _without_catch(cells, parts, steps)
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
