"""The types of an analysis's options: numbers that may be uncertain, tables, and other results.

Python callers pass the things themselves. A caller that has only their names supplies a `Resolver`.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from math import inf, isfinite
from numbers import Real
from typing import Annotated, Any, Protocol

import numpy as np
import pandas as pd
from pydantic import PlainValidator, ValidationInfo

from sharkstock.errors import Problems, refuse
from sharkstock.estimation.draws import DEFAULT_DRAWS, Bracketed, Uncertain, central
from sharkstock.results import Result, draw_name, is_pending, label_columns


class Resolver(Protocol):
    """Looks up names. Each method raises InputError for a name that it does not know."""

    def table(self, name: str) -> pd.DataFrame | Result:
        """A named table, or the result of the analysis with that name."""

    def lookup(self, name: str) -> float | Uncertain | Result:
        """A shared input ("inputs.max_age") or an analysis's result ("growth.female")."""


@dataclass(frozen=True)
class Limits:
    """The values that a quantity can take. `open_below` and `open_above` exclude the ends."""

    lowest: float = -inf
    highest: float = inf
    open_below: bool = False
    open_above: bool = False

    def excludes(self, value: Any) -> Any:
        below = value <= self.lowest if self.open_below else value < self.lowest
        return below | (value >= self.highest if self.open_above else value > self.highest)

    def __str__(self) -> str:
        low = f"{'above' if self.open_below else 'at least'} {self.lowest:g}"
        high = f"{'below' if self.open_above else 'at most'} {self.highest:g}"
        return " and ".join(text for text, end in ((low, self.lowest), (high, self.highest)) if isfinite(end))


ANY = Limits()
POSITIVE = Limits(0, open_below=True)
NOT_NEGATIVE = Limits(0)
PROPORTION = Limits(0, 1)


_taker: ContextVar[tuple[int, Problems] | None] = ContextVar("taker", default=None)


@contextmanager
def taking(draws: int, problems: Problems) -> Iterator[None]:
    """While an analysis reads its options: how many draws it makes, and where its warnings go."""
    token = _taker.set((draws, problems))
    try:
        yield
    finally:
        _taker.reset(token)


def warn(message: str) -> None:
    """Warn the analysis whose options are being read."""
    if taker := _taker.get():
        taker[1].warn(message)


def _quantity_of(result: Result, quantity: str, labels: Mapping[str, Any]) -> float | Uncertain:
    row, value = result.row(quantity, **labels), result.value(quantity, **labels)
    if isinstance(value, Uncertain) or not row["lower"] < row["upper"]:
        return value
    name = draw_name(quantity, {label: row[label] for label in label_columns(result.estimates)})
    return Bracketed.of(value, row["lower"], row["upper"], f"{name} of a {result.kind} result")


def _from_interval(given: Bracketed) -> Uncertain:
    interval = f"{given.lower:.3g} to {given.upper:.3g}"
    if not -inf < given.lower <= given <= given.upper < inf:
        raise refuse(
            "", f"{given.name} has no draws, and none fit its interval, {interval}. Give a distribution."
        )
    warn(
        f"{given.name} has no draws, so they are made from its interval, {interval}. "
        "They are independent of that result's other quantities."
    )
    taker = _taker.get()
    return given.drawn(taker[0] if taker else DEFAULT_DRAWS)


def follow(given: Any, resolver: Resolver | None) -> tuple[Any, dict[str, Any]]:
    """What a name or `{from, <labels>}` refers to, and the labels. Anything else comes back as it is."""
    labels = dict(given) if isinstance(given, Mapping) and "from" in given else {"from": given}
    source = labels.pop("from")
    return resolver.lookup(source) if isinstance(source, str) and resolver else source, labels


def read_number(given: Any, quantity: str, limits: Limits, resolver: Resolver | None) -> float | Uncertain:
    """A number, an Uncertain, or a quantity of another result, checked against its limits.

    A result gives the quantity named like the option, unless `{from, quantity, <labels>}` says otherwise.
    One with an interval but no draws is given draws. Those outside the limits are dropped under their ids.
    A value not yet computed is NaN.
    """
    given, labels = follow(given, resolver)
    quantity = labels.pop("quantity", quantity)
    if isinstance(given, Result):
        given = Uncertain(np.nan, np.empty(0)) if is_pending(given) else _quantity_of(given, quantity, labels)
    if isinstance(given, Bracketed):
        given = _from_interval(given)
    if not isinstance(given, Uncertain):
        if isinstance(given, bool) or not isinstance(given, Real) or not isfinite(given):
            raise refuse(
                "",
                "should be a number, a distribution such as { normal = [6.5, 1.5] }, or a reference; "
                f"found {repr(given)[:60]}.",
            )
        given = float(given)
    if limits.excludes(central(given)):
        raise refuse("", f"should be {limits}; found {central(given):g}.")
    if isinstance(given, Uncertain):
        return Uncertain(given.central, np.where(limits.excludes(given.draws), np.nan, given.draws))
    return given


def number(limits: Limits = ANY, quantity: str | None = None) -> PlainValidator:
    """Marks an option as `float | Uncertain` within limits."""

    def read(given: Any, info: ValidationInfo) -> float | Uncertain:
        return read_number(given, quantity or info.field_name or "", limits, info.context)

    return PlainValidator(read)


def result_of(*kinds: str) -> PlainValidator:
    """Marks an option as the Result of one of these kinds."""

    def read(given: Any, info: ValidationInfo) -> Result:
        if isinstance(given, str) and info.context:
            given = info.context.lookup(given)
        if not isinstance(given, Result) or given.kind not in kinds:
            raise ValueError(f"should be the result of a {' or '.join(kinds)} analysis.")
        return given

    return PlainValidator(read)


#: The table that a kind of result stands for, where another analysis expects one.
OFFERED_TABLES = {
    "logbook": "records",
    "catch_history": "catch",
    "compensation": "species",
    "cpue": "index",
    "ageing": "ages",
    "composition": "lengths",
}


def _read_table(given: Any, info: ValidationInfo) -> pd.DataFrame:
    name = given if isinstance(given, str) else None
    if name and info.context:
        given = info.context.table(name)
    if isinstance(given, Result):
        if given.kind not in OFFERED_TABLES:
            raise ValueError(
                f"cannot be a {given.kind} result. These give tables: {', '.join(OFFERED_TABLES)}."
            )
        offered = OFFERED_TABLES[given.kind]
        if not is_pending(given) and offered not in given.tables:
            raise ValueError(f"needs the table '{offered}', which this {given.kind} result does not have.")
        table = pd.DataFrame() if is_pending(given) else given.tables[offered].copy(deep=False)
        table.attrs = {"file": f"{offered} of {name or given.kind}", "pending": is_pending(given)}
        return table
    if not isinstance(given, pd.DataFrame):
        raise ValueError("should be a table: its name in a study file, or a DataFrame in Python.")
    return given


Number = Annotated[float | Uncertain, number()]
Positive = Annotated[float | Uncertain, number(POSITIVE)]
NotNegative = Annotated[float | Uncertain, number(NOT_NEGATIVE)]
Proportion = Annotated[float | Uncertain, number(PROPORTION)]
Table = Annotated[pd.DataFrame, PlainValidator(_read_table)]
