"""What a kind of result offers to the report, and how its module is found."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

import pandas as pd

from sharkstock.core.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Role(Enum):
    """What a result tells a manager. The report follows this order, under these headings."""

    STATUS = "Status of the stock"
    TREND = "Trend of the stock"
    ADVICE = "Advice"
    CHECKS = "Checks of the model"
    SUPPORT = "Supporting analyses"


@dataclass(frozen=True)
class Chart:
    """A figure yet to be drawn. `name` is public: it names the PNG file and is given to `plot`."""

    name: str
    caption: str
    draw: Callable[["Figure", Result], None]
    summarises: bool = False  # shown with the findings, if its result is the first of its role


@dataclass(frozen=True)
class Picture:
    """A chart once drawn. It `lacks_letters` if this computer has no font for some of its text."""

    png: bytes
    lacks_letters: bool


@dataclass(frozen=True)
class Table:
    """Rows to show. `source` names the result's table that holds them all; `limit` rows are shown."""

    title: str
    rows: pd.DataFrame
    source: str = "estimates"
    note: str = ""
    limit: int = 40
    leads: bool = False  # shown before the figures
    summarises: bool = False  # as for a chart


@dataclass(frozen=True)
class Page:
    role: Callable[[Result], Role] = lambda result: Role.SUPPORT
    findings: Callable[[Result], Iterable[str]] = lambda result: ()
    charts: Callable[[Result], Iterable[Chart]] = lambda result: ()
    tables: Callable[[Result], Iterable[Table]] = lambda result: [Table("Estimates", result.estimates)]


def page_of(kind: str) -> Page:
    name = f"sharkstock.report.kinds.{kind}"
    if not kind.isidentifier() or find_spec(name) is None:
        return Page()
    module = import_module(name)
    parts = {part: getattr(module, part, None) for part in ("role", "findings", "charts", "tables")}
    return Page(**{part: function for part, function in parts.items() if callable(function)})
