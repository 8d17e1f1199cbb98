"""Finished work, kept in the user's cache folder. Losing it only ever costs time."""

import hashlib
import os
import pickle
import uuid
from contextlib import suppress
from typing import Any, BinaryIO

from sharkstock.core import cache
from sharkstock.runtime.packing import Packer
from sharkstock.runtime.versions import installation

MISSING: Any = object()
_CHECKSUM = 32  # bytes, at the end of a file


def key_of(*inputs: object) -> str:
    """A hash of the installed code and of plain values, such as a study file's, whose repr says all."""
    return hashlib.sha256(ascii([installation(), *inputs]).encode()).hexdigest()


class Store:
    """`fresh` reads nothing, but still writes. `fault` is why the folder could not be written."""

    def __init__(self, *, fresh: bool = False) -> None:
        self.folder = cache.cache_folder() / "finished"
        self.fresh = fresh
        self.fault: str | None = None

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
        except OSError as error:
            self.fault = error.strerror or type(error).__name__
        except Exception:
            return
        finally:
            with suppress(OSError):
                draft.unlink()


class _CheckedFile:
    """Sums what passes through it, so that a large table need not be copied in memory."""

    def __init__(self, file: BinaryIO, key: str) -> None:
        self._file = file
        self.checksum = hashlib.sha256(key.encode())

    def write(self, content: bytes) -> None:
        raw = pickle.PickleBuffer(content).raw()
        if self._file.tell() + len(raw) > cache.SIZE_LIMIT / 4:
            raise OverflowError
        self.checksum.update(raw)
        self._file.write(raw)
