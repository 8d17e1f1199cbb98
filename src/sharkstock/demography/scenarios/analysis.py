"""Fleet multipliers, size limits and critical rates, each applied to every draw of one life table."""

from dataclasses import dataclass
from itertools import combinations, islice, product
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream, Uncertain, central, draws_of
from sharkstock.core.memory import Arrays, Footprint
from sharkstock.core.results import Result
from sharkstock.demography.life_table import Schedules, critical_multiple, solve_euler_lotka
from sharkstock.demography.rounding import pass_on_ages
from sharkstock.demography.scenarios.fleets import split_by_catch
from sharkstock.demography.scenarios.settings import ALL_FLEETS, Plan, ScenarioSettings, prepare
from sharkstock.demography.summaries import add_values, share_declining, summary
from sharkstock.estimation.estimates import Estimates
from sharkstock.estimation.health import check_dropped

_MOST_FRONTIERS = 6
_FRONTIER_POINTS = 41
_FRONTIER_DRAWS = 5000


@dataclass(frozen=True)
class FishedStock:
    """Unfished survivorship × fecundity, and F accumulated to each litter, in all and by fleet."""

    maternity: np.ndarray
    exposure: np.ndarray
    fleets: dict[str, np.ndarray]
    phase: np.ndarray

    def maternity_at(self, multipliers: dict[str, float]) -> np.ndarray:
        """lₐ mₐ exp(−Eₐ − Σ (k − 1) Eₐ of the fleet), for the multiplier k of each fleet that changes."""
        change = sum((level - 1) * self.fleets[fleet] for fleet, level in multipliers.items())
        return self.maternity * np.exp(-self.exposure - change)

    def rate_of_increase(self, multipliers: dict[str, float]) -> np.ndarray:
        return solve_euler_lotka(self.maternity_at(multipliers), self.phase)[0]

    def first(self, count: int) -> "FishedStock":
        fleets = {fleet: exposure[:count] for fleet, exposure in self.fleets.items()}
        return FishedStock(self.maternity[:count], self.exposure[:count], fleets, self.phase[:count])


def compute(plan: Plan, stream: Stream) -> Result:
    estimates, case = Estimates("scenarios"), plan.settings.demography
    assert case is not None  # by now it has been computed
    schedules, fleets = case.schedules, case.fleets or {ALL_FLEETS: case.schedules.fishing}
    if plan.catch_at_age is not None:
        fleets = split_by_catch(case, plan.catch_at_age, estimates.warnings)
    maternity, exposure = schedules.unfished().maternity, schedules.exposure(schedules.fishing)
    by_fleet = {name: schedules.exposure(fishing) for name, fishing in fleets.items()}
    stock = FishedStock(maternity, exposure, by_fleet, schedules.phase)
    pass_on_ages(case, estimates)
    if case.uncertain:
        lost, why = int((~schedules.kept).sum()), "were dropped or rejected by the demography analysis"
        estimates.check([check_dropped("draws", lost, len(maternity), why, "See that analysis's health.")])
    _add_rate(estimates, stock.rate_of_increase({}))
    if plan.levels:
        for fleet, fishing in fleets.items():
            rows = summary(fishing[schedules.kept][:_FRONTIER_DRAWS])
            estimates.extend("fleets", rows.reset_index(names="age"), fleet=fleet)
        _add_critical_multipliers(stock, estimates)
        _add_grid(stock, plan, estimates)
        _add_frontiers(stock.first(_FRONTIER_DRAWS), plan.levels, estimates)
    if plan.settings.critical_ages:
        _add_critical_f(stock, schedules, *plan.settings.critical_ages, estimates)
    if plan.settings.size_limits:
        _add_size_limits(stock, schedules, plan.settings, stream, estimates)
    estimates.notes.append("Every scenario uses the same draws, with no density dependence.")
    return estimates.result()


def _add_rate(estimates: Estimates, r: np.ndarray, **labels: Any) -> dict[str, float]:
    """Add r and its chance of being negative, and return them as a row of a table."""
    row = summary(r[:, None]).to_dict("records")[0]
    estimates.add("r", unit="per year", draws=r if len(r) > 1 else None, **row, **labels)
    decline = float(share_declining(r)) if len(r) > 1 else np.nan
    if len(r) > 1:
        estimates.add("probability_of_decline", decline, **labels)
    limits = {"lower": row["lower"], "upper": row["upper"]}
    return {"r": row["estimate"], **limits, "probability_of_decline": decline}


def _add_critical_multipliers(stock: FishedStock, estimates: Estimates) -> None:
    add_values(estimates, "critical_multiplier", critical_multiple(stock.maternity, stock.exposure))
    if len(stock.fleets) > 1:
        for fleet, exposure in stock.fleets.items():
            critical = critical_multiple(stock.maternity_at({fleet: 0}), exposure)
            add_values(estimates, "critical_multiplier", critical, fleet=fleet)
    estimates.notes.append(
        "A critical multiplier gives r = 0: for all fishing together, or for one fleet with the others as they "
        "are. It is 0 in a draw that declines even without that fishing. There is none where females replace "
        "themselves before they meet it, and an estimate or limit that falls among such draws is blank."
    )


def _add_grid(stock: FishedStock, plan: Plan, estimates: Estimates) -> None:
    rows, effort = [], plan.settings.effort
    for levels in product(*plan.levels.values()):
        multipliers = dict(zip(plan.levels, levels, strict=True))
        name = ", ".join(f"{fleet} × {level:.10g}" for fleet, level in multipliers.items())
        row = {"scenario": name, **_add_rate(estimates, stock.rate_of_increase(multipliers), scenario=name)}
        for fleet, level in multipliers.items():
            row[f"multiplier_{fleet}"] = level
            for measure, present in (("catch", plan.catch), ("effort", effort)):
                if fleet in present:
                    row[f"{measure}_{fleet}"] = level * present[fleet]
        if plan.catch.keys() == multipliers.keys():
            row["catch"] = sum(level * plan.catch[fleet] for fleet, level in multipliers.items())
        rows.append(row)
    ranked = pd.DataFrame(rows).sort_values("r", ascending=False, kind="stable", ignore_index=True)
    ranked.insert(0, "rank", ranked.index + 1)
    estimates.tables["scenarios"] = ranked
    if plan.catch or effort:
        estimates.notes.append(
            "Equivalent catch and effort are the present values times the multiplier. The catch holds only at "
            "the stock's present size."
        )


def _add_frontiers(stock: FishedStock, levels: dict[str, list[float]], estimates: Estimates) -> None:
    """For each pair of fleets that change, the multiplier of one that gives r = 0 at each of the other."""
    varied = [fleet for fleet in levels if len(levels[fleet]) > 1]
    fixed = {fleet: levels[fleet][0] for fleet in levels if fleet not in varied}
    for fleet, versus in islice(combinations(varied, 2), _MOST_FRONTIERS):
        along = np.linspace(0, max(*levels[fleet], 1), _FRONTIER_POINTS)
        critical = [
            critical_multiple(stock.maternity_at(fixed | {fleet: at, versus: 0}), stock.fleets[versus])
            for at in along
        ]
        by_draw = pd.DataFrame(np.column_stack(critical))
        rows = summary(by_draw.to_numpy())
        for name, share in {"lower_quartile": 0.25, "upper_quartile": 0.75}.items():
            rows[name] = by_draw.quantile(share, interpolation="nearest") if len(by_draw) > 1 else np.nan
        rows = rows.replace(np.inf, np.nan)
        rows.insert(0, "multiplier", along)
        estimates.extend("frontier", rows, fleet=fleet, versus=versus)
    if len(varied) > 1 and len(levels) > 2:
        estimates.notes.append(
            f"Frontiers are for at most {_MOST_FRONTIERS} pairs of fleets. Each other fleet is at its one "
            "multiplier, or at 1 if it has several."
        )


def _add_critical_f(
    stock: FishedStock, schedules: Schedules, first: int, last: int, estimates: Estimates
) -> None:
    chosen = (schedules.ages >= first) & (schedules.ages <= last)
    elsewhere = stock.maternity * np.exp(-schedules.exposure(schedules.fishing * ~chosen))
    critical = critical_multiple(elsewhere, schedules.exposure(chosen.astype(float)))
    add_values(estimates, "critical_f", critical, "per year", ages=f"{first} to {last}")
    harvest = np.where(np.isinf(critical), np.inf, -np.expm1(-critical))
    add_values(estimates, "critical_harvest", harvest, ages=f"{first} to {last}")
    estimates.notes.append(
        f"The critical F replaces present fishing on ages {first} to {last}; other ages keep theirs. It is 0 in "
        "a draw that declines even so, and blank in one that replaces itself before those ages."
    )


def _add_size_limits(
    stock: FishedStock, schedules: Schedules, settings: ScenarioSettings, stream: Stream, estimates: Estimates
) -> None:
    """F becomes F (p + (1 − p) d), for a share p of the year at legal lengths and release mortality d."""
    curve, release_mortality = settings.curve, settings.release_mortality
    uncertain = curve.uncertain or isinstance(release_mortality, Uncertain)
    count = (len(stock.maternity) if len(stock.maternity) > 1 else stream.draws) if uncertain else None
    deaths = draws_of(release_mortality, count)[:, None]
    ages, rows = schedules.ages, []
    for limit in dict.fromkeys(settings.size_limits):
        start = curve.age(limit.minimum, count) if limit.minimum else 0
        end = curve.age(limit.maximum, count) if limit.maximum else np.inf
        legal = np.clip(end - ages, 0, 1) - np.clip(start - ages, 0, 1)
        fishing = schedules.fishing * (legal + (1 - legal) * deaths)
        r = solve_euler_lotka(stock.maternity * np.exp(-schedules.exposure(fishing)), stock.phase)[0]
        if count and (lost := int((np.isnan(r) & schedules.kept).sum())):
            why, advice = "lacked growth or release mortality", "Give every input as many draws."
            estimates.check([check_dropped("draws", lost, len(r), why, advice)], scenario=str(limit))
        rate = _add_rate(estimates, r, scenario=str(limit))
        rows.append({"scenario": str(limit), **limit.model_dump(), **rate})
    estimates.tables["size_limits"] = pd.DataFrame(rows).astype({"minimum": float, "maximum": float})
    estimates.notes.append(
        "Under a size limit effort is unchanged, every shark follows the growth curve, and "
        f"{central(release_mortality):.0%} of those released die."
    )


def _footprint(plan: Plan, draws: int) -> Footprint:
    if case := plan.settings.demography:
        draws = len(case.schedules.kept)
        yield Arrays(6 + 2 * len(plan.levels), draws=draws, ages=len(case.schedules.ages))
    yield Arrays(3, draws=draws, scenarios=prod(map(len, plan.levels.values())))


ANALYSIS = Analysis("scenarios", ScenarioSettings, prepare, compute, _footprint)


def compare_scenarios(table: pd.DataFrame | None = None, **options: Any) -> Result:
    """Rank changes in fishing by the rate of increase that they would give.

    demography: the result whose fishing is the present level.
    table, where: `fleet`, `age`, and `catch` (t) or `number`, to split F; or else tagging's fleets are used.
    multipliers, catch, effort: the multiples of F to try, and each fleet's present catch and effort.
    critical_ages: the first and last ages on which to find the F that gives r = 0.
    size_limits, growth, release_mortality: legal lengths to try.
    """
    return ANALYSIS.call({"table": table, **options})
