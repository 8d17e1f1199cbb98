"""Process-wide settings that let threads of compiled code share the cores well."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from threading import Lock

from threadpoolctl import threadpool_limits

_SWITCH = 3e-5  # seconds: a thread back from a gradient would otherwise wait 5 ms for the interpreter
_lock, _undo = Lock(), ExitStack()
_users = 0


def cores_are_shared() -> bool:
    return _users > 0


@contextmanager
def sharing_cores() -> Iterator[None]:
    """BLAS keeps to one thread meanwhile: on small matrices, its others only spin on a core that is wanted."""
    global _users
    with _lock:
        if not _users:
            _undo.enter_context(threadpool_limits(1, "blas"))
            _undo.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(_SWITCH)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _undo.close()
