"""The results of a whole study."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from sharkstock.core.errors import suggest
from sharkstock.core.results import Result

SIMULATED = "These results come from simulated data."


def cautions(result: Result) -> list[str]:
    """A result's warnings and those of its checks, once each."""
    doubts = [check.message for check in result.health if check.status == "warning"]
    return list(dict.fromkeys([*result.warnings, *doubts]))


@dataclass(frozen=True, eq=False, repr=False)
class StudyResults(Mapping[str, Result]):
    """Each analysis's Result, by `kind.name`.

    failures: why each analysis that has no result has none.
    warnings: about the study as a whole. Each result has its own too.
    simulated: whether the study says that its data are simulated.
    report: the HTML report, if one was written.
    reused: how much of an analysis came from an earlier run: "all", or such as "3 of 20 cells".
    workbook: the Excel workbook, if one was written.
    """

    _results: Mapping[str, Result]
    failures: Mapping[str, str]
    warnings: tuple[str, ...]
    simulated: bool
    report: Path | None
    reused: Mapping[str, str] = field(default_factory=dict)
    workbook: Path | None = None

    @property
    def healthy(self) -> bool:
        return not self.failures and all(result.healthy for result in self.values())

    def __getitem__(self, name: str) -> Result:
        if name in self._results:
            return self._results[name]
        raise KeyError(f"{name} has no result: {self.failures.get(name) or suggest(name, self._results)}")

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        lines = ["Study results" + (" from simulated data" if self.simulated else "")]
        lines += [f"  {name}: {'done' if result.healthy else 'UNHEALTHY'}" for name, result in self.items()]
        lines += [f"  {name}: NO RESULT: {reason}" for name, reason in self.failures.items()]
        return "\n".join([*lines, *(f"Warning: {text}" for text in self.warnings)])
