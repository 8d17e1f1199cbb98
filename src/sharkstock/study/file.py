"""What a study file holds: a header, tables, shared inputs and analyses."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ConfigDict

from sharkstock.core.analysis import Randomness
from sharkstock.core.draws import Stream
from sharkstock.core.errors import Problems, refuse, suggest
from sharkstock.core.settings import parse
from sharkstock.study.kinds import KINDS
from sharkstock.study.names import LONGEST_NAME, is_safe_name
from sharkstock.study.toml_text import parse_toml

FORMAT = 1
LARGEST_FILE = 5_000_000  # bytes


class Header(Randomness):
    model_config = ConfigDict(strict=True)

    format: int = FORMAT
    """The version of this file format."""
    title: str = ""
    """The report's heading; by default the file's name."""
    description: str = ""
    """Text under that heading."""
    simulated: bool = False
    """Marks the data as simulated wherever results are shown."""


@dataclass(frozen=True)
class Study:
    """A study file, with the options of its parts still unchecked.

    analyses: options by `kind.name`, in the file's order.
    refused: the analyses that were left out because their kind or name is wrong.
    """

    path: Path
    sha256: str
    header: Header
    tables: dict[str, Any]
    inputs: dict[str, Any]
    analyses: dict[str, dict[str, Any]]
    refused: frozenset[str]

    @property
    def title(self) -> str:
        return self.header.title or self.path.stem

    def stream(self, name: str) -> Stream:
        return Stream(self.header.seed, name, self.header.draws)


def kind_of(name: str) -> str:
    return name.partition(".")[0]


def read_study(path: Path, problems: Problems) -> Study:
    """Read as much as can be read. Only a file that cannot be understood at all raises InputError."""
    if path.is_dir():
        path = path / "study.toml"
    content = _read_bytes(path)
    keys = parse_toml(content, path.name, problems)
    _check_format(keys.get("format", FORMAT))
    header = Header()
    with problems.gather():
        header = parse(Header, {key: keys.pop(key) for key in Header.model_fields if key in keys})
    tables = _group("tables", keys.pop("tables", {}), "[tables.NAME]", problems)
    inputs = _group("inputs", keys.pop("inputs", {}), "[inputs]", problems)
    analyses: dict[str, dict[str, Any]] = {}
    for kind, group in keys.items():
        analyses |= _analyses(kind, group, problems)
    if not keys:
        problems.add(path.name, f"has no analysis. Add one under a heading like [{next(iter(KINDS))}.base].")
    written = {f"{kind}.{name}" for kind, group in keys.items() if isinstance(group, dict) for name in group}
    sha256 = hashlib.sha256(content).hexdigest()
    return Study(path, sha256, header, tables, inputs, analyses, frozenset(written - analyses.keys()))


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
    except FileNotFoundError:
        # Notepad adds .txt to a name, and Explorer hides it.
        near = [other.name for other in path.parent.glob("*.toml*")]
        advice = suggest(path.name, near) if near else "Check the path."
        raise refuse(str(path), f"there is no such study file. {advice}") from None
    except OSError as error:
        raise refuse(str(path), f"cannot be read: {error.strerror}.") from None
    if len(content) > LARGEST_FILE:
        raise refuse(path.name, f"is over {LARGEST_FILE // 10**6} MB, so it cannot be a study file.")
    return content


def _check_format(given: Any) -> None:
    if isinstance(given, int) and given > FORMAT:
        message = f"this study is in format {given}, but this sharkstock reads format {FORMAT}. Upgrade it."
        raise refuse("format", message)
    if given != FORMAT:
        raise refuse("format", f"should be {FORMAT}; found {given!r}.")


def _group(key: str, given: Any, heading: str, problems: Problems) -> dict[str, Any]:
    if isinstance(given, dict):
        return given
    problems.add(key, f"should be written under the heading {heading}, in single square brackets.")
    return {}


def _analyses(kind: str, group: Any, problems: Problems) -> dict[str, dict[str, Any]]:
    if kind not in KINDS:
        if isinstance(group, dict):
            problems.add(kind, f"is not a kind of analysis. {suggest(kind, [*KINDS, 'tables', 'inputs'])}")
        else:
            problems.add(kind, f"is not a known key. {suggest(kind, Header.model_fields)}")
        return {}
    if not (isinstance(group, dict) and group and all(isinstance(item, dict) for item in group.values())):
        problems.add(kind, f"each analysis needs a name. Put its keys under a heading like [{kind}.base].")
        return {}
    analyses = {}
    first_spelling: dict[str, str] = {}
    for name, options in group.items():
        twin = first_spelling.setdefault(name.casefold(), name)
        if not is_safe_name(name):
            rule = f"use up to {LONGEST_NAME} letters, digits, '_' and '-'"
            problems.add(f"{kind}.{name}", f"this name becomes a folder, so {rule}.")
        elif twin != name:
            reason = "so on Windows they would share a folder"
            problems.add(f"{kind}.{name}", f"differs from '{twin}' only in case, {reason}. Rename one.")
        else:
            analyses[f"{kind}.{name}"] = options
    return analyses
