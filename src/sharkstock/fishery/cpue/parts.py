"""The one or two models behind an index, and their diagnostics."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from sharkstock.core.results import Check
from sharkstock.estimation.glm.design import Term, crossed, factor, spans
from sharkstock.estimation.glm.families import Bernoulli, Family, NegativeBinomial, Normal
from sharkstock.estimation.glm.fitting import GlmFit, Response, fit_glm, fit_shape, fit_steps
from sharkstock.estimation.glm.tweedie import Tweedie
from sharkstock.fishery.cpue.settings import CpueSettings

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


@dataclass(frozen=True)
class Part:
    """`steps` add one term at a time. `scale` on `scale_df` is the dispersion that errors and tests use."""

    name: str
    response: Response
    steps: list[GlmFit]
    dispersion: float
    scale: float
    scale_df: float
    converged: bool
    shape_estimated: bool

    @property
    def at_limit(self) -> bool:
        return self.shape_estimated and self.response.family.shape in self.response.family.shape_limits


def fit_rate(
    catch: np.ndarray, effort: np.ndarray, terms: list[Term], settings: CpueSettings, stepwise: bool
) -> Part:
    model = settings.model.removeprefix("delta_")
    family = {
        "quasi_poisson": Family(1),
        "gamma": Family(2),
        "tweedie": Tweedie(settings.power or 1.5),
        "negative_binomial": NegativeBinomial(),
        "lognormal": Normal(),
    }[model]
    observed = np.log(catch) if model == "lognormal" else catch / (settings.count_unit or 1)
    estimated = model in ("tweedie", "negative_binomial") and not settings.power
    return _fit("rate", Response(observed, np.log(effort), family), terms, settings, estimated, stepwise)


def fit_presence(catch: np.ndarray, terms: list[Term], settings: CpueSettings, stepwise: bool) -> Part:
    response = Response((catch > 0).astype(float), 0.0, Bernoulli())
    return _fit("presence", response, terms, settings, False, stepwise)


def _fit(
    name: str, response: Response, terms: list[Term], settings: CpueSettings, shape: bool, stepwise: bool
) -> Part:
    """With year-month errors, the scale is the deviance of year × month over its df (Leigh 2015, ch. 4)."""
    response, settled = fit_shape(response, terms) if shape else (response, True)
    steps = fit_steps(response, terms) if stepwise else [fit_glm(response, terms)]
    full, dispersion = steps[-1], steps[-1].dispersion(response)
    scale, df = dispersion, full.residual_df if response.family.has_dispersion else np.inf
    if settings.errors == "year_month":
        month = next(term for term in terms if term.name == "month")
        finer = fit_glm(response, [*terms, crossed(terms[0], month)], full)
        df, settled = full.residual_df - finer.residual_df, settled and finer.converged
        scale = max(full.deviance - finer.deviance, 0) / df if df else np.nan
    converged = settled and all(step.converged for step in steps)
    return Part(name, response, steps, dispersion, scale, df, converged, shape)


def checks(part: Part) -> Iterator[Check]:
    if not part.converged:
        message = f"The {part.name} model did not converge. Pool sparse levels, or look for extreme catches."
        yield Check("converged", "failed", message)
        return
    yield Check("converged", "passed", f"The {part.name} model converged.")
    observed, family = part.response.observed, part.response.family
    rounding = 1e-12 * np.mean(observed**2) / family.variance(observed.mean()) if family.has_dispersion else 0
    if not part.scale > rounding:
        message = (
            f"The {part.name} model leaves no variation to measure errors by. Use fewer terms or more data."
        )
        yield Check("standard_errors", "failed", message)
    if part.at_limit:
        message = (
            f"The {family.shape_name} ran to its limit of {family.shape:g}, which the index uses, so it has no "
            f"estimate. {_AT_LIMITS[family.shape_name][family.shape_limits.index(family.shape)]}"
        )
        yield Check("bounds", "warning", message)


def deviance_table(part: Part) -> pd.DataFrame:
    """Terms in order of entry, each tested against the part's scale."""
    null = fit_glm(part.response, [factor("none", np.zeros(len(part.response.observed), dtype=int))])
    fits = [null, *part.steps]
    table = pd.DataFrame({"term": [fit.terms[-1].name for fit in fits]})
    df, left = pd.Series([fit.residual_df for fit in fits]), pd.Series([fit.deviance for fit in fits])
    table["df"], table["deviance"] = -df.diff(), (-left.diff()).clip(lower=0)
    table["residual_df"], table["residual_deviance"] = df, left
    table["explained"] = table["deviance"] / (null.deviance or np.nan)
    table["f"] = table["deviance"] / table["df"].where(table["df"] > 0) / (part.scale or np.nan)
    if np.isinf(part.scale_df):
        return table.assign(p_value=special.chdtrc(table["df"], table["f"] * table["df"]))
    return table.assign(p_value=special.fdtrc(table["df"], part.scale_df, table["f"]))


def residuals(part: Part) -> pd.DataFrame:
    """Deviance residuals sign(y − μ) √(d / φ), of records evenly spaced in the order of their fitted values."""
    response, fit = part.response, part.steps[-1]
    mean = fit.mean(response)
    order = np.argsort(mean)
    order = order[response.informative(mean)[order]]
    kept = order[np.linspace(0, len(order) - 1, min(len(order), _RESIDUALS_KEPT)).astype(int)]
    observed, mean, year = response.observed[kept], mean[kept], fit.terms[0]
    size = np.sqrt(response.family.deviances(observed, mean).clip(0) / (part.dispersion or np.nan))
    fitted = np.exp(mean) if isinstance(response.family, Normal) else mean
    residual = np.sign(observed - mean) * size
    return pd.DataFrame({"year": year.levels[year.codes[kept]], "fitted": fitted, "residual": residual})


def influences(fit: GlmFit, response: Response) -> Iterator[tuple[str, pd.DataFrame]]:
    """How far each term's mix of records raised a year's catch rate: exp(its mean effect that year − its mean effect)."""
    counted = response.informative(fit.mean(response))
    year = fit.terms[0].take(counted)
    counts = np.bincount(year.codes)
    for term, span in list(zip(fit.terms, spans(fit.terms), strict=True))[1:]:
        effect = term.effect(fit.coefficients[span])[counted]
        influence = np.exp(year.sums(effect - effect.mean()) / counts)
        yield term.name, pd.DataFrame({"year": year.levels, "influence": influence})
