"""The user's cache folder, and JAX's persistent compilation cache in it. Losing either only ever costs time."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from sharkstock.core.process_wide import process_wide

SIZE_LIMIT = 2 * 10**9  # bytes, for each of the cache's folders
_DAMAGED = re.compile(r"Error \w+ persistent compilation cache entry for '([\w.-]+)'")  # JAX's warning


def cache_folder() -> Path:
    return Path(os.environ.get("SHARKSTOCK_CACHE") or user_cache_path("sharkstock", appauthor=False))


def trim(folder: Path) -> None:
    """Remove the files that have gone unused the longest, down to the size limit."""
    files: list[tuple[float, int, Path]] = []
    for path in folder.glob("*"):
        with suppress(OSError):  # another run may be trimming too
            status = path.stat()
            files.append((max(status.st_atime, status.st_mtime), status.st_size, path))
    total = 0
    for _, size, path in sorted(files, reverse=True):
        total += size
        if total > SIZE_LIMIT:
            with suppress(OSError):
                path.unlink()


@process_wide
def compilation_cache() -> Iterator[None]:
    """JAX keeps what it compiles in our folder for the block, unless the caller has given it another."""
    import jax
    from jax.experimental.compilation_cache.compilation_cache import reset_cache

    with ExitStack() as undo:
        if not jax.config.values["jax_compilation_cache_dir"] and (folder := _opened(undo)):
            undo.callback(reset_cache)
            ours = {"jax_compilation_cache_dir": str(folder), "jax_persistent_cache_min_compile_time_secs": 0}
            for name, value in ours.items():
                undo.callback(jax.config.update, name, jax.config.values[name])
                jax.config.update(name, value)
            reset_cache()  # JAX reads the folder's name only once
            _discard_damaged_entries(folder, undo)
        yield


def _opened(undo: ExitStack) -> Path | None:
    """The folder of compiled code, if it can be made. It is trimmed afterwards if it has gained a file."""
    try:
        folder = (cache_folder() / "compiled").resolve()
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        changed = folder.stat().st_mtime_ns
    except OSError:
        return None

    @undo.callback
    def close() -> None:
        with suppress(OSError):
            if folder.stat().st_mtime_ns != changed:
                trim(folder)

    return folder


def _discard_damaged_entries(folder: Path, undo: ExitStack) -> None:
    """JAX warns of an entry that a full disk or a killed run has cut short, but would never replace it."""
    show = warnings.showwarning

    def discard_or_show(message: Warning | str, *details: Any, **named: Any) -> None:
        if not (damaged := _DAMAGED.match(str(message))):
            return show(message, *details, **named)
        for path in folder.glob(f"{damaged[1]}-*"):  # the warning names only the function
            with suppress(OSError):
                path.unlink()
        return None

    warnings.showwarning = discard_or_show
    undo.callback(setattr, warnings, "showwarning", show)
