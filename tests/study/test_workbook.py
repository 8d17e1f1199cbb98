"""The workbook, read back by another library than the one that wrote it."""

import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import sharkstock as sk
from sharkstock import cli
from sharkstock.core.results import Result
from sharkstock.study import runner, workbook
from sharkstock.study.names import sheet_name

TWO = "draws = 5 | [toy.a] | noise = 1 | extra = ['catch'] | [toy.b] | value = 2"


def contents(path):
    rows = openpyxl.load_workbook(path)["Contents"].values
    return [" / ".join(str(cell) for cell in row if cell is not None) for row in rows]


def test_every_csv_file_has_a_sheet_with_the_same_numbers(study, out):
    done = CliRunner().invoke(cli.app, ["run", str(study(TWO)), "--out", str(out), "--xlsx"])
    path = sk.load_results(out).workbook
    assert f"Workbook: {out.resolve() / 'results.xlsx'}" in done.stdout
    record = json.loads((out / "run.json").read_bytes())
    assert record["format"] == 1 and "results.xlsx" in record["files"]
    sheets = pd.read_excel(path, None, engine="openpyxl")
    listed = [line.split(" / ") for line in contents(path) if line.endswith(".csv")]
    assert sorted(line[-1] for line in listed) == [file for file in record["files"] if file.endswith(".csv")]
    assert list(sheets)[:3] == ["Contents", "toy.a", "toy.a draws"]
    for *_, sheet, rows, file in listed:
        pd.testing.assert_frame_equal(sheets[sheet], pd.read_csv(out / file), check_dtype=False, rtol=1e-14)
        assert len(sheets[sheet]) == int(rows)
    assert not any("simulated" in line for line in contents(path))


def test_the_contents_say_what_a_reader_must_know(study, out):
    path = study(
        "title = 'Tiburón' | simulated = true | draws = 5 | [inputs] | idle = 1 | [toy.a] | outcome = 'doubtful' | "
        "[toy.b] | outcome = 'unhealthy' | [toy.c] | outcome = 'refuse'"
    )
    lines = contents(sk.run_study(path, out, xlsx=True).workbook)
    assert lines[:2] == ["Tiburón", "These results come from simulated data."]
    assert {
        "Warning: inputs.idle is not used by any analysis.",
        "toy.a / warning / the weights look like grams.",
        "toy.b / UNHEALTHY",
        "toy.b / failed check / gradient: Try other start values.",
        "toy.c / NO RESULT / value: is too small. Raise it.",
    } <= set(lines)


def test_text_stays_text_and_numbers_numbers(study, out, monkeypatch):
    texts = ["=1+1", "{=A1}", "+1", "@a", "007", "mailto:me", "internal:A1", "#N/A", "<r>a & b</r>", "Ñ 鮫"]
    table = pd.DataFrame({"=A1": texts, "x": [np.inf, np.nan, *range(8)], "used": True})
    table["year"] = pd.array([None, *range(9)], "Int64")
    result = Result("toy", table, {"long": pd.DataFrame({"note": ["x" * 40_000]})})
    monkeypatch.setattr(runner.Analyses, "result", lambda *given: result)
    book = openpyxl.load_workbook(sk.run_study(study("title = '=2+2' | [toy.a]"), out, xlsx=True).workbook)
    cells = [book["Contents"]["A1"], *book["toy.a"]["A"]]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in cells] == [
        (text, "s", None) for text in ("=2+2", "=A1", *texts)
    ]
    assert [row[1:] for row in book["toy.a"].values][1:4] == [
        ("inf", True, None),
        (None, True, 0),
        (0, True, 1),
    ]
    assert "cut here" in book["toy.a long"]["A2"].value


@given(st.lists(st.tuples(st.text("aA_-é𐐀", min_size=1, max_size=60), st.text("aA'[]:*?/\\ ", max_size=40))))
def test_sheet_names_keep_to_excels_rules(names):
    taken = set()
    sheets = [sheet_name(f"tag_mortality.{name}", table, taken) for name, table in names * 2]
    assert len({sheet.upper() for sheet in sheets}) == len(sheets)
    assert all(
        0 < len(sheet.encode("utf-16-le")) <= 62 and not re.search(r"[][:*?/\\']", sheet) for sheet in sheets
    )


@pytest.mark.parametrize(
    ("shape", "reason"),
    [((1_048_576, 1), "1,048,576 rows"), ((1, 16_385), "16,385 columns"), ((1000, 5000), "5,000,000 cells")],
)
def test_excels_own_limits_are_those_applied(shape, reason):
    large, small = (
        workbook._Table("a", "b", "c", pd.DataFrame(np.empty(size, bool))) for size in (shape, (2, 2))
    )
    workbook._leave_out_large([large, small])
    assert reason in large.left_out and not small.left_out


def test_a_table_too_long_for_a_sheet_is_announced_and_never_cut(study, out, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 4)
    results = sk.run_study(study("draws = 5 | [toy.a]"), out, xlsx=True)
    warning = "toy.a/draws.csv is not in the workbook, as it has 5 rows and a sheet holds 4."
    assert results.warnings == sk.load_results(out).warnings == (warning,)
    assert f"Warning: {warning}" in contents(results.workbook)
    assert openpyxl.load_workbook(results.workbook).sheetnames == ["Contents", "toy.a", "toy.a health"]


def test_no_stale_workbook_stays_beside_newer_results(study, out, monkeypatch):
    sk.run_study(study(TWO), out, xlsx=True)
    partial = sk.run_study(study(TWO), out, only="toy.b", xlsx=True)
    assert not any(line.startswith("toy.a") for line in contents(partial.workbook))
    assert any("toy.a was not run" in line for line in contents(partial.workbook))
    assert sk.run_study(study(TWO), out, only="toy.b").workbook is None
    assert not (out / "results.xlsx").exists()

    sk.run_study(study(TWO), out, xlsx=True)
    monkeypatch.setattr(workbook, "build_workbook", lambda *given: 1 / 0)
    for results in (sk.run_study(study(f"{TWO}0"), out, xlsx=True), sk.load_results(out)):
        assert "ZeroDivisionError" in results.failures["results.xlsx"]
        assert results["toy.b"].row("value")["estimate"] == 20
    assert not (out / "results.xlsx").exists()


def test_a_users_own_workbook_is_left_alone(study, out, fitted):
    out.mkdir()
    (out / "results.xlsx").write_bytes(b"mine")
    with pytest.raises(sk.InputError, match=r"results\.xlsx: is not from an earlier run"):
        sk.run_study(study(TWO), out, xlsx=True)
    with pytest.raises(sk.InputError, match="xlsx: needs `out`"):
        sk.run_study(study(TWO), xlsx=True)
    assert fitted == []
    assert sk.run_study(study(TWO), out).workbook is None
    assert (out / "results.xlsx").read_bytes() == b"mine"
