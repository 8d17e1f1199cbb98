"""Settings of the whole process, which threads may need at overlapping times."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import wraps
from threading import Lock
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from contextlib import _GeneratorContextManager


def process_wide(setting: Callable[[], Iterator[None]]) -> "Callable[[], _GeneratorContextManager[None]]":
    """Like `contextmanager`, but the first user to come makes the setting and the last to leave undoes it."""
    lock, undo, users = Lock(), ExitStack(), 0

    @wraps(setting)
    def shared() -> Iterator[None]:
        nonlocal users
        with lock:
            if not users:
                undo.enter_context(contextmanager(setting)())
            users += 1
        try:
            yield
        finally:
            with lock:
                users -= 1
                if not users:
                    undo.close()

    return contextmanager(shared)
