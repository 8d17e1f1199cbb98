"""Names that are safe as files, folders and sheets on every system."""

import re
from collections.abc import Callable
from itertools import count
from typing import Annotated

from pydantic import AfterValidator

LONGEST_NAME = 60
_LONGEST_SHEET = 31
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)", re.IGNORECASE)


def is_safe_name(name: str) -> bool:
    """Whether a name can follow `kind.` in a folder's name."""
    return re.fullmatch(rf"[\w-]{{1,{LONGEST_NAME}}}", name) is not None


def file_name(wanted: str, suffix: str, taken: set[str]) -> str:
    """A safe name like the wanted one, which joins `taken` and differs from the rest even ignoring case."""
    stem = re.sub(r"[^\w-]+", "_", wanted)[:LONGEST_NAME] or "_"
    if _DEVICES.fullmatch(stem):
        stem += "_"
    return _untaken(lambda number: stem + number + suffix, taken)


def sheet_name(analysis: str, table: str, taken: set[str]) -> str:
    """The same for a sheet. A name that is too long for Excel loses the analysis's kind, then its ends."""
    analysis, table = (re.sub(r"[^\w.-]|[^\0-\uffff]", "_", part) for part in (analysis, table))

    def shortened(number: str) -> str:
        room, name = _LONGEST_SHEET - len(number), analysis
        if len(f"{name} {table}".strip()) > room:
            name = name.partition(".")[2][: max(room - len(table) - 1, 12)]
        return f"{name} {table}"[:room].strip() + number

    return _untaken(shortened, taken)


def _untaken(name_with: Callable[[str], str], taken: set[str]) -> str:
    names = (name_with(f"_{number}" if number > 1 else "") for number in count(1))
    name = next(name for name in names if name.casefold() not in taken)
    taken.add(name.casefold())
    return name


def stays_inside(path: str) -> bool:
    """Whether a path listed in run.json is one that a run could have written."""
    return all(re.fullmatch(r"[\w-]+(\.[\w-]+)?", part) for part in path.split("/"))


def _inside(path: str) -> str:
    if not stays_inside(path):
        raise ValueError("not a path inside the results folder")
    return path


Inside = Annotated[str, AfterValidator(_inside)]
