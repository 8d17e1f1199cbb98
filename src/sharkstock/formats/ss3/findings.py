"""What an import must tell its user: the settings it refuses, and the differences it lets through."""

from typing import Protocol

from sharkstock.core.errors import Problem


class Placed(Protocol):
    @property
    def place(self) -> str:
        """A file and line."""


class Findings:
    def __init__(self) -> None:
        self._refused: dict[str, Problem] = {}
        self.differences: list[str] = []

    @property
    def refused(self) -> list[Problem]:
        return list(self._refused.values())

    def refuse(self, where: Placed, setting: str, advice: str = "") -> None:
        """A setting that many rows share is listed once, at the first."""
        message = f"not supported: {setting}. {advice}".rstrip()
        self._refused.setdefault(setting, Problem(where.place, message, in_table=True))

    def announce(self, difference: str) -> None:
        if difference not in self.differences:
            self.differences.append(difference)


def named(code: float, names: dict[int, str]) -> str:
    """A numbered option with its meaning."""
    return f"{code:g} ({names[int(code)]})" if code in names else f"{code:g}"
