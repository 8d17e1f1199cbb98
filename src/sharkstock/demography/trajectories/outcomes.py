"""The summaries of a scenario's trajectories, and their class of outcome."""

from typing import Any

import numpy as np
import pandas as pd

from sharkstock.demography.trajectories.options import Plan
from sharkstock.demography.trajectories.scenario import Run
from sharkstock.estimation.estimates import Estimates

NEGLIGIBLE_DECLINE = 0.1
_RECOVERIES = ((0.2, "increase_over_20"), (0.1, "increase_10_to_20"), (0, "increase_under_10"))


def classify(depletion: float, change_since_release: float) -> str:
    """The classes of Taylor et al. (2016, section 7.3.3). The change is NaN where sharks were never released."""
    if depletion == 0:
        return "extinct"
    if depletion >= 1 - NEGLIGIBLE_DECLINE:
        return "negligible_decline"
    if np.isnan(change_since_release):
        return "declined"
    return next((name for least, name in _RECOVERIES if change_since_release > least), "no_increase")


def _ratio(now: np.ndarray, before: np.ndarray, otherwise: float) -> np.ndarray:
    return np.divide(now, before, out=np.full(len(now), float(otherwise)), where=before > 0)


def add_outcomes(
    run: Run, plan: Plan, labels: dict[str, Any], estimates: Estimates, keep_draws: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Add a scenario's estimates, and return its rows of the outcomes and trajectories tables."""
    kept, release = run.kept, plan.settings.release_year
    given = {name: label for name, label in labels.items() if label is not None}
    medians: dict[str, float] = {}

    def add(quantity: str, values: np.ndarray, unit: str = "") -> None:
        medians[quantity] = float(np.median(values))
        if run.count == 1:
            estimates.add(quantity, medians[quantity], unit, **labels)
            return
        by_id = np.full(run.count, np.nan)
        by_id[run.ids[kept]] = values
        estimates.add_draws(quantity, by_id, unit, keep=keep_draws, **labels)

    years, series = np.append(plan.years, plan.years[-1] + 1), []
    females, unfished = run.paths.females[:, kept], run.unfished[kept]
    add("initial_females", unfished, "animals")
    # Against N₀ itself, redrawn rates would show a decline with no catch, as the median year is below the mean.
    depletion = females[-1] / (unfished * run.without_catch.females[-1, kept])
    add("depletion", depletion)
    for prefix, numbers in (("", run.paths.females), ("large_", run.paths.large_females)):
        if numbers is None:
            continue
        numbers = numbers[:, kept]
        add(f"{prefix}females", numbers[-1], "animals")
        if prefix and (spared := run.without_catch.large_females) is not None:
            add("large_depletion", _ratio(numbers[-1], unfished * spared[-1, kept], 1))
        if release is not None:
            # A population that was already extinct has not changed.
            add(f"{prefix}change_since_release", _ratio(numbers[-1], numbers[release - years[0]], 1) - 1)
        middle, lower, upper = np.quantile(numbers, [0.5, 0.025, 0.975], axis=1)
        limits = {"lower": lower, "upper": upper} if run.count > 1 else {"lower": np.nan, "upper": np.nan}
        rows = {"quantity": f"{prefix}females", **given, "year": years, "estimate": middle, **limits}
        series.append(pd.DataFrame(rows))
    add("breeding_females", run.paths.breeding_females[kept], "animals")
    if run.count > 1:
        estimates.add("probability_of_extinction", np.mean(depletion == 0), **labels)
        estimates.add("probability_of_decline", np.mean(depletion < 1 - NEGLIGIBLE_DECLINE), **labels)
    deaths = run.deaths[:, kept].sum()
    outcome = {
        "outcome": classify(medians["depletion"], medians.get("change_since_release", np.nan)),
        **{name: value for name, value in medians.items() if name.endswith(("depletion", "release"))},
        "catch_not_taken": round(max(run.paths.shortfall[kept].sum(), 0) / deaths, 9) if deaths else 0.0,
        "trajectories": int(kept.sum()),
    }
    return pd.DataFrame([given | outcome]), pd.concat(series)
