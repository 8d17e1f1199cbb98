"""Cells read as the type that an analysis asks for."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sharkstock.core.errors import InputError, Problems
from sharkstock.core.inputs import POSITIVE
from sharkstock.tables import Column, FromTable, conform, flag_rows, match_labels, require_unique


def table(*cells, separator=","):
    return f"n{separator}x\n" + "".join(f'1{separator}"{cell}"\n' for cell in cells)


@pytest.mark.parametrize(
    ("kind", "cells", "expected"),
    [
        ("number", ["1,234", "5.5", "−2", "+1e3", ".5"], [1234, 5.5, -2, 1000, 0.5]),
        ("number", ["1,234", "5,5"], [1.234, 5.5]),
        ("number", ["1.234", "007"], [1.234, 7]),
        ("integer", ["1,234,567", "2,000", "3.0"], [1_234_567, 2000, 3]),
        ("year", ["2001/02", "1999-00", "2003/2004", "2005"], [2001, 1999, 2003, 2005]),
        ("sex", ["F", " f", "Female", "M", "MALE"], ["female"] * 3 + ["male"] * 2),
        ("yes_no", ["Y", "no", "TRUE", "0"], [1, 0, 1, 0]),
        ("text", ["1.0", "2.5"], ["1", "2.5"]),
        ("time", ["2001.25", "2000-07-02", "2001-07-02 12:00", "36526"], [2001.25, 2000.5, 2001.5, 2000]),
        ("time", ["0.94", "2.85"], [0.94, 2.85]),
    ],
)
def test_cells_are_read(values, kind, cells, expected):
    assert values(table(*cells), Column("x", kind)) == expected


@pytest.mark.parametrize(
    ("kind", "cell"),
    [
        *[
            ("number", cell)
            for cell in ("~120", ">300", "12 cm", "45%", "inf", "1e999", "1,2,3", "1 2", "TRUE")
        ],
        ("integer", "2.5"),
        ("year", "2001/03"),
        ("year", "36976"),
        ("sex", "1"),
        ("yes_no", "2"),
        ("date", "2001-02-30"),
        ("date", "2001"),
        ("date", "0201-03-14"),
        ("date", "31/12/9999 24:00"),
        ("date", "~3 Mar 2001"),
        ("time", "March 2001"),
    ],
)
def test_a_doubtful_cell_is_never_a_blank(refusal, kind, cell):
    assert refusal(table("", cell), Column("x", kind, blank=True)).startswith(
        f"t.csv, row 3, column x: '{cell}'"
    )


def test_ambiguous_numbers_name_the_key_that_settles_them(refusal, values):
    number = Column("x", "number")
    assert 'decimal = ","' in refusal(table("1,234", "12"), number)
    assert 'decimal = ","' in refusal(table("1.234", "12", separator=";"), number)
    assert values(table("1,234"), number, decimal=".") == [1234]
    assert values(table("1,234"), number, decimal=",") == [1.234]
    assert values("y;x\n2,5;1.234\n", number) == [1234]


def test_one_mistyped_comma_does_not_multiply_a_column_by_a_thousand(refusal):
    assert "column x" in refusal(table("1.234", "2.345", "1,5"), Column("x", "number"))
    assert "row 3" in refusal("y;x\n0.5;1.234\n0.7;1,5\n", Column("x", "number"))
    assert "column x" in refusal(table("1.234", "2.345", "1,5", separator="\t"), Column("x", "number"))


FORMATS = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y %H:%M",
    "%d-%b-%Y",
    "%A, %B %d, %Y",
    "%Y%m%d",
    "%Y/%m/%d",
]


@given(st.lists(st.dates(date(1910, 1, 1), date(2090, 1, 1))), st.sampled_from(FORMATS))
def test_dates_are_read_back_from_any_format(days, form):
    days, problems = [*days, date(2001, 3, 25)], Problems()
    frame = conform(
        pd.DataFrame({"x": [day.strftime(form) for day in days]}), [Column("x", "date")], problems
    )
    assert frame["x"].dt.date.tolist() == days


def test_ambiguous_dates_name_the_key_that_settles_them(refusal, values):
    day = Column("x", "date")
    assert "date_order" in refusal(table("03/04/2010", "05/06/2010"), day)
    assert "date_order" in refusal(table("03/04/2010", "25/06/2010", "06/25/2010"), day)
    assert "row 2" in refusal(table("06/25/2010"), day, date_order="day_first")
    assert values(table("03/04/2010"), day, date_order="month_first") == [pd.Timestamp("2010-03-04")]
    assert values(table("25/04/65"), day, date_order="day_first") == [pd.Timestamp("1965-04-25")]


def test_rows_that_are_filtered_out_still_settle_the_date_order(values):
    content = "n,x\n1,03/04/2010\n2,25/04/2010\n"
    assert values(content, Column("x", "date"), where={"n": 1}) == [pd.Timestamp("2010-04-03")]


def test_a_plain_frame_is_named_by_its_labels_and_left_unchanged():
    frame = pd.DataFrame(
        {
            " Length": [50, -1, 70],
            "SEX": pd.Categorical(["f", "m", "U"]),
            "age": pd.array([1, 2, 3], "Int64"),
        },
        index=list("abc"),
    )
    before, problems = frame.copy(), Problems()
    asked = [
        Column("length", "number", limits=POSITIVE),
        Column("sex", "sex", blank=True),
        Column("age", "integer"),
    ]
    result = conform(frame, [*asked, Column("site", "text", required=False)], problems, "samples")
    assert list(map(str, problems.found)) == ["samples, row b, column  Length: should be above 0; found -1."]
    expected = pd.DataFrame({"length": [50.0, 70], "sex": ["female", None], "age": [1, 3]}, index=["a", "c"])
    pd.testing.assert_frame_equal(result, expected)
    pd.testing.assert_frame_equal(frame, before)
    assert frame.attrs == {}


@pytest.mark.parametrize("kind", ["number", "integer", "year", "text", "sex", "time", "date", "yes_no"])
@pytest.mark.parametrize("dtype", [object, float, "str", "string", "Int64", "category", "datetime64[ns]"])
def test_a_wholly_blank_column_of_any_dtype_is_blank(kind, dtype):
    frame = pd.DataFrame({"x": pd.Series([None, None], dtype=dtype)})
    assert conform(frame, [Column("x", kind, blank=True)], Problems())["x"].isna().tolist() == [True, True]


def test_many_bad_cells_are_counted(refusal):
    lines = refusal(table(*"abcdefgh"), Column("length", "number"), columns={"length": "x"}).splitlines()
    assert len(lines) == 6
    assert lines[-1] == "t.csv, column x: and 3 more like this, from row 7."


def test_missing_columns_are_listed_together_with_the_fix(refusal):
    message = refusal("year,catch_t\n1,2\n", Column("catch", "number"), Column("fleet", "text"))
    assert "Did you mean 'catch_t'" in message
    assert "columns = { fleet =" in message


def test_a_repeated_header_is_never_chosen_silently(refusal):
    assert "'x [A]' or 'x [B]'" in refusal("x,x\n1,2\n", Column("x", "number"))


def test_spellings_of_a_label_are_merged_with_a_warning(load):
    problems = Problems()
    frame = conform(
        load(table("long line", "Long line", "Long  line ", "net")), [Column("x", "text")], problems
    )
    assert frame["x"].tolist() == ["Long line"] * 3 + ["net"]
    assert problems.warnings == ["t.csv, column x: read 'long line' as 'Long line'."]


@pytest.mark.parametrize(("where", "warnings"), [({}, 1), ({"gear": {"not": "total"}}, 0)])
def test_a_row_of_totals_gets_a_warning(load, where, warnings):
    problems = Problems()
    conform(load("gear,n\nnet,1\nline,2\nTotal,3\n", where=where), [Column("n", "number")], problems)
    assert len(problems.warnings) == warnings


def test_choices(values, refusal):
    column = Column("x", "text", choices=["net", "line"])
    assert values(table("NET", "line"), column) == ["net", "line"]
    assert "row 2, column x: 'lien' is not known. Did you mean 'line'?" in refusal(table("lien"), column)


def test_row_checks_name_their_rows(load):
    frame, problems = load("year,fleet,n\n2001,Net,1.5\n2002,lime,2\n2001,Net,3\n"), Problems()
    require_unique(frame, ["year", "fleet"], problems)
    np.testing.assert_array_equal(match_labels(frame, "fleet", ["line", "net"], problems), [1, -1, 1])
    flag_rows(
        frame[["year", "n"]],
        frame["n"] > 2,
        problems,
        lambda at: f"too many in {frame['year'].iloc[at]}.",
        "n",
    )
    assert list(map(str, problems.found)) == [
        "t.csv, row 4: repeats row 2 (year 2001, fleet Net). Remove one, or combine the two.",
        "t.csv, row 3, column fleet: 'lime' is not known. Did you mean 'line'?",
        "t.csv, row 4, column n: too many in 2001.",
    ]


def test_from_table_selects_then_conforms():
    frame, asked = pd.DataFrame({"sex": ["F", "M"], "age": ["3", "old"]}), [Column("age", "integer")]
    problems = Problems()
    assert FromTable(table=frame, where={"sex": "female"}).read(asked, problems)["age"].tolist() == [3]
    assert not problems.found
    with pytest.raises(InputError, match=r"where\.sx: samples has no column"):
        FromTable(table=frame, where={"sx": "f"}).read(asked, problems, "samples")
