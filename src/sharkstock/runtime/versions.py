"""Which code is running: the versions of the packages, and a hash of sharkstock's own source."""

import hashlib
import platform
import re
import time
import uuid
from contextlib import suppress
from functools import cache
from importlib import metadata
from math import inf
from pathlib import Path

from sharkstock import _IMPORTED, __version__


def versions() -> dict[str, str]:
    found = {"sharkstock": __version__, "python": platform.python_version()}
    with suppress(metadata.PackageNotFoundError):
        for requirement in [*(metadata.requires("sharkstock") or ()), "jaxlib"]:
            name = re.split(r"[^\w.-]", requirement)[0]
            if "extra" not in requirement.partition(";")[2]:
                with suppress(metadata.PackageNotFoundError):
                    found[name] = metadata.version(name)
    return found


def source_hash(package: Path, imported: float = inf) -> str:
    """The same on every system, whatever its line endings.

    A file that has changed since the package was `imported` may not be the code that runs, so it matches nothing.
    """
    files = {path.relative_to(package).as_posix(): path for path in package.rglob("*")}
    digest = hashlib.sha256()
    for name, path in sorted(files.items()):
        if path.is_file() and "__pycache__" not in name and not path.name.startswith("."):
            content = path.read_bytes().replace(b"\r\n", b"\n")
            if imported < path.stat().st_mtime <= time.time():
                content = uuid.uuid4().bytes
            digest.update(name.encode() + hashlib.sha256(content).digest())
    return digest.hexdigest()


@cache
def installation() -> dict[str, str]:
    """What two runs or two machines must have in common for one's results to stand for the other's."""
    python = ".".join(platform.python_version_tuple()[:2])
    source = source_hash(Path(__file__).parents[1], _IMPORTED)
    return versions() | {"python": python, "sharkstock source": source[:16]}
