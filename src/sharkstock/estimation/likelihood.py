"""Maximum likelihood for a few parameters and rows of independent data.

A group, a table of counts and a bootstrap sample are all just weights on the rows, so one compilation
serves every fit of a model.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from sharkstock.core.numerics import Array, in_numpy, jax, jnp
from sharkstock.core.results import Check, none_failed
from sharkstock.estimation.health import check_fit, has_converged
from sharkstock.estimation.optimiser import Optimum, minimise
from sharkstock.estimation.parameters import Parameters

#: Values by name: of parameters, or of columns of data.
Named = dict[str, Array]


class Likelihood:
    """`terms(values, data)` is the negative log-likelihood of each row, written with `jnp`.

    It must be finite for every row, even one with no weight. `advice` is what to try when the data
    cannot determine the parameters.
    """

    def __init__(
        self, parameters: Parameters, terms: Callable[[Named, Named], Array], data: Named, advice: str = ""
    ) -> None:
        self.parameters, self.terms, self.data, self.advice = parameters, terms, data, advice
        self.rows = len(next(iter(data.values())))

    def values(self, position: Array, fixed: Array | None = None) -> Named:
        """Every parameter by name. Positions by draw give each value as a column, ready to broadcast."""
        fixed = self.parameters.central_values() if fixed is None else fixed
        estimated, place = (
            self.parameters.from_position(position),
            {slot: at for at, slot in enumerate(self.parameters.free)},
        )
        values = {
            each.name: estimated[..., place[slot]] if slot in place else fixed[..., slot]
            for slot, each in enumerate(self.parameters.all)
        }
        return (
            values
            if position.ndim == 1
            else {name: np.reshape(each, (-1, 1)) for name, each in values.items()}
        )

    def penalised(self, position: Array, given: tuple[Named, Array, Array]) -> Array:
        """`given` is the data, the rows' weights and the fixed values."""
        data, weights, fixed = given
        terms = self.terms(self.values(position, fixed), data)
        return jnp.sum(weights * terms) + self.parameters.prior_penalty(position)

    @cached_property
    def _value_and_gradient(self) -> Callable[..., tuple[Array, Array]]:
        return jax.jit(jax.value_and_grad(self.penalised))

    @cached_property
    def curvatures(self) -> Callable[..., tuple[Array, Array, Array]]:
        """The objective, gradient and Hessian for a batch of positions, weights and fixed values."""

        def one(position: Array, weights: Array, fixed: Array, data: Named) -> tuple[Array, Array, Array]:
            def gradient(position: Array) -> tuple[Array, tuple[Array, Array]]:
                value, found = jax.value_and_grad(self.penalised)(position, (data, weights, fixed))
                return found, (value, found)

            hessian, (value, found) = jax.jacfwd(gradient, has_aux=True)(position)
            return value, found, hessian

        return jax.jit(jax.vmap(one, (0, 0, 0, None)))

    def given(self, weights: Array) -> tuple[Named, Array, Array]:
        return jax.device_put((self.data, weights, self.parameters.central_values()))

    def objective(self, position: Array, given: tuple[Named, Array, Array]) -> tuple[float, np.ndarray]:
        value, gradient = self._value_and_gradient(position, given)
        return float(value), np.asarray(gradient)

    def fit(self, weights: Array | None = None, start: Mapping[str, float] | None = None) -> "Fit":
        """Fit the rows that `weights` picks out or counts. `start` replaces any of the starting values."""
        weights = np.ones(self.rows) if weights is None else np.asarray(weights, dtype=float)
        parameters, estimated = self.parameters, self.parameters.estimated
        values = np.array([(start or {}).get(each.name, each.value) for each in estimated], dtype=float)
        objective = partial(self.objective, given=self.given(weights))
        optimum = minimise(objective, parameters.to_position(values), *parameters.bounds())
        return Fit(self, weights, optimum, tuple(check_fit(optimum, estimated, self.advice)))

    def misfit(self, position: Array, weights: Array) -> float:
        """The negative log-likelihood without the priors."""
        with in_numpy(), np.errstate(all="ignore"):
            return float(np.sum(weights * self.terms(self.values(position), self.data)))


@dataclass(frozen=True)
class Fit:
    likelihood: Likelihood
    weights: np.ndarray
    optimum: Optimum
    health: tuple[Check, ...]

    @property
    def healthy(self) -> bool:
        return none_failed(self.health)

    @property
    def values(self) -> Named:
        return self.likelihood.values(self.optimum.position)

    @property
    def negative_log_likelihood(self) -> float:
        return self.likelihood.misfit(self.optimum.position, self.weights)

    @property
    def aic(self) -> float:
        return 2 * self.negative_log_likelihood + 2 * len(self.optimum.position)

    @property
    def aicc(self) -> float:
        count = len(self.optimum.position)
        freedom = float(self.weights.sum()) - count - 1
        return self.aic + 2 * count * (count + 1) / freedom if freedom > 0 else np.inf


@dataclass(frozen=True)
class JointFit:
    """Groups fitted together. The likelihood is NaN if the search did not converge."""

    negative_log_likelihood: float
    parameter_count: int
    values: list[Named]


def fit_together(fits: Sequence[Fit], shared: Collection[str]) -> JointFit:
    """Refit the groups of one model with these parameters common to all, for a likelihood-ratio test."""
    likelihood = fits[0].likelihood
    is_shared = np.array([each.name in shared for each in likelihood.parameters.estimated])
    keys = np.arange(len(is_shared)) + len(is_shared) * np.outer(range(len(fits)), ~is_shared)
    _, first, places = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    places, givens = places.reshape(keys.shape), [likelihood.given(fit.weights) for fit in fits]

    def objective(position: Array) -> tuple[float, np.ndarray]:
        values, gradients = zip(*map(likelihood.objective, position[places], givens), strict=True)
        return sum(values), np.bincount(places.ravel(), np.ravel(gradients))

    start = np.bincount(places.ravel(), np.ravel([fit.optimum.position for fit in fits])) / np.bincount(
        places.ravel()
    )
    original = first % len(is_shared)
    optimum = minimise(objective, start, *(bound[original] for bound in likelihood.parameters.bounds()))
    positions = optimum.position[places]
    misfit = sum(
        likelihood.misfit(position, fit.weights) for position, fit in zip(positions, fits, strict=True)
    )
    return JointFit(
        misfit if has_converged(optimum) else np.nan,
        len(start),
        [likelihood.values(each) for each in positions],
    )
