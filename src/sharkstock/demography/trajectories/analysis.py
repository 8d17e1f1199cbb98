"""Every combination of life history, catch history, post-capture mortality and abundance, projected."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream
from sharkstock.core.memory import Arrays, Footprint
from sharkstock.core.progress import track
from sharkstock.core.results import Result
from sharkstock.demography.rounding import pass_on_ages
from sharkstock.demography.trajectories.life_histories import ProjectedLife, read_life_history
from sharkstock.demography.trajectories.options import Plan, TrajectorySettings, label_of, prepare
from sharkstock.demography.trajectories.outcomes import add_outcomes
from sharkstock.demography.trajectories.projection import BURN_IN_YEARS, unfished_stock
from sharkstock.demography.trajectories.scenario import Scenario, count_draws, run_scenario
from sharkstock.demography.trajectories.sensitivity import add_sensitivity
from sharkstock.estimation.estimates import Estimates
from sharkstock.estimation.health import check_dropped

#: Beyond this many scenarios, their draws would outweigh everything else in a results folder.
MOST_SCENARIOS_WITH_DRAWS = 24


def compute(plan: Plan, stream: Stream) -> Result:
    settings, estimates = plan.settings, Estimates("trajectories")
    count = count_draws(plan, stream)
    histories = {name: read_life_history(name, plan, count) for name in settings.life_history}
    redrawn = settings.vital_rates == "redrawn" and count > 1
    stocks = {
        name: unfished_stock(history.rates, len(plan.years), stream.generator(name) if redrawn else None)
        for name, history in histories.items()
    }
    catches = {name: catch.by_draw(count) for name, catch in plan.catches.items()}
    mortalities: list[Any] = settings.post_capture_mortality or [None]
    grid = list(product(histories, catches, mortalities, getattr(settings, settings.abundance)))
    tables: dict[str, list[pd.DataFrame]] = {"outcomes": [], "trajectories": []}
    lost = dict.fromkeys(histories, 0)
    for name, catch, mortality, abundance in track(grid, "Projecting scenarios"):
        labels = {
            "life_history": name or None,
            "scenario": catch,
            "post_capture_mortality": None if mortality is None else label_of(mortality),
            settings.abundance: label_of(abundance),
        }
        ids = histories[name].ids
        run = run_scenario(plan, stocks[name], Scenario(catches[catch], mortality, abundance), ids, count)
        lost[name] = max(lost[name], count - int(run.kept.sum()))
        parts = add_outcomes(run, plan, labels, estimates, len(grid) <= MOST_SCENARIOS_WITH_DRAWS)
        for table, rows in zip(tables.values(), parts, strict=True):
            table.append(rows)
    estimates.tables = {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}
    _add_inputs(plan, histories, catches, estimates)
    if settings.sensitivity:
        add_sensitivity(plan, list(histories.values()), list(catches.values()), estimates)
    if count > 1:
        why = "were dropped by an input, could not replace themselves unfished, or met no such abundance"
        for name, dropped in lost.items():
            check = check_dropped("trajectories", dropped, count, why, "Check the inputs and their draws.")
            estimates.check([check], life_history=name or None)
    _add_notes(plan, estimates, redrawn and any(each.varies for each in histories.values()))
    return estimates.result()


def _add_inputs(
    plan: Plan,
    histories: dict[str, ProjectedLife],
    catches: dict[str | None, np.ndarray],
    estimates: Estimates,
) -> None:
    for name, caught in catches.items():
        median, lower, upper = np.nanquantile(caught, [0.5, 0.025, 0.975], axis=1)
        rows = pd.DataFrame({"year": plan.years, "estimate": median, "lower": lower, "upper": upper})
        estimates.extend("catches", rows, scenario=name)
    for name, history in histories.items():
        pass_on_ages(plan.settings.life_history[name]._fitted[0], estimates, name)
        if plan.lengths:
            selectivity = pd.DataFrame({"selectivity": np.median(history.rates.selectivity, axis=0)})
            estimates.extend("selectivity", selectivity.reset_index(names="age"), life_history=name or None)
    if plan.settings.large_length:
        estimates.add("large_length", plan.settings.large_length, "cm")
    if plan.settings.release_year is not None:
        estimates.add("release_year", plan.settings.release_year)


def _add_notes(plan: Plan, estimates: Estimates, redrawn: bool) -> None:
    settings, outcomes = plan.settings, estimates.tables["outcomes"]
    if short := int((outcomes["catch_not_taken"] > 0.001).sum()):
        why = (
            'exploitation = "total" spreads the catch over sharks that the gear does not select'
            if settings.exploitation == "total"
            else "some trajectories had too few sharks to supply it"
        )
        estimates.warnings.append(
            f"In {short} of {len(outcomes)} scenarios part of the catch was not removed, as {why}. "
            "The outcomes table gives the share, as catch_not_taken."
        )
    estimates.notes.append(
        f"Numbers are females just after pupping. Final values are for {plan.years[-1] + 1}, after the last catch. "
        "Nothing is fitted to data: each scenario shows what follows if its assumptions hold."
    )
    if redrawn:
        estimates.notes.append(
            "Depletion compares each trajectory with itself unfished, through the same good and bad years. "
            "Vital rates are redrawn each year, so much of their uncertainty averages out. With "
            'vital_rates = "constant" each trajectory keeps its own, and the intervals show that uncertainty.'
        )
    if plan.lengths:
        estimates.notes.append(
            "The lengths of the catch are taken as selectivity itself. As small sharks are also the commonest, "
            "this understates the selectivity of large ones."
        )


def _footprint(plan: Plan, draws: int) -> Footprint:
    years, histories = len(plan.years), len(plan.settings.life_history)
    yield Arrays(2, draws=draws, years=years + BURN_IN_YEARS, life_histories=histories)
    yield Arrays(4, draws=draws, years=years, catch_histories=len(plan.catches))


ANALYSIS = Analysis("trajectories", TrajectorySettings, prepare, compute, _footprint)


def project_trajectories(table: pd.DataFrame, **options: Any) -> Result:
    """Project females through a history of catches, with density-dependent survival of pups.

    The table has `year` and `catch_numbers` (both sexes), and may have `scenario`, `fleet` and `draw` (from 0).
    A catch history in animals can stand for it.

    life_history: an unfished demography result, or several by name.
    unfished_females, present_females or effective_size: the abundances to try; the last two solve for the first.
    effective_ratio, males_per_female: turn an effective size into breeding females.
    release_year, post_capture_mortality: from when sharks were released, and the shares that then died.
    growth, lengths, length_cv, large_length: selectivity from the catch's lengths, and a class of large females.
    vital_rates, exploitation, female_share, extinct_below: the assumptions of the projection.
    sensitivity: also try each input at its minimum and maximum.
    where, draws, seed: the rows to use, and the number of trajectories and their randomness.
    """
    return ANALYSIS.call({"table": table, **options})
