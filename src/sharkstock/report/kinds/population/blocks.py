"""Selectivity and retention that change between blocks of years."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart
from sharkstock.report.selection import groups, has_rows

AXIS_LABELS = {"length": "Length (cm)", "age": "Age (years)"}

#: Each distinct curve, indexed by length or age, under the years that have it.
Curves = dict[str, pd.Series]


def which_year(result: Result) -> str:
    """A sentence saying which year's curve is shown, if any fleet's changes over time."""
    if not has_rows(result, "selectivity_by_block"):
        return ""
    return f" Fleets that change over time are shown as in {result.tables['catch']['year'].max()}."


def charts(result: Result) -> Iterator[Chart]:
    for table, along in (("selectivity_by_block", "length"), ("selectivity_at_age_by_block", "age")):
        if has_rows(result, table) and (changing := dict(_changing(result.tables[table], along))):
            caption = f"The curves by {along} that change between blocks of years."
            yield Chart(table, caption, partial(_draw, changing=changing, label=AXIS_LABELS[along]))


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
    alike: dict[bytes, tuple[list[str], pd.Series]] = {}
    for (first, last), block in rows.groupby(["first_year", "last_year"]):
        years, _ = alike.setdefault(block[column].round(9).to_numpy(float).tobytes(), ([], block[column]))
        years.append(f"{first}–{last}" if first != last else str(first))
    return {", ".join(years): curve for years, curve in alike.values()}


def _draw(figure: Figure, result: Result, changing: dict[str, Curves], label: str) -> None:
    spans, key = sorted({span for curves in changing.values() for span in curves}), {}
    for axes, curves in drawing.panel_each(figure, changing, label, "Selectivity, or share kept"):
        for span, curve in curves.items():
            (key[span],) = axes.plot(curve, linewidth=1.6, **styles.line_style(spans.index(span)))
        axes.set_ylim(-0.03, 1.05 * np.nanmax([1, axes.dataLim.y1]))
    drawing.legend(figure, dict(sorted(key.items())))
