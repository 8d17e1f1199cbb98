"""`where`: the rows of a table that are wanted."""

import operator
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import PlainValidator, StrictBool, WithJsonSchema

from sharkstock.core.errors import Pending, Problems, read_keys, refuse, suggest
from sharkstock.core.schema import group, named, one_or_many
from sharkstock.tables.cells import CellType, is_broken, read_cells, report_faults
from sharkstock.tables.peers import Typed
from sharkstock.tables.places import find_columns, header_of, locate, quote, warn_of
from sharkstock.tables.slips import screen
from sharkstock.tables.words import SEXES, distinct, fold, identity, is_number, spell

_COMPARISONS = {"at_least": operator.ge, "at_most": operator.le, "above": operator.gt, "below": operator.lt}
_TESTS = [*_COMPARISONS, "not", "blank"]


def _values(given: Any, key: str) -> list[Any]:
    values = list(given) if pd.api.types.is_list_like(given) and not isinstance(given, Mapping) else [given]
    if not values or not all(is_number(v) or isinstance(v, str | bool | np.bool_ | date) for v in values):
        raise refuse(key, 'should be a value or a list of values, such as "net" or ["net", "line"].')
    return values


def _check_test(test: str, given: Any) -> Any:
    if test not in _TESTS:
        raise refuse(test, f"is not a known test. {suggest(test, _TESTS)}")
    if test == "not":
        return _values(given, test)
    if test == "blank":
        if not isinstance(given, bool):
            raise refuse(test, "should be true or false.")
        return given
    if isinstance(given, date) or (is_number(given) and np.isfinite(given)):
        return given
    try:
        return date.fromisoformat(given if "-" in given else "")
    except (TypeError, ValueError):
        raise refuse(test, f"should be a number, or a date such as 2001-03-14; found {given!r}.") from None


def _check_rule(_: str, rule: Any) -> Any:
    if isinstance(rule, Mapping) and rule:
        return {test: _check_test(test, value) for test, value in rule.items()}
    return _values(rule, "")


def check_filters(given: Any) -> dict[str, Any]:
    """Filters in one shape: for each column a list of values or a group of tests."""
    if not isinstance(given, Mapping):
        raise refuse("", 'should be a group of columns and values, such as { species = "sandbar" }.')
    return read_keys({str(name): rule for name, rule in given.items()}, _check_rule)


CELL_INPUT = Annotated[Any, WithJsonSchema({"type": ["number", "string", "boolean"]})]
WORD_INPUT = Annotated[Any, WithJsonSchema({"type": ["string", "number"]})]
_RULE_INPUT: Any = one_or_many(CELL_INPUT) | group(
    dict.fromkeys(_COMPARISONS, WORD_INPUT) | {"not": one_or_many(CELL_INPUT), "blank": StrictBool}
)
FILTERS_INPUT = named(
    "filters", "For each column, the values to keep or the tests to pass.", dict[str, _RULE_INPUT]
)
Filters = Annotated[dict[str, Any], PlainValidator(check_filters, json_schema_input_type=FILTERS_INPUT)]


def _among(frame: pd.DataFrame, column: Any, wanted: list[Any]) -> np.ndarray:
    """Which rows hold one of the values. A word that is nowhere in the column is taken for a slip."""
    if all(isinstance(value, date) for value in wanted):
        days = _comparable(frame, column, wanted[0])
        return np.isin(days, [np.datetime64(value, "D") for value in wanted])
    codes, values = distinct(frame[column])
    is_sex = any("sex" in fold(name) for name in (column, header_of(frame, column)))
    present = [identity(value, is_sex=is_sex) for value in values.tolist()]
    keys = [identity(value, is_sex=is_sex) for value in wanted]
    if any(map(is_number, wanted)) and frame[column].dtype.kind not in "iufb":
        years = np.full(len(values), np.nan)
        years[codes] = read_cells(frame, column, "year").values  # 2001 is also 2001/02
        pairs = zip(present, map(spell, years), strict=True)
        present = [year if year in keys else word for word, year in pairs]
    if is_sex and "unsexed" in keys:
        keys.append("")
    for value, key in zip(wanted, keys, strict=False):
        if isinstance(value, str) and key and key not in present and not (is_sex and key in SEXES):
            known = [word for word in map(spell, values[:1000]) if word]
            raise refuse("", f"no row of {locate(frame)} has {quote(value)}. {suggest(value, known)}")
    return np.array([word in keys for word in present], dtype=bool)[codes]


def _comparable(frame: pd.DataFrame, column: Any, bound: Any, cells: Problems | None = None) -> np.ndarray:
    """Days, numbers or fishing years. A cell that cannot be compared is an error, not a row left out."""
    kind: CellType = "date" if isinstance(bound, date) else "number"
    read = read_cells(frame, column, kind)
    if kind == "number" and read.faulty.any():
        years = read_cells(frame, column, "year")
        read = read if years.faulty.any() else years
    problems = Problems()
    report_faults(frame, column, kind, read, cells or problems)
    problems.raise_any()
    if cells is not None and kind == "number" and not read.faulty.any():
        warn_of(screen(frame, {column: Typed(kind, read.values)}, codes_only=True), cells)
    return np.asarray(read.values.astype("datetime64[D]") if kind == "date" else read.values)


def _passes(frame: pd.DataFrame, column: Any, test: str, given: Any, cells: Problems | None) -> np.ndarray:
    if test == "blank":
        numeric = frame[column].dtype.kind in "iuf"
        return np.asarray(read_cells(frame, column, "number" if numeric else "text").blank == given)
    if test in _COMPARISONS:
        bound = np.datetime64(given, "D") if isinstance(given, date) else given
        return np.asarray(_COMPARISONS[test](_comparable(frame, column, given, cells), bound))
    return _among(frame, column, given) ^ (test == "not")


def select(frame: pd.DataFrame, where: Mapping[str, Any], cells: Problems | None = None) -> pd.DataFrame:
    """The rows that pass every filter. Columns go by our name or the file's header.

    With `cells`, one that cannot be compared is added there and its row left out, so that checking can go on.
    """
    if frame.attrs.get("pending"):
        raise Pending
    problems, tests = Problems(), []
    with problems.gather("where"):
        for name, rule in check_filters(where).items():
            with problems.gather(f"where.{name}"):
                column = find_columns(frame, name, "")[0]
                rules = rule if isinstance(rule, dict) else {"one_of": rule}
                if is_broken(frame, column):
                    raise Pending
                tests += [(name, column, test, given) for test, given in rules.items()]
    keep = np.ones(len(frame), dtype=bool)
    # Comparisons go last and see only the rows that are left, so that other rows need not be readable.
    for name, column, test, given in sorted(tests, key=lambda each: each[2] in _COMPARISONS):
        with problems.gather(f"where.{name}"):
            passes = keep.copy()
            if test in _COMPARISONS:
                passes[keep] = _passes(frame[keep], column, test, given, cells)
            else:
                passes &= _passes(frame, column, test, given, cells)
            if keep.any() and not passes.any():
                offered = _on_offer(frame[column][keep], keep.all())
                raise refuse("", f"leaves no row of {locate(frame)}. {offered}")
            keep = passes
    problems.raise_any()
    return frame if keep.all() else frame[keep]


def _on_offer(cells: pd.Series, is_whole: Any) -> str:
    subject = "The column holds" if is_whole else "After the other filters, the column holds"
    values = cells.dropna().drop_duplicates()
    if values.dtype.kind in "iufM" and len(values) > 8:
        return f"{subject} {spell(values.min())} to {spell(values.max())}."
    listed = ", ".join(map(quote, values.iloc[:8])) or "only blanks"
    return f"{subject} {listed}{', …' if len(values) > 8 else '.'}"
