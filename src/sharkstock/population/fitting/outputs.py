"""Everything that a model says at one position, from one compiled function."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from sharkstock.core.numerics import TINY, Array, jax, jnp
from sharkstock.estimation.intervals import Z_95
from sharkstock.population.dynamics.calendar import MID_YEAR
from sharkstock.population.dynamics.conditions import Conditions
from sharkstock.population.dynamics.equilibrium import HIGHEST_F, Equilibrium, SustainableYield
from sharkstock.population.dynamics.history import History
from sharkstock.population.dynamics.life import Life
from sharkstock.population.dynamics.selectivity import Selection
from sharkstock.population.fitting.model import Data, Model
from sharkstock.population.fitting.quantities import Quantities
from sharkstock.population.observations.catch import CATCH_DEVIATE
from sharkstock.population.observations.observation import Arrays


class Details(NamedTuple):
    """What the tables and checks of a result are made from."""

    terms: list[Array]
    expected: list[Arrays]
    life: Life
    pups_per_recruit: Array
    most_pup_survival: Array  # expected recruits over spawning output, in any year or at MSY
    lengths: Array  # mean, lower and upper, by species, sex and age
    selectivity: Selection  # by pattern, as are the next two
    selectivity_at_age: Array
    retention: Selection
    f: Array  # by year, region and fleet, as are the next three
    catch_given: Array
    catch_taken: Array
    dead_weight: Array
    least_mortality: Array  # as a share of the unfished rate
    f_msy: Array
    yield_curve: Arrays
    persists: Array | None  # under the initial F, by population; None without one
    limited: list[Array]  # the values that follow others or vary in time
    numbers: Array  # by year, population, sex and age, with each year's recruits at age 0
    discard_mortality: Array | None  # by pattern and length


class Outputs:
    """`rows` labels the values that a call returns. Estimated parameters come last."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @property
    def terms(self) -> list[tuple[str, pd.DataFrame | None]]:
        """The source and labels of each of `Details.terms`."""
        return self.model.output_labels["terms"]

    def _compiled(self, position: Array, data: Data, with_curve: bool) -> tuple[Array, Details]:
        return self.model.compiled(self._outputs, "outputs")(position, data, with_curve)

    def __call__(self, position: Array, data: Data) -> np.ndarray:
        return self.with_shortfall(position, data)[0]

    def with_shortfall(self, position: Array, data: Data) -> tuple[np.ndarray, bool]:
        """The values, and whether any catch was not taken."""
        values, details = self._compiled(position, data, False)
        own = self.model.parameters.from_position(np.asarray(position))[self._own_rows]
        return np.r_[np.asarray(values), own], bool(self._is_short(details).any())

    def short_of_catch(self, position: Array, data: Data) -> np.ndarray:
        """By region, whether any catch was not taken."""
        return self._is_short(self._compiled(position, data, False)[1]).sum(axis=(0, 2)) > 0

    def _is_short(self, details: Details) -> np.ndarray:
        return np.asarray(
            self.model.is_short(np.asarray(details.catch_given), np.asarray(details.catch_taken))
        )

    def details(self, position: Array, data: Data) -> Details:
        return jax.device_get(self._compiled(position, data, True)[1])

    @cached_property
    def _own_rows(self) -> list[int]:
        """The parameters that are not reported as a quantity already."""
        in_part = {"catchability", *(each.quantity for each in self.model.parameters.derived.values())}
        hidden = set(self.model.output_labels["series"]["quantity"]) - in_part
        estimated, is_random = self.model.parameters.estimated, self.model.parameters.random
        hidden.add(CATCH_DEVIATE)
        return [at for at, each in enumerate(estimated) if not is_random[at] and each.quantity not in hidden]

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Available once the model has been evaluated."""
        estimated = self.model.parameters.estimated
        own = [
            {"quantity": each.quantity, **each.labels, "unit": each.trait.unit, "parameter": place}
            | {"lowest": each.trait.limits.lowest, "highest": each.trait.limits.highest}
            for place in self._own_rows
            for each in [estimated[place]]
        ]
        return pd.concat(
            [self.model.output_labels["series"].assign(parameter=-1), pd.DataFrame(own)], ignore_index=True
        )

    def _outputs(self, position: Array, data: Data, with_curve: Array) -> tuple[Array, Details]:
        model, stock = self.model, self.model.stock
        history = model.history(position, data)
        conditions, years = history.conditions, history.years
        expected = model.expected(history, data)
        steady = stock.steady(conditions)
        equilibrium = model.equilibrium(steady, years.f)
        msy = equilibrium.at(equilibrium.f_msy())
        series = list(Quantities(model, history, steady, equilibrium, msy))
        for observation, each in zip(model.observations, expected, strict=True):
            series.extend(observation.quantities(each))
        terms = list(model.terms(position, data, history, expected))
        # Labels are not arrays, so they are noted as the function is traced.
        self.model.output_labels["series"] = pd.concat([each.rows() for each in series], ignore_index=True)
        self.model.output_labels["terms"] = [(source, labels) for source, labels, _ in terms]
        caught, mortality = (
            stock.fleets.caught(conditions.values),
            (conditions.lives or conditions.life).mortality,
        )
        details = Details(
            [values for _, _, values in terms],
            expected,
            conditions.life,
            conditions.unfished.spawning_output,
            _most_pup_survival(history, msy),
            self._lengths(history),
            caught,
            caught.at_age(steady.sizes[MID_YEAR].age_length_key),
            stock.fleets.retained(conditions.values),
            years.f,
            years.catch_given,
            years.catch_taken,
            _dead_weight(history),
            (years.mortality / (mortality[:-1] if conditions.lives else mortality)).min(),
            msy.f,
            _yield_curve(conditions, equilibrium, msy.f, with_curve),
            history.start and history.start.persists,
            [conditions.values[slots] for slots, _ in model.builder.limited()],
            _numbers(history),
            stock.fleets.discard_mortality_at_length(conditions.values),
        )
        return jnp.concatenate([each.values.ravel() for each in series]), details

    def _lengths(self, history: History) -> Array:
        growth, values = self.model.stock.growth, history.conditions.values
        mean, cv = growth.first_lengths(values)
        spread = np.array([0, -Z_95, Z_95])[:, None, None, None] * cv
        return mean * (jnp.exp(spread) if growth.settings.distribution == "lognormal" else 1 + spread)


def _most_pup_survival(history: History, msy: SustainableYield) -> Array:
    by_year = history.years.expected_recruits / (history.years.spawning_output[:-1] + TINY)
    at_msy = msy.numbers[..., 0].sum(axis=1) / history.conditions.life.at_birth.sum(axis=1)
    return jnp.maximum(by_year.max(axis=0), at_msy / (msy.spawning_output + TINY))


def _numbers(history: History) -> Array:
    life = history.conditions.lives or history.conditions.life
    newborn = history.years.recruits[..., None] * (
        life.sex_share[:-1] if history.conditions.lives else life.sex_share
    )
    return jnp.concatenate([newborn[..., None], history.years.numbers[:-1, ..., 1:]], axis=-1)


def _dead_weight(history: History) -> Array:
    """Tonnes killed, by year, region and fleet."""
    conditions = history.conditions
    by_population = history.transition.catch(
        history.numbers_with_recruits, conditions.gear_by_year.dead_weight
    )
    return jnp.moveaxis(conditions.fishery.axes.by_region(jnp.moveaxis(by_population, 1, 0)), 0, 1)


def _yield_curve(conditions: Conditions, equilibrium: Equilibrium, f_msy: Array, wanted: Array) -> Arrays:
    """From no fishing to four times F_MSY. It is skipped when only the quantities are wanted."""
    f = jnp.minimum(np.linspace(0, 4, 81)[:, None] * f_msy, HIGHEST_F)

    def curve() -> Array:
        sustained = jax.vmap(equilibrium.at)(f)
        depletion = sustained.spawning_output / conditions.unfished_spawning_output
        return jnp.stack([f, sustained.catch, depletion, equilibrium.spr(f)])

    columns = jax.lax.cond(wanted, curve, lambda: jnp.zeros((4, *f.shape)))
    return dict(zip(["f", "yield", "depletion", "spr"], columns, strict=True))
