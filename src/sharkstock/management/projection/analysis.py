"""The `projection` analysis: from its options to its result."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream
from sharkstock.core.errors import Problems, refuse
from sharkstock.core.memory import Arrays, Footprint
from sharkstock.core.progress import announce, track
from sharkstock.core.results import Check, Result, is_pending
from sharkstock.core.settings import parse
from sharkstock.estimation.estimates import Estimates
from sharkstock.estimation.intervals import summarise
from sharkstock.estimation.protocol.projection import Plan, Projector, Trajectories
from sharkstock.evaluation.models import projectable_type
from sharkstock.management.projection.risk import events, largest_within, risk_of, years_to_reach
from sharkstock.management.projection.settings import ProjectionSettings, Strategy

_LARGEST = "largest catch"
_RATIOS, _CATCHES = ("depletion", "spawning_ratio", "f_ratio"), ("catch", "landings", "catch_not_taken")

#: The settings, and each strategy's plan by name.
Prepared = tuple[ProjectionSettings, dict[str, Plan]]


def project(model: Result, **options: Any) -> Result:
    """Project a fitted stock under constant catches, fishing rates, control rules and changes of gear.

    Gives the probability of being above each reference point by year, the time to rebuild, the Kobe
    strategy matrix and the largest catch that meets a stated risk. The options are the keys of a
    study's `[projection.NAME]`, plus `seed` and `draws`. See docs/projection.md.
    """
    return ANALYSIS.call({"model": model, **options})


def _constant(catch: float, horizon: int) -> Plan:
    return parse(Strategy, {"catch": float(catch)}).plan(horizon)


def _catch_unit(model: Result) -> str:
    """A model that is yet to be fitted cannot say."""
    return "t" if model._fitted is None else projectable_type(model.kind).of(model).catch_unit


def _prepare(settings: ProjectionSettings, problems: Problems) -> Prepared:
    model, horizon = settings.model, settings.horizon
    if not is_pending(model) and not model.healthy:
        problems.add("model", "is unhealthy, so its projections would mislead. See its `health`.")
    elif not is_pending(model) and model._fitted is None:
        problems.add("model", "should come straight from a fit or a study, not from a results folder.")
    if settings.target and settings.target <= settings.limit:
        problems.add("target", f"should be above the limit, {settings.limit:g}.")
    if not (settings.catches or settings.strategies or settings.largest_catch):
        raise refuse("", "there is nothing to project. Give `catches`, `strategies` or `largest_catch`.")
    plans = {f"{catch:.10g} {_catch_unit(model)}": _constant(catch, horizon) for catch in settings.catches}
    for name, strategy in settings.strategies.items():
        if name in plans or name == _LARGEST or not name.strip():
            problems.add(f"strategies.{name}", "needs another name.")
        elif len(strategy.catch or ()) > horizon:
            problems.add(f"strategies.{name}.catch", f"has more years than the horizon, {horizon}.")
        else:
            plans[name] = strategy.plan(horizon)
    return settings, plans


def _compute(prepared: Prepared, stream: Stream) -> Result:
    (settings, plans), estimates = prepared, Estimates("projection")
    model = projectable_type(settings.model.kind).of(settings.model)
    projector, problems, by_strategy = model.projector(), Problems(), {}
    for name in track(list(plans), "Projecting each strategy"):
        with problems.gather(f"strategies.{name}"):
            by_strategy[name] = projector(plans[name], stream)
    problems.raise_any()
    if settings.largest_catch:
        by_strategy |= _search(estimates, projector, settings, stream)
    first = next(iter(by_strategy.values()))
    estimates.add("limit", settings.limit)
    if settings.target:
        estimates.add("target", settings.target)
    if first.generation_time is not None:
        estimates.add_draws("generation_time", first.generation_time, "years")
    for name, paths in by_strategy.items():
        _add_series(estimates, name, paths, model.catch_unit)
        _add_risks(estimates, name, paths, settings)
    estimates.health += dict.fromkeys(check for paths in by_strategy.values() for check in paths.checks())
    estimates.health += _check_msy(first, settings)
    estimates.warnings += [f"From the model: {warning}" for warning in settings.model.warnings]
    if not model.is_sampled:
        _warn_of_start(estimates, settings.model, first)
    killed = "weight" if model.catch_unit == "t" else "animals"
    estimates.notes += [
        first.note,
        "Estimates are medians. Every strategy meets the same draws, and is carried out without error.",
        f"Catch is all the {killed} killed, dead discards included. MSY stays that of the fitted model.",
    ]
    return estimates.result()


def _check_msy(paths: Trajectories, settings: ProjectionSettings) -> Iterator[Check]:
    if paths.no_msy:
        message = f"There is no MSY to compare with, as {paths.no_msy}. "
        message += "The ratios to it and the Kobe matrix are left out."
        if not settings.target:
            message += " So is the default target: give `target` as a depletion."
        yield Check("msy", "warning", message)
    elif share := np.isnan(paths.spawning_ratio[np.isfinite(paths.depletion[:, 0]), 0]).mean():
        message = (
            f"In {share:.1%} of draws the yield has no peak, so there is no MSY. They count as missing every aim "
            "that rests on it, and the ratios to it describe only the other draws."
        )
        yield Check("msy_in_draws", "warning" if share > 0.01 else "passed", message)


def _warn_of_start(estimates: Estimates, model: Result, paths: Trajectories) -> None:
    """Normal draws stray from a curved likelihood, most of all in a depleted stock."""
    if not (model.estimates["year"] == paths.first_year).any():  # an ensemble may end later than its base
        return
    fitted, drawn = model.row("depletion", year=paths.first_year), np.nanmedian(paths.depletion[:, 0])
    if abs(drawn - fitted["estimate"]) > fitted["se"] > 0:
        message = (
            f"The draws start at a median depletion of {drawn:.3g}, over a standard error from the model's "
            f'{fitted["estimate"]:.3g}, so these risks may mislead. Raise `draws`, or fit with method = "mcmc".'
        )
        estimates.warnings.append(message)
        estimates.health.append(Check("start", "warning", message))


def _search(
    estimates: Estimates, projector: Projector, settings: ProjectionSettings, stream: Stream
) -> dict[str, Trajectories]:
    """Add the largest catch, and return it as a strategy."""
    announce("Searching for the largest catch")
    rule = settings.largest_catch
    assert rule

    def under(catch: float) -> Trajectories:
        return projector(_constant(catch, settings.horizon), stream)

    lightly = projector(parse(Strategy, {"f": 0.1}).plan(settings.horizon), stream)
    if lightly.no_msy and rule.below == "target" and not settings.target:
        message = f"is needed by largest_catch. It cannot be the stock at MSY, as {lightly.no_msy}."
        raise refuse("target", message)
    guess = max(float(np.nanmedian(lightly.catch)), 1e-3)
    catch = largest_within(lambda catch: risk_of(under(catch), settings), rule.risk, guess)
    paths = under(np.nan_to_num(catch))
    risk = risk_of(paths, settings)
    when = "at the end" if rule.when == "at_end" else "after any year"
    failure = f"being below the {rule.below} {when}"
    estimates.add("largest_catch", catch, unit := _catch_unit(settings.model))
    if np.isnan(catch):
        estimates.warnings.append(
            f"No catch meets the risk: even with none, that of {failure} is {risk:.0%}."
        )
        return {f"0 {unit}": paths}
    estimates.add("accepted_risk", rule.risk)
    estimates.add("largest_catch_risk", risk)
    estimates.notes.append(f"The largest catch's risk is that of {failure}, or of failing to take the catch.")
    before, after = np.nanmedian(paths.depletion[:, -2:], axis=0)
    if after < 0.999 * before and (paths.no_msy or np.nanmedian(paths.spawning_ratio[:, -1]) < 1):
        state = "still falling" if paths.no_msy else "below its size at MSY and still falling"
        estimates.warnings.append(
            f"Under the largest catch the stock ends {state}, so that catch may not be sustainable. "
            "Lengthen the horizon."
        )
    return {_LARGEST: paths}


def _add_series(estimates: Estimates, name: str, paths: Trajectories, catch_unit: str) -> None:
    for quantity, unit in (dict.fromkeys(_RATIOS, "") | dict.fromkeys(_CATCHES, catch_unit)).items():
        if (values := getattr(paths, quantity)) is None or (paths.no_msy and quantity.endswith("_ratio")):
            continue
        records: list[Any] = summarise(values).replace(np.inf, np.nan).to_dict("records")
        if np.isinf(values).any():
            values = np.where(np.isinf(values), np.nan, values)
            estimates.notes.append(
                "f_ratio is blank where fishing does more harm than any F in the reference mix of fleets could. "
                "That counts as overfishing."
            )
        for step, row in enumerate(records):
            draws = values[:, step] if step == len(records) - 1 else None  # more would dwarf the result
            labels: dict[str, Any] = {"strategy": name, "year": paths.first_year + step}
            estimates.add(quantity, unit=unit, draws=draws, **row, **labels)
    estimates.add_draws("mean_catch", paths.catch.mean(axis=1), catch_unit, strategy=name)


def _add_risks(estimates: Estimates, name: str, paths: Trajectories, settings: ProjectionSettings) -> None:
    happened = events(paths, settings)
    chances = {event: each.mean(axis=0) for event, each in happened.items()}
    for event, by_year in chances.items():
        for year, chance in enumerate(by_year, paths.first_year):
            estimates.add(f"probability_{event}", chance, strategy=name, year=year)
    if not paths.no_msy:
        horizon, aims = settings.horizon, ("above_msy", "no_overfishing", "green")
        matrix = {f"probability_{aim}": chances[aim][:horizon] for aim in aims}
        years = paths.first_year + np.arange(horizon)
        estimates.extend("kobe_matrix", pd.DataFrame({"year": years, **matrix}), strategy=name)
    if "above_target" in chances:
        _add_rebuilding(estimates, name, paths, chances["above_target"])
    if (short := happened["catch_not_taken"]).any():
        estimates.warnings.append(
            f"Under '{name}' the stock cannot yield all the catch in {short.any(axis=1).sum():,} of "
            f"{len(short):,} draws, first in {paths.first_year + short.any(axis=0).argmax()}. Those draws are "
            "kept, with the fleets at their highest F; see catch_not_taken."
        )


def _add_rebuilding(estimates: Estimates, name: str, paths: Trajectories, above_target: np.ndarray) -> None:
    times = np.array([years_to_reach(above_target, level) for level in (0.5, 0.025, 0.975)])
    scales = {"years": 1.0}
    if paths.generation_time is not None:
        scales["generations"] = np.nanmedian(paths.generation_time)
    for unit, scale in scales.items():
        middle, lower, upper = times / scale
        estimates.add(f"rebuilding_{unit}", middle, unit, lower=lower, upper=upper, strategy=name)


def _footprint(prepared: Prepared, draws: int) -> Footprint:
    settings, plans = prepared
    if projectable_type(settings.model.kind).is_sampled:
        draws = 1 if settings.model.draws is None else min(draws, len(settings.model.draws))
    strategies = len(plans) + bool(settings.largest_catch)
    yield Arrays(6, draws=draws, years=settings.horizon, strategies=strategies)
    yield Arrays(16, draws=draws, years=settings.horizon)  # the strategy in hand


ANALYSIS = Analysis("projection", ProjectionSettings, _prepare, _compute, _footprint)
