"""`wide`: one column per length or age, melted into one row each."""

import re
from collections.abc import Container
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems, refuse
from sharkstock.tables.layout import REPEATED_HEADER, check_size
from sharkstock.tables.options import FIELD, Wide
from sharkstock.tables.places import find_columns, header_of, locate, quote
from sharkstock.tables.tidying import natural_type
from sharkstock.tables.words import SEXES, fold, identity, spell

#: Holds each long row's original header while the table is loaded. No header can have this name.
HEADER = " header"
_SEX = "|".join(map(re.escape, sorted(SEXES, key=len, reverse=True)))
_FISHING_YEAR = "[0-9]{4} ?[-/–] ?[0-9]{2,4}"
_SUMMARY = re.compile(r"tot|sum|mean|\ball\b|^n$|sample", re.IGNORECASE)
_NUMBER = r"[0-9]+(?:[.,][0-9]+)?"


def _expression(pattern: str, field: str) -> re.Pattern[str]:
    parts = FIELD.split(spell(pattern))
    parts[::2] = [re.escape(literal.strip()) for literal in parts[::2]]
    own = {"sex": _SEX, "year": f"{_FISHING_YEAR}|{field}"}
    parts[1::2] = [f"({own.get(name, field)})" for name in parts[1::2]]
    return re.compile(" ?".join(filter(None, parts)), re.IGNORECASE)


def _field_value(field: str, text: str) -> Any:
    if field == "sex":
        return SEXES[text.casefold()]
    return float(text.rstrip("+").replace(",", ".")) if re.fullmatch(rf"{_NUMBER}\+?", text) else text


def _match_headers(frame: pd.DataFrame, wide: Wide) -> dict[str, list[Any]]:
    """The values of the fields, for each column to melt."""
    problems, fields = Problems(), FIELD.findall(wide.pattern)
    exact = _expression(wide.pattern, ".+?" if wide.columns else rf"{_NUMBER}\+?")
    nearly = _expression(wide.pattern, rf"[<>≤≥=~ ]*{_NUMBER}(?: ?[-–/] ?{_NUMBER})? ?(?:\+|[cm]m)?")
    candidates = [] if wide.columns else [name for name in frame.columns if header_of(frame, name) == name]
    for name in wide.columns:
        with problems.gather():
            candidates.append(find_columns(frame, name, "columns")[0])
    matched, seen = {}, dict[tuple[str, ...], str]()
    for name in candidates:
        repeated = REPEATED_HEADER.fullmatch(name)
        if match := exact.fullmatch(repeated[1] if repeated else name):
            matched[name] = [_field_value(*pair) for pair in zip(fields, match.groups(), strict=True)]
            if (first := seen.setdefault(tuple(map(identity, matched[name])), name)) != name:
                message = (
                    f"repeats {quote(first)}. Combine the two, or add what tells them apart to both headers."
                )
                problems.add(locate(frame, column=name), message, in_table=True)
        elif wide.columns or nearly.fullmatch(name):
            message = f"does not fit the pattern {wide.pattern!r}, so its cells would be lost. Rename it."
            problems.add(locate(frame, column=name), message, in_table=True)
    if not matched and not problems.found:
        headers = ", ".join(map(str, frame.columns[:12]))
        message = (
            f"matches no header of {locate(frame)} ({headers}). List headers that are words in `columns`."
        )
        problems.add("pattern", message)
    problems.raise_any()
    return matched


def _left_out(frame: pd.DataFrame, matched: list[str]) -> list[str]:
    """Headers that stand among those melted, or resemble them: F6O, F_60, 60F or none at all, beside F50."""
    headers = list(frame.columns)
    places = [headers.index(name) for name in matched]
    shapes = {re.sub(r"\d+", "0", name.casefold()) for name in matched}
    numeric = all(frame[name].dtype.kind in "iuf" for name in matched)

    def is_like(at: int, name: str) -> bool:
        if frame[name].isna().all() or (numeric and frame[name].dtype.kind not in "iuf"):
            return False
        if _SUMMARY.search(name) or header_of(frame, name) != name:
            return False
        beside = min(places) - 1 <= at <= max(places) + 1
        shape = re.sub(r"\d+", "0", name.casefold())
        if "0" in shape:
            return beside or bool(get_close_matches(shape, shapes, cutoff=0.5)) or name[0].isdigit()
        return min(places) < at < max(places) or (beside and name.startswith("["))

    return [name for at, name in enumerate(headers) if name not in matched and is_like(at, name)]


def melt(frame: pd.DataFrame, wide: Wide, mentioned: Container[str] = ()) -> pd.DataFrame:
    """One row for each cell of the matching columns, zeros and blanks too, under its row in the file.

    `mentioned` are the folded names of columns that have another use.
    """
    fields = FIELD.findall(wide.pattern)
    if wide.value in fields:
        raise refuse("value", "is also a field of the pattern. Give it another name.")
    matched = _match_headers(frame, wide)
    kept = frame.drop(columns=[*matched, *fields, wide.value], errors="ignore")
    check_size(locate(frame), len(frame) * len(matched), kept.shape[1] + len(fields) + 1)
    long = kept.take(np.repeat(np.arange(len(frame)), len(matched)))
    source = np.tile(np.arange(len(matched)), len(frame))
    for field, values in zip(fields, zip(*matched.values(), strict=True), strict=True):
        long[field] = natural_type(pd.Index(values, dtype=object), {}).array.take(source)
    long[wide.value] = frame[list(matched)].to_numpy().ravel()
    long[HEADER] = pd.Categorical.from_codes(source, pd.Index(list(matched)))
    for name in [] if wide.columns else _left_out(frame, list(matched)):
        if fold(name) not in mentioned:
            warning = (
                f"{locate(frame, column=name)}: does not fit the pattern {wide.pattern!r}, so its cells are not "
                f"read as {wide.value}. Correct the header or, if it is something else, name it in `columns`."
            )
            long.attrs["warnings"] = (*long.attrs["warnings"], warning)
    return long
