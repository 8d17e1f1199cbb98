"""Each year's total over the grid, corrected for bias."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sharkstock.estimation.glm.design import null_direction
from sharkstock.estimation.glm.distributions import Distribution
from sharkstock.estimation.glm.mixed import MixedFit
from sharkstock.fishery.spatial.design import GridDesign
from sharkstock.fishery.spatial.domain import Domain
from sharkstock.fishery.spatial.fields import Fields
from sharkstock.fishery.spatial.grid import CELL_AREA, cells_of_year

_STEP = 1e-3
_ROUNDING, _NO_CHANCE = 1e-4, 1e-4


@dataclass(frozen=True)
class SpatialFit:
    """One part of a model, whose last set of effects is `fields`, and whose others belong to `design`'s terms.

    A cell's expected value is that of `distribution` at the `offset`, per unit of that effort.
    """

    fit: MixedFit
    fields: Fields
    design: GridDesign
    distribution: Distribution
    offset: float

    @cached_property
    def shift(self) -> np.ndarray:
        """From the effects' mode to their mean: δ = −½ H⁻¹ Zᵀ (ℓ‴ ∘ var η)."""
        fit = self.fit
        return -fit.factor.solve(fit.design.sums(fit.third * fit.leverages)) / 2


@dataclass(frozen=True)
class Totals:
    """Sums of area × catch rate by year. `rates` and their `sd_logs` have an array of cells for each year.

    `gradients` are those of the totals' logarithms, for each part, as `MixedFit.covariance` takes them.
    Unless they are `determined`, coefficients that fit the records as well give other totals.
    """

    domain: Domain
    years: np.ndarray
    corrected: np.ndarray
    at_mode: np.ndarray
    gradients: list[np.ndarray]
    rates: list[np.ndarray]
    sd_logs: list[np.ndarray]
    determined: bool


class _Cells:
    """One part's expected value m in a year's cells, with `slope` m′/m and `curvature` m″/m in the predictor η."""

    def __init__(self, part: SpatialFit, year: int, cells: np.ndarray) -> None:
        fit, fields, self.part = part.fit, part.fields, part
        self._reached = fields.reached(placed := fields.domain.cells.take(cells), year)
        self._fields, others = (
            fields.at(placed, year),
            part.design.at(fields.domain.grid.iloc[cells].assign(year=fields.years[year])),
        )
        self._others = others[:, len(fit.coefficients) :]
        self.design = sparse.hstack([others, self._fields], format="csr")
        linear = self.design @ np.r_[fit.coefficients, fit.modes] + part.design.shared @ fit.coefficients
        unfelt = null_direction(fit.null_space)
        self.determined = np.abs(others[:, : len(unfelt)] @ unfelt + part.design.shared @ unfelt) < _ROUNDING
        expected = part.distribution.take(np.zeros(len(cells), dtype=int)).mean

        def log_mean(along: float = 0.0, shape: np.ndarray | float = 0.0) -> np.ndarray:
            return (
                np.log(expected(linear + along + part.offset, fit.shape + shape).clip(1e-300)) - part.offset
            )

        # Differences serve every distribution, and are exact for a log link.
        below, middle, above = log_mean(-_STEP), log_mean(), log_mean(_STEP)
        self.mean, self.slope = np.exp(middle), (above - below) / (2 * _STEP)
        self.curvature = (above - 2 * middle + below) / _STEP**2 + self.slope**2
        steps = _STEP * np.eye(len(fit.shape))
        self._by_shape = [(log_mean(shape=step) - log_mean(shape=-step)) / (2 * _STEP) for step in steps]

    @cached_property
    def variance(self) -> np.ndarray:
        """zᵀ H⁻¹ z, for each cell's row z of the effects' design."""
        fit, (effects, weights) = self.part.fit, self._reached
        start, variance = self._others.shape[1], np.zeros(len(effects))
        inside = weights.any(axis=1)
        effects, weights = effects[inside] + start, weights[inside]
        for effect, weight in zip(effects.T, weights.T, strict=True):
            covariances = fit.mode.inverse[fit.pattern.locate(effect[:, None], effects)]
            variance[inside] += weight * (covariances * weights).sum(axis=1)
        if len(used := np.unique(self._others.indices)):
            unit = np.zeros((len(fit.modes), len(used)))
            unit[used, np.arange(len(used))] = 1
            columns = fit.factor.solve(unit)
            across = self._others @ columns[:start] + 2 * self._fields @ columns[start:]
            variance += (self._others[:, used] * across).sum(axis=1)
        return variance

    def bias(self) -> np.ndarray:
        """As a share of m: ½ (m″/m) var η + (m′/m) zᵀδ."""
        shift = self.design @ np.r_[np.zeros(len(self.part.design.shared)), self.part.shift]
        return self.curvature * self.variance / 2 + self.slope * shift

    def gradient(self, shares: np.ndarray) -> np.ndarray:
        """Of the log of a total in which the cells have these shares."""
        by_linear, by_position = shares * self.slope, np.zeros(len(self.part.fit.position))
        gradient = by_linear @ self.design
        gradient[: len(self.part.design.shared)] += by_linear.sum() * self.part.design.shared
        by_position[: len(self._by_shape)] = [shares @ each for each in self._by_shape]
        return np.r_[gradient, by_position]


def _are_determined(rate: _Cells, presence: _Cells | None = None) -> bool:
    """Where there is no chance of a catch, its size need not be known."""
    if presence is None:
        return bool(rate.determined.all())
    return bool((presence.determined & (rate.determined | (presence.mean < _NO_CHANCE))).all())


def sum_over_grid(domain: Domain, parts: Sequence[SpatialFit]) -> Totals:
    """A cell's rate is the product of the parts' expected values, and the parts are independent.

    The epsilon method (Thorson & Kristensen 2016) takes the mean of a total T(u) as the slope, at ε = 0, of the
    Laplace approximation to ln ∫ exp(−f + εT) du. That slope is T + ½ tr(H⁻¹ T″) + T′δ, at the mode.
    """
    corrected, at_mode, rates, sd_logs, gradients = [], [], [], [], []
    determined = True
    for at, year in enumerate(years := parts[0].fields.years):
        rows = cells_of_year(domain.grid, year)
        cells = [_Cells(part, at, rows) for part in parts]
        determined &= _are_determined(*cells)
        rates.append(np.prod([each.mean for each in cells], axis=0))
        sd_logs.append(np.sqrt(np.sum([each.slope**2 * each.variance for each in cells], axis=0)))
        amounts = domain.grid[CELL_AREA].to_numpy()[rows] * rates[-1]
        at_mode.append(amounts.sum())
        corrected.append(amounts @ (1 + np.sum([each.bias() for each in cells], axis=0)))
        gradients.append([each.gradient(amounts / amounts.sum()) for each in cells])
    by_part = [np.array(own) for own in zip(*gradients, strict=True)]
    return Totals(domain, years, np.array(corrected), np.array(at_mode), by_part, rates, sd_logs, determined)
