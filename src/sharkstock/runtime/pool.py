"""The one pool of processes, for work that holds the interpreter's lock and so gains little from threads.

A worker is a plain child with two pipes. So it works on Windows, never runs the user's script again as
`multiprocessing` would, and ends when its parent does. It only ever saves time: it gets no cell until it is
ready, and a cell that it fails to deliver is run by another process.
"""

import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from queue import Empty, SimpleQueue
from threading import Lock, Thread
from typing import IO, Any

from sharkstock.runtime.packing import pack

#: Takes a cell's position and its outcome.
Finish = Callable[[int, Any], None]

# Imports make many objects and little garbage, so collections are made rare.
_PROGRAM = (
    "import gc; gc.set_threshold(50_000); import {}; from sharkstock.runtime.pool import serve; serve()"
)


class Pool:
    """This process and its workers."""

    def __init__(self) -> None:
        self.workers: list[_Worker] = []

    def run(self, function: Callable[[Any], Any], cells: Mapping[int, Any], finish: Finish) -> None:
        """Call `finish` in this thread as each cell ends. The function is sent to each worker once."""
        waiting, job = deque(cells), pack(function)
        ended: SimpleQueue[tuple[int, Any]] = SimpleQueue()

        def feed(worker: _Worker) -> None:
            with worker.lock, suppress(IndexError, _Lost):
                worker.ask(job, is_job=True)
                while True:
                    place = waiting.popleft()
                    try:
                        ended.put((place, worker.ask(pack(cells[place]))))
                    except Exception:
                        waiting.append(place)
                        return

        def next_outcome() -> tuple[int, Any]:
            while True:
                with suppress(Empty):  # on Windows, Ctrl-C cannot break a wait that has no end
                    return ended.get(timeout=0 if waiting else 0.1)
                try:
                    place = waiting.popleft()
                except IndexError:
                    continue
                return place, function(cells[place])

        for worker in self.workers:
            Thread(target=feed, args=(worker,), daemon=True).start()
        try:
            for _ in cells:
                finish(*next_outcome())
        finally:
            waiting.clear()


current_pool: ContextVar[Pool | None] = ContextVar("pool", default=None)


@contextmanager
def process_pool(count: int, importing: str = "sharkstock") -> Iterator[Pool]:
    """At least `count` processes, with this one. An inner block adds to the pool of the outer, which ends it.

    importing: a module for new workers to import while they have nothing to do.
    """
    outer = current_pool.get()
    pool = outer or Pool()
    token = current_pool.set(pool)
    try:
        with suppress(OSError):
            while len(pool.workers) < count - 1:
                pool.workers.append(_Worker(importing))
        yield pool
    finally:
        current_pool.reset(token)
        for worker in () if outer else pool.workers:
            worker.close()


class _Lost(Exception):
    """The worker has ended, or its answer made no sense."""


class _Worker:
    def __init__(self, importing: str) -> None:
        self.lock = Lock()  # held for the whole of a job
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM.format(importing)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
        )

    def ask(self, packed: bytes, is_job: bool = False) -> Any:
        """Send a job, which is a function, or a cell to call it with."""
        assert self.process.stdin and self.process.stdout
        try:
            _send(pickle.dumps((is_job, packed)), self.process.stdin)
            return pickle.load(self.process.stdout)
        except Exception:
            self.process.kill()  # a later answer might be taken for that of another question
            raise _Lost from None

    def close(self) -> None:
        self.process.kill()
        with suppress(OSError), self.process:  # closes its pipes and waits for it
            pass


def serve() -> None:
    """A worker's whole life. Reading raises, and so ends it, once its parent has gone."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    while True:
        is_job, packed = pickle.load(sys.stdin.buffer)
        if is_job:
            function = pickle.loads(packed)
        _send(pack(None if is_job else function(pickle.loads(packed))), answers)


def _send(packed: bytes, pipe: IO[bytes]) -> None:
    pipe.write(packed)
    pipe.flush()
