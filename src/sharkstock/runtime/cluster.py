"""Cells on a Dask cluster. Everything travels as bytes that `packing` made, so Dask alters nothing."""

import logging
import pickle
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

from sharkstock.core.errors import refuse
from sharkstock.core.faults import explain
from sharkstock.core.progress import announce
from sharkstock.runtime.packing import pack
from sharkstock.runtime.parallel import Failed
from sharkstock.runtime.pool import Finish
from sharkstock.runtime.versions import installation

_SAME_EVERYWHERE = "Install the same versions of Python, sharkstock and its dependencies on every machine."
_KILLED = Failed("every worker that tried it died. Give the workers more memory or time.", True)
_PATIENCE, _REMINDER = 2, 600  # seconds: between looks for workers, and between warnings that there are none


@contextmanager
def connect(address: str) -> Iterator["Cluster"]:
    if not isinstance(address, str) or not address.strip():  # Dask would start a cluster of its own
        raise refuse("scheduler", "should be an address such as tcp://HOST:8786.")
    try:
        from distributed import Client
    except ImportError:
        raise refuse("scheduler", 'needs Dask. Install it with: pip install "sharkstock[cluster]"') from None
    announce("Connecting to the cluster")
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError):
        advice = "Check that it is running, and give the address that it printed, such as tcp://HOST:8786."
        raise refuse("scheduler", f"no Dask scheduler answers at {address}. {advice}") from None
    with client:
        try:
            installed = client.run(installation)
        except Exception:
            raise refuse("scheduler", f"its workers cannot run sharkstock. {_SAME_EVERYWHERE}") from None
        for theirs in installed.values():
            if difference := _difference(installation(), theirs):
                raise refuse("scheduler", difference)
        yield Cluster(client)


def _difference(ours: Mapping[str, str], theirs: Mapping[str, str]) -> str:
    unlike = [
        f"{name} {theirs.get(name, 'missing')}, not {version}"
        for name, version in ours.items()
        if theirs.get(name) != version
    ]
    return f"a worker has {'; '.join(unlike)}. {_SAME_EVERYWHERE}" if unlike else ""


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client, self._next_reminder = client, time.monotonic()

    def run(self, function: Callable[[Any], Any], cells: Mapping[int, Any], finish: Finish) -> None:
        client, job, ours = self._client, uuid.uuid4().hex, pack(installation())
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # As a task and not scattered, so that the scheduler can send it again if its worker dies.
            common = client.submit(bytes, pack(function), key=f"shared-{job}")

        def outcomes(places: Iterable[int], name: str) -> Iterator[tuple[int, Any]]:
            futures = {
                client.submit(_run_cell, ours, job, common, pack(cells[at]), key=f"{name}-{job}-{at}"): at
                for at in places
            }
            return ((futures[future], _outcome(future)) for future in self._as_they_end(futures))

        suspects = []
        for place, outcome in outcomes(cells, "cell"):
            if outcome is _KILLED:
                suspects.append(place)
            else:
                finish(place, outcome)
        # Dask blames every cell that a dead worker held. Alone on the cluster, only the culprit dies again.
        for place in suspects:
            finish(place, next(outcomes([place], "alone"))[1] if len(suspects) > 1 else _KILLED)

    def _as_they_end(self, futures: Collection[Any]) -> Iterator[Any]:
        ended: SimpleQueue[Any] = SimpleQueue()
        for future in futures:
            future.add_done_callback(ended.put)
        for _ in futures:
            while True:
                with suppress(Empty):
                    future = ended.get(timeout=_PATIENCE)
                    break
                self._say_if_no_workers()
            yield future

    def _say_if_no_workers(self) -> None:
        """The run goes on waiting, as a batch system may take hours to supply one."""
        try:
            if self._client.nthreads():
                return
        except Exception:
            return  # the scheduler is lost, which the cells will report
        announce("Waiting for the cluster to have a worker")
        if time.monotonic() >= self._next_reminder:
            self._next_reminder = time.monotonic() + _REMINDER
            logging.getLogger("sharkstock").warning(
                "The cluster has no workers, so the run is waiting. Start one, or stop with Ctrl-C and "
                "run again later: finished cells are kept."
            )


def _outcome(future: Any) -> Any:
    from distributed import KilledWorker

    try:
        return pickle.loads(future.result())
    except KilledWorker:
        return _KILLED
    except Exception as error:
        lost = future.cancelled()
        return Failed("the cluster was lost. Run again to resume." if lost else explain(error), True)


_unpacked: dict[str, Any] = {}
_unpacking = threading.Lock()


def _run_cell(expected: bytes, job: str, common: bytes, cell: bytes) -> bytes:
    """On a worker, which unpacks and compiles what the cells share only once."""
    if difference := _difference(pickle.loads(expected), installation()):  # it may have joined late
        return pack(Failed(difference, True))
    with _unpacking:
        if job not in _unpacked:
            _unpacked.clear()
            _unpacked[job] = pickle.loads(common)
        function = _unpacked[job]
    return pack(function(pickle.loads(cell)))
