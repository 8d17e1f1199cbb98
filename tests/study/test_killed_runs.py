"""What a run that is killed while saving leaves behind, and what the next one makes of it."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import sharkstock as sk
from sharkstock.study import staging
from sharkstock.study.swap import recover, swap_in

BEFORE = "[toy.a] | value = 1 | [toy.b] | value = 2"
AFTER = "[toy.a] | outcome = 'refuse' | [toy.b] | value = 3 | [toy.c]"


def contents(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def moments(study, out, tmp_path, monkeypatch):
    """The folder before a run, and copies from either side of each of its moves. A copy holds no lock."""
    sk.run_study(study(BEFORE), out)
    (out / "toy.a" / "notes.txt").write_text("mine")
    before, copies, move = contents(out), [], Path.replace

    def watched(source, target):
        if out in source.parents and not copies:
            copies.append(shutil.copytree(out, tmp_path / "first"))
        move(source, target)
        if out in source.parents:
            copies.append(shutil.copytree(out, tmp_path / f"copy{len(copies)}"))

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", watched)
        sk.run_study(study(AFTER), out)
    return before, copies


def test_a_kill_at_any_move_leaves_one_run_or_the_other(moments, out):
    before, (*unfinished, finished) = moments
    assert len(unfinished) > 10
    for folder in (*unfinished, finished):
        recover(folder)
        assert contents(folder) == (contents(out) if folder == finished else before)


def test_the_next_run_and_the_next_reading_both_recover(moments, study, out):
    _, copies = moments
    assert sk.load_results(copies[-2])["toy.b"].row("value")["estimate"] == 2
    assert sk.run_study(study(AFTER), copies[-3])["toy.b"].row("value")["estimate"] == 3
    assert contents(copies[-3]).keys() == contents(out).keys()


def test_a_file_that_cannot_be_put_back_waits_for_a_later_run(moments, monkeypatch):
    (before, copies), move = moments, Path.replace

    def in_use(source, target):
        if target.name == "report.html" and source.parent.name == "old":
            raise PermissionError
        move(source, target)

    with monkeypatch.context() as patch, pytest.raises(sk.InputError, match="Close any program"):
        patch.setattr(Path, "replace", in_use)
        recover(copies[-2])
    recover(copies[-2])
    assert contents(copies[-2]) == before


def test_a_live_run_keeps_its_folder_until_it_is_killed(out):
    program = (
        "import sys, pathlib; from sharkstock.study.swap import swap_in;"
        "swap_in(pathlib.Path(sys.argv[1]), lambda new: ((new / 'a.csv').touch(), print(flush=True), input()))"
    )
    with subprocess.Popen([sys.executable, "-c", program, out], stdin=-1, stdout=-1) as process:
        try:
            process.stdout.readline()
            os.utime(next(out.iterdir()), (0, 0))
            recover(out)
            assert len(list(out.glob(".saving-*/new/a.csv"))) == 1
        finally:
            process.kill()
            process.wait()
    recover(out)
    assert contents(out) == {}


def test_without_a_lock_only_age_tells_and_nothing_unexplained_is_removed(out, tmp_path):
    (tmp_path / "mine.csv").touch()
    kept = [".saving-00000001/old/a.csv", ".saving-00000002/mine.txt", ".saving-notes/new/a.csv"]
    for file in (*kept, ".saving-00000003/new/a.csv", ".saving-00000004/new/a.csv"):
        (out / file).parent.mkdir(parents=True)
        (out / file).touch()
    outside = {"remove": [], "rename": {}, "add": ["../mine.csv", "run.json"]}
    (out / ".saving-00000001/moves.json").write_text(json.dumps(outside))
    for path in set(out.iterdir()) - {out / ".saving-00000004"}:
        os.utime(path, (0, 0))
    recover(out)
    assert all((out / file).exists() for file in (*kept, "../mine.csv", ".saving-00000004/new/a.csv"))
    assert not (out / ".saving-00000003").exists()


def test_the_lock_is_asked_of_windows_in_its_own_way(out, monkeypatch):
    held = set()

    def locking(descriptor, mode, length):
        if (place := (os.fstat(descriptor).st_ino, os.lseek(descriptor, 0, os.SEEK_CUR), length)) in held:
            raise PermissionError
        held.add(place)

    def write(new):
        (new / "a.csv").touch()
        recover(out)
        return ["a.csv"]

    monkeypatch.setattr(staging, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
    swap_in(out, write)
    assert (len(held), list(contents(out))) == (1, [Path("a.csv")])
