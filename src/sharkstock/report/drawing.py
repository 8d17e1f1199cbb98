"""Drawing helpers that every kind shares.

Margins are fixed in inches, because Matplotlib's layout engines draw every figure twice.
"""

import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import Collection
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator

from sharkstock.core.results import label_text
from sharkstock.report.styles import BLUE, FAINT, GREY, INK, REST_FILL, fill_style
from sharkstock.report.ticks import RoundTicks

WIDTH = 8.0  # inches
TEXT_SIZE = 9
_KEYED = Line2D | Patch | Collection | BarContainer
_UNLABELLED = re.compile(r"|_nolegend_|_(child|container)\d+")  # what Matplotlib calls a thing given no label
T = TypeVar("T")


def panel(figure: Figure, x: str, y: str, *, height: float = 2.9, left: float = 0.85) -> Axes:
    """One pair of axes, labelled `x` and `y`, across the figure."""
    return panels(figure, [""], x, y, height=height, left=left)[0]


def panels(
    figure: Figure,
    titles: Sequence[str],
    x: str | Sequence[str],
    y: str | Sequence[str],
    *,
    columns: int = 3,
    height: float | None = None,
    left: float = 0.85,
) -> list[Axes]:
    """A grid with a panel for each title. Give one axis label for all, or one for each.

    `height` is that of a panel and `left` the room for the first column's labels, both in inches.
    """
    count = len(titles)
    lines = math.ceil(count / columns)
    columns = math.ceil(count / lines)
    height = height or (2.6 if count == 1 else 2.0 if lines == 1 else 1.5)
    across = 0.65 if isinstance(y, str) else 0.85
    width = (WIDTH - left - 0.2 - across * (columns - 1)) / columns
    wrapped = [
        [line for part in title.splitlines() for line in _wrapped(part, width + 0.15)] for title in titles
    ]
    above = [0.12 + 0.16 * max(map(len, wrapped[at : at + columns])) for at in range(0, count, columns)]
    below = 0.27 if isinstance(x, str) else 0.5
    whole = sum(above) + lines * (height + below) + 0.55 - below
    figure.set_size_inches(WIDTH, whole)
    made = []
    for position, title in enumerate(wrapped):
        line, column = divmod(position, columns)
        bottom = whole - sum(above[: line + 1]) - (line + 1) * height - line * below
        start = left + column * (width + across)
        axes = figure.add_axes((start / WIDTH, bottom / whole, width / WIDTH, height / whole))
        x_label = x if isinstance(x, str) else x[position]
        _style(axes, width, height, years=x_label == "Year")
        axes.set_title("\n".join(title), loc="left", y=1, size=TEXT_SIZE, weight="bold", color=INK, pad=5)
        if not isinstance(x, str) or position + columns >= count:
            axes.set_xlabel(x_label, size=TEXT_SIZE, color=INK)
        # A label with no set place, even an empty one, has every tick measured again.
        axes.xaxis.set_label_coords(0.5, -0.29 / height)
        if isinstance(y, str):
            axes.yaxis.set_label_coords(0, 0.5)
        else:
            axes.set_ylabel(y[position], size=TEXT_SIZE, color=INK)
        made.append(axes)
    if isinstance(y, str):
        place: dict[str, Any] = {"rotation": 90, "ha": "center", "va": "center"}
        middle = (0.55 + whole - above[0]) / 2
        figure.text(0.16, middle, y, size=TEXT_SIZE, color=INK, transform=figure.dpi_scale_trans, **place)
    return made


def _wrapped(title: str, inches: float) -> list[str]:
    """A title's lines. A fleet's name breaks after an underscore or a hyphen, and elsewhere only if it must."""

    def fits(text: str) -> bool:
        return sum(0.096 if letter.isupper() else 0.079 for letter in text.rstrip()) <= inches

    lines: list[str] = []
    for word in re.findall(r"\S+\s*", title):
        for piece in [word] if fits(word) else re.findall(r"[^_-]+[_-]*|[_-]+", word):
            for bit in [piece] if fits(piece) else piece:
                if lines and fits(lines[-1] + bit):
                    lines[-1] += bit
                else:
                    lines.append(bit)
    return [line.strip() for line in lines]


def panel_each(
    figure: Figure,
    parts: Mapping[str, T] | Iterable[tuple[str, T]],
    x: str,
    y: str | Sequence[str],
    **layout: Any,
) -> Iterator[tuple[Axes, T]]:
    """A panel for each titled part, with that part. `layout` is as for `panels`."""
    titles, items = zip(*(parts.items() if isinstance(parts, Mapping) else parts), strict=True)
    return zip(panels(figure, titles, x, y, **layout), items, strict=True)


def named_rows(figure: Figure, names: Sequence[object], x: str, *, each: float = 0.24) -> Axes:
    """Axes with a row for each name, `each` inches high. Row 0 is at the top."""
    labels = [_shortened(label_text(name)) for name in names]
    left = 0.4 + 0.068 * max(map(len, labels))
    axes = panel(figure, x, "", height=0.4 + each * len(labels), left=left)
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    return axes


def _shortened(name: str) -> str:
    """A long name without its middle, as such names often differ only at the end."""
    return name if len(name) <= 55 else f"{name[:27]}…{name[-27:]}"


def matrix(figure: Figure, across: pd.Series, down: pd.Series) -> tuple[Axes, Any, Any]:
    """Axes with a column and a row for each label, and the column and row of each item."""
    (x, columns), (y, rows) = (pd.factorize(labels.map(label_text)) for labels in (across, down))
    left = min(0.35 + 0.075 * max(map(len, rows)), 3)
    axes = panel(figure, "", "", height=0.2 + 0.27 * len(rows), left=left)
    longest = 0.072 * max(map(len, columns))
    upright = longest > (WIDTH - left - 0.2) / len(columns)
    axes.xaxis.tick_top()
    axes.set_xticks(range(len(columns)), columns, rotation=90 if upright else 0)
    axes.set_yticks(range(len(rows)), rows)
    axes.set(xlim=(-0.5, len(columns) - 0.5), ylim=(len(rows) - 0.5, -0.5))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.grid(False)
    grow(figure, 0.1 + (longest if upright else 0.15))
    return axes, x, y


def _style(axes: Axes, width: float, height: float, *, years: bool) -> None:
    axes.set_facecolor("white")
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(labelsize=TEXT_SIZE - 0.5, color=GREY, labelcolor=INK, length=3)
    axes.grid(axis="y", color=FAINT, linewidth=0.7)
    axes.set_axisbelow(True)
    across = 3 if width < 1.5 else round(2.5 + width * 1.4)
    axes.xaxis.set_major_locator(RoundTicks(across, integer=years))
    axes.yaxis.set_major_locator(RoundTicks(round(2.5 + height * 1.6)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda at, _: f"{at:.0f}" if years else tick_text(at)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda at, _: tick_text(at)))


def tick_text(value: float) -> str:
    for size, suffix in ((1e9, "bn"), (1e6, "M")):
        if abs(value) >= size:
            return tick_text(value / size) + suffix
    return f"{value + 0.0:,.8g}".replace("-", "−")


def band(axes: Axes, rows: pd.DataFrame, x: str = "year", **style: Any) -> None:
    """Estimates as a line, with their intervals shaded."""
    style = {"color": BLUE, "linewidth": 1.7, "marker": "o" if len(rows) == 1 else "", **style}
    along, estimate, lower, upper = rows[[x, "estimate", "lower", "upper"]].astype(float).to_numpy().T
    axes.fill_between(along, lower, upper, color=style["color"], alpha=0.2, linewidth=0)
    axes.plot(along, estimate, **style)


def whiskers(axes: Axes, x: Any, y: Any, low: Any, high: Any, colour: str = INK, label: str = "") -> None:
    """Points with their intervals. Crowded points are smaller."""
    points_each = 72 * WIDTH * axes.get_position().width / max(len(x), 1)
    axes.vlines(x, low, high, color=colour, linewidth=0.8, alpha=0.6)
    axes.plot(x, y, "o", color=colour, markersize=np.clip(points_each, 1.8, 3.2), label=label)


def stack(axes: Axes, amounts: pd.DataFrame, rest: str | None = None) -> None:
    """Each column, under its name, on top of those before it, by the years of the index. The `rest` is grey."""
    years = np.arange(amounts.index.min(), amounts.index.max() + 1)
    edges = np.append(years, years[-1] + 1) - 0.5
    below = np.zeros(len(edges))
    for position, (name, column) in enumerate(amounts.reindex(years).fillna(0).items()):
        above = below + np.append(column.to_numpy(float), 0)
        style = REST_FILL if name == rest else fill_style(position)
        axes.fill_between(edges, below, above, step="post", label=label_text(name), **style)
        below = above
    axes.set_xlim(edges[0], edges[-1])


def level(axes: Axes, value: float, colour: str = INK, dashes: str = "--", label: str = "") -> None:
    """A horizontal reference line."""
    axes.axhline(value, color=colour, linestyle=dashes, linewidth=1, label=label)


def annotate(axes: Axes, text: str, x: float, y: float, colour: str = INK) -> None:
    """A label just to the right of a point."""
    axes.annotate(text, (x, y), (5, 0), textcoords="offset points", va="center", size=TEXT_SIZE, color=colour)


def label_ends(axes: Axes, x: float, ends: Mapping[str, float]) -> None:
    """Short labels beside the ends of lines, moved apart, once the vertical axis is set."""
    (left, _), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    inches = axes.bbox.height / axes.figure.dpi
    gap, heights = 0.13 / inches * (top - bottom), [top]
    order = sorted(ends, key=ends.__getitem__, reverse=True)
    for place, label in enumerate(order):
        floor = bottom + (len(order) - place - 0.5) * gap  # room for those below
        heights.append(max(min(ends[label], heights[-1] - gap * bool(place)), floor))
    beside = x + 0.03 * (x - left)
    for label, height in zip(order, heights[1:], strict=True):
        axes.plot([x, beside], [ends[label], height], color=GREY, linewidth=0.4)
        axes.text(beside, height, f" {label}", va="center", size=TEXT_SIZE - 1, color=INK)


def as_percent(*which: Axis) -> None:
    for axis in which:
        axis.set_major_formatter(FuncFormatter(lambda share, _: tick_text(100 * share) + "%"))


def span_years(axes: Axes, years: pd.Series) -> None:
    """Leave room beside the first and last years, even if they are the same."""
    room = max(0.7, 0.05 * (years.max() - years.min()))
    axes.set_xlim(years.min() - room, years.max() + room)


def log_scale(axes: Axes) -> None:
    """Make the vertical axis logarithmic, with round ticks, once everything is drawn."""
    linear_ticks = axes.yaxis.get_major_locator()
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    steps = (1,) if high > 150 * low else (1, 2, 5)
    axes.yaxis.set_major_locator(LogLocator(subs=steps, numticks=9) if high > 6 * low else linear_ticks)
    axes.minorticks_off()


def from_zero(axes: Axes) -> None:
    """Start the vertical axis at zero, once everything is drawn."""
    top = axes.dataLim.y1
    axes.set_ylim(0, 1.06 * top if 0 < top < math.inf else 1)


def labelled(figure: Figure) -> dict[str, Any]:
    """What was drawn with a `label`, once for each. Matplotlib's own list drops a user's label such as _old."""
    drawn = [each for axes in figure.axes for each in (*axes.get_children(), *axes.containers)]
    key = {str(each.get_label()): each for each in drawn if isinstance(each, _KEYED)}
    return {label: each for label, each in key.items() if not _UNLABELLED.fullmatch(label)}


def legend(figure: Figure, entries: Mapping[str, Any]) -> None:
    """A key above the panels, in place of that of everything `labelled`. Call it last."""
    if not entries:
        return
    labels = [textwrap.fill(label, 90) for label in entries]
    key = figure.legend(
        list(entries.values()),
        [""] * len(labels),  # Matplotlib may hide a label that starts with an underscore
        loc="lower left",
        bbox_to_anchor=(0.7, figure.get_figheight() - 0.08),
        bbox_transform=figure.dpi_scale_trans,
        ncols=_legend_columns(labels),
        frameon=False,
        fontsize=TEXT_SIZE,
        labelcolor=INK,
        borderaxespad=0,
        columnspacing=1.4,
        handleheight=1.1,
        handlelength=2.8,  # enough to show a pattern of dashes
    )
    for text, label in zip(key.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False, usetex=False)
    grow(figure, key.get_window_extent().height / figure.dpi)


def _legend_columns(labels: Sequence[str]) -> int:
    """The most columns that fit. Matplotlib fills them from top to bottom, as `array_split` does."""
    inches = np.array([0.63 + 0.07 * len(label) for label in labels])
    for lines in range(1, len(labels)):
        columns = math.ceil(len(labels) / lines)
        if sum(column.max() for column in np.array_split(inches, columns)) < WIDTH - 0.7:
            return columns
    return 1


def grow(figure: Figure, inches: float) -> None:
    """Add room at the top, leaving the panels where they are."""
    before = figure.get_figheight()
    figure.set_figheight(before + inches)
    scale = before / (before + inches)
    for axes in figure.axes:
        left, bottom, width, height = axes.get_position(original=True).bounds
        axes.set_position((left, bottom * scale, width, height * scale))
