"""Dates as people type them, and as spreadsheets count them."""

import re
from datetime import date, datetime, timedelta
from functools import lru_cache

import numpy as np
import pandas as pd

from sharkstock.tables.words import spell

#: Smaller numbers are years; from here on they are spreadsheet serials, which puts the first in 1908.
FIRST_SERIAL = 3000
_LAST_SERIAL = 80_000
_SERIAL_ZERO = "1899-12-30"
_MONTHS = "january february march april may june july august september october november december"
_MONTH = {word: n for n, name in enumerate(_MONTHS.split(), 1) for word in (name, name[:3], name[:4])}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ")
_CLOCK = re.compile(
    r"(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?(?:z|utc|gmt|[-+]\d\d:?\d\d)?$"
)
_ISO = r"[12][0-9]{3}-[0-9]{2}-[0-9]{2}(?:[ T][0-9]{2}:[0-9]{2}(?::[0-9]{2})?)?"
_SHORT = r"[0-9]{1,2}[-/. ]+[0-9]{1,2}[-/. ]+(?:[0-9]{4}|[0-9]{2})(?: .*)?"
_NAMED_MONTH = r"[0-9]{1,2}[-/. ]+[A-Za-z]{3,9}[-/. ]+[0-9]{2}(?: .*)?"
_ABOVE_12 = "(?:1[3-9]|2[0-9]|3[01])[-/. ]"
_FISHING_YEAR = re.compile(r"(\d{4}) ?[-/–] ?(\d\d|\d{4})")


def fishing_year(text: str) -> float:
    """The first year of "2001/02" or "2001-2002"; NaN unless the second follows it."""
    match = _FISHING_YEAR.fullmatch(text)
    return float(match[1]) if match and str(int(match[1]) + 1).endswith(match[2]) else np.nan


def infer_order(texts: pd.Index) -> str | None:
    """The one order in which a column's dates can all be read, as a day above 12 shows."""
    short = texts[np.asarray(texts.str.fullmatch(_SHORT, na=False), dtype=bool)]
    day_first = short.str.match(_ABOVE_12).any()
    month_first = short.str.match(f"[0-9]+[-/. ]+{_ABOVE_12}").any()
    if short.str.match("(?:3[2-9]|[4-9][0-9]|00)[-/. ]").any():
        return "unclear"  # two-digit years in front, or slips of the finger
    named = texts[np.asarray(texts.str.fullmatch(_NAMED_MONTH, na=False), dtype=bool)]
    named_may_be = len(named) and _may_be_year_first(named, named_months=True)
    if named_may_be or (day_first and _may_be_year_first(short)):
        return "unclear"
    if day_first == month_first:
        return "unclear" if day_first else None
    return "day_first" if day_first else "month_first"


def _may_be_year_first(texts: pd.Index, *, named_months: bool = False) -> bool:
    """Whether 15-01-21 is as likely 2015 as the 15th.

    Rows tend to run in order. Failing that, days spread over the month, and years over fewer values.
    A spreadsheet writes 15-Jan-21 day first, so that form needs more against it.
    """
    parts = texts.str.extract(r"^(\d\d)[-/. ]+(\w+)[-/. ]+(\d\d)(?: |$)")
    if named_months:
        parts[1] = parts[1].str.lower().map(_MONTH)
    parts = parts.astype(float).drop_duplicates()
    if len(parts) < 3 or parts.isna().any(axis=None) or not parts[2].between(1, 31).all():
        return False
    first, last = (parts[at].max() - parts[at].min() for at in (0, 2))
    steps = np.diff(parts.to_numpy() @ [[1, 10_000], [100, 100], [10_000, 1]], axis=0)
    by_day, by_year = np.minimum((steps > 0).sum(axis=0), (steps < 0).sum(axis=0))  # rows out of order
    if len(parts) >= 6 and by_day != by_year and min(by_day, by_year) <= len(parts) // 10:
        # Days in front that fill the month have only been sorted as text.
        return bool(by_year < by_day and (first < 25 or first < last))
    if named_months:
        return bool(first < last and last >= 27)
    return bool(first < last or (0 < first < 15 and len(parts) >= 12 and parts[1].nunique() > 3))


def half_converted(cells: pd.Series) -> int | None:
    """The position of the first date that a spreadsheet may have read in the wrong order, if it did.

    It converts what it can, 03/04 to 4 March for 3 April, and leaves 13/04 as text.
    """
    if cells.dtype.kind != "O":
        return None
    codes, values = pd.factorize(cells)
    texts = pd.Index([spell(value) for value in values.tolist()] if values.dtype == object else values, "str")
    left = texts[np.asarray(texts.str.fullmatch(_SHORT, na=False), dtype=bool)]
    if not len(left) or not left.str.match(f"(?:[0-9]+[-/. ]+)?{_ABOVE_12}").all():
        return None
    serials = dates_from_numbers(np.asarray(pd.to_numeric(texts, errors="coerce"), dtype=float))
    stored = pd.to_datetime(texts.where(texts.str.fullmatch(_ISO)), format="ISO8601", errors="coerce")
    stored = pd.DatetimeIndex(np.where(stored.isna(), serials, stored.as_unit("s")))
    swapped = np.flatnonzero(stored.notna() & (stored.day != stored.month))
    if not len(swapped) or stored.day.max() > 12 or len(left) + stored.notna().sum() < 4:
        return None
    return int(np.argmax(codes == swapped[0]))


@lru_cache(maxsize=65_536)
def _read_day(text: str, order: str) -> datetime | None:
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text)))
    if len(parts) != 3 or re.search(r"[^-/., a-z\d]", text):
        return None
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "year_first"
    elif parts[0] in _MONTH:
        order = "month_first"
    elif parts[1] in _MONTH and order != "year_first":
        order = "day_first"
    places = {"day_first": (2, 1, 0), "month_first": (2, 0, 1)}.get(order, (0, 1, 2))
    year, month, day = (parts[at] for at in places)
    if not year.isdigit() or len(year) not in (2, 4):
        return None
    this_year = date.today().year
    full_year = int(year) if len(year) == 4 else this_year - (this_year - int(year)) % 100
    if not 1000 <= full_year < FIRST_SERIAL:
        return None
    try:
        return datetime(full_year, _MONTH.get(month) or int(month), int(day))
    except (ValueError, OverflowError):
        return None


def _read_moment(text: str, order: str) -> datetime | None:
    """The time on the clock is kept and its zone ignored, so that the day stays as written."""
    text = text.casefold()
    clock = _CLOCK.search(text)
    day = _read_day(text[: clock.start()] if clock else text, order)
    if not (day and clock):
        return day
    hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
    if hour > 24 or minute > 59 or second > 60:
        return None
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4] == "pm")
    return day + timedelta(hours=hour, minutes=minute, seconds=second)


def parse_dates(texts: pd.Index, order: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Each text's date (NaT if it has none), and whether it depends on an order that is not known."""
    moments = np.full(len(texts), np.datetime64("NaT", "s"), dtype="datetime64[s]")
    ambiguous = np.zeros(len(texts), dtype=bool)
    iso = np.asarray(texts.str.fullmatch(_ISO, na=False), dtype=bool)
    moments[iso] = pd.to_datetime(texts[iso], format="ISO8601", errors="coerce").to_numpy()
    order = order or infer_order(texts)
    orders = {None: ["day_first", "month_first"], "unclear": ["day_first", "month_first", "year_first"]}
    others = np.flatnonzero(~iso & texts.notna())
    for position, text in zip(others, texts[others].tolist(), strict=True):
        readings = {_read_moment(text, each) for each in orders.get(order, [str(order)])} - {None}
        ambiguous[position] = len(readings) > 1
        if len(readings) == 1:
            moments[position] = readings.pop()
    return moments, ambiguous


def dates_from_numbers(numbers: np.ndarray, serial_zero: str | None = None) -> np.ndarray:
    """Spreadsheet serials and numbers such as 20010314 as dates; NaT for other numbers."""
    moments = np.full(len(numbers), np.datetime64("NaT", "s"), dtype="datetime64[s]")
    serial = (numbers >= FIRST_SERIAL) & (numbers <= _LAST_SERIAL)
    zero = np.datetime64(serial_zero or _SERIAL_ZERO, "s")
    moments[serial] = zero + np.round(numbers[serial] * 86_400).astype("timedelta64[s]")
    packed = (numbers >= 1800_00_00) & (numbers < 2200_00_00) & (numbers == np.floor(numbers))
    digits = numbers[packed].astype(np.int64).astype(str)
    moments[packed] = pd.to_datetime(digits, format="%Y%m%d", errors="coerce").to_numpy()
    return moments


def decimal_years(moments: np.ndarray) -> np.ndarray:
    """The year plus the share of it that has passed, so that 1 January 2001 is 2001.0."""
    year = moments.astype("datetime64[Y]")
    start, end = year.astype("datetime64[s]"), (year + np.timedelta64(1, "Y")).astype("datetime64[s]")
    return 1970 + year.astype(np.int64) + (moments - start) / (end - start)
