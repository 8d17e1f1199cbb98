"""Picking one quantity out of another analysis's result, with its group, unit and uncertainty."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from math import inf, isfinite
from typing import Any, Self

import pandas as pd

from sharkstock.core.draws import DEFAULT_DRAWS, Bracketed, Uncertain
from sharkstock.core.errors import Problems, refuse, suggest
from sharkstock.core.results import Result, draw_name, label_columns, label_text

#: The kinds whose groups each have a value of their own. In the others, a row without a label is a total.
_GROUPED_KINDS = {
    *("ageing", "growth", "maturity", "litter", "conversion", "mesh_selectivity"),
    *("tag_growth", "shedding", "reporting", "compensation"),
}
_NOT_GROUPS = {"model", "length", "mesh", "month", "parameter", "reader", "versus"}
_UNSTATED = ("", "catch per unit of effort")
_SAME_UNIT = {"sharks": "animals", "pups": "animals"}

#: The quantities that hold for one measure of length only.
_OF_LENGTH = {"linf", "birth_length", "l50", "l95", "width", "intercept", "slope", "coefficient", "theta1"}


@dataclass(frozen=True)
class _Reading:
    draws: int
    problems: Problems
    length_types: dict[str, str] = field(default_factory=dict)  # the first kind that gave each


_reading: ContextVar[_Reading | None] = ContextVar("reading", default=None)


@contextmanager
def reading_options(draws: int, problems: Problems) -> Iterator[None]:
    """While an analysis reads its options: how many draws it makes, and where its warnings go."""
    token = _reading.set(reading := _Reading(draws, problems))
    try:
        yield
    finally:
        _reading.reset(token)
    if len(reading.length_types) > 1:
        found = " and ".join(f"{name} ({kind})" for name, kind in reading.length_types.items())
        problems.warn(
            f"Its inputs seem to be fitted to different measures: {found}. "
            "Use one for all: a conversion can `fill` it."
        )


def warn(message: str) -> None:
    """Warn the analysis whose options are being read."""
    if reading := _reading.get():
        reading.problems.warn(message)


def sampled(result: Result, column: str) -> str:
    """The `length_type` or the one `sex` of the animals behind a fit, or "" if that is unknown."""
    return label_text(result.tables["sample"][column].iloc[0]) if "sample" in result.tables else ""


def from_interval(given: Bracketed) -> Uncertain:
    """Its own draws or, failing those, draws made from its interval."""
    if given.draws is not None:
        return Uncertain(float(given), given.draws)
    interval = f"{given.lower:.3g} to {given.upper:.3g}"
    if not -inf < given.lower <= given <= given.upper < inf:
        message = f"{given.name} has no draws, and none fit its interval, {interval}. Give a distribution."
        raise refuse("", message)
    warn(
        f"{given.name} has no draws, so they are made from its interval, {interval}. "
        "They are independent of that result's other quantities."
    )
    reading = _reading.get()
    return given.drawn(reading.draws if reading else DEFAULT_DRAWS)


def _folded(label: Any) -> str:
    return label_text(label).casefold()


@dataclass(frozen=True, eq=False)
class Reference:
    """A quantity of a finished result, and the labels named so far. An empty label asks for the pooled value."""

    result: Result
    quantity: str
    labels: Mapping[str, Any]

    @property
    def rows(self) -> pd.DataFrame:
        """Every row that these labels leave."""
        rows = self.result.estimates
        rows = rows[rows["quantity"] == self.quantity]
        for name in self.labels.keys() & set(rows):
            rows = rows[rows[name].map(label_text) == label_text(self.labels[name])]
        return rows

    @property
    def groups(self) -> dict[str, str]:
        """The columns that the quantity is still grouped by, under their case-folded names."""
        if self.result.kind not in _GROUPED_KINDS:
            return {}
        rows, named = self.rows, _NOT_GROUPS | self.labels.keys()
        open_labels = [name for name in label_columns(rows) if name not in named]
        return {name.casefold(): name for name in open_labels if rows[name].notna().any()}

    def of(self, group: Mapping[str, Any]) -> Self:
        """Narrowed to a group, by whichever of its labels the quantity is grouped by. Case is ignored."""
        labels, columns = dict(self.labels), self.groups
        is_stated = "sex" in map(str.casefold, labels)
        if group.get("sex") == "female" and sampled(self.result, "sex") == "male" and not is_stated:
            raise refuse(
                "",
                f"that {self.result.kind} result is of males only, but females are wanted. Fit them too or, "
                'to use it all the same, write { from = …, sex = "male" }.',
            )
        for axis, label in group.items():
            if not (name := columns.get(axis.casefold())) or not label_text(label):
                continue
            known = {_folded(each): each for each in self.rows[name].dropna()}
            if _folded(label) not in known:
                raise refuse(
                    "",
                    f"that {self.result.kind} result has no {self.quantity} for the {axis} '{label}'. "
                    f"{suggest(label, map(label_text, known.values()))} Or name the {name} in the reference.",
                )
            labels[name] = known[_folded(label)]
        return replace(self, labels=labels)

    def warn_if_pooled(self) -> None:
        rows = self.rows
        for name in self.groups.values():
            if rows[name].isna().any() and len(known := rows[name].dropna().unique()) > 1:
                warn(
                    f"That {self.result.kind} result is by {name}, but its pooled value is taken. For that of one, "
                    f'write {{ from = …, {name} = "{known[0]}" }}; to keep the pooled one, {name} = "".'
                )

    def value(self, unit: str | None = None) -> float | Uncertain:
        """With its draws or its interval. It is refused if it is in another unit than the one given."""
        result, rows = self.result, self.rows
        labels = dict(self.labels)
        if "sex" not in rows and labels.get("sex") == sampled(result, "sex"):
            del labels["sex"]
        row, names = result.row(self.quantity, **labels), label_columns(rows)
        # The row with the fewest labels may be taken only if it is the total of the others.
        if varying := [name for name in names if pd.notna(row[name]) and rows[name].nunique() > 1]:
            message = f"there are several values of '{self.quantity}'. Say which {varying[0]} is meant."
            raise refuse("", message)
        name = f"{draw_name(self.quantity, row[names].to_dict())} of a {result.kind} result"
        own = label_text(row["unit"])
        is_other = unit is not None and _SAME_UNIT.get(own, own) != _SAME_UNIT.get(unit, unit)
        if is_other and own not in _UNSTATED:
            raise refuse("", f"needs {_in(unit)}, but {name} is {_in(own)}. Choose another `quantity`.")
        if not isfinite(row["estimate"]):
            raise refuse("", f"{name} could not be estimated. See that analysis's health and warnings.")
        reading = _reading.get()
        if reading and self.quantity in _OF_LENGTH and (measure := sampled(result, "length_type")):
            reading.length_types.setdefault(measure, result.kind)
        return result.value(self.quantity, **labels)


def _in(unit: str | None) -> str:
    if not unit:
        return "a share"
    return f"a rate {unit}" if unit.startswith("per ") else f"a value in {unit}"
