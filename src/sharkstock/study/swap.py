"""Changes a folder all at once or not at all."""

import errno
import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from sharkstock.errors import InputError, refuse

#: Windows, unless told otherwise, cannot make a folder with a longer path, and says that it was not found.
_LONGEST_WINDOWS_PATH = 247


def swap_in(
    folder: Path,
    write: Callable[[Path], Sequence[str]],
    remove: Sequence[str] = (),
    rename: Mapping[str, str] | None = None,
) -> None:
    """Remove and rename files, and add new ones. On any error or Ctrl-C the folder is put back as it was.

    write: fills the empty folder that it is given, and returns the files' paths in the order to add them.

    Nothing is overwritten: a file is replaced only by being in `remove` too.
    """
    # Inside the folder, because only a move within one disk is instant. Not mkdtemp, whose
    # private permissions would follow the files out on Windows.
    staging = folder / f".saving-{uuid4().hex[:8]}"
    moved: list[tuple[Path, Path]] = []
    try:
        (staging / "new").mkdir(parents=True)
        added = write(staging / "new")
        moves = [(folder / file, staging / "old" / file) for file in remove]
        moves += [(folder / file, folder / target) for file, target in (rename or {}).items()]
        moves = [(source, target) for source, target in moves if source.is_file()]
        for source, target in moves + [(staging / "new" / file, folder / file) for file in added]:
            if target.exists() or target.is_symlink():
                raise in_the_way(target)
            moved.append((source, target))  # first, as Ctrl-C can come at any moment
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
    except BaseException as error:
        _undo(moved, staging)
        _tidy(folder, staging, (target for _, target in moved))
        if isinstance(error, OSError):
            raise cannot_write(error, folder, staging) from None
        raise
    _tidy(folder, staging, (source for source, _ in moved))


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


def _undo(moved: list[tuple[Path, Path]], staging: Path) -> None:
    stuck = False
    waiting = list(moved)
    while waiting:
        with suppress(KeyboardInterrupt):  # people press Ctrl-C twice
            source, target = waiting[-1]
            try:
                if not source.exists():
                    target.replace(source)
            except OSError:
                stuck = True
            waiting.pop()
    if stuck:
        raise refuse(str(staging / "old"), "saving failed, and the earlier files here could not be put back.")


def _tidy(folder: Path, staging: Path, vacated: Iterable[Path]) -> None:
    shutil.rmtree(staging, ignore_errors=True)
    for path in vacated:
        with suppress(OSError):  # a folder that still holds something stays
            for parent in path.relative_to(folder).parents[:-1]:
                (folder / parent).rmdir()
