"""The posterior density of a state-space production model.

With depletion P = B / K at the start of a year, catch C and process SD σ:

    P[t+1] = (P[t] + surplus(P[t]) − C[t] / K) · exp(e[t] − σ² / 2),   e ~ normal(0, σ)
    ln index[t] ~ normal(ln(q K (P[t] + P[t+1]) / 2), sd_log + extra_sd)
    ln C[t] ~ normal(ln stated catch[t], its sd_log), if it has one

Each year's depletion is a parameter, rather than its process error: a search then never meets the cliff
at which a run of catches empties the stock, and no loop over years is needed.
"""

from copy import copy
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from sharkstock.core.distributions import Distribution
from sharkstock.core.inputs import POSITIVE
from sharkstock.core.numerics import Array, in_numpy, jax, jnp
from sharkstock.curves.curve import Trait
from sharkstock.estimation.laplace import JointDensity
from sharkstock.estimation.marginal import minimise_marginal
from sharkstock.estimation.optimiser import Objective, Optimum, minimise
from sharkstock.estimation.parameters import Parameters, Request
from sharkstock.production.data import Inputs
from sharkstock.production.dynamics import Production
from sharkstock.production.scales import Scales
from sharkstock.production.settings import TRAITS, Prior, trait_of

_UNFISHED_OVER_LARGEST_CATCH = 20
_NEARLY_EMPTY = 1e-4  # the depletion below which the expected stock is bent to stay positive
#: An SD with no prior is searched for between these; the lower is as good as none.
_FREE_PROCESS_SD = Request(start=0.1, lower=0.001, upper=1.0)


class Data(NamedTuple):
    """All that differs between the refits of one model, which therefore share one compilation."""

    used: Array  # 0 or 1, by row of the index
    observed: Array
    catch: Array  # as stated
    tilt: Array  # by estimated parameter: a slope that is added to the log density


class State(NamedTuple):
    """The model at a position. Draws, if there are several, are the first axis; the last is never dropped."""

    production: Production
    r: Array  # in the form in which it was given
    catch: Array  # with its error, if it has one
    depletion: Array  # at the start of each year, and of the year after the last
    expected_depletion: Array  # from the year before, without process error
    process_deviation: Array
    extra_sd: Array  # by fleet
    log_catchability: Array  # by fleet: the best-fitting value, for a stock in the unit of the catch
    precision: Array  # by fleet: of log catchability
    expected: Array  # by row of the index
    sd_log: Array


class Model:
    """A position has the parameters, then any catch deviates, and last the log of each year's depletion."""

    def __init__(self, inputs: Inputs) -> None:
        self.settings, self.catches, self.years = inputs.settings, inputs.catches, inputs.catches.years
        self.catch, self.unit = inputs.catches.central, inputs.catches.unit
        self.index, self.index_places = inputs.index, inputs.index_places
        self.fleets, self.fleet_of_row = np.unique(self.index["fleet"].to_numpy(str), return_inverse=True)
        self.everything = np.ones(len(self.index))
        self.parameters = Parameters()
        wide = Distribution(lognormal=(_UNFISHED_OVER_LARGEST_CATCH * self.catch.max(), 1.0))
        for name in TRAITS:
            given = getattr(self.settings, name)
            given = Prior(wide) if given is None else given
            trait = trait_of(name, self.settings.r_form)
            request = Request(prior=given.distribution) if isinstance(given, Prior) else given
            request = _FREE_PROCESS_SD if request == "estimate" else request
            for labels in [{"fleet": str(each)} for each in self.fleets] if name == "extra_sd" else [{}]:
                self.parameters.add(request, name, trait, **labels)
        for year in self.years[self.catches.sd_log > 0].tolist():
            self.parameters.add(Request(start=0.0), "catch_deviate", Trait(""), year=year)
        for year in range(self.years[0], self.years[-1] + 2):
            self.parameters.add(Request(start=0.8), "depletion", Trait("", POSITIVE), year=year)
        self._quantities = np.array([each.quantity for each in self.parameters.all])
        self.size = self._quantities[self.parameters.free] == "unfished_biomass"
        # The joint density grows without limit as the process error shrinks, so its SD has no useful mode.
        self.pinned = self._quantities[self.parameters.free] == "process_sd"
        self.catch_deviates = self._quantities[self.parameters.free] == "catch_deviate"
        self.depletions = self._quantities[self.parameters.free] == "depletion"
        self.scales = Scales(self.parameters, applies=self.settings.method == "laplace")
        self._logged_priors = self.parameters.logged & [bool(each.prior) for each in self.scales.plain.all]
        self.random = self.catch_deviates | self.depletions
        self._value_and_gradient = jax.jit(jax.value_and_grad(self.negative_log_posterior))
        self.density = JointDensity(self._with_effects, self.objective, self.random)

    def with_catch(self, catch: np.ndarray) -> Self:
        """For another draw of the catch history. It shares what this model has compiled."""
        other = copy(self)
        other.catch = catch
        return other

    def data(self, used: np.ndarray, largest_catch: float | None = None, *, of_logs: bool = False) -> Data:
        """With `of_logs`, the density is that of the logged parameters, but for any that have their own `scales`.

        The default prior of size follows the largest catch: a peel's own, or that of this draw of the history.
        """
        tilt = 1.0 * (self._logged_priors & of_logs)
        if self.settings.unfished_biomass is None:
            # To move the mean of a normal whose SD is 1 is to add a slope to its log density.
            tilt += self.size * np.log((largest_catch or self.catch.max()) / self.catches.central.max())
        return Data(used, self.index["observed"].to_numpy(), self.catch, tilt)

    def state(self, position: Array, data: Data) -> State:
        parameters, (used, observed, catch, _) = self.parameters, data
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
        sd_log = self.catches.sd_log
        catch = catch * jnp.exp(values("catch_deviate") @ np.diag(sd_log)[sd_log > 0])
        later = production.next_depletion(depletion[..., :-1], catch)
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
        of_stock = production, values("r"), catch, depletion, expected_depletion, deviation
        return State(*of_stock, values("extra_sd"), log_catchability, precision, expected, sd)

    def evaluate(self, position: Array, used: np.ndarray | None = None) -> State:
        with in_numpy():
            return self.state(np.asarray(position), self.data(self.everything if used is None else used))

    def negative_log_posterior(self, position: Array, data: Data) -> Array:
        """Catchability, flat in its logarithm, is integrated out exactly."""
        state = self.state(position, data)
        process_sd = state.production.process_sd
        process = (state.process_deviation / process_sd) ** 2 / 2 + jnp.log(process_sd)
        residual = jnp.log(data.observed / state.expected) / state.sd_log
        index = data.used @ (residual**2 / 2 + jnp.log(state.sd_log)) + jnp.log(state.precision).sum() / 2
        catch = (self.catch_deviates * position**2).sum() / 2
        return process.sum() + index + catch + self.scales.prior_penalty(position) - position @ data.tilt

    def _with_effects(self, position: Array, data: Data, effects: Array) -> Array:
        return self.negative_log_posterior(jnp.concatenate([position[: -len(effects)], effects]), data)

    def objective(self, position: np.ndarray, data: Data) -> tuple[float, np.ndarray]:
        value, gradient = self._value_and_gradient(position, data)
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
        for catch in state.catch:
            depletion.append(np.maximum(state.production.next_depletion(depletion[-1], catch), _NEARLY_EMPTY))
        return np.r_[position[: -len(depletion)], np.log(np.concatenate(depletion))]

    def objective_of_logs(self, used: np.ndarray, largest_catch: float | None = None) -> Objective:
        return partial(self.objective, data=self.data(used, largest_catch, of_logs=True))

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

    def marginal_mode(
        self,
        start: np.ndarray,
        used: np.ndarray,
        curvature: np.ndarray | None = None,
        *,
        largest_catch: float | None = None,
        held: int | None = None,
    ) -> Optimum:
        """As `mode`, with the depletions and catch deviates integrated out. `held` is a place to profile."""
        marginal = self.density.given(self.data(used, largest_catch, of_logs=True))
        lower, upper = (
            np.where(np.arange(len(start)) == held, start, end) for end in self.parameters.bounds()
        )
        return minimise_marginal(
            marginal, start, lower, upper, curvature, spreads=self.pinned, with_errors=held is None
        )
