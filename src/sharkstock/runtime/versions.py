"""Which code is running: the versions of the packages, and a hash of sharkstock's own source."""

import hashlib
import platform
import re
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from sharkstock import __version__


def versions() -> dict[str, str]:
    found = {"sharkstock": __version__, "python": platform.python_version()}
    with suppress(metadata.PackageNotFoundError):
        for requirement in [*(metadata.requires("sharkstock") or ()), "jaxlib"]:
            name = re.split(r"[^\w.-]", requirement)[0]
            if "extra" not in requirement.partition(";")[2]:
                with suppress(metadata.PackageNotFoundError):
                    found[name] = metadata.version(name)
    return found


def source_hash(package: Path) -> str:
    """The same on every system, whatever its line endings."""
    files = {path.relative_to(package).as_posix(): path for path in package.rglob("*")}
    digest = hashlib.sha256()
    for name, path in sorted(files.items()):
        if path.is_file() and "__pycache__" not in name and not path.name.startswith("."):
            content = path.read_bytes().replace(b"\r\n", b"\n")
            digest.update(name.encode() + hashlib.sha256(content).digest())
    return digest.hexdigest()


@cache
def installation() -> dict[str, str]:
    """What two runs or two machines must have in common for one's results to stand for the other's."""
    python = ".".join(platform.python_version_tuple()[:2])
    return versions() | {"python": python, "sharkstock source": source_hash(Path(__file__).parents[1])[:16]}
