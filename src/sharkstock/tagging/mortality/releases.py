"""Checks the tags, and places each release and recapture in the steps of the study."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.biology.growth_input import GrowthCurve
from sharkstock.errors import Problems, refuse, suggest
from sharkstock.inputs import POSITIVE
from sharkstock.numerics import Array
from sharkstock.results import label_text
from sharkstock.tables.columns import Column
from sharkstock.tables.dates import decimal_years
from sharkstock.tables.groups import complete
from sharkstock.tables.words import identity
from sharkstock.tagging.mortality.corrections import Value
from sharkstock.tagging.mortality.settings import OLDEST, TagMortalitySettings
from sharkstock.tagging.tags import DAYS_IN_YEAR

_LONGEST_STUDY = 100  # years


@dataclass(frozen=True)
class Releases:
    """One group's tags. Times are months since January of year 0; a step is a month or a fishing year."""

    labels: dict[str, Any]
    step_months: int
    starts: Array  # the first month of each step
    years: Array  # the fishing year of each step
    released: Array
    caught: Array  # NaN if never
    entry: Array  # the step at whose start a tag first counts as at large
    exit: Array  # the step of its recapture: below `entry` if it came too early, past the last if never
    lengths: Array
    curves: list[tuple[GrowthCurve, Array]]  # each with the animals that follow it
    oldest: int
    fleets: list[str]
    fleet: Array
    reporting: list[Value]
    reported_at: Array  # each recapture's position in `reporting`


def calendar_months(times: Array) -> Array:
    """Decimal years as months, each starting on a whole number however long it is."""
    months = np.arange(12 * int(np.floor(np.nanmin(times))), 12 * int(np.nanmax(times)) + 25)
    edges = decimal_years((months - 12 * 1970).astype("datetime64[M]").astype("datetime64[s]"))
    return np.interp(times, edges, months).round(6)


def read_releases(settings: TagMortalitySettings, problems: Problems) -> list[Releases]:
    rows = _read(settings, problems)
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
        rows = _without(rows, early, "recaptured before they had mixed or joined the count", problems)
    return [
        _place(rows[group.rows], group.labels, starts, settings, problems) for group in settings.groups(rows)
    ]


def _read(settings: TagMortalitySettings, problems: Problems) -> pd.DataFrame:
    extra = [Column("recapture_fleet", "text", required=False)]
    if settings.reporting.regions:
        extra.append(Column("recapture_region", "text", required=False))
    if settings.conditions:
        extra.append(Column("release_condition", "text", blank=True))
    if settings.growth:
        extra.append(Column("release_length", "number", blank=True, limits=POSITIVE, unit="cm"))
        extra.append(Column("sex", "sex", required=False, blank=True))
    rows = settings.read_tags(extra, problems, dated=True)
    problems.raise_any()
    if rows["recaptured"].all():
        raise refuse(
            "table",
            "has only tags that were recaptured, but F needs every release. List them all, and do not use a "
            "column of the recaptures in `where` or `by`: F is given by `recapture_fleet` anyway.",
        )
    if settings.growth:
        settings.growth.warn_if_pooled(settings, problems, "sex")
        rows = complete(rows, ["release_length"], problems)
    if settings.conditions:
        found = rows["release_condition"].map(identity)
        for condition in settings.conditions:
            if identity(condition) not in set(found):
                known = rows["release_condition"].dropna().unique()
                problems.warn(f"No tag was released in condition '{condition}'. {suggest(condition, known)}")
        kept = found.isin([identity(condition) for condition in settings.conditions])
        rows = _without(rows, ~kept, "released in another condition", problems)
    for name in settings.reporting.unmatched:
        problems.warn(
            f"Reporting rates are matched by region and year only, so every {name} takes the pooled rate. "
            f"To use that of one, write reporting = {{ from = …, {name} = … }}."
        )
    undated = rows["recaptured"] & rows["recapture_time"].isna()
    share = undated.sum() / max(rows["recaptured"].sum(), 1)
    why = f"recaptured on an unknown date ({share:.1%} of recaptures, by about which F is understated)"
    return _without(rows, undated, why, problems).copy()


def _without(rows: pd.DataFrame, unwanted: pd.Series, why: str, problems: Problems) -> pd.DataFrame:
    if unwanted.all():
        raise refuse("table", f"has no tag left, as all were {why}.")
    if unwanted.any():
        problems.warn(f"{unwanted.sum():,} of {len(rows):,} tags are left out, as they were {why}.")
    return rows[~unwanted.to_numpy()]


def _steps(first: float, last: float, settings: TagMortalitySettings) -> Array:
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
    starts: Array,
    settings: TagMortalitySettings,
    problems: Problems,
) -> Releases:
    step_months, offset = 12 if settings.method == "annual" else 1, settings.year_start_month - 1
    released, caught, mixed = (rows[name].to_numpy(float) for name in ("released", "caught", "mixed"))
    if settings.method == "annual":
        joined = released
    else:
        joined = np.ceil(mixed) if settings.at_risk == "after_mixing" else released + 1
    entry, exit = (
        np.fmin(np.floor((months - starts[0]) / step_months), len(starts)).astype(int)
        for months in (joined, caught)
    )
    if (entry == len(starts)).all():
        raise refuse("table", "has no tag at large before the study ends. Check `mixing_days` and `years`.")
    back = exit < len(starts)
    details = rows.reindex(columns=["recapture_fleet", "recapture_region", "release_length", "sex"])
    fleet, reported_at = np.zeros((2, len(rows)), int)
    fleet[back], fleets = _fleets(details["recapture_fleet"][back])
    strata = list(
        zip(details["recapture_region"][back].map(label_text), (caught[back] - offset) // 12, strict=True)
    )
    positions = {stratum: position for position, stratum in enumerate(dict.fromkeys(strata), 1)}
    reported_at[back] = [positions[stratum] for stratum in strata]
    reporting = [settings.reporting.lookup(region, int(year), problems) for region, year in positions]
    lengths, curves = details["release_length"].to_numpy(float), []
    if settings.growth:
        sexes = details["sex"].map(label_text).to_numpy()
        curves = [(settings.growth.curve(**{**labels, "sex": sex}), sexes == sex) for sex in np.unique(sexes)]
    return Releases(
        labels=labels,
        step_months=step_months,
        starts=starts,
        years=(starts - offset) // 12,
        released=released,
        caught=caught,
        entry=entry,
        exit=exit,
        lengths=lengths,
        curves=curves,
        oldest=_oldest(lengths, curves, settings, problems),
        fleets=fleets,
        fleet=fleet,
        reporting=[settings.reporting.overall, *reporting],
        reported_at=reported_at,
    )


def _fleets(labels: pd.Series) -> tuple[Array, list[str]]:
    """Each recapture's position among the fleets, and their names. A blank joins the fleet `unknown`."""
    if labels.isna().all():
        return np.zeros(len(labels), int), []
    unknown = next((name for name in labels.dropna().unique() if identity(name) == "unknown"), "unknown")
    positions, names = pd.factorize(labels.fillna(unknown), sort=True)
    return positions, list(names)


def _oldest(
    lengths: Array,
    curves: list[tuple[GrowthCurve, Array]],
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
