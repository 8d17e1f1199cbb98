"""Every result of a run in one Excel workbook: a sheet of contents, then a sheet for each table."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import isfinite
from typing import Any

import pandas as pd
from xlsxwriter import Workbook

from sharkstock.core.progress import track
from sharkstock.core.results import Result
from sharkstock.study.names import sheet_name
from sharkstock.study.outcomes import SIMULATED, cautions
from sharkstock.study.record import Record
from sharkstock.study.result_files import saved_tables
from sharkstock.tables.words import is_number

#: Excel's limits. One of its rows goes to the headers.
MOST_ROWS, MOST_COLUMNS, LONGEST_TEXT = 1_048_575, 16_384, 32_767
#: Ours, for the whole workbook, which is built in memory.
MOST_CELLS = 5_000_000
CONTENTS = "Contents"
_LEFT_OUT = "Too large: left out"
_CUT = " … (cut here; the CSV file or run.json has the rest)"


@dataclass
class _Table:
    """It has a `sheet`, unless it is `left_out`, which says why."""

    analysis: str
    name: str
    file: str
    rows: pd.DataFrame
    sheet: str = ""
    left_out: str = ""


def build_workbook(record: Record, results: Mapping[str, Result], description: str) -> bytes:
    """The workbook of results whose CSV files `record` lists. It gains a warning for each table left out."""
    tables = [
        _Table(analysis, name, f"{analysis}/{file}", rows)
        for analysis, result in results.items()
        for name, file, rows in saved_tables(result, record.analyses[analysis])
    ]
    _leave_out_large(tables)
    taken = {CONTENTS.casefold()}
    for table in tables:
        if table.left_out:
            record.warnings.append(f"{table.file} is not in the workbook, as {table.left_out}.")
        else:
            table.sheet = sheet_name(table.analysis, "" if table.name == "estimates" else table.name, taken)
    content = io.BytesIO()
    book = _Book(content, record.simulated)
    _write_contents(book, record, results, description, tables)
    for table in track([table for table in tables if table.sheet], "Writing the workbook"):
        _write_table(book, table)
    book.close()
    return content.getvalue()


def _leave_out_large(tables: Sequence[_Table]) -> None:
    """A table goes in whole or not at all, and the smallest have the first claim on the room."""
    room = MOST_CELLS
    for table in sorted(tables, key=lambda table: table.rows.size):
        height, width = table.rows.shape
        if height > MOST_ROWS:
            table.left_out = f"it has {height:,} rows and a sheet holds {MOST_ROWS:,}"
        elif width > MOST_COLUMNS:
            table.left_out = f"it has {width:,} columns and a sheet holds {MOST_COLUMNS:,}"
        elif height * width > room:
            table.left_out = f"it would take the workbook past {MOST_CELLS:,} cells"
        else:
            room -= height * width


class _Book:
    """Writes each cell by its type, as XlsxWriter's own `write` makes formulas and links of text."""

    def __init__(self, content: io.BytesIO, simulated: bool) -> None:
        self._book, self._simulated = Workbook(content, {"in_memory": True}), simulated
        self.close = self._book.close
        looks: dict[str, dict[str, Any]] = {
            "plain": {},
            "title": {"bold": True, "font_size": 14},
            "alert": {"bold": True, "font_color": "#B03A00"},
            "header": {"bold": True, "bottom": 1},
        }
        # The quote prefix keeps a cell text even after someone has edited it.
        as_text = {"quote_prefix": True}
        self._looks = {name: self._book.add_format(look | as_text) for name, look in looks.items()}

    def add_sheet(self, name: str, widths: Iterable[int]) -> Any:
        sheet = self._book.add_worksheet(name)
        sheet.set_header("&LSimulated data&R&A" if self._simulated else "&R&A")
        for column, width in enumerate(widths):
            sheet.set_column(column, column, width)
        return sheet

    def write_row(self, sheet: Any, row: int, cells: Iterable[Any], look: str = "plain") -> None:
        for column, cell in enumerate(cells):
            if isinstance(cell, bool):
                sheet.write_boolean(row, column, cell)
            elif (type(cell) is float or is_number(cell)) and isfinite(cell):
                sheet.write_number(row, column, cell)
            elif pd.isna(cell) is not True and (text := str(cell)):
                self._write_text(sheet, row, column, text, self._looks[look])

    def _write_text(self, sheet: Any, row: int, column: int, text: str, look: Any) -> None:
        text = text.encode(errors="replace").decode()
        if len(text) > LONGEST_TEXT:
            text = text[: LONGEST_TEXT - len(_CUT)] + _CUT
        if re.fullmatch("<r>.*</r>", text, re.DOTALL):  # XlsxWriter would take it for its own markup
            sheet.write_rich_string(row, column, text[0], text[1], text[2:], look)
        else:
            sheet.write_string(row, column, text, look)


def _write_table(book: _Book, table: _Table) -> None:
    rows = table.rows
    longest = [
        max(map(len, map(str, [name, *(cells.iloc[:200] if cells.dtype.kind not in "fiu" else ())])))
        for name, cells in rows.items()
    ]
    sheet = book.add_sheet(table.sheet, (min(max(length + 2, 12), 60) for length in longest))
    sheet.freeze_panes(1, 0)
    book.write_row(sheet, 0, map(str, rows.columns), "header")
    for row, cells in enumerate(rows.to_numpy(object), 1):
        book.write_row(sheet, row, cells)


def _write_contents(
    book: _Book, record: Record, results: Mapping[str, Result], description: str, tables: Sequence[_Table]
) -> None:
    sheet = book.add_sheet(CONTENTS, [30, 26, 32, 10, 48])
    lines = list(_summary(record, results, description))
    lines.append(("header", ["Analysis", "Table", "Sheet", "Rows", "Also in"]))
    for row, (look, cells) in enumerate(lines):
        book.write_row(sheet, row, cells, look)
    for row, table in enumerate(tables, len(lines)):
        cells = [table.analysis, table.name, table.sheet or _LEFT_OUT, len(table.rows), table.file]
        book.write_row(sheet, row, cells, "alert" if table.left_out else "plain")
        if table.sheet:
            sheet.write_url(row, 2, f"internal:'{table.sheet}'!A1", string=table.sheet)


def _summary(
    record: Record, results: Mapping[str, Result], description: str
) -> Iterator[tuple[str, list[Any]]]:
    """What a reader must know before using the numbers, as each row's look and cells."""
    yield "title", [record.title]
    if record.simulated:
        yield "alert", [SIMULATED]
    yield from (("plain", [line]) for line in description.splitlines())
    version = record.versions["sharkstock"]
    yield "plain", [f"Made {record.created} by sharkstock {version}, with seed {record.seed}."]
    yield "plain", ["lower and upper bound a 95% interval."]
    yield from (("alert", [f"Warning: {text}"]) for text in record.warnings)
    yield "plain", []
    yield "header", ["Analysis", "Health", "Message"]
    for name, entry in record.analyses.items():
        if entry.earlier_run:
            continue
        if name not in results:
            yield "alert", [name, "NO RESULT", entry.reason]
            continue
        result = results[name]
        yield ("plain", [name, "done"]) if result.healthy else ("alert", [name, "UNHEALTHY"])
        for check in result.health:
            if check.status == "failed":
                yield "alert", [name, "failed check", f"{check.name}: {check.message}"]
        yield from (("plain", [name, "warning", text]) for text in cautions(result))
    yield "plain", []
