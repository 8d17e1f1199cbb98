"""A standardised index: the models of its parts, put together."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sharkstock.estimation.glm.design import Term, crossed
from sharkstock.fishery.cpue import parts
from sharkstock.fishery.cpue.index import Cells, Index, index_of, lay_cells
from sharkstock.fishery.cpue.screening import UNDETECTED
from sharkstock.fishery.cpue.settings import Records


@dataclass(frozen=True)
class Standardised:
    """`indices` has one for each step, and `parts` is the rate and then any model of presence.

    `used` marks the records in the rate's model.
    """

    terms: list[Term]
    cells: Cells
    used: np.ndarray
    parts: list[parts.Part]
    indices: list[Index]

    @property
    def years(self) -> np.ndarray:
        return self.terms[0].levels

    @property
    def converged(self) -> bool:
        return all(part.converged for part in self.parts)

    @property
    def identified(self) -> bool:
        pairs = zip(self.parts, self.indices[-1].gradients, strict=True)
        slopes = (gradient @ part.steps[-1].null_space for part, gradient in pairs)
        return not any((np.abs(slope) > UNDETECTED).any() for slope in slopes)

    def covariances(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the log index: between the units of `errors`, and between records."""
        chosen, usual = np.zeros((2, len(self.years), len(self.years)))
        for part, gradient in zip(self.parts, self.indices[-1].gradients, strict=True):
            unscaled = part.steps[-1].covariance(gradient) if part.converged else np.nan
            chosen, usual = chosen + part.scale * unscaled, usual + part.dispersion * unscaled
        return chosen, usual


def standardise(
    rows: pd.DataFrame, terms: list[Term], records: Records, *, stepwise: bool = True
) -> Standardised:
    """With `habitat`, every part has year × block. Unless `stepwise`, only the whole model is fitted."""
    settings = records.settings
    catch, effort = rows["catch"].to_numpy(float), rows["effort"].to_numpy(float)
    summed_over = settings.average_over if records.areas is None else ["block"]
    strata = [term for term in terms if term.name in summed_over]
    cells, whole, interaction = lay_cells(terms[0], strata, records.areas), terms, None
    used = catch > 0 if settings.is_delta else np.ones(len(catch), dtype=bool)
    if records.areas is not None:
        fished = crossed(terms[0], strata[0])
        barren = fished.sums(catch) == 0
        cells = replace(cells, barren=np.isin(np.arange(len(cells.weights)), fished.levels[barren]))
        used, whole = used & ~barren[fished.codes], [*terms, fished]
    rate_terms = list(terms) if used.all() else [term.take(used) for term in terms]
    if records.areas is not None:
        interaction = crossed(rate_terms[0], strata[0].take(used))
        rate_terms.append(interaction)
    fitted = [parts.fit_rate(catch[used], effort[used], rate_terms, settings, stepwise)]
    if settings.is_delta and not used.all():
        fitted.append(parts.fit_presence(catch, whole, settings, stepwise))
    indices = []
    for step, rate in enumerate(fitted[0].steps):
        presence = fitted[1].steps[step] if fitted[1:] else None
        indices.append(index_of(cells, rate, presence, by_cell=rate.terms[-1] is interaction))
    return Standardised(terms, cells, used, fitted, indices)
