"""The Laplace approximation to the marginal likelihood of a mixed model, and its exact gradient.

With η = offset + Xβ + Zu, the joint objective is f = Σ ℓ(y, η) + ½ uᵀQu − ½ ln det Q. At its mode û in u,
where H = Q + ZᵀWZ and W = diag ℓ″, the marginal objective is −ln L = f + ½ ln det H.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sharkstock.estimation.glm.counts import RIDGE
from sharkstock.estimation.glm.design import Term, cross_products, identify, predictor, spans
from sharkstock.estimation.glm.distributions import Derivatives, Distribution, Weights
from sharkstock.estimation.glm.effects import EffectsDesign, Precision, RandomEffects, consecutive
from sharkstock.estimation.parameters import Parameter
from sharkstock.estimation.sparse.cholesky import Factor, NotPositiveDefinite

LONGEST_STEP = 5.0  # in any record's η
_MOST_STEPS = 100
_SOLVED_AT_ONCE = 4_000_000  # numbers


@dataclass(frozen=True)
class Model:
    """The first term is a factor, and holds the intercept."""

    distribution: Distribution
    observed: np.ndarray
    offset: np.ndarray | float
    terms: Sequence[Term]
    effects: Sequence[RandomEffects] = ()


@dataclass(frozen=True)
class Given:
    """All that depends on the parameters alone. `precision` is Q, as values on the pattern of H."""

    position: np.ndarray
    shape: np.ndarray
    constant: float
    constant_slopes: np.ndarray
    priors: list[Precision]
    precision: np.ndarray
    matrix: sparse.csr_array


@dataclass(frozen=True)
class Mode:
    """The marginal objective at the free coefficients `fixed`, and its `gradient` in them.

    These and `effects` allow, to first order, for a last Newton step in u, whose `decrement` was gᵀH⁻¹g.
    """

    given: Given
    fixed: np.ndarray
    effects: np.ndarray
    value: float
    gradient: np.ndarray
    decrement: float
    linear: np.ndarray
    derivatives: Derivatives
    factor: Factor
    inverse: np.ndarray
    leverages: np.ndarray
    response: np.ndarray  # −H⁻¹ ∂(½ ln det H)/∂u, with that last step


class Laplace:
    def __init__(self, model: Model) -> None:
        self.model, self.design = model, EffectsDesign(model.effects, len(model.observed))
        self.free, self.null_space = identify(model.terms)
        offset = np.broadcast_to(model.offset, model.observed.shape)
        self.level = model.distribution.level(model.observed, offset)
        own = model.distribution.parameters(model.observed, offset + self.level)
        self.parameters: list[Parameter] = own + [each for of in model.effects for each in of.parameters]
        self.shape_span = slice(0, len(own))
        self.parameter_spans = consecutive([len(each.parameters) for each in model.effects], len(own))

    def coefficients(self, fixed: np.ndarray) -> np.ndarray:
        """For every column of the terms, from the free ones."""
        coefficients = np.zeros(spans(self.model.terms)[-1].stop)
        coefficients[self.free] = fixed
        return coefficients

    def only_free(self, coefficients: np.ndarray) -> np.ndarray:
        """The free coefficients that give the same Xβ as these."""
        rest = np.delete(np.arange(len(coefficients)), self.free)
        shift = self.null_space @ np.linalg.solve(self.null_space[rest], coefficients[rest])
        return (coefficients - shift)[self.free]

    def times(self, fixed: np.ndarray) -> np.ndarray:
        """Xβ."""
        return predictor(self.model.terms, self.coefficients(fixed))

    def given(self, position: np.ndarray) -> Given:
        model, shape = self.model, position[self.shape_span]
        pairs = zip(model.effects, self.parameter_spans, strict=True)
        priors = [each.precision(position[span]) for each, span in pairs]
        precision = np.zeros(len(self.design.pattern.rows))
        for prior, entries in zip(priors, self.design.prior_entries, strict=True):
            precision[entries] = prior.values
        constant, slopes = model.distribution.constant(model.observed, shape)
        constant -= sum(prior.log_determinant for prior in priors) / 2
        matrix = self.design.pattern.matrix(precision)
        return Given(position.copy(), shape.copy(), constant, slopes, priors, precision, matrix)

    def mode(self, given: Given, fixed: np.ndarray, effects: np.ndarray, tolerance: float) -> Mode | None:
        """Newton's method in u from `effects`, until the decrement is below `tolerance`. None if it fails."""
        model, design = self.model, self.design
        base = self.times(fixed) + model.offset

        def joint(effects: np.ndarray) -> tuple[float, np.ndarray, Derivatives]:
            linear = base + design.times(effects)
            derivatives = model.distribution.kernel(model.observed, linear, given.shape)
            return derivatives.value.sum() + effects @ (given.matrix @ effects) / 2, linear, derivatives

        value, linear, derivatives = joint(effects)
        before = np.inf
        for _ in range(_MOST_STEPS):
            try:
                factor, is_true = self._factor(given, derivatives.second)
            except NotPositiveDefinite:
                return None
            gradient = design.sums(derivatives.first) + given.matrix @ effects
            step = -factor.solve(gradient)
            decrement = -float(gradient @ step)
            if not np.isfinite(value + decrement):
                return None
            if is_true and (decrement <= tolerance or before / 2 < decrement < 1e-9):
                return self._marginal(
                    given, fixed, effects, step, decrement, value, linear, derivatives, factor
                )
            before, noise = decrement, 1e-12 * np.abs(derivatives.value).sum()
            step /= max(1.0, np.abs(design.times(step)).max() / LONGEST_STEP)
            for _ in range(30):
                if (tried := joint(effects + step))[0] <= value + noise:
                    break
                step /= 2
            else:
                return None
            effects, (value, linear, derivatives) = effects + step, tried
        return None

    def _factor(self, given: Given, weights: np.ndarray) -> tuple[Factor, bool]:
        """Of H, and True. A zero-inflated ℓ is not convex, so far from the mode its negative weights are dropped."""
        pattern, products = self.design.pattern, self.design.cross_products
        try:
            return pattern.factor(given.precision + products(weights)), True
        except NotPositiveDefinite:
            return pattern.factor(given.precision + products(weights.clip(0))), False

    def _marginal(
        self,
        given: Given,
        fixed: np.ndarray,
        effects: np.ndarray,
        step: np.ndarray,
        decrement: float,
        joint: float,
        linear: np.ndarray,
        derivatives: Derivatives,
        factor: Factor,
    ) -> Mode:
        """∂(−ln L)/∂β = Xᵀ (ℓ′ + c − WZH⁻¹Zᵀc), where c = ½ ℓ‴ zᵀH⁻¹z is the slope of ½ ln det H in η."""
        inverse = factor.selected_inverse()
        leverages = self.design.quadratic_forms(inverse)
        by_linear = derivatives.third * leverages / 2
        by_effects = self.design.sums(by_linear)
        response = step - factor.solve(by_effects)
        scores = derivatives.first + by_linear + derivatives.second * self.design.times(response)
        gradient = np.concatenate([term.sums(scores) for term in self.model.terms])[self.free] + RIDGE * fixed
        value = joint + given.constant + (factor.log_determinant - decrement + RIDGE * fixed @ fixed) / 2
        value += by_effects @ step
        rest = linear, derivatives, factor, inverse, leverages, response
        return Mode(given, fixed, effects + step, value, gradient, decrement, *rest)

    def slopes(self, mode: Mode) -> np.ndarray:
        """Of −ln L in the positions of the parameters, with v = `response`.

        For a shape it is Σ (∂ℓ + zᵀv ∂ℓ′ + ½ zᵀH⁻¹z ∂ℓ″), and for a parameter of Q it is
        ½ uᵀ ∂Q u + vᵀ ∂Q u + ½ tr(H⁻¹ ∂Q) − ½ ∂ ln det Q.
        """
        model, given, pattern = self.model, mode.given, self.design.pattern
        weights = Weights(np.ones(len(mode.linear)), self.design.times(mode.response), mode.leverages / 2)
        own = model.distribution.slopes(model.observed, mode.linear, given.shape, weights)
        u, v, rows, columns = mode.effects, mode.response, pattern.rows, pattern.columns
        by_entry = u[rows] * (u[columns] + v[columns]) + v[rows] * u[columns] + mode.inverse
        by_entry *= pattern.multiplicity
        pairs = zip(given.priors, self.design.prior_entries, strict=True)
        priors = [
            (each.slopes @ by_entry[entries] - each.log_determinant_slopes) / 2 for each, entries in pairs
        ]
        return np.concatenate([own + given.constant_slopes, *priors])

    def following(self, mode: Mode, change: np.ndarray) -> np.ndarray:
        """The move of the mode, −H⁻¹ZᵀW δ, when Xβ changes by δ."""
        return -mode.factor.solve(self.design.sums(mode.derivatives.second * change))

    def coupling(self, weights: np.ndarray) -> sparse.csc_array:
        """ZᵀWX, for the free coefficients."""
        blocks = [self.design.with_term(term, weights) for term in self.model.terms]
        return sparse.hstack(blocks, format="csc")[:, self.free]

    def information(self, mode: Mode, *, convex: bool = False) -> np.ndarray:
        """S = XᵀWX − XᵀWZ H⁻¹ ZᵀWX, the Hessian in β but for that of ½ ln det H. `convex` drops negative weights."""
        weights = mode.derivatives.second.clip(0) if convex else mode.derivatives.second
        factor = self._factor(mode.given, weights)[0] if convex else mode.factor
        information = cross_products(self.model.terms, weights)[np.ix_(self.free, self.free)]
        information[np.diag_indices_from(information)] *= 1 + 1e-13
        information[np.diag_indices_from(information)] += RIDGE
        if self.design.size:
            coupling, width = self.coupling(weights), max(_SOLVED_AT_ONCE // self.design.size, 1)
            for start in range(0, len(self.free), width):
                part = slice(start, start + width)
                information[:, part] -= coupling.T @ factor.solve(coupling[:, part].toarray())
        return information
