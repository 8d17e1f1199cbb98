import errno
import hashlib
import json
from dataclasses import replace
from itertools import count
from pathlib import Path

import pandas as pd
import pytest

import sharkstock as sk
import sharkstock.report
from sharkstock.core.faults import explain
from sharkstock.study import result_files

TWO = "draws = 5 | [toy.a] | value = 1 | extra = ['catch'] | [toy.b] | value = 2"


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() if path.is_file() else None
        for path in folder.rglob("*")
    }


def record_of(folder):
    """run.json, which must list exactly the files that the runs wrote."""
    record = json.loads((folder / "run.json").read_text())
    assert record["files"] == sorted(name for name, content in contents(folder).items() if content)
    return record


def estimate(folder):
    return pd.read_csv(folder / "estimates.csv")["estimate"][0]


def test_a_run_leaves_its_tables_and_a_record(study, out, tmp_path):
    table = tmp_path / "weights.csv"
    path = study(
        f"title = 'Tiburón' | simulated = true | seed = 4 | [tables.w] | file = '{table}' | "
        "[toy.a] | table = 'w' | extra = ['catch'] | outcome = 'doubtful' | [toy.b] | outcome = 'crash'"
    )
    results = sk.run_study(path, out)
    record = record_of(out)
    tables = [f"toy.a/{name}.csv" for name in ("catch", "draws", "estimates", "health")]
    assert [file for file in record["files"] if not file.endswith(".png")] == [
        "report.html",
        "run.json",
        *tables,
    ]
    assert (record["format"], record["title"], record["seed"], record["simulated"]) == (1, "Tiburón", 4, True)
    assert record["inputs"]["study"]["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert record["inputs"]["tables"]["w"]["sha256"] == hashlib.sha256(table.read_bytes()).hexdigest()
    assert record["versions"]["pandas"] == pd.__version__
    assert [entry["status"] for entry in record["analyses"].values()] == ["done", "failed"]
    assert record["analyses"]["toy.a"]["warnings"] == ["the weights look like grams."]
    assert list(pd.read_csv(out / "toy.a" / "draws.csv")) == ["draw", "value"]
    assert "simulated" in results.report.read_text("utf-8").lower()
    for file in ("run.json", "report.html"):
        assert tmp_path.name not in (out / file).read_text("utf-8")
        assert str(Path(__file__).parent) not in (out / file).read_text("utf-8")


@pytest.mark.parametrize("folder", ["/home/a b/data/", "C:\\Users\\a b\\", "\\\\server\\share\\", "D:/x/"])
def test_a_reason_names_no_folder_of_this_computer(folder):
    assert "(OSError: lost 'x.csv' at 1/2 kg/m/s)" in explain(OSError(f"lost '{folder}x.csv' at 1/2 kg/m/s"))


@pytest.mark.parametrize("label", ["=1+1", "007", "NA", "Ñandú"])
def test_results_read_back_as_they_were(study, out, label):
    extra = "['catch', 'Catch', 'estimates', '../up', 'nul']"
    text = f"[toy.a] | noise = 1 | label = '{label}' | extra = {extra} | outcome = 'unhealthy'"
    ran = sk.run_study(study(f"{text} | [toy.b] | outcome = 'refuse'"), out)
    loaded = sk.load_results(out)
    assert (loaded.failures, loaded.report, loaded.healthy) == (ran.failures, ran.report, False)
    before, after = ran["toy.a"], loaded["toy.a"]
    assert (after.health, after.notes, list(after.tables)) == (
        before.health,
        before.notes,
        list(before.tables),
    )
    for name in ("estimates", "draws"):
        pd.testing.assert_frame_equal(getattr(after, name), getattr(before, name), check_exact=True)
    pd.testing.assert_frame_equal(after.tables["estimates"], before.tables["estimates"], check_exact=True)
    assert after.row("share", group=label)["estimate"] == 1 / 3
    files = [table["file"] for table in record_of(out)["analyses"]["toy.a"]["tables"].values()]
    assert files == ["catch.csv", "Catch_2.csv", "estimates_2.csv", "_up.csv", "nul_.csv"]


def test_figures_are_saved_beside_their_tables_and_missing_ones_are_told(study, out, monkeypatch):
    render = sharkstock.report.render_report

    def with_figure(*given, **options):
        figures = {"toy.a": {"fit: a/b": b"png"}}
        return replace(render(*given, **options), figures=figures, faults=("toy.b: no figure.",))

    monkeypatch.setattr(sharkstock.report, "render_report", with_figure)
    sk.run_study(study(TWO), out)
    assert (out / "toy.a" / "fit_a_b.png").read_bytes() == b"png"
    assert record_of(out)["warnings"] == ["toy.b: no figure."]


def test_a_rerun_removes_stale_files_and_leaves_the_users(study, out):
    sk.run_study(study(f"{TWO} | [toy.c]"), out)
    for mine in ("notes.txt", "toy.a/mine.csv", "toy.c/mine.csv"):
        (out / mine).write_text("mine")
    sk.run_study(study("[toy.a] | value = 9"), out)
    found = contents(out)
    assert not {"toy.a/catch.csv", "toy.b", "toy.c/estimates.csv"} & found.keys()
    assert list(found.values()).count(b"mine") == 3
    assert estimate(out / "toy.a") == 9


@pytest.mark.parametrize(
    "file", ["report.html", "run.json", "toy.a/estimates.csv", "toy.a/catch.csv", "toy.b"]
)
def test_a_users_file_is_never_overwritten(study, out, file, fitted):
    (out / file).parent.mkdir(parents=True)
    (out / file).write_text("mine")
    before = contents(out)
    with pytest.raises(sk.InputError, match="another folder"):
        sk.run_study(study(TWO), out)
    assert contents(out) == before
    assert bool(fitted) == (file == "toy.a/catch.csv")  # the only name that takes a fit to know


def test_an_input_is_never_replaced_even_if_a_run_wrote_it(study, out):
    sk.run_study(study(TWO), out)
    before = contents(out)
    with pytest.raises(sk.InputError, match="is an input"):
        sk.run_study(study("[tables.t] | file = 'results/toy.a/catch.csv' | [toy.z]"), out)
    assert contents(out) == before


@pytest.mark.parametrize("listed", ["../weights.csv", "..\\weights.csv", "{folder}/weights.csv"])
def test_an_edited_record_cannot_reach_outside_its_folder(study, out, tmp_path, listed):
    sk.run_study(study(TWO), out)
    record = record_of(out)
    record["files"].append(listed.format(folder=tmp_path))
    (out / "run.json").write_text(json.dumps(record))
    with pytest.raises(sk.InputError, match="damaged"):
        sk.run_study(study(TWO), out)
    assert (tmp_path / "weights.csv").exists()


def test_a_failed_analysis_has_its_last_results_set_aside_until_it_works(study, out):
    sk.run_study(study(f"seed = 3 | {TWO}"), out)
    for only in (None, None, "toy.a"):
        sk.run_study(study(f"{TWO} | outcome = 'crash'"), out, only=only)
        assert not (out / "toy.b").exists()
        assert estimate(out / "earlier" / "toy.b") == 2
        assert record_of(out)["set_aside"]["toy.b"]["earlier_run"]["seed"] == 3
        assert list(sk.load_results(out).failures) == ["toy.b"]
    sk.run_study(study(TWO), out)
    assert not (out / "earlier").exists()
    assert record_of(out)["set_aside"] == {}


def test_only_keeps_the_other_analyses_and_says_which_run_made_them(study, out):
    sk.run_study(study(f"seed = 3 | {TWO}"), out)
    before = contents(out / "toy.a")
    for seed in (4, 5):
        results = sk.run_study(study(f"seed = {seed} | {TWO}0"), out, only="toy.b")
        analyses = record_of(out)["analyses"]
        assert analyses["toy.a"]["earlier_run"]["seed"] == 3
        assert "earlier_run" not in analyses["toy.b"]
    assert (contents(out / "toy.a"), estimate(out / "toy.b")) == (before, 20)
    assert "toy.a was not run" in results.warnings[0]
    assert "earlier run" in sk.load_results(out)["toy.a"].warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("error", [PermissionError(errno.EACCES, "In use"), KeyboardInterrupt()])
@pytest.mark.parametrize("after_moving", [False, True])
def test_trouble_at_any_move_leaves_the_earlier_results_whole(study, out, monkeypatch, error, after_moving):
    sk.run_study(study(TWO), out)
    before, move = contents(out), Path.replace
    path = study("draws = 5 | [toy.b] | outcome = 'crash' | [toy.c]")
    for unlucky in count():
        calls = count()

        def troubled(source, target, calls=calls, unlucky=unlucky):
            trouble = out in source.parents and next(calls) == unlucky
            if after_moving or not trouble:
                move(source, target)
            if trouble:
                raise error

        monkeypatch.setattr(Path, "replace", troubled)
        try:
            sk.run_study(path, out)
            break
        except (sk.InputError, KeyboardInterrupt):
            assert contents(out) == before
    assert unlucky >= 14
    assert list(record_of(out)["analyses"]) == ["toy.b", "toy.c"]


def test_a_second_ctrl_c_does_not_stop_the_files_being_put_back(study, out, monkeypatch):
    sk.run_study(study(TWO), out, xlsx=True)
    before, move, calls = contents(out), Path.replace, count()

    def impatient(source, target):
        if out in source.parents and next(calls) in (5, 7, 8):
            raise KeyboardInterrupt
        move(source, target)

    monkeypatch.setattr(Path, "replace", impatient)
    with pytest.raises(KeyboardInterrupt):
        sk.run_study(study(f"{TWO}0"), out, xlsx=True)
    assert contents(out) == before


def test_a_path_too_long_for_windows_is_named_before_any_fit(study, out, monkeypatch, fitted):
    really_touch = Path.touch

    def limited(path):
        if len(str(path)) >= 260:
            raise FileNotFoundError(errno.ENOENT, "No such file or directory", str(path))
        really_touch(path)

    monkeypatch.setattr(Path, "touch", limited)
    with pytest.raises(sk.InputError, match="shorter path"):
        sk.run_study(study(f"[toy.{'a' * 60}]"), out / ("x" * (200 - len(str(out)))))
    assert fitted == []


def test_a_full_disk_leaves_the_earlier_results_whole(study, out, monkeypatch):
    sk.run_study(study(TWO), out)
    before = contents(out)

    def half_write(table, path):
        path.write_text("quant")
        raise OSError(errno.ENOSPC, "No space left on device", str(path))

    monkeypatch.setattr(result_files, "write_csv", half_write)
    with pytest.raises(sk.InputError, match="Free some space"):
        sk.run_study(study(TWO), out)
    assert contents(out) == before


def test_a_file_open_in_excel_is_named_before_any_fit(study, out, monkeypatch, fitted):
    sk.run_study(study(TWO), out)
    fitted.clear()
    really_open = Path.open

    def locked(path, mode="r", *given, **options):
        if path.name == "catch.csv" and "+" in mode:
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return really_open(path, mode, *given, **options)

    monkeypatch.setattr(Path, "open", locked)
    with pytest.raises(sk.InputError, match=r"catch\.csv: .*Close it in Excel"):
        sk.run_study(study(TWO), out)
    assert fitted == []


def test_the_numbers_are_saved_even_if_the_report_cannot_be_drawn(study, out, monkeypatch):
    sk.run_study(study(TWO), out)
    monkeypatch.setattr(sharkstock.report, "render_report", lambda *given, **options: 1 / 0)
    for results in (sk.run_study(study(f"{TWO}0"), out), sk.load_results(out)):
        assert "ZeroDivisionError" in results.failures["report.html"]
        assert (results.report, results.healthy) == (None, False)
    assert estimate(out / "toy.b") == 20
    assert "report.html" not in record_of(out)["files"]


def test_reading_back_names_what_is_missing_or_changed(study, out):
    with pytest.raises(sk.InputError, match="not a results folder"):
        sk.load_results(out)
    sk.run_study(study(TWO), out)
    (out / "toy.a" / "estimates.csv").write_text("quantity;estimate\nvalue;1,5\n")
    with pytest.raises(sk.InputError, match=r"estimates\.csv: has been changed"):
        sk.load_results(out)
