"""The posterior density of a production model.

Each year's depletion is a parameter, rather than its process error: a sampler then never meets the cliff
at which a run of catches empties the stock, and no loop over years is needed.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from sharkstock.compiling import Compiled
from sharkstock.curves.curve import Trait
from sharkstock.estimation.distributions import Distribution
from sharkstock.estimation.optimiser import Optimum, minimise
from sharkstock.estimation.parameters import Estimate, Parameters
from sharkstock.inputs import POSITIVE
from sharkstock.numerics import Array, in_numpy, jax, jnp
from sharkstock.population.production.data import Inputs
from sharkstock.population.production.dynamics import Production
from sharkstock.population.production.settings import TRAITS, Prior

_UNFISHED_OVER_LARGEST_CATCH = 20
_NEARLY_EMPTY = 1e-4  # the depletion below which the expected stock is bent to stay positive


class State(NamedTuple):
    """The model at a position. Draws, if there are several, are the first axis; the last is never dropped."""

    production: Production
    depletion: Array  # at the start of each year, and of the year after the last
    left: Array  # what the year before leads one to expect of each depletion
    process_deviation: Array
    extra_sd: Array  # by fleet
    log_catchability: Array  # by fleet: the best-fitting value, for biomass in tonnes
    precision: Array  # by fleet: of log catchability
    expected: Array  # by row of the index
    sd_log: Array


class Model:
    """`used` weighs the rows of the index by 0 or 1, so that peels share one compilation."""

    def __init__(self, inputs: Inputs) -> None:
        self.settings, self.years, self.catch, self.index = (
            inputs.settings,
            inputs.years,
            inputs.catch,
            inputs.index,
        )
        self.fleets, self.fleet_of_row = np.unique(self.index["fleet"].to_numpy(str), return_inverse=True)
        self.everything = np.ones(len(self.index))
        self.parameters = Parameters()
        wide = Distribution(lognormal=(_UNFISHED_OVER_LARGEST_CATCH * self.catch.max(), 1.0))
        for name in TRAITS:
            given = getattr(self.settings, name)
            given = Prior(wide) if given is None else given
            request = Estimate(prior=given.distribution) if isinstance(given, Prior) else given
            for labels in [{"fleet": str(each)} for each in self.fleets] if name == "extra_sd" else [{}]:
                self.parameters.add(request, name, TRAITS[name], **labels)
        for year in range(self.years[0], self.years[-1] + 2):
            self.parameters.add(Estimate(start=0.8), "depletion", Trait("", POSITIVE), year=year)
        self._quantities = np.array([each.quantity for each in self.parameters.all])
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
        later = production.left_after(depletion[..., :-1], self.catch)
        left = jnp.concatenate([values("initial_depletion"), later], axis=-1)
        positive = (left + jnp.sqrt(left**2 + 4 * _NEARLY_EMPTY**2)) / 2
        deviation = jnp.log(depletion / positive) + production.process_sd**2 / 2

        at = self.index["year"].to_numpy() - self.years[0]
        mid_year = (depletion[..., :-1] + depletion[..., 1:]) / 2
        log_biomass = jnp.log(production.unfished_biomass * mid_year[..., at])
        member = np.eye(len(self.fleets))[self.fleet_of_row]
        sd = self.index["sd_log"].to_numpy() + values("extra_sd") @ member.T
        weight = used / sd**2
        precision = weight @ member + (used @ member == 0)  # a fleet with no rows left adds nothing
        log_catchability = (weight * (np.log(observed) - log_biomass)) @ member / precision
        expected = jnp.exp(log_biomass + log_catchability @ member.T)
        return State(
            production,
            depletion,
            left,
            deviation,
            values("extra_sd"),
            log_catchability,
            precision,
            expected,
            sd,
        )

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
        return Compiled(jax.value_and_grad(self.negative_log_posterior))

    def objective(self, position: Array, used: Array) -> tuple[float, Array]:
        value, gradient = self._value_and_gradient(position, used)
        return float(value), np.asarray(gradient)

    def start(self) -> Array:
        """The priors' medians, but with a stock large enough to have given the catches."""
        start = self.parameters.start()
        size = self._quantities[self.parameters.free] == "unfished_biomass"
        start[size] = np.maximum(start[size], np.log(5 * self.catch.max()))
        return np.clip(start, *self.parameters.bounds())

    def mode(self, start: Array, used: Array) -> Optimum:
        """The peak of the posterior of the logged parameters, with the process SD held at its start."""
        tilt = self.parameters.logged & np.array([bool(each.prior) for each in self.parameters.estimated])
        objective = partial(self.objective, used=used)

        def of_logs(position: Array) -> tuple[float, Array]:
            value, gradient = objective(position)
            return value - position[tilt].sum(), gradient - tilt

        lower, upper = (np.where(self.pinned, start, bound) for bound in self.parameters.bounds())
        return minimise(of_logs, start, lower, upper)
