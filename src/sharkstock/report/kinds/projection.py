"""The page of a projection."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.doubts import is_doubted
from sharkstock.report.page import Chart, Role, Table
from sharkstock.report.selection import groups, known, rows_by, rows_of
from sharkstock.report.wording import (
    FEW_DRAWS,
    as_given,
    bracketed,
    chance,
    percent,
    rounded,
    rounded_down,
    with_interval,
)

_MOST_YEARS = 8
_MOST_LINES = 6  # with more strategies, each has a panel
_CHANCES = {
    "above_limit": "Above the limit",
    "above_target": "Above the target",
    "no_overfishing": "F at or below F at MSY",
}


def _yearly(result: Result, quantity: str) -> pd.DataFrame:
    return rows_by(result, quantity, "strategy", "year")


def _at_end(result: Result, quantity: str) -> pd.DataFrame:
    rows = _yearly(result, quantity)
    return rows[rows["year"] == rows["year"].max()].set_index("strategy")


def _has(result: Result, event: str) -> bool:
    """A model without an MSY lacks the events that rest on it."""
    return not rows_of(result, f"probability_{event}").empty


def _final_chances(result: Result) -> dict[str, pd.Series]:
    chances = {"below the limit": 1 - _at_end(result, "probability_above_limit")["estimate"]}
    if _has(result, "above_target"):
        chances["above the target"] = _at_end(result, "probability_above_target")["estimate"]
    return chances


def _draws(result: Result) -> float:
    """The number of draws behind each chance; infinite if nothing is uncertain."""
    counts = pd.Series() if result.draws is None else result.draws.filter(regex=r"^depletion\[").count()
    return counts.min() if len(counts) and counts.min() > 1 else np.inf


def _chosen(result: Result, quantity: str) -> str:
    return f"{as_given(100 * result.row(quantity)['estimate'], 4)}%"


def _catch_unit(result: Result) -> str:
    return "animals" if (result.estimates["unit"] == "animals").any() else "t"


def role(result: Result) -> Role:
    return Role.ADVICE


def findings(result: Result) -> Iterator[str]:
    doubted = is_doubted(result)
    if (largest := known(result, "largest_catch")) is not None:
        opening = "If the model is right, the" if doubted else "The"
        yield (
            f"{opening} largest constant catch with a risk of at most {_chosen(result, 'accepted_risk')} is "
            f"{rounded_down(largest['estimate'])} {_catch_unit(result)} a year, dead discards included."
        )
        yield from (note for note in result.notes if note.startswith("The largest catch's risk"))
    elif len(rows_of(result, "largest_catch")):
        yield "No constant catch meets the accepted risk, not even a catch of nothing."
    final = _at_end(result, "depletion")
    year = final["year"].iloc[0]
    if len(final) == 1:
        size = with_interval(final.iloc[0], percent, "of its unfished level")
        yield f"Under '{final.index[0]}' the stock starts {year} at {size}."
    if doubted:
        yield "No odds are quoted here. Those in its section below hold only if the model is right."
    for event, shares in () if doubted else _final_chances(result).items():
        yield f"The chance that the stock starts {year} {event} {_spread(shares, _draws(result))}."
    aim = "the stock at MSY" if known(result, "target") is None else _chosen(result, "target")
    has_target = _has(result, "above_target")
    target = f"the target is {aim}" if has_target else "there is no target, for want of an MSY"
    yield f"The limit is {_chosen(result, 'limit')} of the unfished stock, and {target}."
    if not (final["lower"] < final["upper"]).any():
        yield "The model has no uncertainty, so each chance is all or nothing and says little of the real risk."
    elif (draws := _draws(result)) < FEW_DRAWS:
        yield f"The risks and chances are rough, as they rest on only {draws} draws."


def _spread(shares: pd.Series, draws: float) -> str:
    low, high = chance(shares.min(), draws), chance(shares.max(), draws)
    if low == high:
        return f"is {low}" + " under every strategy" * (len(shares) > 1)
    return f"runs from {low} under '{shares.idxmin()}' to {high} under '{shares.idxmax()}'"


def _draw_series(figure: Figure, result: Result, quantity: str, label: str) -> None:
    table = _yearly(result, quantity)
    parts = dict(groups(table, "strategy"))
    points = {"limit": ":", "target": "--"} if quantity == "depletion" else {}
    levels = {name: row["estimate"] for name in points if (row := known(result, name)) is not None}
    top = 1.06 * np.nanmax([*table[["estimate", "upper"]].max(), *levels.values()])
    for axes, rows in drawing.panel_each(figure, parts, "Year", label):
        drawing.band(axes, rows)
        for name, value in levels.items():
            drawing.level(axes, value, dashes=points[name], label=name.capitalize())
        axes.set_ylim(0, top or 1)
        if quantity == "depletion":
            drawing.as_percent(axes.yaxis)


def _draw_chances(figure: Figure, result: Result) -> None:
    chances = {
        title: dict(groups(_yearly(result, f"probability_{event}"), "strategy"))
        for event, title in _CHANCES.items()
        if _has(result, event)
    }
    if len(strategies := next(iter(chances.values()))) > _MOST_LINES:
        chances = {name: {title: each[name] for title, each in chances.items()} for name in strategies}
    for axes, lines in drawing.panel_each(figure, chances, "Year", "Probability"):
        for place, (name, rows) in enumerate(lines.items()):
            drawing.band(axes, rows, label=name, **styles.line_style(place))
        axes.set_ylim(-0.03, 1.03)
        drawing.as_percent(axes.yaxis)


def charts(result: Result) -> Iterator[Chart]:
    unit = _catch_unit(result)
    for quantity, label, what in (
        ("depletion", "Stock (% of unfished)", "The stock at the start of each year"),
        ("catch", f"Dead catch ({unit})", f"The {'weight' if unit == 't' else 'number'} killed each year"),
    ):
        caption = f"{what} under each strategy: medians and 95% intervals."
        yield Chart(quantity, caption, partial(_draw_series, quantity=quantity, label=label))
    yield Chart("probabilities", "The chance of meeting each reference point, by strategy.", _draw_chances)


def tables(result: Result) -> Iterator[Table]:
    table = _strategies(result)
    if is_doubted(result):
        note = "Medians and 95% intervals, if the model is right."
        yield replace(table, rows=table.rows.iloc[:, :3], note=note)
        table = replace(table, title="Chances, if the model is right", summarises=False)
    yield table
    if (matrix := result.tables.get("kobe_matrix")) is None:
        return
    years = matrix["year"].unique()
    shown = matrix[matrix["year"].isin(years[:: -math.ceil(len(years) / _MOST_YEARS)])]
    cells = [
        {"Strategy": name}
        | dict(zip(rows["year"].map(str), _cells(rows["probability_green"], result), strict=True))
        for name, rows in groups(shown, "strategy")
    ]
    note = "The chance that the stock is at or above its size at MSY while F is at or below F at MSY."
    yield Table("Kobe strategy matrix", pd.DataFrame(cells), "kobe_matrix", note)


def _cells(shares: pd.Series, result: Result) -> list[str]:
    draws = _draws(result)
    return [chance(share, draws).replace("less than ", "<").replace("more than ", ">") for share in shares]


def _strategies(result: Result) -> Table:
    final = _at_end(result, "depletion")
    year = final["year"].iloc[0]

    def each(quantity: str) -> pd.DataFrame:
        return rows_by(result, quantity, "strategy").set_index("strategy").loc[final.index]

    catches = [
        bracketed(rows, rounded_down if name == "largest catch" else rounded)[0]
        for name, rows in groups(each("mean_catch").reset_index(), "strategy")
    ]
    shown = {
        "Strategy": list(final.index),
        f"Mean catch ({_catch_unit(result)} a year)": catches,
        f"Stock in {year}, of unfished": bracketed(final, percent),
    }
    for event, shares in _final_chances(result).items():
        shown[f"Chance {event}"] = _cells(shares[final.index], result)
    for unit, form in (("years", "{:.0f}"), ("generations", "{:.1f}")):
        if len(rows_of(result, f"rebuilding_{unit}")):
            times = each(f"rebuilding_{unit}")["estimate"]
            shown[f"{unit.capitalize()} to target"] = [
                "not reached" if pd.isna(time) else form.format(time) for time in times
            ]
    note = f"Medians and 95% intervals. The stock and the chances are for the start of {year}."
    if _has(result, "above_target"):
        note += " The target is reached when the chance of being above it stays at 50% or more."
    return Table("Strategies", pd.DataFrame(shown), note=note, summarises=True)
