"""Targets for SPR or depletion: the F that meets each, and the yield and stock that it leaves."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from sharkstock.core.results import Result
from sharkstock.report.kinds.population.structure import divisions, is_assessed
from sharkstock.report.page import Table
from sharkstock.report.selection import known, rows_of, series
from sharkstock.report.titles import TARGETS
from sharkstock.report.wording import as_given, bracketed, capitalised, percent, rounded, with_interval


@dataclass(frozen=True)
class Target:
    """Of one stock. `depletion` is its spawning output there, as a share of unfished."""

    name: str
    title: str
    f: pd.Series
    catch: pd.Series
    depletion: float


def _asked(result: Result) -> Iterator[tuple[str, str]]:
    """Each target's name, and its title with the share that was asked for."""
    for name, title in TARGETS.items():
        if len(rows_of(result, f"f_{name}_target")):
            shares = rows_of(result, f"{name}_target")["estimate"]
            yield name, f"{title} of {as_given(100 * shares.iloc[0], 4)}%" if len(shares) else title


def reached(result: Result) -> Iterator[Target]:
    """The targets of an undivided stock that some F meets."""
    unfished = known(result, "unfished_spawning_output")
    for name, title in _asked(result):
        f, catch, output = (
            known(result, f"{each}_{name}_target") for each in ("f", "yield", "spawning_output")
        )
        if not (f is None or catch is None or output is None or unfished is None):
            yield Target(name, title, f, catch, output["estimate"] / unfished["estimate"])


def findings(result: Result) -> Iterator[str]:
    met = {target.name: target for target in reached(result)}
    for name, title in () if divisions(result) else _asked(result):
        if (target := met.get(name)) is None:
            yield f"No fishing mortality meets the {title}."
            continue
        text = (
            f"The {title} is met by a fishing mortality of {rounded(target.f['estimate'])} a year, which would "
            f"yield {with_interval(target.catch, unit='t a year')} and hold spawning output at "
            f"{percent(target.depletion)} of unfished."
        )
        if name == "spr" and is_assessed(result) and len(yearly := series(result, "spr")):
            last = yearly.iloc[-1]
            text += (
                f" The spawning potential ratio (SPR) in {last['year']} was {with_interval(last, percent)}."
            )
        yield text


def tables(result: Result) -> Iterator[Table]:
    parts = []
    for name, title in _asked(result):
        f, catch, output = (
            rows_of(result, f"{each}_{name}_target") for each in ("f", "yield", "spawning_output")
        )
        values = {
            "F (per year)": [text or "not reached" for text in bracketed(f)],
            "Yield (t a year)": bracketed(catch),
            f"Spawning output ({output['unit'].iloc[0]})": bracketed(output),
        }
        parts.append(f.assign(target=capitalised(title))[["target", *divisions(result)]].assign(**values))
    if parts:
        note = "Once the stock has settled, with the reference mix of fleets. 95% intervals are in brackets."
        yield Table("Targets", pd.concat(parts), note=note, limit=100)
