"""Fields in the parts of a catch-rate model, and the index that they give over a grid."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sharkstock.estimation.glm.counts import Truncated
from sharkstock.estimation.glm.design import Term
from sharkstock.fishery.cpue.index import Index
from sharkstock.fishery.cpue.mixed import MixedPart
from sharkstock.fishery.cpue.part import Part
from sharkstock.fishery.spatial.design import GridDesign, has_known_level, usual_records
from sharkstock.fishery.spatial.domain import Domain
from sharkstock.fishery.spatial.fields import Fields
from sharkstock.fishery.spatial.totals import SpatialFit, Totals, sum_over_grid


class Spatial:
    """`terms` are year and the main effects. A cell of a level that they lack cannot be in the sum."""

    def __init__(self, domain: Domain, rows: pd.DataFrame, terms: Sequence[Term]) -> None:
        for term in (term for term in terms if term.name in domain.covariates):
            domain = domain.take(has_known_level(term, domain.grid))
        self.domain, self._rows, self._year = domain, rows, terms[0]
        self._placed = domain.mesh.place(domain.positions(rows))

    def fields(self, used: np.ndarray) -> Fields:
        return Fields(self.domain, self._year.levels, self._placed.take(used), self._year.codes[used])

    def totals(self, parts: Sequence[Part], *, is_delta: bool) -> Totals:
        caught = self._rows["catch"].to_numpy() > 0
        usual = self._rows[usual_records(parts[-1].fixed, caught, self.domain.covariates, is_delta=is_delta)]
        return sum_over_grid(self.domain, [self._fit(part, usual, is_delta) for part in parts])

    def _fit(self, part: Part, usual: pd.DataFrame, is_delta: bool) -> SpatialFit:
        """A delta model's catch of 1 or more is not proportional to effort, so it is taken at a typical effort."""
        assert isinstance(part, MixedPart)
        model = part.fit.model
        design = GridDesign(part.fixed, part.terms[len(part.fixed) :], usual, self.domain.covariates)
        distribution = model.distribution
        if isinstance(distribution, Truncated) and not is_delta:
            distribution = distribution.counts
        return SpatialFit(part.fit, fields_of(part), design, distribution, float(np.mean(model.offset)))


def fields_of(part: MixedPart) -> Fields:
    fields = part.fit.model.effects[-1]
    assert isinstance(fields, Fields)
    return fields


def index_from(totals: Totals) -> Index:
    """Dividing by the mean takes away the error that all years share."""
    shares = totals.corrected / (totals.corrected.sum() or np.nan)
    gradients = [gradient - shares @ gradient for gradient in totals.gradients]
    return Index(shares * len(shares), gradients, np.zeros(0), np.zeros(0, dtype=bool))
