"""From a table's options to its DataFrame: rename, melt, recode, convert, derive and filter."""

from collections.abc import Iterable
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.errors import InputError, Pending, Problems, refuse, suggest
from sharkstock.core.settings import parse
from sharkstock.tables.cells import already_reported, is_broken, mark_reported, read_numbers
from sharkstock.tables.files import read_file
from sharkstock.tables.filters import select
from sharkstock.tables.formulas import Formula
from sharkstock.tables.options import FIELD, TableOptions
from sharkstock.tables.peers import Typed
from sharkstock.tables.places import (
    Shared,
    add_notes,
    find_columns,
    flag_rows,
    header_of,
    locate,
    melt_key,
    quote,
)
from sharkstock.tables.slips import screen
from sharkstock.tables.tidying import natural_type, tidy
from sharkstock.tables.units import convert, dimension, standard_unit
from sharkstock.tables.wide import HEADER, melt
from sharkstock.tables.words import distinct, fold, identity, spell


class FaultyTable(InputError):
    """Some cells or columns could not be loaded. `table` has them blank, so that the rest can be checked too."""

    table: pd.DataFrame


def read_table(file: str | PathLike[str], **options: Any) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx, xls, ods, Parquet or Genepop file. The options are the keys of a study's table.

    The index is the row number that a spreadsheet shows. Raises InputError, listing every problem.
    """
    return load_table(parse(TableOptions, {"file": file, **options}), Path())


def load_table(options: TableOptions, folder: Path) -> pd.DataFrame:
    """Read the table whose file is in `folder`. Raises InputError, listing every problem."""
    problems = Problems()
    frame = _rename(tidy(read_file(options, folder), options), options, problems)
    if options.wide:
        with problems.gather("wide"):
            frame = melt(frame, options.wide, _mentioned(options))
        if HEADER not in frame:
            problems.raise_any()  # what follows would only miss the melted columns
    for name in options.labels:
        with problems.gather(f"labels.{name}"):
            _recode(frame, name, options.labels[name])
    for name, value in options.constants.items():
        if any(fold(column) == fold(name) for column in frame.columns):
            problems.add(
                f"constants.{name}", f"{locate(frame)} has this column already. Remove one of the two."
            )
        frame[name] = value
    _index_melted_headers(frame, options)

    # Rows go as early as they can, so that those of other species need not hold readable numbers.
    computed = _columns_called(frame, options.units) | _columns_called(frame, options.derive)
    late = {name: rule for name, rule in options.where.items() if _columns_called(frame, [name]) & computed}
    frame = _select(frame, {name: rule for name, rule in options.where.items() if name not in late}, problems)
    derived = _compute(frame, options, problems)
    _index_melted_headers(frame, options)
    frame = _select(frame, late, problems)
    for name in derived:
        message = f"{options.derive[name]} has no value here. Correct the row, or leave it out with `where`."
        flag_rows(frame, np.isinf(frame[name]), problems, message, name)
        mark_reported(frame, name, np.isinf(frame[name]).to_numpy())
    frame = frame.drop(columns=HEADER, errors="ignore")
    frame.attrs["warnings"] = (*frame.attrs["warnings"], *problems.warnings)
    if frame.attrs.get("unfiltered"):  # the rows that were not wanted need not be readable
        problems.raise_any()
    if problems.found:
        error = FaultyTable(*problems.found)
        error.table = frame
        raise error
    return frame


def _select(frame: pd.DataFrame, where: dict[str, Any], problems: Problems) -> pd.DataFrame:
    with problems.gather(), suppress(Pending):
        return select(frame, where, problems)
    frame.attrs["unfiltered"] = True
    return frame


def _mentioned(options: TableOptions) -> set[str]:
    """The columns that the table's own keys name, folded."""
    operands = [used for text in options.derive.values() for used in Formula(text).columns]
    return set(map(fold, [*options.labels, *options.units, *options.where, *operands]))


def _columns_called(frame: pd.DataFrame, names: Iterable[str]) -> set[str]:
    """These names and the columns that answer to them, folded."""
    wanted = set(map(fold, names))
    return wanted | {fold(column) for column in frame.columns if fold(header_of(frame, column)) in wanted}


def _rename(frame: pd.DataFrame, options: TableOptions, problems: Problems) -> pd.DataFrame:
    sources = {}
    for name, header in options.columns.items():
        with problems.gather():
            sources[name] = find_columns(frame, header, f"columns.{name}")[0]
    headers = Shared()
    for header in frame.columns:
        names = [name for name, source in sources.items() if source == header]
        headers.update(dict.fromkeys(names or ([] if header in sources else [header]), header))
    renamed = frame[list(headers.values())].set_axis(list(headers), axis="columns")
    renamed.attrs = {**frame.attrs, "headers": headers, "units": {}, "written_units": {}}
    for name in options.columns.keys() - sources.keys():
        mark_reported(renamed, name)
    return renamed


def _recode(frame: pd.DataFrame, name: str, labels: dict[str, Any]) -> None:
    for column in find_columns(frame, name, ""):
        if is_broken(frame, column):
            continue
        codes, values = distinct(frame[column])
        ours = {identity(theirs): None if value == "" else value for theirs, value in labels.items()}
        if len(ours) < len(labels):
            mark_reported(frame, column)
            raise refuse("", "lists a value twice. Case and spaces are ignored, so keep one spelling.")
        keys = [identity(value) for value in values]
        if not ours.keys() & keys:
            first = next(iter(labels), "")
            hint = suggest(first, filter(None, map(spell, values[:1000])))
            mark_reported(frame, column)
            raise refuse("", f"changes nothing: no row of {locate(frame)} has {quote(first)}. {hint}")
        recoded = [ours.get(key, value) for key, value in zip(keys, values, strict=True)]
        frame[column] = natural_type(pd.Index(recoded, dtype=object), frame.attrs["notation"]).array.take(
            codes
        )


def _index_melted_headers(frame: pd.DataFrame, options: TableOptions) -> None:
    """Record which header each set of field values came from, so that a problem can name it."""
    if options.wide:
        fields = FIELD.findall(options.wide.pattern)
        firsts = frame.drop_duplicates(HEADER)[[HEADER, *fields]].itertuples(index=False)
        headers = {melt_key(values): header for header, *values in firsts}
        frame.attrs["wide"] = Shared(value=options.wide.value, fields=fields, headers=headers)


def _compute(frame: pd.DataFrame, options: TableOptions, problems: Problems) -> list[str]:
    """Convert and derive columns in place. Returns the derived names; a result with no value is infinite."""
    derived = {fold(name): name for name in options.derive}
    declared: dict[str, str] = {}
    for name, unit in options.units.items():
        with problems.gather(f"units.{name}"):
            for column in [derived[fold(name)]] if fold(name) in derived else find_columns(frame, name, ""):
                if column in declared:
                    raise refuse("", f"is the second unit for the column {quote(column)}. Keep one.")
                declared[column] = unit
                if column not in options.derive:
                    _store(frame, column, read_numbers(frame, column, problems), unit)
    done = []
    for name, text in options.derive.items():
        with problems.gather(f"derive.{name}"):
            try:
                _derive(frame, name, Formula(text), declared, problems)
            except InputError:
                mark_reported(frame, name)  # so that formulas which use it do not complain as well
                raise
            done.append(name)
    return done


def _derive(
    frame: pd.DataFrame, name: str, formula: Formula, declared: dict[str, str], problems: Problems
) -> None:
    columns = {used: find_columns(frame, used, "")[0] for used in formula.columns}
    operands = {used: read_numbers(frame, column, problems) for used, column in columns.items()}
    # A slip is plain in the cell that was typed, and may not be once the formula has changed it.
    notes = screen(frame, {column: Typed("number", operands[used]) for used, column in columns.items()})
    reported = np.zeros(len(frame), dtype=bool)
    for column in columns.values():
        notes += frame.attrs.get("notes", {}).get(header_of(frame, column), ())
        reported |= already_reported(frame, column)
    units, unit = frame.attrs["units"], declared.get(name)
    for column in columns.values():
        if unit and declared.get(column) == unit != units.get(column, unit):
            message = f"uses {column}, which is already converted to {units[column]}. Remove units.{name}."
            raise refuse("", message)
    held = {units.get(column) for column in columns.values()}
    if formula.is_sum and held != {None}:
        if None in held or len(set(map(dimension, held))) > 1:
            raise refuse("", "adds columns in different units. Give each its unit in `units`.")
        common = standard_unit(name, min(held))
        if unit not in (None, common):
            raise refuse("", f"takes its unit from the columns that it adds. Remove units.{name}.")
        operands = {used: convert(operands[used], units[column], common) for used, column in columns.items()}
        unit = common
    values = np.full(len(frame), formula.evaluate(operands), dtype=float)
    values[np.isnan(values)] = np.inf
    for operand in operands.values():
        values[np.isinf(operand)] = np.inf
    for operand in operands.values():
        values[np.isnan(operand)] = np.nan
    frame.attrs["headers"] = Shared(frame.attrs["headers"], **{name: name})
    _store(frame, name, values, unit)
    add_notes(frame, name, notes)
    mark_reported(frame, name, None if len(frame) and reported.all() else reported)


def _store(frame: pd.DataFrame, column: str, values: np.ndarray, unit: str | None) -> None:
    units = {name: held for name, held in frame.attrs["units"].items() if name != column}
    if unit:
        units[column] = standard_unit(column, unit)
        values = convert(values, unit, units[column])
    frame[column] = values
    frame.attrs["units"] = units
    frame.attrs["written_units"] = {**frame.attrs["written_units"], header_of(frame, column): unit}
