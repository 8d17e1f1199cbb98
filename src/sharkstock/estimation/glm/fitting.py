"""Generalised linear models, by iteratively reweighted least squares."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from sharkstock.estimation.glm.design import Term, cross_products, identify, predictor, quadratic_forms, spans
from sharkstock.estimation.glm.families import Family

MOST_ITERATIONS = 200
_TOLERANCE = 1e-11
# A fit with no finite optimum can only creep on. It will do once its next step is 0.03 standard errors.
_NEAR_ENOUGH = 1e-3
# Keeps the equations solvable when a level's probability tends to 1. It shortens steps, and moves no optimum.
_DAMPING = 1e-12
NOTHING = 1e-6  # an expected catch, over the mean catch


@dataclass(frozen=True)
class Response:
    observed: np.ndarray
    offset: np.ndarray | float
    family: Family

    def working(self, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each record's weight w = (dμ/dη)² / V and score u = (y − μ) (dμ/dη) / V."""
        derivative = self.family.mean_derivative(mean)
        ratio = derivative / self.family.variance(mean)
        return derivative * ratio, (self.observed - mean) * ratio

    def informative(self, mean: np.ndarray) -> np.ndarray:
        """All but the records in which nothing was caught and the model expects nothing."""
        return (self.observed != 0) | (self.family.mean_derivative(mean) >= NOTHING * self.observed.mean())


@dataclass(frozen=True)
class GlmFit:
    """`free` and `null_space` are as `identify` gives them. `information` is that of the free coefficients."""

    terms: Sequence[Term]
    coefficients: np.ndarray
    free: np.ndarray
    null_space: np.ndarray
    information: np.ndarray
    deviance: float
    converged: bool

    @property
    def residual_df(self) -> int:
        return len(self.terms[0].codes) - len(self.free)

    def mean(self, response: Response) -> np.ndarray:
        return response.family.mean(predictor(self.terms, self.coefficients) + response.offset)

    def covariance(self, gradients: np.ndarray) -> np.ndarray:
        """Of quantities with these gradients (a row each), at a dispersion of 1."""
        free = gradients[:, self.free]
        return free @ _solve(self.information, free.T)

    @cached_property
    def inverse(self) -> np.ndarray:
        """(XᵀWX)⁻¹, with zeros for the coefficients that are not free."""
        inverse = np.zeros((len(self.coefficients),) * 2)
        inverse[np.ix_(self.free, self.free)] = _solve(self.information, np.eye(len(self.free)))
        return inverse

    def leverages(self, weights: np.ndarray | float) -> np.ndarray:
        """h = w xᵀ (XᵀWX)⁻¹ x, for each record."""
        return weights * quadratic_forms(self.terms, self.inverse)

    def dispersion(self, response: Response) -> float:
        """Pearson's φ = Σ (y − μ)² / V over its degrees of freedom, which count only informative records."""
        if not response.family.has_dispersion:
            return 1.0
        mean = self.mean(response)
        squares = np.sum((response.observed - mean) ** 2 / response.family.variance(mean))
        df = response.informative(mean).sum() - len(self.free)
        return float(squares / df) if df > 0 else np.nan


def _solve(information: np.ndarray, right: np.ndarray) -> np.ndarray:
    damped = information.copy()
    damped[np.diag_indices_from(damped)] *= 1 + _DAMPING
    return linalg.cho_solve(linalg.cho_factor(damped, overwrite_a=True, check_finite=False), right)


def fit_glm(response: Response, terms: Sequence[Term], start: GlmFit | None = None) -> GlmFit:
    """Fisher scoring: β moves by (XᵀWX)⁻¹ Xᵀu, halved until the deviance falls.

    The first term is a factor, and holds the intercept. `start` is a fit of the leading terms.
    """
    observed, family = response.observed, response.family
    free, null_space = identify(terms)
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
        decrement, negligible = step @ gradient, _TOLERANCE * (abs(deviance) + least)
        converged = bool(decrement <= _NEAR_ENOUGH * (abs(deviance) + least) / len(observed))
        if decrement <= negligible:
            coefficients += step
            break
        change = predictor(terms, step)
        # A record that is already far out may move further, so that a curve can plunge in a few steps.
        radius = family.longest_step + np.abs(linear - response.offset - level) / 2
        share = 1 / max(1.0, np.abs(change / radius).max())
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
    return GlmFit(terms, coefficients, free, null_space, information, float(deviance), converged)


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


def fit_steps(response: Response, terms: Sequence[Term]) -> list[GlmFit]:
    """The model of the first term, of the first two, and so on."""
    fits: list[GlmFit] = []
    for count in range(1, len(terms) + 1):
        fits.append(fit_glm(response, terms[:count], fits[-1] if fits else None))
    return fits
