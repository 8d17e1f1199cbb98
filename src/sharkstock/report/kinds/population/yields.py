"""The yield curve of one stock."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.kinds.population import targets
from sharkstock.report.kinds.population.structure import is_assessed
from sharkstock.report.page import Chart
from sharkstock.report.selection import has_rows, known, rows_of, series
from sharkstock.report.wording import capitalised


def charts(result: Result) -> Iterator[Chart]:
    if has_rows(result, "yield_curve") and not (rows_of(result, "msy")["estimate"] == 0).all():
        yield Chart(
            "yield_curve",
            "The catch that could be taken every year once the stock has settled, against fishing "
            "mortality and against the size of the stock. It holds for the reference mix of fleets.",
            _yield_curve,
        )


def _yield_curve(figure: Figure, result: Result) -> None:
    curve = result.tables["yield_curve"]
    curve = curve.iloc[: int((curve["yield"] > 0).to_numpy().nonzero()[0].max(initial=0)) + 2]
    labels = ["Fishing mortality (per year)", "Spawning output (% of unfished)"]
    grid = drawing.panels(figure, ["", ""], labels, "Yield (t a year)")
    msy = known(result, "msy")
    for axes, column in zip(grid, ("f", "depletion"), strict=True):
        axes.plot(curve[column], curve["yield"], color=styles.BLUE, linewidth=1.7)
        if msy is not None and (best := known(result, f"{column}_msy")) is not None:
            label = "Maximum sustainable yield"
            axes.plot(best["estimate"], msy["estimate"], "o", color=styles.VERMILION, label=label)
        for target in targets.reached(result):
            at = target.f["estimate"] if column == "f" else target.depletion
            style = styles.point_style(1 if target.name == "spr" else 2)
            axes.plot(at, target.catch["estimate"], label=capitalised(target.title), **style)
        drawing.from_zero(axes)
    if is_assessed(result):
        now = series(result, "depletion").iloc[-1]
        label = f"Stock at the start of {now['year']}"
        grid[1].axvline(now["estimate"], color=styles.INK, linestyle="--", linewidth=1, label=label)
    drawing.as_percent(grid[1].xaxis)
    for axes in grid:
        axes.set_xlim(left=0)
