"""Catch and the stock through time."""

from collections.abc import Hashable, Iterator

import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result, label_text
from sharkstock.report import drawing, styles
from sharkstock.report.kinds.population import targets
from sharkstock.report.kinds.population.structure import divisions, is_mixed, starts_fished
from sharkstock.report.page import Chart
from sharkstock.report.paging import paged
from sharkstock.report.selection import groups, known, rows_by, rows_of, series
from sharkstock.report.wording import percent

MOST_STACKED = 6  # any more fleets cannot be told apart in a stack


def charts(result: Result) -> Iterator[Chart]:
    caption = (
        "Weight killed by each fleet in the model, including discards that die. "
        "Catches given in numbers are converted with the model's body weights."
    )
    caption += " The fishing before the first year is not shown." * starts_fished(result)
    yield Chart("catch", caption, _catch)
    if len(totals := _totals(result)) > MOST_STACKED:
        caption = (
            "Weight killed by each fleet, each on its own scale and the largest first. Titles give its share "
            "of all the weight killed."
        )
        shares = list((totals / totals.sum()).sort_values(ascending=False, kind="stable").items())
        yield from paged("catch_by_fleet", caption, _each_catch, shares)
    if not divisions(result):
        yield Chart(
            "depletion",
            "The breeding stock (spawning output) at the start of each year, as a percentage of its unfished "
            "level. Shading is the 95% interval.",
            _depletion,
            summarises=True,
        )
        yield Chart(
            "stock_history",
            "Biomass, spawning output, recruits and the fishing mortality of all fleets, with 95% intervals. "
            "M stands for million.",
            _stock_history,
        )
    if len(rows_of(result, "recruitment_deviation")) > 0:
        caption = "Departures of recruitment from the stock-recruit curve, with 95% intervals on the points."
        yield Chart("recruitment_deviations", caption, _deviations)


def _totals(result: Result) -> pd.Series:
    """The weight killed in all years by each fleet that killed any."""
    totals = result.tables["catch"].groupby("fleet", sort=False)["dead_weight"].sum()
    return totals[totals != 0]


def _catch(figure: Figure, result: Result) -> None:
    catch = result.tables["catch"]
    regions = dict(groups(catch, "region"))
    height = 2.9 if len(regions) == 1 else None
    grid = drawing.panels(figure, list(regions), "Year", "Dead catch (t)", columns=4, height=height)
    totals = _totals(result)
    named = totals.index if len(totals) <= MOST_STACKED else totals.nlargest(MOST_STACKED - 1).index
    others = totals.index.difference(named)
    rest = f"{len(others)} other fleets"
    yields = dict(groups(rows_by(result, "msy", "region").dropna(subset="estimate"), "region"))
    for axes, (region, rows) in zip(grid, regions.items(), strict=True):
        by_fleet = rows.groupby(["year", "fleet"])["dead_weight"].sum().unstack()
        amounts = by_fleet.reindex(columns=named)
        if len(others):
            amounts[rest] = by_fleet.reindex(columns=others).sum(axis=1)
        drawing.stack(axes, amounts, rest)
        if region in yields:
            label = "Precautionary MSY" if is_mixed(result) else "Maximum sustainable yield"
            drawing.level(axes, yields[region]["estimate"].iloc[0], label=label)
        drawing.from_zero(axes)


def _each_catch(figure: Figure, result: Result, shares: list[tuple[Hashable, float]]) -> None:
    by_fleet = result.tables["catch"].groupby(["year", "fleet"])["dead_weight"].sum().unstack()
    titled = [(f"{label_text(fleet)}: {percent(share)}", fleet) for fleet, share in shares]
    for axes, fleet in drawing.panel_each(figure, titled, "Year", "Dead catch (t)", height=1.0):
        drawing.stack(axes, by_fleet[[fleet]].set_axis([""], axis=1))
        drawing.from_zero(axes)


def _depletion(figure: Figure, result: Result) -> None:
    axes = drawing.panel(figure, "Year", "Spawning output (% of unfished)")
    rows = series(result, "depletion")
    drawing.band(axes, rows, label="Estimate")
    if len(series(result, "recruitment_deviation")) and len(dynamic := series(result, "dynamic_depletion")):
        label = "Relative to the same year unfished"
        axes.plot(dynamic["year"], dynamic["estimate"], color=styles.INK, ls=":", lw=1.3, label=label)
    if (target := known(result, "depletion_msy")) is not None:
        label = f"Level that gives MSY ({percent(target['estimate'])})"
        drawing.level(axes, target["estimate"], styles.VERMILION, label=label)
    for each in targets.reached(result):
        label, style = f"Level at the {each.title}", styles.line_style(1 if each.name == "spr" else 2)
        drawing.level(axes, each.depletion, style["color"], "-." if each.name == "spr" else ":", label)
    last = rows.iloc[-1]
    axes.plot(last["year"], last["estimate"], "o", color=styles.BLUE, markersize=5)
    drawing.annotate(axes, percent(last["estimate"]), last["year"], last["estimate"], styles.BLUE)
    axes.margins(x=0.06)
    drawing.as_percent(axes.yaxis)
    drawing.from_zero(axes)


def _stock_history(figure: Figure, result: Result) -> None:
    # No MSY levels here: they move with the estimates, so a band that crossed one would overstate the risk.
    titles = ["Total biomass", "Spawning output", "Recruits", "Fishing mortality"]
    quantities = [series(result, name) for name in ("biomass", "spawning_output", "recruits", "f")]
    output = str(quantities[1]["unit"].iloc[0])
    units = ["Tonnes", "Tonnes" if output == "t" else output.capitalize(), "Animals", "F (per year)"]
    for axes, rows in zip(drawing.panels(figure, titles, "Year", units, columns=2), quantities, strict=True):
        drawing.band(axes, rows)
        drawing.from_zero(axes)


def _deviations(figure: Figure, result: Result) -> None:
    table = rows_of(result, "recruitment_deviation")
    labels = [name for name in divisions(result) if table[name].notna().any()]
    parts = dict(groups(table, *labels[:1]))
    height = 2.0 if len(parts) == 1 else None
    grid = drawing.panels(figure, list(parts), "Year", "Deviation (log scale)", columns=4, height=height)
    regions = [name for name, _ in groups(table, "region")]
    for axes, rows in zip(grid, parts.values(), strict=True):
        drawing.level(axes, 0, styles.GREY, "-")
        if len(labels) < 2:
            drawing.whiskers(axes, rows["year"], rows["estimate"], rows["lower"], rows["upper"], styles.BLUE)
            continue
        for region, part in groups(rows, "region"):
            style = styles.line_style(regions.index(region))
            axes.plot(part["year"], part["estimate"], linewidth=1, label=region, **style)
