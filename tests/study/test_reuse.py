"""A run repeats only what has changed or was not finished."""

import json
import os
import sys
from dataclasses import replace

import pandas as pd
import pytest
from typer.testing import CliRunner

import sharkstock as sk
from sharkstock.cli import app
from sharkstock.core import cache as user_cache
from sharkstock.runtime import store
from sharkstock.runtime.parallel import map_cells

CHAIN = (
    'seed = 1 | draws = 20 | [tables.t] | file = "weights.csv" | [inputs] | m = { normal = [1, 2] }'
    ' | [toy.a] | table = "t" | [toy.b] | value = "toy.a" | noise = 1 | [toy.c] | value = "inputs.m"'
)
ALL = ["toy.a", "toy.b", "toy.c"]


@pytest.fixture
def computed(study, fitted):
    def run(text=CHAIN, **options):
        fitted.clear()
        sk.run_study(study(text), **options)
        return sorted(fitted)

    return run


@pytest.fixture
def grid(monkeypatch):
    """Gives each toy analysis four cells. Lists those that ran, and raises what is put in `faults`."""
    toy, ran, faults = sys.modules["toy_kind"], [], {}
    plain = toy.ANALYSIS.compute
    monkeypatch.setitem(globals(), "WATCH", (ran, faults))

    def compute(prepared, stream):
        map_cells(watched, stream, range(4), "Trying")
        return plain(prepared, stream)

    monkeypatch.setattr(toy, "ANALYSIS", replace(toy.ANALYSIS, compute=compute))
    return ran, faults


WATCH = None


def watched(stream, cell):
    ran, faults = WATCH
    if (stream.name, cell) in faults:
        raise faults.pop((stream.name, cell))
    ran.append(cell)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("seed = 1", 'title = "New" | seed = 1', []),
        ("noise = 1", "noise = 2", ["toy.b"]),
        ('table = "t"', 'table = "t" | minus = 1', ["toy.a", "toy.b"]),
        ('.csv"', '.csv" | where = { sex = "male" }', ["toy.a", "toy.b"]),
        ("[1, 2]", "[1, 3]", ["toy.c"]),
        ("seed = 1", "seed = 2", ALL),
        ("draws = 20", "draws = 21", ALL),
    ],
)
def test_an_edit_reruns_only_what_depends_on_it(computed, old, new, expected):
    assert computed() == ALL
    assert computed(CHAIN.replace(old, new)) == expected


def test_a_changed_file_is_seen_though_its_size_and_date_are_the_same(study, tmp_path):
    table = tmp_path / "weights.csv"
    assert sk.run_study(study(CHAIN))["toy.b"].row("value").estimate == 5
    before = table.stat()
    table.write_text(table.read_text().replace("3", "4"))
    os.utime(table, ns=(before.st_atime_ns, before.st_mtime_ns))
    results = sk.run_study(study(CHAIN))
    assert (results["toy.b"].row("value").estimate, list(results.reused)) == (6, ["toy.c"])


def test_a_file_saved_during_reading_is_refused(study, tmp_path, monkeypatch):
    def load(options, folder):
        (folder / options.file).write_text("weight\n9\n")
        return pd.DataFrame({"weight": [5]})

    monkeypatch.setattr("sharkstock.study.sources.load_table", load)
    with pytest.raises(sk.InputError, match="changed while it was being read"):
        sk.run_study(study(CHAIN))


@pytest.mark.parametrize("part", ["sharkstock source", "jaxlib"])
def test_other_code_reruns_everything(computed, monkeypatch, part):
    computed()
    assert store.installation()[part]
    monkeypatch.setitem(store.installation(), part, "other")
    assert computed() == ALL


def test_reuse_is_reported_and_changes_no_number(study, out, fitted):
    def run(*flags):
        said = CliRunner().invoke(app, ["run", str(study(CHAIN)), "--out", str(out), *flags]).output
        entry = json.loads((out / "run.json").read_text())["analyses"]["toy.b"]
        return "toy.b: done (reused all)" in said, entry.get("reused"), (out / "toy.b/draws.csv").read_bytes()

    first = run()
    assert run("--workers", "3") == (True, "all", first[2])
    assert sk.load_results(out).reused == dict.fromkeys(ALL, "all")
    assert run("--fresh") == first == (False, None, first[2])
    assert len(fitted) == 6


def test_an_interrupted_run_resumes_at_the_cell(study, grid):
    ran, faults = grid
    faults["toy.b", 2] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        sk.run_study(study(CHAIN), only="toy.b", workers=1)
    ran.clear()
    assert sk.run_study(study(CHAIN), only="toy.b").reused == {"toy.a": "all", "toy.b": "2 of 4 cells"}
    assert sorted(ran) == [2, 3]


def test_an_interrupted_run_leaves_no_cell_for_an_edited_one(study, grid):
    ran, faults = grid
    faults["toy.b", 2] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        sk.run_study(study(CHAIN), only="toy.b", workers=1)
    ran.clear()
    edited = study(CHAIN.replace('table = "t"', 'table = "t" | minus = 1'))
    assert not sk.run_study(edited, only="toy.b").reused
    assert len(ran) == 8


def test_an_analysis_that_lost_a_cell_is_not_finished(computed, grid):
    grid[1]["toy.a", 1] = MemoryError()
    assert [computed(), computed(), computed()] == [ALL, ["toy.a", "toy.b"], []]


def test_a_failure_is_tried_again_and_loses_nothing_else(computed):
    failing = f'{CHAIN} | outcome = "crash"'
    assert [computed(failing), computed(failing)] == [ALL, ["toy.c"]]


@pytest.mark.parametrize("damage", [lambda kept: b"", lambda kept: kept.replace(b"Added up", b"Added ux")])
def test_a_damaged_entry_is_computed_again(computed, cache, damage):
    computed()
    for path in cache.iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert [computed(), computed()] == [ALL, []]


def test_a_cache_that_cannot_be_written_only_warns(study, cache):
    cache.write_text("a file in the way")
    results = sk.run_study(study(CHAIN))
    assert results.healthy
    assert "cache folder cannot be written" in results.warnings[0]


def test_the_store_keeps_to_its_size_and_drops_the_least_used(cache, monkeypatch):
    monkeypatch.setattr(user_cache, "SIZE_LIMIT", 5000)
    kept = store.Store()
    for age, key in enumerate("abcdef"):
        kept.write(key, bytes(1000))
        os.utime(cache / key, (age, age))
    kept.write("large", bytes(2000))
    assert kept.read("a") == bytes(1000)
    user_cache.trim(cache)
    assert sorted(path.name for path in cache.iterdir()) == list("adef")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "1 or more"),
        ({"workers": 1.5}, "whole number"),
        ({"workers": 2, "scheduler": ""}, "only one"),
        ({"scheduler": " "}, "should be an address"),
    ],
)
def test_bad_choices_of_workers_are_refused(study, options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.run_study(study(CHAIN), **options)
