"""Merged cells: headers in two rows, such as sexes above their length classes, and labels that span rows."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.tables.layout import column_letter, find_header
from sharkstock.tables.numerals import are_numerals
from sharkstock.tables.options import TableOptions
from sharkstock.tables.places import add_notes, locate, note, quote
from sharkstock.tables.sheet_repairs import Merge
from sharkstock.tables.words import SEXES, fold, is_number, spell

_MOST_TITLES = 10
_YEARS = range(1800, 2200)


def read_headers(
    rows: Sequence[Sequence[Any]], options: TableOptions, merges: Sequence[Merge] = ()
) -> tuple[int, list[Any], dict[str, str]]:
    """The position of the last row of headers, the headers, and the joined header for each "x [b]" below."""
    chosen = options.header_row
    for top in range(max(chosen - 2, 0), chosen) if chosen else range(_MOST_TITLES):
        if top + 1 >= len(rows):
            break
        width = max(len(rows[top]), len(rows[top + 1]))
        upper, lower = ([*map(spell, row), *[""] * (width - len(row))] for row in rows[top : top + 2])
        if spans := _under_repeats(upper, lower) or _under_merges(upper, lower, top, merges):
            return top + 1, *_join(upper, lower, spans)
        if not chosen and 2 * sum(map(bool, upper)) > max(sum(map(bool, lower)), 2):
            break  # no title, so what follows is data
    header = find_header(rows, options)
    return header, list(rows[header]), {}


def _width(row: list[str]) -> int:
    return max((at + 1 for at, cell in enumerate(row) if cell), default=0)


def _are_named(lower: list[str], spans: list[range]) -> bool:
    """Whether every column of each span has a name of its own."""
    return all(len({lower[at] for at in span} - {""}) == len(span) for span in spans)


def _under_singles(upper: list[str], lower: list[str], spans: list[range]) -> list[str]:
    """The cells below the headers that span nothing. They show whether the lower row is data."""
    return [lower[at] for at, cell in enumerate(upper) if cell and not any(at in span for span in spans)]


def _under_repeats(upper: list[str], lower: list[str]) -> list[range]:
    """The columns under each of several headers that have the same names below them, merged or not."""
    starts = [at for at, cell in enumerate(upper) if cell and not (at and cell == upper[at - 1])]
    spans = [range(left, right) for left, right in pairwise([*starts, _width(lower)]) if right - left > 1]
    names = [{lower[at] for at in span} for span in spans]
    alike = len(spans) > 1 and all(2 * len(a & b) > min(len(a), len(b)) for a, b in pairwise(names))
    if not (alike and _are_named(lower, spans)):
        return []
    return [] if any(cell[:1].isdigit() for cell in _under_singles(upper, lower, spans)) else spans


def _under_merges(upper: list[str], lower: list[str], top: int, merges: Sequence[Merge]) -> list[range]:
    """The columns under each merged header of row `top`, unless that is a title or has data below it."""
    own = [(range(left, right + 1), bottom) for (row, left), (bottom, right) in sorted(merges) if row == top]
    spans = [span for span, _ in own if len(span) > 1 and span.stop <= _width(lower) and upper[span.start]]
    if not (spans and _are_named(lower, spans)):
        return []
    is_title = sum(map(bool, upper)) < 2 and not any(lower[: spans[0].start])
    is_data = any(_under_singles(upper, lower, spans)) and all(bottom == top for _, bottom in own)
    return [] if is_title or is_data else spans


def _join(upper: list[str], lower: list[str], spans: list[range]) -> tuple[list[Any], dict[str, str]]:
    """An upper header is put in front only where the lower ones would not be enough."""
    headers, aliases = [below or above for above, below in zip(upper, lower, strict=True)], {}
    names = [lower[at] for span in spans for at in span]
    by_sex = len(spans) > 1 and all(fold(upper[span.start]) in SEXES for span in spans)
    for span in spans:
        if any(names.count(lower[at]) > 1 for at in span) or (by_sex and are_numerals(names).any()):
            for at in span:
                headers[at] = f"{upper[span.start]} {lower[at]}"
                repeated = lower.count(lower[at]) > 1
                aliases[fold(f"{lower[at]} [{column_letter(at)}]" if repeated else lower[at])] = headers[at]
    return headers, aliases


def fill_merged(body: pd.DataFrame, merges: Sequence[Merge]) -> None:
    """Give a word, date or year to every row that it spans, as the sheet shows it, and note each merge.

    Another number may be a total of its rows, so it stays in the first.
    """
    found: dict[tuple[str, str], list[tuple[int, Any]]] = defaultdict(list)
    years = cache(lambda left: all(cell in _YEARS for cell in body.iloc[:, left] if is_number(cell)))
    # A record may be two rows high throughout, and its second row is then no record.
    used = (body.to_numpy() != "").any(axis=1) if merges else np.empty(0, dtype=bool)
    for (top, left), (bottom, right) in sorted(merges):
        if top + 1 not in body.index or left >= body.shape[1]:
            continue
        name, at = body.columns[left], top + 1 - body.index[0]
        if not spell(value := body.iloc[at, left]):
            continue
        if right > left:
            for covered in body.columns[left : right + 1]:
                words = f"is merged across columns, and read only under {name}"
                found[covered, words].append((top + 1, value))
        elif is_number(value) and not years(left):
            found[name, "is merged down several rows, and read only in the first"].append((top + 1, value))
        else:
            spanned = np.arange(at, min(at + bottom - top + 1, len(body)))
            body.iloc[spanned[used[spanned]], left] = value
            found[name, "is merged down several rows, and read in each"].append((top + 1, value))
    for (name, words), cells in found.items():
        rows = [row for row, _ in cells]
        message = f"{quote(cells[0][1])} {words}. If that is wrong, unmerge it and fill in each cell."
        # It concerns the rows under it too, whichever of them are used.
        add_notes(body, name, [note(locate(body, rows[0], name), rows, message)._replace(rows=())])
