"""How an observed amount scatters about the model's: normally or as Student's t, on its own scale or its log's."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import POSITIVE
from sharkstock.core.numerics import TINY, Array, jnp, special
from sharkstock.estimation.outliers import normal_scores
from sharkstock.tables import Column

STANDARD_ERRORS = [Column(each, "number", required=False, limits=POSITIVE) for each in ("se", "cv")]


def standard_error(rows: pd.DataFrame, observed: np.ndarray) -> np.ndarray:
    """Of each row, on the scale of the data: the column `se`, or `cv` × what was observed."""
    if ("se" in rows) == ("cv" in rows):
        raise refuse(
            "table", "needs its errors in one column, `se` or `cv`, as this likelihood takes no logs."
        )
    if "cv" in rows and not observed.all():
        raise refuse("table", "has a value of 0, which a `cv` gives no error. Use a column `se`.")
    return rows["se"].to_numpy() if "se" in rows else rows["cv"].to_numpy() * observed


@dataclass(frozen=True)
class Errors:
    """freedom: the degrees of freedom ν of Student's t; None for the normal.
    is_share: the normal is cut off at 0 and 1.
    """

    on_log: bool
    freedom: float | None = None
    is_share: bool = False

    @property
    def columns(self) -> dict[str, float]:
        """What a table of fitted values must add for its errors to be read rightly."""
        return {"degrees_of_freedom": self.freedom} if self.freedom else {}

    def residual(self, observed: Array, expected: Array, sd: Array) -> Array:
        return (jnp.log(observed / (expected + TINY)) if self.on_log else observed - expected) / sd

    def misfit(self, residual: Array) -> Array:
        """z² / 2, or (ν + 1) / 2 × ln(1 + z² / ν)."""
        if self.freedom:
            return (self.freedom + 1) / 2 * jnp.log1p(residual**2 / self.freedom)
        return residual**2 / 2

    def terms(self, residual: Array, expected: Array, sd: Array) -> Array:
        """The misfit + ln σ, and for a share + ln(Φ((1 − μ) / σ) − Φ(−μ / σ))."""
        terms = self.misfit(residual) + jnp.log(sd)
        if self.is_share:
            return terms + jnp.log(special.ndtr((1 - expected) / sd) - special.ndtr(-expected / sd))
        return terms

    def scores(self, residual: Array) -> Array:
        """Residuals that are standard normal if the model is right."""
        if not self.freedom:
            return residual
        from scipy.special import stdtr

        return normal_scores(*(stdtr(self.freedom, side * residual) for side in (1, -1)))

    def simulate(self, expected: Array, sd: Array, generator: np.random.Generator) -> np.ndarray:
        """A draw that no sample could give, such as a weight below nothing, is drawn again."""
        observed = np.zeros(len(expected))
        while (unreal := (observed <= 0) | (self.is_share & (observed >= 1))).any():
            count = len(observed)
            error = sd * (
                generator.standard_t(self.freedom, count) if self.freedom else generator.normal(size=count)
            )
            observed[unreal] = ((expected + TINY) * np.exp(error) if self.on_log else expected + error)[
                unreal
            ]
        return observed
