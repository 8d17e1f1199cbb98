import io
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import sharkstock as sk
from sharkstock import cli, examples
from sharkstock.runtime import parallel, pool
from sharkstock.study import runner


def command(*words):
    return CliRunner().invoke(cli.app, [str(word) for word in words], catch_exceptions=False)


def imported_by(*words):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "sharkstock", *words], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-2000:]
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}


@pytest.mark.parametrize("word", ["--help", "--version", "example"])
def test_the_command_starts_without_heavy_imports(word):
    modules = imported_by(word)
    assert "typer" in modules
    assert not modules & {"pandas", "numpy", "jax", "matplotlib"}


def test_a_good_run_is_quiet_in_a_pipe_and_ends_with_the_report(study, out):
    only = ("--only", "toy.a", "--only", "toy.c")
    done = command("run", study("simulated = true | [toy.a] | [toy.b] | [toy.c]"), "--out", out, *only)
    assert (done.exit_code, done.stderr) == (0, "")
    assert done.stdout.splitlines() == [
        "These results come from simulated data.",
        "toy.a: done",
        "toy.c: done",
        f"Report: {out.resolve() / 'report.html'}",
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("outcome", "status", "message"),
    [
        ("doubtful", 0, "Warning: toy.a: the weights look like grams."),
        ("unknown", 2, "toy.a.outcome: 'unknown' is not an option."),
        ("unhealthy", 3, "Failed check: toy.a: gradient: Try other start values."),
        ("crash", 3, "SHARKSTOCK_DEBUG=1"),
        ("interrupt", 130, "Stopped."),
    ],
)
def test_exit_status_and_message(study, out, outcome, status, message):
    command("run", study("[toy.a]"), "--out", out)
    before = (out / "run.json").read_bytes()
    done = command("run", study(f"[toy.a] | outcome = '{outcome}'"), "--out", out)
    assert done.exit_code == status
    assert message in done.stderr
    assert ((out / "run.json").read_bytes() == before) == (status in (2, 130))


def test_a_fault_of_our_own_is_one_line(study, out, monkeypatch):
    monkeypatch.setattr(runner, "start_record", lambda plan: 1 / 0)
    done = command("run", study("[toy.a]"), "--out", out)
    assert (done.exit_code, len(done.stderr.splitlines())) == (1, 1)


def test_results_cannot_go_where_a_file_is(study):
    done = command("run", study("[toy.a]"), "--out", study("[toy.a]"))
    assert done.exit_code == 2
    assert "cannot be written" in done.stderr


def test_check_lists_every_problem(study):
    done = command("check", study("[toy.a] | valu = 1 | [toy.b] | nois = 1"))
    assert (done.exit_code, len(done.stderr.splitlines())) == (2, 3)
    done = command("check", study("[inputs] | idle = 1 | [toy.a]"))
    assert (done.exit_code, done.stdout) == (0, "Ready to run: toy.a\n")
    assert "inputs.idle is not used" in done.stderr


def test_a_terminal_shows_progress(study, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with cli._progress():
        sk.run_study(study("[toy.a]"))
    assert "Adding [up]" in terminal.getvalue()
    assert "50%" in terminal.getvalue()


def test_examples_are_listed_and_copied_without_overwriting(tmp_path, monkeypatch):
    home, mine = tmp_path / "bundled", tmp_path / "my work"
    (home / "reef" / "data").mkdir(parents=True)
    (home / "__pycache__").mkdir()
    (home / "reef" / "study.toml").write_text('title = "A simulated reef shark"\n[toy.a]\n')
    (home / "reef" / "data" / "catch.csv").write_text("year,catch\n")
    monkeypatch.setattr(examples, "_HOME", home)
    assert sk.list_examples() == {"reef": "A simulated reef shark"}
    assert "reef  A simulated reef shark" in command("example").stdout
    assert "Did you mean 'reef'?" in command("example", "ref", mine).stderr
    assert f'run "{mine / "study.toml"}"' in command("example", "reef", mine).stdout
    assert sk.run_study(sk.copy_example("reef", mine)).healthy

    (mine / "study.toml").write_text("edited")
    (mine / "data" / "catch.csv").unlink()
    assert command("example", "reef", mine).exit_code == 2
    assert (mine / "study.toml").read_text() == "edited"
    assert not (mine / "data" / "catch.csv").exists()


def test_only_the_command_has_a_second_process_for_its_report(study, out, monkeypatch):
    pools, save = [], runner.save_run
    monkeypatch.setattr(parallel, "allowed_cores", lambda: 2)
    monkeypatch.setattr(runner, "save_run", lambda *run: pools.append(pool.current_pool.get()) or save(*run))
    path = study("[toy.a]")
    sk.run_study(path, out)
    command("run", path, "--out", out, "--workers", 1)
    command("run", path, "--out", out)
    assert [each and len(each.workers) for each in pools] == [None, 0, 1]


INTERRUPTED_WHILE_COLLECTING = """
import gc, signal, time
from sharkstock import cli, examples

def interrupt(*given):
    gc.callbacks.clear()
    raise KeyboardInterrupt

def work():
    gc.callbacks.append(interrupt)
    gc.collect()
    for _ in range(1000):
        time.sleep(0.01)
    return {}

signal.signal(signal.SIGINT, signal.default_int_handler)
examples.list_examples = work
cli.main()
"""


def test_ctrl_c_is_not_lost_in_the_garbage_collector():
    words = [sys.executable, "-c", INTERRUPTED_WHILE_COLLECTING, "example"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "Stopped. Any earlier results are whole.\n")


@pytest.mark.parametrize("name", ["run", "check", "schema", "import-ss3"])
def test_each_command_has_help_and_names_a_missing_argument(name):
    assert command(name, "--help").exit_code == 0
    done = command(name)
    assert (done.exit_code, "Missing argument" in done.stderr) == (2, True)


def test_a_missing_option_is_named_plainly():
    assert command("run", "study.toml").stderr.endswith("Missing option '--out'.\n")
