"""The tidy tables of an imported study, each with the options that say how it is fitted."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

#: The columns that become a key if every row of a table agrees, with the value that needs no key.
_DEFAULTS = {"month": 7, "part": "kept"}


@dataclass
class Table:
    """Rows that are fitted alike, with the options that say how."""

    options: dict[str, Any] = field(default_factory=dict)
    rows: list[dict[str, Any]] = field(default_factory=list)
    note: str = ""
    samples: set[object] = field(default_factory=set)
    multipliers: dict[str, float] = field(default_factory=dict)  # of sample sizes, by fleet

    def tidy(self) -> "Table":
        for name in filter(self.rows[0].__contains__, _DEFAULTS):
            first, *others = dict.fromkeys(row[name] for row in self.rows)
            if others or first != _DEFAULTS[name]:
                self.options[name] = "column" if others else first
            for row in () if others else self.rows:
                del row[name]
        return self


class Tables:
    """One kind of data. Fleets whose options or columns differ need tables of their own, as do repeated samples."""

    def __init__(self, note: str = "") -> None:
        self.note = note
        self._all: list[Table] = []

    def add(self, sample: object, rows: Iterable[dict[str, Any]], weight: float, **options: Any) -> Table:
        options, rows = options | ({} if weight == 1 else {"weight": weight}), list(rows)
        alike = (
            each for each in self._all if each.options == options and each.rows[0].keys() == rows[0].keys()
        )
        table = next((each for each in alike if sample not in each.samples), None)
        if table is None:
            self._all.append(table := Table(options, note=self.note))
        table.samples.add(sample)
        table.rows += rows
        return table

    def finished(self) -> list[Table]:
        return [each.tidy() for each in self._all]
