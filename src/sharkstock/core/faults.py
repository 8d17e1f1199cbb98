"""One line in place of a traceback."""

import os
import re

from sharkstock.core.errors import InputError

_FOLDERS = re.compile(r"""(?<![\w.:/\\)])(?:[A-Za-z]:[\\/]+|/|\\\\+)(?:[^\s'"\\/][^'"\\/\n]*[\\/]+)+""")


def explain(error: Exception) -> str:
    """Why something failed. With SHARKSTOCK_DEBUG=1, an error that is not bad input is raised again."""
    if isinstance(error, InputError):
        return " ".join(str(error).split())
    if os.environ.get("SHARKSTOCK_DEBUG", "0") not in ("", "0"):
        raise error
    detail = without_folders(str(error).strip().partition("\n")[0])[:200]
    named = f"{type(error).__name__}: {detail}" if detail else type(error).__name__
    return f"unexpected error ({named}). Set SHARKSTOCK_DEBUG=1 and run again to see where."


def without_folders(message: str) -> str:
    """Messages go into files that are shared, so they leave out this computer's folders."""
    return _FOLDERS.sub("", message)
