"""Changes a folder all at once or not at all."""

import errno
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel

from sharkstock.core.errors import InputError, refuse
from sharkstock.study.names import Inside
from sharkstock.study.staging import Staging, abandoned, new_staging

#: Windows, unless told otherwise, cannot make a folder with a longer path, and says that it was not found.
_LONGEST_WINDOWS_PATH = 247

Move = tuple[Path, Path]


class _Journal(BaseModel):
    """The moves to come, on disk before the first of them."""

    remove: list[Inside]
    rename: dict[Inside, Inside]
    add: list[Inside]

    def moves(self, staging: Staging) -> list[Move]:
        folder = staging.path.parent
        return [
            *((folder / file, staging.old / file) for file in self.remove),
            *((folder / file, folder / target) for file, target in self.rename.items()),
            *((staging.new / file, folder / file) for file in self.add),
        ]

    def write(self, staging: Staging) -> None:
        with staging.journal.open("xb") as file:
            file.write(self.model_dump_json().encode())
            file.flush()
            os.fsync(file.fileno())


def swap_in(
    folder: Path,
    write: Callable[[Path], Sequence[str]],
    remove: Sequence[str] = (),
    rename: Mapping[str, str] | None = None,
) -> None:
    """Remove and rename files, and add new ones. On any error or Ctrl-C the folder is put back as it was.

    write: fills the empty folder that it is given, and returns the files' paths in the order to add them.
        The last must be the first in `remove`, if it is there at all: `recover` takes it to mean a whole folder.

    Nothing is overwritten: a file is replaced only by being in `remove` too.
    """
    where = None
    try:
        with new_staging(folder) as staging:
            where = staging.path
            _swap(staging, write, remove, rename or {})
    except OSError as error:
        raise cannot_write(error, folder, where) from None


def _swap(
    staging: Staging, write: Callable[[Path], Sequence[str]], remove: Sequence[str], rename: Mapping[str, str]
) -> None:
    folder, moved = staging.path.parent, list[Move]()
    try:
        staging.new.mkdir()
        journal = _Journal(
            add=list(write(staging.new)),
            remove=[file for file in remove if (folder / file).is_file()],
            rename={file: target for file, target in rename.items() if (folder / file).is_file()},
        )
        journal.write(staging)
        for source, target in journal.moves(staging):
            if target.exists() or target.is_symlink():
                raise in_the_way(target)
            moved.append((source, target))  # first, as Ctrl-C can come at any moment
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
    except BaseException:
        _undo(moved, staging)
        _tidy(staging, (target for _, target in moved))
        raise
    _tidy(staging, (source for source, _ in moved))


def recover(folder: Path) -> None:
    """Undo any change that a killed run left half made, and clear what it left."""
    for staging in abandoned(folder):
        try:
            moves = _Journal.model_validate_json(staging.journal.read_bytes()).moves(staging)
        except (OSError, ValueError):
            if staging.old.exists():
                continue  # nothing says where these files belong, and they may be the only copy
            moves = []
        if moves and not moves[-1][1].exists():
            _undo(moves, staging)
        _tidy(staging, (path for move in moves for path in move))


def in_the_way(path: Path) -> InputError:
    return refuse(str(path), "is not from an earlier run and would be lost. Move it, or use another folder.")


def cannot_write(error: OSError, folder: Path, staging: Path | None = None) -> InputError:
    path = Path(error.filename or folder)
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        advice = "Free some space on this disk"
    elif isinstance(error, PermissionError):
        advice = "Close it in Excel or any other program, see that you may write there"
    elif error.errno == errno.ENAMETOOLONG or len(str(path.absolute())) > _LONGEST_WINDOWS_PATH:
        advice = "Use a folder with a shorter path"
    else:
        advice = "Check the path"
    place = folder if staging and path.is_relative_to(staging) else path
    reason = error.strerror or type(error).__name__
    return refuse(str(place), f"cannot be written ({reason}). {advice}, and run again. Nothing was changed.")


def _undo(moves: list[Move], staging: Staging) -> None:
    """Last first, passing over those that were never made. It stops at an error, for a later run to go on."""
    waiting = list(moves)
    while waiting:
        with suppress(KeyboardInterrupt):  # people press Ctrl-C twice
            source, target = waiting[-1]
            try:
                if target.exists() and not source.exists():
                    source.parent.mkdir(parents=True, exist_ok=True)
                    target.replace(source)
            except OSError:
                advice = "Close any program that is using the results, and run again."
                message = f"saving was cut short, and the earlier files here could not be put back. {advice}"
                raise refuse(str(staging.old), message) from None
            waiting.pop()


def _tidy(staging: Staging, vacated: Iterable[Path]) -> None:
    folder = staging.path.parent
    for path in vacated:
        with suppress(OSError):  # a folder that still holds something stays
            for parent in path.relative_to(folder).parents[:-1]:
                (folder / parent).rmdir()
    staging.empty()
