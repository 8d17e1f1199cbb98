"""What observers saw, summed by trip, and which trips stand for each of the fleet's strata."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from sharkstock.core.errors import Problems, refuse, suggest
from sharkstock.core.inputs import NOT_NEGATIVE, POSITIVE
from sharkstock.core.settings import BARE_TABLE, ONE_OR_MANY
from sharkstock.fishery.cautions import filtered_columns, is_logbook_records, require_one, warn_of_mixed
from sharkstock.fishery.histories import HISTORY_COLUMNS, split_draws
from sharkstock.fishery.strata import Strata, name_strata, stratum_columns, stratum_keys
from sharkstock.tables import Column, FromTable, flag_rows, locate, require_unique, unit_of
from sharkstock.tables.words import fold

FATES = ("retained", "discarded")


class BycatchSettings(FromTable):
    totals: Annotated[FromTable, BARE_TABLE]
    """The whole fleet's effort or reported catch, by year and stratum."""
    raise_by: Literal["effort", "catch"] = "effort"
    """Multiply observed rates by the fleet's effort, or share out its reported catch."""
    strata: Strata = Field(["year"])
    """The columns within which trips are alike. Without year, one rate serves all years."""
    fallbacks: list[Strata] = Field([])
    """Coarser strata, tried in order for a stratum with too few trips."""
    min_trips: int = Field(2, ge=2)
    """The fewest trips from which a rate is taken."""
    species: Annotated[list[str], ONE_OR_MANY] = Field([])
    """The species to report; by default all."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if extra := [name for coarser in self.fallbacks for name in coarser if name not in self.strata]:
            raise refuse("fallbacks", f"'{extra[0]}' is not one of `strata`. A fallback keeps some of those.")
        return self


@dataclass(frozen=True)
class Trips:
    """One row a trip within a stratum."""

    labels: pd.DataFrame
    observed: np.ndarray  # effort, or tonnes retained: whatever the fleet's totals measure
    catch: np.ndarray  # tonnes by trip, species and fate
    species: list[str]
    has_fates: bool
    rows: pd.DataFrame  # as read, with the number of each one's trip in `trip`


@dataclass(frozen=True)
class Raising:
    settings: BycatchSettings
    trips: Trips
    strata: pd.DataFrame  # by year
    members: list[np.ndarray]  # the trips that give each of those its rate
    drawn: pd.DataFrame  # the rows of the totals' draws, if they have any


def prepare(settings: BycatchSettings, problems: Problems) -> Raising:
    rows = _read_hauls(settings, problems)
    names = list(dict.fromkeys(["year", *settings.strata]))
    unit = "t" if settings.raise_by == "catch" else None
    total = Column(settings.raise_by, "number", limits=NOT_NEGATIVE, unit=unit)
    labels = [Column(name, "text", required=False, blank=True) for name in ("species", "fleet")]
    columns = [*stratum_columns(names), total, *(label for label in labels if label.name not in names)]
    columns += [column for column in HISTORY_COLUMNS if column.name not in names]
    totals, drawn = split_draws(settings.totals.read(columns, problems, "totals"), problems)
    _check_totals(settings, rows, totals, problems)
    problems.raise_any()
    sums = {**dict.fromkeys(names, "first"), settings.raise_by: "sum"}
    strata = totals.groupby(stratum_keys(totals, names)).agg(sums).sort_values(names, ignore_index=True)
    return _match(settings, _sum_by_trip(rows, settings), strata, drawn, problems)


def _check_totals(
    settings: BycatchSettings, hauls: pd.DataFrame, totals: pd.DataFrame, problems: Problems
) -> None:
    if settings.raise_by == "effort":
        require_one(totals, "species", "effort would be counted once for each", problems)
        warn_of_mixed("gear", settings.totals, settings.strata, "strata", problems)
        if unit_of(hauls, "effort") != unit_of(totals, "effort"):
            problems.add(
                "totals",
                f"effort must be in one unit here and in {locate(hauls)}, but their `units` differ. "
                "Declare it in both tables or in neither.",
            )
    if "fleet" not in settings.strata:
        require_one(totals, "fleet", "one rate would be applied to several fleets", problems)
    if is_logbook_records(settings.totals.table):
        problems.warn(
            "`totals` is a logbook's records, which are not raised for missing returns and leave out records "
            "with no effort. If it has either, the bycatch is too low: give a table of the whole fleet."
        )


def _haul_columns(rows: pd.DataFrame, settings: BycatchSettings) -> list[str]:
    names = dict.fromkeys(["year", *settings.strata, "vessel", "trip", "haul"])
    return [name for name in names if name in rows]


def _read_hauls(settings: BycatchSettings, problems: Problems) -> pd.DataFrame:
    own = [
        Column("year", "year", required=False),
        Column("vessel", "text", required=False),
        Column("trip", "text"),
        Column("haul", "text", required=False),
        Column("species", "text", blank=True),
        Column("catch", "number", blank=True, limits=NOT_NEGATIVE, unit="t"),
        Column("fate", "text", required=False, blank=True, choices=FATES),
        *[Column("effort", "number", limits=POSITIVE)] * (settings.raise_by == "effort"),
    ]
    columns = [*stratum_columns(settings.strata), *(each for each in own if each.name not in settings.strata)]
    rows = settings.read(columns, problems)
    if {"species", "fate"} & filtered_columns(settings):
        raise refuse(
            "where",
            "cannot choose a species or fate, as hauls without it would be lost and its rate overstated. "
            "Use the key `species`; each fate is reported anyway.",
        )
    problems.raise_any()
    unweighed = rows["species"].notna() & rows["catch"].isna()
    flag_rows(rows, unweighed, problems, "is blank. Give the weight, or 0 if none was caught.", "catch")
    kinds = [name for name in ("species", "fate") if name in rows]
    for name in kinds:
        lacking = rows[name].isna() & (rows["catch"] > 0)
        flag_rows(rows, lacking, problems, "is blank, but the row has a catch. Fill it in.", name)
    haul = _haul_columns(rows, settings)
    require_unique(rows, [*haul, *kinds], problems)
    if "effort" in rows:
        differs = rows["effort"] != rows.groupby(haul)["effort"].transform("first")
        message = (
            "differs within a haul. Repeat the haul's effort in its rows, and name hauls in a column `haul`."
        )
        flag_rows(rows, differs, problems, message, "effort")
    seen = rows["species"].dropna().unique()
    if not len(seen):
        message = "is blank in every row. Name the species."
        problems.add(locate(rows, column="species"), message, in_table=True)
    for name in settings.species:
        if fold(name) not in map(fold, seen):
            problems.add("species", f"'{name}' is not in {locate(rows)}. {suggest(name, seen)}")
    if len(seen) == 1 and settings.raise_by == "catch":
        problems.warn(f"{locate(rows)} has only {seen[0]}, so all the reported catch is taken to be of it.")
    elif len(seen) == 1 and (rows["catch"] > 0).all():
        problems.warn(f"Every haul in {locate(rows)} caught {seen[0]}. If empty hauls are missing, add them.")
    problems.raise_any()
    return rows


def _sum_by_trip(rows: pd.DataFrame, settings: BycatchSettings) -> Trips:
    haul = _haul_columns(rows, settings)
    trip = rows.groupby([name for name in haul if name != "haul"]).ngroup().to_numpy()
    first = np.unique(trip, return_index=True)[1]
    kind, species = pd.factorize(rows["species"], sort=True)
    discarded = (rows["fate"] == "discarded").to_numpy(int) if "fate" in rows else np.zeros(len(rows), int)
    catch = np.zeros((len(first), len(species), len(FATES)))
    np.add.at(catch, (trip, kind, discarded), rows["catch"].fillna(0).to_numpy())
    if settings.raise_by == "effort":
        observed = np.bincount(trip, rows["effort"] * ~rows.duplicated(haul))
    else:
        observed = catch[:, :, 0].sum(axis=1)
    labels = rows.iloc[first][settings.strata]
    return Trips(labels, observed, catch, list(species), "fate" in rows, rows.assign(trip=trip))


def _match(
    settings: BycatchSettings, trips: Trips, strata: pd.DataFrame, drawn: pd.DataFrame, problems: Problems
) -> Raising:
    total, none = strata[settings.raise_by].to_numpy(), np.empty(0, dtype=int)
    members, sources = [none] * len(strata), np.full(len(strata), "", dtype=object)
    for level, names in enumerate([settings.strata, *settings.fallbacks]):
        pools = trips.labels.groupby(stratum_keys(trips.labels, names)).indices
        found = [pools.get(key, none) for key in stratum_keys(strata, names)]
        source = "own trips" if level == 0 else f"same {', '.join(names)}" if names else "all trips"
        if level == 0:
            strata["trips"] = [len(pool) for pool in found]
        for at in np.flatnonzero((sources == "") & (total > 0)):
            if np.count_nonzero(trips.observed[found[at]]) >= settings.min_trips:
                members[at], sources[at] = found[at], source
    lack = f"{settings.raise_by} but fewer than {settings.min_trips} observed trips"
    lack += " with retained catch" * (settings.raise_by == "catch")
    if (unsampled := (sources == "") & (total > 0)).any():
        raise refuse(
            "strata",
            f"these have {lack}: {name_strata(strata[unsampled], settings.strata)}. Use coarser `strata`, "
            "or say where to borrow a rate in `fallbacks`; fallbacks = [[]] borrows from all trips.",
        )
    if (borrowed := (sources != "own trips") & (total > 0)).any():
        problems.warn(
            f"These strata have {lack}, and borrow a rate for {total[borrowed].sum() / total.sum():.1%} of the "
            f"fleet's {settings.raise_by}: {name_strata(strata[borrowed], settings.strata)}."
        )
    fished = set(stratum_keys(strata[total > 0], settings.strata))
    if (stray := np.array([key not in fished for key in stratum_keys(trips.labels, settings.strata)])).any():
        problems.warn(
            f"{stray.sum():,} observed trips are in strata for which `totals` has no {settings.raise_by}, so "
            f"their catch is not raised: {name_strata(trips.labels[stray], settings.strata)}."
        )
    return Raising(settings, trips, strata.assign(rate_from=sources), members, drawn)
