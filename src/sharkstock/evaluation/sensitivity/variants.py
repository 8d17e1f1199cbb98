"""One variant of a base model: its fit, cut down to what is compared."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sharkstock.core.recipe import Recipe
from sharkstock.estimation.protocol.models import Refittable
from sharkstock.estimation.protocol.refits import Overrides, VariantFit


@dataclass(frozen=True)
class Base:
    model: Refittable
    recipe: Recipe
    compared: dict[str, float]  # each quantity, and its year or NaN

    def compared_rows(self, labels: pd.DataFrame) -> np.ndarray:
        in_year = labels["year"].isna() | (labels["year"] == labels["quantity"].map(self.compared))
        return np.flatnonzero(labels["quantity"].isin(list(self.compared)) & in_year)


@dataclass(frozen=True)
class Outcome(VariantFit):
    """`reported` has only the quantities that are compared."""

    depletion: pd.DataFrame  # by year


def fit_variant(base: Base, overrides: tuple[Overrides, ...]) -> Outcome:
    fitted = base.model.fit_variant(base.recipe, overrides)
    whole = fitted.reported
    depletion = whole[np.flatnonzero(whole.labels["quantity"] == "depletion")].estimates()
    compared = replace(fitted, reported=whole[base.compared_rows(whole.labels)])
    return Outcome(**vars(compared), depletion=depletion)
