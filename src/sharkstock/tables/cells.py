"""Reads a column's cells as one type, and says which of them cannot be read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, Literal

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems
from sharkstock.tables.dates import FIRST_SERIAL, dates_from_numbers, decimal_years, fishing_year, parse_dates
from sharkstock.tables.numerals import parse_numerals
from sharkstock.tables.places import flag_rows, header_of, locate_cell, quote
from sharkstock.tables.words import MISSING, SEXES, UNSEXED, YES_NO, distinct, fold, is_number, spell

CellType = Literal["number", "integer", "year", "text", "sex", "time", "date", "yes_no"]

_TWO_NUMBERS = 'can be read as two different numbers. Give the table decimal = "." or decimal = ",".'
_TWO_DATES = (
    'can be read as several dates. Give the table date_order = "day_first", "month_first" or "year_first".'
)
_UNCALCULATED = "is a formula that was never calculated. Open the workbook, recalculate it and save it."
#: In `attrs["reported"]`, which lists the rows of each column that loading has found fault with: all of them.
_ALL_ROWS = "all"
_NO_VALUE = "Correct it or, if it means no value, list it in the table's `missing`."
_RECODE = "Correct it, or recode it with the table's `labels`."
_NO_DATE = "Write it like 2001-03-14, or check the table's `date_order`."
_ADVICE = {
    "number": f"is not a number. {_NO_VALUE}",
    "integer": f"is not a whole number. {_NO_VALUE}",
    "year": "is not a year. Write it like 2001 or 2001/02.",
    "sex": f"is not a sex (female, male, F, M or unknown). {_RECODE}",
    "yes_no": f"is not yes or no (or 1, 0, true, false). {_RECODE}",
    "time": f"is not a date or a decimal year. {_NO_DATE}",
    "date": f"is not a date. {_NO_DATE}",
}


@dataclass(frozen=True)
class Reading:
    """One entry per cell. A cell that is not blank, yet has no value, is a fault."""

    values: Any
    blank: np.ndarray
    ambiguous: np.ndarray
    doubt: str = _TWO_NUMBERS

    @property
    def faulty(self) -> np.ndarray:
        return np.asarray(pd.isna(self.values)) & ~self.blank


def _texts(values: pd.Index, notation: Mapping[str, Any]) -> pd.Index:
    """Stripped text, NaN for blanks. A loaded table has had its words for a blank removed already."""
    if values.dtype != "str":
        values = pd.Index([spell(value) for value in values.tolist()], dtype="str")
    texts = values.str.strip()
    return texts.where(~texts.str.lower().isin([""] if notation.get("loaded") else MISSING))


def _numbers(values: pd.Index, notation: Mapping[str, Any]) -> Reading:
    if values.dtype.kind in "iuf":
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        blank, ambiguous = np.isnan(numbers), np.zeros(len(values), dtype=bool)
    else:
        # A true number among texts, as workbooks give, owes nothing to the decimal mark.
        true = np.zeros(len(values), dtype=bool)
        if values.dtype == object:
            true = np.array([is_number(value) or isinstance(value, Decimal) for value in values], dtype=bool)
        texts = _texts(values, notation)
        numbers, ambiguous = parse_numerals(texts.where(~true), notation)
        numbers[true] = [float(value) for value in values[true]]
        blank = np.asarray(texts.isna())
    return Reading(np.where(np.isinf(numbers), np.nan, numbers), blank, ambiguous)


def _integers(values: pd.Index, notation: Mapping[str, Any]) -> Reading:
    read = _numbers(values, notation)
    nearest = np.round(read.values)
    whole = (np.abs(read.values - nearest) < 1e-9 + 1e-14 * np.abs(nearest)) & (np.abs(nearest) < 2.0**53)
    return replace(read, values=np.where(whole, nearest, np.nan))


def _years(values: pd.Index, notation: Mapping[str, Any]) -> Reading:
    read = _integers(values, notation)
    faulty = read.faulty
    read.values[faulty] = [fishing_year(spell(value)) for value in values[faulty]]
    return replace(read, values=np.where(np.abs(read.values) < FIRST_SERIAL, read.values, np.nan))


def _dates(values: pd.Index, notation: Mapping[str, Any]) -> Reading:
    if isinstance(values, pd.DatetimeIndex):
        moments = values.tz_localize(None).to_numpy().astype("datetime64[s]")
        return Reading(moments, np.isnat(moments), np.zeros(len(values), dtype=bool))
    numbers = _numbers(values, notation)
    moments = dates_from_numbers(numbers.values, notation.get("serial_zero"))
    if values.dtype.kind == "O":  # 050113 is a year, month and day run together, and no serial
        moments[np.asarray(_texts(values, notation).str.startswith("0", na=False), dtype=bool)] = "NaT"
    ambiguous, written = numbers.ambiguous.copy(), numbers.faulty
    texts = _texts(values[written], notation)
    moments[written], ambiguous[written] = parse_dates(texts, notation["date_order"])
    return Reading(moments, numbers.blank, ambiguous, _TWO_DATES)


def _times(values: pd.Index, notation: Mapping[str, Any]) -> Reading:
    dates = _dates(values, notation)
    years = decimal_years(dates.values)
    if isinstance(values, pd.DatetimeIndex):
        return replace(dates, values=years)
    numbers = _numbers(values, notation)
    # Years may count from any origin, but not beside dates.
    earliest = -np.inf if np.isnan(years).all() else 1000
    years = np.where((numbers.values >= earliest) & (numbers.values < FIRST_SERIAL), numbers.values, years)
    doubt = _TWO_NUMBERS if numbers.ambiguous.any() else _TWO_DATES
    return Reading(years, dates.blank, dates.ambiguous | numbers.ambiguous, doubt)


def _words(values: pd.Index, notation: Mapping[str, Any]) -> Reading:
    texts = _texts(values, notation)
    untidy = np.asarray(texts.str.contains("[^ -~]|  ", na=False), dtype=bool)
    words = texts.array.copy()
    words[untidy] = [spell(text) for text in texts[untidy]]
    return Reading(words, np.asarray(texts.isna()), np.zeros(len(values), dtype=bool))


def _sexes(values: pd.Index, notation: Mapping[str, Any]) -> Reading:
    read = _words(values, notation)
    sexes = pd.Index([SEXES.get(fold(word)) for word in read.values], dtype="str")
    return Reading(sexes.where(sexes != UNSEXED).array, read.blank | (sexes == UNSEXED), read.ambiguous)


def _yes_no(values: pd.Index, notation: Mapping[str, Any]) -> Reading:
    read = _words(values, notation)
    answers = [YES_NO.get(fold(word), np.nan) for word in read.values]
    return replace(read, values=np.array(answers, dtype=float))


_READERS: dict[str, Callable[[pd.Index, Mapping[str, Any]], Reading]] = {
    "number": _numbers,
    "integer": _integers,
    "year": _years,
    "text": _words,
    "sex": _sexes,
    "time": _times,
    "date": _dates,
    "yes_no": _yes_no,
}


def read_cells(frame: pd.DataFrame, column: Any, kind: CellType) -> Reading:
    """Read a column as one type, parsing each distinct value once."""
    cells = frame[column]
    notation = dict(frame.attrs.get("notation", {}))
    inferred = notation.get("date_orders", {}).get(header_of(frame, column))
    notation["date_order"] = notation.get("date_order") or inferred
    if cells.dtype.kind in "iuf" and kind in ("number", "integer", "year"):
        return _READERS[kind](pd.Index(cells), notation)
    codes, values = distinct(cells)
    read = _READERS[kind](values, notation)
    return Reading(read.values.take(codes), read.blank[codes], read.ambiguous[codes], read.doubt)


def report_faults(
    frame: pd.DataFrame, column: Any, kind: CellType, read: Reading, problems: Problems
) -> None:
    """One problem for an ambiguity, which one key settles, and one for each cell that is plainly wrong."""
    cells = frame[column]
    if read.ambiguous.any():
        first = int(read.ambiguous.argmax())
        message = f"{quote(cells.iloc[first])} {read.doubt}"
        problems.add(locate_cell(frame, first, column), message, in_table=True)
    wrong = read.faulty & ~read.ambiguous
    if formulas := frame.attrs.get("notation", {}).get("uncalculated"):
        unsaved = cells.isin(formulas).to_numpy()
        flag_rows(frame, unsaved, problems, lambda at: f"{quote(cells.iloc[at])} {_UNCALCULATED}", column)
        wrong &= ~unsaved
    flag_rows(frame, wrong, problems, lambda at: f"{quote(cells.iloc[at])} {_ADVICE[kind]}", column)


def is_broken(frame: pd.DataFrame, column: Any) -> bool:
    """Whether loading could not make the column at all, and has said so."""
    return bool(frame.attrs.get("reported", {}).get(column) == _ALL_ROWS)


def already_reported(frame: pd.DataFrame, column: Any) -> np.ndarray:
    """The rows in which loading found a problem and left a blank, which is then no second problem."""
    if is_broken(frame, column):
        return np.ones(len(frame), dtype=bool)
    rows = frame.attrs.get("reported", {}).get(column)
    return np.asarray(frame.index.isin(rows)) if rows else np.zeros(len(frame), dtype=bool)


def mark_reported(frame: pd.DataFrame, column: Any, mask: Any = None) -> None:
    """Blank the column, or these of its rows, once their problem is on the list."""
    held = frame.attrs.get("reported", {})
    if mask is None:
        frame[column] = np.nan
        frame.attrs["reported"] = {**held, column: _ALL_ROWS}
    elif mask.any() and not is_broken(frame, column):
        frame[column] = frame[column].mask(mask)
        frame.attrs["reported"] = {**held, column: (*held.get(column, ()), *frame.index[mask])}


def read_numbers(frame: pd.DataFrame, column: Any, problems: Problems) -> np.ndarray:
    """A column that must be numbers or blanks. Any other cell is a problem, and becomes a blank."""
    read = read_cells(frame, column, "number")
    report_faults(frame, column, "number", read, problems)
    mark_reported(frame, column, read.faulty)
    return np.asarray(read.values)
