"""The page of a catch-rate analysis."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.report import cpue_terms, drawing, maps, styles
from sharkstock.report.page import Chart, Table
from sharkstock.report.selection import groups, has_rows, rows_of
from sharkstock.report.wording import first_shown, percent, with_interval

_MOST_PANELS = 12
_TITLES = {
    "errors": "The index and its standard errors",
    "deviance": "Deviance explained by each term, in order of entry",
    "nominal": "Nominal catch rates; precision is the proportional fall that could be detected",
}


def _split(result: Result, rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return dict(groups(rows, *cpue_terms.by_columns(result)))


def _quantity(result: Result, name: str) -> dict[str, pd.DataFrame]:
    return _split(result, rows_of(result, name))


def _shown(result: Result, table: str) -> dict[str, pd.DataFrame]:
    return dict(list(_split(result, result.tables[table]).items())[:_MOST_PANELS])


def _left_out(result: Result) -> str:
    return first_shown(len(_split(result, result.tables["index"])), _MOST_PANELS, "indices")


def _nominal(result: Result, label: str, years: pd.Series) -> pd.Series:
    """The nominal catch rates in the years of the index, scaled like it to a mean of 1."""
    rates = _split(result, result.tables["nominal"])[label].set_index("year")["rate"].loc[years.astype(int)]
    return rates / rates.mean()


def _rates(result: Result) -> str:
    """What to call the rates that influence is of, as it leaves out a delta model's chance of a catch."""
    parts = result.tables["coefficients" if has_rows(result, "coefficients") else "deviance"]["part"]
    is_delta = (parts == "presence").any()
    return "non-zero catch rates" if is_delta else "catch rates"


def findings(result: Result) -> Iterator[str]:
    if not has_rows(result, "index"):
        yield "No index could be estimated. The nominal catch rates are below."
        return
    for label, rows in _shown(result, "index").items():
        nominal = _nominal(result, label, rows["year"])
        change = with_interval(_quantity(result, "last_over_first")[label].iloc[0], percent)
        yield (
            f"{f'{label}: the' if label else 'The'} standardised catch rate in {nominal.index[-1]} is {change} of "
            f"that in {nominal.index[0]}. The nominal rate gives {percent(nominal.iloc[-1] / nominal.iloc[0])}."
        )
    if cut := _left_out(result):
        yield cut.strip()
    yield from maps.findings(result)
    if has_rows(result, "influence"):
        table = result.tables["influence"]
        most = table.iloc[int(np.argmax(np.abs(np.log(table["influence"]))))]
        group = next(iter(_split(result, most.to_frame().T)))
        when = f"{most['year']} ({group})" if group else most["year"]
        verb = "raised" if most["influence"] > 1 else "lowered"
        yield (
            f"The most influential term is {most['term']}, whose mix of records in {when} "
            f"{verb} {_rates(result)} by {percent(abs(most['influence'] - 1))}."
        )
    yield from cpue_terms.findings(result)


def charts(result: Result) -> Iterator[Chart]:
    if not has_rows(result, "index"):
        return
    caption = (
        "The standardised index with its 95% interval, and the nominal catch rate. Each has a mean of 1."
    )
    yield Chart("index", caption + _left_out(result), _draw_index)
    yield from maps.charts(result)
    if has_rows(result, "influence"):
        caption = "The index as each term is added to the model."
        yield Chart("steps", caption, partial(_draw_terms, table="steps", column="index", y="Index (mean 1)"))
        caption = f"How each term's mix of records changed {_rates(result)}. Above 1, it flattered the year."
        draw = partial(_draw_terms, table="influence", column="influence", y="Multiplier of the catch rate")
        yield Chart("influence", caption, draw)
    if has_rows(result, "residuals"):
        caption = (
            "Standardised deviance residuals of up to 2,000 records. In a delta model, of those with a catch."
        )
        yield Chart("residuals", caption, _draw_residuals)
    yield from cpue_terms.charts(result)


def _draw_index(figure: Figure, result: Result) -> None:
    indices = _quantity(result, "index")
    parts = {label: (label, indices[label]) for label in _shown(result, "index")}
    for axes, (label, rows) in drawing.panel_each(figure, parts, "Year", "Relative catch rate"):
        axes.plot(_nominal(result, label, rows["year"]), "x", color=styles.VERMILION, ms=5, label="Nominal")
        drawing.band(axes, rows, marker="o", markersize=3, label="Standardised")
        drawing.from_zero(axes)
    drawing.legend(figure, dict(reversed(drawing.labelled(figure).items())))


def _draw_terms(figure: Figure, result: Result, table: str, column: str, y: str) -> None:
    for axes, rows in drawing.panel_each(figure, _shown(result, table), "Year", y):
        for position, (term, line) in enumerate(groups(rows, "term")):
            name = f"+ {term}" if table == "steps" and position else term
            axes.plot(line["year"], line[column], label=name, **styles.line_style(position))
        if table == "steps":
            drawing.from_zero(axes)
        else:
            drawing.level(axes, 1)


def _draw_residuals(figure: Figure, result: Result) -> None:
    shown = _shown(result, "residuals")
    titles, across = [label for label in shown for _ in range(2)], ["Fitted catch (log₁₀)", "Year"]
    panels = iter(drawing.panels(figure, titles, across * len(shown), "Residual", columns=2))
    for rows in shown.values():
        for x, axes in zip((np.log10(rows["fitted"]), rows["year"]), panels, strict=False):
            axes.plot(x, rows["residual"], "o", color=styles.BLUE, ms=2, alpha=0.35, mew=0)
            drawing.level(axes, 0)


def tables(result: Result) -> Iterator[Table]:
    yield from maps.tables(result)
    for name, title in _TITLES.items():
        if has_rows(result, name):
            yield Table(title, result.tables[name], name)
    if len(model := result.estimates[result.estimates["year"].isna()]):
        yield Table("The model", model.drop(columns="year"))
    yield from cpue_terms.tables(result)
