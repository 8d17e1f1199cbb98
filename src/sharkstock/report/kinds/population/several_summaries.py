"""Tables by species, by region and by population."""

from collections.abc import Callable, Iterator

import pandas as pd

from sharkstock.core.results import Result
from sharkstock.report.kinds.population.structure import divisions, is_assessed, is_mixed, latest
from sharkstock.report.page import Table
from sharkstock.report.selection import rows_by
from sharkstock.report.wording import bracketed, percent, rounded


def tables(result: Result) -> Iterator[Table]:
    split = divisions(result)
    note = "Yields are in tonnes a year. 95% intervals, where there are any, are in brackets."
    if is_mixed(result):
        note += " Long-run levels are shares of unfished spawning output at the precautionary F."
    for name in split:
        yield Table(f"By {name}", _summary(result, [name]), note=note, limit=100)
    if len(split) == 2:
        note += " The most depleted come first." if is_assessed(result) else ""
        yield Table("By population", _summary(result, split), note=note, limit=100)


def _summary(result: Result, by: list[str]) -> pd.DataFrame:
    table = rows_by(result, "msy", *by)[by]

    def add(title: str, rows: pd.DataFrame, show: Callable[[float], str], *, interval: bool = False) -> None:
        if len(rows):
            rows = table[by].merge(rows, "left")
            table[title] = bracketed(rows, show) if interval else bracketed(rows.assign(lower=None), show)

    depletion = latest(result, "depletion", *by)
    if is_assessed(result):
        if len(by) == 2:
            table = depletion.sort_values("estimate")[by]
        fishing, year = latest(result, "f_ratio", *by), result.tables["catch"]["year"].max()
        add(f"Spawning output, start of {year + 1}, of unfished", depletion, percent, interval=True)
        add(f"F ÷ own F at MSY, {year}", fishing, "{:.2f}".format)
        if by == ["region"]:
            catch = result.tables["catch"]
            dead = catch[catch["year"] == year].groupby("region", as_index=False)["dead_weight"].sum()
            add(f"Dead catch, {year}", dead.rename(columns={"dead_weight": "estimate"}), rounded)
    mixed = is_mixed(result)
    if len(by) == 1 or not is_assessed(result):  # or the table is wider than the page
        add("Unfished biomass (t)", rows_by(result, "unfished_biomass", *by), rounded)
    if mixed and by == ["region"]:
        limiting = table.merge(result.tables["limiting_species"], "left")
        table["Limiting species"] = limiting["species"].to_numpy()
    rate = "Precautionary F" if mixed and by == ["region"] else "Own F at MSY" if mixed else "F at MSY"
    add(rate, rows_by(result, "f_msy", *by), rounded)
    add("Precautionary MSY" if mixed else "MSY", rows_by(result, "msy", *by), rounded, interval=True)
    add("Own MSY", rows_by(result, "own_msy", *by), rounded)
    forgone = rows_by(result, "forgone_yield", *by)  # a limiting species gives up only rounding error
    add("Yield given up", forgone.assign(estimate=forgone["estimate"].round(6)), rounded)
    add("Long-run level", rows_by(result, "precautionary_depletion", *by), percent)
    return table
