"""Finds the table in a grid of cells: its header row, the names of its columns, and how large it may be."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

import pandas as pd

from sharkstock.core.errors import InputError, Problem, refuse
from sharkstock.tables.numerals import are_numerals
from sharkstock.tables.options import TableOptions
from sharkstock.tables.units import is_unit
from sharkstock.tables.words import MISSING, fold, spell

MAX_ROWS = 20_000_000
MAX_CELLS = 200_000_000
MAX_BYTES = 2_000_000_000
#: The rows that are looked at to find the separator and the headers.
SAMPLE_ROWS = 200
REPEATED_HEADER = re.compile(r"(.+) \[[A-Z]+\]")


def unreadable(place: str, message: str) -> InputError:
    return InputError(Problem(place, message, in_table=True))


def check_size(
    file: str, rows: int = 0, columns: int = 0, size: int = 0, advice: str = "Split or summarise it."
) -> None:
    for found, limit, what in (
        (size, MAX_BYTES, "bytes"),
        (rows, MAX_ROWS, "rows"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if found > limit:
            raise unreadable(file, f"has {found:,} {what}; the limit is {limit:,}. {advice}")


def find_header(rows: Sequence[Sequence[Any]], options: TableOptions) -> int:
    """The position of the header among the first rows: the first that is about as wide as the table."""
    if options.header_row:
        if options.header_row > len(rows) or not any(map(spell, rows[options.header_row - 1])):
            raise refuse("header_row", f"row {options.header_row} of {options.file} is empty.")
        return options.header_row - 1
    filled = {at: cells for at, row in enumerate(rows) if (cells := [c for c in map(spell, row) if c])}
    if not filled:
        raise unreadable(options.file, "is empty. It needs a row of headers, then the data.")
    widest = max(map(len, filled.values()))
    first, median = len(next(iter(filled.values()))), sorted(map(len, filled.values()))[len(filled) // 2]
    if first > 1 and 2 * first > median:
        widest = min(widest, 2 * first - 1)  # one overlong row does not make the header a title
    header, *later = [at for at, cells in filled.items() if 2 * len(cells) > widest]
    for at in later:
        gain = len(filled[at]) - len(filled[header])
        set_apart = at > header + 1 or filled[header][0].startswith("#")
        if are_numerals(filled[at]).any() or not (gain > 0 or (gain == 0 and set_apart)):
            break
        if not any(are_numerals(filled[row]).any() for row in later[-5:]):
            break  # among rows of words, nothing marks a header out
        header = at
    header = _below_titles(rows, [at for at in filled if at >= header], options)
    if are_numerals(filled[header]).all():
        raise unreadable(
            f"{options.file}, row {header + 1}",
            "holds numbers where headers were expected. Add headers, or set `header_row` or `separator`.",
        )
    return header


def _below_titles(rows: Sequence[Sequence[Any]], filled: Sequence[int], options: TableOptions) -> int:
    """A title that holds the separator can be as wide as the table. Names just above the numbers outrank it."""
    no_names = MISSING | set(map(fold, options.missing))
    for above, below in pairwise(filled[1:]):
        names, cells = list(map(fold, rows[above])), list(map(spell, rows[below]))
        if are_numerals(names).any():
            break
        named = [name for name, numeric in zip(names, are_numerals(cells), strict=False) if numeric]
        are_words = all(name[:1].isalpha() and name not in no_names and not is_unit(name) for name in named)
        if len(set(named)) > 1 and are_words:
            return above
        if named:
            break
    return filled[0]


def column_position(letters: str) -> int:
    return reduce(lambda total, letter: 26 * total + ord(letter) - ord("@"), letters, 0) - 1


def column_letter(position: int) -> str:
    return (column_letter(position // 26 - 1) if position >= 26 else "") + chr(ord("A") + position % 26)


def name_columns(body: pd.DataFrame, headers: Sequence[Any]) -> pd.DataFrame:
    """Name the columns. One with no header, or a repeated one, is told apart by its spreadsheet letter."""
    names = [spell(header) for header in headers] + [""] * (body.shape[1] - len(headers))
    counts = Counter(names)
    for position, name in enumerate(names):
        if not name or counts[name] > 1:
            names[position] = f"{name} [{column_letter(position)}]".strip()
    return body.set_axis(names, axis="columns")
