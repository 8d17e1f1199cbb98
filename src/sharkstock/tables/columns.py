"""What an analysis asks of a table, and the checks that every analysis makes of its rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from sharkstock.core.errors import Pending, Problems, suggest
from sharkstock.core.inputs import ANY, Limits, Table
from sharkstock.core.settings import Settings
from sharkstock.tables.cells import CellType, already_reported, is_broken, read_cells, report_faults
from sharkstock.tables.dates import half_converted
from sharkstock.tables.filters import Filters, select
from sharkstock.tables.layout import unreadable
from sharkstock.tables.peers import Typed
from sharkstock.tables.places import (
    Shared,
    columns_named,
    flag_rows,
    header_of,
    locate,
    locate_cell,
    quote,
    suggest_column,
    warn_of,
)
from sharkstock.tables.slips import screen
from sharkstock.tables.units import convert, dimension, unit_of, unit_warning
from sharkstock.tables.words import bare, distinct, fold, identity, spell


@dataclass(frozen=True)
class Column:
    """A column that an analysis reads.

    One that is not `required` may be absent, and `blank` allows empty cells. `unit` is "cm", "kg", "t" or
    "animals", and `limits` are in that unit. `choices` are the only labels allowed, in their spelling.
    `accepts` marks the values that will be used, if the analysis replaces the others; those are no slips.
    """

    name: str
    type: CellType
    required: bool = True
    blank: bool = False
    limits: Limits = ANY
    unit: str | None = None
    choices: Sequence[str] | None = None
    accepts: Callable[[Any], Any] | None = None


def label_column(name: str, *, required: bool = True, blank: bool = True) -> Column:
    """A column that the user groups by. One called sex is read as a sex."""
    return Column(name, "sex" if name.casefold() == "sex" else "text", required, blank)


class FromTable(Settings):
    """The options of an analysis that reads rows of a table."""

    table: Table
    """The table to read."""
    where: Filters = Field(default={})
    """The rows to use."""

    def read(self, columns: Sequence[Column], problems: Problems, name: str = "table") -> pd.DataFrame:
        """The chosen rows, conformed."""
        return conform(select(_named(self.table, name), self.where, problems), columns, problems, name)


def _named(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    named = frame.copy(deep=False)
    named.attrs = {"file": name, **frame.attrs}
    return named


def conform(
    frame: pd.DataFrame, columns: Sequence[Column], problems: Problems, name: str = "table"
) -> pd.DataFrame:
    """The asked columns under the asked names, typed, with the frame's index and attrs.

    Bad cells are added to `problems` and their rows left out, so that checking can go on. A missing column
    or an empty table raises InputError. Cells that look like slips are kept, with a warning.
    `name` stands for the file of a DataFrame that has none.
    """
    if frame.attrs.get("pending"):
        raise Pending
    frame = _named(frame, name)
    missing = Problems()
    sources = _find_sources(frame, columns, missing)
    for warning in frame.attrs.get("warnings", ()):
        problems.warn(warning)
    totals = frame.attrs.get("totals_row")
    if totals is not None and frame.index[-1] == totals:
        problems.warn(
            f"{locate(frame, totals)} looks like a row of totals. If so, leave it out with `where`."
        )
    typed, keep = {}, np.ones(len(frame), dtype=bool)
    units, sound = {}, {}
    present = [column for column in columns if column.name in sources]
    for column in present:
        source = sources[column.name]
        typed[column.name], bad = _read_column(frame, source, column, problems)
        if not bad.any():
            sound[source] = _as_held(frame, source, column, typed[column.name])
        keep &= ~bad
        if declared := unit_of(frame, source):
            units[column.name] = column.unit or declared
    missing.raise_any()
    _warn_of_near_headers(frame, columns, sources, problems)
    if any(is_broken(frame, source) for source in sources.values()):
        raise Pending
    _warn_of_slips(frame, list(sources.values()), sound, problems)
    result = pd.DataFrame(typed, index=frame.index)
    if not keep.all():
        result = result[keep]
    whole = [column.name for column in present if column.type in ("integer", "year") and not column.blank]
    result = result.astype(dict.fromkeys(whole, np.int64))
    headers = Shared({asked: header_of(frame, source) for asked, source in sources.items()})
    result.attrs = {**frame.attrs, "headers": headers, "units": units}
    return result


def _as_held(frame: pd.DataFrame, source: Any, column: Column, values: Any) -> Typed:
    """What the screen sees, in the table's own unit."""
    if column.accepts and column.type == "number":
        values = np.where(column.accepts(values), values, np.nan)
    held = unit_of(frame, source)
    if column.unit and held and dimension(held) == dimension(column.unit):
        values = convert(values, column.unit, held)
    return Typed(column.type, values)


def _warn_of_slips(frame: pd.DataFrame, used: list[Any], sound: dict[Any, Typed], problems: Problems) -> None:
    headers, wide = [header_of(frame, source) for source in used], frame.attrs.get("wide")
    if wide and wide["value"] in used:
        headers += wide["headers"].values()
    kept = frame.attrs.get("notes", {})
    notes = [each for header in headers for each in kept.get(header, ())]
    notes = [each for each in notes if not each.rows or frame.index.isin(each.rows).any()]
    # Nobody typed another analysis's result, except the columns that ageing hands on unread.
    if frame.attrs.get("kind") in (None, "ageing"):
        notes += screen(frame, sound)
    warn_of(notes, problems)


def _warn_of_near_headers(
    frame: pd.DataFrame, columns: Sequence[Column], sources: dict[str, Any], problems: Problems
) -> None:
    """An optional column would be passed over in silence if "Sample size" stood for `sample_size`."""
    spare = {bare(header): header for header in frame.columns if header not in sources.values()}
    for name in (column.name for column in columns if column.name not in sources):
        if header := spare.get(bare(name)):
            problems.warn(f"{locate(frame, column=header)} is not read. If it is `{name}`, rename it so.")


def _find_sources(frame: pd.DataFrame, columns: Sequence[Column], missing: Problems) -> dict[str, Any]:
    sources = {}
    for column in columns:
        found, fix = columns_named(frame, column.name), f'columns = {{ {column.name} = "its header" }}'
        if len(found) == 1:
            sources[column.name] = found[0]
        elif found:
            message = f"has the columns {' and '.join(map(quote, found))}. Choose one with {fix}."
            missing.add(locate(frame), message, in_table=True)
        elif column.required:
            is_from_file = "notation" in frame.attrs
            how = f"Name it in the table's options: {fix}." if is_from_file else "Add or rename it."
            message = f"has no column '{column.name}'. {suggest_column(frame, column.name)} {how}"
            missing.add(locate(frame), message, in_table=True)
    if missing.found and not sources and len(columns) > 1 and "notation" in frame.attrs:
        message = "if those are not its headers, set `header_row` or `separator`."
        missing.add(locate(frame), message, in_table=True)
    if not len(frame):
        missing.raise_any()
        raise unreadable(locate(frame), "has no rows. Add the data under the headers.")
    return sources


def _read_column(frame: pd.DataFrame, source: Any, column: Column, problems: Problems) -> tuple[Any, Any]:
    """A column's values, and the rows in which they cannot be used."""
    cells, read = frame[source], read_cells(frame, source, column.type)
    report_faults(frame, source, column.type, read, problems)
    reported = already_reported(frame, source)
    values, bad, blank = read.values, read.faulty | reported, read.blank & ~reported
    if column.type in ("date", "time") and (swapped := half_converted(cells)) is not None:
        problems.warn(
            f"{locate_cell(frame, swapped, source)}: {spell(cells.iloc[swapped])} may have its day and month "
            "swapped. No cell that is stored as a date has a day above 12, and every date left as text has, as "
            "when a spreadsheet opens dates in the wrong order. They were kept. Read the original file instead."
        )
    if not column.blank:
        needed = "female or male" if column.type == "sex" else "a value"

        def describe(at: int) -> str:
            found = quote(cells.iloc[at]) if spell(cells.iloc[at]) else "blank"
            return f"is {found}, but {needed} is needed. Fill it in, or leave the row out with `where`."

        flag_rows(frame, blank, problems, describe, source)
        bad = bad | read.blank
    if column.unit:
        values = _in_unit(frame, source, column, values, problems)
    if column.limits != ANY and column.type not in ("text", "sex", "date"):
        outside, unit = column.limits.excludes(values), f" {column.unit}" if column.unit else ""
        should = f"should be {column.limits}"
        flag_rows(frame, outside, problems, lambda at: f"{should}; found {values[at]:g}{unit}.", source)
        bad = bad | outside
    if column.choices is not None:
        labelled = frame[[]].assign(**{str(source): values})
        positions = _positions_in(labelled, str(source), column.choices, problems, ~(bad | read.blank))
        values = pd.array(list(column.choices), dtype="str").take(positions, allow_fill=True)
        bad = bad | ((positions < 0) & ~read.blank)
    elif column.type == "text":
        values = _one_spelling(values, locate(frame, column=source), problems)
    return values, bad


def _in_unit(frame: pd.DataFrame, source: Any, column: Column, values: np.ndarray, problems: Problems) -> Any:
    wanted = str(column.unit)
    unit = unit_of(frame, source) or wanted
    if dimension(unit) != dimension(wanted):
        message = (
            f"is declared as a {dimension(unit)}, but a {dimension(wanted)} is needed. Correct its `units`."
        )
        problems.add(locate(frame, column=source), message, in_table=True)
        return values
    values = convert(values, unit, wanted)
    if warning := unit_warning(frame, source, column.name, values, wanted):
        problems.warn(warning)
    return values


def _one_spelling(labels: Any, place: str, problems: Problems) -> Any:
    """Labels that differ only by case take their commonest spelling."""
    codes, spellings = pd.factorize(labels)
    groups, folded = pd.factorize(pd.Series(spellings, dtype="str").str.lower())
    if len(folded) == len(spellings):
        return labels
    commonest_first = np.argsort(-np.bincount(codes[codes >= 0]), kind="stable")
    chosen = commonest_first[np.unique(groups[commonest_first], return_index=True)[1]][groups]
    changed = np.flatnonzero(chosen != np.arange(len(chosen)))
    pairs = ", ".join(f"{quote(spellings[at])} as {quote(spellings[chosen[at]])}" for at in changed[:5])
    problems.warn(f"{place}: read {pairs}{', …' if len(changed) > 5 else '.'}")
    return spellings.take(np.where(codes < 0, -1, chosen[codes]), allow_fill=True)


def _positions_in(
    frame: pd.DataFrame, column: str, known: Sequence[str], problems: Problems, checked: Any
) -> Any:
    codes, labels = distinct(frame[column])
    # The closest likeness wins, so that "01" and "1" stay apart where both are known.
    lookups = [(key, {key(label): at for at, label in enumerate(known)}) for key in (spell, fold, identity)]
    found = [
        next((table[key(label)] for key, table in lookups if key(label) in table), -1) for label in labels
    ]
    positions = np.array(found, dtype=np.int64)[codes]

    def describe(at: int) -> str:
        label = labels[codes[at]]
        return f"{quote(label) if spell(label) else 'a blank'} is not known. {suggest(label, known)}"

    flag_rows(frame, (positions < 0) & checked, problems, describe, column)
    return positions


def match_labels(frame: pd.DataFrame, column: str, known: Sequence[str], problems: Problems) -> np.ndarray:
    """Each row's position in `known`, ignoring case and spaces. An unknown label is a problem, and -1."""
    return np.asarray(_positions_in(frame, column, known, problems, True))


def require_unique(frame: pd.DataFrame, keys: Sequence[str], problems: Problems) -> None:
    """Add a problem, naming both rows, for each row that repeats the keys of an earlier one."""
    keys = list(keys)
    repeated = frame.duplicated(keys).to_numpy()
    if not repeated.any():
        return
    groups = frame.reset_index(drop=True).groupby(keys, dropna=False, sort=False).ngroup().to_numpy()

    def describe(at: int) -> str:
        first = frame.index[int(np.argmax(groups == groups[at]))]
        shared = ", ".join(f"{key} {spell(frame[key].iloc[at]) or 'blank'}" for key in keys)
        return f"repeats row {first} ({shared}). Remove one, or combine the two."

    flag_rows(frame, repeated, problems, describe, None)
