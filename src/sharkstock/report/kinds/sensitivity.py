"""The page of a sensitivity analysis."""

import re
import textwrap
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result, label_text
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart, Role, Table
from sharkstock.report.paging import Parts, paged
from sharkstock.report.selection import groups, has_rows
from sharkstock.report.titles import title_of
from sharkstock.report.wording import bracketed, first_shown, percent, rounded, with_interval

_MOST_VARIANTS, _MOST_LINES, _MOST_STOCKS, _MOST_QUANTITIES = 40, 18, 6, 12
_MOST_UNNUMBERED = 6  # more lines than this are not told apart by colour and dashes
_ENSEMBLE = "Ensemble"
_WORDS = {
    "depletion": "Spawning output ÷ unfished",
    "msy": "MSY",
}


def _titled(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows, depletion first, with a `title` for each one's quantity and the ensemble named."""
    labels = rows.filter(["species", "region", "fleet", "sex", "age", "tag_type", "block", "year"])
    titles = [
        ", ".join(filter(None, [_WORDS.get(quantity) or title_of(quantity), *map(label_text, own)]))
        + (f" ({unit})" if label_text(unit) else "")
        for quantity, unit, *own in rows[["quantity", "unit", *labels]].itertuples(index=False)
    ]
    rows = rows.assign(title=titles).iloc[np.argsort(rows["quantity"] != "depletion", kind="stable")]
    return rows.assign(variant=rows["variant"].fillna(_ENSEMBLE)) if "variant" in rows else rows


def _depletions(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each stock's rows, with a subject for a sentence."""
    for name, own in groups(_titled(rows[rows["quantity"] == "depletion"]), "species", "region"):
        year = label_text(own["year"].iloc[0])
        yield f"Spawning output{f' ({name})' if name else ''} at the start of {year}", own


def _has_variants(result: Result) -> bool:
    return len(result.tables["variants"]) > 1


def role(result: Result) -> Role:
    return Role.CHECKS


def findings(result: Result) -> Iterator[str]:
    if _has_variants(result):
        stocks = list(_depletions(result.estimates))
        for title, rows in stocks[:_MOST_STOCKS]:
            each = rows[rows["variant"] != _ENSEMBLE].set_index("variant")["estimate"]
            yield (
                f"{title} is {percent(each['base'])} of unfished in the base model, and ranges from "
                f"{percent(each.min())} ({each.idxmin()}) to {percent(each.max())} ({each.idxmax()})."
            )
            for _, pooled in rows[rows["variant"] == _ENSEMBLE].iterrows():
                yield f"The weighted ensemble puts it at {with_interval(pooled, percent)}."
        if cut := first_shown(len(stocks), _MOST_STOCKS, "stocks"):
            yield cut.strip()
        status = result.tables["variants"]["status"]
        if lost := status.isin(["unhealthy", "failed"]).sum():
            yield f"{lost} of the {len(status)} fits could not be used and are left out."
    if has_rows(result, "value_of_data"):
        for title, rows in list(_depletions(result.tables["value_of_data"]))[:_MOST_STOCKS]:
            yield from _value_findings(title, rows)


def _value_findings(title: str, rows: pd.DataFrame) -> Iterator[str]:
    without, known = rows[rows["times"] == 0], rows.dropna(subset="cv_ratio")
    for source in without["source"][without["fits"] == 0]:
        yield f"Without {source} the model has no healthy fit."
    for times, each in known.groupby("times"):
        best = each.loc[each["cv_ratio"].idxmin() if times else each["cv_ratio"].idxmax()]
        now, then = percent(best["cv_now"]), percent(best["cv"])
        change = f"as a share of unfished, its CV goes from {now} to {then}"
        if times:
            yield f"{title} gains most, in simulations, from {times} times the {best['source']} data: {change}."
        else:
            yield f"{title} is least precise without the {best['source']} data: {change}."


def tables(result: Result) -> Iterator[Table]:
    if _has_variants(result):
        rows = _titled(result.estimates)
        rows = rows.assign(cell=bracketed(rows)).drop_duplicates(["variant", "title"])
        wide = rows.set_index(["variant", "title"])["cell"].unstack(fill_value="")
        wide = wide.loc[rows["variant"].unique(), rows["title"].unique()].rename_axis(columns=None)
        note = "Estimates with their 95% intervals."
        if rows["estimate"].isna().any():
            note += " A blank is undefined in that model, as is a ratio to MSY where the yield has no peak."
        yield Table("Comparison", wide.reset_index(), note=note)
        note = "Objectives can be compared only between fits to the same data, with the same priors."
        variants = result.tables["variants"]
        objective = variants["objective"].map("{:,.2f}".format, na_action="ignore").str.replace("-", "−")
        yield Table("Variants", variants.assign(objective=objective), "variants", note)
    if has_rows(result, "value_of_data"):
        rows = _titled(result.tables["value_of_data"])
        shown = {
            "quantity": rows["title"],
            "data": _amounts(rows),
            "estimate": bracketed(rows),
            "CV": rows["cv"].map(percent).replace("", "no healthy fit"),
            "CV now": rows["cv_now"].map(percent),
            "ratio": rows["cv_ratio"].map(rounded),
        }
        note = "CV is the standard error over the estimate; with more data, its median over simulations."
        yield Table("The value of data", pd.DataFrame(shown), "value_of_data", note)


def _amounts(rows: pd.DataFrame) -> list[str]:
    pairs = zip(rows["source"], rows["times"], strict=True)
    return [f"{times} × {source} (simulated)" if times else f"without {source}" for source, times in pairs]


def charts(result: Result) -> Iterator[Chart]:
    if _has_variants(result):
        first = first_shown(_titled(result.estimates)["variant"].nunique(), _MOST_VARIANTS, "models")
        caption = "Each healthy model's estimates with 95% intervals. The dashed line is the base."
        rows = _titled(result.estimates.dropna(subset="estimate")).rename(columns={"variant": "name"})
        parts = [(title, own) for title, own in groups(rows, "title") if (own["name"] == "base").any()]
        most = 6 if _row_heights(list(rows["name"].unique()[:_MOST_VARIANTS]))[1] < 4.5 else 3
        first += first_shown(len(parts), _MOST_QUANTITIES, "quantities")
        yield from paged("comparison", caption + first, _draw_comparison, parts[:_MOST_QUANTITIES], most)
        stocks = len(list(groups(result.tables["depletion"], "species", "region")))
        caption = "Spawning output in each healthy model, with the base's 95% interval."
        yield Chart("depletion", caption + first_shown(stocks, _MOST_STOCKS, "stocks"), _draw_depletion)
    if has_rows(result, "value_of_data"):
        caption = (
            "The CV of each estimate without a source of data, and with more. The dashed line is its CV now."
        )
        yield Chart("value_of_data", caption, _draw_value)


def _row_heights(names: list[str]) -> tuple[list[str], float]:
    """The names in lines, which break between a grid's axes if they can, and the inches that they need."""
    labels = []
    for name in names:
        lines: list[str] = []
        for axis in re.split("(?<=,) ", name):
            if lines and len(lines[-1] + axis) < 40:
                lines[-1] += f" {axis}"
            else:
                lines += textwrap.wrap(axis, 40)
        labels.append("\n".join(lines))
    return labels, 0.3 + len(names) * (0.05 + 0.14 * max(label.count("\n") + 1 for label in labels))


def _draw_rows(figure: Figure, rows: pd.DataFrame, now: pd.Series, x: str, colours: list[str]) -> list:
    """A panel for each title, with a point and any interval for each `name`, and a line at `now`."""
    rows = rows.assign(colour=colours)
    names = list(rows["name"].unique()[:_MOST_VARIANTS])
    shown = list(groups(rows[rows["name"].isin(names)], "title"))[:6]
    labels, height = _row_heights(names)
    left = 0.3 + 0.07 * max(len(line) for label in labels for line in label.split("\n"))
    panels = drawing.panels(figure, [title for title, _ in shown], x, "", height=height, left=left)
    for axes, (title, each) in zip(panels, shown, strict=True):
        down = each["name"].map(names.index)
        axes.hlines(down, each["lower"], each["upper"], color=list(each["colour"]), linewidth=1.2)
        axes.scatter(each["estimate"], down, c=list(each["colour"]), s=18, zorder=3)
        axes.axvline(now[title], color=styles.GREY, linestyle="--", linewidth=1)
        first = axes.get_position().x0 == panels[0].get_position().x0
        axes.set_yticks(range(len(names)), labels if first else [""] * len(names))
        axes.set_ylim(len(names) - 0.5, -0.5)
    return panels


def _draw_comparison(figure: Figure, result: Result, parts: Parts) -> None:
    rows = pd.concat(own for _, own in parts)
    base = rows[rows["name"] == "base"].groupby("title")["estimate"].first()
    colours = [styles.VERMILION if name == _ENSEMBLE else styles.BLUE for name in rows["name"]]
    _draw_rows(figure, rows, base, "Estimate", colours)


def _draw_value(figure: Figure, result: Result) -> None:
    rows = _titled(result.tables["value_of_data"].sort_values("times", kind="stable"))
    now = rows.groupby("title")["cv_now"].first()
    pairs = zip(_amounts(rows), rows["fits"], strict=True)
    names = [name if fits else f"{name} (no healthy fit)" for name, fits in pairs]
    rows = rows.assign(name=names, estimate=rows["cv"], lower=rows["cv_now"], upper=rows["cv"])
    colours = [styles.BLUE if times else styles.VERMILION for times in rows["times"]]
    for axes in _draw_rows(figure, rows, now, "Coefficient of variation", colours):
        axes.set_xlim(0, 1.05 * axes.get_xlim()[1])
        drawing.as_percent(axes.xaxis)


def _draw_depletion(figure: Figure, result: Result) -> None:
    rows = result.tables["depletion"]
    names = list(rows["variant"].unique())
    stocks = list(groups(rows, "species", "region"))[:_MOST_STOCKS]
    few = len(names) <= _MOST_LINES
    numbered = few and len(names) > _MOST_UNNUMBERED + 1 and len(stocks) == 1
    for axes, stock in drawing.panel_each(figure, stocks, "Year", "Spawning output (% of unfished)"):
        ends = {}
        for name, each in groups(stock, "variant"):
            if name == "base":
                drawing.band(axes, each, color=styles.INK, label=name)
                continue
            place = names.index(name)
            style = styles.line_style(place - 1) if few else {"color": styles.BLUE, "alpha": 0.3}
            label = f"{place}. {name}" if numbered else name if few else "variants"
            axes.plot(each["year"], each["estimate"], lw=1.1, label=label, **style)
            ends[str(place)] = each["estimate"].iloc[-1]
        drawing.from_zero(axes)
        drawing.as_percent(axes.yaxis)
        if numbered:
            drawing.label_ends(axes, stock["year"].max(), ends)
