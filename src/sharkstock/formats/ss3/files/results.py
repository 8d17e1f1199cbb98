"""What a run of Stock Synthesis leaves behind: its estimates, and its summary of results."""

import re
from pathlib import Path

from sharkstock.core.errors import InputError, refuse
from sharkstock.formats.ss3.files.tokens import Number, Row, Tokens, find_file, read_text
from sharkstock.tables.layout import unreadable

_PAR_FILES = ("ss3.par", "ss.par")
_HEADING = re.compile(r"#\s*([A-Za-z_0-9]+)(?:\[(\d+)\])?:\s*")


class Estimates:
    """The vectors of a .par file, each of which is handed out in order."""

    def __init__(self, folder: Path) -> None:
        found = [name for name in _PAR_FILES if find_file(folder, name).is_file()]
        if not found:
            raise refuse(
                str(folder), "has no ss3.par or ss.par to start from. Copy it from the run of this model."
            )
        text, self.file = read_text(folder, found[0])
        self._vectors: dict[str, Row] = {}
        self._starts: dict[str, list[int]] = {}  # where each heading's numbers begin
        name = ""
        for number, line in enumerate(text.splitlines(), 1):
            if heading := _HEADING.fullmatch(line.strip()):
                name = heading[1].replace("SR_parm", "SRparm")
                self._starts.setdefault(name, []).append(len(self._vectors.get(name, [])))
            tokens = Tokens("\n" * (number - 1) + line, self.file)
            self._vectors.setdefault(name, []).extend(
                tokens.numbers(len(line.partition("#")[0].split()), name)
            )

    def has(self, name: str) -> bool:
        return name in self._vectors

    def take(self, name: str, count: int = 1) -> Row:
        vector = self._vectors.get(name, [])
        if len(vector) < count:
            raise self._mismatch("too few", name)
        self._vectors[name] = vector[count:]
        return vector[:count]

    def next_vector(self, name: str, count: int, ahead: int) -> Row:
        """The first values under the next heading of this name. Up to `ahead` more are of the forecast."""
        if not (starts := self._starts.get(name)):
            raise self._mismatch("too few", name)
        start = starts.pop(0)
        vector = self._vectors[name][start : starts[0] if starts else None]
        if len(vector) < count:
            raise self._mismatch("too few", name)
        if len(vector) > count + ahead:
            raise self._mismatch("too many", name)
        return vector[:count]

    def finish(self, *names: str) -> None:
        for name in filter(self._vectors.get, names):
            raise self._mismatch("too many", name)

    def _mismatch(self, how: str, name: str) -> Exception:
        message = (
            f"has {how} values of {name} for this control file. Use the one that a run of this model wrote."
        )
        return unreadable(self.file, message)


def msy_search_failed(folder: Path) -> bool:
    """Whether any warning.sso says that the search for MSY ended near its limit."""
    try:
        return bool(re.search(r"Fmsy\S* is close to max", read_text(folder, "warning.sso")[0]))
    except InputError:  # no import needs that file
        return False


def read_summary(folder: Path) -> dict[str, tuple[Number, Number]]:
    """The derived quantities of any ss_summary.sso, each with its standard error."""
    if not find_file(folder, "ss_summary.sso").is_file():
        return {}
    text, file = read_text(folder, "ss_summary.sso")
    found = {}
    for line in text.partition("#_Derived_Quantities")[2].splitlines():
        if row := re.fullmatch(r"\s*(\w+)((?:\s+[+-]?\d[\d.]*(?:[eE][+-]?\d+)?){2})\s*", line):
            value, se = Tokens(row[2], file).numbers(2, row[1])
            found[row[1]] = value, se
    return found
