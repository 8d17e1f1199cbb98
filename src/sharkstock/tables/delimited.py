"""Delimited text: its separator and its cells, all still as text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from sharkstock.core.errors import Problems
from sharkstock.tables.layout import SAMPLE_ROWS, check_size, name_columns, unreadable
from sharkstock.tables.merged import read_headers
from sharkstock.tables.numerals import are_numerals
from sharkstock.tables.options import TableOptions
from sharkstock.tables.places import flag_rows
from sharkstock.tables.text import read_text

_SAMPLE_BYTES = 500_000
_QUOTED = re.compile(r'(?<![^\n,;|\t ])"(?:[^"]|"")*+"')


def _records(text: str, separator: str, *, strict: bool = False) -> Iterator[list[str]]:
    lines: Iterator[str] = io.StringIO(text)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _find_separator(sample: str) -> str:
    """The separator that cuts most rows into the same number of cells. Ties go against the decimal comma."""

    lines = [line for line in _QUOTED.sub("x", sample).split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS] if line.strip()]

    def agreeing_rows(separator: str) -> int:
        widths = Counter(len(line.split(separator.strip(" ") or None)) for line in lines)
        return max((count for width, count in widths.items() if width > 1), default=0)

    candidates, last = ["\t", ";", "|", ","], lines[-1] if lines else ""
    if not re.search(r"[;|]|(?<!\d),|,(?!\d)", last) and are_numerals(last.split()).any():
        candidates.append(" ")
    best = max(candidates, key=agreeing_rows)
    if best == " " and 2 * agreeing_rows("\t") > len(lines):
        return "\t"
    return best if agreeing_rows(best) else ","


def _read_regular(text: str, separator: str, header: int, width: int) -> pd.DataFrame | None:
    """The quick way, for rows of one width with plain quoting. None for any other file."""
    if separator == " " or f'{separator} "' in text:
        return None
    *above, body = text.split("\n", header + 1)
    if len(above) <= header or any(line.count('"') % 2 for line in above):
        return None
    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body.encode()),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    if '"' in body and any(pc.any(pc.match_substring(cells, "\n")).as_py() for cells in table.columns):
        return None  # perhaps a quote left open, which would swallow rows
    return pd.DataFrame(table.to_pandas())


def _read_irregular(text: str, separator: str, header: int, width: int, file: str) -> pd.DataFrame:
    """Short rows are filled with blanks. Where cells may have slipped a column, the row is refused."""
    rows: list[list[str]] = []
    if separator != " " and '" ' in text:  # a strict reader allows no space after a closing quote
        edge = re.escape(separator)
        text = re.sub(f'(?<![^\n{edge}])( *"(?:[^"]|"")*+") *', r"\1", text)
    try:
        for row in _records(text, separator, strict=True):
            rows.append(row)
    except csv.Error:
        message = 'has a quotation mark (") that is not closed at the end of its cell. Close or remove it.'
        raise unreadable(f"{file}, row {len(rows) + 1}", message) from None
    rows = rows[header + 1 :]
    shortest = width if separator == " " else 0  # between spaces, a blank cell leaves no trace
    slipped = [any(map(str.strip, row[width:])) or 0 < len(row) < shortest for row in rows]
    advice = "Write NA for a blank" if separator == " " else "Check the table's `separator`"
    numbered = pd.DataFrame(index=np.arange(len(rows)) + header + 2)
    numbered.attrs["file"] = file
    problems = Problems()

    def describe(at: int) -> str:
        return (
            f"has {len(rows[at])} cells under {width} headers. {advice}, and quote a cell that holds "
            f"{separator!r}. If the headers are not in row {header + 1}, set `header_row`."
        )

    flag_rows(numbered, slipped, problems, describe)
    problems.raise_any()
    columns = {at: [row[at] if at < len(row) else "" for row in rows] for at in range(width)}
    return pd.DataFrame(columns, dtype="str")


def read_delimited(raw: bytes, options: TableOptions) -> pd.DataFrame:
    """The cells under their headers, indexed by spreadsheet row."""
    file = options.file
    text, warnings = read_text(raw, options)
    separator = options.separator
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel obeys this line and does not show it
        text, separator = text[declared.end() :], separator or declared[1]
    try:
        separator = separator or _find_separator(text[:_SAMPLE_BYTES])
        sample = text if options.header_row and options.header_row > SAMPLE_ROWS else text[:_SAMPLE_BYTES]
        first_rows = list(islice(_records(sample, separator), max(SAMPLE_ROWS, options.header_row or 0)))
    except (csv.Error, ValueError):
        raise unreadable(file, 'cannot be cut into cells. Look for a quotation mark (") left open.') from None
    header, headers, aliases = read_headers(first_rows, options)
    width = len(headers)
    check_size(file, text.count("\n") - header - 1, width)
    body = _read_regular(text, separator, header, width)
    if body is None:
        body = _read_irregular(text, separator, header, width, file)
    body.index = pd.RangeIndex(header + 2, header + 2 + len(body))
    body = name_columns(body, headers)
    body.attrs |= {"aliases": aliases, "separator": separator, "warnings": warnings}
    return body
