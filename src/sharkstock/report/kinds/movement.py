"""The page of a movement analysis."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart, Table
from sharkstock.report.selection import has_rows, known, rows_by
from sharkstock.report.wording import listed, number, p_equals, rounded, with_interval
from sharkstock.tagging.directions import bearing_of, east_and_north, turn

_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_SECTORS = 16


def _verdict(result: Result, quantity: str, yes: str, no: str) -> str:
    p_value = result.row(quantity)["estimate"]
    return f"{yes if p_value < 0.05 else no} ({p_equals(p_value)})"


def _rate(percentage: float) -> str:
    return number(percentage) + "%"


def findings(result: Result) -> Iterator[str]:
    released, caught = (result.row(name)["estimate"] for name in ("releases", "recaptures"))
    rate = with_interval(result.row("recapture_rate"), _rate)
    yield f"{caught:,.0f} of {released:,.0f} releases were recaptured: {rate}."
    for name, subject, unit in (
        ("days_at_liberty", "Time at liberty", "days"),
        ("distance", "Distance from the place of release", "km"),
    ):
        if (mean := known(result, f"mean_{name}")) is not None:
            median, most = (number(result.row(f"{kind}_{name}")["estimate"]) for kind in ("median", "max"))
            yield f"{subject} averaged {with_interval(mean, unit=unit)}; the median was {median} and the greatest {most}."
    if (bearing := known(result, "mean_bearing")) is not None:
        toward = f"{bearing['estimate']:.0f}°, to the {_COMPASS[round(bearing['estimate'] / 45) % 8]}"
        uneven = f"Bearings are uneven, with a mean of {toward}"
        yield _verdict(result, "rayleigh_p", uneven, "Bearings show no clear direction") + "."
    if known(result, "hotelling_p") is not None:
        drift = _verdict(result, "hotelling_p", "a net displacement", "no clear net displacement")
        yield f"Counting distance as well as direction, there is {drift}."
    if (slope := known(result, "distance_slope")) is not None:
        yield f"Distance changes by {with_interval(slope, rounded, 'km')} for each day at liberty."
    if known(result, "recapture_rate_p") is not None:
        areas = rows_by(result, "recapture_rate", "area").nlargest(6, "estimate")
        rates = listed(f"{_rate(rate)} for {area}" for area, rate in areas[["area", "estimate"]].to_numpy())
        differ = _verdict(result, "recapture_rate_p", "differ", "do not clearly differ")
        yield f"Recapture rates {differ} between release areas: from the highest, {rates}."


def charts(result: Result) -> Iterator[Chart]:
    if known(result, "mean_distance") is not None:
        caption = (
            "Straight lines from release to recapture. They are not the paths swum, and no coast is drawn."
        )
        yield Chart("tracks", caption, _draw_tracks)
    if known(result, "n_bearing") is not None:
        caption = "Left: the number of recaptures on each bearing, and the mean. Right: each one's bearing and distance."
        yield Chart("bearings", caption, _draw_bearings)
    if known(result, "distance_slope") is not None:
        caption = "Distance against time at liberty, with the least-squares line."
        yield Chart("distance", caption, _draw_distance)
    if known(result, "recapture_rate_p") is not None:
        caption = "The share recaptured by release area, with 95% intervals."
        yield Chart("recapture_rates", caption, _draw_rates)


def _degrees(value: float, signs: str) -> str:
    return f"{abs(value):g}°{signs[int(value < 0)] if value % 180 else ''}"


def _draw_tracks(figure: Figure, result: Result) -> None:
    tracks = result.tables["tracks"].dropna(subset="distance")
    north = tracks[["release_latitude", "recapture_latitude"]].to_numpy(float)
    east = tracks[["release_longitude", "recapture_longitude"]].to_numpy(float)
    # Centred on the releases, so that a track across 180° stays short.
    centre = bearing_of(east_and_north(east[:, 0]).sum(axis=0))
    start = centre + turn(east[:, :1], centre)
    east = start + turn(east, start)
    axes = drawing.panel(figure, "Longitude", "Latitude", height=4.6)
    axes.add_collection(LineCollection(list(np.dstack([east, north])), color=styles.GREY, lw=0.5, alpha=0.5))
    for end, name in enumerate(("Release", "Recapture")):
        style: dict[str, Any] = styles.point_style(end) | {"ms": 3.5}
        axes.plot(east[:, end], north[:, end], zorder=4 - end, label=name, **style)
    axes.set_aspect(1 / max(np.cos(np.radians(north.mean())), 0.1), adjustable="datalim")
    axes.grid(color=styles.FAINT)
    axes.xaxis.set_major_formatter(lambda at, _: _degrees(round(float(turn(np.array(at), 0)), 6), "EW"))
    axes.yaxis.set_major_formatter(lambda at, _: _degrees(round(at, 6), "NS"))


def _draw_bearings(figure: Figure, result: Result) -> None:
    tracks, width = result.tables["tracks"].dropna(subset="bearing"), 2 * np.pi / _SECTORS
    angles = np.radians(tracks["bearing"].to_numpy(float))
    figure.set_size_inches(drawing.WIDTH, 4)
    rose, spread = (figure.add_axes((left, 0.09, 0.37, 0.74), projection="polar") for left in (0.07, 0.56))
    counts = np.bincount(np.round(angles / width).astype(int) % _SECTORS, minlength=_SECTORS)
    rose.bar(width * np.arange(_SECTORS), counts, width, color=styles.SKY, edgecolor="white")
    if (mean := known(result, "mean_bearing")) is not None:
        rose.axvline(np.radians(mean["estimate"]), color=styles.VERMILION)
    spread.plot(angles, tracks["distance"], "o", color=styles.BLUE, ms=3, alpha=0.5)
    for axes, title in ((rose, "Recaptures"), (spread, "Distance (km)")):
        axes.set(theta_zero_location="N", theta_direction=-1, axisbelow=True, rlabel_position=100, rmin=0)
        axes.set_xticks(np.radians(np.arange(0, 360, 45)), ["N", "NE", "E", "SE", "S", "SW", "W", "NW"])
        axes.yaxis.set_major_locator(MaxNLocator(3, integer=axes is rose, prune="lower"))
        axes.set_title(title, size=drawing.TEXT_SIZE, weight="bold", color=styles.INK)
        axes.tick_params(labelsize=drawing.TEXT_SIZE - 0.5, labelcolor=styles.INK)
        axes.grid(color=styles.FAINT)


def _draw_distance(figure: Figure, result: Result) -> None:
    tracks = result.tables["tracks"].dropna(subset=["distance", "days_at_liberty"])
    slope, intercept = (result.row(f"distance_{name}")["estimate"] for name in ("slope", "intercept"))
    axes, days = drawing.panel(figure, "Days at liberty", "Distance (km)"), tracks["days_at_liberty"]
    axes.plot(days, tracks["distance"], "o", color=styles.GREY, ms=3.5, alpha=0.5, clip_on=False)
    ends = np.array([days.min(), days.max()])
    axes.plot(ends, intercept + slope * ends, color=styles.BLUE)
    drawing.from_zero(axes)


def _draw_rates(figure: Figure, result: Result) -> None:
    rows = rows_by(result, "recapture_rate", "area")
    axes, places = drawing.named_rows(figure, list(rows["area"]), "Releases recaptured (%)"), range(len(rows))
    axes.barh(places, rows["estimate"], 0.6, color=styles.SKY)
    axes.hlines(places, rows["lower"], rows["upper"], color=styles.INK)


def tables(result: Result) -> Iterator[Table]:
    if has_rows(result, "regions"):
        note = "Shares are of the recaptures from each release region. They are not movement rates."
        yield Table("Recaptures from region to region", result.tables["regions"], "regions", note)
    yield Table("Estimates", result.estimates)
