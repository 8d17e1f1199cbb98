"""The page of a bycatch analysis."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart, Table
from sharkstock.report.selection import rows_by
from sharkstock.report.wording import percent, with_interval

_MOST_FINDINGS, _MOST_PANELS = 4, 12


def _largest_first(result: Result) -> list[str]:
    return list(rows_by(result, "mean_catch", "species").sort_values("estimate", ascending=False)["species"])


def findings(result: Result) -> Iterator[str]:
    years = result.tables["strata"]["year"]
    period = f"in {years.min()}" if years.nunique() == 1 else f"a year over {years.min()}–{years.max()}"
    retention = rows_by(result, "retention", "species").dropna(subset="estimate").set_index("species")
    for species in _largest_first(result)[:_MOST_FINDINGS]:
        catch = with_interval(result.row("mean_catch", species=species), unit="t")
        kept = ""
        if species in retention.index:
            kept = f", and kept {with_interval(retention.loc[species], percent)}"
        yield f"The fleet caught {catch} of {species} {period}{kept}."
    if (others := len(_largest_first(result)) - _MOST_FINDINGS) > 0:
        yield f"The tables give the smaller catches of {others} more species."


def charts(result: Result) -> Iterator[Chart]:
    many = len(_largest_first(result)) > _MOST_PANELS
    which = f"the {_MOST_PANELS} main species" if many else "each species"
    yield Chart("catch", f"The fleet's catch of {which}, discards included, with 95% intervals.", _draw_catch)


def _draw_catch(figure: Figure, result: Result) -> None:
    names, catch = _largest_first(result)[:_MOST_PANELS], rows_by(result, "catch", "year", "species")
    panels = drawing.panels(figure, [str(name) for name in names], "Year", "Catch (t)")
    for axes, species in zip(panels, names, strict=True):
        rows = catch[catch["species"] == species]
        drawing.whiskers(axes, rows["year"], rows["estimate"], rows["lower"], rows["upper"], styles.BLUE)
        drawing.span_years(axes, rows["year"])
        drawing.from_zero(axes)


def tables(result: Result) -> Iterator[Table]:
    yearly = result.estimates["year"].notna()
    yield Table("All years together", result.estimates[~yearly].drop(columns="year"))
    yield Table("By year", result.estimates[yearly])
    yield Table("Strata, and where each takes its rate from", result.tables["strata"], "strata")
