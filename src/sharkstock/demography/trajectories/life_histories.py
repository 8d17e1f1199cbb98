"""A demography result, with growth and the lengths of the catch, as the rates that a projection needs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sharkstock.core.errors import refuse
from sharkstock.demography.life_table import Schedules, survivorship
from sharkstock.demography.trajectories.options import Plan
from sharkstock.demography.trajectories.projection import VitalRates


@dataclass(frozen=True)
class ProjectedLife:
    """The draws that can be projected, one a row, and their `ids`."""

    schedules: Schedules
    rates: VitalRates
    ids: np.ndarray
    varies: bool


def selectivity_at_age(mean_length: np.ndarray, caught: pd.Series, cv: float) -> np.ndarray:
    """Sₐ ∝ Σ (number caught at length l) × P(l | a), with l in cm (Taylor et al. 2016, chapter 7).

    Length at age is lognormal about the mean length, with a variance of logs of ln(1 + CV²).
    """
    variance = np.log1p(cv**2)
    centre, total = np.log(mean_length) - variance / 2, np.zeros(mean_length.shape)
    for length, count in zip(caught.index.to_numpy(float), caught, strict=True):
        total += count / length * np.exp(-((np.log(length) - centre) ** 2) / (2 * variance))
    return total


def read_life_history(name: str, plan: Plan, count: int) -> ProjectedLife:
    settings, key = plan.settings, f"life_history.{name}".rstrip(".")
    cases = settings.life_history[name]._fitted
    if cases is None:
        message = "was read from a results folder, which keeps no life tables. Run that analysis again."
        raise refuse(key, message)
    if len(cases) > 1:
        message = f"has {len(cases)} cases or methods of mortality. Give each an analysis of its own."
        raise refuse(key, message)
    schedules, varies = cases[0].schedules, cases[0].uncertain
    if np.nan_to_num(schedules.fishing).any():
        raise refuse(key, "includes fishing, which the catches would count again. Give an unfished one.")
    ids = np.arange(min(count, len(schedules.kept)) if varies else count)
    schedules = schedules[ids if varies else 0 * ids]
    survival, living = schedules.survival, schedules.ages <= schedules.max_age[:, None]
    fecundity = schedules.fecundity_in_whole_years() * living
    usable = (survivorship(survival) * fecundity).sum(axis=1) >= 1 - 1e-9
    if not usable.any():
        raise refuse(key, "declines without fishing, so it has no unfished size. Check its vital rates.")
    selectivity, large = np.ones(survival.shape), None
    if settings.growth:
        curve = settings.growth.curve(**{**cases[0].labels, "sex": "female"})
        length = curve.length(schedules.ages, count if count > 1 else None)
        length = np.atleast_2d(length)[ids]
        usable &= np.isfinite(length).all(axis=1)
        if not usable.any():
            raise refuse("growth", f"shares no draw with {key}. Give both the same number of draws.")
        if plan.lengths:
            selectivity = selectivity_at_age(length, plan.lengths[name], settings.length_cv)
        if settings.large_length:
            large = (length > settings.large_length)[usable].astype(float)
    selectivity = (selectivity * living)[usable]
    peak = selectivity.max(axis=1, keepdims=True)
    if plan.lengths and peak.min() < 1e-9 * plan.lengths[name].sum():
        raise refuse("lengths", "are far from the lengths of the growth curve. Check that both are in cm.")
    breeding = np.clip(schedules.ages + 1 - schedules.first_litter_age[:, None], 0, 1)
    rates = VitalRates(survival[usable], fecundity[usable], selectivity / peak, large, breeding[usable])
    return ProjectedLife(schedules[usable], rates, ids[usable], varies)
