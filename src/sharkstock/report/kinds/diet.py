"""The page of a diet analysis."""

from collections.abc import Iterator
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart, Table
from sharkstock.report.selection import groupings, groups, has_rows, known, pooled, rows_by, rows_of
from sharkstock.report.wording import bracketed, listed, number, percent, with_interval

_INDICES = {
    "percent_occurrence": "Occurrence (%)",
    "percent_number": "Number (%)",
    "percent_weight": "Weight (%)",
    "percent_iri": "IRI (%)",
}
_MOST_DRAWN = 25
_STILL_RISING = 0.05  # new kinds of prey for each stomach


def _percent(value: float) -> str:
    return percent(value / 100)


def _by(result: Result) -> list[str]:
    return groupings(result, "prey", "category", "versus")


def _levels(result: Result) -> list[str]:
    return [name for name in ("category", "prey") if name in result.estimates]


def _indices(result: Result) -> list[str]:
    return [name for name in _INDICES if rows_by(result, name, "prey")["estimate"].notna().any()]


def _ranked(result: Result, level: str) -> pd.DataFrame:
    """All sharks' prey, in order of the fullest index that there is."""
    return rows_by(result, _indices(result)[-1], level).sort_values("estimate", ascending=False)


def _overlaps(result: Result) -> pd.DataFrame:
    rows = rows_by(result, "morisita", *_by(result), "versus")
    return rows.assign(
        group=rows[_by(result)].astype(str).agg(", ".join, axis=1),
        langton_class=result.tables["overlap"]["langton_class"].to_numpy(),
    )


def findings(result: Result) -> Iterator[str]:
    index = _INDICES[_indices(result)[-1]].removesuffix(" (%)").lower().replace("iri", "relative importance")
    for level in _levels(result):
        top = _ranked(result, level).iloc[0]
        yield f"By {index}, the main {level} is {top[level]}, at {with_interval(top, _percent)}."
    fed = f"{result.value('stomachs_with_food'):,.0f} stomachs held food"
    empty = known(result, "percent_empty")
    yield f"{fed}." if empty is None else f"{fed}; {with_interval(empty, _percent)} of all were empty."
    yield f"Shannon diversity is {with_interval(result.row('shannon'))}."
    if has_rows(result, "overlap"):
        pairs = _overlaps(result).sort_values("estimate")
        ends = {"": 0} if len(pairs) == 1 else {" most": -1, " least": 0}
        for word, at in ends.items():
            pair = pairs.iloc[at]
            yield (
                f"The diets of {pair['group']} and {pair['versus']} overlap{word}, by "
                f"{with_interval(pair, partial(number, digits=2))}: {pair['langton_class']} on Langton's scale."
            )
    slopes = rows_of(result, "accumulation_slope")
    rising = slopes[slopes["estimate"] > _STILL_RISING]
    if names := [name or "all sharks" for name, _ in groups(rising, *_by(result))]:
        yield f"More stomachs would reveal more prey for {listed(names)}: over one new kind in 20 stomachs."


def charts(result: Result) -> Iterator[Chart]:
    for level in _levels(result):
        many = len(_ranked(result, level)) > _MOST_DRAWN
        shown = f"The {_MOST_DRAWN} main prey" if many else f"Each {level}"
        caption = f"{shown} in all stomachs with food, with 95% intervals."
        yield Chart(f"{level}_composition", caption, partial(_composition, level=level))
    if has_rows(result, "overlap"):
        yield Chart("overlap", "Simplified Morisita overlap between diets, with Langton's classes.", _overlap)
    caption = (
        "Kinds of prey found as stomachs are added. A curve that has levelled off has found most of them."
    )
    yield Chart("accumulation", caption, _accumulation)


def tables(result: Result) -> Iterator[Table]:
    rows = result.estimates
    for level in _levels(result):
        chosen = {name: rows[(rows["quantity"] == name) & rows[level].notna()] for name in _indices(result)}
        labels = chosen["percent_occurrence"][[*_by(result), level]]
        cells = {_INDICES[name]: bracketed(each, "{:.1f}".format) for name, each in chosen.items()}
        yield Table(f"Diet by {level}", labels.assign(**cells), note="95% intervals are in brackets.")
    others = pooled(rows, _levels(result)).drop(columns=_levels(result))
    yield Table("Stomachs, diversity and overlap", others)


def _composition(figure: Figure, result: Result, level: str) -> None:
    names, indices = list(_ranked(result, level)[level][:_MOST_DRAWN]), _indices(result)
    left, places = min(0.35 + 0.075 * max(map(len, names)), 2.5), range(len(names))
    across, height = [_INDICES[name] for name in indices], 0.5 + 0.2 * len(names)
    made = drawing.panels(figure, [""] * len(indices), across, "", columns=4, height=height, left=left)
    for axes, index in zip(made, indices, strict=True):
        rows = rows_by(result, index, level).set_index(level).loc[names]
        axes.barh(places, rows["estimate"], color=styles.SKY)
        axes.hlines(places, rows["lower"], rows["upper"], color=styles.INK, linewidth=0.8)
        axes.set_yticks(places, names if axes is made[0] else [""] * len(names))
        axes.set_ylim(len(names) - 0.4, -0.6)


def _overlap(figure: Figure, result: Result) -> None:
    pairs = _overlaps(result)
    axes, across, down = drawing.matrix(figure, pairs["group"], pairs["versus"])
    fills = {"low": styles.FAINT, "medium": styles.SKY, "high": styles.BLUE}
    axes.bar(across, 0.92, 0.97, down - 0.46, color=[fills[name] for name in pairs["langton_class"]])
    for x, y, value, name in zip(across, down, pairs["estimate"], pairs["langton_class"], strict=True):
        ink = "white" if name == "high" else styles.INK
        text = f"{value:.2f} {name}" if across.max() < 7 else f"{value:.2f}"
        axes.text(x, y, text, ha="center", va="center", size=drawing.TEXT_SIZE, color=ink)


def _accumulation(figure: Figure, result: Result) -> None:
    axes = drawing.panel(figure, "Stomachs with food", "Kinds of prey")
    for position, (name, rows) in enumerate(groups(result.tables["accumulation"], *_by(result))):
        style = styles.line_style(position)
        axes.plot(rows["stomachs"], rows["prey_kinds"], label=name or "All sharks", **style)
    drawing.from_zero(axes)
