"""The page of a production model."""

from collections.abc import Iterator
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.report import chains, drawing, styles
from sharkstock.report.kinds.population import fits
from sharkstock.report.kinds.population.kobe import draw_kobe
from sharkstock.report.kinds.population.status import risk, times, verdict
from sharkstock.report.page import Chart, Role, Table
from sharkstock.report.selection import rows_of, series
from sharkstock.report.wording import capitalised, percent, rounded, with_interval

_HARVEST_AXIS = "Harvest rate ÷ harvest rate at MSY"


def _unit(result: Result) -> str:
    return result.row("msy")["unit"]


def _stock(result: Result) -> str:
    """What the size of the stock is called."""
    return "biomass" if _unit(result) == "t" else "abundance"


def _axis_unit(result: Result) -> str:
    return "Tonnes" if _unit(result) == "t" else "Animals"


def _catches(result: Result) -> pd.Series:
    """By year: as the model has them, if they are uncertain."""
    if rows_of(result, "catch").empty:
        return result.tables["catch"].set_index("year")["catch"]
    return series(result, "catch").set_index("year")["estimate"]


def role(result: Result) -> Role:
    return Role.STATUS


def findings(result: Result) -> Iterator[str]:
    if not result.healthy:
        yield "The status of the stock is unknown: the production model failed its health checks."
        return
    names = "depletion", "biomass_ratio", "f_ratio"
    depletion, biomass, fishing = (series(result, name).iloc[-1] for name in names)
    yield (
        f"{verdict(result, 'The stock', biomass, fishing)}At the start of {depletion['year']}, {_stock(result)} was "
        f"{with_interval(depletion, percent, 'of its unfished level')}."
    )
    yield (
        f"That is {with_interval(biomass, times, 'times the level that gives MSY')}."
        + risk(result, biomass, "the stock is below that level", above=False)
    )
    yield (
        f"The harvest rate in {fishing['year']} was {with_interval(fishing, times, 'times the rate that gives MSY')}."
        + risk(result, fishing, "it was above that rate", above=True)
    )
    unit, catches = _unit(result), series(result, "catch")
    catch = (
        f"{rounded(_catches(result).iloc[-1])} {unit}"
        if catches.empty
        else with_interval(catches.iloc[-1], unit=unit)
    )
    yield (
        "MSY, the most that can be caught year after year, is "
        f"{with_interval(result.row('msy'), unit=f'{unit} a year')}. The catch in {fishing['year']} was {catch}."
    )
    yield (
        "These hold only if the priors are right and the indices follow the stock. The model has no ages, so it "
        "misses the delay between pups and breeders."
    )


def charts(result: Result) -> Iterator[Chart]:
    stock = _stock(result)
    yield Chart(
        "stock_history",
        "Catch, and the posterior medians of the stock, with 95% intervals. Dashed lines mark the median MSY "
        "and the levels that give it.",
        _history,
        summarises=True,
    )
    yield Chart(
        "kobe",
        f"{capitalised(stock)} at the start of each year and that year's harvest rate, each over the level that "
        "gives MSY. The cloud is the posterior for the last year with a catch.",
        partial(draw_kobe, measure="biomass_ratio", stock=stock, fishing=_HARVEST_AXIS),
    )
    caption = "The catch that would hold the stock steady at each size, with its 95% interval, and the catches taken."
    yield Chart("yield_curve", caption, _yield_curve)
    yield from fits.charts(result)
    yield Chart(
        "process_deviations",
        f"Changes in log {stock} that growth and catch do not explain, with 95% intervals. A long run on one "
        "side of zero means that the indices and the catches disagree.",
        _deviations,
    )
    yield from chains.charts(result)


def tables(result: Result) -> Iterator[Table]:
    rows, parameters = result.estimates, result.tables["parameters"]
    latest = rows["year"].isna() | (rows["year"] == rows.groupby("quantity")["year"].transform("max"))
    rows = rows[latest & (rows["quantity"] != "process_deviation")]
    yield Table("Reference points and latest status", rows)
    parameters = parameters[~parameters["parameter"].str.startswith(("depletion[", "catch_deviate["))]
    shown = parameters[["parameter", "status", "prior", "estimate", "lower", "upper"]]
    yield Table("Parameters", shown.assign(**chains.mixing_columns(parameters)), "parameters")


def _history(figure: Figure, result: Result) -> None:
    stock, unit = _stock(result), _axis_unit(result)
    titles = ["Catch", capitalised(stock), f"{capitalised(stock)}, of unfished", "Harvest rate"]
    units = [unit, unit, f"% of unfished {stock}", "Multiple of the MSY rate"]
    grid, catch = drawing.panels(figure, titles, "Year", units, columns=2), _catches(result)
    grid[0].bar(catch.index, catch, color=styles.SKY)
    if len(rows := series(result, "catch")):
        grid[0].vlines(rows["year"], rows["lower"], rows["upper"], color=styles.BLUE, linewidth=0.7)
    for axes, quantity in zip(grid[1:], ("biomass", "depletion", "f_ratio"), strict=True):
        drawing.band(axes, series(result, quantity))
    drawing.level(grid[0], result.row("msy")["estimate"])
    drawing.level(grid[2], result.row("depletion_msy")["estimate"])
    drawing.level(grid[3], 1)
    drawing.as_percent(grid[2].yaxis)
    for axes in grid:
        drawing.from_zero(axes)


def _yield_curve(figure: Figure, result: Result) -> None:
    axes = drawing.panel(
        figure, f"{capitalised(_stock(result))} (% of unfished)", f"{_axis_unit(result)} a year"
    )
    curve, catch = result.tables["yield_curve"], _catches(result)
    drawing.band(axes, curve.rename(columns={"yield": "estimate"}), "depletion", label="Surplus production")
    depletion = series(result, "depletion")["estimate"].iloc[:-1]
    axes.plot(depletion, catch, ".-", color=styles.INK, linewidth=0.7, label="Catch")
    year = str(result.tables["catch"]["year"].iloc[-1])
    drawing.annotate(axes, year, depletion.iloc[-1], catch.iloc[-1])
    drawing.as_percent(axes.xaxis)
    drawing.from_zero(axes)


def _deviations(figure: Figure, result: Result) -> None:
    axes = drawing.panel(figure, "Year", "Deviation (log scale)", height=2.0)
    rows = series(result, "process_deviation")
    drawing.level(axes, 0, styles.GREY, "-")
    drawing.whiskers(axes, rows["year"], rows["estimate"], rows["lower"], rows["upper"], styles.BLUE)
