"""A whole model: the stock, its observations, and the objective that joins them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sharkstock.core.errors import Pending, Problems, refuse
from sharkstock.core.numerics import TINY, Array, jax, jnp, own_jax_settings
from sharkstock.estimation.parameters import SlotValues
from sharkstock.population.dynamics.conditions import Conditions
from sharkstock.population.dynamics.equilibrium import Equilibrium
from sharkstock.population.dynamics.history import History
from sharkstock.population.observations.ages import Ages
from sharkstock.population.observations.compositions import Lengths
from sharkstock.population.observations.effort import Effort
from sharkstock.population.observations.index import Index
from sharkstock.population.observations.initial_catch import InitialCatch
from sharkstock.population.observations.mean_weight import MeanWeight
from sharkstock.population.observations.neighbours import Neighbours
from sharkstock.population.observations.observation import (
    Arrays,
    ModelParts,
    Observation,
)
from sharkstock.population.observations.species import SpeciesComposition
from sharkstock.population.observations.tags import Tags
from sharkstock.population.options.builder import Builder, Sizes
from sharkstock.population.options.catches import read_catches, years_of
from sharkstock.population.options.fishing import reference_years
from sharkstock.population.options.growth import Growth
from sharkstock.population.options.layout import lay_out
from sharkstock.population.options.settings import PopulationSettings
from sharkstock.population.options.stock import Stock

#: The key of each kind of data, and what reads it.
OBSERVATIONS: dict[str, Callable[[Any, ModelParts], Observation]] = {
    "index": Index,
    "lengths": Lengths,
    "mean_weights": MeanWeight,
    "effort": Effort,
    "ages": Ages,
    "species_compositions": SpeciesComposition,
    "tags": Tags,
    "neighbours": Neighbours,
    "initial_catch": InitialCatch,
}

_SHORTFALL_WEIGHT = 100.0


class Data(NamedTuple):
    """All that can change between fits of one compiled model."""

    fixed: Array  # the value in every slot
    length_at_age: dict[float, Array] | None  # by time of year: made beforehand, unless growth is estimated
    catch: Array
    observed: tuple[Arrays, ...]
    weights: Array  # of each observation
    steps: Array  # of the position, as some are scaled to the data

    def __reduce__(self) -> tuple[Any, ...]:
        """JAX would cut its arrays to single precision as they were unpickled."""
        with own_jax_settings():
            return _on_device, jax.device_get(tuple(self))


def _on_device(*parts: Any) -> Data:
    with own_jax_settings():
        return jax.device_put(Data(*parts))


class Model:
    def __init__(self, settings: PopulationSettings, problems: Problems) -> None:
        self.settings = settings
        self._compiled: dict[str, Callable[..., Any]] = {}
        self.output_labels: dict[str, Any] = {}  # noted by `Outputs` as it is traced
        self.layout = lay_out(
            settings.years or years_of(settings.catch),
            settings.plus_age,
            settings.length_bins,
            list(settings.fleets),
            settings.species,
            settings.populations,
            problems,
        )
        builder = Builder(self.layout, problems)
        self.parameters, self.is_possible = builder.parameters, builder.possible
        catches, growth = read_catches(None, self.layout, problems), None
        with problems.gather("catch"):
            catches = read_catches(settings.catch, self.layout, problems)
        with problems.gather("reference_points"):
            self.reference_years = reference_years(settings.reference_points, self.layout, catches)
        with problems.gather("growth"):
            growth = Growth(settings.growth, builder)
        self.observations: list[Observation] = []
        self.weights: list[float] = []
        complete = self._read_observations(ModelParts(builder, settings.fleets, catches, growth))
        if growth:
            self.stock = Stock(settings, builder, catches, growth, lambda fleet: self._sizes(fleet, growth))
        problems.raise_any()
        if not complete:
            raise Pending
        self._growth_is_fixed = not builder.is_estimated(self.stock.growth.slots)
        self._check_use(problems)

    def __getstate__(self) -> dict[str, Any]:
        """Compiled functions are left out of a pickle, and made again when they are needed."""
        return vars(self) | {"_compiled": {}}

    def _read_observations(self, parts: ModelParts) -> bool:
        """False if any were passed over because another analysis has yet to make their table."""
        complete = True
        for key, read in OBSERVATIONS.items():
            listed = getattr(self.settings, key)
            for position, each in enumerate(listed, 1):
                if each.table.attrs.get("pending"):
                    complete = False
                    continue
                with parts.problems.gather(key if len(listed) == 1 else f"{key}[{position}]"):
                    source = each.name or (key if len(listed) == 1 else f"{key}_{position}")
                    labels = (
                        {"source": source}
                        if len(listed) > 1 or (key == "effort" and self.settings.index)
                        else {}
                    )
                    observation = read(each, replace(parts, source=source, labels=labels))
                    observation.source = source
                    if observation.source in (other.source for other in self.observations):
                        raise refuse("name", f"'{observation.source}' is taken. Choose another.")
                    self.observations.append(observation)
                    self.weights.append(each.weight)
        return complete

    def _sizes(self, fleet: str | None, growth: Growth) -> Sizes:
        """The mean and SD of the lengths that a fleet sampled, or failing that a guess from growth."""
        sampled = [each for each in self.observations if isinstance(each, Lengths)]

        def sizes(species: int) -> tuple[float, float]:
            animals = np.concatenate([[], *(each.animals_at_length(fleet, species) for each in sampled)])
            if np.count_nonzero(animals) < 3:
                return growth.sizes(species)
            length = np.concatenate([each.midpoints for each in sampled])
            mean = np.average(length, weights=animals)
            return mean, max(np.average((length - mean) ** 2, weights=animals) ** 0.5, self.layout.bins.width)

        return sizes

    def _check_use(self, problems: Problems) -> None:
        """Refuse what cannot be estimated, and say what has no effect."""
        if self.parameters.estimated and not self.observations:
            name = self.parameters.estimated[0].name
            raise refuse("", f"there are no data from which to estimate {name}. Add some, or give its value.")
        if self.pinned.any() and self.settings.method != "mcmc":
            message = 'cannot be estimated from penalised deviations. Fix it, or set method = "mcmc".'
            raise refuse("recruitment.deviations.sd", message)
        if self.settings.method != "optimum" and not self.parameters.estimated:
            raise refuse("method", "has nothing to draw, as no value is estimated.")
        series = [set(each.terms["fleet"]) for each in self.observations if hasattr(each, "catchability")]
        for place, (name, fleet) in enumerate(self.settings.fleets.items()):
            has_catch = self.stock.catches.amount[..., place].any()
            if fleet.catchability and sum(name in each for each in series) > 1:
                message = (
                    "would serve several sources of data. Leave it out, or give each source its own fleet."
                )
                raise refuse(f"fleets.{name}.catchability", message)
            if "catch_multiplier" in fleet.model_fields_set and not (has_catch or fleet.initial_f):
                problems.warn(f"Fleet {name} has no catch, so its catch_multiplier is not used.")
            unused = fleet.model_fields_set & {"index_unit", "extra_sd", "catchability"}
            if unused and not any(name in each for each in series):
                problems.warn(
                    f"Fleet {name} has no index, so its {' and '.join(sorted(unused))} is not used."
                )

    @property
    def pinned(self) -> np.ndarray:
        """The parameters that only MCMC can estimate, which a search for the optimum holds at their starts."""
        return self.parameters.free == (self.stock.deviations.sd if self.stock.deviations else -1)

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = (
            np.where(self.pinned, self.parameters.start(), each) for each in self.parameters.bounds()
        )
        return lower, upper

    def data(self, fixed: Array | None = None, catch: Array | None = None) -> Data:
        fixed = self.parameters.central_values() if fixed is None else fixed
        catch = self.stock.catches.amount if catch is None else catch
        length_at_age = self.compiled(self._age_length_keys, "keys")(fixed) if self._growth_is_fixed else None
        observed = tuple(each.data for each in self.observations)
        weights, steps = np.array(self.weights, dtype=float), self.parameters.steps
        return jax.device_put(Data(fixed, length_at_age, catch, observed, weights, steps))

    def _age_length_keys(self, fixed: Array) -> dict[float, Array]:
        anywhere = np.zeros(len(self.parameters.free))  # as no value of growth is estimated
        return self.stock.age_length_keys(SlotValues(self.parameters, anywhere, fixed), self._sampled())

    def compiled(self, function: Callable[..., Any], name: str) -> Callable[..., Any]:
        """`jax.jit` of a function of this model alone. The name stands for it from then on.

        Numbers that reach it as arguments are no part of its code, so JAX's cache serves every model of one form.
        """
        if name not in self._compiled:
            self._compiled[name] = jax.jit(function)
        return self._compiled[name]

    def _sampled(self) -> dict[float, np.ndarray]:
        """The years in which the stock is observed, at each time of year at which it is."""
        sampled: dict[float, np.ndarray] = {}
        for each in self.observations:
            if len(years := each.sampled_years):
                sampled[each.time_of_year] = np.union1d(sampled.get(each.time_of_year, years), years)
        return sampled

    def history(self, position: Array, data: Data) -> History:
        values, sampled = SlotValues(self.parameters, position, data.fixed, data.steps), self._sampled()
        keys = data.length_at_age or self.stock.age_length_keys(values, sampled)
        return self.stock.run(self.stock.conditions(values, keys), data.catch, sampled)

    def equilibrium(self, conditions: Conditions, f: Array) -> Equilibrium:
        """Under the fishing that reference points assume, given the model's F by year, region and fleet."""
        if (age := self.settings.reference_points.even_from_age) is not None:
            return Equilibrium.of_even_fishing(conditions, age)
        return Equilibrium.of_fleets(conditions, f * self.reference_years[..., None])

    def expected(self, history: History, data: Data) -> list[Arrays]:
        return [
            each.expected(history, given)
            for each, given in zip(self.observations, data.observed, strict=True)
        ]

    def terms(
        self, position: Array, data: Data, history: History, expected: list[Arrays]
    ) -> Iterator[tuple[str, pd.DataFrame | None, Array]]:
        """The parts of the objective: each one's source, the labels of its terms, and their values."""
        for place, (observation, each) in enumerate(zip(self.observations, expected, strict=True)):
            yield observation.source, observation.terms, data.weights[place] * each["terms"]
        for vector in self.parameters.vectors:
            yield vector.name, None, vector.penalty(history.conditions.values)
        if any(each.prior for each in self.parameters.estimated):
            yield "priors", None, self.parameters.prior_penalty(position, data.steps)
        # In a stock too small for its catch this grows without limit, which leads a search back.
        shortfall = jnp.log((history.years.catch_given + TINY) / (history.years.catch_taken + TINY))
        yield "catch_not_taken", None, _SHORTFALL_WEIGHT * (shortfall**2).sum()

    def negative_log_likelihood(self, position: Array, data: Data) -> Array:
        history = self.history(position, data)
        parts = self.terms(position, data, history, self.expected(history, data))
        return jnp.asarray(sum(terms.sum() for _, _, terms in parts))

    def value_and_gradient(self, position: Array, data: Data) -> tuple[Array, Array]:
        return jax.value_and_grad(self.negative_log_likelihood)(position, data)

    def objective(self, position: Array, data: Data) -> tuple[float, np.ndarray]:
        value, gradient = self.compiled(self.value_and_gradient, "objective")(position, data)
        return float(value), np.asarray(gradient)
