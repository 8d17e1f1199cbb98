"""A production model's posterior carried forward under a harvest strategy."""

import numpy as np

from sharkstock.core.draws import Stream
from sharkstock.core.errors import refuse
from sharkstock.estimation.protocol.projection import Plan, Trajectories
from sharkstock.production.dynamics import Production
from sharkstock.production.model import Model
from sharkstock.production.samples import Samples

_LARGEST_SHARE_TAKEN = 0.95


def project(model: Model, samples: Samples, plan: Plan, stream: Stream) -> Trajectories:
    """P[t+1] = (P[t] + surplus(P[t]) − C[t] / K) · exp(σ e[t] − σ² / 2), with e standard normal.

    Draw i continues sample i. F is read as the harvest rate, C / (K P).
    """
    for key, given in (("shares", plan.shares), ("fleets", plan.fleets)):
        if given:
            raise refuse(key, "needs a population model: a production model has no fleets. Remove it.")
    state, harvest = samples.state, plan.harvest
    production = Production(*(samples.by_id(each[:, 0], stream.draws) for each in state.production))
    last_catch, last, opening = (
        samples.by_id(each, stream.draws) for each in (state.catch[:, -1], *state.depletion.T[-2:])
    )
    size, sd = production.unfished_biomass, production.process_sd
    rate = harvest.rate(production.harvest_rate_msy, last_catch / (size * last))
    errors = stream.generator("process").standard_normal((len(harvest.catch), len(size)))
    depletion, years = [opening], []
    for quota, error in zip(harvest.catch, errors, strict=True):
        now = depletion[-1]
        asked = harvest.control_rule(now) * (quota if quota > 0 else rate * size * now)
        grown = np.maximum(now + production.surplus(now), 0)
        taken = np.minimum(asked, _LARGEST_SHARE_TAKEN * size * np.minimum(now, grown))
        harvest_rate = np.divide(taken, size * now, out=np.zeros(len(now)), where=now > 0)
        years.append((harvest_rate / production.harvest_rate_msy, taken, asked - taken))
        depletion.append((grown - taken / size) * np.exp(sd * error - sd**2 / 2))
    path = np.column_stack(depletion)
    f_ratio, catch, catch_not_taken = np.transpose(years, (1, 2, 0))
    note = (
        f"Each of {np.isfinite(size).sum():,} {samples.origin} of the production model is carried forward with "
        f"new process error. The stock is its {'biomass' if model.unit == 't' else 'number of animals'}, F is "
        f"the harvest rate, and a year's catch takes at most {_LARGEST_SHARE_TAKEN:.0%} of the stock."
    )
    ratio = path / production.depletion_msy[:, None]
    return Trajectories(int(model.years[-1]) + 1, path, ratio, f_ratio, catch, catch_not_taken, note=note)
