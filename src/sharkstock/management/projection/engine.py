"""The age-structured model's future, in one draw: where it starts, and the engine's own step from there."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sharkstock.core.numerics import TINY, Array, jax, jnp
from sharkstock.estimation.parameters import Values
from sharkstock.management.projection.fleet_plan import FleetPlan
from sharkstock.management.projection.source import Harvest
from sharkstock.population.dynamics.fishing import Removed
from sharkstock.population.dynamics.history import Conditions, History, Years
from sharkstock.population.dynamics.reference_points import Equilibrium, if_defined
from sharkstock.population.dynamics.schedules import Gear, as_one_row
from sharkstock.population.dynamics.step import State, YearlyStep
from sharkstock.population.fitting.model import Model


class Start(NamedTuple):
    """What the past leaves to every strategy."""

    position: Array
    fixed: Array
    past: Years  # F in all years, and the rest in only the last
    f_msy: Array
    spawning_output_msy: Array  # NaN if the yield has no peak
    generation_time: Array
    fell_short: Array  # of some past catch


def start(model: Model, position: Array, fixed: Array, catch: Array) -> Start:
    conditions = model.stock.conditions(Values(model.parameters, position, fixed))
    history = model.stock.run(conditions, catch)
    years, equilibrium = history.years, model.equilibrium(history)
    msy = equilibrium.at(equilibrium.f_msy())
    past = jax.tree.map(lambda each: each[-1:], years)._replace(f=years.f)
    short = (years.catch_taken < (1 - 1e-4) * years.catch_given).any()
    return Start(
        position,
        fixed,
        past,
        msy.f,
        if_defined(msy.spawning_output, msy.f),
        _generation_time(conditions),
        short,
    )


def _generation_time(conditions: Conditions) -> Array:
    """The mean age of the mothers of an unfished stock's pups, with the plus group at its own mean age."""
    life, ages = conditions.life, conditions.layout.ages
    mortality = life.mortality[0, 0]
    pups = conditions.unfished.numbers[0, 0] * jnp.exp(-mortality) * life.fecundity_of_survivors[0]
    return (pups @ (ages + 1) + pups[-1] / jnp.expm1(mortality[-1])) / pups.sum()


def _future_gear(model: Model, conditions: Conditions, begun: Start, plan: FleetPlan) -> tuple[Gear, Array]:
    """The gear, and the weight that it lands. The stock's scale stays that fitted with the old gear."""
    fleets = model.stock.fleets
    values = Values(
        model.parameters, begun.position, jnp.where(jnp.isnan(plan.replaced), begun.fixed, plan.replaced)
    )
    at_age = model.stock.averager(values, conditions.length_at_age, conditions.life)
    gear, kept = fleets.gear(values, at_age)[0], fleets.met(values).times(fleets.kept(values))
    released = plan.released[:, None]
    spared, spared_weight = at_age(kept.times((released * plan.surviving[:, None, None], 1.0)))
    gear = gear._replace(
        dead=jnp.maximum(gear.dead - spared, 0), dead_weight=jnp.maximum(gear.dead_weight - spared_weight, 0)
    )
    return gear, at_age(kept.times((1 - released, 1.0)))[1]


def _multipliers(model: Model, values: Values, errors: Array) -> Array:
    if not (deviations := model.stock.deviations):
        return None
    sd = values[deviations.sd]
    return jnp.exp(sd * errors - deviations.settings.bias_correction * sd**2 / 2)


def forward(model: Model, begun: Start, errors: Array, harvest: Harvest, plan: FleetPlan) -> dict[str, Array]:
    """The yearly series of a `Course`. `errors` are the standard normal deviates of recruitment."""
    fishing, removals = model.stock.catches.fishing, model.stock.removals
    conditions = model.stock.conditions(Values(model.parameters, begun.position, begun.fixed))
    unfished = conditions.unfished_spawning_output
    gear, landed = _future_gear(model, conditions, begun, plan)
    fleets, advance = Gear(*(as_one_row(each[:, fishing]) for each in gear)), YearlyStep(conditions)
    current = begun.past.f[-1, 0, fishing]
    usual = (begun.past.f * model.reference_years[..., None]).sum(axis=0)[0, fishing]
    usual = jnp.where(harvest.times_current_f > 0, current, usual) + TINY
    shares = jnp.where(jnp.isnan(plan.shares), usual / usual.sum(), plan.shares)[None]
    rate = harvest.rate(begun.f_msy, current.sum()) * shares

    def weighed(numbers: Array, mortality: Array, f: Array, weight: Array) -> Array:
        each = removals.at_rate(mortality, f, fleets._replace(dead_weight=weight))[1]
        return (each * numbers[:, None]).sum(axis=(-2, -1))

    def step(state: State, this_year: tuple[Array, Array]) -> tuple[State, Any]:
        (catch, deviation), cut, tonnes = this_year, harvest.cut(state[1] / unfished), {}

        def remove(numbers: Array, mortality: Array) -> Removed:
            # A rate is taken as the catch that it yields, so that both go through the same removals.
            wanted = cut * catch * shares + weighed(numbers, mortality, cut * rate, fleets.dead_weight)
            removed = removals.harvester(fleets.dead_weight, fleets.dead)(numbers, mortality, wanted)
            missed = wanted - removed.taken
            tonnes["catch"] = removed.taken.sum()
            tonnes["catch_not_taken"] = jnp.where(missed > 1e-6 * wanted + 1e-9, missed, 0).sum()
            tonnes["landings"] = weighed(numbers, mortality, removed.f, as_one_row(landed[:, fishing])).sum()
            return removed

        state, record = advance(state, deviation, remove)
        return state, (record, tonnes)

    first = as_one_row(begun.past.numbers[-1]), begun.past.spawning_output[-1]
    end, (years, tonnes) = jax.lax.scan(
        step, first, (harvest.catch, _multipliers(model, conditions.values, errors))
    )
    output = jnp.append(years.spawning_output, end[1])
    fitted = model.equilibrium(History(conditions, begun.past))
    years = years._replace(f=years.f @ np.eye(len(model.layout.fleets))[fishing])
    future = Equilibrium(
        History(replace(conditions, gear=gear), years),
        model.settings.reference_points,
        np.ones((len(errors), 1)),
        fishing,
    )
    f_ratio = fitted.f_ratio(future.yearly_spr(), begun.f_msy)[:, 0]
    return tonnes | {
        "depletion": output / unfished,
        "spawning_ratio": output / begun.spawning_output_msy,
        "f_ratio": if_defined(jnp.where(jnp.isnan(f_ratio), jnp.inf, f_ratio), begun.f_msy),
    }
