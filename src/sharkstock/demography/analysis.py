"""The rate at which a stock can grow, from its life table, and what that rate rests on."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream, central
from sharkstock.core.memory import Arrays, Footprint
from sharkstock.core.results import Check, Result
from sharkstock.demography import life_table
from sharkstock.demography.cases import Case, DemographySettings, Rows, cases_of, prepare
from sharkstock.demography.life_table import Schedules
from sharkstock.demography.rounding import add_ages_used, warn_of_rounding
from sharkstock.demography.summaries import add_values, share_declining, summary
from sharkstock.estimation.estimates import Estimates
from sharkstock.estimation.health import check_dropped

#: Tables by age and rank correlations need sorting, and gain nothing from more draws than this.
_SORTED_DRAWS = 5000
_MATRICES = 5


def compute(rows: Rows, stream: Stream) -> Result:
    estimates, cases = Estimates("demography"), []
    for labels, settings in rows:
        for case in cases_of(labels, settings, stream.draws):
            cases.append(add_ages_used(_analyse(case, settings, estimates), settings, estimates))
    warn_of_rounding(cases, estimates)
    _add_notes(rows[0][1], cases, estimates)
    return estimates.result(tuple(cases))


def _analyse(case: Case, settings: DemographySettings, estimates: Estimates) -> Case:
    """Adds r, the net reproductive rate R₀ = Σ lₐ mₐ and the generation time Σ a lₐ mₐ / R₀ (years)."""
    labels, kept = case.labels, case.schedules.kept
    if case.uncertain:
        why = "lacked an input, had one outside its limits, or put the first litter after the maximum age"
        advice = "Narrow the inputs, or give them all as many draws."
        estimates.check([check_dropped("draws", int((~kept).sum()), len(kept), why, advice)], **labels)
    if settings.reject_decline and kept.any():
        case = _without_declines(case, estimates)
    schedules = case.schedules
    maternity = schedules.maternity
    r, mothers_age = life_table.solve_euler_lotka(maternity, schedules.phase)
    _add_rates(r, estimates, labels)
    if case.uncertain and (settings.removals or not settings.reject_decline):
        estimates.add("probability_of_decline", float(share_declining(r)), **labels)
    r0, first = maternity.sum(axis=1), schedules.first_litter_age
    before_maturity = np.clip(schedules.maturity_age[:, None] - schedules.ages, 0, 1)
    maturing = np.exp(-((schedules.natural + schedules.fishing) * before_maturity).sum(axis=1))
    add_values(estimates, "net_reproductive_rate", r0, "female pups", **labels)
    with np.errstate(invalid="ignore"):
        generation = maternity @ schedules.ages / r0 + schedules.phase[:, 0]
    add_values(estimates, "generation_time", generation, "years", **labels)
    add_values(estimates, "share_reaching_maturity", np.where(schedules.kept, maturing, np.nan), **labels)
    for stage, years in {"fertility": 1, "juvenile": first - 1, "adult": mothers_age - first}.items():
        add_values(estimates, "elasticity", years / mothers_age, **labels, stage=stage)
    if unsolved := int((schedules.kept & np.isnan(r)).sum()):
        message = (
            f"No pup survives to breed in {unsolved:,} life tables. Check that mortality is a yearly rate."
        )
        estimates.check([Check("rate_of_increase", "failed", message)], **labels)
    if len(some := np.flatnonzero(np.isfinite(r))[:_SORTED_DRAWS]):
        _add_ages(schedules[some], r[some], estimates, labels)
        estimates.check([_matrix_agrees(schedules[some[:_MATRICES]], r[some[:_MATRICES]])], **labels)
    if len(some) > 2:
        traits = {name: values[some] for name, values in settings.traits(len(r)).items()}
        _add_rank_correlations(schedules[some], traits, r[some], estimates, labels)
    return case


def _without_declines(case: Case, estimates: Estimates) -> Case:
    unfished = case.schedules.unfished()
    declines = unfished.maternity.sum(axis=1) < 1
    share = declines.sum() / unfished.kept.sum()
    estimates.add("share_rejected", share, **case.labels)
    message = (
        f"{declines.sum():,} of {unfished.kept.sum():,} life tables decline without fishing and are rejected."
    )
    check = Check("rejection", "passed", message)
    if share == 1:
        check = Check("rejection", "failed", f"{message} Revise the mortality or the life history.")
    elif share > 0.05:
        check = Check(
            "rejection", "warning", f"{message} The rest are more productive than the inputs imply."
        )
    estimates.check([check], **case.labels)
    return replace(case, schedules=case.schedules.dropping(declines))


def _add_rates(r: np.ndarray, estimates: Estimates, labels: dict[str, Any]) -> None:
    add_values(estimates, "r", r, "per year", **labels)
    add_values(estimates, "lambda", np.exp(r), **labels)
    add_values(estimates, "half_r", r / 2, "per year", **labels)
    # The time is ln 2 / |r|, and infinite in the draws on the other side of 0.
    shrinking = share_declining(r) > 0.5
    with np.errstate(divide="ignore"):
        years = np.log(2) / np.abs(np.maximum(-r if shrinking else r, 0))
    if np.isinf(years).any():
        estimates.notes.append(
            "A stock that does not grow never doubles, and one that does never halves. Such draws have no time, "
            "and a limit that falls among them is blank."
        )
    add_values(estimates, "halving_time" if shrinking else "doubling_time", years, "years", **labels)


def _add_ages(schedules: Schedules, r: np.ndarray, estimates: Estimates, labels: dict[str, Any]) -> None:
    survival, fecundity = schedules.survival, schedules.fecundity_at_birthday(r)
    to_survival, to_fecundity = life_table.elasticities(survival, fecundity, r, schedules.phase)
    by_age = {
        "m": schedules.natural,
        "f": schedules.fishing,
        "survivorship": life_table.survivorship(survival),
        "fecundity": schedules.fecundity,
        "stable_age_share": life_table.stable_ages(survival, r),
        "reproductive_value": life_table.reproductive_values(survival, fecundity, r),
        "survival_elasticity": to_survival,
        "fecundity_elasticity": to_fecundity,
    }
    rows = summary(np.hstack(list(by_age.values())))
    rows.insert(0, "quantity", np.repeat(list(by_age), len(schedules.ages)))
    rows.insert(1, "age", np.tile(schedules.ages, len(by_age)))
    estimates.extend("life_table", rows, **labels)


def _matrix_agrees(schedules: Schedules, r: np.ndarray) -> Check:
    matrices = map(life_table.leslie_matrix, schedules.survival, schedules.fecundity_at_birthday(r))
    growth = np.array([np.linalg.eigvals(matrix).real.max() for matrix in matrices])
    gap = np.abs(growth - np.exp(r)).max()
    if gap < 1e-6:
        return Check("leslie_matrix", "passed", "The Leslie matrix and the life table give the same λ.")
    message = f"The Leslie matrix and the life table differ in λ by {gap:.2g}. Check for extreme mortality."
    return Check("leslie_matrix", "failed", message)


def _add_rank_correlations(
    schedules: Schedules,
    traits: dict[str, np.ndarray],
    r: np.ndarray,
    estimates: Estimates,
    labels: dict[str, Any],
) -> None:
    # The same ages in every draw, or a rate would seem to vary with the maximum age alone.
    median_max_age = int(np.median(schedules.max_age))
    rates = {"mortality": schedules.natural, "fishing": schedules.fishing}
    inputs = {name: rate[:, :median_max_age].mean(axis=1) for name, rate in rates.items()} | traits
    varied = pd.DataFrame({name: values for name, values in inputs.items() if np.ptp(values) > 1e-12})
    if varied.empty or not np.ptp(r):
        return
    correlations = varied.rank().corrwith(pd.Series(r).rank()).sort_values(key=abs, ascending=False)
    rows = correlations.rename_axis("input").reset_index(name="rank_correlation")
    estimates.extend("drivers", rows, **labels)


def _add_notes(settings: DemographySettings, cases: list[Case], estimates: Estimates) -> None:
    estimates.notes += [
        "Rates are for females, with no density dependence. r solves the Euler-Lotka equation.",
        "Survival through a year is (1 − harvest) exp(−M)."
        if settings.harvest
        else "Survival through a year is exp(−M − F)."
        if settings.fishing
        else "There is no fishing mortality.",
        "Fertility's elasticity includes survival through the first year; juveniles are from age 1 to the "
        "first litter.",
    ]
    if "first_litter_delay" not in settings.model_fields_set:
        estimates.notes.append(
            "The first litter comes at maturity. To allow for gestation, set first_litter_delay."
        )
    if any(len(case.schedules.kept) > _SORTED_DRAWS for case in cases):
        estimates.notes.append(f"The tables by age and by input use the first {_SORTED_DRAWS:,} kept draws.")


def _footprint(rows: Rows, draws: int) -> Footprint:
    if drawn := [each for _, each in rows if each.uncertain or (each.removals and each.removals.uncertain)]:
        ages = max(central(each.max_age or 0) for each in drawn)
        tables = sum(len(each.mortality.rates) for each in drawn if each.mortality)
        yield Arrays(4, draws=draws, ages=ages, life_tables=tables)
        yield Arrays(12, draws=draws, ages=ages)  # the table in hand


ANALYSIS = Analysis("demography", DemographySettings, prepare, compute, _footprint)


def analyse_demography(table: pd.DataFrame | None = None, **options: Any) -> Result:
    """Find r, λ, generation time, elasticities and the probability of decline from a life table.

    mortality, max_age, age_at_maturity, litter_size: required, as numbers, distributions or results.
    pupping_interval, female_share, first_litter_delay, whole_ages: the rest of the life history.
    fishing or harvest, first_fished_age, last_fished_age: F, or the share caught, by age.
    reject_decline: drop the draws that would decline without fishing.
    table, by, where: one case a row, with columns in place of options; the columns that name the cases.
    draws, seed: the simulation, if any input is uncertain.
    """
    return ANALYSIS.call({"table": table, **options})
