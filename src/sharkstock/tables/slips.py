"""The screen for slips in single cells: which tests each column meets, and their warnings. Rows are kept."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.tables import strays
from sharkstock.tables.dates import decimal_years
from sharkstock.tables.peers import Peers, Typed, is_age
from sharkstock.tables.places import Note, header_of, locate_cell, note, quote
from sharkstock.tables.units import as_written
from sharkstock.tables.words import bare, fold, spell

#: Columns that say which row this is, in the order in which one is chosen as the axis of a series.
_AXES = ("length", "age", "year", "month", "mesh")
_FREQUENCIES = ("count", "number", "released", "recaptures", "catch")
_COORDINATE = re.compile(r"(.*?)(?<![a-z])(?:(lat)(?:itude)?|lon(?:g|gitude)?)(?![a-z])(.*)")
_MOST_LABELS = 200
_MOST_SERIES_ROWS = 100_000
_ROW = "the median of its row"
_CHECK = "Check it against the original record. It was kept."

Found = Iterator[tuple[np.ndarray, str]]


def screen(frame: pd.DataFrame, columns: Mapping[Any, Typed], *, codes_only: bool = False) -> list[Note]:
    """A note of each suspect cell among these columns of the frame."""
    table, notes = _Screen(frame, columns), []
    named = {name: _noted(frame, name) for name in columns}
    searches = [(name, table.suspects(name, column, codes_only)) for name, column in columns.items()]
    # Last, so that a cell which is odd in itself takes the blame from the one beside it.
    searches += [(name, table.out_of_step(name)) for name in columns if not codes_only]
    for name, search in searches:
        for positions, message in search:
            if len(positions := positions[~named[name][positions]]):
                named[name][positions] = True
                rows = list(frame.index[positions].unique())
                table.doubted.update((row, name) for row in rows)
                notes.append(note(locate_cell(frame, positions[0], name), rows, message))
    return notes


def _noted(frame: pd.DataFrame, name: Any) -> np.ndarray:
    """The rows that loading has named already, as it does the cells behind a formula."""
    notes = frame.attrs.get("notes", {}).get(header_of(frame, name), ())
    return np.array(frame.index.isin([row for each in notes for row in each.rows]))


def _shown(value: float) -> str:
    return f"{value:.10g}"


def _span(values: np.ndarray) -> str:
    low, high = _shown(np.nanmin(values)), _shown(np.nanmax(values))
    return f"are all {low}" if low == high else f"run from {low} to {high}"


class _Screen(Peers):
    def __init__(self, frame: pd.DataFrame, columns: Mapping[Any, Typed]) -> None:
        super().__init__(frame, columns)
        self.doubted: set[tuple[Any, Any]] = set()  # the row and column of each cell named so far

    def suspects(self, name: Any, column: Typed, codes_only: bool) -> Found:
        """Positions and their message, the surest kind of slip first."""
        if column.type == "text":
            yield from self._coded_labels(name, column.values)
            yield from self._misspelt(name, column.values)
        elif column.type in ("year", "time", "date"):
            yield from self._times(name, column)
        elif column.type in ("number", "integer") and fold(name) != "draw":
            values = self.once(name, as_written(self.frame, name, column.values))
            sizes = () if codes_only else (self._spikes, self._far_off)
            for test in (self._at_origin, self._codes, *sizes):
                for positions, message in list(test(name, values)):
                    values[positions] = np.nan  # or it would hide a lesser slip
                    yield positions, message

    def _advice_for_code(self, name: Any, code: float) -> str:
        if "notation" not in self.frame.attrs:
            return "It was kept. If it is a code, replace it with NaN."
        key = name if re.fullmatch(r"[\w-]+", name, re.ASCII) else f'"{name}"'
        return f'It was kept. If it is a code, clear it, or give the table labels.{key} = {{ "{_shown(code)}" = "" }}.'

    def _codes(self, name: Any, values: np.ndarray) -> Found:
        if not np.isin(values, strays.CODES).any():
            return
        within_groups = (rows[strays.codes(values[rows])] for rows in self.groups[1])
        found = np.unique(np.concatenate([strays.codes(values), *within_groups]))
        others = np.delete(values, found)
        for code in np.unique(values[found]):
            words = f"{_shown(code)} looks like a code for no value; the others {_span(others)}."
            yield found[values[found] == code], f"{words} {self._advice_for_code(name, code)}"

    def _coded_labels(self, name: Any, labels: Any) -> Found:
        """A code among numbered labels, or among words. Tags and the like, all different, may be anything."""
        levels, words = pd.factorize(labels)
        if not 1 < len(words) <= len(levels) / 2:
            return
        numbers = np.asarray(pd.to_numeric(pd.Series(words), errors="coerce"), dtype=float)
        coded = np.isin(numbers, strays.CODES)
        for at in np.flatnonzero(coded):
            if not (np.abs(numbers[~coded] - numbers[at]) <= max(abs(numbers[at]) / 2, 2)).any():
                message = f"'{words[at]}' looks like a code for no value, but is read as a label."
                yield np.flatnonzero(levels == at), f"{message} {self._advice_for_code(name, numbers[at])}"

    def _misspelt(self, name: Any, labels: Any) -> Found:
        """A label in one row of the file that is nearly a common one, and would make a group of its own."""
        levels, words = pd.factorize(labels)
        if not 1 < len(words) <= _MOST_LABELS:
            return
        rows = np.bincount(levels[self.once(name, levels) >= 0], minlength=len(words))
        common = {bare(word): word for word in words[rows >= 5]}
        for at in np.flatnonzero(rows == 1):
            word = bare(words[at])
            alike = [other for other in common if re.findall(r"\d+", other) == re.findall(r"\d+", word)]
            if near := get_close_matches(word, alike, n=1, cutoff=0.9):
                lone, meant = quote(words[at]), quote(common[near[0]])
                message = f"{lone} is in no other row, and may be a slip for {meant}."
                yield np.flatnonzero(levels == at), f"{message} {_CHECK}"

    def _at_origin(self, name: Any, values: np.ndarray) -> Found:
        """0°, 0° is in the Gulf of Guinea, and is what a blank position becomes. Its latitude is named."""
        if not (own := _COORDINATE.fullmatch(fold(name))):
            return
        at_zero = values == 0
        for other, column in self.columns.items():
            match = _COORDINATE.fullmatch(fold(other))
            if match and column.type == "number" and other != name and match.group(1, 3) == own.group(1, 3):
                both = at_zero & (column.values == 0)
                at_zero &= ~both
                if own[2]:
                    words = "0°, 0° looks like a code for no position."
                    yield np.flatnonzero(both), f"{words} It was kept. If it is a code, clear both."
                values[both] = np.nan
        others = np.abs(values[np.abs(values) > 0])
        if len(others) and others.min() > 5:
            advice = self._advice_for_code(name, 0)
            yield np.flatnonzero(at_zero), f"0° looks like a code for no value. {advice}"

    def _far_off(self, name: Any, values: np.ndarray) -> Found:
        if len(odd := strays.wrong_sign(values)):
            yield odd, f"{_shown(values[odd[0]])} has the opposite sign to the others. {_CHECK}"
        (used, groups), sizes = self.groups, np.abs(values)
        found = np.zeros(len(values), dtype=bool)
        found[strays.far_off(values)] = True
        for rows in groups if used else ():
            for row in rows[found[rows]]:  # it is let off if its own group is like it
                peers = sizes[rows[(rows != row) & (sizes[rows] > 0)]]
                found[row] = not len(peers) or abs(np.log(sizes[row] / np.median(peers))) > np.log(3)
            found[rows[strays.far_off(values[rows], strays.FALSE_ALARM / len(groups))]] = True
        if found.any():
            at = np.flatnonzero(found)
            first = at[np.abs(np.log(sizes[at] / np.median(sizes[sizes > 0]))).argmax()]
            rows = next(rows for rows in groups if first in rows)
            others, within = values[rows[~found[rows]]], f" of its {', '.join(map(str, used))}"
            if not used or np.isnan(others).all():
                others, within = values[~found], ""
            words = f"{_shown(values[first])} may be out by a power of ten; the others{within}"
            yield np.r_[first, at[at != first]], f"{words} {_span(others)}. {_CHECK}"

    def out_of_step(self, name: Any) -> Found:
        """Against the column that it follows most closely, as one length follows another."""
        frame, column = self.frame, self.columns[name]
        if column.type != "number" or is_age(name):
            return
        values = self.once(name, as_written(frame, name, column.values))
        others = {other: each for other, each in self.partners.items() if other != name}
        if name == frame.attrs.get("wide", {}).get("value"):
            by_row = pd.Series(column.values, frame.index).groupby(level=0)
            others[_ROW] = by_row.transform("median").to_numpy()
        partner, found = strays.out_of_step(values, list(others.values()))
        for at in found[:, None]:
            other = list(others)[partner]
            if (frame.index[at[0]], other) not in self.doubted:
                beside = _shown(as_written(frame, name if other == _ROW else other, others[other][at])[0])
                words = f"{_shown(values[at[0]])} is out of step with {header_of(frame, other)}, which is {beside}"
                yield at, f"{words}. One may be mistyped. {_CHECK}"

    def _spikes(self, name: Any, values: np.ndarray) -> Found:
        """Where each row is one step of a series, in time or through classes of length or age."""
        keys = {fold(key): each.values for key, each in self.columns.items() if each.type != "text"}
        keys = {axis: keys[axis] for axis in _AXES if axis in keys}
        axis = next(iter(keys), None)
        fits = axis == "year" or (axis in ("length", "age") and fold(name) in _FREQUENCIES)
        if not fits or fold(name) in keys or len(values) > _MOST_SERIES_ROWS:
            return
        if axis == "year" and "month" in keys:
            keys["year"] = keys["year"] + keys.pop("month") / 12
        known = ~np.isnan(values)
        rows = pd.DataFrame(dict(enumerate([*self.labels.values(), np.zeros(len(values))])) | keys)[known]
        if not len(rows) or rows.duplicated().mean() > 0.05:
            return
        series = rows.groupby([key for key in rows if key != axis], dropna=False).ngroup().to_numpy()
        order = np.lexsort([rows[axis], series])
        positions = np.flatnonzero(known)[order]
        found, beside = strays.spikes(values[positions], series[order], ends=axis == "year")
        for at, pair in zip(positions[found], values[positions[beside]], strict=True):
            near = f"the nearest {'years' if axis == 'year' else 'classes'} have {' and '.join(map(_shown, pair))}"
            yield np.array([at]), f"{_shown(values[at])} may be out by a power of ten; {near}. {_CHECK}"

    def _times(self, name: Any, column: Typed) -> Found:
        values = column.values
        if column.type == "date":
            values = np.where(np.isnat(values), np.nan, decimal_years(values))
        times, whole = self.once(name, values), column.type == "year"
        word, cells = "year" if whole else "date", self.frame[name]

        def found(positions: Sequence[int] | np.ndarray, words: str) -> Found:
            if len(positions):
                yield np.sort(positions), f"{spell(cells.iloc[np.min(positions)])} {words}. {_CHECK}"

        lone = strays.lone_times(times, whole_years=whole)
        if len(lone):
            others = np.delete(times, lone)
            first, last = (spell(np.floor(each(others))) for each in (np.nanmin, np.nanmax))
            yield from found(lone, f"is far from every other {word}; those run from {first} to {last}")
        today = decimal_years(np.array([date.today()], dtype="datetime64[s]") + np.timedelta64(2, "D"))[0]
        future = np.flatnonzero(times > today)
        # Years of a projection run on from the present, and so may simulated dates.
        runs_on = whole and np.isin(times[future] - 1, times).all()
        if len(future) <= max(1, np.isfinite(times).sum() // 50) and not runs_on:
            yield from found(future, "is in the future")
        for at in strays.out_of_order(times):
            yield from found([at], f"is out of order, between {word}s that agree with each other")
        if whole:
            words = "is the year of no other row, though the years around it have many"
            yield from found(strays.lone_years(times), words)
