"""The estimates and tables that describe each part of a model."""

from typing import Any

import numpy as np
from scipy import special

from sharkstock.core.draws import Stream
from sharkstock.estimation.estimates import Estimates
from sharkstock.estimation.intervals import Z_95
from sharkstock.fishery.cpue import effects, glm
from sharkstock.fishery.cpue.mixed import MixedPart
from sharkstock.fishery.cpue.model import Standardised
from sharkstock.fishery.cpue.quantiles import quantile_residuals


def add_parts(out: Estimates, model: Standardised, labels: dict[str, Any]) -> None:
    for part in model.parts:
        out.check(part.checks(), **labels)
        own = {**labels, "part": part.name}
        if isinstance(part, glm.GlmPart):
            _add_glm(out, part, model.settings.errors, own)
        elif isinstance(part, MixedPart):
            _add_mixed(out, part, own)
    for quantity, value in model.scores.items():
        out.add(quantity, value, **labels)


def add_effects(out: Estimates, model: Standardised, labels: dict[str, Any], stream: Stream) -> None:
    for part in model.parts:
        if not part.converged:
            continue
        own = {**labels, "part": part.name}
        out.extend("coefficients", effects.coefficients(part), **own)
        for table in effects.partial_effects(part):
            out.extend("partial_effects", table, **own)
        if isinstance(part, MixedPart):
            for table in effects.random_effects(part):
                out.extend("random_effects", table, **own)
            if part.extra_zeros:
                out.extend("coefficients", effects.zero_coefficients(part), **labels, part="zero")
        if part.likelihood:
            random = stream.generator("quantile residuals", *own.values())
            out.extend(
                "quantile_residuals",
                quantile_residuals(part, random, of_counts=model.settings.is_count),
                **own,
            )


def _add_glm(out: Estimates, part: glm.GlmPart, errors: str, labels: dict[str, Any]) -> None:
    family = part.response.family
    out.extend("deviance", glm.deviance_table(part), **labels)
    out.add("deviance", part.fit.deviance, **labels)
    if family.has_dispersion:
        out.add("dispersion", part.dispersion, **labels)
    if errors == "year_month":
        out.add("year_month_dispersion", part.scale, **labels)
    if part.shape_estimated:
        out.add(family.shape_name, np.nan if part.at_limit else family.shape, **labels)


def _add_mixed(out: Estimates, part: MixedPart, labels: dict[str, Any]) -> None:
    """An interval is normal in the parameter's position, and so in the logarithm of an SD."""
    fit = part.fit
    errors = np.sqrt(np.diag(fit.outer_covariance)[len(fit.coefficients) :])
    errors = np.where(fit.held | (not part.converged), np.nan, errors)
    for at, each in enumerate(fit.parameters):
        if not fit.estimated[at] or each.quantity in ("zero_coefficient", "smooth_sd"):
            continue
        value = 0.0 if fit.collapsed[at] else np.nan if fit.held[at] else fit.values[at]
        ends = fit.position[at] + Z_95 * errors[at] * np.array([-1, 1])
        lower, upper = (
            np.exp(ends.clip(-300, 300)) if each.trait.logged else ends.clip(each.lower, each.upper)
        )
        se = errors[at] * (value if each.trait.logged else 1)
        out.add(
            each.quantity,
            value,
            each.trait.unit,
            se=se,
            lower=lower,
            upper=upper,
            **{**labels, **each.labels},
        )
    for at, term in enumerate(part.terms[len(part.fixed) :]):
        if term.basis is not None:
            out.add("smooth_df", 1 + fit.effective_df(at), **labels, term=term.name)
    if extra := part.extra_zeros:
        chance, se = extra[0], float(np.sqrt(part.variances(extra[1])[0]))
        lower, upper = special.expit(
            special.logit(chance) + Z_95 * se / (chance * (1 - chance)) * np.array([-1, 1])
        )
        out.add("zero_inflation", chance, se=se, lower=lower, upper=upper, **labels)
