"""Where a cell came from, and problems that point at it.

A loaded table's `attrs` hold `file`, `headers` (our name → the file's), `units`, `written_units`,
`notation`, `warnings`, `notes` (by header) and, after a melt, `wide`. A plain DataFrame has none of them, and
everything here works without.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problem, Problems, refuse, suggest
from sharkstock.tables.words import fold, identity, spell

#: Problems of one kind in one column that are listed before the rest are only counted.
MOST_LISTED = 5
_MOST_NOTED = 20


class Shared(dict[str, Any]):
    """A mapping that is never changed, so pandas need not copy it along with `attrs` at every step."""

    def __deepcopy__(self, memo: Any) -> Self:
        return self


class Note(NamedTuple):
    """A warning about cells of one column. It matters only if that column is used, and one of any `rows`."""

    place: str
    rows: tuple[Any, ...]
    message: str


def note(place: str, rows: Sequence[Any], message: str) -> Note:
    """`place` is that of the first of the rows. The others are listed after the message."""
    if len(rows) > 1:
        more = f" and {len(rows) - _MOST_NOTED:,} more" * (len(rows) > _MOST_NOTED)
        message += f" Likewise {', '.join(f'row {row}' for row in rows[1:_MOST_NOTED])}{more}."
    return Note(place, tuple(rows), message)


def add_notes(frame: pd.DataFrame, header: str, notes: Iterable[Note]) -> None:
    held = frame.attrs.get("notes", {})
    frame.attrs["notes"] = Shared(held, **{header: (*held.get(header, ()), *notes)})


def warn_of(notes: Iterable[Note], problems: Problems) -> None:
    """One warning for a place, however often its table is read."""
    for place, _, message in notes:
        if not any(warning.startswith(f"{place}: ") for warning in problems.warnings):
            problems.warn(f"{place}: {message}")
            problems.suspects.append(Problem(place, message.partition(". ")[0] + ".", in_table=True))


def header_of(frame: pd.DataFrame, column: Any) -> str:
    return str(frame.attrs.get("headers", {}).get(column, column))


def locate(frame: pd.DataFrame, row: Any = None, column: str | None = None) -> str:
    """A place such as "catch.csv, row 12, column catch_t". `row` is an index label."""
    place = str(frame.attrs.get("file", "table"))
    if row is not None:
        place += f", row {row}"
    return place if column is None else f"{place}, column {header_of(frame, column)}"


def melt_key(fields: Iterable[Any]) -> str:
    """Identifies a wide column by the values that its header stood for."""
    return "|".join(identity(value, is_sex=True) or "unsexed" for value in fields)


def locate_cell(frame: pd.DataFrame, position: int, column: str | None) -> str:
    """The place of the row at a position. A melted cell is named by the header that it stood under."""
    wide = frame.attrs.get("wide")
    if wide and column in (wide["value"], *wide["fields"]) and all(name in frame for name in wide["fields"]):
        column = wide["headers"].get(melt_key(frame[name].iloc[position] for name in wide["fields"]), column)
    return locate(frame, frame.index[position], column)


def flag_rows(
    frame: pd.DataFrame,
    mask: Any,
    problems: Problems,
    message: str | Callable[[int], str],
    column: str | None = None,
) -> None:
    """Add a problem for each of the first few rows in the mask, and count the others.

    `message` is one for all of them, or gives that of the row at a position.
    """
    positions = np.flatnonzero(mask)
    wide = frame.attrs.get("wide")
    if wide and column is not None and column not in (wide["value"], *wide["fields"]):
        positions = positions[~frame.index[positions].duplicated()]  # one cell, repeated by the melt
    for position in positions[:MOST_LISTED]:
        text = message if isinstance(message, str) else message(position)
        problems.add(locate_cell(frame, position, column), text, in_table=True)
    if (more := len(positions) - MOST_LISTED) > 0:
        rest = f"and {more:,} more like this, from row {frame.index[positions[MOST_LISTED]]}."
        problems.add(locate(frame, column=column), rest, in_table=True)


def quote(value: Any) -> str:
    text = spell(value)
    return f"'{text[:40]}{'…' if len(text) > 40 else ''}'"


def columns_named(frame: pd.DataFrame, name: str) -> list[Any]:
    """The columns with this exact name or, failing that, with it in another case or spacing.

    A header joined from two rows also answers to the name that the lower row alone would give it.
    """
    exact = [column for column in frame.columns if column == name]
    alike = exact or [column for column in frame.columns if fold(column) == fold(name)]
    joined = frame.attrs.get("aliases", {}).get(fold(name))
    return alike or [column for column in frame.columns if header_of(frame, column) == joined]


def find_columns(frame: pd.DataFrame, name: str, key: str) -> list[Any]:
    """The column of this name, or all that a header of this name feeds. Raises InputError at `key`."""
    found = columns_named(frame, name)
    if len(found) > 1:
        listed = " and ".join(map(quote, found))
        raise refuse(key, f"{locate(frame)} has the columns {listed}. Rename one, or spell it exactly.")
    found = found or [column for column in frame.columns if fold(header_of(frame, column)) == fold(name)]
    if not found:
        raise refuse(key, f"{locate(frame)} has no column {quote(name)}. {suggest_column(frame, name)}")
    return found


def suggest_column(frame: pd.DataFrame, name: str) -> str:
    starts = f"{fold(name)}_", f"{fold(name)} "
    longer = [column for column in frame.columns if fold(column).startswith(starts)]
    if longer:
        return f"Did you mean {' or '.join(map(quote, longer[:3]))}?"
    return suggest(name, frame.columns)
