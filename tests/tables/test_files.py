"""Files as people save them give the same table as a clean one, or a message that names the cause."""

import contextlib
import csv
import io
import zipfile
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sharkstock.core.errors import InputError
from sharkstock.tables import Column, layout, read_table

CLEAN = "year,site,catch\n1990,Bahía,1234.5\n1991,Côte,\n1992,Perth,0.25\n"
EXPECTED = {"year": [1990, 1991, 1992], "site": ["Bahía", "Côte", "Perth"], "catch": [1234.5, np.nan, 0.25]}
CONTINENTAL = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",\n", ",NA\n").replace(",", "   "),
    "spaces and commas": CONTINENTAL.replace(";\n", ";NA\n").replace(";", "  "),
    "continental": CONTINENTAL,
    "continental thousands": CONTINENTAL.replace("1234", "1.234"),
    "spaced thousands": CONTINENTAL.replace("1234", "1\u00a0234"),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "declared separator": "sep=;\n" + CONTINENTAL,
    "title": "Catch of sharks, all gears\n\n" + CLEAN,
    "padded title": "Catch,,\nExported,today,\n,,\n" + CLEAN,
    "title with commas": "Catch, all gears, west, east, north\n\n" + CLEAN,
    "title as wide as the table": "Catch, all gears, 1990 to 1992\n" + CLEAN,
    "title above spaces": "Catch of sharks in 1990 to 1992\n"
    + CLEAN.replace(",\n", ",NA\n").replace(",", "  "),
    "comment": "# year, site, catch in tonnes\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "short rows": CLEAN.replace(",\n", "\n"),
    "stray spaces": CLEAN.replace(",", " , ").replace("Perth", '"Perth"'),
    **{f"blank as {word}": CLEAN.replace(",\n", f",{word}\n") for word in ("NA", "n/a", "-", " ", "#N/A")},
}


def assert_expected(frame):
    pd.testing.assert_frame_equal(frame.reset_index(drop=True), pd.DataFrame(EXPECTED))


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_table(load, form):
    assert_expected(load(SAVED[form]))


def test_the_index_is_the_row_that_a_spreadsheet_shows(load):
    assert load("Title\n\na,b\n1,2\n\n3,4\n").index.tolist() == [4, 6]
    assert load('a,b\n1,"two\nlines"\n3,x\n').index.tolist() == [2, 3]


@pytest.mark.parametrize("first", ["x,NA,null", "x,cm,kg", "x,lost,lost", "x,nd,~3", "x,none,lost"])
def test_a_row_of_blanks_units_or_notes_is_not_taken_for_the_headers(load, first):
    frame = load(f"site,length,weight\n{first}\ny,120,9\n", missing="none")
    assert (list(frame), len(frame)) == (["site", "length", "weight"], 2)


def test_a_guessed_code_page_is_announced_and_can_be_named(load):
    polish = "site,n\nŁeba,1\n".encode("cp1250")
    assert "`encoding`" in load(polish).attrs["warnings"][0]
    assert load(polish, encoding="cp1250")["site"].tolist() == ["Łeba"]


def test_workbook_keeps_true_numbers_beside_decimal_commas(load):
    rows = [
        ["Catches"],
        [],
        list(EXPECTED),
        [1990, "Bahía ", "1234,5"],
        [1991, "Côte", "NA"],
        [1992, "Perth", 0.25],
    ]
    frame = load(workbook(data=rows))
    assert_expected(frame)
    assert frame.index.tolist() == [4, 5, 6]


def test_workbook_dates_may_be_mixed_with_typed_ones(values):
    saved = workbook(data=[["day"], [datetime(2001, 3, 4)], ["25/03/2001"], [36_976]])
    assert [str(day)[:10] for day in values(saved, Column("day", "date"))] == [
        "2001-03-04",
        "2001-03-25",
        "2001-03-26",
    ]


def test_a_formula_error_is_not_a_blank(refusal):
    saved = workbook(notes=[["x"]], data=[["a", "b"], [1, 2], [3, "#DIV/0!"], ["=A3+2", "=B2*2"]])
    message = refusal(saved, Column("b", "number", blank=True), sheet="data")
    assert "t.csv, sheet data, row 3, column b: '#DIV/0!'" in message
    assert "row 4, column b: '=B2*2'" in message


def test_one_of_several_sheets_must_be_named(load, refusal):
    saved = workbook(one=[["a"], [1]], two=[["a"], [2]])
    assert "sheet: is needed" in refusal(saved)
    assert "Did you mean 'two'" in refusal(saved, sheet="twoo")
    assert load(saved, sheet="TWO")["a"].tolist() == [2]


def test_a_stray_cell_far_away_is_refused_before_the_sheet_is_loaded(refusal):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD2"], book.active["B1048576"] = "year", "x", "y"
    book.save(saved)
    assert "It reaches column XFD and row 1,048,576" in refusal(saved.getvalue())


def test_xls(load, values, refusal):
    saved = Path(__file__).with_name("simulated.xls").read_bytes()
    assert_expected(load(saved, sheet="catch"))
    assert values(saved, Column("day", "date"), sheet="faults") == [pd.Timestamp("2001-03-04")] * 2
    assert "row 3, column rate: '#DIV/0!'" in refusal(
        saved, Column("rate", "number", blank=True), sheet="faults"
    )


def ods(rows):
    def cell(value):
        if value == "#DIV/0!":  # as LibreOffice saves it
            kind = 'office:value-type="string" office:string-value="" calcext:value-type="error"'
            return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    table = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml", f'<office:body><table:table table:name="a">{table}</table:table></office:body>'
        )
    return saved.getvalue()


def test_ods(load, refusal):
    rows = [list(EXPECTED), [1990, "Bahía", 1234.5], [1991, "Côte", "NA"], [1992, "Perth", 0.25]]
    assert_expected(load(ods(rows)))
    failed = ods([*rows, [1993, "Perth", "#DIV/0!"]])
    assert "row 5, column catch: '#DIV/0!'" in refusal(failed, Column("catch", "number", blank=True))


def test_parquet_and_back(load):
    assert_expected(load(load(CLEAN).reset_index(drop=True).to_parquet()))


def test_identifiers_stay_text(load):
    frame = load("tag,pit,n\n007,98200012345678901,1\n7,98200012345678902,2\n")
    assert frame.to_dict("list") == {
        "tag": ["007", "7"],
        "pit": ["98200012345678901", "98200012345678902"],
        "n": [1, 2],
    }


def test_words_for_no_value_can_be_added_and_removed(load):
    frame = load("area,n,m\nNA,-999.0,nd\nSA,2,-999\n", missing=[-999, "ND"], not_missing="NA")
    assert frame["area"].tolist() == ["NA", "SA"]
    assert frame[["n", "m"]].isna().to_numpy().tolist() == [[True, True], [False, True]]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("", {}, "t.csv: is empty"),
        ("a,b\n", {}, "t.csv: has no rows"),
        ("1990,5\n1991,6\n", {}, "row 1: holds numbers where headers"),
        ("a,b\n1,2\n3,4,5\n6,7\n", {}, "row 3: has 3 cells under 2 headers"),
        ("a,b\n1,2\n3,4,5,6,7\n6,7\n", {}, "row 3: has 5 cells under 2 headers"),
        ("a b c\n1 2 3\n4 5\n6 7 8\n", {}, "row 3: has 2 cells under 3 headers"),
        ('a,b\n1,"six inch\n2,net\n', {}, "row 2: has a quotation mark"),
        (b"PK\x03\x04broken", {}, "cannot be opened as a workbook"),
        (b"\xd0\xcf\x11\xe0broken", {}, "cannot be opened as a workbook"),
        (b"PAR1\0broken", {}, "damaged Parquet"),
        (b"a,b\n1,\xe9\n", {"encoding": "utf-8"}, "encoding: t.csv cannot be decoded at line 2"),
        ("a,b\né,è\n".encode() + b"1,\xe9\n", {}, "cannot be decoded at line 3"),
        ("a,b\n1,2\n", {"sheet": "x"}, "sheet: does not apply"),
        ("a,b\n1,2\n", {"header_row": 9}, "header_row: row 9"),
        ("a,b\n1,2\n", {"colums": {}}, "Did you mean 'columns'"),
    ],
)
def test_unusable_files_are_refused_by_name(refusal, content, options, expected):
    assert expected in refusal(content, **options)


def test_a_missing_file_gets_a_suggestion(load):
    load(CLEAN)
    with pytest.raises(InputError, match=r"Did you mean 't\.csv'"):
        read_table("tt.csv")


def test_too_many_rows_are_refused(refusal, monkeypatch):
    monkeypatch.setattr(layout, "MAX_ROWS", 2)
    assert "has 3 rows; the limit is 2" in refusal(CLEAN)
    assert "has 3 rows; the limit is 2" in refusal("y,F1,F2,F3\n1,2,3,4\n", wide={"pattern": "F{age}"})


@given(
    st.lists(st.tuples(st.floats(allow_nan=False, allow_infinity=False), st.text('ab,;"\n\t é')), min_size=1),
    st.sampled_from(",;\t"),
)
def test_what_a_csv_writer_saves_is_read_back_exactly(tmp_path_factory, rows, separator):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    rows = [(number, f"x{note}x") for number, note in rows]
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=separator).writerows([("number", "note"), *rows])
    assert list(read_table(path, decimal=".").itertuples(index=False, name=None)) == rows


@given(st.binary(max_size=40) | st.text('a1,;." \t\r\n-/é', max_size=40).map(str.encode))
def test_any_bytes_give_a_table_or_a_message(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "noise.csv"
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        frame = read_table(path)
        assert frame.columns.is_unique and frame.index.is_monotonic_increasing


def test_real_files_agree_with_pandas(shared):
    paths = [path for folder in ("data", "peers", "published") for path in (shared / folder).rglob("*.csv")]
    assert len(paths) > 30
    for path in paths:
        ours, theirs = read_table(path), pd.read_csv(path)
        assert ours.shape == theirs.shape, path
        for name, cells in theirs.select_dtypes("number").items():
            np.testing.assert_allclose(ours[name.strip()], cells, rtol=1e-14, err_msg=f"{path}: {name}")
