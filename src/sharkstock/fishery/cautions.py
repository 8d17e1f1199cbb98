"""Checks of tables whose catch or effort would add up to a wrong number without any cell being wrong."""

from collections.abc import Iterable

import pandas as pd

from sharkstock.core.errors import Problems
from sharkstock.tables import FromTable, select, unit_of
from sharkstock.tables.places import columns_named, find_columns, locate
from sharkstock.tables.words import fold


def require_one(rows: pd.DataFrame, name: str, harm: str, problems: Problems) -> None:
    """Refuse a table that mixes species or fleets."""
    if name in rows and rows[name].nunique() > 1:
        choice = f'where = {{ {name} = "{rows[name].dropna().iloc[0]}" }}'
        message = f"has {rows[name].nunique()} values, so {harm}. Choose one, as with {choice}."
        problems.add(locate(rows, column=name), message, in_table=True)


def filtered_columns(source: FromTable) -> set[str]:
    """Our names for the columns of `where`, which may go by the file's headers."""
    found = (find_columns(source.table, name, f"where.{name}") for name in source.where)
    return {fold(column) for columns in found for column in columns}


def warn_of_mixed(name: str, source: FromTable, apart: Iterable[str], key: str, problems: Problems) -> None:
    """Of several gears or fleets. `apart` are the columns that the analysis tells rows apart by."""
    found = columns_named(source.table, name)
    if not found or name in map(fold, apart):
        return
    kinds = set(map(fold, select(source.table, source.where)[found[0]].dropna().unique())) - {""}
    if len(kinds) > 1:
        problems.warn(
            f"{locate(source.table)} has {len(kinds)} {name}s, whose effort is taken to be in one unit and to "
            f"catch alike. If it is not, choose a {name} with `where`, or add {name} to `{key}`."
        )


def warn_of_converted(rows: pd.DataFrame, name: str, beside: str, problems: Problems) -> None:
    """A depth or a net declared in metres is held in cm, like any length, which few would expect."""
    if unit_of(rows, name) == "cm":
        problems.warn(
            f"{locate(rows, column=name)} has declared units, so it is converted to cm, and {beside} must "
            "match. To keep the file's own unit, remove it from `units`."
        )


def is_logbook_records(table: pd.DataFrame) -> bool:
    return {"effort_filled", "catch_estimated"} <= set(table.columns)
