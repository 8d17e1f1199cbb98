"""One scenario: draw i of the catch, the life history and every option meet in trajectory i."""

from dataclasses import dataclass

import numpy as np

from sharkstock.core.draws import Stream, Uncertain, central, draws_of
from sharkstock.core.errors import refuse
from sharkstock.demography.trajectories.options import Plan
from sharkstock.demography.trajectories.projection import Stock, Trajectories, project, solve_unfished


@dataclass(frozen=True)
class Scenario:
    """`caught` is by year and draw id. `abundance` is of the kind that the settings give."""

    caught: np.ndarray
    mortality: float | Uncertain | None
    abundance: float | Uncertain


@dataclass(frozen=True)
class Run:
    """The trajectories of the draws `ids`, out of `count`. Only those `kept` mean anything."""

    paths: Trajectories
    without_catch: Trajectories
    unfished: np.ndarray
    deaths: np.ndarray
    ids: np.ndarray
    kept: np.ndarray
    count: int


def count_draws(plan: Plan, stream: Stream) -> int:
    """One trajectory is enough when nothing is uncertain."""
    settings = plan.settings
    values = [settings.effective_ratio, settings.males_per_female, settings.female_share]
    values += [*settings.post_capture_mortality, *getattr(settings, settings.abundance)]
    if settings.growth:
        values += settings.growth.curve(sex="female").values.values()
    uncertain = (
        any(isinstance(value, Uncertain) for value in values)
        or any(catch.ids is not None for catch in plan.catches.values())
        or any(result.draws is not None for result in settings.life_history.values())
    )
    return stream.draws if uncertain else 1


def breeding_females(
    effective_size: np.ndarray, effective_ratio: np.ndarray, males_per_female: np.ndarray
) -> np.ndarray:
    """N_f from Nₑ = effective_ratio × 4 N_m N_f / (N_m + N_f) (Wright's formula), with N_m = males_per_female × N_f."""
    return effective_size / effective_ratio * (1 + males_per_female) / (4 * males_per_female)


def run_scenario(plan: Plan, stock: Stock, scenario: Scenario, ids: np.ndarray, count: int) -> Run:
    settings = plan.settings

    def drawn(value: float | Uncertain) -> np.ndarray:
        return draws_of(value if count > 1 else central(value), count)[ids]

    deaths = scenario.caught[:, ids] * drawn(settings.female_share)
    if scenario.mortality is not None and settings.release_year is not None:
        deaths[plan.years >= settings.release_year] *= drawn(scenario.mortality)
    size = drawn(scenario.abundance)
    if settings.effective_ratio is not None:
        size = breeding_females(size, drawn(settings.effective_ratio), drawn(settings.males_per_female))
    kept = np.isfinite(size + deaths.sum(axis=0))
    deaths, size = np.where(kept, deaths, 0), np.where(kept, size, 1)
    rules = settings.extinct_below, settings.exploitation
    if not settings.unfished_females:
        size = solve_unfished(stock, size, deaths, bool(settings.effective_size), *rules)
        kept &= np.isfinite(size)
        size = np.where(kept, size, 1)
    if not kept.any():
        raise refuse(
            settings.abundance,
            f"no trajectory could be made for {central(scenario.abundance):g}. Check that it is well above "
            "extinct_below, and that the draws of the catch are numbered from 0.",
        )
    return Run(project(stock, size, deaths, *rules), stock.without_catch, size, deaths, ids, kept, count)
