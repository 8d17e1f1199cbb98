"""A file as Stock Synthesis sees it: words between spaces, with everything after a # left out."""

import re
from collections.abc import Callable, Container
from math import isfinite
from pathlib import Path
from typing import Self

from sharkstock.core.errors import refuse
from sharkstock.tables.layout import unreadable
from sharkstock.tables.text import decode

END_OF_LIST, END_OF_FILE = -9999, 999
_MOST_BYTES = 50_000_000
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


class Number(float):
    """A number that remembers its file and line."""

    place: str

    def __new__(cls, value: float, place: str) -> Self:
        number = super().__new__(cls, value)
        number.place = place
        return number


Row = list[Number]


def is_negative(number: float) -> bool:
    return number < 0


def find_file(folder: Path, name: str) -> Path:
    """Models are made on Windows, where the case of a name does not matter."""
    path = folder / name.replace("\\", "/")
    if not path.is_file() and path.parent.is_dir():
        alike = (each for each in sorted(path.parent.iterdir()) if each.name.lower() == path.name.lower())
        return next(alike, path)
    return path


def _text(content: bytes) -> str:
    """Comments collect text from many editors. A stray byte anywhere else shows as a word that is no number."""
    try:
        return decode(content)[0]
    except UnicodeError:
        return content.decode("utf-8-sig", errors="replace")


def read_text(folder: Path, name: str) -> tuple[str, str]:
    """A file's text, and its name as the folder spells it."""
    try:
        path = find_file(folder, name)
        if not path.is_file():
            raise refuse(str(path), "there is no such file. Give the folder that holds the whole model.")
        if path.stat().st_size > _MOST_BYTES:
            raise refuse(name, f"is over {_MOST_BYTES // 10**6} MB, too large for a model's input.")
        return _text(path.read_bytes()), path.name
    except OSError as error:
        raise refuse(name, f"cannot be read ({error.strerror}).") from None


class Tokens:
    def __init__(self, text: str, file: str) -> None:
        self.file, self._next = file, 0
        self._words = [
            (word, number)
            for number, line in enumerate(re.split(r"\r*\n|\r", text), 1)
            for word in line.partition("#")[0].split()
        ]

    @classmethod
    def open(cls, folder: Path, name: str) -> Self:
        return cls(*read_text(folder, name))

    @property
    def place(self) -> str:
        """Where the last word was."""
        return f"{self.file}, line {self._words[self._next - 1][1]}" if self._next else self.file

    def word(self, what: str) -> str:
        if self._next == len(self._words):
            raise unreadable(self.place, f"the file ends before {what}. Check that it is whole.")
        self._next += 1
        return self._words[self._next - 1][0]

    def number(self, what: str) -> Number:
        word = self.word(what)
        if not (_NUMBER.fullmatch(word) and isfinite(float(word))):
            advice = "Numbers have a decimal point and spaces between them, and a comment starts with #."
            raise unreadable(self.place, f"found {word[:30]!r} in place of {what}. {advice}")
        return Number(float(word), self.place)

    def code(self, what: str, known: Container[int]) -> Number:
        """An option that decides what is read next."""
        number = self.number(what)
        self.require(number, what, known)
        return number

    def count(self, what: str, least: int = 0, most: int = 100_000) -> int:
        return int(self.code(what, range(least, most + 1)))

    @staticmethod
    def require(number: Number, what: str, known: Container[int]) -> int:
        if not (number.is_integer() and int(number) in known):
            advice = "Check this line, and those above it for a missing or extra number."
            raise unreadable(number.place, f"{number:g} cannot be {what} in version 3.30. {advice}")
        return int(number)

    def numbers(self, count: int, what: str) -> Row:
        return [self.number(what) for _ in range(count)]

    def row(self, width: int, what: str) -> Row:
        """A row that ends within a line has lost or gained a number, and would shift all that follows."""
        row = self.numbers(width, f"the rest of {what}")
        if self._next < len(self._words) and self._words[self._next][1] == self._words[self._next - 1][1]:
            raise unreadable(row[0].place, f"{what} should have {width} numbers, then a new line or a #.")
        return row

    def rows(
        self, width: int, what: str, closes: Callable[[float], bool] = lambda first: first == END_OF_LIST
    ) -> list[Row]:
        """A list, up to the row whose first number `closes` it."""
        rows = []
        while not closes((row := self.row(width, f"a row of {what}"))[0]):
            rows.append(row)
        return rows

    def skip_lines_of(self, width: int) -> None:
        while self._left_on_line(self._next) == width:
            self._next += width

    def _left_on_line(self, start: int) -> int:
        end = start
        while end < len(self._words) and self._words[end][1] == self._words[start][1]:
            end += 1
        return end - start

    def finish(self) -> None:
        self.code("the closing 999", [END_OF_FILE])
