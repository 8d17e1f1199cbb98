"""Generalised linear mixed models, by maximum marginal likelihood, with standard errors as TMB gives them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from sharkstock.core.draws import central
from sharkstock.core.results import Check
from sharkstock.curves.curve import Trait
from sharkstock.estimation import health
from sharkstock.estimation.glm.counts import RIDGE
from sharkstock.estimation.glm.design import spans
from sharkstock.estimation.glm.distributions import Distribution, Weights
from sharkstock.estimation.glm.laplace import Laplace, Mode, Model
from sharkstock.estimation.glm.profile import Profile, information_root
from sharkstock.estimation.optimiser import Optimum, minimise
from sharkstock.estimation.parameters import Parameter

#: The most directions in β along which the curvature of ln det H is measured, at one gradient each.
MOST_EXACT = 150
_STEP, _SOLVED = 1e-4, 1e-14
_SMALL_SD = 0.1


class NoFit(Exception):
    """The likelihood cannot be computed, even at the starting values."""


@dataclass(frozen=True)
class _Columns:
    """Derivatives in each parameter (a column each): of the two gradients, and of the mode."""

    fixed: np.ndarray
    position: np.ndarray
    effects: np.ndarray


class MixedFit:
    """Gradients have a column for each of the `coefficients`, then the `modes`, then the `position`.

    Without an `optimum`, the parameters were held, and the errors are quick ones that take them as known.
    """

    def __init__(self, laplace: Laplace, mode: Mode, optimum: Optimum | None) -> None:
        self.laplace, self.mode, self._optimum = laplace, mode, optimum
        self.model, self.free, self.null_space = laplace.model, laplace.free, laplace.null_space
        self.design, self.pattern = laplace.design, laplace.design.pattern
        self.effect_spans, self.parameter_spans = laplace.design.spans, laplace.parameter_spans
        self.parameters, self.position, self.shape = laplace.parameters, mode.given.position, mode.given.shape
        self.coefficients, self.modes = laplace.coefficients(mode.fixed), mode.effects
        self.factor, self.linear, self.leverages = mode.factor, mode.linear, mode.leverages
        self.third = mode.derivatives.third
        self.log_likelihood = float(RIDGE * mode.fixed @ mode.fixed / 2 - mode.value)
        self.estimated = np.array([each.lower < each.upper for each in self.parameters], dtype=bool)
        logged = np.array([each.trait.logged for each in self.parameters], dtype=bool)
        self.values = np.exp(self.position, where=logged, out=self.position.copy())

    @property
    def converged(self) -> bool:
        return self._optimum is None or health.has_converged(self._optimum)

    @cached_property
    def collapsed(self) -> np.ndarray:
        """The SDs that have gone to zero: small, and with next to no curvature in their logarithms."""
        if self._optimum is None:
            return np.zeros(len(self.parameters), dtype=bool)
        is_sd = np.array([each.quantity.endswith("_sd") for each in self.parameters], dtype=bool)
        flat = np.diag(self._optimum.hessian) < health.UNKNOWN_LOG_SE**-2
        return is_sd & self.estimated & (self.values < _SMALL_SD) & (flat | self._optimum.held)

    @cached_property
    def _idle(self) -> np.ndarray:
        """Those SDs, and the parameters that then have no effect, such as the range of a field that is flat."""
        idle = self.collapsed.copy()
        for span in self.parameter_spans:
            if self._optimum and idle[span].any():
                idle[span] |= np.diag(self._optimum.hessian)[span] < health.UNKNOWN_LOG_SE**-2
        return idle

    @cached_property
    def at_bound(self) -> np.ndarray:
        """The other estimated parameters that ran to a limit."""
        return self.estimated & ~self._idle & (self._optimum.held if self._optimum else False)

    @cached_property
    def held(self) -> np.ndarray:
        """The parameters that standard errors take as known."""
        return self.at_bound | self._idle | ~self.estimated | (self._optimum is None)

    def _nearby(self, position: np.ndarray, step: np.ndarray) -> Mode:
        laplace, mode = self.laplace, self.mode
        given = mode.given if position is self.position else laplace.given(position)
        effects = mode.effects + laplace.following(mode, laplace.times(step))
        nearby = laplace.mode(given, mode.fixed + step, effects, _SOLVED)
        if nearby is None:
            raise linalg.LinAlgError("There is no mode beside the optimum.")
        return nearby

    @cached_property
    def _by_parameter(self) -> _Columns:
        """By central differences of the exact gradient."""
        moving, still = np.flatnonzero(~self.held), np.zeros(len(self.free))
        columns = np.zeros((len(self.free) + len(self.position) + len(self.modes), len(self.position)))
        for at in moving:
            for sign in (1, -1):
                mode = self._nearby(
                    self.position + sign * _STEP * (np.arange(len(self.position)) == at), still
                )
                columns[:, at] += (
                    np.r_[mode.gradient, self.laplace.slopes(mode), mode.effects] * sign / _STEP / 2
                )
        return _Columns(*np.split(columns, np.cumsum([len(self.free), len(self.position)])))

    @cached_property
    def _root(self) -> np.ndarray:
        return information_root(self.laplace, self.mode)

    def _covariance_for(self, wanted: np.ndarray) -> np.ndarray:
        """The inverse Hessian in the coefficients and the position, or NaN if it is not positive definite.

        The Hessian in β is known but for a small part. That is measured in the directions that bear on the
        `wanted` combinations of free coefficients (a column each), whose variances are then right to second order.
        """
        count, moving = len(self.free), ~self.held
        places = np.r_[self.free, len(self.coefficients) + np.flatnonzero(moving)]
        covariance = np.zeros((len(self.coefficients) + len(self.position),) * 2)
        try:
            whiten = linalg.solve_triangular(self._root, np.eye(count), lower=True)
            basis = linalg.qr(whiten @ wanted, mode="economic")[0]
            excess = -basis
            for at, direction in enumerate(basis.T @ whiten):
                change = self._nearby(self.position, _STEP * direction).gradient - self.mode.gradient
                excess[:, at] += whiten @ change / _STEP
            half = (excess - basis @ (basis.T @ excess) / 2) @ basis.T
            across, own = whiten @ self._by_parameter.fixed[:, moving], self._by_parameter.position
            own = (own + own.T)[np.ix_(moving, moving)] / 2
            hessian = np.block([[np.eye(count) + half + half.T, across], [across.T, own]])
            root = linalg.cholesky(hessian, lower=True)
        except linalg.LinAlgError:
            return covariance + np.nan
        root = linalg.solve_triangular(root, linalg.block_diag(whiten, np.eye(len(own))), lower=True)
        covariance[np.ix_(places, places)] = root.T @ root
        return covariance

    @property
    def _is_measured(self) -> bool:
        """Without random effects there is no ln det H, and nothing to measure."""
        return self._optimum is not None and len(self.modes) > 0

    @cached_property
    def outer_covariance(self) -> np.ndarray:
        """Of the coefficients and then the position. Of very many coefficients, the small terms' are measured."""
        sizes = np.concatenate([[term.width] * term.width for term in self.model.terms])
        sizes[spans(self.model.terms)[0]] = 0
        sizes = sizes[self.free]
        largest = np.sort(sizes)[MOST_EXACT] if len(sizes) > MOST_EXACT else np.inf
        return self._covariance_for(np.eye(len(sizes))[:, (sizes < largest) & self._is_measured])

    def outer_gradients(self, gradients: np.ndarray) -> np.ndarray:
        """The total derivatives in the coefficients and the position, as the modes follow them."""
        fixed, effects, position = np.split(
            gradients, np.cumsum([len(self.coefficients), len(self.modes)]), axis=1
        )
        if effects.any():
            fixed = fixed.copy()
            fixed[:, self.free] -= (self._coupling.T @ self.factor.solve(effects.T)).T
            position = position + effects @ self._by_parameter.effects
        return np.hstack([fixed, position])

    @cached_property
    def _coupling(self) -> sparse.csc_array:
        return self.laplace.coupling(self.mode.derivatives.second)

    def covariance(self, gradients: np.ndarray) -> np.ndarray:
        """G H⁻¹ Gᵀ + J V Jᵀ, for the gradients G in u, the total ones J, and the outer covariance V."""
        outer = self.outer_covariance
        if np.isnan(outer).any():
            return np.full((len(gradients),) * 2, np.nan)
        total = self.outer_gradients(gradients)
        if self._is_measured and len(gradients) <= MOST_EXACT < len(self.free):
            outer = self._covariance_for(total[:, self.free].T)
        return total @ outer @ total.T + self._inner(gradients) @ self.factor.solve(self._inner(gradients).T)

    def variances(self, gradients: np.ndarray) -> np.ndarray:
        """The diagonal of `covariance`, with no more curvature measured. Columns left off the end are zeros."""
        if np.isnan(self.outer_covariance).any():
            return np.full(len(gradients), np.nan)
        count, width = len(self.coefficients), len(self.modes) + len(self.outer_covariance)
        if gradients.shape[1] == count:
            return np.sum(gradients @ self.outer_covariance[:count, :count] * gradients, axis=1)
        gradients = np.pad(gradients, [(0, 0), (0, width - gradients.shape[1])])
        total, inner = self.outer_gradients(gradients), self._inner(gradients)
        own = np.sum(inner * self.factor.solve(inner.T).T, axis=1) if inner.any() else 0
        return np.sum(total @ self.outer_covariance * total, axis=1) + own

    def _inner(self, gradients: np.ndarray) -> np.ndarray:
        return gradients[:, len(self.coefficients) :][:, : len(self.modes)]

    def pulls(self, gradients: np.ndarray) -> Iterator[np.ndarray]:
        """For each quantity, its change per unit of each record's score, with the parameters held."""
        fixed = linalg.cho_solve((self._root, True), self.outer_gradients(gradients)[:, self.free].T)
        for step, inner in zip(fixed.T, self._inner(gradients), strict=True):
            change = self.laplace.times(step)
            yield change + self.design.times(
                self.factor.solve(inner) + self.laplace.following(self.mode, change)
            )

    def effective_df(self, at: int) -> float:
        """Of a small set of effects: their number less tr(VQ), for their covariance V with the parameters held."""
        span = self.effect_spans[at]
        columns = self.factor.solve(np.eye(len(self.modes), span.stop - span.start, -span.start))
        through_fixed = linalg.solve_triangular(self._root, self._coupling.T @ columns, lower=True)
        covariance = columns[span] + through_fixed.T @ through_fixed
        return float(len(covariance) - np.sum(covariance * self.mode.given.matrix[span, span].toarray()))

    def checks(self, advice: str = "") -> list[Check]:
        """Those of every fit, and the SDs that went to zero."""
        assert self._optimum
        asked = self.estimated & ~self._idle
        position, gradient = self.position[asked], self._optimum.gradient[asked]
        hessian = self._optimum.hessian[np.ix_(asked, asked)]
        optimum = Optimum(position, self.mode.value, gradient, hessian, self.held[asked])
        # How much a smooth bends is seldom known well, and is of no interest.
        parameters = [
            replace(each, trait=Trait()) if each.quantity == "smooth_sd" else each
            for each, is_asked in zip(self.parameters, asked, strict=True)
            if is_asked
        ]
        checks = health.check_fit(optimum, parameters, advice or "Use fewer random effects, or more records.")
        if not health.failures(checks) and np.isnan(self.outer_covariance).any():
            message = "The likelihood is not at a peak, so there are no standard errors. Use a simpler model."
            checks = [
                *(each for each in checks if each.name != "hessian"),
                Check("hessian", "failed", message),
            ]
        gone = [self.parameters[at] for at in np.flatnonzero(self.collapsed)]
        if names := [each.name for each in gone if each.quantity != "smooth_sd"]:
            message = (
                f"{health.listing(names)} went to zero: the data show no such variation. "
                "Standard errors take it as known. The fit is the same without it."
            )
            checks.append(Check("variances", "warning", message))
        return checks


def _start(laplace: Laplace, like: MixedFit | None) -> Profile:
    """From a flat model, or from a fit whose leading terms and sets of effects are the same as these."""
    coefficients, effects = laplace.coefficients(np.zeros(len(laplace.free))), np.zeros(laplace.design.size)
    coefficients[spans(laplace.model.terms)[0]] = laplace.level
    if like:
        coefficients[: len(like.coefficients)], effects[: len(like.modes)] = like.coefficients, like.modes
    return Profile(laplace, laplace.only_free(coefficients), effects)


def _search_limits(parameters: Sequence[Parameter]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The starting position, and its lower and upper bounds."""
    limits = np.array([[central(each.value), each.lower, each.upper] for each in parameters], float).reshape(
        -1, 3
    )
    logged = np.array([each.trait.logged for each in parameters], dtype=bool)
    with np.errstate(divide="ignore"):
        limits[logged] = np.log(limits[logged].clip(0))
    return limits[:, 0], limits[:, 1], limits[:, 2]


def best_shape(
    distribution: Distribution, observed: np.ndarray, linear: np.ndarray
) -> tuple[np.ndarray, float]:
    """The most likely shape for this linear predictor, and ln L there."""
    weights = Weights(np.ones(len(linear)), *np.zeros((2, len(linear))))

    def objective(shape: np.ndarray) -> tuple[float, np.ndarray]:
        value, slopes = distribution.constant(observed, shape)
        value += distribution.kernel(observed, linear, shape).value.sum()
        return value, slopes + distribution.slopes(observed, linear, shape, weights)

    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        optimum = minimise(objective, *_search_limits(distribution.parameters(observed, linear)))
    return optimum.position, -optimum.value


def fit_mixed(model: Model) -> MixedFit:
    """Maximise the marginal likelihood in the coefficients and the parameters."""
    laplace = Laplace(model)
    profile = _start(laplace, None)
    optimum = minimise(profile, *_search_limits(laplace.parameters))
    if (mode := profile.solve(optimum.position)) is None:
        raise NoFit
    return MixedFit(laplace, mode, optimum)


def fit_held(model: Model, position: np.ndarray, start: MixedFit | None = None) -> MixedFit:
    """The best coefficients, with the parameters held at this position."""
    laplace = Laplace(model)
    if len(position) != len(laplace.parameters) or (mode := _start(laplace, start).solve(position)) is None:
        raise NoFit
    return MixedFit(laplace, mode, None)
