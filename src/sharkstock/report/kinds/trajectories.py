"""The page of a set of projections."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result, label_text
from sharkstock.report import drawing, styles
from sharkstock.report.doubts import is_doubted
from sharkstock.report.page import Chart, Role, Table
from sharkstock.report.selection import groups, has_rows, known, rows_of
from sharkstock.report.wording import (
    bracketed,
    capitalised,
    chance,
    first_shown,
    heading,
    listed,
    percent,
    rounded,
    with_interval,
)

_NAMES = {
    "life_history": "life history {}",
    "scenario": "catch {}",
    "post_capture_mortality": "post-capture mortality {}",
    "unfished_females": "{} unfished females",
    "present_females": "{} females at the end",
    "effective_size": "effective size {}",
}
_OUTCOMES = {
    "extinct": "extinct",
    "negligible_decline": "within 10% of the unfished size",
    "declined": "down by over 10%",
    "no_increase": "down by over 10% with no increase since release began",
    "increase_under_10": "down by over 10% but up by under 10% since release began",
    "increase_10_to_20": "down by over 10% but up by 10–20% since release began",
    "increase_over_20": "down by over 10% but up by over 20% since release began",
}
_MOST_PANELS = 24


def _labels(result: Result) -> list[str]:
    return [name for name in _NAMES if name in result.tables["outcomes"]]


def _varying(result: Result) -> list[str]:
    return [name for name in _labels(result) if result.tables["outcomes"][name].nunique() > 1]


def _text(name: str, label: object) -> str:
    if name in ("life_history", "scenario"):
        return label_text(label)
    value = float(str(label))
    return percent(value) if name == "post_capture_mortality" else f"{value:,.0f}"


def _describe(row: pd.Series, names: list[str]) -> str:
    return ", ".join(_NAMES[name].format(_text(name, row[name])) for name in names)


def _rows(result: Result, quantity: str) -> pd.DataFrame:
    """A row for each scenario, in the order of the outcomes table."""
    return rows_of(result, quantity).reset_index(drop=True)


def role(result: Result) -> Role:
    return Role.STATUS


def findings(result: Result) -> Iterator[str]:
    outcomes, depletion = result.tables["outcomes"], _rows(result, "depletion")
    year = result.tables["trajectories"]["year"].max()
    if len(outcomes) == 1:
        row = depletion.iloc[0]
        yield f"In {year} females are at {with_interval(row, percent)} of their unfished number."
        for quantity, words in (("females", "Females in {}"), ("initial_females", "Unfished females")):
            yield f"{words.format(year)}: {with_interval(_rows(result, quantity).iloc[0])}."
    else:
        low, high = map(percent, depletion["estimate"].agg(["min", "max"]))
        yield f"In {year} females are at a median {low} to {high} of their unfished number, by scenario."
        for word, at in (("worst", depletion["estimate"].idxmin()), ("best", depletion["estimate"].idxmax())):
            row = depletion.iloc[int(at)]
            yield (
                f"In the {word} of the {len(outcomes)} scenarios, females in {year} are at "
                f"{with_interval(row, percent)} of their unfished number ({_describe(row, _varying(result))})."
            )
        counts = outcomes["outcome"].value_counts()
        classes = [f"{words} in {counts[name]}" for name, words in _OUTCOMES.items() if name in counts]
        yield f"By scenario, the median trajectory ends {'; '.join(classes)}. These counts are not probabilities."
    extinction = _rows(result, "probability_of_extinction")["estimate"]
    if len(outcomes) == 1 and extinction.any():
        odds = f"The probability of extinction is {chance(extinction.iloc[0])}."
        yield "In some draws the stock dies out." if is_doubted(result) else odds
    if (large := known(result, "large_length")) is not None:
        ends = dict.fromkeys(map(percent, outcomes["large_depletion"].agg(["min", "max"])))
        yield f"Females over {large['estimate']:g} cm end at a median {' to '.join(ends)} of their unfished number."
    if has_rows(result, "sensitivity"):
        spans = _sensitivity(result).agg(np.ptp, axis=1).nlargest(2)
        if names := [heading(str(name)).lower() for name in spans.index[spans > 0]]:
            yield f"Over the ranges tried, the final number is most sensitive to {listed(names)}."


def _sensitivity_size(result: Result) -> float:
    sizes = np.unique(result.tables["sensitivity"]["unfished_females"])
    return float(sizes[(len(sizes) - 1) // 2])


def _sensitivity(result: Result) -> pd.DataFrame:
    rows = result.tables["sensitivity"]
    rows = rows[rows["unfished_females"] == _sensitivity_size(result)]
    return rows.pivot(index="input", columns="level", values="depletion")


def charts(result: Result) -> Iterator[Chart]:
    rows = result.tables["trajectories"]
    shaded = " Lines are medians, and shading holds 95% of trajectories." * bool(rows["lower"].count())
    classes = {"females": "Females of all ages"}
    if (large := known(result, "large_length")) is not None:
        classes["large_females"] = f"Females over {large['estimate']:g} cm"
    # A grid too large for one figure has one for each post-capture mortality.
    split = ["post_capture_mortality"] if len(result.tables["outcomes"]) > 12 else []
    split = [name for name in split if name in _varying(result)]
    across = [name for name in _varying(result) if name not in ("life_history", *split)]
    for quantity, words in classes.items():
        for at, (_, part) in enumerate(groups(rows[rows["quantity"] == quantity], *split), start=1):
            which = f", with {_describe(part.iloc[0], split)}" if split else ""
            cut = first_shown(len(list(groups(part, *across))), _MOST_PANELS)
            draw = partial(_draw_numbers, rows=part, across=across, y=words)
            yield Chart(quantity + f"_{at}" * (at > 1), f"{words}{which}.{shaded}{cut}", draw)
    caption = "Sharks caught, of both sexes, with 95% of the draws of an uncertain history."
    yield Chart("catches", caption, _draw_catches)
    if has_rows(result, "selectivity"):
        yield Chart("selectivity", "Median selectivity, from the lengths of the catch.", _draw_selectivity)
    if has_rows(result, "sensitivity"):
        caption = (
            f"The final size of {rounded(_sensitivity_size(result))} unfished females with one input at its "
            "minimum or maximum. The dashed line has every input at its average."
        )
        yield Chart("sensitivity", caption, _draw_sensitivity)


def _draw_numbers(figure: Figure, result: Result, rows: pd.DataFrame, across: list[str], y: str) -> None:
    parts = [part for _, part in groups(rows, *across)][:_MOST_PANELS]
    titled = [(capitalised(_describe(part.iloc[0], across)), part) for part in parts]
    sizes = rows[across[-1]].nunique() if across else 1
    columns = sizes if 2 <= sizes <= 5 else 3
    for axes, part in drawing.panel_each(figure, titled, "Year", y, columns=columns):
        for at, (name, own) in enumerate(groups(part, "life_history")):
            drawing.band(axes, own, label=name, **styles.line_style(at))
        drawing.from_zero(axes)
        if (release := known(result, "release_year")) is not None:
            axes.axvline(release["estimate"], color=styles.GREY, ls=":", lw=1, label="Release begins")


def _draw_catches(figure: Figure, result: Result) -> None:
    parts = list(groups(result.tables["catches"], "scenario"))[:_MOST_PANELS]
    for axes, rows in drawing.panel_each(figure, parts, "Year", "Catch (sharks)"):
        drawing.band(axes, rows)
        axes.set_ylim(0, 1.06 * max(result.tables["catches"]["upper"].max(), 1))


def _draw_selectivity(figure: Figure, result: Result) -> None:
    axes = drawing.panel(figure, "Age (years)", "Selectivity")
    for at, (name, rows) in enumerate(groups(result.tables["selectivity"], "life_history")):
        rows = rows[rows["selectivity"] > 0]
        axes.plot(rows["age"], rows["selectivity"], label=name, **styles.line_style(at))
    drawing.from_zero(axes)


def _draw_sensitivity(figure: Figure, result: Result) -> None:
    rows = _sensitivity(result)
    rows = rows.loc[rows.agg(np.ptp, axis=1).sort_values(ascending=False).index]
    axes = drawing.named_rows(figure, [*map(heading, rows.index)], "Final females (% of unfished)")
    places = np.arange(len(rows))
    axes.hlines(places, rows["minimum"], rows["maximum"], color=styles.GREY, linewidth=1)
    axes.axvline(rows["average"].iloc[0], color=styles.INK, linestyle="--", linewidth=1)
    for at, level in enumerate(("minimum", "maximum")):
        axes.plot(rows[level], places, label=f"Input at its {level}", **styles.point_style(at))
    drawing.as_percent(axes.xaxis)


def tables(result: Result) -> Iterator[Table]:
    outcomes = result.tables["outcomes"]
    shown = pd.DataFrame({name: [_text(name, each) for each in outcomes[name]] for name in _labels(result)})
    if "unfished_females" not in shown:
        shown["unfished_females"] = bracketed(_rows(result, "initial_females"))
    shown["final_females"] = bracketed(_rows(result, "females"))
    for name in ("depletion", "change_since_release", "probability_of_extinction"):
        if len(rows := _rows(result, name)):
            shown[name] = bracketed(rows, percent)
    shown["outcome"] = outcomes["outcome"].map(heading).str.replace(r"(\d)$", r"\1%", regex=True)
    note = "Medians, with 95% of trajectories in brackets. Depletion is the share of unfished females left."
    yield Table("Outcomes", shown, "outcomes", note)
