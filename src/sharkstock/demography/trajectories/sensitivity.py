"""Each input at its minimum and its maximum, with the others at their averages (Taylor et al. 2016, Table 7)."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
import pandas as pd

from sharkstock.demography.trajectories.life_histories import LifeHistory
from sharkstock.demography.trajectories.options import Plan, label_of
from sharkstock.demography.trajectories.projection import Rates, settle
from sharkstock.demography.trajectories.scenario import Scenario, run_scenario
from sharkstock.estimation.draws import central
from sharkstock.estimation.estimates import Estimates
from sharkstock.numerics import Array

LEVELS: dict[str, Callable[..., Array]] = {"minimum": np.nanmin, "average": np.nanmean, "maximum": np.nanmax}


def _values(histories: Sequence[LifeHistory], catches: Sequence[Array]) -> dict[str, Array]:
    """Every value that each input takes, a draw a row. Beyond the ages it covers, a draw keeps its nearest value."""
    ages = np.arange(max(int(each.schedules.max_age.max()) for each in histories) + 1)

    def by_age(values: Array, first: Array, last: Array) -> Array:
        values = values[:, np.minimum(ages, values.shape[1] - 1)]
        held = np.clip(ages, np.reshape(first, (-1, 1)), last[:, None]).astype(int)
        return np.take_along_axis(values, held, axis=1)

    parts: dict[str, list[Array]] = {"catch": [caught.T for caught in catches]}
    for history in histories:
        own = history.schedules
        natural = np.broadcast_to(own.natural, own.fecundity.shape)
        for name, values in {
            "selectivity": by_age(history.rates.selectivity, 0, own.max_age),
            "natural_mortality": by_age(natural, 0, own.max_age),
            "max_age": own.max_age,
            "first_litter_age": own.first_litter_age,
            "fecundity": by_age(own.fecundity, own.first_litter_age, own.max_age),
        }.items():
            parts.setdefault(name, []).append(values)
    return {name: np.concatenate(values) for name, values in parts.items()}


def _rates(inputs: dict[str, Array]) -> Rates:
    ages, max_age = np.arange(len(inputs["fecundity"])), np.round(inputs["max_age"])
    return Rates(
        np.atleast_2d(np.exp(-inputs["natural_mortality"]) * (ages < max_age)),
        np.atleast_2d(inputs["fecundity"] * (ages >= np.round(inputs["first_litter_age"]))),
        np.atleast_2d(
            inputs["selectivity"] / inputs["selectivity"][ages <= max_age].max() * (ages <= max_age)
        ),
    )


def add_sensitivity(
    plan: Plan, histories: Sequence[LifeHistory], catches: Sequence[Array], estimates: Estimates
) -> None:
    values = _values(histories, catches)
    levels = {level: {name: pick(values[name], axis=0) for name in values} for level, pick in LEVELS.items()}
    shares = [central(share) for share in plan.settings.post_capture_mortality]
    mortality = float(np.mean(shares)) if shares else None
    rows, declining = [], []
    for name, level in product(values, LEVELS):
        inputs = levels["average"] | {name: levels[level][name]}
        stock = settle(_rates(inputs), len(plan.years))
        if unsustained := stock.compensation[0] == 0:
            declining.append(f"the {level} {name.replace('_', ' ')}")
        for unfished in plan.settings.unfished_females:
            scenario = Scenario(inputs["catch"][:, None], mortality, unfished)
            females = run_scenario(plan, stock, scenario, np.zeros(1, int), 1).paths.females[-1, 0]
            rows.append(
                {
                    "unfished_females": label_of(unfished),
                    "input": name,
                    "level": level,
                    "females": females,
                    "depletion": females / central(unfished),
                    "declines_unfished": unsustained,
                }
            )
    estimates.tables["sensitivity"] = pd.DataFrame(rows)
    first, oldest = (np.round(levels["average"][name]) for name in ("first_litter_age", "max_age"))
    estimates.notes.append(
        f"The sensitivity analysis rounds the average ages to whole years: {first:g} at the first litter, and "
        f"{oldest:g} at death."
    )
    if declining:
        estimates.notes.append(
            f"In the sensitivity analysis the population declines even without fishing at {'; '.join(declining)}."
        )
