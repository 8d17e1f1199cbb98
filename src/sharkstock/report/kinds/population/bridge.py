"""This model's results laid over those of another assessment."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result, label_text
from sharkstock.estimation.intervals import Z_95
from sharkstock.report import drawing, styles
from sharkstock.report.kinds.population.structure import EACH, name_of
from sharkstock.report.page import Chart, Table
from sharkstock.report.paging import Parts, paged
from sharkstock.report.selection import groups, has_rows
from sharkstock.report.titles import in_sentence, title_of
from sharkstock.report.wording import capitalised, number, percent, rounded

_NEGLIGIBLE = 1e-5  # results are seldom written with more digits than would show it
_LEAST_REACH = 0.01  # of an axis of differences, so that close agreement looks close
_FIRST = ["spawning_output", "depletion", "recruits"]


def _other(result: Result) -> str:
    return label_text(result.tables["bridge"]["assessment"].iloc[0])


def _each_quantity(rows: pd.DataFrame) -> Parts:
    """By population, and in order of year."""
    rows = rows.sort_values("quantity", kind="stable", key=_rank)
    titled = rows.assign(title=rows["quantity"].map(title_of))
    return [(title, own.sort_values("year")) for title, own in groups(titled, "title", *EACH)]


def _rank(quantities: pd.Series) -> pd.Series:
    return quantities.map(lambda name: [*_FIRST, name].index(name))


def _worst(rows: pd.DataFrame) -> pd.Series:
    """The row that differs most, or the first if none can be compared."""
    return rows.iloc[int(rows["difference"].abs().fillna(-1).argmax())]


def _place(row: pd.Series) -> str:
    population, year = name_of(row), label_text(row["year"])
    return in_sentence(row["quantity"]) + f" ({population})" * bool(population) + f" in {year}" * bool(year)


def _both(row: pd.Series) -> tuple[str, str]:
    """Ours and theirs, with up to six digits to tell them apart."""
    for digits in range(3, 7):
        ours, theirs = rounded(row["estimate"], digits), rounded(row["other"], digits)
        if ours != theirs and abs(row["difference"]) > 10.0 ** (1 - digits):
            break
    return ours, theirs


def _signed(difference: float) -> str:
    if abs(difference) < _NEGLIGIBLE:
        return percent(abs(difference))
    return "+" * bool(difference > 0) + percent(difference)


def findings(result: Result) -> Iterator[str]:
    if not has_rows(result, "bridge"):
        return
    rows, other = result.tables["bridge"], _other(result)
    compared = rows.dropna(subset="difference")
    if compared.empty:
        yield f"{other} gives no value that can be compared with this model's."
        return
    worst, count = _worst(compared), f"{len(compared):,} value{'s' * (len(compared) > 1)}"
    if abs(worst["difference"]) < _NEGLIGIBLE:
        text = f"{other} and this model agree within {_NEGLIGIBLE:.3%} in the {count} compared."
    else:
        ours, theirs = _both(worst)
        size = f"{percent(abs(worst['difference']))} {'higher' if worst['difference'] > 0 else 'lower'}"
        text = (
            f"{other} and this model differ most in {_place(worst)}, of the {count} compared. It is {size} "
            f"here: {ours} against {f'{theirs} {label_text(worst.unit)}'.rstrip()}."
        )
        output = compared[compared["quantity"] == "spawning_output"]
        if len(output) and worst["quantity"] != "spawning_output":
            largest = percent(output["difference"].abs().max())
            text += f" The largest difference in any year's spawning output is {largest}."
    if left := len(rows) - len(compared):
        text += f" {left:,} more could not be compared."
    yield text


def charts(result: Result) -> Iterator[Chart]:
    if not has_rows(result, "bridge"):
        return
    rows, other = result.tables["bridge"].dropna(subset="difference"), _other(result)
    yearly, single = rows[rows["year"].notna()], rows[rows["year"].isna()]
    caption = (
        f"{other} and this model, with their 95% intervals. On the right is how far this model lies above "
        "or below the other. The other's intervals are lognormal, from its standard errors."
    )
    found = list(paged("bridge", caption, _draw_years, _each_quantity(yearly), 4))
    caption = f"{other} and this model: how far each of this model's values lies above or below the other's."
    found += paged("bridge_values" if found else "bridge", caption, _draw_values, _each_quantity(single))
    yield from (replace(chart, summarises=place == 0) for place, chart in enumerate(found))


def _draw_years(figure: Figure, result: Result, parts: Parts) -> None:
    titles = [text for title, _ in parts for text in (title, "Difference")]
    units = [text for _, rows in parts for text in (_unit(rows), "")]
    grid = drawing.panels(figure, titles, "Year", units, columns=2, height=1.2 if len(parts) > 1 else 2.2)
    for (_, rows), levels, differences in zip(parts, grid[::2], grid[1::2], strict=True):
        years, marker = rows["year"].to_numpy(float), "o" if len(rows) == 1 else ""
        drawing.band(levels, rows, linewidth=2.4, color=styles.SKY)
        levels.plot(years, rows["other"], "--", color=styles.INK, linewidth=1, marker=marker, markersize=3)
        key = {"This model": levels.lines[0], _other(result): levels.lines[1]}
        spread = np.exp(Z_95 * np.sqrt(np.log1p((rows["other_se"] / rows["other"]).to_numpy(float) ** 2)))
        for limit in (rows["other"] / spread, rows["other"] * spread):
            levels.plot(years, limit, ":", color=styles.INK, linewidth=0.7)
        if rows["other"].min() > 0:
            drawing.from_zero(levels)
        if rows["quantity"].iloc[0] == "depletion":
            drawing.as_percent(levels.yaxis)
        drawing.level(differences, 0, styles.GREY, "-")
        differences.plot(years, rows["difference"], color=styles.VERMILION, linewidth=1.3, marker=marker)
        differences.set_ylim(*_reach(rows))
        drawing.as_percent(differences.yaxis)
        for axes in (levels, differences):
            drawing.span_years(axes, rows["year"])
    drawing.legend(figure, key)


def _unit(rows: pd.DataFrame) -> str:
    unit = label_text(rows["unit"].iloc[0])
    if rows["quantity"].iloc[0] == "depletion":
        return "% of unfished"
    return "Tonnes" if unit == "t" else capitalised(unit)


def _reach(rows: pd.DataFrame) -> tuple[float, float]:
    reach = 1.15 * max(rows["difference"].abs().max(), _LEAST_REACH)
    return -reach, reach


def _draw_values(figure: Figure, result: Result, parts: Parts) -> None:
    rows = pd.concat(own for _, own in parts)
    axes = drawing.named_rows(figure, [title for title, _ in parts], "Difference")
    axes.axvline(0, color=styles.GREY, linewidth=1)
    axes.plot(rows["difference"], range(len(rows)), "o", color=styles.VERMILION, markersize=5)
    for place, difference in enumerate(rows["difference"]):
        drawing.annotate(axes, _signed(difference), difference, place)
    low, high = _reach(rows)
    axes.set_xlim(low, 1.2 * high)
    drawing.as_percent(axes.xaxis)


def tables(result: Result) -> Iterator[Table]:
    if not has_rows(result, "bridge"):
        return
    shown = []
    for title, rows in _each_quantity(result.tables["bridge"]):
        worst, last = _worst(rows), rows.iloc[-1]
        for row in [worst] if worst.name == last.name else [worst, last]:
            values = {
                "This model": number(row["estimate"], 4),
                "The other": number(row["other"], 4),
                "Difference": _signed(row["difference"]),
                "SE here": number(row["se"]),
                "The other's SE": number(row["other_se"]),
            }
            shown.append({"quantity": title, "year": label_text(row["year"]), **values, "unit": row["unit"]})
    note = "A yearly quantity is shown in the year in which it differs most, and in the last."
    yield Table(f"{_other(result)} and this model", pd.DataFrame(shown), "bridge", note, leads=True)
