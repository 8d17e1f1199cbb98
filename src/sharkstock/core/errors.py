"""Bad input: what is wrong, where it is, and a way to report many problems at once."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Problem:
    """One thing to mend. `place` is a dotted key, or a file with its row and column."""

    place: str
    message: str
    in_table: bool = False

    def under(self, key: str) -> "Problem":
        """The same problem seen from an enclosing key. A place in a table is already complete."""
        if self.in_table or not key:
            return self
        joint = "." if self.place and not self.place.startswith("[") else ""
        return Problem(key + joint + self.place, self.message)

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class InputError(ValueError):
    """The input cannot be used. `problems` lists everything that was found."""

    def __init__(self, *problems: Problem) -> None:
        self.problems = tuple(dict.fromkeys(problems))
        super().__init__(*self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class Pending(Exception):
    """Checking can go no further, as a table is the result of an analysis that has yet to run."""


def refuse(key: str, message: str) -> InputError:
    """An error about one key, ready to raise."""
    return InputError(Problem(key, message))


class Problems:
    """Collects problems, so that a user mends them all in one go, and warnings that stop nothing."""

    def __init__(self) -> None:
        self.found: list[Problem] = []
        self.warnings: list[str] = []
        self.suspects: list[Problem] = []  # the warnings that name a cell

    def add(self, place: str, message: str, *, in_table: bool = False) -> None:
        self.found.append(Problem(place, message, in_table))

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    @contextmanager
    def gather(self, key: str = "") -> Iterator[None]:
        """Keep the problems of an InputError raised in the block, and carry on after it."""
        try:
            yield
        except InputError as error:
            self.found.extend(problem.under(key) for problem in error.problems)

    def blame_suspects(self) -> None:
        """Add the suspect cells to a refusal, which they may have caused, as warnings are not shown beside one."""
        if self.found:
            told = {problem.place.partition(", column ")[0] for problem in self.found}
            self.found += [
                Problem(each.place, f"may be the cause, as {each.message}", in_table=True)
                for each in self.suspects
                if each.place.partition(", column ")[0] not in told
            ]

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*self.found)


def read_keys(given: Mapping[str, Any], read: Callable[[str, Any], T]) -> dict[str, T]:
    """`read(key, value)` of every key, or one InputError with the problems of all, each under its key."""
    problems, values = Problems(), {}
    for key, value in given.items():
        with problems.gather(key):
            values[key] = read(key, value)
    problems.raise_any()
    return values


def read_each(items: Iterable[Any], read: Callable[[Any], T]) -> tuple[T, ...]:
    """The same for a list, whose items go by their positions."""
    by_position = {f"[{position}]": item for position, item in enumerate(items, 1)}
    return tuple(read_keys(by_position, lambda _, item: read(item)).values())


def suggest(word: object, known: Iterable[object]) -> str:
    """A sentence naming the nearest known word, or the choices when none is near."""
    names = {str(name).casefold(): str(name) for name in known}
    if close := get_close_matches(str(word).casefold(), names, n=1):
        return f"Did you mean '{names[close[0]]}'?"
    if not names:
        return "None is defined."
    shown = list(names.values())[:20]
    return f"Choose from: {', '.join(shown)}{', …' if len(names) > len(shown) else '.'}"
