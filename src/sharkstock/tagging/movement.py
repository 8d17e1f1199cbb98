"""How long tagged animals were at liberty, how far and which way they went, and how many came back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream
from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import Limits
from sharkstock.core.results import Check, Result
from sharkstock.estimation.estimates import Estimates, describe
from sharkstock.estimation.tallies import add_percent, add_resampled, resampled_totals
from sharkstock.references.labels import reserve_labels
from sharkstock.tables.columns import Column
from sharkstock.tables.groups import MOST_GROUPS, Group
from sharkstock.tagging import directions
from sharkstock.tagging.checks import check_suspects, dfbetas_and_leverage, tail_scores
from sharkstock.tagging.tags import TAG_COLUMNS, TagTables, locate_tag

_DEGREES = {"latitude": Limits(-90, 90), "longitude": Limits(-180, 360)}
_POSITIONS = {f"{end}_{name}": _DEGREES[name] for end in ("release", "recapture") for name in _DEGREES}
_REGIONS = ["release_region", "recapture_region"]
_MEASURES = {"days_at_liberty": "days", "distance": "km", "speed": "km per day"}
_FEWEST = 3  # recaptures, for an interval, a test or a line
_FASTEST = 200  # km a day, beyond which a record is more likely a slip than a journey

#: Rows -> their column totals, then those of each bootstrap sample.
Resample = Callable[[np.ndarray], np.ndarray]


class MovementSettings(TagTables):
    compare: str | None = None
    """The column of release areas whose recapture rates are compared; `release_region` if there is one."""


@dataclass(frozen=True)
class Prepared:
    rows: pd.DataFrame
    groups: list[Group]
    by: list[str]
    compare: str | None


def prepare(settings: MovementSettings, problems: Problems) -> Prepared:
    taken = [*_MEASURES, *_POSITIONS, "bearing", "area", "count", "share"]
    reserve_labels(settings.by, taken)
    compare = settings.compare
    for key, names in (("by", settings.by), ("compare", [compare or ""])):
        if any(name.startswith("recapture") for name in names):
            raise refuse(key, "should describe the release, or animals never recaptured have no group.")
    if compare in [*_MEASURES, *_POSITIONS, "bearing", *TAG_COLUMNS, *settings.by]:
        raise refuse("compare", f"'{compare}' does not divide a group into areas. Choose another column.")
    columns = [Column(name, "number", False, True, limits) for name, limits in _POSITIONS.items()]
    columns += [Column(name, "text", required=False, blank=True) for name in _REGIONS]
    if compare:
        columns.append(Column(compare, "text", blank=True))
    rows = settings.read_tags(columns, problems)
    lacking = [name for name in _POSITIONS if name not in rows]
    if 0 < len(lacking) < len(_POSITIONS):
        message = f"has some positions but no {' or '.join(lacking)}. Name all four in `columns`."
        raise refuse("table", message)
    if not compare and "release_region" in rows and "release_region" not in settings.by:
        compare = "release_region"
    if compare and rows[compare].nunique() > MOST_GROUPS:
        raise refuse("compare", f"{compare} has more than {MOST_GROUPS} areas. Choose a coarser column.")
    if rows["recaptured"].all():
        problems.warn(
            "Every release was recaptured. A recapture rate means something only if all releases are listed."
        )
    _count_blanks(rows, compare, problems)
    return Prepared(rows, settings.groups(rows, pooled=True), settings.by, compare)


def _count_blanks(rows: pd.DataFrame, compare: str | None, problems: Problems) -> None:
    caught = rows[rows["recaptured"]]
    needs: list[tuple[pd.DataFrame, list[Any], str, str]] = [
        (caught, ["days_at_liberty"], "recaptures lack a date", "times and speeds"),
        (caught, list(_POSITIONS), "recaptures lack a position", "distances, speeds and bearings"),
        (caught, _REGIONS, "recaptures lack a region", "the table of regions"),
        (rows, [compare], f"releases lack a {compare}", "the comparison of areas"),
    ]
    for some, names, lack, use in needs:
        if all(name in some for name in names) and (count := some[names].isna().any(axis=1).sum()):
            problems.warn(f"{count:,} of {len(some):,} {lack}, and are left out of {use} only.")


def compute(prepared: Prepared, stream: Stream) -> Result:
    estimates, rows = Estimates("movement"), prepared.rows
    distance, bearing = directions.displacements(rows.reindex(columns=list(_POSITIONS)).to_numpy(float))
    days = rows["days_at_liberty"]
    rows = rows.assign(distance=distance, bearing=bearing, speed=distance / days.where(days > 0))
    shown = dict.fromkeys(["tag", *prepared.by, *_REGIONS, *_POSITIONS, *_MEASURES, "bearing"])
    tracks = rows[rows["recaptured"]].filter(list(shown))
    estimates.extend("tracks", tracks)
    for group in prepared.groups:
        released, labels = rows[group.rows], group.labels
        caught = released[released["recaptured"]]
        resample = partial(resampled_totals, draws=stream.draws, generator=stream.generator(describe(labels)))
        _add_rate(estimates, released["recaptured"], labels)
        for name in _MEASURES:
            _add_measure(estimates, name, caught[name].dropna().to_numpy(), resample, labels)
        _add_direction(estimates, caught.dropna(subset="bearing"), resample, labels)
        _add_trend(estimates, caught.dropna(subset=["days_at_liberty", "distance"]), labels)
        if labels or not prepared.by:
            estimates.check(_check_journeys(caught.dropna(subset=["days_at_liberty", "distance"])), **labels)
        if all(name in rows for name in _REGIONS):
            _add_regions(estimates, caught, labels)
        if prepared.compare:
            _compare_areas(estimates, released, prepared.compare, labels)
    _add_cautions(estimates, tracks)
    return estimates.result()


def _add_cautions(estimates: Estimates, tracks: pd.DataFrame) -> None:
    fast = tracks["tag"][tracks["distance"] > _FASTEST * (tracks["days_at_liberty"] + 1)]
    if len(fast):
        estimates.warnings.append(
            f"{len(fast):,} recaptures imply over {_FASTEST} km a day, and are kept. Check their dates and the "
            f"signs of their positions, starting with tag {', '.join(fast.fillna('(blank)').iloc[:5])}."
        )
    if still := (tracks["distance"] == 0).sum():
        estimates.notes.append(f"{still:,} recaptures at the place of release have no bearing.")
    if same_day := ((tracks["days_at_liberty"] == 0) & tracks["distance"].notna()).sum():
        estimates.notes.append(f"{same_day:,} recaptures on the day of release have no speed.")
    estimates.notes.append(
        "Distances are the shortest over the globe, land included, so distances and speeds are minima. "
        "Recaptures show where people fish and report as well as where animals go."
    )


def _add_rate(estimates: Estimates, recaptured: pd.Series, labels: dict[str, Any]) -> None:
    estimates.add("releases", len(recaptured), "animals", **labels)
    estimates.add("recaptures", recaptured.sum(), "animals", **labels)
    add_percent(estimates, "recapture_rate", recaptured.sum(), len(recaptured), **labels)


def _add_measure(
    estimates: Estimates, name: str, values: np.ndarray, resample: Resample, labels: dict[str, Any]
) -> None:
    if not len(values):
        return
    unit = _MEASURES[name]
    if len(values) < _FEWEST:
        estimates.add(f"mean_{name}", values.mean(), unit, **labels)
    else:
        means = resample(values[:, None])[:, 0] / len(values)
        add_resampled(estimates, f"mean_{name}", means, unit, **labels)
        estimates.notes.append(f"Intervals of means are percentiles of {len(means) - 1:,} bootstrap samples.")
    estimates.add(f"median_{name}", np.median(values), unit, **labels)
    estimates.add(f"max_{name}", values.max(), unit, **labels)
    estimates.add(f"n_{name}", len(values), "animals", **labels)


def _add_direction(
    estimates: Estimates, moved: pd.DataFrame, resample: Resample, labels: dict[str, Any]
) -> None:
    if len(moved) < _FEWEST:
        return
    bearings, distances = moved["bearing"].to_numpy(), moved["distance"].to_numpy()
    totals = resample(directions.east_and_north(bearings))
    means, concentration = directions.bearing_of(totals), np.linalg.norm(totals[0]) / len(moved)
    if concentration > 1e-9:  # bearings that cancel have no mean
        unwrapped = means[0] + directions.turn(means, means[0])
        add_resampled(estimates, "mean_bearing", unwrapped, "degrees", **labels)
    estimates.add("mean_resultant_length", float(concentration), **labels)
    estimates.add("n_bearing", len(moved), "animals", **labels)
    tests = *directions.rayleigh_test(bearings), *directions.hotelling_test(bearings, distances)
    for name, value in zip(("rayleigh_z", "rayleigh_p", "hotelling_f", "hotelling_p"), tests, strict=True):
        estimates.add(name, value, **labels)


def _add_trend(estimates: Estimates, caught: pd.DataFrame, labels: dict[str, Any]) -> None:
    from scipy.stats import linregress, t

    days, distances = caught["days_at_liberty"], caught["distance"]
    if len(caught) < _FEWEST or days.nunique() < 2 or distances.nunique() < 2:
        return
    line, reach = linregress(days, distances), t.ppf(0.975, len(caught) - 2)
    for name, value, se, unit in (
        ("distance_slope", line.slope, line.stderr, "km per day"),
        ("distance_intercept", line.intercept, line.intercept_stderr, "km"),
    ):
        estimates.add(name, value, unit, se=se, lower=value - reach * se, upper=value + reach * se, **labels)
    estimates.add("distance_r_squared", line.rvalue**2, **labels)


def _check_journeys(caught: pd.DataFrame) -> list[Check]:
    """Most animals stay near and a few go far, so a journey is judged against the next longest, not the line."""
    days, distances = caught["days_at_liberty"].to_numpy(float), caught["distance"].to_numpy(float)
    if len(caught) <= _FEWEST or not (np.ptp(days) and np.ptp(distances)):
        return []
    far, late, shifts = tail_scores(np.cbrt(distances)), tail_scores(days), []
    for design in (np.ones((len(days), 1)), np.column_stack([np.ones(len(days)), days - days.mean()])):
        errors = distances - design @ np.linalg.lstsq(design, distances)[0]
        moves, leverage = dfbetas_and_leverage(design, errors)
        variance = (errors @ errors - errors**2 / (1 - leverage)) / (len(days) - 3)  # without the row
        shifts.append(moves[:, -1] / np.sqrt(variance.clip(1e-12)))

    def place(at: int) -> str:
        column = "recapture_date" if late[at] > far[at] else "recapture_latitude"
        return f"{locate_tag(caught, at, column)} ({distances[at]:,.0f} km in {days[at]:,.0f} days)"

    names = ["the mean distance", "the slope of distance on time"]
    return check_suspects(np.maximum(far, late), np.column_stack(shifts), names, place)


def _add_regions(estimates: Estimates, caught: pd.DataFrame, labels: dict[str, Any]) -> None:
    moves = caught.groupby(_REGIONS).size().rename("count").reset_index()
    moves["share"] = moves["count"] / moves.groupby("release_region")["count"].transform("sum")
    if "release_region" not in labels:  # the pooled table already has that group's row
        estimates.extend("regions", moves, **labels)


def _compare_areas(estimates: Estimates, released: pd.DataFrame, column: str, labels: dict[str, Any]) -> None:
    areas = released.groupby(column)["recaptured"]
    for area, recaptured in areas:
        _add_rate(estimates, recaptured, {**labels, "area": area})
    counts = np.column_stack([areas.sum(), areas.size() - areas.sum()])
    if len(counts) > 1 and counts.sum(axis=0).all():
        estimates.add("recapture_rate_p", _equal_rates(counts, estimates), **labels)


def _equal_rates(counts: np.ndarray, estimates: Estimates) -> float:
    """P that areas share one recapture rate: Fisher's exact test for two, and chi-squared for more."""
    from scipy.stats import chi2_contingency, fisher_exact

    if len(counts) == 2:
        return float(fisher_exact(counts).pvalue)
    test = chi2_contingency(counts)
    if test.expected_freq.min() < 5:
        estimates.warnings.append(
            "Some areas have few recaptures, so the test of their rates is rough. Pool them."
        )
    return float(test.pvalue)


ANALYSIS = Analysis("movement", MovementSettings, prepare, compute)


def analyse_movement(table: pd.DataFrame, **options: Any) -> Result:
    """Describe the movements of tagged animals, all together and for each group of `by`.

    Dates give days at liberty. Latitudes and longitudes at release and recapture add distance, speed, the
    mean bearing with Rayleigh's and Hotelling's tests, and distance against time. Regions add a table of moves
    between them. Recapture rates are compared between the release areas in the column `compare`.
    """
    return ANALYSIS.call({"table": table, **options})
