"""The page of a reconstructed history of catches."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.report import drawing
from sharkstock.report.page import Chart, Table
from sharkstock.report.selection import groups, rows_by
from sharkstock.report.wording import bracketed, percent, with_interval


def _unit(result: Result) -> str:
    return str(result.estimates["unit"].iloc[0])


def findings(result: Result) -> Iterator[str]:
    unit = _unit(result)
    yearly = dict(groups(rows_by(result, "catch", "scenario", "year"), "scenario"))
    sources = dict(groups(rows_by(result, "total_catch", "scenario", "source"), "scenario"))
    for scenario, rows in groups(rows_by(result, "total_catch", "scenario"), "scenario"):
        total, years = rows.iloc[0], yearly[scenario]
        peak, largest = (part.iloc[int(part["estimate"].argmax())] for part in (years, sources[scenario]))
        yield (
            f"{f'In scenario {scenario}, the' if scenario else 'The'} catch from {years['year'].min()} to "
            f"{years['year'].max()} totals {with_interval(total, unit=unit)}. "
            f"It peaked in {peak['year']} at {with_interval(peak, unit=unit)}."
        )
        if len(yearly) == 1 and len(sources[scenario]) > 1 and total["estimate"] > 0:
            share = percent(largest["estimate"] / total["estimate"])
            yield f"The largest source is {largest['source']}, with {share} of the total."


def charts(result: Result) -> Iterator[Chart]:
    shaded = " Shading holds 95% of the draws." * (result.draws is not None)
    yield Chart("catch", f"The catch of all sources together.{shaded}", _draw_total)
    yield Chart("sources", "The central series, by source.", _draw_sources)


def _draw_total(figure: Figure, result: Result) -> None:
    parts = dict(groups(rows_by(result, "catch", "scenario", "year"), "scenario"))
    top = max(rows[["estimate", "upper"]].max().max() for rows in parts.values())
    for axes, rows in drawing.panel_each(figure, parts, "Year", f"Catch ({_unit(result)})", columns=2):
        drawing.band(axes, rows)
        axes.set_ylim(0, 1.06 * top or 1)


def _draw_sources(figure: Figure, result: Result) -> None:
    table = result.tables["sources"]
    parts = dict(groups(table, "scenario"))
    top = max(rows.groupby("year")["estimate"].sum().max() for rows in parts.values())
    for axes, rows in drawing.panel_each(figure, parts, "Year", f"Catch ({_unit(result)})", columns=2):
        caught = rows.pivot(index="year", columns="source", values="estimate")
        # A source keeps its fill in a scenario that lacks another.
        drawing.stack(axes, caught.reindex(columns=table["source"].unique()))
        axes.set_ylim(0, 1.06 * top or 1)


def tables(result: Result) -> Iterator[Table]:
    rows = result.tables["sources"]
    labels = [name for name in ("scenario", "source", "fleet") if name in rows]
    spans = rows.groupby(labels, sort=False)["year"].agg(lambda years: f"{years.min()}–{years.max()}")
    shown = spans.rename("years").reset_index()
    shown["total_catch"] = bracketed(rows_by(result, "total_catch", "scenario", "source"))
    note = f"Catches are in {_unit(result)}" + ", with 95% intervals in brackets" * (result.draws is not None)
    yield Table("Sources", shown, "sources", f"{note}.")
