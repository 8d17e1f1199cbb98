"""The page of indirect estimates of natural mortality."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.demography.estimators import ESTIMATORS
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart, Table
from sharkstock.report.selection import groups
from sharkstock.report.wording import bracketed, percent, rounded, with_interval

_COMBINED = "Methods combined"
_AXIS = "Natural mortality (per year)"


def _rows(result: Result, *, by_age: bool) -> pd.DataFrame:
    rows = result.estimates.reindex(columns=["method", "age", "estimate", "lower", "upper"])
    rows["source"] = [ESTIMATORS[name].source if name in ESTIMATORS else _COMBINED for name in rows["method"]]
    return rows[rows["age"].notna() == by_age]


def _course(rows: pd.DataFrame) -> str:
    first, last = (with_interval(rows.iloc[at], unit="a year") for at in (0, -1))
    return f"{first} at age {rows['age'].iloc[0]:.0f} and {last} at age {rows['age'].iloc[-1]:.0f}"


def findings(result: Result) -> Iterator[str]:
    constant, varying = _rows(result, by_age=False), dict(groups(_rows(result, by_age=True), "source"))
    for _, row in constant[constant["source"] == _COMBINED].iterrows():
        yield (
            f"With the methods combined, natural mortality is {with_interval(row, unit='a year')}: without "
            f"fishing, {percent(np.exp(-row['estimate']))} of sharks survive each year."
        )
    if _COMBINED in varying:
        yield f"With the methods combined, natural mortality is {_course(varying.pop(_COMBINED))}."
    ranked = constant[constant["source"] != _COMBINED].sort_values("estimate")
    if len(ranked) == 1:
        yield f"{ranked['source'].iloc[0]} gives {with_interval(ranked.iloc[0], unit='a year')} at all ages."
    elif len(ranked):
        low, high = ranked.iloc[0], ranked.iloc[-1]
        yield (
            f"The {len(ranked)} methods that give one rate for all ages range from {rounded(low['estimate'])} a "
            f"year ({low['method']}) to {rounded(high['estimate'])} ({high['method']})."
        )
    for source, rows in varying.items():
        yield f"{source} gives {_course(rows)}."


def charts(result: Result) -> Iterator[Chart]:
    intervals = ", with 95% intervals" * bool(result.estimates["lower"].notna().any())
    if len(_rows(result, by_age=False)):
        yield Chart("methods", f"The methods that give one rate for all ages{intervals}.", _draw_methods)
    if len(_rows(result, by_age=True)):
        yield Chart("at_age", f"The methods that vary with age{intervals}.", _draw_ages)


def _draw_methods(figure: Figure, result: Result) -> None:
    rows = _rows(result, by_age=False).sort_values("estimate")
    axes = drawing.named_rows(figure, list(rows["source"]), _AXIS)
    colours = [styles.VERMILION if source == _COMBINED else styles.BLUE for source in rows["source"]]
    places = range(len(rows))
    axes.hlines(places, rows["lower"], rows["upper"], colors=colours)
    axes.scatter(rows["estimate"], places, c=colours)
    axes.set_xlim(0, 1.08 * rows[["estimate", "upper"]].max().max())


def _draw_ages(figure: Figure, result: Result) -> None:
    axes = drawing.panel(figure, "Age (years)", _AXIS)
    for position, (source, rows) in enumerate(groups(_rows(result, by_age=True), "source")):
        style = {"color": styles.INK} if source == _COMBINED else styles.line_style(position)
        drawing.band(axes, rows, "age", label=source, **style)
    drawing.from_zero(axes)


def tables(result: Result) -> Iterator[Table]:
    constant, varying = _rows(result, by_age=False), _rows(result, by_age=True)
    if len(constant):
        shown = constant[["source", "method"]].assign(rate=bracketed(constant))
        yield Table(_AXIS, shown)
    if len(varying):
        columns = {
            source: pd.Series(bracketed(rows), rows["age"].to_numpy(int))
            for source, rows in groups(varying, "source")
        }
        shown = pd.DataFrame(columns).rename_axis("age").reset_index()
        yield Table("Natural mortality at age (per year)", shown, limit=60)
