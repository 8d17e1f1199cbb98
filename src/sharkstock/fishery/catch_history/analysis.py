"""Sources added up by fleet and year, for each scenario and draw."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream
from sharkstock.core.errors import Pending, Problems
from sharkstock.core.memory import Arrays, Footprint
from sharkstock.core.results import Result
from sharkstock.estimation.estimates import Estimates
from sharkstock.estimation.health import check_dropped
from sharkstock.estimation.intervals import summarise
from sharkstock.fishery.catch_history.options import CatchHistorySettings
from sharkstock.fishery.catch_history.source import CATCH_COLUMNS, Assembly, Catches, span
from sharkstock.tables.words import spell_runs


def _assemble(
    settings: CatchHistorySettings, scenario: str | None, stream: Stream, problems: Problems, out: Estimates
) -> dict[str, Catches]:
    assembly = Assembly(CATCH_COLUMNS[settings.unit], stream, problems, out.notes, out.health)
    for name, source in (settings.sources if scenario is None else settings.scenarios[scenario]).items():
        key = "sources" if source is settings.sources[name] else f"scenarios.{scenario}"
        catches = None
        with problems.gather(f"{key}.{name}"), suppress(Pending):
            catches = source.build(name, assembly)
        assembly.built[name] = catches
    return {name: catches for name, catches in assembly.built.items() if catches is not None}


def prepare(settings: CatchHistorySettings, problems: Problems) -> CatchHistorySettings:
    """Builds the central series alone, which meets every check."""
    for scenario in settings.scenarios or (None,):
        _assemble(settings, scenario, Stream(draws=0), problems, Estimates("catch_history"))
    return settings


def compute(settings: CatchHistorySettings, stream: Stream) -> Result:
    estimates, problems = Estimates("catch_history"), Problems()
    scenarios = {
        scenario: _assemble(settings, scenario, stream, problems, estimates)
        for scenario in settings.scenarios or (None,)
    }
    problems.raise_any()
    parts = [catches.by_year for sources in scenarios.values() for catches in sources.values()]
    years = span(min(part.index[0] for part in parts), max(part.index[-1] for part in parts))
    uncertain = any(part.ne(part[0], axis=0).to_numpy().any() for part in parts)
    for scenario, sources in scenarios.items():
        caught = np.array([each.by_year.reindex(years, fill_value=0.0) for each in sources.values()])
        caught = caught if uncertain else caught[..., :1]
        kept = np.isfinite(caught).all(axis=(0, 1))
        caught[..., ~kept] = np.nan
        if uncertain:
            why = "were dropped by or missing from an input, or gave less than interviewed fishers reported"
            advice = "Give every input the same number of draws, and check any `trend`."
            check = check_dropped("draws", int((~kept).sum()), stream.draws, why, advice)
            estimates.check([check], scenario=scenario)
        fleets = np.array([each.fleet for each in sources.values()])
        by_fleet = {str(fleet): caught[fleets == fleet].sum(axis=0) for fleet in dict.fromkeys(fleets)}
        _add_estimates(estimates, settings.unit, years, by_fleet, scenario)
        _add_sources(estimates, settings.unit, years, sources, caught, scenario)
        ids = pd.array([None, *range(len(kept) - 1)], dtype="Int64")[kept]
        for fleet, values in by_fleet.items():
            rows = pd.DataFrame({"year": np.tile(years, len(ids)), "fleet": fleet})
            rows[CATCH_COLUMNS[settings.unit].name] = values[:, kept].T.ravel()
            rows = rows.assign(draw=ids.repeat(len(years))) if uncertain else rows
            estimates.extend("catch", rows, scenario=scenario)
        _explain_zeros(estimates, years, sources)
    if uncertain:
        estimates.notes.append(
            "Estimates are the central series, with every input at its central value, so that sources add up. "
            "Intervals hold 95% of the draws. They cover only the uncertainty that the sources state."
        )
    return estimates.result()


def _summary(values: np.ndarray) -> pd.DataFrame:
    """A row for each row of `values`, which has the central value and then any draws."""
    if values.shape[1] == 1:
        return pd.DataFrame({"estimate": values[:, 0], "se": np.nan, "lower": np.nan, "upper": np.nan})
    return summarise(values[:, 1:].T).assign(estimate=values[:, 0])


def _add(
    estimates: Estimates, quantity: str, values: np.ndarray, unit: str, rows: list[dict[str, Any]]
) -> None:
    for own, spread, labels in zip(values, _summary(values).to_dict("records"), rows, strict=True):
        draws = own[1:] if len(own) > 1 else None
        estimates.add(quantity, unit=str(CATCH_COLUMNS[unit].unit), draws=draws, **spread, **labels)


def _add_estimates(
    estimates: Estimates, unit: str, years: np.ndarray, by_fleet: dict[str, np.ndarray], scenario: str | None
) -> None:
    total = np.sum(list(by_fleet.values()), axis=0)
    _add(estimates, "total_catch", total.sum(axis=0, keepdims=True), unit, [{"scenario": scenario}])
    middle, lower, upper = _summary(total.sum(axis=0, keepdims=True)).iloc[0][["estimate", "lower", "upper"]]
    if max(lower - middle, middle - upper) > 1e-9 * middle:
        estimates.warnings.append(
            f"The central total{f' of {scenario}' * bool(scenario)} lies outside the interval of its draws. "
            "That can happen with few draws, or when most of a fleet was interviewed, as no draw may fall "
            "below what they reported."
        )
    each_year = [{"scenario": scenario, "year": year} for year in years]
    _add(estimates, "catch", total, unit, each_year)
    for fleet, values in by_fleet.items():
        _add(estimates, "catch", values, unit, [labels | {"fleet": fleet} for labels in each_year])


def _add_sources(
    estimates: Estimates,
    unit: str,
    years: np.ndarray,
    sources: dict[str, Catches],
    caught: np.ndarray,
    scenario: str | None,
) -> None:
    labels = [{"scenario": scenario, "source": name} for name in sources]
    _add(estimates, "total_catch", caught.sum(axis=1), unit, labels)
    for (name, catches), values in zip(sources.items(), caught, strict=True):
        rows = pd.concat([pd.Series(years, name="year"), _summary(values)], axis=1)
        rows = rows[rows["year"].isin(catches.by_year.index)]
        estimates.extend("sources", rows, scenario=scenario, source=name, fleet=catches.fleet)


def _explain_zeros(estimates: Estimates, years: np.ndarray, sources: dict[str, Catches]) -> None:
    """A fleet may well start late, but one that pauses or stops early may just lack its data."""
    for fleet in dict.fromkeys(each.fleet for each in sources.values()):
        covered = np.concatenate([each.by_year.index for each in sources.values() if each.fleet == fleet])
        if len(empty := np.setdiff1d(years, covered)):
            said = estimates.warnings if empty[-1] > covered.min() else estimates.notes
            said.append(f"No source covers {fleet} in {spell_runs(empty)}, so its catch is zero then.")


def _footprint(settings: CatchHistorySettings, draws: int) -> Footprint:
    scenarios = settings.scenarios or (None,)
    sources = _assemble(settings, next(iter(scenarios)), Stream(draws=0), Problems(), Estimates(""))
    years = len({year for catches in sources.values() for year in catches.by_year.index})
    yield Arrays(4, draws=draws, years=years, sources=len(settings.sources), scenarios=len(scenarios))
    yield Arrays(12, draws=draws, years=years, scenarios=len(scenarios))  # the table of every draw's catch


ANALYSIS = Analysis("catch_history", CatchHistorySettings, prepare, compute, _footprint)


def build_catch_history(sources: dict[str, Any], **options: Any) -> Result:
    """Add up named sources of catch into one history with draws, for a population model or trajectories.

    Each source is a table of recorded catches, or a dict with a `method` and that method's keys:

    recorded: a table, a logbook result's totals, or a bycatch result with its draws.
    interviews: fishers' ranges of catch, bootstrapped and raised by effort.
    effort, hindcast, proxy: effort times a given rate, a later source's rate, or an interviewed fleet's.
    share, constant, ramp, discards: part of a total, a yearly amount, a line up to a source, dead discards.

    unit: "tonnes" or "animals".
    scenarios: named alternatives, each with the keys of sources that it changes.
    draws, seed: the number of draws and their randomness.
    """
    return ANALYSIS.call({"sources": sources, **options})
