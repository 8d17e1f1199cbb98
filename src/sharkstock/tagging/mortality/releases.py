"""Checks the tags, and places each release and recapture in the steps of the study."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems, refuse
from sharkstock.core.results import label_text
from sharkstock.references.growth import GrowthCurve
from sharkstock.tables.dates import decimal_years
from sharkstock.tables.words import identity
from sharkstock.tagging.checks import MOST_LONE
from sharkstock.tagging.mortality.corrections import TagLoss, Value
from sharkstock.tagging.mortality.records import read_records, reporting_columns, without
from sharkstock.tagging.mortality.settings import OLDEST, TagMortalitySettings
from sharkstock.tagging.tags import DAYS_IN_YEAR, locate_tag

_LONGEST_STUDY = 100  # years


@dataclass(frozen=True)
class Window:
    """The months that the study would span without its first or last few dates, which are at `places`."""

    places: list[str]
    start: float
    end: float


@dataclass(frozen=True)
class Releases:
    """One group's tags. Times are months since January of year 0; a step is a month or a fishing year."""

    labels: dict[str, Any]
    rows: pd.DataFrame
    windows: list[Window]
    step_months: int
    starts: np.ndarray  # the first month of each step
    years: np.ndarray  # the fishing year of each step
    released: np.ndarray
    caught: np.ndarray  # NaN if never
    entry: np.ndarray  # the step at whose start a tag first counts as at large
    exit: np.ndarray  # the step of its recapture: below `entry` if it came too early, past the last if never
    lengths: np.ndarray
    curves: list[tuple[GrowthCurve, np.ndarray]]  # each with the animals that follow it
    oldest: int  # the last age with an F of its own
    last_age: int  # to which animals are followed, as M may go on changing
    shedding: TagLoss
    tag_count: np.ndarray
    let_go: np.ndarray  # true of a recapture that was released alive
    again: np.ndarray  # true of a release that is such a letting go
    fleets: list[str]
    fleet: np.ndarray
    reporting: list[Value]
    reported_at: np.ndarray  # each recapture's position in `reporting`


def calendar_months(times: np.ndarray) -> np.ndarray:
    """Decimal years as months, each starting on a whole number however long it is."""
    months = np.arange(12 * int(np.floor(np.nanmin(times))), 12 * int(np.nanmax(times)) + 25)
    edges = decimal_years((months - 12 * 1970).astype("datetime64[M]").astype("datetime64[s]"))
    return np.interp(times, edges, months).round(6)


def read_releases(settings: TagMortalitySettings, problems: Problems) -> list[Releases]:
    rows = read_records(settings, problems)
    times = rows[["release_time", "recapture_time"]].to_numpy(float)
    times = np.column_stack([times, times[:, 0] + settings.mixing_days / DAYS_IN_YEAR])
    if np.nanmax([np.nanmax(times), *settings.years]) - np.nanmin(times) > _LONGEST_STUDY:
        raise refuse("table", f"spans over {_LONGEST_STUDY} years. Check its dates, and `years`.")
    rows[["released", "caught", "mixed"]] = calendar_months(times)
    starts = _steps(rows["released"].min(), rows[["released", "caught"]].max().max(), settings)
    if settings.method == "annual" or settings.at_risk == "after_release":
        early = (rows["days_at_liberty"] <= settings.mixing_days) & (settings.mixing_days > 0)
        if settings.method != "annual":
            early |= np.floor(rows["caught"]) == np.floor(rows["released"])
        rows = without(rows, early, "recaptured before they had mixed or joined the count", problems)
    if settings.method == "annual":
        _warn_of_time_before_release(rows, starts, problems)
    windows, strata = _windows(rows, settings), reporting_columns(settings)
    return [
        _place(rows[group.rows], group.labels, starts, windows, strata, settings, problems)
        for group in settings.groups(rows)
    ]


def _warn_of_time_before_release(rows: pd.DataFrame, starts: np.ndarray, problems: Problems) -> None:
    if (waited := ((rows["released"] - starts[0]) % 12).mean()) > 3:
        problems.warn(
            f"Yearly steps count each tag as at large for {waited:.0f} months, on average, before its release. That "
            'understates F, most of all in the years and at the ages of release. Use method = "by_year".'
        )


def _windows(rows: pd.DataFrame, settings: TagMortalitySettings) -> list[Window]:
    """Unless `years` says otherwise, the first and last records set the span of the study."""
    if settings.years:
        return []
    offset, ends = settings.year_start_month - 1, rows[["released", "caught"]].max(axis=1).to_numpy()
    earliest = np.argsort(rows["released"].to_numpy(), kind="stable")
    latest = np.argsort(-ends, kind="stable")
    columns, windows = np.where(rows["recaptured"], "recapture_date", "release_date"), []
    for count in range(1, min(MOST_LONE + 1, len(rows))):
        end = ends[latest[count]]
        end = 12 * ((end - offset) // 12) + offset + 11 if settings.end == "year_end" else end
        places = [locate_tag(rows, at, str(columns[at])) for at in latest[:count]]
        windows.append(Window(places, -np.inf, end))
        places = [locate_tag(rows, at, "release_date") for at in earliest[:count]]
        windows.append(Window(places, rows["released"].iloc[earliest[count]], np.inf))
    return windows


def _steps(first: float, last: float, settings: TagMortalitySettings) -> np.ndarray:
    offset = settings.year_start_month - 1
    first_year, last_year = (int((month - offset) // 12) for month in (first, last))
    if settings.years and min(settings.years) < first_year:
        raise refuse("years", f"has {min(settings.years)}, but the first tags went out in {first_year}.")
    final_year = max(settings.years, default=last_year)
    end = 12 * (final_year + 1) + offset
    if settings.end == "last_record" and not settings.years:
        end = int(last) + 1
    return np.arange(12 * first_year + offset, end, 12 if settings.method == "annual" else 1)


def _place(
    rows: pd.DataFrame,
    labels: dict[str, Any],
    starts: np.ndarray,
    windows: list[Window],
    strata: dict[str, str],
    settings: TagMortalitySettings,
    problems: Problems,
) -> Releases:
    step_months, offset = 12 if settings.method == "annual" else 1, settings.year_start_month - 1
    released, caught, mixed = (rows[name].to_numpy(float) for name in ("released", "caught", "mixed"))
    if settings.method == "annual":
        joined = released
    else:
        joined = np.ceil(mixed) if settings.at_risk == "after_mixing" else released + 1
    steps = np.floor((np.array([joined, caught]) - starts[0]) / step_months)
    entry, exit = np.fmin(steps, len(starts)).astype(int)
    if (entry == len(starts)).all():
        raise refuse("table", "has no tag at large before the study ends. Check `mixing_days` and `years`.")
    back = exit < len(starts)
    details = rows.reindex(columns=["recapture_fleet", "release_length", "sex"])
    fleet, reported_at = np.zeros((2, len(rows)), int)
    fleet[back], fleets = _fleets(details["recapture_fleet"][back])
    found = {name: rows[column][back].map(label_text).to_numpy() for name, column in strata.items()}
    if "year" in settings.reporting.names:
        found["year"] = ((caught[back] - offset) // 12).astype(int)
    keys = list(zip(*found.values(), strict=True)) if found else [()] * back.sum()
    positions = {key: position for position, key in enumerate(dict.fromkeys(keys), 1)}
    reported_at[back] = [positions[key] for key in keys]
    reporting = [settings.reporting.lookup(dict(zip(found, key, strict=True)), problems) for key in positions]
    for name, column in strata.items():
        if (found[name] == "").any():
            problems.warn(f"Recaptures with no `{column}` take the reporting rate of every {name} together.")
    lengths, curves = details["release_length"].to_numpy(float), []
    if settings.growth:
        sexes = details["sex"].map(label_text).to_numpy()
        curves = [(settings.growth.curve(**{**labels, "sex": sex}), sexes == sex) for sex in np.unique(sexes)]
    oldest = _oldest(lengths, curves, settings, problems)
    return Releases(
        labels=labels,
        rows=rows,
        windows=windows,
        step_months=step_months,
        starts=starts,
        years=(starts - offset) // 12,
        released=released,
        caught=caught,
        entry=entry,
        exit=exit,
        lengths=lengths,
        curves=curves,
        oldest=oldest,
        last_age=min(max(oldest, len(settings.mortality.only()) - 1), OLDEST),
        shedding=settings.shedding.loss(**labels),
        tag_count=rows["release_tags"].to_numpy(int),
        let_go=rows["let_go"].to_numpy(bool),
        again=rows["released_again"].to_numpy(bool) & bool(settings.released_alive),
        fleets=fleets,
        fleet=fleet,
        reporting=[settings.reporting.overall, *reporting],
        reported_at=reported_at,
    )


def _fleets(labels: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each recapture's position among the fleets, and their names. A blank joins the fleet `unknown`."""
    if labels.isna().all():
        return np.zeros(len(labels), int), []
    unknown = next((name for name in labels.dropna().unique() if identity(name) == "unknown"), "unknown")
    positions, names = pd.factorize(labels.fillna(unknown), sort=True)
    return positions, list(names)


def _oldest(
    lengths: np.ndarray,
    curves: list[tuple[GrowthCurve, np.ndarray]],
    settings: TagMortalitySettings,
    problems: Problems,
) -> int:
    if not curves:
        return 0
    ages = np.concatenate([curve.age(lengths[animals]) for curve, animals in curves])
    oldest = settings.oldest_age
    if np.isnan(ages).all():  # growth has yet to be fitted
        return oldest or 0
    if (beyond := int(np.isposinf(ages).sum())) > len(ages) / 2:
        raise refuse("growth", "has an L∞ below most release lengths. Give both in cm, measured alike.")
    if beyond:
        problems.warn(f"{beyond:,} animals at least as long as L∞ are put in the oldest age.")
    if oldest is None:
        oldest = int(np.clip(ages[ages < np.inf].max(), 0, OLDEST))
    if settings.age_groups and settings.age_groups[-1] > oldest:
        problems.add("age_groups", f"goes past the oldest age, {oldest}. End it sooner, or set `oldest_age`.")
    if settings.taper_to is not None and settings.taper_to <= oldest:
        problems.add("taper_to", f"should be above the oldest age, {oldest}. Raise it, or set `oldest_age`.")
    return oldest
