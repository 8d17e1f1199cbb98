"""A part of an index that is fitted as a generalised linear model, and its diagnostics."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from sharkstock.core.results import Check
from sharkstock.estimation.glm.design import crossed, factor, predictor
from sharkstock.estimation.glm.families import Bernoulli, Family, NegativeBinomial, Normal
from sharkstock.estimation.glm.fitting import Response, fit_glm, fit_shape, fit_steps
from sharkstock.estimation.glm.mixed import best_shape
from sharkstock.estimation.glm.tweedie import Tweedie
from sharkstock.fishery.cpue.mixed import distribution_of
from sharkstock.fishery.cpue.part import Likelihood, Part, Step
from sharkstock.fishery.cpue.settings import CpueSettings
from sharkstock.fishery.cpue.terms import Formula

_RESIDUALS_KEPT = 2000
#: For each shape, what its lowest and its highest value mean.
_AT_LIMITS = {
    "power": (
        'The catches are like counts: use model = "quasi_poisson".',
        'The catches are more skewed than a Tweedie can be: use model = "delta_gamma" or "delta_lognormal".',
    ),
    "theta": (
        'Nearly all the catch is in a few records: check them, and `count_unit`, or use model = "tweedie".',
        'The catches vary no more than a Poisson, so the errors may be too wide: use model = "quasi_poisson".',
    ),
}


def _family(name: str, settings: CpueSettings) -> Family:
    if name == "presence":
        return Bernoulli()
    return {
        "quasi_poisson": Family(1),
        "gamma": Family(2),
        "tweedie": Tweedie(settings.power or 1.5),
        "negative_binomial": NegativeBinomial(),
        "lognormal": Normal(),
    }[settings.model.removeprefix("delta_")]


class GlmPart(Part):
    """`fits` add one term at a time. `scale` on `scale_df` is the dispersion that errors and tests use.

    With year-month errors, the scale is the deviance of year × month over its df (Leigh 2015, ch. 4).
    """

    def __init__(
        self,
        name: str,
        used: np.ndarray,
        observed: np.ndarray,
        offset: np.ndarray,
        formula: Formula,
        settings: CpueSettings,
        *,
        stepwise: bool,
    ) -> None:
        self.name, self.used, self.fixed = name, used, formula.fixed
        terms, family = formula.fixed, _family(name, settings)
        response = Response(np.log(observed) if isinstance(family, Normal) else observed, offset, family)
        self.shape_estimated = isinstance(family, Tweedie | NegativeBinomial) and not settings.power
        response, settled = fit_shape(response, terms) if self.shape_estimated else (response, True)
        self.response, self.fits = (
            response,
            fit_steps(response, terms) if stepwise else [fit_glm(response, terms)],
        )
        self.fit = full = self.fits[-1]
        self.steps = [Step(fit.terms[-1].name, fit.terms, fit.coefficients) for fit in self.fits]
        self.null_space, self.width = full.null_space, len(full.coefficients)
        self.scale = self.dispersion = full.dispersion(response)
        self.scale_df = full.residual_df if family.has_dispersion else np.inf
        if settings.errors == "year_month":
            month = next(term for term in terms if term.name == "month")
            finer = fit_glm(response, [*terms, crossed(terms[0], month)], full)
            self.scale_df, settled = full.residual_df - finer.residual_df, settled and finer.converged
            self.scale = max(full.deviance - finer.deviance, 0) / self.scale_df if self.scale_df else np.nan
        self.converged = settled and all(fit.converged for fit in self.fits)
        self.likelihood = (
            self._likelihood(observed, settings) if settings.has_likelihood and self.converged else None
        )

    def _likelihood(self, observed: np.ndarray, settings: CpueSettings) -> Likelihood | None:
        """The coefficients and any θ or power are already its maximum's. The dispersion is found again."""
        held = settings.model_copy(update={"power": self.response.family.shape})
        distribution = distribution_of(self.name, held)
        linear = predictor(self.fixed, self.coefficients) + self.response.offset
        shape, logarithm = best_shape(distribution, observed, linear)
        count = len(self.fit.free) + self.shape_estimated + self.response.family.has_dispersion
        is_sound = np.isfinite(logarithm) and self._leaves_variation
        return Likelihood(distribution, observed, linear, shape, logarithm, count) if is_sound else None

    @property
    def at_limit(self) -> bool:
        return self.shape_estimated and self.response.family.shape in self.response.family.shape_limits

    @property
    def _leaves_variation(self) -> bool:
        observed, family = self.response.observed, self.response.family
        rounding = (
            1e-12 * np.mean(observed**2) / family.variance(observed.mean()) if family.has_dispersion else 0
        )
        return bool(self.scale > rounding)

    def covariances(self, gradients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        unscaled = (
            self.fit.covariance(gradients) if self.converged else np.full((len(gradients),) * 2, np.nan)
        )
        return self.scale * unscaled, self.dispersion * unscaled

    def variances(self, gradients: np.ndarray) -> np.ndarray:
        return self.scale * np.sum(gradients @ self.fit.inverse * gradients, axis=1)

    def working(self) -> tuple[np.ndarray, np.ndarray]:
        return self.response.working(self.fit.mean(self.response))

    def pulls(self, gradients: np.ndarray) -> Iterator[np.ndarray]:
        return (predictor(self.fit.terms, direction) for direction in gradients @ self.fit.inverse)

    def dfbetas(self, gradients: np.ndarray) -> np.ndarray:
        """G (XᵀWX)⁻¹ x s / (1 − h), for score s (Pregibon 1981)."""
        fit, largest = self.fit, np.zeros(1)
        weights, scores = self.working()
        for pull in self.pulls(gradients):
            largest = np.maximum(largest, np.abs(pull))
        return largest * np.abs(scores) / np.maximum(1 - fit.leverages(weights), 1e-4)

    def informative(self) -> np.ndarray:
        return self.response.informative(self.fit.mean(self.response))

    def checks(self) -> Iterator[Check]:
        if not self.converged:
            message = (
                f"The {self.name} model did not converge. Pool sparse levels, or look for extreme catches."
            )
            yield Check("converged", "failed", message)
            return
        yield Check("converged", "passed", f"The {self.name} model converged.")
        if not self._leaves_variation:
            message = f"The {self.name} model leaves no variation to measure errors by. Use fewer terms or more data."
            yield Check("standard_errors", "failed", message)
        if self.at_limit:
            family = self.response.family
            message = (
                f"The {family.shape_name} ran to its limit of {family.shape:g}, which the index uses, so it has no "
                f"estimate. {_AT_LIMITS[family.shape_name][family.shape_limits.index(family.shape)]}"
            )
            yield Check("bounds", "warning", message)


def deviance_table(part: GlmPart) -> pd.DataFrame:
    """Terms in order of entry, each tested against the part's scale."""
    null = fit_glm(part.response, [factor("none", np.zeros(len(part.response.observed), dtype=int))])
    fits = [null, *part.fits]
    table = pd.DataFrame({"term": [fit.terms[-1].name for fit in fits]})
    df, left = pd.Series([fit.residual_df for fit in fits]), pd.Series([fit.deviance for fit in fits])
    table["df"], table["deviance"] = -df.diff(), (-left.diff()).clip(lower=0)
    table["residual_df"], table["residual_deviance"] = df, left
    table["explained"] = table["deviance"] / (null.deviance or np.nan)
    table["f"] = table["deviance"] / table["df"].where(table["df"] > 0) / (part.scale or np.nan)
    if np.isinf(part.scale_df):
        return table.assign(p_value=special.chdtrc(table["df"], table["f"] * table["df"]))
    return table.assign(p_value=special.fdtrc(table["df"], part.scale_df, table["f"]))


def residuals(part: GlmPart) -> pd.DataFrame:
    """Deviance residuals sign(y − μ) √(d / φ), of records evenly spaced in the order of their fitted values."""
    response, fit = part.response, part.fit
    mean = fit.mean(response)
    order = np.argsort(mean)
    order = order[response.informative(mean)[order]]
    kept = order[np.linspace(0, len(order) - 1, min(len(order), _RESIDUALS_KEPT)).astype(int)]
    observed, mean, year = response.observed[kept], mean[kept], fit.terms[0]
    size = np.sqrt(response.family.deviances(observed, mean).clip(0) / (part.dispersion or np.nan))
    fitted = np.exp(mean) if isinstance(response.family, Normal) else mean
    residual = np.sign(observed - mean) * size
    return pd.DataFrame({"year": year.levels[year.codes[kept]], "fitted": fitted, "residual": residual})
