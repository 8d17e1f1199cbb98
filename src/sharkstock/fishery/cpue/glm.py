"""Generalised linear models, by iteratively reweighted least squares."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from sharkstock.core.numerics import Array
from sharkstock.fishery.cpue.design import Term, cross_products, identify, predictor, quadratic_forms, spans
from sharkstock.fishery.cpue.families import Family

MOST_ITERATIONS = 200
_TOLERANCE = 1e-11
# A fit with no finite optimum can only creep on. It will do once its next step is 0.03 standard errors.
_NEAR_ENOUGH = 1e-3
# Keeps the equations solvable when a level's probability tends to 1. It shortens steps, and moves no optimum.
_DAMPING = 1e-12
_NOTHING = 1e-6  # an expected catch, over the mean catch


@dataclass(frozen=True)
class Response:
    observed: Array
    offset: Array
    family: Family

    def working(self, mean: Array) -> tuple[Array, Array]:
        """Each record's weight and score."""
        slope = self.family.slope(mean)
        ratio = slope / self.family.variance(mean)
        return slope * ratio, (self.observed - mean) * ratio

    def informative(self, mean: Array) -> Array:
        """All but the records in which nothing was caught and the model expects nothing."""
        return (self.observed != 0) | (self.family.slope(mean) >= _NOTHING * self.observed.mean())


@dataclass(frozen=True)
class Fit:
    """`free` and `unseen` are as `identify` gives them. `information` is that of the free coefficients."""

    terms: Sequence[Term]
    coefficients: Array
    free: Array
    unseen: Array
    information: Array
    deviance: float
    converged: bool

    @property
    def residual_df(self) -> int:
        return len(self.terms[0].codes) - len(self.free)

    def mean(self, response: Response) -> Array:
        return response.family.mean(predictor(self.terms, self.coefficients) + response.offset)

    def covariance(self, gradients: Array) -> Array:
        """Of quantities with these gradients (a row each), at a dispersion of 1."""
        free = gradients[:, self.free]
        return free @ _solve(self.information, free.T)

    @cached_property
    def inverse(self) -> Array:
        """(X'WX)⁻¹, with zeros for the coefficients that are not free."""
        inverse = np.zeros((len(self.coefficients),) * 2)
        inverse[np.ix_(self.free, self.free)] = _solve(self.information, np.eye(len(self.free)))
        return inverse

    def leverages(self, weights: Array) -> Array:
        return weights * quadratic_forms(self.terms, self.inverse)

    def dispersion(self, response: Response) -> float:
        """Pearson's estimate, in families that have one. A record that cannot vary is no degree of freedom."""
        if not response.family.has_dispersion:
            return 1.0
        mean = self.mean(response)
        squares = np.sum((response.observed - mean) ** 2 / response.family.variance(mean))
        freedom = response.informative(mean).sum() - len(self.free)
        return float(squares / freedom) if freedom > 0 else np.nan


def _solve(information: Array, right: Array) -> Array:
    damped = information.copy()
    damped[np.diag_indices_from(damped)] *= 1 + _DAMPING
    return linalg.cho_solve(linalg.cho_factor(damped, overwrite_a=True, check_finite=False), right)


def fit_glm(response: Response, terms: Sequence[Term], start: Fit | None = None) -> Fit:
    """The first term is a factor, and holds the intercept. `start` is a fit of the leading terms."""
    observed, family = response.observed, response.family
    free, unseen = identify(terms)
    coefficients = np.zeros(spans(terms)[-1].stop)
    level = family.start(observed, response.offset)
    first = start.coefficients if start else np.full(terms[0].width, level)
    coefficients[: len(first)] = first
    linear = predictor(terms, coefficients) + response.offset
    mean = family.mean(linear)
    deviance = family.deviances(observed, mean).sum()
    # The weights of a flat model give a scale in the catch's own unit, even where the fit is perfect.
    least = 0.01 * response.working(family.mean(np.full(len(observed), level) + response.offset))[0].sum()
    converged = False
    for _ in range(MOST_ITERATIONS):
        weights, scores = response.working(mean)
        information = cross_products(terms, weights)[np.ix_(free, free)]
        gradient = np.concatenate([term.sums(scores) for term in terms])
        step = np.zeros_like(coefficients)
        try:
            step[free] = _solve(information, gradient[free])
        except linalg.LinAlgError:
            break
        gain, negligible = step @ gradient, _TOLERANCE * (abs(deviance) + least)
        converged = bool(gain <= _NEAR_ENOUGH * (abs(deviance) + least) / len(observed))
        if gain <= negligible:
            coefficients += step
            break
        change = predictor(terms, step)
        # A record that is already far out may move further, so that a curve can plunge in a few steps.
        reach = family.longest_step + np.abs(linear - response.offset - level) / 2
        share = 1 / max(1.0, np.abs(change / reach).max())
        for _ in range(30):
            mean = family.mean(linear + share * change)
            tried = family.deviances(observed, mean).sum()
            if tried <= deviance + negligible:
                break
            share /= 2
        else:
            break
        coefficients += share * step
        linear, deviance = linear + share * change, tried
    return Fit(terms, coefficients, free, unseen, information, float(deviance), converged)


def fit_shape(response: Response, terms: Sequence[Term]) -> tuple[Response, bool]:
    """The response with its family's shape estimated in turn with the coefficients, and whether it settled."""
    fit = None
    for _ in range(50):
        fit, family = fit_glm(response, terms, fit), response.family
        shape = family.best_shape(response.observed, fit.mean(response))
        response = replace(response, family=replace(family, shape=shape))
        if abs(shape / family.shape - 1) < family.shape_tolerance:
            return response, fit.converged
    return response, False


def fit_steps(response: Response, terms: Sequence[Term]) -> list[Fit]:
    """The model of the first term, of the first two, and so on."""
    fits: list[Fit] = []
    for count in range(1, len(terms) + 1):
        fits.append(fit_glm(response, terms[:count], fits[-1] if fits else None))
    return fits
