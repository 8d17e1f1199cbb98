"""The one map function behind grids, jitters, peels and simulation trials."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from contextvars import Context, ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol, TypeVar

from threadpoolctl import threadpool_limits

from sharkstock.core.errors import InputError
from sharkstock.core.faults import explain
from sharkstock.core.numerics import own_jax_settings
from sharkstock.core.process_wide import process_wide
from sharkstock.core.progress import announce
from sharkstock.runtime.packing import pack
from sharkstock.runtime.pool import Finish, process_pool
from sharkstock.runtime.store import MISSING, Store, key_of

Shared = TypeVar("Shared")
Cell = TypeVar("Cell")
Value = TypeVar("Value")

_MOST_BY_DEFAULT = 4  # threads: each may be compiling a model, which takes much memory
_WORTH_PROCESSES = 4  # cells: a process takes as long to start as a model to trace
_SWITCH = 3e-5  # seconds: a thread back from a gradient would otherwise wait 5 ms for the interpreter


def allowed_cores() -> int:
    """Those that this process may run on, which taskset or a batch system can make fewer than the computer's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return getattr(os, "process_cpu_count", os.cpu_count)() or 1


@process_wide
def sharing_cores() -> Iterator[None]:
    """Settings that let threads of compiled code share the cores well.

    BLAS keeps to one thread: on small matrices, its others only spin on a core that is wanted.
    """
    before = sys.getswitchinterval()
    with threadpool_limits(1, "blas"):
        sys.setswitchinterval(_SWITCH)
        yield
        sys.setswitchinterval(before)


@dataclass(frozen=True)
class Failed:
    """Stands in the place of a cell that gave no value. An `unexpected` failure may not happen again."""

    reason: str
    unexpected: bool = False


class Workers(Protocol):
    def run(self, function: Callable[[Any], Any], cells: Mapping[int, Any], finish: Finish) -> None:
        """Call the function with each cell, and `finish` in this thread as each one ends."""


@dataclass(frozen=True)
class Threads:
    """This computer's cores. JAX releases the interpreter's lock, and threads share one compilation."""

    count: int = field(default_factory=lambda: min(allowed_cores(), _MOST_BY_DEFAULT))

    def run(self, function: Callable[[Any], Any], cells: Mapping[int, Any], finish: Finish) -> None:
        if min(self.count, len(cells)) == 1:
            for place, cell in cells.items():
                finish(place, function(cell))
            return
        pool = ThreadPoolExecutor(self.count)
        try:
            places = {pool.submit(function, cell): place for place, cell in cells.items()}
            while places:  # on Windows, Ctrl-C cannot break a wait that has no end
                for future in wait(places, 0.5, FIRST_COMPLETED).done:
                    finish(places.pop(future), future.result())
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


@dataclass
class Work:
    """Where an analysis's cells run and are kept, and a count of what became of them.

    key: stands for all that the analysis is given. Nothing is kept or reused without one.
    """

    workers: Workers = field(default_factory=Threads)
    store: Store = field(default_factory=Store)
    key: str | None = None
    maps: int = 0
    cells: int = 0
    reused: int = 0

    def keys_of(self, cells: list[Any], doing: str) -> list[str | None]:
        """For the analysis's next map. The same inputs lead to the same maps, in the same order."""
        self.maps += 1
        return [self.key and key_of(self.key, self.maps, doing, pack(cell)) for cell in cells]


_work: ContextVar[Work | None] = ContextVar("work", default=None)


@contextmanager
def working(work: Work) -> Iterator[None]:
    token = _work.set(work)
    try:
        yield
    finally:
        _work.reset(token)


def map_cells(
    function: Callable[[Shared, Cell], Value],
    shared: Shared,
    cells: Iterable[Cell],
    doing: str,
    *,
    much_python: bool = False,
) -> list[Value | Failed]:
    """`function(shared, cell)` for each cell, in order.

    Cells may run side by side or on other machines, and a finished one may be reused. So the function
    must depend on its two arguments alone, change neither, and return something that can be pickled.

    much_python: the cells spend much of their time outside compiled code, as in building and tracing a model.
    """
    work, cells = _work.get() or Work(), list(cells)
    store, keys = work.store, work.keys_of(cells, doing)
    outcomes = {place: kept for place, key in enumerate(keys) if (kept := store.read(key)) is not MISSING}
    work.reused += len(outcomes)
    work.cells += len(cells)

    def finish(place: int, outcome: Any) -> None:
        outcomes[place] = outcome
        if isinstance(outcome, Failed) and outcome.unexpected:
            work.key = None  # what follows rests on a failure that another run may not meet
        else:
            store.write(keys[place], outcome)
        announce(doing, len(outcomes), len(cells))

    if waiting := {place: cell for place, cell in enumerate(cells) if place not in outcomes}:
        announce(doing, len(outcomes), len(cells))
        count = min(work.workers.count, len(waiting)) if isinstance(work.workers, Threads) else 1
        in_processes = much_python and count > 1 and len(waiting) >= _WORTH_PROCESSES
        with process_pool(count) if in_processes else nullcontext(work.workers) as workers:
            workers.run(partial(attempt, function, shared), waiting, finish)
    return [outcomes[place] for place in range(len(cells))]


def cores() -> int:
    """How many this analysis, or this cell of it, may keep busy."""
    workers = (_work.get() or Work()).workers
    return (workers if isinstance(workers, Threads) else Threads()).count


def side_by_side(function: Callable[[Cell], Value], items: Iterable[Cell]) -> Iterator[Value]:
    """`map` for many calls of compiled code, on the cores that no grid is using."""
    if cores() == 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(cores())
    try:
        yield from pool.map(own_jax_settings()(function), items)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def attempt(function: Callable[[Shared, Cell], Value], shared: Shared, cell: Cell) -> Value | Failed:
    """One cell, in the same surroundings wherever it runs: unwatched, and with any cells of its own in turn."""

    def alone() -> Value:
        with working(Work(Threads(1))), own_jax_settings(), sharing_cores():
            return function(shared, cell)

    try:
        return Context().run(alone)
    except Exception as error:
        return Failed(explain(error), unexpected=not isinstance(error, InputError))
