"""The page of a demographic analysis."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from sharkstock.core.results import Result, draw_name
from sharkstock.report import drawing, styles
from sharkstock.report.doubts import is_doubted
from sharkstock.report.page import Chart, Role, Table
from sharkstock.report.selection import finite_draws, groupings, groups, has_rows, rows_of
from sharkstock.report.wording import (
    as_given,
    capitalised,
    chance_of,
    first_shown,
    heading,
    likelier,
    percent,
    rounded,
    with_interval,
)

_MOST_CASES, _MOST_ROWS = 8, 60
RATE = "Rate of increase r (per year)"
_BY_AGE = {
    "survivorship": "Share of pups alive",
    "stable_age_share": "Share of the stable stock",
    "reproductive_value": "Reproductive value (pups)",
    "survival_elasticity": "Elasticity of λ to survival",
}
_INPUTS = {"mortality": "natural mortality", "fishing": "fishing mortality", "max_age": "maximum age"}


def rate(value: float) -> str:
    return f"{value:.{4 if 0 < abs(value) < 0.001 else 3}f}".replace("-", "−")


def _by(result: Result) -> list[str]:
    return groupings(result, "stage")


def _input(name: str) -> str:
    return _INPUTS.get(name, name.replace("_", " "))


def _draws(result: Result, row: pd.Series) -> NDArray[np.float64]:
    """The draws of r in the case of this row."""
    return finite_draws(result, draw_name("r", {name: row[name] for name in _by(result)}))


def _verdict(result: Result, row: pd.Series) -> str:
    draws = _draws(result, row)
    text = f"the rate of increase r is {with_interval(row, rate, 'a year')}"
    if role(result) is Role.TREND and is_doubted(result):
        return f"{text}."
    if len(draws) and len(rows_of(result, "probability_of_decline")):
        return f"{text}, and the probability of decline is {chance_of(draws < 0)}."
    return f"{text}, so the stock would decline." if row["estimate"] < 0 else f"{text}."


def role(result: Result) -> Role:
    """Without fishing, r is a trait of the species and no trend of the stock."""
    table = result.tables.get("life_table", pd.DataFrame(columns=["quantity", "estimate", "upper"]))
    fished = (table.loc[table["quantity"] == "f", ["estimate", "upper"]] > 0).any(axis=None)
    return Role.TREND if fished else Role.SUPPORT


def _trend(result: Result, row: pd.Series) -> str:
    if role(result) is not Role.TREND or is_doubted(result) or not len(draws := _draws(result, row)):
        return ""
    return f"Under this fishing the stock is {likelier(draws < 0, 'to decline', 'to grow')}. "


def findings(result: Result) -> Iterator[str]:
    rates = rows_of(result, "r")
    cases = [(label, rows.iloc[0]) for label, rows in groups(rates, *_by(result))]
    if len(cases) > _MOST_CASES:
        low, high = rates["estimate"].min(), rates["estimate"].max()
        yield (
            f"Across {len(cases)} cases the rate of increase r runs from {rate(low)} to {rate(high)} a year. "
            f"The stock would decline in {(rates['estimate'] < 0).sum()} of them."
        )
    else:
        for label, row in cases:
            text = _verdict(result, row)
            yield f"For {label}, {text}" if label else _trend(result, row) + capitalised(text)
    if len(cases) == 1 and pd.notna(cases[0][1]["estimate"]):
        yield from _one_case(result)
    if (rejected := rows_of(result, "share_rejected")["estimate"]).any():
        yield (
            f"{'Up to ' * (len(cases) > 1)}{percent(rejected.max())} of draws were rejected, because the stock "
            "would decline even without fishing."
        )


def _one_case(result: Result) -> Iterator[str]:
    for quantity, verb in (("doubling_time", "double"), ("halving_time", "halve")):
        for _, row in rows_of(result, quantity).dropna(subset="estimate").iterrows():
            never = pd.notna(row["lower"]) and pd.isna(row["upper"])
            doubt = f" It could take as little as {rounded(row['lower'])} years, or never happen." * never
            yield f"At that rate the stock would {verb} in {with_interval(row, unit='years')}.{doubt}"
    if len(rows_of(result, "first_litter_age")):
        first, oldest = (
            with_interval(result.row(name), lambda age: as_given(age, 4))
            for name in ("first_litter_age", "oldest_age")
        )
        yield f"The life table has the first litter at age {first}, and a maximum age of {oldest}."
    yield (
        f"A generation is {with_interval(result.row('generation_time'), unit='years')}, and "
        f"{with_interval(result.row('share_reaching_maturity'), percent)} of pups reach maturity."
    )
    stage = rows_of(result, "elasticity").sort_values("estimate").iloc[-1]
    vital = "fertility" if stage["stage"] == "fertility" else f"{stage['stage']} survival"
    yield f"The rate of increase responds most to {vital}, whose elasticity is {with_interval(stage)}."
    if has_rows(result, "drivers"):
        top = result.tables["drivers"].iloc[0]
        correlation = f"{top['rank_correlation']:.2f}".replace("-", "−")
        yield f"The uncertainty in r follows {_input(top['input'])} most closely (rank correlation {correlation})."


def charts(result: Result) -> Iterator[Chart]:
    count = len(rows_of(result, "r"))
    if not has_rows(result, "life_table"):
        return
    if count > 1:
        caption = "The rate of increase in each case, with its 95% interval if any input is uncertain."
        caption += first_shown(count, _MOST_ROWS)
        yield Chart("rate_of_increase", caption, _draw_cases, summarises=True)
    elif result.draws is not None:
        caption = "Plausible values of the rate of increase. Left of the dashed line, the stock declines."
        yield Chart("rate_of_increase", caption, _draw_histogram, summarises=True)
    if count <= _MOST_CASES:
        bands = " Bands are 95% intervals." * (count == 1 and result.draws is not None)
        yield Chart("life_table", f"The life table by age.{bands}", _draw_ages)
        if has_rows(result, "drivers"):
            caption = (
                "How closely r follows each uncertain input. Inputs that move together share their effect."
            )
            yield Chart("drivers", caption, _draw_drivers)


def draw_rates(figure: Figure, names: list[str], rows: pd.DataFrame) -> None:
    """Rates of increase, one a line, with those below zero in another colour."""
    axes, places = drawing.named_rows(figure, names, RATE, each=0.2), range(len(rows))
    colours = np.where(rows["estimate"] < 0, styles.VERMILION, styles.BLUE)
    axes.hlines(places, rows["lower"], rows["upper"], color=colours)
    axes.scatter(rows["estimate"], places, 22, colours)
    axes.axvline(0, color=styles.INK, linestyle="--", linewidth=1)


def _draw_cases(figure: Figure, result: Result) -> None:
    rows = rows_of(result, "r").iloc[:_MOST_ROWS]
    draw_rates(figure, [label for label, _ in groups(rows, *_by(result))], rows)


def _draw_histogram(figure: Figure, result: Result) -> None:
    row = result.row("r")
    draws = _draws(result, row)
    width = np.ptp(draws) / 35 or 0.001
    edges = width * np.arange(np.floor(draws.min() / width), np.floor(draws.max() / width) + 2)
    axes = drawing.panel(figure, RATE, "Draws", height=2.1)
    sides = {"Declining": (draws < 0, styles.VERMILION), "Growing": (draws >= 0, styles.SKY)}
    for label, (side, colour) in sides.items():
        if side.any():
            axes.hist(draws[side], edges.tolist(), color=colour, edgecolor="white", lw=0.4, label=label)
    axes.axvline(0, color=styles.INK, linestyle="--", linewidth=1)


def _draw_ages(figure: Figure, result: Result) -> None:
    cases = list(groups(result.tables["life_table"], *_by(result)))
    panels = drawing.panels(figure, [""] * 4, "Age (years)", list(_BY_AGE.values()), columns=2, height=1.9)
    for axes, quantity in zip(panels, _BY_AGE, strict=True):
        for position, (label, rows) in enumerate(cases):
            rows = rows[rows["quantity"] == quantity]
            rows = rows if len(cases) == 1 else rows.assign(lower=np.nan, upper=np.nan)
            drawing.band(axes, rows, "age", label=label * (len(cases) > 1), **styles.line_style(position))
        drawing.from_zero(axes)


def _draw_drivers(figure: Figure, result: Result) -> None:
    drivers = result.tables["drivers"]
    cases = list(groups(drivers, *_by(result)))
    names = list(drivers["input"].unique())
    axes = drawing.named_rows(figure, [heading(_input(name)) for name in names], "Rank correlation with r")
    for position, (label, rows) in enumerate(cases):
        places, style = [names.index(name) for name in rows["input"]], styles.point_style(position)
        axes.plot(rows["rank_correlation"], places, label=label * (len(cases) > 1), **style)
    axes.axvline(0, color=styles.INK, linewidth=1)
    axes.set_xlim(-1.05, 1.05)


def tables(result: Result) -> Iterator[Table]:
    rows = result.estimates
    if len(rows_of(result, "r")) > 1:  # like quantities together, so that the rows shown compare the cases
        rows = rows.iloc[np.argsort(pd.factorize(rows["quantity"])[0], kind="stable")]
    yield Table("Estimates", rows)
