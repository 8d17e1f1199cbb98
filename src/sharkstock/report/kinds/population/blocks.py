"""Selectivity and retention that change between blocks of years."""

import textwrap
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart
from sharkstock.report.paging import paged
from sharkstock.report.selection import groups, has_rows

AXIS_LABELS = {"length": "Length (cm)", "age": "Age (years)"}

MOST_KEYED = 6  # with more spans of years in a figure, each panel has a key of its own
MOST_IN_PANEL = 4  # and with more in a panel, colour stands for the year

#: Each distinct curve, indexed by length or age, under the years that have it.
Curves = dict[str, pd.Series]


def which_year(result: Result) -> str:
    """A sentence saying which year's curve is shown, if any fleet's changes over time."""
    if not has_rows(result, "selectivity_by_block"):
        return ""
    return f" Fleets that change over time are shown as in {result.tables['catch']['year'].max()}."


def charts(result: Result) -> Iterator[Chart]:
    for table, along in (("selectivity_by_block", "length"), ("selectivity_at_age_by_block", "age")):
        if has_rows(result, table):
            changing = list(_changing(result.tables[table], along))
            caption = f"The curves by {along} that change over time."
            if not _shares_a_key(changing) and any(len(curves) > MOST_IN_PANEL for _, curves in changing):
                caption += " Where there are many, they run from dark to light through the years."
            yield from paged(table, caption, partial(_draw, label=AXIS_LABELS[along]), changing, 10)


def _changing(table: pd.DataFrame, along: str) -> Iterator[tuple[str, Curves]]:
    """The title and curves of each panel. The sexes are apart only where they differ."""
    for name, rows in groups(table, "fleet", "species"):
        for column, title in (("selectivity", name), ("retention", f"{name}, share kept")):
            if column not in rows:
                continue
            alike = (rows.round({column: 9}).groupby(["first_year", along])[column].nunique() <= 1).all()
            sexes = list(groups(rows, "sex"))
            for sex, part in sexes[:1] if alike else sexes:
                if len(curves := _distinct(part.set_index(along), column)) > 1:
                    yield title if alike else f"{title}, {sex}", curves


def _distinct(rows: pd.DataFrame, column: str) -> Curves:
    alike: dict[bytes, tuple[list[list[int]], pd.Series]] = {}
    for _year, block in rows.groupby("first_year"):
        first, last = (int(block[end].iloc[0]) for end in ("first_year", "last_year"))
        spans, _ = alike.setdefault(block[column].round(9).to_numpy(float).tobytes(), ([], block[column]))
        if spans and spans[-1][1] + 1 == first:
            spans[-1][1] = last
        else:
            spans.append([first, last])
    return {", ".join(_span_text(*span) for span in spans): curve for spans, curve in alike.values()}


def _span_text(first: int, last: int) -> str:
    return f"{first}–{last}" if first != last else str(first)


def _spans(changing: list[tuple[str, Curves]]) -> list[str]:
    return sorted({span for _, curves in changing for span in curves})


def _shares_a_key(changing: list[tuple[str, Curves]]) -> bool:
    return len(_spans(changing)) <= MOST_KEYED


def _draw(figure: Figure, result: Result, changing: list[tuple[str, Curves]], label: str) -> None:
    spans, shared, key = _spans(changing), _shares_a_key(changing), {}
    layout = {} if shared else {"columns": 2, "height": 1.7}
    for axes, curves in drawing.panel_each(figure, changing, label, "Selectivity, or share kept", **layout):
        if shared:
            for span, curve in curves.items():
                (key[span],) = axes.plot(curve, linewidth=1.6, **styles.line_style(spans.index(span)))
        else:
            _with_own_key(axes, curves)
        top = np.nanmax([1, axes.dataLim.y1])
        axes.set_ylim(-0.03, (1.05 if shared else 1.35) * top)
        axes.set_yticks([tick for tick in axes.get_yticks() if tick <= 1.05 * top])
    drawing.legend(figure, dict(sorted(key.items())))


def _with_own_key(axes: Axes, curves: Curves) -> None:
    """Of many curves, the key names the first, the last and two between."""
    count, lines = len(curves), []
    for place, curve in enumerate(curves.values()):
        shade = {"color": colormaps["viridis"](0.92 * place / (count - 1)), "linewidth": 0.9}
        lines += axes.plot(curve, **shade if count > MOST_IN_PANEL else styles.line_style(place))
    named = np.unique(np.linspace(0, count - 1, MOST_IN_PANEL).round().astype(int))
    spans = [textwrap.shorten(span, 23, placeholder=" …") for span in curves]
    layout: dict[str, Any] = {"ncols": 2, "borderpad": 0, "labelspacing": 0.2, "columnspacing": 1}
    handles, labels = [lines[at] for at in named], [spans[at] for at in named]
    axes.legend(handles, labels, loc="upper left", frameon=False, fontsize=drawing.TEXT_SIZE - 1.5, **layout)
