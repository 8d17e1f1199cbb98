"""The posterior density of a state-space production model.

With depletion P = B / K at the start of a year, catch C and process SD σ:

    P[t+1] = (P[t] + surplus(P[t]) − C[t] / K) · exp(e[t] − σ² / 2),   e ~ normal(0, σ)
    ln index[t] ~ normal(ln(q K (P[t] + P[t+1]) / 2), sd_log + extra_sd)

Each year's depletion is a parameter, rather than its process error: a sampler then never meets the cliff
at which a run of catches empties the stock, and no loop over years is needed.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sharkstock.core.distributions import Distribution
from sharkstock.core.inputs import POSITIVE
from sharkstock.core.numerics import Array, in_numpy, jax, jnp
from sharkstock.curves.curve import Trait
from sharkstock.estimation.optimiser import Objective, Optimum, minimise
from sharkstock.estimation.parameters import Parameters, Request
from sharkstock.production.data import Inputs
from sharkstock.production.dynamics import Production
from sharkstock.production.settings import TRAITS, Prior, trait_of

_UNFISHED_OVER_LARGEST_CATCH = 20
_NEARLY_EMPTY = 1e-4  # the depletion below which the expected stock is bent to stay positive


class State(NamedTuple):
    """The model at a position. Draws, if there are several, are the first axis; the last is never dropped."""

    production: Production
    r: Array  # in the form in which it was given
    depletion: Array  # at the start of each year, and of the year after the last
    expected_depletion: Array  # from the year before, without process error
    process_deviation: Array
    extra_sd: Array  # by fleet
    log_catchability: Array  # by fleet: the best-fitting value, for biomass in tonnes
    precision: Array  # by fleet: of log catchability
    expected: Array  # by row of the index
    sd_log: Array


class Model:
    """`used` weighs the rows of the index by 0 or 1, so that peels share one compilation."""

    def __init__(self, inputs: Inputs) -> None:
        self.settings, self.years = inputs.settings, inputs.years
        self.catch, self.index = inputs.catch, inputs.index
        self.catch_places, self.index_places = inputs.catch_places, inputs.index_places
        self.fleets, self.fleet_of_row = np.unique(self.index["fleet"].to_numpy(str), return_inverse=True)
        self.everything = np.ones(len(self.index))
        self.parameters = Parameters()
        wide = Distribution(lognormal=(_UNFISHED_OVER_LARGEST_CATCH * self.catch.max(), 1.0))
        for name in TRAITS:
            given = getattr(self.settings, name)
            given = Prior(wide) if given is None else given
            trait = trait_of(name, self.settings.r_form)
            request = Request(prior=given.distribution) if isinstance(given, Prior) else given
            for labels in [{"fleet": str(each)} for each in self.fleets] if name == "extra_sd" else [{}]:
                self.parameters.add(request, name, trait, **labels)
        for year in range(self.years[0], self.years[-1] + 2):
            self.parameters.add(Request(start=0.8), "depletion", Trait("", POSITIVE), year=year)
        self._quantities = np.array([each.quantity for each in self.parameters.all])
        self.size = self._quantities[self.parameters.free] == "unfished_biomass"
        # The joint density grows without limit as the process error shrinks, so its SD has no useful mode.
        self.pinned = self._quantities[self.parameters.free] == "process_sd"

    def state(self, position: Array, used: Array) -> State:
        parameters, observed = self.parameters, self.index["observed"].to_numpy()
        estimated, fixed = parameters.from_position(position), parameters.central_values()

        def values(name: str) -> Array:
            places = np.flatnonzero(self._quantities[parameters.free] == name)
            if len(places):
                return estimated[..., places[0] : places[-1] + 1]
            given = fixed[self._quantities == name]
            return np.broadcast_to(given, (*position.shape[:-1], len(given)))

        production, depletion = Production(*map(values, Production._fields)), values("depletion")
        if self.settings.r_form == "small_stock":
            production = production._replace(r=production.r * (production.shape - 1))
        later = production.next_depletion(depletion[..., :-1], self.catch)
        expected_depletion = jnp.concatenate([values("initial_depletion"), later], axis=-1)
        positive = (expected_depletion + jnp.sqrt(expected_depletion**2 + 4 * _NEARLY_EMPTY**2)) / 2
        deviation = jnp.log(depletion / positive) + production.process_sd**2 / 2

        at = self.index["year"].to_numpy() - self.years[0]
        mid_year = (depletion[..., :-1] + depletion[..., 1:]) / 2
        log_biomass = jnp.log(production.unfished_biomass * mid_year[..., at])
        member = np.eye(len(self.fleets))[self.fleet_of_row]
        sd = self.index["sd_log"].to_numpy() + values("extra_sd") @ member.T
        weight = used / sd**2
        precision = weight @ member + (used @ member == 0)  # a fleet with no rows left adds nothing
        log_catchability = (weight * (jnp.log(observed) - log_biomass)) @ member / precision
        expected = jnp.exp(log_biomass + log_catchability @ member.T)
        of_stock = production, values("r"), depletion, expected_depletion, deviation
        return State(*of_stock, values("extra_sd"), log_catchability, precision, expected, sd)

    def evaluate(self, position: Array, used: Array | None = None) -> State:
        with in_numpy():
            return self.state(np.asarray(position), self.everything if used is None else used)

    def negative_log_posterior(self, position: Array, used: Array) -> Array:
        """Catchability, flat in its logarithm, is integrated out exactly."""
        state = self.state(position, used)
        process_sd = state.production.process_sd
        process = (state.process_deviation / process_sd) ** 2 / 2 + jnp.log(process_sd)
        residual = jnp.log(self.index["observed"].to_numpy() / state.expected) / state.sd_log
        index = used @ (residual**2 / 2 + jnp.log(state.sd_log)) + jnp.log(state.precision).sum() / 2
        return process.sum() + index + self.parameters.prior_penalty(position)

    @cached_property
    def _value_and_gradient(self) -> Callable[[Array, Array], tuple[Array, Array]]:
        return jax.jit(jax.value_and_grad(self.negative_log_posterior))

    def objective(self, position: np.ndarray, used: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self._value_and_gradient(position, used)
        return float(value), np.asarray(gradient)

    def start(self) -> np.ndarray:
        """The priors' medians, but with a stock large enough to have given the catches."""
        start = self.parameters.start()
        start[self.size] = np.maximum(start[self.size], np.log(5 * self.catch.max()))
        return np.clip(start, *self.parameters.bounds())

    def without_process_error(self, position: np.ndarray) -> np.ndarray:
        """With the depletions that its other parameters lead to. An emptied stock stays nearly empty."""
        state = self.evaluate(position)
        depletion = [state.expected_depletion[:1]]
        for catch in self.catch:
            depletion.append(np.maximum(state.production.next_depletion(depletion[-1], catch), _NEARLY_EMPTY))
        return np.r_[position[: -len(depletion)], np.log(np.concatenate(depletion))]

    def objective_of_logs(self, used: np.ndarray, largest_catch: float | None = None) -> Objective:
        """The posterior of the logged parameters. `largest_catch` is a peel's own, for the default prior of size."""
        has_prior = np.array([bool(each.prior) for each in self.parameters.estimated])
        tilt = 1.0 * (self.parameters.logged & has_prior)
        if largest_catch and self.settings.unfished_biomass is None:
            # To move the mean of a normal whose SD is 1 is to add a slope to its log density.
            tilt += self.size * np.log(largest_catch / self.catch.max())

        def objective(position: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self.objective(position, used)
            return value - position @ tilt, gradient - tilt

        return objective

    def bounds(self, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With the process SD held at its start."""
        lower, upper = (np.where(self.pinned, start, bound) for bound in self.parameters.bounds())
        return lower, upper

    def mode(
        self,
        start: np.ndarray,
        used: np.ndarray,
        curvature: np.ndarray | None = None,
        *,
        largest_catch: float | None = None,
    ) -> Optimum:
        """The nearest peak of the posterior of the logged parameters."""
        return minimise(self.objective_of_logs(used, largest_catch), start, *self.bounds(start), curvature)
