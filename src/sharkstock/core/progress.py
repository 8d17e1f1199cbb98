"""How long work tells whoever is watching. By default nobody is."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

#: Called with what is being done, the steps finished and the steps in all (None when unknown).
Watcher = Callable[[str, int, int | None], None]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def announce(doing: str, done: int = 0, total: int | None = None) -> None:
    if watcher := _watcher.get():
        watcher(doing, done, total)


def track(steps: Collection[T], doing: str) -> Iterator[T]:
    for done, step in enumerate(steps):
        announce(doing, done, len(steps))
        yield step
