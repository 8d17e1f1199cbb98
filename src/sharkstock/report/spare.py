"""A second process that draws some of the report's figures, on a core that would otherwise be idle.

It only ever saves time: whatever it does not deliver is drawn in the first process. Only the command starts
one.
"""

import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from typing import Any

from sharkstock.core.results import Result
from sharkstock.report.page import Picture, page_of
from sharkstock.runtime.child import Child, answer_with
from sharkstock.runtime.parallel import allowed_cores
from sharkstock.runtime.sharing import cores_are_shared

_PATIENCE = 20  # seconds to wait for one figure
_PROGRAM = "from sharkstock.report.spare import serve; serve()"


class Spare(Child):
    """Each figure is drawn by whichever process claims it first."""

    def __init__(self) -> None:
        super().__init__(_PROGRAM)
        self._errands = ThreadPoolExecutor(1)
        self._claims: dict[tuple[Result, str, bool], Future[Picture | None] | None] = {}

    def offer(self, result: Result, simulated: bool) -> None:
        """Start on a result's figures, after those of the results offered before."""
        with suppress(Exception):
            shown = replace(result, tables=dict(result.tables), files={}, _fitted=None, _recipe=None)
            self._errands.submit(self._fetch, result, simulated, pickle.dumps((shown, simulated)))

    def has_claimed(self, result: Result, name: str, simulated: bool) -> bool:
        """If it has not, it now never will."""
        return self._claims.setdefault((result, name, simulated), None) is not None

    def collect(self, result: Result, name: str, simulated: bool) -> Picture | None:
        """A figure that it claimed, or None if it failed to draw it."""
        claim = self._claims[result, name, simulated]
        try:
            return claim.result(_PATIENCE) if claim else None
        except TimeoutError:
            self.process.kill()
            return None

    def close(self) -> None:
        self.process.kill()
        self._errands.shutdown(cancel_futures=True)
        super().close()

    def _fetch(self, result: Result, simulated: bool, packed: bytes) -> None:
        for name in self.ask(packed) or ():
            while cores_are_shared() and self.process.poll() is None:
                time.sleep(0.05)  # drawing would delay each waking of a grid's threads
            claim: Future[Picture | None] = Future()
            if self._claims.setdefault((result, name, simulated), claim) is claim:
                claim.set_result(self.ask(pickle.dumps(name)))


current: ContextVar[Spare | None] = ContextVar("spare", default=None)


@contextmanager
def spare_process() -> Iterator[Spare | None]:
    """While this lasts, studies and reports share their drawing, if there is a core to share it with."""
    spare = None
    if allowed_cores() > 1:
        with suppress(OSError):
            spare = Spare()
    token = current.set(spare)
    try:
        yield spare
    finally:
        current.reset(token)
        if spare:
            spare.close()


def serve() -> None:
    """The second process. It answers a result with its figures' names, and a name with the picture."""
    from sharkstock.report.figures import picture_of

    drawings: dict[str, Callable[[], Picture]] = {}

    def respond(question: Any) -> bytes:
        nonlocal drawings
        answer: Picture | list[str] | None = None
        with suppress(Exception):  # the first process will meet the same fault, and report it
            if isinstance(question, str):
                answer = drawings[question]()
            else:
                result, simulated = question
                charts = page_of(result.kind).charts(result)
                drawings = {each.name: partial(picture_of, each, result, simulated) for each in charts}
                answer = list(drawings)
        return pickle.dumps(answer)

    answer_with(respond)
