"""Fishing mortality by age, year and fleet from tag returns, with its uncertainty."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream, central
from sharkstock.core.errors import Problems
from sharkstock.core.memory import Arrays, Footprint
from sharkstock.core.results import Result
from sharkstock.estimation.estimates import Estimates, describe
from sharkstock.estimation.intervals import summarise
from sharkstock.tagging.mortality.health import check_rates, check_records
from sharkstock.tagging.mortality.rates import FishingRates, fishing_rates
from sharkstock.tagging.mortality.records import reporting_columns
from sharkstock.tagging.mortality.recursion import TaggedPopulation, TagRecursion
from sharkstock.tagging.mortality.releases import Releases, read_releases
from sharkstock.tagging.mortality.settings import TagMortalitySettings

Prepared = tuple[TagMortalitySettings, list[Releases]]

_CELLS_AT_ONCE = 2_000_000
_METHODS = {
    "by_year": "Tags were followed month by month, and Baranov's equation solved for one F a year.",
    "by_month": "Tags were followed month by month, and the monthly solutions of Baranov's equation averaged.",
    "annual": "Tags were followed in yearly steps. Each counts for all of its first year, which understates F.",
}


@dataclass(frozen=True)
class _Layout:
    """The periods and groups of ages that get an F. The first of each, labelled None, is all together."""

    years: list[int | None]
    periods: np.ndarray
    ages: list[range | None]
    groups: np.ndarray


def _layout(tags: Releases, settings: TagMortalitySettings) -> _Layout:
    years: list[int] = sorted(set(settings.years or tags.years[tags.entry.min() :].tolist()))
    periods = np.array([np.isin(tags.years, years), *(tags.years == year for year in years)], float)
    firsts = (settings.age_groups or list(range(tags.oldest + 1))) if settings.growth else []
    ages = [range(*ends) for ends in zip(firsts, [*firsts[1:], tags.oldest + 1], strict=False)]
    every = np.arange(tags.last_age + 1).clip(max=tags.oldest)
    groups = np.column_stack([every >= 0, *(np.isin(every, group) for group in ages)]).astype(float)
    return _Layout([None, *years], periods, [None, *ages], groups)


def prepare(settings: TagMortalitySettings, problems: Problems) -> Prepared:
    splits_a_year = settings.birthday_month != settings.year_start_month
    if settings.method == "annual" and settings.growth and splits_a_year:
        problems.warn(
            f"Animals change age in month {settings.birthday_month}, part of the way through the fishing year, which "
            'a yearly step cannot follow. So method = "by_year" is used. For yearly steps, give year_start_month '
            "and birthday_month the same value."
        )
        settings = settings.model_copy(update={"method": "by_year"})
    return settings, read_releases(settings, problems)


def compute(prepared: Prepared, stream: Stream) -> Result:
    settings, groups = prepared
    out = Estimates("tag_mortality")
    for tags in groups:
        _estimate(out, tags, settings, stream)
    out.notes += [
        _METHODS[settings.method],
        "Estimates use the central inputs. Intervals resample the animals, and carry every uncertain input.",
    ]
    if settings.released_alive:
        out.notes.append(
            f"F counts deaths: the recaptures that were kept, and {central(settings.post_capture_mortality):.0%} "
            "(post_capture_mortality) of those let go. A tag is followed only to its first recapture, and "
            "fishers who do not report one are assumed to remove it."
        )
    else:
        out.notes.append("Every recapture counts as a death. If some were let go, set released_alive.")
    if any((tags.tag_count > 1).any() for tags in groups):
        out.notes.append(
            "Shedding is that of each tag. An animal is lost from sight once it has shed them all."
        )
    if columns := reporting_columns(settings):
        out.notes.append(f"Reporting rates are matched to each recapture by {', '.join(columns.values())}.")
    if settings.year_start_month > 1:
        out.notes.append(f"A year runs from month {settings.year_start_month} of the year it is named for.")
    if settings.taper_to:
        out.notes.append(f"Past the oldest age, F is assumed to fall to zero at age {settings.taper_to}.")
    return out.result()


def _estimate(out: Estimates, tags: Releases, settings: TagMortalitySettings, stream: Stream) -> None:
    layout = _layout(tags, settings)

    def rates(tagged: TaggedPopulation, periods: np.ndarray = layout.periods) -> FishingRates:
        by_step = settings.method == "by_month"
        return fishing_rates(tagged, periods, layout.groups, tags.step_months / 12, by_step=by_step)

    central_run, drawn = TagRecursion(tags, settings), TagRecursion(tags, settings, stream)
    tagged = central_run.follow(np.array([0]))
    best, generator = rates(tagged), stream.generator("animals", describe(tags.labels))
    draws = np.full((stream.draws, *best.fishing.shape[1:]), np.nan)
    usable, batch = np.flatnonzero(drawn.usable), max(_CELLS_AT_ONCE // tagged.caught.size, 1)
    for first in range(0, len(usable), batch):
        ids = usable[first : first + batch]
        draws[ids] = rates(drawn.follow(ids, generator)).fishing
    # Resampling alone would say that no recaptures means no fishing, for certain. Limits therefore add
    # Jeffreys' half recapture. Draws do not: the halves would pile up in a sum over ages.
    with np.errstate(divide="ignore"):
        one_more = 1 / (drawn.reporting[:, :1, None] * best.tag_years)
    halves = generator.gamma(0.5, size=(stream.draws, 1, 1)) * one_more
    for (period, year), (group, ages) in product(enumerate(layout.years), enumerate(layout.ages)):
        shares: dict[int | None, float] = dict.fromkeys(ages or [None], 1.0)
        if ages and tags.oldest in ages and (end := settings.taper_to):
            shares |= {age: (end - age) / (end - tags.oldest) for age in range(tags.oldest + 1, end + 1)}
        cell, labels = np.s_[:, period, group], {**tags.labels, "year": year}
        deaths = best.fishing[cell][0, :-1], draws[cell][:, :-1]
        for fleet, rate, summary in _by_fleet(*deaths, halves[cell], tags.fleets):
            for age, share in shares.items():  # which taper F by age
                scaled: dict[str, Any] = {name: share * value for name, value in summary.items()}
                out.add("f", share * rate, "per year", **scaled, **labels, age=age, fleet=fleet)
    if settings.released_alive:
        captures, estimate = draws[:, 0, 0].sum(axis=1), best.fishing[0, 0, 0].sum()
        limits: Any = summarise((captures + halves[:, 0, 0])[:, None]).iloc[0].drop("estimate").to_dict()
        limits["lower"] = min(limits["lower"], estimate)
        out.add("capture_rate", estimate, "per year", draws=captures, **limits, **tags.labels)
    counted = (tags.exit >= tags.entry) & np.append(layout.periods[0] > 0, False)[tags.exit]
    out.add("releases", np.sum(tags.entry < len(tags.starts)), "animals", **tags.labels)
    out.add("recaptures", counted.sum(), "animals", **tags.labels)
    if early := np.sum(tags.exit < tags.entry):
        out.notes.append(
            f"{describe(tags.labels) or 'In all'}: {early:,} tags came back before their first whole month "
            "after mixing. They are taken from the tags at large, and do not count towards F."
        )
    if months := len(tags.starts) * tags.step_months % 12:
        out.notes.append(f"The records cover only {months} of the 12 months of {tags.years[-1]}.")
    _add_tables(out, tags, layout, tagged, best)
    out.check(check_rates(layout.ages, layout.periods[0] > 0, tagged, best, draws), **tags.labels)
    out.check(check_records(central_run, counted, lambda periods: rates(tagged, periods)), **tags.labels)


def _by_fleet(best: np.ndarray, draws: np.ndarray, half: np.ndarray, fleets: list[str]) -> Iterator[tuple]:
    """The name, F, and limits and draws of all fleets together and then of each, for one period and age."""
    best = np.append(best.sum(), best)
    draws = np.column_stack([draws.sum(axis=1), draws]) + 0 * best  # no estimate, no draws
    limits = summarise(draws + half[:, None]).drop(columns="estimate").to_dict("records")
    for fleet, rate, own, drawn in zip([None, *fleets], best, limits, draws.T, strict=False):
        yield fleet, rate, own | {"lower": min(own["lower"], rate), "draws": drawn}


def _add_tables(
    out: Estimates, tags: Releases, layout: _Layout, tagged: TaggedPopulation, best: FishingRates
) -> None:
    count = len(tags.starts)
    steps = {
        "calendar_year": tags.starts // 12,
        "month": tags.starts % 12 + 1,
        "at_large": tagged.at_large[0].sum(axis=1),
        "reported": np.bincount(tags.exit[tags.exit >= tags.entry], minlength=count)[:count],
        "raised": tagged.caught[0].sum(axis=(1, 2)),
    }
    out.extend("steps", pd.DataFrame(steps), **tags.labels)
    if groups := [ages for ages in layout.ages if ages]:
        rows = pd.DataFrame([(ages[0], ages[-1]) for ages in groups], columns=["first_age", "last_age"])
        rows = rows.assign(tag_years=best.tag_years[0, 0, 1:], raised=best.caught[0, 0, 1:])
        out.extend("age_groups", rows, **tags.labels)


def _footprint(prepared: Prepared, draws: int) -> Footprint:
    settings, groups = prepared
    tags = max(groups, key=lambda each: len(each.starts) * (each.oldest + 1))
    years, ages = len(set(settings.years or tags.years)), settings.taper_to or tags.oldest
    fleets = len(tags.fleets) + 1
    yield Arrays(4, draws=draws, years=years + 1, ages=ages + 2, fleets=fleets, groups=len(groups))


ANALYSIS = Analysis("tag_mortality", TagMortalitySettings, prepare, compute, _footprint)


def estimate_tag_mortality(table: pd.DataFrame, **options: Any) -> Result:
    """Fishing mortality `f` per year from tag returns: overall, and by year, age and fleet.

    `table` has `release_date` and `recapture_date`, with `release_length` for ages and `recapture_fleet`
    for fleets, `release_tags` for double tags, and `recapture_fate` for those `released_alive`.
    `mortality`, `reporting` and `shedding` are required; each may be a number, a distribution
    or a result. `growth` gives ages, which `age_groups` pools and `taper_to` extends. Intervals include
    the chance in the recaptures and every uncertain input. docs/tag_mortality.md lists all options.
    """
    return ANALYSIS.call({"table": table, **options})
