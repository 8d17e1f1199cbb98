"""The stratified ratio estimate of a fleet's catch (McAuley et al. 2005, §4.2.2), with a bootstrap of trips."""

from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream
from sharkstock.core.memory import Arrays, Footprint
from sharkstock.core.results import Check, Result
from sharkstock.estimation.estimates import Estimates
from sharkstock.estimation.health import check_dropped
from sharkstock.fishery.bycatch.observations import BycatchSettings, Raising, prepare
from sharkstock.fishery.histories import with_draws
from sharkstock.fishery.residuals import check_ratios
from sharkstock.fishery.strata import name_strata, stratum_keys
from sharkstock.tables.places import locate_cell
from sharkstock.tables.words import fold

_FEW_TRIPS = 10
_MOST_REDRAWS = 50


def _resample(strata: np.ndarray, draws: int, generator: np.random.Generator) -> np.ndarray:
    """Bootstrap weights by draw and trip.

    Drawing n − 1 of a stratum's n trips keeps small strata from understating their variance. A lone trip
    only ever serves in a fallback, where a weight with mean and variance 1 gives it its share of the error.
    """
    weights = np.ones((draws, len(strata)))
    for members in pd.Series(strata).groupby(strata).indices.values():
        count = len(members)
        if count == 1:
            weights[:, members] = generator.exponential(size=(draws, 1))
        else:
            chosen = generator.multinomial(count - 1, np.full(count, 1 / count), draws)
            weights[:, members] = chosen * count / (count - 1)
    return weights


def _trip_weights(raising: Raising, stream: Stream) -> np.ndarray:
    """By draw and trip, after a first row of ones for the estimate itself.

    Where a resample retained nothing, and so gives no rate, its stratum alone is drawn again.
    """
    strata, generator = stratum_keys(raising.trips.labels, raising.settings.strata), stream.generator("trips")
    weights = _resample(strata, stream.draws, generator)
    for members in sorted(filter(len, raising.members), key=len, reverse=True):
        for _ in range(_MOST_REDRAWS):
            if not len(empty := np.flatnonzero(weights[:, members] @ raising.trips.observed[members] == 0)):
                break
            weights[np.ix_(empty, members)] = _resample(strata[members], len(empty), generator)
    return np.vstack([np.ones(len(strata)), weights])


def _totals(raising: Raising, draws: int) -> np.ndarray:
    """By stratum: the fleet's total, and then its draws."""
    names = list(dict.fromkeys(["year", *raising.settings.strata]))
    central = raising.strata[raising.settings.raise_by].set_axis(stratum_keys(raising.strata, names))
    return with_draws(central, raising.drawn, stratum_keys(raising.drawn, names), draws)


def _raised(raising: Raising, weights: np.ndarray) -> np.ndarray:
    """Tonnes by draw, year, species and fate: for each stratum, the fleet's total × Σ w catch / Σ w observed.

    The sums are over trips, with bootstrap weights w. A draw that leaves any stratum without a rate is NaN.
    """
    trips, strata = raising.trips, raising.strata
    year, years = pd.factorize(strata["year"])
    raised = np.zeros((len(weights), len(years), *trips.catch.shape[1:]))
    for at, total, members in zip(year, _totals(raising, len(weights) - 1), raising.members, strict=True):
        if total[0] > 0:
            observed = weights[:, members] @ trips.observed[members]
            factor = total / np.where(observed > 0, observed, np.nan)
            raised[:, at] += np.tensordot(weights[:, members] * factor[:, None], trips.catch[members], 1)
    raised[np.isnan(raised).any(axis=(1, 2, 3))] = np.nan
    return raised


def compute(raising: Raising, stream: Stream) -> Result:
    settings, trips, estimates = raising.settings, raising.trips, Estimates("bycatch")
    raised, years = _raised(raising, _trip_weights(raising, stream)), raising.strata["year"].unique()

    def add(quantity: str, values: np.ndarray, unit: str = "", **labels: Any) -> None:
        estimates.add_draws(quantity, values[1:], unit, estimate=values[0], **labels)

    fished = raising.strata.groupby("year")[settings.raise_by].sum().to_numpy() > 0
    everything = raised.sum(axis=(1, 2, 3))
    for at, species in enumerate(trips.species):
        if settings.species and fold(species) not in map(fold, settings.species):
            continue
        retained, discards = raised[:, :, at, 0], raised[:, :, at, 1]
        catch = retained + discards
        parts = {"retained": retained, "discards": discards} if trips.has_fates else {}
        for quantity, tonnes in {"catch": catch, **parts}.items():
            for year, values in zip(years, tonnes.T, strict=True):
                add(quantity, values, "t", year=int(year), species=species)
        add("mean_catch", catch.mean(axis=1), "t", species=species)
        with np.errstate(invalid="ignore"):  # nothing caught has no share
            add("species_share", catch.sum(axis=1) / everything, species=species)
            if trips.has_fates:
                add("retention", retained.sum(axis=1) / catch.sum(axis=1), species=species)
        if len(unseen := years[fished & (catch[0] == 0)]):
            estimates.warnings.append(
                f"No {species} was seen on the trips that stand for {', '.join(map(str, unseen))}. "
                "Its catch there is 0 with no interval, though some may have been caught."
            )
    dropped = int(np.isnan(everything[1:]).sum())
    why, advice = "are missing from `totals`", "Give it the same number of draws."
    estimates.health.append(check_dropped("bootstrap samples", dropped, stream.draws, why, advice))
    estimates.check(_check_trips(raising))
    _describe(raising, estimates)
    return estimates.result()


def _check_trips(raising: Raising) -> list[Check]:
    """Each trip stands against the others of the finest stratum whose rate it bears on."""
    trips, by_effort = raising.trips, raising.settings.raise_by == "effort"
    pools = np.full(len(trips.observed), -1)
    for at, members in enumerate(sorted(raising.members, key=len, reverse=True)):
        pools[members] = at
    used = np.flatnonzero((pools >= 0) & (trips.observed > 0))

    def place(at: int, species: int | None) -> str:
        column, own = "effort" if species is None and by_effort else "catch", trips.rows["trip"] == used[at]
        if species is not None and (caught := own & (trips.rows["species"] == trips.species[species])).any():
            own = caught
        largest = int(np.argmax(np.where(own, trips.rows[column].fillna(0), -1)))
        return f"the trip at {locate_cell(trips.rows, largest, column)}"

    catch = trips.catch[used].sum(axis=2)
    return check_ratios(catch, trips.observed[used], pools[used], place, shares=not by_effort)


def _describe(raising: Raising, estimates: Estimates) -> None:
    settings, strata = raising.settings, raising.strata
    estimates.add("trips", len(raising.trips.observed))
    estimates.tables["strata"] = strata
    if (thin := np.array([0 < len(members) < _FEW_TRIPS for members in raising.members])).any():
        estimates.notes.append(
            f"Rates from fewer than {_FEW_TRIPS} trips tend to have intervals that are too narrow: "
            f"{name_strata(strata[thin], settings.strata)}."
        )
    observed = "effort" if settings.raise_by == "effort" else "retained catch of all species"
    estimates.notes.append(
        f"Observed catch per unit of {observed} is multiplied by the fleet's {settings.raise_by}, "
        f"{'by ' + ', '.join(settings.strata) if settings.strata else 'with all trips pooled'}. "
        "Intervals come from resampling whole trips within strata; the fleet's totals "
        + ("are taken as exact." if raising.drawn.empty else "bring their own draws.")
    )
    if "year" not in settings.strata:
        estimates.notes.append(
            "One rate serves all years, so the series does not follow changes in abundance."
        )


def _footprint(raising: Raising, draws: int) -> Footprint:
    yield Arrays(2, draws=draws, trips=len(raising.trips.labels))
    yield Arrays(10, draws=draws, years=raising.strata["year"].nunique(), species=len(raising.trips.species))


ANALYSIS = Analysis("bycatch", BycatchSettings, prepare, compute, _footprint)


def estimate_bycatch(table: pd.DataFrame, **options: Any) -> Result:
    """Raise observed catches to the whole fleet, by year and species, with bootstrap intervals.

    The table has `trip`, `species`, `catch` (t), `effort` and the strata; optionally `haul` and `fate`.

    totals, raise_by: the fleet's `effort` or reported `catch` by `year` and stratum, and which to raise by.
    strata, fallbacks, min_trips: where trips are alike, and where a stratum with too few borrows its rate.
    species, where: the species to report; the trips to use.
    draws, seed: the bootstrap.
    """
    return ANALYSIS.call({"table": table, **options})
