"""Turns cells as they were written into blanks, numbers, dates and text."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.tables.dates import infer_order
from sharkstock.tables.numerals import are_identifiers, parse_numerals, usual_mark
from sharkstock.tables.options import TableOptions
from sharkstock.tables.places import Shared
from sharkstock.tables.words import MISSING, distinct, fold, identity, is_number

_NO_HEADER = re.compile(r"\[[A-Z]+\]")
_TOTALS = {"total", "totals", "total:", "grand total", "sum"}
#: The distinct values of each column that have a say in the file's decimal mark.
_VOTERS = 5_000


def _without_blanks(values: pd.Index, options: TableOptions) -> pd.Index:
    """Distinct values with their text stripped, and NaN for each way of writing no value."""
    words = (MISSING | set(map(fold, options.missing))) - (set(map(fold, options.not_missing)) - {""})
    if values.dtype == "str":
        values = values.str.strip()
        blank = values.str.lower().isin(words)
    else:
        values = pd.Index([v.strip() if isinstance(v, str) else v for v in values], dtype=object)
        blank = np.array([isinstance(v, str) and v.lower() in words for v in values], dtype=bool)
    return values.where(~blank)


def _text_among(values: pd.Index) -> pd.Index:
    if values.dtype == "str":
        return values
    return pd.Index([value if isinstance(value, str) else None for value in values], dtype="str")


def _are_whole(numbers: Any) -> bool:
    return bool(((np.abs(numbers) < 2**53) & (numbers == np.floor(numbers))).all())


def natural_type(values: pd.Index, notation: Mapping[str, Any]) -> pd.Index:
    """Numbers if all the values are numbers, dates if all are dates, and otherwise what they were."""
    texts, blank = _text_among(values), np.asarray(values.isna())
    first = texts.dropna()[:1]
    numbers = np.full(len(values), np.nan)
    if not first.str.contains("[^-+−0-9.,eE '’\u00a0\u202f\u2009]").any() and not are_identifiers(texts):
        numbers = parse_numerals(texts, notation)[0]
    if values.dtype == object:
        pairs = zip(values, numbers, strict=True)
        numbers = np.array([value if is_number(value) else parsed for value, parsed in pairs], dtype=float)
    if (blank | ~np.isnan(numbers)).all():
        return pd.Index(numbers.astype(np.int64) if _are_whole(numbers) else numbers)
    if (blank | texts.notna()).all():
        return texts
    if all(isinstance(value, date) for value in values[~blank]):
        return pd.DatetimeIndex(values)
    return values


def _without_codes(cells: pd.Series, missing: list[str]) -> pd.Series:
    """Blanks for codes such as -999, however many decimals they were saved with."""
    keys = {identity(word) for word in missing if re.fullmatch(r"-?[0-9]+(\.[0-9]*)?", word)}
    if not keys:
        return cells
    if cells.dtype.kind in "iuf":
        return cells.mask(cells.isin([float(key) for key in keys]))
    codes, values = distinct(cells)
    return cells.mask(np.array([identity(value) in keys for value in values], dtype=bool)[codes])


def tidy(frame: pd.DataFrame, options: TableOptions) -> pd.DataFrame:
    """A file's cells with their natural types, less blank rows, and with its `notation` in `attrs`."""
    found = dict(frame.attrs)
    written = {name: distinct(cells) for name, cells in frame.items() if cells.dtype.kind == "O"}
    values = {name: _without_blanks(each, options) for name, (_, each) in written.items()}
    notation = Shared(
        loaded=True,
        separator=found.get("separator"),
        decimal=options.decimal,
        usual_decimal=usual_mark(_text_among(each[:_VOTERS]) for each in values.values()),
        date_order=options.date_order,
        date_orders={},
        serial_zero=found.get("serial_zero"),
        uncalculated=found.get("uncalculated"),
    )
    columns = {name: cells.array for name, cells in frame.items()}
    for name, (codes, _) in written.items():
        typed = natural_type(values[name], notation)
        # Found now, because the rows that settle it may be filtered out later.
        if typed.dtype.kind == "O" and (order := infer_order(_text_among(typed))):
            notation["date_orders"][name] = order
        columns[name] = typed.array.take(codes)
    frame = pd.DataFrame(columns, index=frame.index.rename("row"), copy=False)
    for name in frame.columns if options.missing else ():
        frame[name] = _without_codes(frame[name], options.missing)
    filled = frame.notna()
    unused = [name for name in frame.columns if _NO_HEADER.fullmatch(name) and not filled[name].any()]
    frame = frame.drop(columns=unused)
    if not (used := filled.any(axis="columns")).all():
        frame = _with_integers(frame[used])
    frame.attrs = {"file": found.get("file", options.file), "notation": notation}
    frame.attrs["warnings"] = found.get("warnings", ())
    frame.attrs |= {key: Shared(found[key]) for key in ("notes", "aliases") if key in found}
    if _ends_in_totals(frame):
        frame.attrs["totals_row"] = int(frame.index[-1])
    return frame


def _ends_in_totals(frame: pd.DataFrame) -> bool:
    """Whether the last row, unlike those before it, calls itself a total. It would count everything twice."""
    words = frame.tail(50).select_dtypes(exclude="number").to_numpy()
    totals = [not _TOTALS.isdisjoint(map(fold, row)) for row in words]
    return len(totals) > 2 and totals[-1] and not any(totals[:-1])


def _with_integers(frame: pd.DataFrame) -> pd.DataFrame:
    """Columns of whole numbers, which blank rows had turned into floats."""
    whole = [name for name, cells in frame.select_dtypes("float").items() if _are_whole(cells)]
    return frame.astype(dict.fromkeys(whole, np.int64))
