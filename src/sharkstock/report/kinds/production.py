"""The page of a production model."""

from collections.abc import Iterator
from functools import partial

from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.report import chains, drawing, styles
from sharkstock.report.kinds.population import fits
from sharkstock.report.kinds.population.kobe import draw_kobe
from sharkstock.report.kinds.population.status import risk, times, verdict
from sharkstock.report.page import Chart, Role, Table
from sharkstock.report.selection import series
from sharkstock.report.wording import percent, rounded, with_interval

_HARVEST_AXIS = "Harvest rate ÷ harvest rate at MSY"


def role(result: Result) -> Role:
    return Role.STATUS


def findings(result: Result) -> Iterator[str]:
    if not result.healthy:
        yield "The status of the stock is unknown: the production model failed its health checks."
        return
    names = "depletion", "biomass_ratio", "f_ratio"
    depletion, biomass, fishing = (series(result, name).iloc[-1] for name in names)
    yield (
        f"{verdict(result, 'The stock', biomass, fishing)}At the start of {depletion['year']}, biomass was "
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
    yield (
        f"MSY, the most that can be caught year after year, is {with_interval(result.row('msy'), unit='t a year')}. "
        f"The catch in {fishing['year']} was {rounded(result.tables['catch']['catch'].iloc[-1])} t."
    )
    yield (
        "These hold only if the priors are right and the indices follow the stock. The model has no ages, so it "
        "misses the delay between pups and breeders."
    )


def charts(result: Result) -> Iterator[Chart]:
    yield Chart(
        "stock_history",
        "Catch, and the posterior medians of the stock with 95% intervals. Dashed lines mark the median MSY "
        "and the levels that give it.",
        _history,
        summarises=True,
    )
    yield Chart(
        "kobe",
        "Biomass at the start of each year and that year's harvest rate, each over the level that gives MSY. "
        "The cloud is the posterior for the last year with a catch.",
        partial(draw_kobe, measure="biomass_ratio", stock="biomass", fishing=_HARVEST_AXIS),
    )
    caption = "The catch that would hold the stock steady at each size, with its 95% interval, and the catches taken."
    yield Chart("yield_curve", caption, _yield_curve)
    yield from fits.charts(result)
    yield Chart(
        "process_deviations",
        "Changes in log biomass that growth and catch do not explain, with 95% intervals. A long run on one "
        "side of zero means that the indices and the catches disagree.",
        _deviations,
    )
    yield from chains.charts(result)


def tables(result: Result) -> Iterator[Table]:
    rows, parameters = result.estimates, result.tables["parameters"]
    latest = rows["year"].isna() | (rows["year"] == rows.groupby("quantity")["year"].transform("max"))
    rows = rows[latest & (rows["quantity"] != "process_deviation")]
    yield Table("Reference points and latest status", rows)
    parameters = parameters[~parameters["parameter"].str.startswith("depletion[")]
    shown = parameters[["parameter", "status", "prior", "estimate", "lower", "upper"]]
    yield Table("Parameters", shown.assign(**chains.mixing_columns(parameters)), "parameters")


def _history(figure: Figure, result: Result) -> None:
    titles = ["Catch", "Biomass", "Biomass, of unfished", "Harvest rate"]
    units = ["Tonnes", "Tonnes", "% of unfished biomass", "Multiple of the MSY rate"]
    grid, catch = drawing.panels(figure, titles, "Year", units, columns=2), result.tables["catch"]
    grid[0].bar(catch["year"], catch["catch"], color=styles.SKY)
    for axes, quantity in zip(grid[1:], ("biomass", "depletion", "f_ratio"), strict=True):
        drawing.band(axes, series(result, quantity))
    drawing.level(grid[0], result.row("msy")["estimate"])
    drawing.level(grid[2], result.row("depletion_msy")["estimate"])
    drawing.level(grid[3], 1)
    drawing.as_percent(grid[2].yaxis)
    for axes in grid:
        drawing.from_zero(axes)


def _yield_curve(figure: Figure, result: Result) -> None:
    axes = drawing.panel(figure, "Biomass (% of unfished)", "Tonnes a year")
    curve, catch = result.tables["yield_curve"], result.tables["catch"]["catch"]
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
