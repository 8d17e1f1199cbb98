"""Reads a model, checks the study that it makes, and only then writes anything."""

import tomllib
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from sharkstock.core.draws import Stream
from sharkstock.core.errors import InputError, Problem, refuse
from sharkstock.formats.ss3.findings import Findings
from sharkstock.formats.ss3.source import read_source
from sharkstock.formats.ss3.study import translate
from sharkstock.formats.ss3.tables import Table
from sharkstock.population.analysis import ANALYSIS

_STUDY = "study.toml"


@dataclass(frozen=True)
class Imported:
    """study: the study file.
    differences: the known ways in which it departs from Stock Synthesis. They also head the file.
    warnings: what checking the study found doubtful.
    """

    study: Path
    differences: tuple[str, ...]
    warnings: tuple[str, ...]


def import_ss3(folder: str | PathLike[str], out: str | PathLike[str], *, estimates: bool = False) -> Imported:
    """Turn a Stock Synthesis 3.30 model into a study with tidy tables, whose analysis is `population.model`.

    `folder` holds starter.ss, forecast.ss and the data and control files. With `estimates`, or if the starter file
    asks for it, values come from its ss3.par or ss.par. The result has the `study` file's path,
    its known `differences` from Stock Synthesis, and any `warnings`. Settings that cannot be translated
    are all listed in one InputError, and then nothing is written. No file in `out` is overwritten.
    """
    folder, findings = Path(folder), Findings()
    if not folder.is_dir():
        raise refuse(str(folder), "is not a folder. Give the one that holds starter.ss.")
    try:
        name = "".join(letter for letter in folder.resolve().name if letter.isprintable())
        text, tables = translate(
            read_source(folder, findings, estimates=estimates), f"{name}, imported from Stock Synthesis"
        )
    except InputError as error:
        raise InputError(*findings.refused, *error.problems) from None
    if findings.refused:
        raise InputError(*sorted(findings.refused, key=_file_and_line))
    frames = {name: _frame(name, table) for name, table in tables.items()}
    warnings = _check(text, frames)
    style = {"index": False, "float_format": "%.12g", "lineterminator": "\r\n"}
    files = {f"{name}.csv": frame.to_csv(**style).encode("utf-8-sig") for name, frame in frames.items()}
    _write_new(Path(out), files | {_STUDY: text.encode()})
    return Imported(Path(out) / _STUDY, tuple(findings.differences), tuple(warnings))


def _file_and_line(problem: Problem) -> tuple[str, int]:
    file, _, line = problem.place.rpartition(", line ")
    return (file, int(line)) if line.isdigit() else (problem.place, 0)


def _frame(name: str, table: Table) -> pd.DataFrame:
    frame = pd.DataFrame(table.rows, index=range(2, len(table.rows) + 2))  # as a spreadsheet numbers them
    frame.attrs["file"] = f"{name}.csv"
    return frame


def _check(text: str, frames: dict[str, pd.DataFrame]) -> list[str]:
    """Check the imported study like any other, as the files may hold values that no model could use."""

    def with_tables(given: Any) -> Any:
        if isinstance(given, list):
            return [with_tables(each) for each in given]
        if not isinstance(given, dict):
            return given
        return {
            key: frames[each] if key == "table" and isinstance(each, str) else with_tables(each)
            for key, each in given.items()
        }

    options = with_tables(tomllib.loads(text)["population"]["model"])
    options |= {key: frames[key] for key, each in options.items() if isinstance(each, str) and key in frames}
    try:
        return ANALYSIS.check(options, Stream(1, "population.model"))[1]
    except InputError as error:
        raise InputError(*(Problem("as translated", str(problem)) for problem in error.problems)) from None


def _write_new(out: Path, files: dict[str, bytes]) -> None:
    """All of the files or none, even if the disk fills or the user stops it."""
    made: list[Path] = []
    try:
        if taken := [path for name in files if (path := out / name).exists() or path.is_symlink()]:
            advice = "already exists and would be lost. Move it, or use another folder."
            raise InputError(*(Problem(str(path), advice) for path in taken))
        out.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            with (out / name).open("xb") as file:
                made.append(out / name)
                file.write(content)
        made = []
    except OSError as error:
        raise refuse(str(out), f"cannot be written ({error.strerror}). Use another folder.") from None
    finally:
        for path in made:
            with suppress(OSError):
                path.unlink()
