"""What calamine, the reader of workbooks, hides: cells that hold an error, and a sheet's size until it is loaded."""

import io
import re
import zipfile
from collections.abc import Iterator
from xml.etree.ElementTree import fromstring, iterparse

from python_calamine import CalamineError

from sharkstock.tables.layout import check_size, column_position

#: A cell's row and column, from 0, and its text.
Cell = tuple[int, int, str]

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


def xlsx_errors(sheet: bytes) -> Iterator[Cell]:
    """Errors, and formulas whose results were not saved."""
    if not re.search(rb't="e"|<(\w+:)?f[ >]', sheet):
        return
    for _, cell in iterparse(io.BytesIO(sheet)):
        if cell.tag.endswith("}c") and (place := re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", ""))):
            value, formula = cell.findtext("{*}v"), cell.findtext("{*}f")
            if cell.get("t") == "e" or (formula is not None and not value and cell.get("t") != "str"):
                yield int(place[2]) - 1, column_position(place[1]), value or f"={formula}"
            cell.clear()


def xls_errors(raw: bytes, name: str) -> Iterator[Cell]:
    """Raises CalamineError for a file that is too damaged to tell."""
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=raw, on_demand=True, logfile=io.StringIO(), ignore_workbook_corruption=True
        )
        sheet = book.sheet_by_name(name)
    except Exception as error:  # it has no one class for damage
        raise CalamineError from error
    for row in range(sheet.nrows):
        for column, kind in enumerate(sheet.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                yield row, column, xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#ERROR")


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
