"""What spreadsheets do to dates, formulas and merged cells."""

import io
import zipfile
from datetime import date, timedelta

import openpyxl
import pandas as pd
import pytest
import xlsxwriter

from sharkstock.core.errors import Problems
from sharkstock.tables import Column, conform

DATE = Column("date", "date")
DAYS = [date(2015, 1, 1) + timedelta(10 * step) for step in range(150)]
WIDE = {"pattern": "{sex}{length}"}
TWO_ROWS = [["year", "Female", None, "Male", None], [None, 50, 60, 50, 60], [2001, 1, 2, 3, 4]]


def workbook(rows, *merges, change=None):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merges:
        book.active.merge_cells(cells)
    if change:
        change(book)
    book.save(saved)
    return saved.getvalue()


def read(frame, *columns):
    problems = Problems()
    rows = conform(frame, columns, problems)
    problems.raise_any()
    return rows, problems.warnings


def written(days, form):
    return "date\n" + "".join(f"{day:{form}}\n" for day in days)


@pytest.mark.parametrize("days", [DAYS, [date(2015 + step // 12, 1 + step % 12, 1) for step in range(48)]])
def test_two_digit_years_in_front_are_not_taken_for_days(refusal, values, days):
    assert '"year_first"' in refusal(written(days, "%y-%m-%d"), DATE)
    assert values(written(days, "%y-%m-%d"), DATE, date_order="year_first") == list(pd.to_datetime(days))


def test_two_digit_years_behind_need_no_key(values):
    assert values(written(DAYS, "%d-%m-%y"), DATE) == list(pd.to_datetime(DAYS))


@pytest.mark.parametrize(
    "days",
    [
        pd.date_range("2015", periods=30, freq="ME"),
        pd.date_range("2010", periods=60, freq="MS") + timedelta(14),
    ],
    ids=["month ends", "mid-month"],
)
@pytest.mark.parametrize("form", ["%d/%m/%y", "%d-%b-%y"])
def test_dates_that_run_in_order_day_first_need_no_key(values, days, form):
    assert values(written(days, form), DATE) == list(days)


@pytest.mark.parametrize(
    ("days", "form"),
    [
        (DAYS, "%y-%b-%d"),
        ([*DAYS[::7], *DAYS[::-11], *DAYS[::13]], "%y-%b-%d"),
        ([date(year, 6, day) for year in range(2013, 2024) for day in (10, 12, 15)], "%y-%m-%d"),
    ],
)
def test_other_dates_with_the_year_in_front(refusal, values, days, form):
    assert '"year_first"' in refusal(written(days, form), DATE)
    assert values(written(days, form), DATE, date_order="year_first") == list(pd.to_datetime(days))


def test_dates_run_together_are_no_serials(refusal):
    assert "'050113' is not a date" in refusal("date,n\n050113,1\n060201,2\n", DATE)


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y"])
def test_half_converted_dates(load, form):
    cells = [date(day.year, day.day, day.month) if day.day <= 12 else f"{day:{form}}" for day in DAYS]
    saved = "date\n" + "\n".join(map(str, cells))
    for content in (workbook([["date"], *([cell] for cell in cells)]), saved):
        (warning,) = read(load(content), DATE)[1]
        assert warning.startswith("t.csv, row 3, column date: 2015-11-01 may have its day and month swapped")
    mixed = [day if at % 2 else f"{day:{form}}" for at, day in enumerate(DAYS)]
    assert not read(load(workbook([["date"], *([cell] for cell in mixed)])), DATE)[1]


def test_serials_count_from_the_workbooks_first_day(values):
    def from_1904(book):
        book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904

    serial = (date(2010, 3, 14) - date(1904, 1, 1)).days
    content = workbook([["date"], [serial], [date(2010, 6, 22)]], change=from_1904)
    first, second = values(content, DATE)
    assert (second - first).days == 100


def test_codes_in_cells_formatted_as_times(refusal, values):
    def formatted(code, form):
        def change(book):
            book.active["A3"].number_format = form

        return workbook([["date", "n"], [DAYS[0], 1], [code, 2]], change=change)

    content = formatted(-999, "yyyy-mm-dd")
    assert "row 3, column date: '-999' is not a date" in refusal(content, DATE)
    assert pd.isna(values(content, Column("date", "date", blank=True), missing=["-999"])[1])
    assert "formatted as a duration" in refusal(formatted(1e12, "[h]:mm:ss"), DATE)


def test_formulas_that_were_never_calculated(refusal, values):
    def with_results(*results):
        saved = io.BytesIO()
        with xlsxwriter.Workbook(saved) as book:
            sheet = book.add_worksheet()
            sheet.write_column(0, 0, ["catch", 5])
            for row, result in enumerate(results, 2):
                sheet.write_formula(row, 0, f"={row}-2", None, result)
        return saved.getvalue()

    catch = Column("catch", "number")
    assert "row 4, column catch: '=3-2' is a formula that was never" in refusal(with_results(0, 0), catch)
    assert values(with_results(0, 1), catch) == [5, 0, 1]


@pytest.mark.parametrize("options", [{}, {"header_row": 1}, {"header_row": 2}])
@pytest.mark.parametrize(
    "content",
    [
        workbook(TWO_ROWS, "A1:A2", "B1:C1", "D1:E1"),
        "year,Female,,Male,\n,50,60,50,60\n2001,1,2,3,4\n",
        "sex,Female,Female,Male,Male\nyear,50,60,50,60\n2001,1,2,3,4\n",
    ],
    ids=["xlsx", "csv", "repeated"],
)
def test_sexes_above_length_classes(load, content, options):
    assert load(content, wide=WIDE, **options).to_numpy().tolist() == [
        [2001, "female", 50, 1],
        [2001, "female", 60, 2],
        [2001, "male", 50, 3],
        [2001, "male", 60, 4],
    ]


def test_a_header_above_distinct_ones_is_left_off(load):
    rows = [["Survey of 2001"], ["year", "Length (cm)"], [None, 50, 60], [2001, 1, 2]]
    assert list(load(workbook(rows, "A1:C1", "B2:C2"))) == ["year", "50", "60"]


def test_a_repeated_header_still_goes_by_its_letter(load):
    text = ",Release,,Recapture,\ntag,date,length,date,length\nA,2001,50,2003,70\n"
    table = load(text, columns={"release_length": "length [C]", "recapture_length": "Recapture length"})
    assert table[["release_length", "recapture_length"]].to_numpy().tolist() == [[50, 70]]


def test_every_key_takes_a_repeated_header_by_its_letter_and_others_keep_their_names(load):
    rows = [
        ["Trip", None, "Kept", None, "Discarded", None],
        ["year", "vessel", "kg", "n", "kg", "n"],
        [2001, "A", 30, 3, 10, 1],
        [2002, "B", 50, 5, 20, 2],
    ]
    table = load(
        workbook(rows, "A1:B1", "C1:D1", "E1:F1"),
        where={"n [F]": {"above": 1}},
        derive={"catch": "`kg [C]` + `kg [E]`"},
    )
    assert table[["year", "vessel", "catch"]].to_numpy().tolist() == [[2002, "B", 70]]


@pytest.mark.parametrize(
    "content",
    [
        workbook([["year", "position", None, "notes"], [2001, -35, 150], [2002, -36, 151, "calm"]], "B1:C1"),
        "year,females,,males,\n2001,0,1,0,1\n2002,3,1,2,1\n",
    ],
    ids=["merged", "blank"],
)
def test_a_first_record_is_not_taken_for_a_second_row_of_headers(load, content):
    assert load(content)["year"].tolist() == [2001, 2002]


def test_records_that_are_two_rows_high(load):
    rows = [["fleet", "catch"], ["net", 7], [], ["line", 9], [], ["trawl", 1]]
    assert load(workbook(rows, "A2:A3", "B2:B3", "A4:A5", "B4:B5"))["catch"].tolist() == [7, 9, 1]


def test_merged_cells_among_the_rows(load):
    rows = [["year", "fleet", "catch", "other"], [2001, "net", 7, 1], [None] * 3 + [2], [2002, "line", 9]]
    table = load(workbook(rows, "A2:A3", "B2:B3", "C2:C3", "C4:D4"))
    assert table[["year", "fleet"]].to_numpy().tolist() == [[2001, "net"], [2001, "net"], [2002, "line"]]
    assert table["catch"].sum() == 16
    found = read(table, Column("fleet", "text"), Column("catch", "number", blank=True))[1]
    assert [warning.split(". If")[0] for warning in found] == [
        "t.csv, row 2, column fleet: 'net' is merged down several rows, and read in each",
        "t.csv, row 2, column catch: '7' is merged down several rows, and read only in the first",
        "t.csv, row 4, column catch: '9' is merged across columns, and read only under catch",
    ]


def test_a_very_hidden_sheet_is_no_choice(load):
    def with_add_in(book):
        sheet = book.create_sheet("add-in", 0)
        sheet.append(["key", "value"])
        sheet.sheet_state, book.active = "veryHidden", 1

    assert load(workbook([["catch"], [4]], change=with_add_in))["catch"].tolist() == [4]


def test_merged_cells_in_an_ods_file(load):
    def cell(text, span=""):
        return (
            f'<table:table-cell office:value-type="string" {span}><text:p>{text}</text:p></table:table-cell>'
        )

    rows = [
        cell("fleet") + cell("zone"),
        cell("net", 'table:number-rows-spanned="2"') + cell("a"),
        "<table:covered-table-cell/>" + cell("b"),
    ]
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    names = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text")
    )
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:body {names}><table:table table:name="a">{table}</table:table></office:body>',
        )
    assert load(saved.getvalue())["fleet"].tolist() == ["net", "net"]
