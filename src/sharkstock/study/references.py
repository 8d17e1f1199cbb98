"""Turns the names in an analysis's options into tables, shared inputs and other analyses' results."""

from collections.abc import Callable
from typing import TypeVar

import pandas as pd

from sharkstock.core.draws import Uncertain
from sharkstock.core.errors import refuse, suggest
from sharkstock.core.results import Result
from sharkstock.study.sources import Sources
from sharkstock.tables.numerals import are_numerals

T = TypeVar("T")

#: The message for a reference to something whose own problem is on the list already.
REPORTED_ELSEWHERE = "refers to something that has a problem of its own."


class References:
    """The resolver of one analysis. `needs` lists the analyses that it asked for."""

    def __init__(self, sources: Sources, result_of: Callable[[str], Result]) -> None:
        self.needs: list[str] = []
        self._sources = sources
        self._study = sources.study
        self._result_of = result_of

    def table(self, name: str) -> pd.DataFrame | Result:
        if name in self._study.tables:
            # A copy, so that one analysis cannot change what the next one reads.
            return _unbroken(self._sources.table(name)).copy(deep=False)
        if self._is_analysis(name):
            return self._result(name)
        known = [*self._study.tables, *(self._study.analyses if "." in name else ())]
        raise refuse("", f"there is no table '{name}'. {suggest(name, known)}")

    def lookup(self, name: str) -> float | Uncertain | Result:
        group, _, key = name.partition(".")
        if group == "inputs" and key in self._study.inputs:
            return _unbroken(self._sources.input(key))
        if self._is_analysis(name):
            return self._result(name)
        if are_numerals([name]).all():
            raise refuse("", f"'{name}' is text. Write a number without quotes, and with a decimal point.")
        known = [*(f"inputs.{key}" for key in self._study.inputs), *self._study.analyses]
        meant = next((other for other in known if other.partition(".")[2] == name), name)
        raise refuse("", f"there is no input or analysis '{name}'. {suggest(meant, known)}")

    def _is_analysis(self, name: str) -> bool:
        return name in self._study.analyses or name in self._study.refused

    def _result(self, name: str) -> Result:
        if name in self._study.refused:
            raise refuse("", REPORTED_ELSEWHERE)
        if name not in self.needs:
            self.needs.append(name)
        return self._result_of(name)


def _unbroken(value: T | None) -> T:
    if value is None:
        raise refuse("", REPORTED_ELSEWHERE)
    return value
