"""One sheet of an xlsx, xls or ods workbook."""

import io
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import ParseError

import pandas as pd
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from sharkstock.core.errors import refuse, suggest
from sharkstock.tables import sheet_repairs as repairs
from sharkstock.tables.layout import SAMPLE_ROWS, check_size, name_columns, unreadable
from sharkstock.tables.merged import fill_merged, read_headers
from sharkstock.tables.options import TableOptions
from sharkstock.tables.words import fold


@dataclass(frozen=True)
class _Sheet:
    """`rows` run from A1. `uncalculated` are the formulas that stand in them for want of a result."""

    name: str
    rows: list[list[Any]]
    merges: list[repairs.Merge]
    uncalculated: list[str]
    serial_zero: str | None


def _choose_sheet(book: CalamineWorkbook, is_filled: Callable[[str], bool], options: TableOptions) -> str:
    names = book.sheet_names
    if options.sheet is not None:
        for name in sorted(names, key=lambda name: name != options.sheet):
            if fold(name) == fold(options.sheet):
                return name
        message = f"{options.file} has no sheet '{options.sheet}'. {suggest(options.sheet, names)}"
        raise refuse("sheet", message)
    # Add-ins keep their notes on very hidden sheets, which the user cannot see or unhide.
    secret = {each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.VeryHidden}
    names = [name for name in names if name not in secret] or names
    filled = [name for name in names if len(names) == 1 or is_filled(name)]
    if len(filled) > 1:
        raise refuse("sheet", f"is needed, as {options.file} has several. Choose from: {', '.join(filled)}.")
    return (filled or names)[0]


def _restore(rows: list[list[Any]], cells: list[repairs.Cell], file: str) -> None:
    """Put cells into the grid, which grows if they lie past its last value."""
    height = max([len(rows), *(row + 1 for row, _, _ in cells)])
    width = max([len(rows[0]), *(column + 1 for _, column, _ in cells)])
    check_size(file, height, width)
    rows += [[] for _ in range(height - len(rows))]
    for each in rows:
        each += [""] * (width - len(each))
    for row, column, text in cells:
        rows[row][column] = text


def _read_grid(raw: bytes, options: TableOptions) -> _Sheet:
    archive = zipfile.ZipFile(io.BytesIO(raw)) if raw.startswith(b"PK") else None
    if archive:
        check_size(options.file, size=sum(part.file_size for part in archive.infolist()))
        raw = repairs.with_ods_errors_shown(raw, archive)
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))

    def load(name: str) -> CalamineSheet:
        if archive:
            repairs.check_extent(repairs.xlsx_sheet(archive, name), f"{options.file}, sheet {name}")
        return book.get_sheet_by_name(name)

    name = _choose_sheet(book, lambda name: load(name).height > 0, options)
    sheet = load(name)
    check_size(options.file, sheet.total_height, sheet.total_width)
    try:
        rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    except OverflowError:
        message = (
            "has a huge number in a cell that is formatted as a duration. Clear it, or format it as a number."
        )
        raise unreadable(f"{options.file}, sheet {name}", message) from None
    if archive:
        repairs.restore_negatives(rows, archive, name)
    errors = list(repairs.xlsx_errors(archive, name) if archive else repairs.xls_errors(raw, name))
    if rows:
        _restore(rows, errors, options.file)
    merges = sheet.merged_cell_ranges or list(repairs.ods_merges(archive, name) if archive else ())
    formulas = sorted({text for _, _, text in errors if text.startswith("=")})
    return _Sheet(name, rows, merges, formulas, repairs.serial_zero(raw, archive))


def read_workbook(raw: bytes, options: TableOptions) -> pd.DataFrame:
    """The cells under their headers, indexed by spreadsheet row. A formula gives its last saved value."""
    try:
        sheet = _read_grid(raw, options)
    except (CalamineError, zipfile.BadZipFile, zlib.error, ParseError, KeyError):
        message = "cannot be opened as a workbook. Remove any password or far stray cell, and save it as xlsx or CSV."
        raise unreadable(options.file, message) from None
    rows, file = sheet.rows, options.file if options.sheet is None else f"{options.file}, sheet {sheet.name}"
    first_rows = rows[: max(SAMPLE_ROWS, options.header_row or 0)]
    header, headers, aliases = read_headers(first_rows, options, sheet.merges)
    # As words, since Python takes True for 1.
    cells = [[str(cell) if isinstance(cell, bool) else cell for cell in row] for row in rows[header + 1 :]]
    numbers = pd.RangeIndex(header + 2, len(rows) + 1)
    body = name_columns(pd.DataFrame(cells, numbers, range(len(rows[header])), dtype=object), headers)
    body.attrs = {"file": file, "aliases": aliases}
    body.attrs |= {"serial_zero": sheet.serial_zero, "uncalculated": sheet.uncalculated}
    fill_merged(body, sheet.merges)
    return body
