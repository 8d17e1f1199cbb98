"""A standardised index: the models of its parts, put together."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sharkstock.estimation.glm.design import Term, crossed
from sharkstock.fishery.cpue.glm import GlmPart
from sharkstock.fishery.cpue.index import Cells, Index, index_of, is_arbitrary, lay_cells
from sharkstock.fishery.cpue.mixed import MixedPart
from sharkstock.fishery.cpue.part import Part
from sharkstock.fishery.cpue.screening import UNDETECTED
from sharkstock.fishery.cpue.settings import CpueSettings, Records
from sharkstock.fishery.cpue.spatial import Spatial, index_from
from sharkstock.fishery.cpue.terms import formula_of
from sharkstock.fishery.spatial.totals import Totals


@dataclass(frozen=True)
class Standardised:
    """`indices` has one for each step, and `parts` is the rate and then any model of presence.

    `terms` are year and the main effects, in all the records. A spatial model has `totals`.
    """

    settings: CpueSettings
    terms: list[Term]
    cells: Cells
    parts: list[Part]
    indices: list[Index]
    totals: Totals | None = None

    @property
    def years(self) -> np.ndarray:
        return self.terms[0].levels

    @property
    def used(self) -> np.ndarray:
        """The records in the rate's model."""
        return self.parts[0].used

    @property
    def converged(self) -> bool:
        return all(part.converged for part in self.parts)

    @property
    def zeros_are_confounded(self) -> bool:
        rate = self.parts[0]
        return isinstance(rate, MixedPart) and not rate.separates_zeros(["year", *self.settings.strata])

    @cached_property
    def identified(self) -> bool:
        if self.totals:
            return self.totals.determined
        if self.zeros_are_confounded:
            return False
        if self.settings.interactions:
            return not is_arbitrary(self.cells, self.parts)
        pairs = zip(self.parts, self.indices[-1].gradients, strict=True)
        return all(part.determines(gradients, UNDETECTED).all() for part, gradients in pairs)

    @cached_property
    def covariances(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the log index: between the units of `errors`, and between records."""
        pairs = zip(self.parts, self.indices[-1].gradients, strict=True)
        chosen, usual = np.sum([part.covariances(gradients) for part, gradients in pairs], axis=0)
        return chosen, usual

    @cached_property
    def scores(self) -> dict[str, float]:
        """AIC = 2 k − 2 ln L, with its parts. There are none without a likelihood."""
        found = [each for part in self.parts if (each := part.likelihood)]
        if len(found) < len(self.parts) or not self.converged:
            return {}
        logarithm, count = sum(each.logarithm for each in found), sum(each.parameters for each in found)
        if not self.settings.is_delta:  # such a cell is left out, as its own coefficient fits it perfectly
            count += int(self.cells.barren.sum())
        return {"parameters": count, "log_likelihood": logarithm, "aic": 2 * count - 2 * logarithm}


def standardise(
    rows: pd.DataFrame,
    terms: list[Term],
    records: Records,
    *,
    stepwise: bool = True,
    like: Standardised | None = None,
) -> Standardised:
    """With `habitat`, every part has year × block. Unless `stepwise`, only the whole model is fitted.

    With `like`, a mixed model's parameters are held at its values. Raises `NoFit` if one cannot be computed.
    """
    settings = records.settings
    catch, effort = rows["catch"].to_numpy(float), rows["effort"].to_numpy(float)
    strata = [term for term in terms if term.name in settings.strata]
    cells, whole = lay_cells(terms[0], strata, records.areas), formula_of(rows, terms, settings)
    everywhere = np.ones(len(catch), dtype=bool)
    used = catch > 0 if settings.is_delta else everywhere
    if settings.has_fixed_cells:
        fished = crossed(terms[0], strata[0])
        barren = fished.sums(catch) == 0
        cells = replace(cells, barren=np.isin(np.arange(len(cells.weights)), fished.levels[barren]))
        used = used & ~barren[fished.codes]
        of_rate = whole.take(used).adding(crossed(terms[0].take(used), strata[0].take(used)))
        whole = whole.adding(fished)
    else:
        of_rate = whole.take(used)
    wanted = [("rate", used, catch[used] / (settings.count_unit or 1), np.log(effort[used]), of_rate)]
    if settings.is_delta and not used.all():
        wanted.append(("presence", everywhere, (catch > 0).astype(float), np.zeros(len(catch)), whole))
    parts: list[Part] = []
    spatial = Spatial(records.domain, rows, terms) if records.domain else None
    for name, own, observed, offset, formula in wanted:
        data = name, own, observed, offset, formula, settings
        if settings.is_mixed:
            same = next((each for each in like.parts if each.name == name), None) if like else None
            held = same.fit.position if isinstance(same, MixedPart) else None
            fields = [spatial.fields(own)] if spatial else []
            parts.append(MixedPart(*data, stepwise=stepwise, fields=fields, held=held))
        else:
            parts.append(GlmPart(*data, stepwise=stepwise))
    indices = [index_of(cells, parts, step) for step in range(len(parts[0].steps) - bool(spatial))]
    if not spatial:
        return Standardised(settings, terms, cells, parts, indices)
    totals = spatial.totals(parts, is_delta=settings.is_delta)
    return Standardised(settings, terms, cells, parts, [*indices, index_from(totals)], totals)
