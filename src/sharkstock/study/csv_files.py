"""CSV files that a spreadsheet opens safely and that read back as they were written."""

import codecs
import csv
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic_core import to_json

# Apostrophes count too, so that text which already starts with one reads back with it.
_FORMULA = re.compile(r"['\s]*[=+\-@]")
_NAMED_TYPES = re.compile(r"u?int\d+|bool(ean)?", re.IGNORECASE)
_CELLS_AT_ONCE = 50_000


def write_csv(table: pd.DataFrame, path: Path) -> dict[str, str]:
    """Write a table at full precision. Returns the types that `read_csv` needs."""
    table = table.infer_objects().rename(columns=str)
    types = {}
    for name, dtype in table.dtypes.items():
        if dtype.kind == "f":
            continue
        name = str(name)
        if dtype.name in ("object", "category"):
            table[name] = table[name].astype(object).convert_dtypes()
        found = str(table[name].dtype)
        if _NAMED_TYPES.fullmatch(found):
            types[name] = found
        elif table[name].dtype.kind != "f":
            types[name] = "str"
            table[name] = table[name].astype(object).map(_escape, na_action="ignore")
    table = table.rename(columns=_escape)
    with path.open("wb") as file:
        file.write(codecs.BOM_UTF8)  # how Excel knows UTF-8
        # A lone blank cell needs quotes, or its row would be an empty line.
        only_numbers = table.shape[1] > 1 and all(dtype in ("float64", "int64") for dtype in table.dtypes)
        (table.head(0) if only_numbers else table).to_csv(file, index=False, lineterminator="\r\n")
        if only_numbers:
            file.writelines(_lines_of_numbers(table))
    return types


def _lines_of_numbers(table: pd.DataFrame) -> Iterator[bytes]:
    """Draws run to millions of numbers. A JSON writer finds the same digits as pandas many times faster."""
    step = 1 + _CELLS_AT_ONCE // table.shape[1]
    for start in range(0, len(table), step):
        for row in table.iloc[start : start + step].to_numpy(object).tolist():
            line = to_json(row, inf_nan_mode="constants")[1:-1]
            if b"N" in line or b"I" in line:
                line = line.replace(b"NaN", b"").replace(b"Infinity", b"inf")
            yield line + b"\r\n"


def read_csv(path: Path, types: Mapping[str, str]) -> pd.DataFrame:
    """Read what `write_csv` wrote. Nothing is guessed, and `float` gives back every digit."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    columns = {}
    for position, name in enumerate(map(_unescape, header)):
        dtype = types.get(name, "float64")
        read = _READERS.get(dtype, int)
        cells = [read(row[position]) if row[position] else None for row in rows]
        columns[name] = pd.Series(cells, dtype=dtype)
    return pd.DataFrame(columns)


def _escape(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _unescape(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


_READERS: dict[str, Callable[[str], Any]] = {
    "float64": float,
    "str": _unescape,
    "bool": "True".__eq__,
    "boolean": "True".__eq__,
}
