"""Units that a table may declare, and the ones that the package works in."""

import re
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.errors import suggest
from sharkstock.tables.places import columns_named, header_of, locate, locate_cell
from sharkstock.tables.words import fold

#: What each unit measures, and its size in micrometres, micrograms or animals: whole numbers, to stay exact.
_UNITS = {
    "mm": ("length", 1_000),
    "cm": ("length", 10_000),
    "m": ("length", 1_000_000),
    "in": ("length", 25_400),
    "ft": ("length", 304_800),
    "g": ("mass", 10**6),
    "kg": ("mass", 10**9),
    "lb": ("mass", 453_592_370),
    "t": ("mass", 10**12),
    "animals": ("number", 1),
    "thousands": ("number", 1_000),
}
_SPELLINGS = {
    "inch": "in",
    "inches": "in",
    "feet": "ft",
    "lbs": "lb",
    "pounds": "lb",
    "grams": "g",
    "tonne": "t",
    "tonnes": "t",
    "mt": "t",
    "numbers": "animals",
}
_IN_TONNES = ("catch", "biomass", "landings", "discards")
#: Typical body lengths (cm) outside these are more likely metres or millimetres.
_USUAL_LENGTHS = (5, 500)
_HEAVIEST_USUAL_KG = 2_000
_LARGEST_USUAL_CATCH = 200_000  # tonnes
#: A length this many times the typical one, and unusual in itself, is more likely in millimetres.
_STRAY_RATIO = 6


def _symbol(word: str) -> str:
    return _SPELLINGS.get(fold(word), fold(word))


def is_unit(word: str) -> bool:
    return _symbol(word) in _UNITS


def known_unit(given: str) -> str:
    if not is_unit(given):
        raise ValueError(f"{given!r} is not a known unit. {suggest(given, [*_UNITS, 'inches', 'tonnes'])}")
    return _symbol(given)


def dimension(unit: str) -> str:
    return _UNITS[unit][0]


def standard_unit(column: str, unit: str) -> str:
    """The unit in which a column of this name is held."""
    mass = "t" if any(word in fold(column) for word in _IN_TONNES) else "kg"
    return {"length": "cm", "mass": mass, "number": "animals"}[dimension(unit)]


def convert(values: np.ndarray, unit: str, wanted: str) -> np.ndarray:
    """Divides by a whole ratio where there is one, so that 1201 mm is the 120.1 cm that a user would type."""
    size, wanted_size = _UNITS[unit][1], _UNITS[wanted][1]
    if size == wanted_size:
        return values
    if wanted_size % size == 0:
        return values / (wanted_size // size)
    return np.round(values * (size / wanted_size), 12)  # or 1.15 m would fall just below a bin at 115 cm


def unit_of(frame: pd.DataFrame, column: str) -> str | None:
    """The unit that a column is now in ("cm", "kg", "t" or "animals"), or None if none was declared."""
    found = columns_named(frame, column)
    return frame.attrs.get("units", {}).get(found[0]) if found else None


def as_written(frame: pd.DataFrame, column: Any, values: np.ndarray) -> np.ndarray:
    """A column's values, as the table holds them, back in the unit of the file: 99.9 cm was typed as 999 mm."""
    written = frame.attrs.get("written_units", {}).get(header_of(frame, column))
    held = unit_of(frame, column)
    if not (written and held) or dimension(written) != dimension(held):
        return values
    return np.round(convert(values, held, written), 6)


def unit_warning(frame: pd.DataFrame, column: Any, name: str, values: np.ndarray, unit: str) -> str | None:
    """A warning when the header, or the size of the values, points to another unit than the one assumed."""
    advice = f"It is read as {unit}; if that is wrong, set units.{name} for the table."
    place = locate(frame, column=column)
    ending = re.search(r"[ _.(\[]([a-z]+)[)\]]?$", fold(header_of(frame, column)))
    hinted = _symbol(ending[1]) if ending else unit
    undeclared = unit_of(frame, column) is None
    if undeclared and hinted != unit and hinted in _UNITS and dimension(hinted) == dimension(unit):
        return f"{place}: the header suggests {hinted}. {advice}"
    sizes = values[values > 0]
    typical = float(np.median(sizes)) if len(sizes) else np.nan
    if unit == "cm" and "length" in name and (typical < _USUAL_LENGTHS[0] or typical > _USUAL_LENGTHS[1]):
        return f"{place}: a typical length of {typical:g} cm looks like another unit. {advice}"
    if unit == "cm" and "length" in name:
        strays = np.flatnonzero(values > max(_STRAY_RATIO * typical, _USUAL_LENGTHS[1]))
        if len(strays):
            others = f", as do {len(strays) - 1:,} more" * (len(strays) > 1)
            return (
                f"{locate_cell(frame, strays[0], column)}: {values[strays[0]]:g} cm looks like another unit{others}, "
                f"as a typical length is {typical:g} cm. Write the whole column in one unit."
            )
    if unit == "t" and "catch" in name and typical > _LARGEST_USUAL_CATCH:
        return f"{place}: a typical catch of {typical:,.0f} t looks like kilograms. {advice}"
    if unit == "kg" and "weight" in name and "catch" not in name and typical > _HEAVIEST_USUAL_KG:
        return f"{place}: a typical weight of {typical:g} kg looks like grams. {advice}"
    return None
