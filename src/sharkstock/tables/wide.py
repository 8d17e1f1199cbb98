"""`wide`: one column per length or age, melted into one row each."""

import re
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.errors import Problems, refuse
from sharkstock.tables.layout import REPEATED_HEADER, check_size
from sharkstock.tables.options import FIELD, Wide
from sharkstock.tables.places import find_columns, header_of, locate, quote
from sharkstock.tables.tidying import natural_type
from sharkstock.tables.words import SEXES, identity, spell

#: Holds each long row's original header while the table is loaded. No header can have this name.
HEADER = " header"
_SEX = "|".join(map(re.escape, sorted(SEXES, key=len, reverse=True)))
_FISHING_YEAR = "[0-9]{4} ?[-/–] ?[0-9]{2,4}"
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
                problems.add(locate(frame, column=name), f"repeats {quote(first)}. Keep one.", in_table=True)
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


def melt(frame: pd.DataFrame, wide: Wide) -> pd.DataFrame:
    """One row for each cell of the matching columns, zeros and blanks too, under its row in the file."""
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
    return long
