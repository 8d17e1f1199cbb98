"""Finished work and compiled code, kept in the user's cache folder. Losing them only ever costs time."""

import hashlib
import os
import pickle
import uuid
from contextlib import suppress
from pathlib import Path
from types import MappingProxyType
from typing import Any, BinaryIO

from platformdirs import user_cache_path

from sharkstock.runtime.packing import Ignored, Packer, fingerprint
from sharkstock.runtime.versions import installation

SIZE_LIMIT = 2 * 10**9  # bytes
MISSING: Any = object()
_CHECKSUM = 32  # bytes, at the end of a file


def cache_folder() -> Path:
    return Path(os.environ.get("SHARKSTOCK_CACHE") or user_cache_path("sharkstock", appauthor=False))


class Store:
    """`fresh` reads nothing, but still writes. `fault` is why the folder could not be written."""

    def __init__(self, shelf: str = "finished", *, fresh: bool = False) -> None:
        self.folder = cache_folder() / shelf
        self.fresh = fresh
        self.fault: str | None = None
        self.written: set[str | None] = set()

    def key(self, *inputs: Any, ignoring: Ignored = MappingProxyType({})) -> str | None:
        """None, under which nothing is kept, if the inputs hold something that cannot be compared."""
        try:
            return fingerprint(installation(), *inputs, ignoring=ignoring)
        except Exception:
            return None

    def read(self, key: str | None) -> Any:
        """The value, or MISSING if it is absent or damaged."""
        if self.fresh or key is None:
            return MISSING
        try:
            content = memoryview((self.folder / key).read_bytes())
            checksum = hashlib.sha256(key.encode())
            checksum.update(content[:-_CHECKSUM])
            if checksum.digest() != content[-_CHECKSUM:]:
                return MISSING
            value = pickle.loads(content[:-_CHECKSUM])
        except Exception:
            return MISSING
        with suppress(OSError):
            os.utime(self.folder / key)
        return value

    def write(self, key: str | None, value: Any) -> None:
        """A value that cannot be pickled, or would fill a quarter of the store, is not kept."""
        if key is None:
            return
        draft = self.folder / uuid.uuid4().hex
        try:
            self.folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            with draft.open("xb") as file:
                checked = _CheckedFile(file, key)
                Packer(checked).dump(value)
                file.write(checked.checksum.digest())
            draft.replace(self.folder / key)
            self.written.add(key)
        except OSError as error:
            self.fault = error.strerror or type(error).__name__
        except Exception:
            return
        finally:
            with suppress(OSError):
                draft.unlink()

    def trim(self) -> None:
        """Remove what has gone unused the longest, down to the size limit."""
        files: list[tuple[float, int, Path]] = []
        for path in self.folder.glob("*"):
            with suppress(OSError):  # another run may be trimming too
                files.append((path.stat().st_mtime, path.stat().st_size, path))
        total = 0
        for _, size, path in sorted(files, reverse=True):
            total += size
            if total > SIZE_LIMIT:
                with suppress(OSError):
                    path.unlink()


class _CheckedFile:
    """Sums what passes through it, so that a large table need not be copied in memory."""

    def __init__(self, file: BinaryIO, key: str) -> None:
        self._file = file
        self.checksum = hashlib.sha256(key.encode())

    def write(self, content: bytes) -> None:
        raw = pickle.PickleBuffer(content).raw()
        if self._file.tell() + len(raw) > SIZE_LIMIT / 4:
            raise OverflowError
        self.checksum.update(raw)
        self._file.write(raw)
