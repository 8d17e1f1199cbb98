"""Stock size against fishing, each relative to its reference point: the Kobe and Majuro plots."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.kinds.population.structure import is_assessed
from sharkstock.report.page import Chart
from sharkstock.report.selection import final_draws, series
from sharkstock.report.wording import capitalised

MOST_DOTS = 1000
MAJURO_LIMIT = 0.2
_FISHING_AXIS = "Fishing mortality (F) ÷ F at MSY"


def charts(result: Result) -> Iterator[Chart]:
    if is_assessed(result) and len(_track(result)):
        yield Chart(
            "kobe",
            "Kobe plot: each year's fishing mortality and the spawning output at its start, relative to "
            "those at maximum sustainable yield (MSY), up to the last year of catches. Years with different "
            "mixes of fleets are compared by their effect on spawning output per recruit.",
            draw_kobe,
        )
    if is_assessed(result) and len(_track(result, "dynamic_depletion")):
        yield Chart(
            "majuro",
            "Majuro plot: fishing mortality relative to that at MSY, against spawning output as a share of what "
            f"it would have been that year without fishing. {MAJURO_LIMIT:.0%} is the plot's usual limit; a slow-"
            "breeding stock may need a higher one.",
            _majuro,
        )


def _track(result: Result, measure: str = "spawning_ratio") -> pd.DataFrame:
    stock, fishing = (
        series(result, quantity).set_index("year")["estimate"] for quantity in (measure, "f_ratio")
    )
    return pd.DataFrame({"stock": stock, "fishing": fishing}).replace(np.inf, np.nan).dropna()


def draw_kobe(figure: Figure, result: Result, measure: str = "spawning_ratio", **labels: str) -> None:
    """One stock's track, where the quantity `measure` is its size over that at MSY."""
    axes = kobe_panel(figure, **labels)
    kobe_quadrants(figure, axes, _draw_track(axes, result, measure))


def _majuro(figure: Figure, result: Result) -> None:
    axes = drawing.panel(figure, "Spawning output (% of that without fishing)", _FISHING_AXIS, height=3.4)
    _scale_fishing(figure, axes, _draw_track(axes, result, "dynamic_depletion")[1])
    right, top = max(1.04, 1.04 * _track(result, "dynamic_depletion")["stock"].max()), axes.get_ylim()[1]
    for label, corner, size, colour in (
        ("Below the limit", (0, 0), (MAJURO_LIMIT, top), (styles.VERMILION, 0.45)),
        ("Fishing above F at MSY", (MAJURO_LIMIT, 1), (right, top), (styles.ORANGE, 0.2)),
    ):
        axes.add_patch(Rectangle(corner, *size, color=colour, lw=0, label=label))
    axes.set_xlim(0, right)
    drawing.as_percent(axes.xaxis)


def _draw_track(axes: Axes, result: Result, measure: str) -> np.ndarray:
    """The years, and the last one's draws. Returns how far they reach."""
    track = _track(result, measure)
    first, last = track.index[[0, -1]]
    reach = np.maximum(1.08 * track.max().to_numpy(), 2)
    stock, fishing = (final_draws(result, result.row(name, year=last)) for name in (measure, "f_ratio"))
    if len(stock) and len(fishing) and len(cloud := _finite_pairs(stock, fishing)):
        reach = np.maximum(reach, 1.05 * np.quantile(cloud, 0.99, axis=0))
        label = f"Plausible values for {last}"
        axes.plot(*cloud[:MOST_DOTS].T, "o", color=styles.BLUE, alpha=0.35, ms=3, mew=0, label=label)
    axes.plot(track["stock"], track["fishing"], "o-", color=styles.INK, linewidth=0.8, markersize=2.5)
    for year, marker, face in ((first, "s", "white"), (last, "D", styles.YELLOW)):
        axes.plot(*track.loc[year], marker, mfc=face, mec=styles.INK, ms=8, clip_on=False, label=str(year))
    peak = track.iloc[track["fishing"].argmax()]
    crowded = any((np.abs(peak - track.loc[year]) < 0.08 * reach).all() for year in (first, last))
    if not crowded:
        drawing.annotate(axes, str(peak.name), peak["stock"], peak["fishing"])
    return reach


def kobe_panel(figure: Figure, stock: str = "spawning output", fishing: str = _FISHING_AXIS) -> Axes:
    return drawing.panel(figure, f"{capitalised(stock)} ÷ {stock} at MSY", fishing, height=4.0)


def kobe_quadrants(figure: Figure, axes: Axes, reach: np.ndarray) -> None:
    """Finish a Kobe plot that must show ratios of stock and fishing up to `reach`."""
    _scale_fishing(figure, axes, reach[1])
    axes.set_xlim(0, reach[0])
    _quadrants(axes)


def _scale_fishing(figure: Figure, axes: Axes, reach: float) -> None:
    if reach > 4:  # a few years of very heavy fishing would flatten all the others
        axes.set_yscale("function", functions=(lambda ratio: np.sqrt(np.abs(ratio)), np.square))
        ticks = [0, 0.25, 1, 2, 5, 10, 20, 50, 100, 200, 500]
        axes.set_yticks(ticks, [drawing.tick_text(tick) for tick in ticks])
        figure.texts[0].set_text(f"{figure.texts[0].get_text()}, square-root scale")
    axes.set_ylim(0, 1.08 * reach)
    axes.grid(False)


def _finite_pairs(stock: np.ndarray, fishing: np.ndarray) -> np.ndarray:
    pairs = np.column_stack([stock, fishing])
    return pairs[np.isfinite(pairs).all(axis=1)]


def _quadrants(axes: Axes) -> None:
    """Named as well as coloured, and without 'overfished', which each jurisdiction defines for itself."""
    right, top = axes.get_xlim()[1], axes.get_ylim()[1]
    colours = [[styles.YELLOW, styles.VERMILION], [styles.GREEN, styles.ORANGE]]
    for large in (0, 1):
        for heavy in (0, 1):
            size = (right - 1 if large else 1, top - 1 if heavy else 1)
            axes.add_patch(Rectangle((large, heavy), *size, color=colours[large][heavy], alpha=0.17, lw=0))
            axes.annotate(
                f"Stock {'high' if large else 'low'}, fishing {'high' if heavy else 'low'}",
                (right if large else 0, top if heavy else 1),
                (-5 if large else 5, -4),
                textcoords="offset points",
                ha="right" if large else "left",
                va="top",
                size=drawing.TEXT_SIZE - 1,
                color=styles.GREY,
            )
    drawing.level(axes, 1, styles.GREY, "-")
    axes.axvline(1, color=styles.GREY, linewidth=1)
