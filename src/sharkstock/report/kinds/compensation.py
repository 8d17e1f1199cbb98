"""The page of a steady-state analysis of mortality and compensation."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.numerics import in_numpy
from sharkstock.core.results import Result
from sharkstock.curves.stock_recruit import beverton_holt
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart, Table
from sharkstock.report.selection import groups
from sharkstock.report.wording import bracketed, first_shown, rounded, with_interval

_MOST_SHOWN = 24
_RATES = {
    "m_adult": "Adults",
    "m_juvenile": "Juveniles, fished",
    "m_juvenile_unfished": "Juveniles, unfished",
}


def _species(result: Result) -> dict[str, pd.DataFrame]:
    return {name: rows.set_index("quantity") for name, rows in groups(result.estimates, "species")}


def findings(result: Result) -> Iterator[str]:
    species = _species(result)
    if len(species) > 1:
        for quantity, words in (
            ("m_adult", "Adult natural mortality (per year)"),
            ("compensation_limit", "The most by which juvenile survival can multiply in a depleted stock"),
            ("steepness", "Steepness"),
        ):
            values = pd.Series({name: rows["estimate"][quantity] for name, rows in species.items()})
            yield (
                f"{words} ranges from {rounded(values.min())} ({values.idxmin()}) to "
                f"{rounded(values.max())} ({values.idxmax()})."
            )
        return
    (rows,) = species.values()
    said = {quantity: with_interval(row) for quantity, row in rows.iterrows()}
    yield f"The unfished stock just replaces itself if adult natural mortality is {said['m_adult']} a year."
    yield f"That of juveniles is {said['m_juvenile_unfished']} unfished, and {said['m_juvenile']} under fishing."
    yield f"That multiplies their survival by {said['compensation_limit']}. Steepness is {said['steepness']}."


def charts(result: Result) -> Iterator[Chart]:
    first = first_shown(len(_species(result)), _MOST_SHOWN, "species")
    yield Chart("mortality", f"The natural mortality at which a stock replaces itself.{first}", _draw_rates)
    caption = "Recruits against spawning stock, as shares of the unfished. The grey line is no compensation."
    yield Chart("stock_recruit", caption + first, _draw_curves)


def _draw_rates(figure: Figure, result: Result) -> None:
    species = dict(list(_species(result).items())[:_MOST_SHOWN])
    axes = drawing.named_rows(figure, list(species), "Natural mortality (per year)", each=0.35)
    for position, (quantity, label) in enumerate(_RATES.items()):
        rows = pd.DataFrame([each.loc[quantity] for each in species.values()])
        at, style = np.arange(len(rows)) + (position - 1) / 5, styles.point_style(position)
        axes.hlines(at, rows["lower"], rows["upper"], color=style["mfc"])
        axes.plot(rows["estimate"], at, label=label, **style)
    axes.set_xlim(left=0)


def _draw_curves(figure: Figure, result: Result) -> None:
    axes = drawing.panel(figure, "Spawning stock (% of unfished)", "Recruits (% of unfished)")
    stock = np.linspace(0, 1, 201)
    axes.plot(stock, stock, color=styles.GREY, linewidth=0.8)
    for position, (name, rows) in enumerate(list(_species(result).items())[:_MOST_SHOWN]):
        with in_numpy():
            shape = beverton_holt(1.0, **rows["estimate"][["compensation", "compensation_limit"]])
            survival = shape.survival(stock)
        axes.plot(stock, stock * survival, label=name, **styles.line_style(position))
    axes.set(xlim=(0, 1), ylim=(0, 1.03))
    drawing.as_percent(axes.xaxis, axes.yaxis)


def tables(result: Result) -> Iterator[Table]:
    if len(species := _species(result)) == 1:
        yield Table("Estimates", result.estimates)
        return
    cells = {name: dict(zip(rows.index, bracketed(rows), strict=True)) for name, rows in species.items()}
    yield Table("Estimates (rates are per year)", pd.DataFrame(cells).T.rename_axis("species").reset_index())
