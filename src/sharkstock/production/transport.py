"""The coordinates in which the model is sampled.

Given the parameters θ and catchabilities q, the log depletions x are nearly normal, with a mode x̂ and a
tridiagonal precision H = L Lᵀ. Both change greatly with θ: a small process SD makes a funnel, and a depleted
stock a curved ridge. So the chains move in θ, ln q and z, where

    x = x̂(θ, q) + L(θ, q)⁻ᵀ z,   density(θ, q, z) = density(θ, q, x) / det L

and z is nearly standard normal wherever θ is. The posterior is exact however rough x̂ and L are.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sharkstock.core.numerics import Array, jax, jnp
from sharkstock.curves.curve import Trait
from sharkstock.estimation.mcmc import Target
from sharkstock.estimation.optimiser import Optimum, minimise
from sharkstock.estimation.parameters import Parameters, Request
from sharkstock.estimation.posterior import Posterior
from sharkstock.production.model import Data, Model, State

_GAUSS_NEWTON_STEPS = 3
_LOG_DEPLETIONS = (-12.0, 1.0)  # a step beyond these has gone astray
_LEAST_GROWTH = 0.1  # of a stock far above its unfished size, as a multiple of itself


class Transport:
    """`reference` is a position of the model, from whose depletions each x̂ is sought."""

    def __init__(self, model: Model, reference: np.ndarray) -> None:
        self.model, self.reference = model, reference[model.depletions]
        self.parameters = Parameters()
        self.parameters.all = [each for each in model.parameters.estimated if each.quantity != "depletion"]
        self._splits = np.cumsum([len(self.parameters.all), len(model.fleets)]).tolist()
        for fleet in model.fleets.tolist():
            self.parameters.add(Request(0.0), "log_catchability", Trait(), fleet=fleet)
        for year in range(model.years[0], model.years[-1] + 2):
            self.parameters.add(Request(0.0), "depletion_deviate", Trait(), year=year)
        self._jumping = np.array([not each.quantity.endswith("_deviate") for each in self.parameters.all])
        self._value_and_gradient = jax.jit(jax.value_and_grad(self.negative_log_posterior))
        self._positions = jax.jit(partial(_in_turn, self.position))

    def target(self, data: Data) -> Target:
        def objective(sampled: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self._value_and_gradient(sampled, data)
            return float(value), np.asarray(gradient)

        def restate(posterior: Posterior) -> Posterior:
            chains = np.array([self._positions(each, data)[0] for each in posterior.chains])
            return replace(posterior, parameters=self.model.parameters, chains=chains)

        return Target(self.parameters, self.negative_log_posterior, objective, data, restate, self._jumping)

    def start(self, position: np.ndarray) -> np.ndarray:
        """The sampled coordinates near a position of the model."""
        log_catchability = self.model.evaluate(position).log_catchability
        return np.r_[position[~self.model.depletions], log_catchability, np.zeros(len(self.reference))]

    def mode_near(self, position: np.ndarray) -> Optimum:
        """Of the logged parameters. Here the process SD has a mode, as det L stands for the spread of x."""
        data = self.model.data(self.model.everything, of_logs=True)
        return minimise(self.target(data).objective, self.start(position), *self.parameters.bounds())

    def negative_log_posterior(self, sampled: Array, data: Data) -> Array:
        """The model's has q integrated out, so the normal density of ln q given the rest is put back."""
        position, log_determinant = self.position(sampled, data)
        state = self.model.state(position, data)
        error = jnp.split(sampled, self._splits)[1] - state.log_catchability
        catchability = (state.precision * error**2 - jnp.log(state.precision)).sum() / 2
        return self.model.negative_log_posterior(position, data) + catchability + log_determinant

    def position(self, sampled: Array, data: Data) -> tuple[Array, Array]:
        """The model's position, and ln det L."""
        model, index = self.model, self.model.index
        theta, log_catchability, z = jnp.split(sampled, self._splits)
        x: Array = self.reference
        state = model.state(jnp.concatenate([theta, x]), data)
        in_year = 1.0 * (model.years[:, None] == index["year"].to_numpy())
        seen = jnp.log(data.observed) - log_catchability[model.fleet_of_row]
        weight = data.used / state.sd_log**2
        observed = in_year @ weight, in_year @ (weight * (seen - jnp.log(state.production.unfished_biomass)))
        for _ in range(_GAUSS_NEWTON_STEPS - 1):
            gradient, diagonal, beside = _linearised(state, x, *observed)
            x = jnp.clip(x - _solve(diagonal, beside, gradient), *_LOG_DEPLETIONS)
        gradient, diagonal, beside = _linearised(state, x, *observed)
        root = _cholesky_diagonal(diagonal, beside)
        scatter = root * z + jnp.pad(beside / root[:-1] * z[:-1], (1, 0))  # L z, as L⁻ᵀ = H⁻¹ L
        x = x + _solve(diagonal, beside, scatter - gradient)
        return jnp.concatenate([theta, x]), jnp.log(root).sum()


def _in_turn(
    function: Callable[[Array, Data], tuple[Array, Array]], rows: Array, data: Data
) -> tuple[Array, Array]:
    return jax.lax.map(lambda row: function(row, data), rows)


def _linearised(state: State, x: Array, weight: Array, weighted_log: Array) -> tuple[Array, Array, Array]:
    """The gradient in x, and the diagonal and off-diagonal of the Gauss-Newton Hessian.

    By year, the indices give a `weight` and its product with the log of mid-year depletion. The process error is
    taken with the catch added back, which has no cliff where the catch is more than the stock:

        e[t] ≈ w ln((P[t+1] + C[t] / K) / (P[t] + surplus(P[t]))) + σ² / 2,   w = 1 + C[t] / (K P[t+1])
    """
    production, depletion = state.production, jnp.exp(x)
    now, later, variance = depletion[:-1], depletion[1:], production.process_sd**2
    grown, slope = jax.jvp(
        lambda each: jnp.maximum(each + production.surplus(each), _LEAST_GROWTH * each), (now,), (now,)
    )
    before_catch = later + state.catch / production.unfished_biomass
    error = before_catch / later * jnp.log(before_catch / grown) + variance / 2
    carried = before_catch / later * slope / grown  # −∂e[t] / ∂x[t]
    first = x[:1] - jnp.log(state.expected_depletion[:1]) + variance / 2
    miss, share = weight * jnp.log((now + later) / 2) - weighted_log, now / (now + later)

    def summed(of_now: Array, of_later: Array, of_first: Array) -> Array:
        return jnp.pad(of_now, (0, 1)) + jnp.concatenate([of_first, of_later])

    return (
        summed(
            miss * share - carried * error / variance, miss * (1 - share) + error / variance, first / variance
        ),
        summed(
            weight * share**2 + carried**2 / variance, weight * (1 - share) ** 2 + 1 / variance, 1 / variance
        ),
        weight * share * (1 - share) - carried / variance,
    )


def _solve(diagonal: Array, beside: Array, right: Array) -> Array:
    below, above = jnp.pad(beside, (1, 0)), jnp.pad(beside, (0, 1))
    return jax.lax.linalg.tridiagonal_solve(below, jnp.asarray(diagonal), above, jnp.asarray(right)[:, None])[
        :, 0
    ]


def _cholesky_diagonal(diagonal: Array, beside: Array) -> Array:
    """L[t, t]² = H[t, t] − H[t, t − 1]² / L[t − 1, t − 1]²."""

    def pivot(before: "jax.Array", row: tuple[Array, Array]) -> tuple["jax.Array", Array]:
        value = jnp.subtract(row[0], row[1] / before)
        return value, value

    return jnp.sqrt(jax.lax.scan(pivot, jnp.ones(()), (diagonal, jnp.pad(beside**2, (1, 0))))[1])
