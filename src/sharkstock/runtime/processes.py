"""Cells in this process and in children, for work that holds the interpreter and so gains little from threads.

A child only ever saves time: it gets no cell until it is ready, and one that it fails to deliver is run here.
"""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from queue import SimpleQueue
from threading import Event, Thread
from typing import Any

from sharkstock.runtime.child import Child, answer_with
from sharkstock.runtime.packing import pack
from sharkstock.runtime.parallel import Finish, Threads, attempt
from sharkstock.runtime.sharing import sharing_cores

_PROGRAM = "from sharkstock.runtime.processes import serve; serve()"


@dataclass(frozen=True)
class Processes:
    count: int  # with this one

    def run(
        self, function: Callable[..., Any], shared: Any, cells: Mapping[int, Any], finish: Finish
    ) -> None:
        idle: SimpleQueue[Child | None] = SimpleQueue()  # None stands for this process
        idle.put(None)
        over = Event()

        def start(child: Child) -> None:
            idle.put(child if child.ask(job) else None)

        def wherever_is_idle(shared: Any, cell: Any) -> Any:
            child = idle.get()
            try:
                if child and (answer := child.ask(pack(cell))):
                    return answer[0]
                child = None
                return None if over.is_set() else function(shared, cell)
            finally:
                idle.put(child)

        job, count = pack((function, shared)), min(self.count, len(cells))
        with ExitStack() as ending:
            for _ in range(count - 1):
                try:
                    child = Child(_PROGRAM)
                except OSError:
                    idle.put(None)
                else:
                    ending.callback(child.close)
                    Thread(target=start, args=(child,), daemon=True).start()
            ending.callback(over.set)
            Threads(count).run(wherever_is_idle, shared, cells, finish)


def serve() -> None:
    """A child. The first question is the function and what its cells share, and each later one is a cell."""
    job: list[Any] = []

    def respond(question: Any) -> bytes:
        if not job:
            job.extend(question)
            return pack(True)
        function, shared = job
        with sharing_cores():
            return pack([attempt(function, shared, question)])

    answer_with(respond)
