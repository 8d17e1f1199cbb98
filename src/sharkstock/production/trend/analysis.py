"""The `trend` analysis: from its options to its result."""

from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.analysis import Analysis
from sharkstock.core.distributions import Distribution
from sharkstock.core.draws import Stream, Uncertain, central, draws_of
from sharkstock.core.memory import Arrays, Footprint
from sharkstock.core.results import Result
from sharkstock.estimation.estimates import Estimates
from sharkstock.estimation.health import check_dropped
from sharkstock.estimation.intervals import summarise
from sharkstock.production.trend import checks, criterion_a
from sharkstock.production.trend.data import Inputs, read_inputs
from sharkstock.production.trend.fit import TrendFit, fit_indices
from sharkstock.production.trend.paths import Paths
from sharkstock.production.trend.settings import TrendSettings

_LARGEST_LOG = 100.0  # keeps a wild extrapolation, and its variance, finite


def fit_trend(**options: Any) -> Result:
    """Fit one state-space trend through indices of abundance, for a stock with no record of catch.

    It gives yearly rates of change and, with a generation time, the change over three generations and the
    probability of each category of IUCN criterion A. The options are the keys of a study's `[trend.NAME]`,
    with DataFrames for tables, plus `seed` and `draws`. See docs/trend.md.
    """
    return ANALYSIS.call(options)


def _compute(inputs: Inputs, stream: Stream) -> Result:
    settings, fit, estimates = inputs.settings, fit_indices(inputs, stream), Estimates("trend")
    paths = fit.paths
    first, last = paths.years[[0, -1]].tolist()
    estimates.add_draws(
        "mean_annual_change", np.expm1(paths.log_change(first, last, 0) / (last - first)), "per year"
    )
    if settings.generation_time is not None:
        _add_recent_rates(paths, settings.generation_time, estimates, stream)
        _add_criterion_a(paths, settings.generation_time, settings.assessment_year or last, estimates, stream)
        estimates.warnings += checks.warn_of_gap(fit, estimates.tables["periods"]["start"].iloc[0])
    _add_parameters(fit, estimates)
    _add_years("relative_abundance", np.exp(paths.log_abundance), "", paths.years, estimates)
    _add_years(
        "annual_change", np.expm1(np.diff(paths.log_abundance)), "per year", paths.years[1:], estimates
    )

    estimates.tables["index_fit"] = fit.index_fit()
    if len(fit.fleets) > 1:
        agreement, estimates.tables["series"] = checks.compare_series(fit, stream)
        estimates.check([agreement, *checks.check_overlap(fit)])
    estimates.check(checks.check_zeros(inputs.years_without_catch))
    estimates.check([*checks.check_rows(fit, stream), *checks.check_sds(fit)])
    estimates.warnings += checks.warn_of_bend(fit, stream)
    _add_notes(settings, fit, estimates)
    return estimates.result()


def _add_parameters(fit: TrendFit, estimates: Estimates) -> None:
    estimates.add_draws("drift", fit.paths.drift, "per year")
    for column, fleet in enumerate([None, *fit.fleets]):
        quantity = "extra_sd" if column else "process_sd"
        if column in fit.priors.free:
            estimates.add_draws(quantity, fit.sds[:, column], fleet=fleet)
        else:
            estimates.add(quantity, fit.priors.fixed[column], fleet=fleet)
    for fleet, logs in zip(fit.fleets, fit.log_catchability.T, strict=True):
        estimates.add_draws("catchability", np.exp(logs), fleet=fleet)


def _add_years(quantity: str, draws: np.ndarray, unit: str, years: np.ndarray, estimates: Estimates) -> None:
    for year, own, summary in zip(years.tolist(), draws.T, summarise(draws).to_dict("records"), strict=True):
        estimates.add(quantity, unit=unit, draws=own, year=year, **summary)


def _add_recent_rates(
    paths: Paths, generation: float | Uncertain, estimates: Estimates, stream: Stream
) -> None:
    """Over the last one, two and three generations, as far as the indices reach."""
    first, last = paths.years[[0, -1]]
    for count in (1, 2, 3):
        if count * central(generation) <= last - first:
            years = np.minimum(count * draws_of(generation, stream.draws), last - first)
            rate = paths.log_change(last - years, last, 0) / years
            estimates.add_draws("mean_annual_change", np.expm1(rate), "per year", generations=count)


def _add_criterion_a(
    paths: Paths, generation: float | Uncertain, now: int, estimates: Estimates, stream: Stream
) -> None:
    generations = draws_of(generation, stream.draws)
    if isinstance(generation, Uncertain):
        estimates.add_draws("generation_time", generations, "years", estimate=generation.central)
    else:
        estimates.add("generation_time", generation, "years")
    why, advice = "lacked a possible generation time", "Use more draws, and give generation_time as many."
    estimates.check([check_dropped("draws", int(np.isnan(generations).sum()), stream.draws, why, advice)])
    length = criterion_a.period_length(central(generation))
    ahead = criterion_a.worst_years_ahead(paths, float(length), now)
    changes = {}
    for period, (start, end) in criterion_a.periods(
        criterion_a.period_length(generations), now, ahead
    ).items():
        errors = stream.generator("beyond", period).standard_normal(stream.draws)
        changes[period] = np.expm1(np.minimum(paths.log_change(start, end, errors), _LARGEST_LOG))
        estimates.add_draws("change", changes[period], period=period)
    for criterion, (period, thresholds) in criterion_a.CRITERIA.items():
        shares = criterion_a.probabilities(changes[period], thresholds)
        for category, share in zip(criterion_a.CATEGORIES, shares, strict=True):
            estimates.add("probability", share, criterion=criterion, category=category)

    rows = [
        (period, float(start), float(end), float(end - start), float(paths.years_beyond(start, end)))
        for period, (start, end) in criterion_a.periods(length, now, ahead).items()
    ]
    periods = pd.DataFrame(rows, columns=["period", "start", "end", "years", "years_extrapolated"])
    estimates.tables |= {"periods": periods, "trajectory": _trajectory(paths, periods, stream)}
    _warn_of_extrapolation(paths, periods.iloc[0], central(generation), estimates)


def _trajectory(paths: Paths, periods: pd.DataFrame, stream: Stream) -> pd.DataFrame:
    """Relative abundance in every year of the indices and of the periods."""
    first, errors = paths.years[0], stream.generator("trajectory").standard_normal(stream.draws)
    years = np.arange(
        min(int(np.floor(periods["start"].min())), first), int(np.ceil(periods["end"].max())) + 1
    )
    limits = []
    for year in years:
        change = (
            paths.log_change(first, year, errors) if year >= first else -paths.log_change(year, first, errors)
        )
        limits.append(np.quantile(paths.log_abundance[:, 0] + change, [0.5, 0.025, 0.975]))
    table = pd.DataFrame(np.exp(np.minimum(limits, _LARGEST_LOG)), columns=["estimate", "lower", "upper"])
    table.insert(0, "year", years)
    return table.assign(extrapolated=~np.isin(years, paths.years))


def _warn_of_extrapolation(paths: Paths, past: pd.Series, generation: float, estimates: Estimates) -> None:
    if past["years_extrapolated"] >= 0.5:
        span = paths.years[-1] - paths.years[0]
        estimates.warnings.append(
            f"The indices ({paths.years[0]} to {paths.years[-1]}) leave {past['years_extrapolated']:.0f} of the "
            f"{past['years']:.0f} years to {past['end']:.0f} uncovered. Those are extrapolated at the mean rate, with "
            "process error. If fishing was different then, the change can lie far outside its interval."
            + " The indices span less than one generation, so the categories are weak evidence."
            * bool(span < generation)
        )


def _add_notes(settings: TrendSettings, fit: TrendFit, estimates: Estimates) -> None:
    estimates.notes.append(
        "Log abundance is a random walk with drift, which every series follows with its own constant catchability. "
        "Estimates are posterior medians. Relative abundance has a geometric mean of 1 over the years of the indices."
    )
    for name, value in (("process_sd", settings.process_sd), ("extra_sd", settings.extra_sd)):
        if isinstance(value, Distribution):
            ends = "{:.2g}, and 95% limits of {:.2g} and {:.2g}".format(
                *value.quantile(np.array([0.5, 0.025, 0.975]))
            )
            estimates.notes.append(
                f"The draws carry the uncertainty of {name}. Its prior has a median of {ends}."
            )
        else:
            estimates.notes.append(f"{name} is fixed at {value:g}. The intervals hold only if that is right.")
    if len(unknown := fit.index.loc[fit.index["sd_log"] == 0, "fleet"].unique()):
        names = ", ".join(f"'{fleet}'" for fleet in unknown)
        estimates.notes.append(f"No errors were given for {names}, so extra_sd is the whole error.")
    if settings.generation_time is not None:
        estimates.notes.append(
            "Criterion A takes three generations or ten years, whichever is longer, and looks at most 100 years "
            "ahead. Years beyond the indices follow the drift with process error, and with no ceiling on growth. "
            "Near Threatened has no formal threshold, so it is not told apart from Least Concern."
        )


def _footprint(inputs: Inputs, draws: int) -> Footprint:
    yield Arrays(10, draws=draws, years=len(inputs.years))
    yield Arrays(5, rows=len(inputs.index), other_rows=len(inputs.index))


ANALYSIS = Analysis("trend", TrendSettings, read_inputs, _compute, _footprint)
