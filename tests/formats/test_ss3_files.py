"""The command and its files: whatever an editor saved, and nothing lost or half written."""

import csv
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ss3_models import Translated, advanced, aged, line, lines, sample, short, texts, write
from typer.testing import CliRunner

import sharkstock as sk
from sharkstock.cli import app

RICH = {
    "lengths": sample(),
    "ages": aged(),
    "more_catch": "-999 1 1 5 0.1",
    "initial_f": short(0.05, 1, (0, 1)),
    "mortality": "2 6",
    "deviations": "1 2002 2008 2",
    "advanced": advanced(),
    "block_patterns": "1 1 2003 2005",
    "size_types": "2 0 3 0\n15 0 0 1",
    "selectivity": lines(
        line(110, 2, (50, 190), (99, 9, 2), blocks=(1, 2)), -2, 6, 7, -3, -1, 5, 0, 0, 0, 0.7
    ),
    "selectivity_in_time": short(100, 2),
    "survey": "chalut_été",
}


def _contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def _import(root, files):
    (root / "model").mkdir()
    for name, content in files.items():
        (root / "model" / name).write_bytes(content)
    return _contents(sk.import_ss3(root / "model", root / "study").study.parent)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return _import(
        tmp_path_factory.mktemp("clean"), {name: text.encode() for name, text in texts(**RICH).items()}
    )


@pytest.mark.slow
@settings(max_examples=15)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n", " \t\n\n", "# é 12 #\n", "\n#_Cond 0 1\n"]),
    space=st.sampled_from([" ", "\t", "   ", "\xa0"]),
    rename=st.sampled_from([str, str.upper]),
    last=st.sampled_from(["", "\x1a", "ENDDATA"]),
)
def test_the_study_is_the_same_however_the_files_were_saved(
    tmp_path_factory, clean, encoding, ending, space, rename, last
):
    files = {
        rename(name): (text.replace(" ", space).replace("\n", ending) + last).encode(encoding)
        for name, text in texts(**RICH).items()
    }
    assert _import(tmp_path_factory.mktemp("saved"), files) == clean


def test_comments_in_mixed_encodings_do_no_harm(tmp_path, clean):
    files = {
        name: "# 鮫 été à côté\n".encode() + b"# \xe9\n" + text.encode()
        for name, text in texts(**RICH).items()
    }
    assert _import(tmp_path, files) == clean


@pytest.mark.slow
@settings(max_examples=30)
@given(
    st.randoms(use_true_random=False),
    st.sampled_from(["", "0", "-1", "1", "2", "3", "0.5", "-999", "1e300", "x", None]),
)
def test_a_damaged_model_is_refused_plainly_or_gives_a_study_that_checks(tmp_path_factory, random, word):
    files, root = texts(**RICH), tmp_path_factory.mktemp("damaged")
    name = random.choice([*files, "shark.dat", "shark.ctl", "shark.ctl"])
    rows = [row.split() for row in files[name].split("\n") if row.strip()]
    at = random.randrange(len(rows))
    if word is None:
        del rows[at:]
    else:
        rows[at][random.randrange(len(rows[at]))] = word
    files[name] = "\n".join(map(" ".join, rows))
    try:
        _import(root, {name: text.encode() for name, text in files.items()})
    except sk.InputError as error:
        assert all(problem.place for problem in error.problems)
        assert not (root / "study").exists()
    else:
        sk.check_study(root / "study" / "study.toml")


@pytest.mark.parametrize("name", ["=1+1", "@x", "NA", "007", "NET", 'a,"b";\\c', "a.b]", "網"])
def test_a_fleets_name_stays_text(tmp_path, name):
    model = Translated(tmp_path, survey=name)
    with (tmp_path / "study" / "index.csv").open(encoding="utf-8-sig", newline="") as file:
        (written,) = {row["fleet"] for row in csv.DictReader(file)}
    assert written[0].isalpha()
    assert name in written
    assert list(model.model.layout.fleets) == ["net", written]
    assert ("renamed" in model.differences) == (written != name)


@pytest.mark.slow
def test_the_command_announces_differences_and_imports_no_jax(tmp_path):
    script = (
        "import sys; from sharkstock.cli import app; app(sys.argv[1:], standalone_mode=False);"
        "assert not {'jax', 'matplotlib'} & set(sys.modules)"
    )
    arguments = ["import-ss3", write(tmp_path / "model", **RICH), "--out", tmp_path / "new" / "study"]
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "- The forecast is not imported" in done.stdout
    assert "sharkstock run" in done.stdout


def test_nothing_is_overwritten(tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    (out / "index.csv").write_text("mine")
    done = CliRunner().invoke(app, ["import-ss3", str(write(tmp_path / "model")), "--out", str(out)])
    assert done.exit_code == 2
    assert "index.csv: already exists" in done.output
    assert _contents(out) == {"index.csv": b"mine"}


def test_a_full_disk_leaves_no_half_study(tmp_path, monkeypatch):
    model, opened = write(tmp_path / "model"), Path.open

    def fill_up(path, *arguments, **options):
        if path.name == "study.toml":
            raise OSError(28, "No space left on device")
        return opened(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", fill_up)
    with pytest.raises(sk.InputError, match="No space left"):
        sk.import_ss3(model, tmp_path / "out")
    assert not _contents(tmp_path / "out")


def test_a_missing_folder_or_file_is_named(tmp_path):
    with pytest.raises(sk.InputError, match="nowhere: is not a folder"):
        sk.import_ss3(tmp_path / "nowhere", tmp_path / "out")
    (write(tmp_path / "model") / "shark.ctl").unlink()
    with pytest.raises(sk.InputError, match=r"shark.ctl: there is no such file"):
        sk.import_ss3(tmp_path / "model", tmp_path / "out")
