"""The bundled examples: each is a folder here with a study.toml and its tables."""

import shutil
import tomllib
from os import PathLike
from pathlib import Path

from sharkstock.core.errors import InputError, Problem, refuse, suggest

_HOME = Path(__file__).parent
_STUDY = "study.toml"


def list_examples() -> dict[str, str]:
    """The title of each bundled example, by name."""
    studies = sorted(_HOME.glob(f"*/{_STUDY}"))
    return {path.parent.name: tomllib.loads(path.read_text("utf-8")).get("title", "") for path in studies}


def copy_example(name: str, folder: str | PathLike[str]) -> Path:
    """Copy an example into a folder, to run and edit, and return its study file. Nothing is overwritten."""
    if name not in (known := list_examples()):
        raise refuse("", f"There is no example '{name}'. {suggest(name, known)}")
    copies = {
        source: Path(folder) / source.relative_to(_HOME / name)
        for source in sorted((_HOME / name).rglob("*"))
        if source.is_file() and "__pycache__" not in source.relative_to(_HOME).parts
    }
    try:
        # A file that is already the same loses nothing, so copying twice is no error.
        missing = {source: target for source, target in copies.items() if not _same(source, target)}
        if taken := [target for target in missing.values() if target.exists() or target.is_symlink()]:
            advice = "already exists and would be lost. Move it, or use another folder."
            raise InputError(*(Problem(str(target), advice) for target in taken))
        for source, target in missing.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
    except OSError as error:
        raise refuse(str(folder), f"cannot be written ({error.strerror}). Use another folder.") from None
    return Path(folder) / _STUDY


def _same(source: Path, target: Path) -> bool:
    return target.is_file() and target.read_bytes() == source.read_bytes()
