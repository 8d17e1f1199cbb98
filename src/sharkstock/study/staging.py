"""Hidden folders in which results wait to be moved in, and how to tell a live run's from a dead one's.

A run holds a lock on a file in its folder. The system lifts the lock however the run ends.
"""

import re
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO
from uuid import uuid4

_NAME = re.compile(r"\.saving-[0-9a-f]{8}")
_STALE_SECONDS = 3600  # where a disk has no locks, age must tell


@dataclass(frozen=True)
class Staging:
    """Inside the results folder, because only a move within one disk is instant."""

    path: Path

    @property
    def new(self) -> Path:
        return self.path / "new"

    @property
    def old(self) -> Path:
        return self.path / "old"

    @property
    def journal(self) -> Path:
        return self.path / "moves.json"

    @property
    def lock(self) -> Path:
        """Empty until it has been locked."""
        return self.path / "lock"

    def empty(self) -> None:
        for part in (self.new, self.old):
            shutil.rmtree(part, ignore_errors=True)
        if not self.old.exists():
            with suppress(OSError):
                self.journal.unlink()

    def remove_if_empty(self) -> None:
        """Windows cannot delete an open file, so this follows the release of the lock."""
        with suppress(OSError):
            if set(self.path.iterdir()) <= {self.lock}:
                self.lock.unlink(missing_ok=True)
                self.path.rmdir()


@contextmanager
def new_staging(folder: Path) -> Iterator[Staging]:
    # Not mkdtemp, whose private permissions would follow the files out on Windows.
    staging = Staging(folder / f".saving-{uuid4().hex[:8]}")
    try:
        staging.path.mkdir(parents=True)
        with staging.lock.open("xb", buffering=0) as file:
            if _take_lock(file):
                file.write(b"\n")
            yield staging
    finally:
        staging.remove_if_empty()


def abandoned(folder: Path) -> Iterator[Staging]:
    """The staging folders of runs that have died. Each is locked while the caller works on it."""
    for path in sorted(folder.glob(".saving-*")):
        if not _NAME.fullmatch(path.name) or path.is_symlink():
            continue
        staging = Staging(path)
        with suppress(OSError):  # its run has just finished, or it is not ours to change
            if staging.lock.is_file() and staging.lock.stat().st_size:
                with staging.lock.open("r+b", buffering=0) as file:
                    if not _take_lock(file):
                        continue
                    yield staging
            elif time.time() - path.stat().st_mtime > _STALE_SECONDS:
                yield staging
            else:
                continue
            staging.remove_if_empty()


def _take_lock(file: BinaryIO) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
