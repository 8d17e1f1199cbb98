"""Each input at its minimum and its maximum, with the others at their averages (Taylor et al. 2016, Table 7)."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
import pandas as pd

from sharkstock.core.draws import central
from sharkstock.demography.life_table import Schedules, litters_by_age
from sharkstock.demography.trajectories.life_histories import ProjectedLife
from sharkstock.demography.trajectories.options import Plan, label_of
from sharkstock.demography.trajectories.projection import VitalRates, unfished_stock
from sharkstock.demography.trajectories.scenario import Scenario, run_scenario
from sharkstock.estimation.estimates import Estimates

LEVELS: dict[str, Callable[..., np.ndarray]] = {
    "minimum": np.nanmin,
    "average": np.nanmean,
    "maximum": np.nanmax,
}
_AGES = ("first_litter_age", "max_age")


def _values(histories: Sequence[ProjectedLife], catches: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
    """Every value that each input takes, a draw a row. Beyond the ages it covers, a draw keeps its nearest value."""
    ages = np.arange(max(int(each.schedules.max_age.max()) for each in histories) + 1)

    def by_age(values: np.ndarray, last: np.ndarray) -> np.ndarray:
        return np.take_along_axis(values, np.minimum(ages, last[:, None]).astype(int), axis=1)

    parts: dict[str, list[np.ndarray]] = {"catch": [caught.T for caught in catches]}
    for history in histories:
        own = history.schedules
        pups = own.fecundity.max(axis=1)
        litters = (own.fecundity / pups[:, None]).sum(axis=1)
        for name, values in {
            "selectivity": by_age(history.rates.selectivity, own.max_age),
            "natural_mortality": by_age(np.broadcast_to(own.natural, own.fecundity.shape), own.max_age),
            "max_age": own.first_litter_age + litters - 1,
            "first_litter_age": own.first_litter_age,
            "fecundity": pups,
        }.items():
            parts.setdefault(name, []).append(values)
    return {name: np.concatenate(values) for name, values in parts.items()}


def _rates(inputs: dict[str, np.ndarray]) -> VitalRates:
    first, oldest = (np.atleast_1d(inputs[name]) for name in _AGES)
    litters, last = litters_by_age(first, oldest)
    natural, selectivity = (
        inputs[name].take(np.arange(litters.shape[1]), mode="clip")[None]
        for name in ("natural_mortality", "selectivity")
    )
    life = Schedules(natural, 0 * natural, inputs["fecundity"] * litters, first, first, last)
    return VitalRates(life.survival, life.fecundity_in_whole_years(), selectivity / selectivity.max())


def add_sensitivity(
    plan: Plan, histories: Sequence[ProjectedLife], catches: Sequence[np.ndarray], estimates: Estimates
) -> None:
    values = _values(histories, catches)
    levels = {level: {name: pick(values[name], axis=0) for name in values} for level, pick in LEVELS.items()}
    if not any((values[name] % 1).any() for name in _AGES):
        levels["average"] |= {name: np.round(levels["average"][name]) for name in _AGES}
        first, oldest = (float(levels["average"][name]) for name in _AGES)
        estimates.notes.append(
            f"The sensitivity analysis rounds the average ages to whole years: {first:g} at the first "
            f"litter, and {oldest:g} at death."
        )
    shares = [central(share) for share in plan.settings.post_capture_mortality]
    mortality = float(np.mean(shares)) if shares else None
    rows, declining = [], []
    for name, level in product(values, LEVELS):
        inputs = levels["average"] | {name: levels[level][name]}
        stock = unfished_stock(_rates(inputs), len(plan.years))
        if unsustained := stock.compensation[0] == 0:
            declining.append(f"the {level} {name.replace('_', ' ')}")
        for unfished in plan.settings.unfished_females:
            scenario = Scenario(inputs["catch"][:, None], mortality, unfished)
            females = run_scenario(plan, stock, scenario, np.zeros(1, int), 1).paths.females[-1, 0]
            rows.append((label_of(unfished), name, level, females, females / central(unfished), unsustained))
    columns = ["unfished_females", "input", "level", "females", "depletion", "declines_unfished"]
    estimates.tables["sensitivity"] = pd.DataFrame(rows, columns=columns)
    if declining:
        estimates.notes.append(
            f"In the sensitivity analysis the population declines even without fishing at {'; '.join(declining)}."
        )
