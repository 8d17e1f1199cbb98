"""The map function gives the same values in turn, in threads and on a cluster."""

import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from operator import add
from pathlib import Path

import dask
import pytest
from cells import doubled, fatal_at_one, noisy, who_ran
from distributed import LocalCluster
from threadpoolctl import threadpool_info

from sharkstock.core.draws import Stream
from sharkstock.core.errors import InputError
from sharkstock.core.numerics import jnp
from sharkstock.core.progress import watched_by
from sharkstock.runtime import cluster, pool
from sharkstock.runtime.parallel import Failed, Threads, Work, cores, map_cells, side_by_side, working


def trials(workers, sign=None):
    with working(Work(workers)):
        return map_cells(noisy, (Stream(4, "trials"), lambda x: x**3, sign), range(12), "Trying")


def test_threads_give_the_same_values_in_the_same_order():
    expected = [Stream(4, "trials").generator("trial", cell).normal() ** 3 for cell in range(12)]
    expected[3] = Failed("catch: is too large.")
    assert trials(Threads(1)) == trials(Threads(3)) == expected


def test_threads_run_side_by_side_and_show_progress():
    shown = []
    with working(Work(Threads(3))), watched_by(lambda *step: shown.append(step)):
        arrivals = map_cells(lambda gate, cell: gate.wait(20), threading.Barrier(3), "abc", "Meeting")
    assert sorted(arrivals) == [0, 1, 2]
    assert shown == [("Meeting", done, 3) for done in range(4)]


@pytest.mark.slow
@pytest.mark.parametrize("fate", ["works", "dies in a cell", "fails at once", "talks", "cannot be started"])
def test_processes_give_every_value_whatever_becomes_of_a_worker(fate, tmp_path, monkeypatch, capfd):
    sign = tmp_path / "sign"
    if fate not in ("works", "dies in a cell"):
        sign.touch()
        monkeypatch.setattr(
            pool, "_PROGRAM", f"print('Hello'); {pool._PROGRAM}" if fate == "talks" else "1 / 0"
        )
    if fate == "cannot be started":
        monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    with working(Work(Threads(2))), pool.process_pool(1) as outer:
        shared = os.getpid(), sign, fate == "dies in a cell"
        found = map_cells(who_ran, shared, range(16), "Squaring", much_python=True)
    assert found.pop(3) == Failed("catch: is too large.")
    values, runners = zip(*found, strict=True)
    assert list(values) == [cell**2 for cell in range(16) if cell != 3]
    assert (set(runners) != {os.getpid()}) == (fate == "works")
    assert len(outer.workers) == (fate != "cannot be started")
    assert all(worker.process.returncode is not None for worker in outer.workers)
    assert capfd.readouterr() == ("", "")


def test_workers_end_on_ctrl_c():
    def interrupted(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), pool.process_pool(3) as processes:
        processes.run(time.sleep, dict.fromkeys(range(9), 0.01), interrupted)
    assert [worker.process.returncode is not None for worker in processes.workers] == [True, True]
    assert pool.current_pool.get() is None


def test_a_worker_ends_by_itself_if_its_parent_is_killed():
    with pool.process_pool(2) as processes:
        (worker,) = processes.workers
        worker.process.stdin.close()  # as the system does when a process dies
        assert worker.process.wait(120) is not None


def test_a_script_without_a_main_guard_runs_once(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os; from cells import who_ran; from sharkstock.runtime.parallel import *\n"
        "with working(Work(Threads(2))):\n"
        "    found = map_cells(who_ran, (os.getpid(), 'sign', False), range(4, 9), '', much_python=True)\n"
        "print(any(runner != os.getpid() for _, runner in found), file=open('runs', 'a'))"
    )
    paths = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    subprocess.run([sys.executable, script], cwd=tmp_path, env=os.environ | {"PYTHONPATH": paths}, check=True)
    assert (tmp_path / "runs").read_text() == "True\n"


def test_a_fault_loses_one_cell_and_nothing_that_may_rest_on_it_is_kept(monkeypatch):
    monkeypatch.delenv("SHARKSTOCK_DEBUG", raising=False)
    for divisor, reused, total in ((0, 0, 5), (6, 2, 6), (6, 4, 6)):
        with working(work := Work(key="analysis")):
            found = map_cells(lambda fault, cell: 6 / (cell or fault), divisor, [2, 0, 3], "Dividing")
            kept = sum(each for each in found if not isinstance(each, Failed))
            assert map_cells(add, kept, [0], "Adding") == [total]
        assert (work.reused, work.key is None) == (reused, not divisor)
        assert divisor or "ZeroDivisionError" in found[1].reason


def test_a_cell_is_reused_only_in_the_same_map_of_the_same_analysis():
    def run(key, shared, cells):
        with working(work := Work(key=key)):
            return [map_cells(add, each, cells, "Adding") for each in shared], work.reused

    assert run("one", [10, 20], [1, 2]) == ([[11, 12], [21, 22]], 0)
    assert run("one", [10, 20], [3, 2]) == ([[13, 12], [23, 22]], 2)
    assert run("other", [30, 40], [1, 2]) == ([[31, 32], [41, 42]], 0)
    assert run(None, [50], [1]) == run(None, [50], [1]) == ([[51]], 0)


def test_calls_side_by_side_keep_their_order_and_to_the_workers_allowed():
    for count in (1, 2):
        with working(Work(Threads(count))):
            found = list(side_by_side(lambda number: (number, threading.get_ident()), range(50)))
        assert [number for number, _ in found] == list(range(50))
        assert all((thread == threading.get_ident()) == (count == 1) for _, thread in found)


def test_blas_and_the_interpreter_get_their_settings_back():
    def settings(*_):
        return sys.getswitchinterval(), [each["num_threads"] for each in threadpool_info()]

    before = settings()
    (during,) = map_cells(lambda *_: map_cells(settings, None, [1], "Inner")[0], None, [1], "Outer")
    assert during[0] < before[0]
    assert set(during[1]) == {1}
    assert settings() == before


@pytest.mark.parametrize(("allowed", "workers"), [(1, 1), (3, 3), (32, 4)])
def test_workers_are_counted_from_the_cores_allowed(monkeypatch, allowed, workers):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(allowed)), raising=False)
    assert Threads().count == cores() == workers


def empty_cluster():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    return LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **loopback)


@contextmanager
def worker_process(address, folder, threads=1):
    words = ["--host", "127.0.0.1", "--nthreads", str(threads), "--no-nanny", "--no-dashboard"]
    words += ["--dashboard-address", "127.0.0.1:0", "--local-directory", str(folder)]
    process = subprocess.Popen(
        [sys.executable, "-m", "distributed.cli.dask_worker", address, *words],
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(Path(__file__).parent), *sys.path])},
        stderr=subprocess.DEVNULL,
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def two_workers(tmp_path_factory):
    """A scheduler's address, and its workers' processes."""
    with empty_cluster() as scheduler:
        address, folder = scheduler.scheduler_address, tmp_path_factory.mktemp("workers")
        with worker_process(address, folder) as one, worker_process(address, folder) as other:
            scheduler.wait_for_workers(2, timeout=120)
            yield address, (one, other)


def test_a_cluster_gives_the_local_values_even_when_a_worker_dies(two_workers, tmp_path):
    address, processes = two_workers
    local = trials(Threads(1))
    with cluster.connect(address) as workers:
        assert trials(workers) == local
        assert [process.poll() for process in processes] == [None, None]
        assert trials(workers, sign=tmp_path / "died") == local
    assert {process.poll() for process in processes} == {None, 1}


def test_a_worker_that_has_yet_to_use_jax_keeps_full_precision(two_workers):
    with cluster.connect(two_workers[0]) as workers, working(Work(workers)):
        assert map_cells(doubled, jnp.asarray([1 / 3, 0.1]), [0, 1], "Doubling") == [2 / 3, 0.2]


def test_a_worker_with_other_code_does_no_cells(two_workers, monkeypatch):
    ours = cluster.installation()
    with cluster.connect(two_workers[0]) as workers:
        monkeypatch.setitem(ours, "numpy", "0.1")
        assert all("not 0.1" in outcome.reason for outcome in trials(workers))
    with pytest.raises(InputError, match=r"a worker has numpy .*, not 0\.1"), cluster.connect(two_workers[0]):
        pass


@pytest.mark.slow
def test_a_fatal_cell_fails_alone_and_an_empty_cluster_is_reported(tmp_path, caplog):
    """Each dead worker is replaced only once the run has noticed that there is none."""
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), ExitStack() as stack:
        address, started = stack.enter_context(empty_cluster()).scheduler_address, []

        def supply(doing, *_):
            if doing.startswith("Waiting") and all(each.poll() is not None for each in started):
                started.append(stack.enter_context(worker_process(address, tmp_path, threads=3)))

        with cluster.connect(address) as workers, working(Work(workers)), watched_by(supply):
            first, fatal, last = map_cells(fatal_at_one, None, range(3), "Trying")
    assert (first, last) == (0, 2)
    assert "every worker that tried it died" in fatal.reason
    assert caplog.text.count("The cluster has no workers") == 1


def test_losing_the_scheduler_fails_the_cells_and_does_not_hang():
    impatient = dask.config.set({"distributed.comm.timeouts.connect": "2s"})
    with impatient, empty_cluster() as scheduler, cluster.connect(scheduler.scheduler_address) as workers:
        closing = threading.Timer(0.5, scheduler.close)
        with watched_by(lambda doing, *_: doing.startswith("Waiting") and closing.start()):
            outcomes = trials(workers)
        closing.join()
    assert outcomes == [Failed("the cluster was lost. Run again to resume.", unexpected=True)] * 12


def test_a_scheduler_that_does_not_answer_is_bad_input():
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers"), cluster.connect(address):
            pass


def test_without_dask_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"sharkstock\[cluster\]"), cluster.connect("unused"):
        pass
