"""A study's tables and shared inputs, each made once, when it is first wanted."""

import hashlib
from math import isfinite
from pathlib import Path
from typing import Any

import pandas as pd

from sharkstock.core.distributions import Distribution
from sharkstock.core.draws import Uncertain
from sharkstock.core.errors import InputError, Problems, refuse
from sharkstock.core.faults import explain
from sharkstock.core.settings import parse
from sharkstock.study.file import Study
from sharkstock.study.toml_text import BACKSLASH_ADVICE
from sharkstock.tables import TableOptions, load_table
from sharkstock.tables.files import opened, path_of
from sharkstock.tables.load import FaultyTable


class Sources:
    """A table or input has its problems reported once, under its own key. It is None if too broken to check."""

    def __init__(self, study: Study, folder: Path, problems: Problems) -> None:
        self.study = study
        self.folder = folder
        self.tables: dict[str, pd.DataFrame | None] = {}
        self.inputs: dict[str, float | Uncertain | None] = {}
        self.hashes: dict[str, dict[str, str]] = {}
        self._problems = problems

    def table(self, name: str) -> pd.DataFrame | None:
        if name not in self.tables:
            self.tables[name] = None
            with self._problems.gather(f"tables.{name}"):
                try:
                    self.tables[name] = self._load(name, self.study.tables[name])
                except FaultyTable as error:
                    self.tables[name] = error.table
                    raise
        return self.tables[name]

    def input(self, name: str) -> float | Uncertain | None:
        if name not in self.inputs:
            self.inputs[name] = None
            with self._problems.gather(f"inputs.{name}"):
                self.inputs[name] = self._draw(name, self.study.inputs[name])
        return self.inputs[name]

    def files(self) -> list[Path]:
        """The study and every file that it names, whether or not this run reads it."""
        named = (table.get("file") for table in self.study.tables.values() if isinstance(table, dict))
        return [self.study.path, *(path_of(file, self.folder) for file in named if isinstance(file, str))]

    def _load(self, name: str, given: Any) -> pd.DataFrame:
        if "." in name:
            raise refuse("", "a table's name cannot have a dot, which marks an analysis. Use '_'.")
        if not isinstance(given, dict):
            raise refuse("", f'should be a heading, [tables.{name}], with file = "…" under it.')
        # "data\new.csv" is valid TOML, with a line break in it.
        if isinstance(file := given.get("file"), str) and any(letter < " " for letter in file):
            raise refuse("file", f"{file!r} is not a file name. {BACKSLASH_ADVICE}")
        options = parse(TableOptions, given)
        try:
            sha256 = self._sha256(options.file)
            table = load_table(options, self.folder)
            if self._sha256(options.file) != sha256:  # or the old rows would be kept under the new hash
                raise refuse("file", "changed while it was being read. Run again.")
        except InputError:
            raise
        except Exception as error:
            raise refuse("", explain(error)) from None
        written = Path(options.file.replace("\\", "/"))
        self.hashes[name] = {"file": written.name if written.anchor else written.as_posix(), "sha256": sha256}
        return table

    def _sha256(self, file: str) -> str:
        with opened(file, self.folder) as content:
            return hashlib.file_digest(content, "sha256").hexdigest()

    def _draw(self, name: str, given: Any) -> float | Uncertain:
        if isinstance(given, dict):
            stream = self.study.stream(f"inputs.{name}")
            value = parse(Distribution, given).sample(stream.generator(), stream.draws)
            value.draws.flags.writeable = False  # shared, so no analysis may change them for the next
            return value
        if isinstance(given, bool) or not isinstance(given, int | float) or not isfinite(given):
            example = "{ normal = [6.5, 1.5] }"
            raise refuse("", f"should be a number or a distribution such as {example}; found {given!r:.60}.")
        return float(given)
