"""The keys of a study's `[tables.NAME]`."""

import re
from datetime import date
from os import PathLike, fspath
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from sharkstock.core.settings import ONE_OR_MANY, Settings
from sharkstock.tables.filters import CELL_INPUT, WORD_INPUT, Filters
from sharkstock.tables.formulas import Formula
from sharkstock.tables.units import known_unit
from sharkstock.tables.words import is_number, spell

FIELD = re.compile(r"\{(\w+)\}")
_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "spaces": " "}


def _check_cell(given: Any) -> Any:
    if not (is_number(given) or isinstance(given, str | bool | date)):
        raise ValueError("should be one number, word or date.")
    return given


def _number_as_text(given: Any) -> Any:
    return spell(given) if is_number(given) else given


def _path_as_text(given: Any) -> Any:
    return fspath(given) if isinstance(given, PathLike) else given


def _check_formula(text: str) -> str:
    Formula(text)
    return text


def _check_pattern(pattern: str) -> str:
    fields = FIELD.findall(pattern)
    if not fields or len(set(fields)) < len(fields):
        raise ValueError('should name each part of the header once, in braces, such as "{sex}{length}".')
    if any("sex" not in pair for pair in re.findall(r"\{(\w+)\}(?=\{(\w+)\})", pattern)):
        raise ValueError("has two fields with nothing between them, so a header could be split in many ways.")
    return pattern


def _check_separator(given: str) -> str:
    separator = _SEPARATORS.get(given, given)
    if len(separator) != 1 or separator in '"\r\n\0' or not separator.isascii():
        raise ValueError(f"should be one character, or one of: {', '.join(_SEPARATORS)}.")
    return separator


def _check_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f'{name!r} is not a known encoding. Try "utf-8", "utf-16" or "cp1252".') from None
    return name


_Cell = Annotated[Any, PlainValidator(_check_cell, json_schema_input_type=CELL_INPUT)]
#: Text that may be written without quotes when it looks like a number: a sheet 2019, a code -999.
_Word = Annotated[str, BeforeValidator(_number_as_text, json_schema_input_type=WORD_INPUT)]
_Path = Annotated[str, BeforeValidator(_path_as_text, json_schema_input_type=str)]


class Wide(Settings):
    """Columns to melt into long rows."""

    pattern: Annotated[str, AfterValidator(_check_pattern)]
    """The shape of their headers, such as "{sex}{length}". Each field becomes a column."""
    value: str = "count"
    """The name of the column that takes their cells."""
    columns: Annotated[list[_Word], ONE_OR_MANY] = Field(default=[])
    """The headers to melt, when their fields are words rather than numbers."""


class TableOptions(Settings):
    """A table's file, and how to turn it into the columns that analyses ask for."""

    file: _Path
    """A delimited text, xlsx, xls, ods, Parquet or Genepop file."""
    sheet: _Word | None = None
    """The name of the sheet, in a workbook that has several."""
    columns: dict[str, _Word] = Field(default={})
    """Our name = the header in the file. Other columns keep their headers."""
    wide: Wide | None = None
    """Columns to melt into long rows."""
    labels: dict[str, dict[_Word, _Cell]] = Field(default={})
    """For a column, value in the file = our value."""
    constants: dict[str, _Cell] = Field(default={})
    """Columns with the same value in every row."""
    units: dict[str, Annotated[str, AfterValidator(known_unit)]] = Field(default={})
    """The unit that a column is written in."""
    derive: dict[str, Annotated[str, AfterValidator(_check_formula)]] = Field(default={})
    """Columns worked out from others by arithmetic, after their units are converted."""
    where: Filters = Field(default={})
    """The rows to keep."""
    encoding: Annotated[str, AfterValidator(_check_encoding)] | None = None
    """The encoding of a text file, such as "cp1250"."""
    separator: Annotated[str, AfterValidator(_check_separator)] | None = None
    """What stands between cells: one character, or "comma", "semicolon", "tab" or "spaces"."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. The other mark may then separate thousands."""
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    """How to read a date such as 03/04/10."""
    header_row: Annotated[int, Field(ge=1, strict=True)] | None = None
    """The row that holds the headers, as a spreadsheet numbers it."""
    missing: Annotated[list[_Word], ONE_OR_MANY] = Field(default=[])
    """More words or codes that mean no value, such as -999."""
    not_missing: Annotated[list[_Word], ONE_OR_MANY] = Field(default=[])
    """Words that usually mean no value but are labels here, such as "NA" for the North Atlantic."""
