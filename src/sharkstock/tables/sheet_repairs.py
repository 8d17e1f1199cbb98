"""What calamine, the reader of workbooks, hides: errors, unsaved results, the first day and a sheet's size."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import time
from typing import Any
from xml.etree.ElementTree import fromstring, iterparse

from python_calamine import CalamineError

from sharkstock.tables.layout import check_size, column_position

#: A cell's row and column, from 0, and its text.
Cell = tuple[int, int, str]
#: The first and the last cell of a merged range, each as its row and column.
Merge = tuple[tuple[int, int], tuple[int, int]]

_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_FILLED_CELL = rb'<(?:\w+:)?c r="(%b)(%b)"[^>]*+(?<!/)>'
_ODS_ERROR = re.compile(rb'<table:table-cell [^>]*calcext:value-type="error"[^>]*>')
_ODS_HIDING = re.compile(rb' office:string-value=""| calcext:value-type="error"')


def xlsx_sheet(archive: zipfile.ZipFile, name: str) -> bytes:
    """The XML of a sheet, or nothing if the archive is not xlsx."""
    if "xl/workbook.xml" not in archive.namelist():
        return b""
    sheets = fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    links = [v for s in sheets if s.get("name") == name for key, v in s.items() if key.endswith("}id")]
    parts = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {part.get("Id"): part.attrib["Target"] for part in parts}
    return archive.read("xl/" + targets[next(iter(links), "")].removeprefix("/").removeprefix("xl/"))


def check_extent(sheet: bytes, place: str) -> None:
    """Calamine takes memory for every cell up to the furthest, and ends the process if there is too little."""
    # Excel has too few rows to pass the limit within its first 26 columns.
    if columns := {cell[1] for cell in re.finditer(_FILLED_CELL % (b"[A-Z]{2,3}", rb"\d+"), sheet)}:
        last = max(columns, key=lambda letters: (len(letters), letters)).decode()
        height = max(int(cell[2]) for cell in re.finditer(_FILLED_CELL % (b"[A-Z]+", rb"\d+"), sheet))
        advice = f"It reaches column {last} and row {height:,}. Clear any stray cells, or split it."
        check_size(place, height, column_position(last) + 1, advice=advice)


def _xlsx_says(archive: zipfile.ZipFile, flag: bytes) -> bool:
    book = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
    return bool(re.search(flag + rb"=.(?:1|true)", book))


def serial_zero(raw: bytes, archive: zipfile.ZipFile | None) -> str | None:
    """The day from which the workbook counts dates, if it is not the usual one. Old Macs counted from 1904."""
    if not archive:
        return "1904-01-01" if _open_xls(raw).datemode else None
    if "content.xml" in archive.namelist():
        own = re.search(rb'<table:null-date [^>]*date-value="(\d{4}-\d\d-\d\d)', archive.read("content.xml"))
        return own[1].decode() if own else None
    return "1904-01-01" if _xlsx_says(archive, b"date1904") else None


def xlsx_errors(archive: zipfile.ZipFile, name: str) -> Iterator[Cell]:
    """Errors, and formulas whose results were not saved.

    A program that cannot calculate saves nothing, or saves 0 for every one and asks Excel to calculate on opening.
    """
    sheet = xlsx_sheet(archive, name)
    if not re.search(rb't="e"|<(\w+:)?f[ >]', sheet):
        return
    zeros, calculated = [], not _xlsx_says(archive, b"fullCalcOnLoad")
    for _, cell in iterparse(io.BytesIO(sheet)):
        if cell.tag.endswith("}c") and (place := re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", ""))):
            value, formula = cell.findtext("{*}v"), cell.findtext("{*}f")
            at = int(place[2]) - 1, column_position(place[1])
            if cell.get("t") == "e" or (formula is not None and not value and cell.get("t") != "str"):
                yield *at, value or f"={formula}"
            elif formula is not None and value == "0":
                zeros.append((*at, f"={formula}"))
            elif formula is not None:
                calculated = True
            cell.clear()
    if not calculated:
        yield from zeros


def restore_negatives(rows: list[list[Any]], archive: zipfile.ZipFile, name: str) -> None:
    """A code such as -999 in a cell that is formatted as a date comes back as midnight."""
    if not any(time in map(type, row) for row in rows):
        return
    negative = _FILLED_CELL % (b"[A-Z]+", rb"\d+") + rb"\s*<(?:\w+:)?v>(-[\d.]+)<"
    for letters, number, value in re.findall(negative, xlsx_sheet(archive, name)):
        row, column = rows[int(number) - 1], column_position(letters.decode())
        if isinstance(row[column], time):
            row[column] = float(value)


def _open_xls(raw: bytes, name: str | None = None) -> Any:
    """The book, or one sheet. Raises CalamineError for a file that is too damaged to tell."""
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=raw, on_demand=True, logfile=io.StringIO(), ignore_workbook_corruption=True
        )
        return book if name is None else book.sheet_by_name(name)
    except Exception as error:  # it has no one class for damage
        raise CalamineError from error


def xls_errors(raw: bytes, name: str) -> Iterator[Cell]:
    import xlrd

    sheet = _open_xls(raw, name)
    for row in range(sheet.nrows):
        for column, kind in enumerate(sheet.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                yield row, column, xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#ERROR")


def ods_merges(archive: zipfile.ZipFile, name: str) -> Iterator[Merge]:
    content = archive.read("content.xml") if "content.xml" in archive.namelist() else b""
    if b"-spanned=" not in content:
        return

    def number(element: Any, what: str) -> int:
        return int(element.get(f"{_ODS_TABLE}number-{what}", 1))

    for sheet in fromstring(content).iter(f"{_ODS_TABLE}table"):
        top = 0
        for row in sheet.iter(f"{_ODS_TABLE}table-row") if sheet.get(f"{_ODS_TABLE}name") == name else ():
            left = 0
            for cell in row:
                height, width = number(cell, "rows-spanned"), number(cell, "columns-spanned")
                if height * width > 1:
                    yield (top, left), (top + height - 1, left + width - 1)
                left += number(cell, "columns-repeated")
            top += number(row, "rows-repeated")


def with_ods_errors_shown(raw: bytes, archive: zipfile.ZipFile) -> bytes:
    """An ods file marks an error and gives it an empty value. Without those, the text that the user sees is read."""
    if "content.xml" not in archive.namelist():
        return raw
    content, errors = _ODS_ERROR.subn(lambda cell: _ODS_HIDING.sub(b"", cell[0]), archive.read("content.xml"))
    if not errors:
        return raw
    shown = io.BytesIO()
    with zipfile.ZipFile(shown, "w") as copy:
        for part in archive.namelist():
            copy.writestr(part, content if part == "content.xml" else archive.read(part))
    return shown.getvalue()
