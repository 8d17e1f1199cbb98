"""Opens a file of any format that we read."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from sharkstock.core.errors import refuse, suggest
from sharkstock.tables.delimited import read_delimited
from sharkstock.tables.genepop import is_genepop, read_genepop
from sharkstock.tables.layout import check_size, name_columns, unreadable
from sharkstock.tables.options import TableOptions
from sharkstock.tables.workbooks import read_workbook


def path_of(file: str, folder: Path) -> Path:
    """Where a table's file should be. A study written on Windows may have backslashes."""
    with suppress(OSError, ValueError):
        if (folder / file).exists():
            return folder / file
    return folder / file.replace("\\", "/")


@contextmanager
def opened(file: str, folder: Path) -> Iterator[io.BufferedReader]:
    """A table's file. Raises InputError if it is absent, locked or too large."""
    path = path_of(file, folder)
    try:
        if not path.is_file():
            near = sorted(each.name for each in path.parent.glob("*.*") if each.is_file())
            hint = suggest(path.name, near) if near else "Check the path, and the folder of the data."
            raise refuse("file", f"there is no file '{path.name}' in {path.parent}. {hint}")
        check_size(file, size=path.stat().st_size)
        with path.open("rb") as content:
            yield content
    except OSError as error:
        reason = f"cannot be opened ({error.strerror}). Close it in other programs and check its permissions."
        raise refuse("file", f"{file} {reason}") from None


def _read_parquet(raw: bytes, file: str) -> pd.DataFrame:
    import pyarrow.parquet

    try:
        stored = pyarrow.parquet.ParquetFile(io.BytesIO(raw))
        check_size(file, stored.metadata.num_rows, stored.metadata.num_columns)
        table = stored.read()
    except (pyarrow.ArrowException, OSError):
        raise unreadable(file, "is a damaged Parquet file. Write it again.") from None
    flat = [at for at, field in enumerate(table.schema) if not pyarrow.types.is_nested(field.type)]
    body = table.select(flat).to_pandas(ignore_metadata=True, date_as_object=False)
    return name_columns(body.set_axis(pd.RangeIndex(2, len(body) + 2)), list(body.columns))


def read_file(options: TableOptions, folder: Path) -> pd.DataFrame:
    """The cells as they were written. The format is told from the first bytes, as extensions are often wrong."""
    with opened(options.file, folder) as content:
        raw = content.read()
    is_workbook = raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
    is_parquet = raw.startswith(b"PAR1") and b"\0" in raw
    is_text = not (is_workbook or is_parquet)
    is_genotypes = is_text and is_genepop(raw, options.file)
    applies = {
        "sheet": is_workbook,
        "header_row": not (is_parquet or is_genotypes),
        "encoding": is_text,
        "separator": is_text and not is_genotypes,
    }
    for key, allowed in applies.items():
        if getattr(options, key) is not None and not allowed:
            raise refuse(key, f"does not apply to a file such as {options.file}. Remove it.")
    if is_workbook:
        return read_workbook(raw, options)
    if is_genotypes:
        return read_genepop(raw, options)
    return _read_parquet(raw, options.file) if is_parquet else read_delimited(raw, options)
