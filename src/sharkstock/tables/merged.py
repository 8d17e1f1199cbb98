"""Merged cells: headers in two rows, such as sexes above their length classes, and labels that span rows."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import Any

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
    """The position of the last row of headers, the headers, and the joined header for each "x [B]" below."""
    chosen = options.header_row
    for top in range(max(chosen - 2, 0), chosen) if chosen else range(_MOST_TITLES):
        if top + 1 >= len(rows):
            break
        width = max(len(rows[top]), len(rows[top + 1]))
        upper, lower = ([*map(spell, row), *[""] * (width - len(row))] for row in rows[top : top + 2])
        if spans := _spans(upper, lower, [(left, right) for (row, left), (_, right) in merges if row == top]):
            return top + 1, *_join(upper, lower, spans)
        if not chosen and 2 * sum(map(bool, upper)) > max(sum(map(bool, lower)), 2):
            break  # no title, so what follows is data
    header = find_header(rows, options)
    return header, list(rows[header]), {}


def _spans(upper: list[str], lower: list[str], merged: list[tuple[int, int]]) -> list[range]:
    """The columns under each upper header that spans several, or none if these are not two rows of headers."""
    starts = [at for at, cell in enumerate(upper) if cell]
    end = max((at + 1 for at, cell in enumerate(lower) if cell), default=0)

    def sound(spans: list[range]) -> list[range]:
        names = [[lower[at] for at in span] for span in spans]
        return spans if all(all(each) and len(set(each)) == len(each) for each in names) else []

    # A text file keeps no merges, but the same names under each of several headers show them.
    spans = sound([range(left, right) for left, right in pairwise([*starts, end]) if right - left > 1])
    names = [{lower[at] for at in span} for span in spans]
    if len(spans) < 2 or any(2 * len(a & b) <= min(len(a), len(b)) for a, b in pairwise(names)):
        spans = sound(
            [range(left, right + 1) for left, right in merged if left < right < end and upper[left]]
        )
        single = [at for at in starts if not any(at in span for span in spans)]
        if len(starts) < 2 and not (spans and any(lower[: spans[0].start])):
            return []  # a title
        if single and all(lower[at] for at in single):
            return []  # one row of headers, then data
    return spans


def _join(upper: list[str], lower: list[str], spans: list[range]) -> tuple[list[Any], dict[str, str]]:
    """An upper header is put in front only where the lower ones would not be enough."""
    headers, aliases = [below or above for above, below in zip(upper, lower, strict=True)], {}
    names = [lower[at] for span in spans for at in span]
    by_sex = len(spans) > 1 and all(fold(upper[span.start]) in SEXES for span in spans)
    if len(set(names)) < len(names) or (by_sex and are_numerals(names).any()):
        for span in spans:
            for at in span:
                headers[at] = f"{upper[span.start]} {lower[at]}"
                repeated = names.count(lower[at]) > 1
                aliases[f"{lower[at]} [{column_letter(at)}]" if repeated else lower[at]] = headers[at]
    return headers, aliases


def fill_merged(body: pd.DataFrame, merges: Sequence[Merge]) -> None:
    """Give a word, date or year to every row that it spans, as the sheet shows it, and note each merge.

    Another number may be a total of its rows, so it stays in the first.
    """
    found: dict[tuple[str, str], list[tuple[int, Any]]] = defaultdict(list)
    years = cache(lambda left: all(cell in _YEARS for cell in body.iloc[:, left] if is_number(cell)))
    for (top, left), (bottom, right) in sorted(merges):
        if top + 1 not in body.index or left >= body.shape[1]:
            continue
        name, at = body.columns[left], top + 1 - body.index[0]
        if not spell(value := body.iloc[at, left]):
            continue
        if right > left:
            for covered in body.columns[left : right + 1]:
                found[covered, f"is merged across columns, and read only under {name}"].append(
                    (top + 1, value)
                )
        elif is_number(value) and not years(left):
            found[name, "is merged down several rows, and read only in the first"].append((top + 1, value))
        else:
            body.iloc[at : at + bottom - top + 1, left] = value
            found[name, "is merged down several rows, and read in each"].append((top + 1, value))
    for (name, words), cells in found.items():
        rows = [row for row, _ in cells]
        message = f"{quote(cells[0][1])} {words}. If that is wrong, unmerge it and fill in each cell."
        # It concerns the rows under it too, whichever of them are used.
        add_notes(body, name, [note(locate(body, rows[0], name), rows, message)._replace(rows=())])
