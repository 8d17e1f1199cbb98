"""A whole model: the stock, its observations, and the objective that joins them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sharkstock.core.errors import Pending, Problems, refuse
from sharkstock.core.numerics import TINY, Array, jax, jnp, own_jax_settings
from sharkstock.estimation.laplace import JointDensity
from sharkstock.estimation.slot_values import SlotValues
from sharkstock.population.dynamics.conditions import Conditions
from sharkstock.population.dynamics.equilibrium import Equilibrium
from sharkstock.population.dynamics.history import History
from sharkstock.population.dynamics.selectivity import LengthAtAge
from sharkstock.population.observations.ages import Ages
from sharkstock.population.observations.ballpark import Ballpark
from sharkstock.population.observations.catch import UncertainCatch
from sharkstock.population.observations.discards import Discards
from sharkstock.population.observations.effort import Effort
from sharkstock.population.observations.index import Index
from sharkstock.population.observations.initial_catch import InitialCatch
from sharkstock.population.observations.lengths import Lengths
from sharkstock.population.observations.mean_weight import MeanWeight
from sharkstock.population.observations.neighbours import Neighbours
from sharkstock.population.observations.observation import (
    Arrays,
    ModelParts,
    Observation,
)
from sharkstock.population.observations.sizes_at_age import SizesAtAge
from sharkstock.population.observations.species import SpeciesComposition
from sharkstock.population.observations.tags import Tags
from sharkstock.population.options.bridge import read_bridge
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
    "discards": Discards,
    "effort": Effort,
    "ages": Ages,
    "sizes_at_age": SizesAtAge,
    "species_compositions": SpeciesComposition,
    "tags": Tags,
    "neighbours": Neighbours,
    "initial_catch": InitialCatch,
}

_SHORTFALL_WEIGHT = 100.0
_LEAST_HYBRID_SD = 0.003


class Data(NamedTuple):
    """All that can change between fits of one compiled model."""

    fixed: Array  # the value in every slot
    #: By time of year: made beforehand, unless growth is estimated.
    length_at_age: dict[float, LengthAtAge] | None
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
        self._compiled: dict[str, Any] = {}
        self.output_labels: dict[str, Any] = {}  # noted by `Outputs` as it is traced
        self.layout = lay_out(
            settings.years or years_of(settings.catch),
            settings.plus_age,
            settings.length_bins,
            list(settings.fleets),
            settings.species,
            settings.populations,
            settings.calendar,
            problems,
        )
        builder = Builder(self.layout, problems)
        self.parameters, self.is_possible = builder.parameters, builder.possible
        self.builder = builder
        catches, growth = read_catches(None, self.layout, problems), None
        with problems.gather("catch"):
            catches = read_catches(settings.catch, self.layout, problems)
        with problems.gather("reference_points"):
            self.reference_years = reference_years(settings.reference_points, self.layout, catches)
        with problems.gather("growth"):
            growth = Growth(settings.growth, builder)
        self.observations: list[Observation] = []
        self.weights: list[float] = []
        parts = ModelParts(builder, settings.fleets, catches, growth)
        complete = self._read_observations(parts)
        self._read_priors_on_fishing(parts)
        with problems.gather("bridge"):
            self.bridge = read_bridge(settings.bridge) if settings.bridge else None
        with problems.gather():
            reference = settings.reference_points
            self.gear_years = reference.selectivity_years and reference.year_weights(
                "selectivity_years", self.layout
            )
        if growth:
            self.stock = Stock(settings, builder, catches, growth, lambda fleet: self._sizes(fleet, growth))
        problems.raise_any()
        if not complete:
            raise Pending
        self._growth_is_fixed = not builder.is_estimated(self.stock.growth.slots)
        builder.check_varying()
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

    def _read_priors_on_fishing(self, parts: ModelParts) -> None:
        """The errors of the catch and any ballpark F, which have no tables of their own."""
        catch, ballpark, self.uncertain_catch = self.settings.catch, self.settings.ballpark_f, None
        found: list[tuple[str, Observation, float]] = []
        with parts.problems.gather("catch"):
            if catch and catch.sd_log and parts.catches.rows is not None:
                self.uncertain_catch = UncertainCatch(catch, parts)
                found.append(("catch", self.uncertain_catch, 1.0))
        with parts.problems.gather("ballpark_f"):
            found += [("ballpark_f", Ballpark(ballpark, parts), ballpark.weight)] if ballpark else []
        for source, observation, weight in found:
            if source in (other.source for other in self.observations):
                raise refuse("name", f"'{source}' is taken. Choose another.")
            observation.source = source
            self.observations.append(observation)
            self.weights.append(weight)

    @cached_property
    def catch_sd(self) -> np.ndarray:
        """By year, region and fleet: the SD of the log of a catch that has an error, and otherwise 0."""
        sd = np.zeros(self.stock.catches.amount.shape)
        if self.uncertain_catch:
            sd[self.uncertain_catch.at] = self.uncertain_catch.sd
        return sd

    def is_short(self, given: Array, taken: Array, tolerance: float = 1e-6) -> Array:
        """By year, region and fleet, whether a catch was not taken. Hybrid steps may miss one by its error."""
        if self.settings.fishing.hybrid_steps:
            return ~(taken >= given * np.exp(-3 * np.maximum(self.catch_sd, _LEAST_HYBRID_SD)))
        return ~(taken >= (1 - tolerance) * given)

    def _sizes(self, fleet: str | None, growth: Growth) -> Sizes:
        """The mean and SD of the lengths that a fleet sampled, or failing that a guess from growth."""
        sampled = [each for each in self.observations if isinstance(each, Lengths)]

        def sizes(species: int) -> tuple[float, float]:
            animals = np.concatenate([[], *(each.animals_at_length(fleet, species) for each in sampled)])
            if np.count_nonzero(animals) < 3:
                return growth.sizes(species)
            length = np.concatenate([each.midpoints for each in sampled])
            mean = np.average(length, weights=animals)
            return mean, max(
                np.average((length - mean) ** 2, weights=animals) ** 0.5, self.layout.bins.widths.min()
            )

        return sizes

    def _check_use(self, problems: Problems) -> None:
        """Refuse what cannot be estimated, and say what has no effect."""
        if self.parameters.estimated and not self.observations:
            name = self.parameters.estimated[0].name
            raise refuse("", f"there are no data from which to estimate {name}. Add some, or give its value.")
        if self.pinned.any() and self.settings.method != "mcmc":
            message = (
                "cannot be estimated from penalised deviations. Add integrated = true beside it, or fix it."
            )
            name = self.parameters.estimated[self.pinned.argmax()].name
            raise refuse("recruitment.deviations.sd" if name.startswith("recruitment_sd") else name, message)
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
            unused = fleet.model_fields_set & {"index_unit", "extra_sd", "catchability", "fishing_power"}
            if unused and not any(name in each for each in series):
                problems.warn(
                    f"Fleet {name} has no index, so its {' and '.join(sorted(unused))} is not used."
                )

    @property
    def pinned(self) -> np.ndarray:
        """The SDs of penalised deviations. Only MCMC can estimate them, so a search holds them at their starts."""
        return self.parameters.behind([each.sd for each in self.parameters.vectors if not each.is_integrated])

    @cached_property
    def is_integrated(self) -> bool:
        return bool(self.parameters.integrated.any())

    @property
    def spreads(self) -> np.ndarray:
        """The parameters that set the SDs and correlations of integrated deviations."""
        vectors = self.parameters.integrated_vectors
        slots = [slot for each in vectors for slot in (each.sd, each.autocorrelation) if slot is not None]
        return self.parameters.behind(slots)

    @property
    def density(self) -> JointDensity:
        if "density" not in self._compiled:
            random = self.parameters.integrated
            self._compiled["density"] = JointDensity(self.negative_log_likelihood, self.objective, random)
        return self._compiled["density"]

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = (
            np.where(self.pinned, self.parameters.start(), each) for each in self.parameters.bounds()
        )
        return lower, upper

    def data(self, fixed: Array | None = None, catch: Array | None = None) -> Data:
        fixed = self.parameters.central_values() if fixed is None else fixed
        catch = self.stock.catches.amount if catch is None else catch
        length_at_age = self.compiled(self._length_at_age, "keys")(fixed) if self._growth_is_fixed else None
        observed = tuple(each.data for each in self.observations)
        weights, steps = np.array(self.weights, dtype=float), self.parameters.steps
        return jax.device_put(Data(fixed, length_at_age, catch, observed, weights, steps))

    def _length_at_age(self, fixed: Array) -> dict[float, LengthAtAge]:
        anywhere = np.zeros(len(self.parameters.free))  # as no value of growth is estimated
        return self.stock.length_at_age(SlotValues(self.parameters, anywhere, fixed), self._sampled())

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
            for time, years in each.sampled:
                sampled[time] = np.union1d(sampled.get(time, years), years)
        return sampled

    def history(self, position: Array, data: Data, effects: Array | None = None) -> History:
        values = SlotValues(self.parameters, position, data.fixed, data.steps, effects)
        sampled = self._sampled()
        lengths = data.length_at_age or self.stock.length_at_age(values, sampled)
        return self.stock.run(
            self.stock.conditions(values, lengths), self.true_catch(values, data.catch), sampled
        )

    def true_catch(self, values: SlotValues, catch: Array) -> Array:
        return self.uncertain_catch.true_catch(values, catch) if self.uncertain_catch else catch

    def equilibrium(self, steady: Conditions, f: Array) -> Equilibrium:
        """Under the fishing that reference points assume, given the model's F by year, region and fleet."""
        settings = self.settings.reference_points
        if settings.curve == "rescaled":
            steady = self.stock.rescaled(steady)
        if settings.even_from_age is not None:
            return Equilibrium.of_even_fishing(steady, settings.even_from_age)
        return Equilibrium.of_fleets(
            steady, f * self.reference_years[..., None], self.gear_years, settings.shared
        )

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
        conditions, values, deviations = history.conditions, history.conditions.values, self.stock.deviations
        for vector in self.parameters.vectors:
            yield vector.name, None, vector.penalty(values.__getitem__)
        if (
            deviations
            and deviations.settings.initial_regime_weight
            and self.stock.recruitment.regime is not None
        ):
            mortality = (
                conditions.life.mortality if conditions.lives is None else conditions.lives.mortality[-1]
            )
            regime = values[self.stock.recruitment.regime[0]]
            yield "initial_regime", None, deviations.regime_penalty(values, regime, mortality)
        if self.settings.soft_bounds and self.parameters.soft:
            yield (
                "soft_bounds",
                None,
                self.settings.soft_bounds * self.parameters.soft_penalty(values.__getitem__),
            )
        if any(each.prior for each in self.parameters.estimated):
            yield "priors", None, self.parameters.prior_penalty(position, data.steps)
        # In a stock too small for its catch this grows without limit, which leads a search back.
        shortfall = jnp.log((history.years.catch_given + TINY) / (history.years.catch_taken + TINY))
        yield "catch_not_taken", None, _SHORTFALL_WEIGHT * (shortfall**2 * (self.catch_sd == 0)).sum()

    def negative_log_likelihood(self, position: Array, data: Data, effects: Array | None = None) -> Array:
        history = self.history(position, data, effects)
        parts = self.terms(position, data, history, self.expected(history, data))
        return jnp.asarray(sum(terms.sum() for _, _, terms in parts))

    def value_and_gradient(self, position: Array, data: Data) -> tuple[Array, Array]:
        return jax.value_and_grad(self.negative_log_likelihood)(position, data)

    def objective(self, position: Array, data: Data) -> tuple[float, np.ndarray]:
        value, gradient = self.compiled(self.value_and_gradient, "objective")(position, data)
        return float(value), np.asarray(gradient)
