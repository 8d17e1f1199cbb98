"""The page of a population model: status, history, fits to the data, and what the model assumes."""

from collections.abc import Iterator

from sharkstock.core.results import Result
from sharkstock.report import chains
from sharkstock.report.kinds.population import (
    age_at_length,
    blocks,
    bridge,
    compositions,
    effort,
    fits,
    history,
    kobe,
    numbers_at_age,
    schedules,
    several_history,
    several_yields,
    varying,
    yields,
)
from sharkstock.report.kinds.population.status import findings, role
from sharkstock.report.kinds.population.structure import divisions, is_assessed
from sharkstock.report.kinds.population.summaries import tables
from sharkstock.report.page import Chart

__all__ = ["charts", "findings", "role", "tables"]


def charts(result: Result) -> Iterator[Chart]:
    several = bool(divisions(result))
    yield from bridge.charts(result)
    if several and is_assessed(result):
        yield from several_history.charts(result)
    if is_assessed(result):
        yield from history.charts(result)
    if several:
        yield from several_yields.charts(result)
    for part in (numbers_at_age, fits, effort, compositions, age_at_length, schedules, blocks, varying):
        yield from part.charts(result)
    if not several:
        yield from yields.charts(result)
        yield from kobe.charts(result)
    yield from chains.charts(result)
