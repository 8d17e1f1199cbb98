"""A strategy's shares and changes of gear as arrays, so that one compiled function serves every strategy."""

from typing import NamedTuple

import numpy as np

from sharkstock.core.errors import refuse, suggest
from sharkstock.core.numerics import TINY, Array
from sharkstock.estimation.protocol.projection import GearChange, Plan
from sharkstock.population.fitting.fit import Fit
from sharkstock.population.fitting.model import Model


class FleetPlan(NamedTuple):
    shares: Array  # by fishing fleet; NaN leaves F to be shared as in each draw's own past
    replaced: Array  # new values by slot, or NaN
    released: Array  # by fleet and length: the share of what was kept that no longer may be
    surviving: Array  # by fleet: the share of those that live


def plan_fleets(fit: Fit, plan: Plan) -> FleetPlan:
    model, harvest = fit.model, plan.harvest
    layout, fishing = model.layout, model.stock.catches.fishing
    names = [layout.fleets[at] for at in fishing]
    for key, given in (("shares", plan.shares), ("fleets", plan.fleets)):
        for name in given:
            if name not in names:
                message = f"is no fleet with a catch in the model. {suggest(name, names)}"
                raise refuse(f"{key}.{name}", message)
    if harvest.times_f_msy and model.settings.reference_points.even_from_age is not None:
        message = (
            "cannot be used, as with even_from_age the model's F_MSY is not that of its fleets. Give `f`."
        )
        raise refuse("times_f_msy", message)
    shares: Array = np.full(len(names), np.nan)
    if plan.shares:
        shares = np.array([plan.shares.get(name, 0.0) for name in names])
    elif harvest.catch.any():
        killed = fit.details.dead_weight[model.reference_years].sum(axis=0)[fishing] + TINY
        shares = killed / killed.sum()
    replaced = np.full(len(model.parameters.all), np.nan)
    released, surviving = np.zeros((len(layout.fleets), len(layout.bins.edges))), np.zeros(len(layout.fleets))
    fished = model.reference_years[:, 0] if not harvest.times_current_f else [-1]
    for name, change in plan.fleets.items():
        at, past = layout.fleets.index(name), fit.details.catch_given[fished, 0]
        if not plan.shares and past.any() and not past[:, at].any():
            raise refuse(f"fleets.{name}", "has no effect, as this fleet no longer fishes. Give it `shares`.")
        if change.mesh:
            replaced[_mesh_slots(model, name, names)] = change.mesh
        if change.discard_mortality is not None:
            released[at], surviving[at] = _released(model, name, change), 1 - change.discard_mortality
    return FleetPlan(shares, replaced, released, surviving)


def _mesh_slots(model: Model, name: str, fishing: list[str]) -> np.ndarray:
    curves, key = model.stock.fleets.curves, f"fleets.{name}.mesh"
    slots = curves[name][0].slots.get("mesh")
    if slots is None or np.isin(slots, model.parameters.free).any():
        raise refuse(key, "needs a fleet whose selectivity is a gillnet curve with a fixed `mesh`.")
    if any(np.isin(slots, filled).any() for filled, _ in model.parameters.computed):
        message = "cannot replace a `mesh` that the model gives as an offset. Give it there as a number."
        raise refuse(key, message)
    for other in fishing:
        if other != name and curves[other] is curves[name]:
            raise refuse(key, f"would also change {other}, which has the same curve. Give each its own.")
    return slots


def _released(model: Model, name: str, change: GearChange) -> np.ndarray:
    """A limit inside a length bin releases its part of that bin."""
    bins = model.layout.bins
    if change.retention_ban:
        return np.ones(len(bins.edges))
    for key in ("min_length", "max_length"):
        if (length := getattr(change, key)) and not bins.edges[0] < length < bins.top:
            message = f"is outside the length bins, {bins.edges[0]:g} to {bins.top:g}. Lengths are in cm."
            raise refuse(f"fleets.{name}.{key}", message)
    shortest, longest = (
        np.clip((length - bins.edges) / bins.widths, 0, 1)
        for length in (change.min_length or 0, change.max_length or np.inf)
    )
    return 1 - (longest - shortest)
