"""The age-structured model's future, in one draw: where it starts, and the engine's own step from there."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sharkstock.core.numerics import TINY, Array, jax, jnp
from sharkstock.estimation.protocol.projection import Harvest
from sharkstock.estimation.slot_values import SlotValues
from sharkstock.population.dynamics.calendar import MID_YEAR
from sharkstock.population.dynamics.conditions import Conditions
from sharkstock.population.dynamics.equilibrium import if_defined
from sharkstock.population.dynamics.life import per_recruit
from sharkstock.population.dynamics.selectivity import Gear, Selection
from sharkstock.population.dynamics.solve_f import CatchGear, Solution
from sharkstock.population.dynamics.step import State, advance
from sharkstock.population.fitting.model import Model
from sharkstock.population.projection.fleet_plan import FleetPlan

#: The spawning output at its start, F by fleet, natural mortality, and the series that are in tonnes.
_Year = tuple[Array, Array, Array, dict[str, Array]]


class Past(NamedTuple):
    """The fitted years, run once for all strategies."""

    position: Array
    fixed: Array
    state: State
    f: Array  # by past year, region and fleet
    f_msy: Array
    unfished_spawning_output: Array
    spawning_output_msy: Array  # NaN if the yield has no peak
    generation_time: Array
    fell_short: Array  # of some past catch
    plus_group_share: Array | None  # if its length follows its numbers


def run_past(model: Model, position: Array, fixed: Array, catch: Array) -> Past:
    values = SlotValues(model.parameters, position, fixed)
    history = model.stock.run(model.stock.conditions(values), model.true_catch(values, catch))
    years, conditions = history.years, model.stock.steady(history.conditions)
    equilibrium = model.equilibrium(conditions, years.f)
    msy = equilibrium.at(equilibrium.f_msy())
    short, state = jnp.any(model.is_short(years.catch_given, years.catch_taken, 1e-4)), history.end
    output_at_msy = if_defined(msy.spawning_output, msy.f)
    generation, share = _generation_time(conditions), conditions.plus_group_share
    outputs = conditions.unfished_spawning_output, output_at_msy
    return Past(position, fixed, state, years.f, msy.f, *outputs, generation, short, share)


def _generation_time(conditions: Conditions) -> Array:
    """T = Σ a l[a] m[a] / Σ l[a] m[a] years, with unfished survivorship l and fecundity m at age a.

    The plus group counts at its own mean age, which is 1 / (e^M − 1) beyond its first.
    """
    life, ages = conditions.life, conditions.fishery.axes.ages
    mortality = life.mortality[0, 0]
    pups = (
        per_recruit(life, life.mortality).numbers[0, 0] * jnp.exp(-mortality) * life.fecundity_of_survivors[0]
    )
    return (pups @ (ages + 1) + pups[-1] / jnp.expm1(mortality[-1])) / pups.sum()


def _future_gear(model: Model, conditions: Conditions, past: Past, plan: FleetPlan) -> tuple[Gear, Array]:
    """The gear, and the weight that it lands. The stock's scale stays that fitted with the old gear."""
    fleets = model.stock.fleets
    fixed = jnp.where(jnp.isnan(plan.replaced), past.fixed, plan.replaced)
    values = SlotValues(model.parameters, past.position, fixed)
    sizes, last_year = conditions.sizes[MID_YEAR], slice(len(plan.released))
    selections = fleets.selections(values)
    gear = Gear(*(each[:, last_year] for each in model.stock.gear(selections, sizes)))
    kept = Selection(*(each[:, last_year] for each in selections.kept)).times(
        (1.0, conditions.fishery.fished)
    )
    released = plan.released[:, None]
    spared, spared_weight = sizes.selected(kept.times((released * plan.surviving[:, None, None], 1.0)))
    gear = gear._replace(
        dead=jnp.maximum(gear.dead - spared, 0), dead_weight=jnp.maximum(gear.dead_weight - spared_weight, 0)
    )
    return gear, sizes.selected(kept.times((1 - released, 1.0)))[1]


def forward(model: Model, past: Past, errors: Array, harvest: Harvest, plan: FleetPlan) -> dict[str, Array]:
    """The yearly series of `Trajectories`. `errors` are the standard normal deviates of recruitment."""
    stock, fishery = model.stock, replace(model.stock.fishery, hybrid=None)
    fishing, deviations = stock.catches.fishing, stock.deviations
    values = SlotValues(model.parameters, past.position, past.fixed)
    conditions = stock.steady(stock.conditions(values, None, past.plus_group_share))
    unfished = conditions.unfished_spawning_output
    gear, landed = _future_gear(model, conditions, past, plan)
    fleets = Gear(*(each[:, fishing] for each in gear))
    # Pups born within the year are found in two passes, which leave a small error.
    tolerance = 1e-3 if model.layout.calendar.spawning else 1e-6
    in_tonnes = CatchGear.of(fleets.dead_weight, fleets.dead)
    current = past.f[-1, 0, fishing]
    usual = (past.f * model.reference_years[..., None]).sum(axis=0)[0, fishing]
    usual = jnp.where(harvest.times_current_f > 0, current, usual) + TINY
    shares = jnp.where(jnp.isnan(plan.shares), usual / usual.sum(), plan.shares)[None]
    rate = harvest.rate(past.f_msy, current.sum()) * shares

    def year(state: State, this_year: tuple[Array, Array | None]) -> tuple[State, _Year]:
        (catch, deviation), cut = this_year, harvest.control_rule(state.spawning_output / unfished)

        def wanted_of(numbers: Array, mortality: Array) -> Array:
            """A rate is taken as the catch that it yields, so that both meet the same limit on F."""
            at_rate = fishery.year(mortality, cut * rate, fleets.dead).catch(numbers, fleets.dead_weight)
            return cut * catch * shares + at_rate

        def fish(numbers: Array, mortality: Array) -> Solution:
            return fishery.solve_f(wanted_of(numbers, mortality), numbers, mortality, in_tonnes)

        later, (numbers, mortality, output, *_), (f, taken, _, transition) = advance(
            conditions, state, deviation, fish
        )
        wanted = wanted_of(numbers, mortality)
        tonnes: dict[str, Array] = {
            "catch": taken.sum(),
            "catch_not_taken": jnp.where(wanted - taken > tolerance * wanted + 1e-9, wanted - taken, 0).sum(),
            "landings": transition.catch(numbers, landed[:, fishing]).sum(),
        }
        return later, (output, f, mortality, tonnes)

    multipliers = deviations.in_future(conditions.values, errors) if deviations else None
    if stock.recruitment.regime is not None:
        regime = jnp.exp(stock.biology_years @ conditions.values[stock.recruitment.regime[1:, 0]])
        multipliers = regime * (jnp.ones_like(errors) if multipliers is None else multipliers)
    end, by_year = jax.lax.scan(year, past.state, (harvest.catch, multipliers))
    output, f, mortality, tonnes = by_year
    last = fishery.year(mortality[-1], f[-1], fleets.dead)
    output = jnp.append(output, end.spawned(last, model.layout.calendar.spawning))
    equilibrium = model.equilibrium(conditions, past.f)
    future = replace(conditions, patterns=gear, pattern_of=None)
    spr = equilibrium.yearly_spr(future, f @ np.eye(len(model.layout.fleets))[fishing])
    f_ratio = equilibrium.f_ratio(spr, past.f_msy)[:, 0]
    return tonnes | {
        "depletion": output / unfished,
        "spawning_ratio": output / past.spawning_output_msy,
        "f_ratio": if_defined(jnp.where(jnp.isnan(f_ratio), jnp.inf, f_ratio), past.f_msy),
    }
