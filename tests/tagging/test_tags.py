from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sharkstock.core.errors import InputError, Problems
from sharkstock.core.settings import parse
from sharkstock.tables.columns import Column
from sharkstock.tagging.tags import TagTables

LENGTHS = [Column("release_length", "number"), Column("recapture_length", "number")]
RELEASES = pd.DataFrame(
    {"tag": ["A1", "A2", "A3"], "date": "2000-02-01", "length": [60, 70, 80], "sex": ["F", "M", "F"]}
)


def read(table, extra=(), dated=False, **options):
    problems = Problems()
    rows = parse(TagTables, {"table": table, **options}).read_tags(extra, problems, dated=dated)
    problems.raise_any()
    return rows, " ".join(problems.warnings)


def recaptures(*rows):
    return pd.DataFrame(rows, columns=["tag", "date", "length"])


def test_two_tables_read_as_one_does():
    one = RELEASES.rename(columns={"date": "release_date", "length": "release_length"}).assign(
        recapture_date=[None, "2000-03-01", None], recapture_length=[None, 72, None]
    )
    joined, warnings = read(RELEASES, LENGTHS, recaptures=recaptures(("a2", "2000-03-01", 72)), by="sex")
    pd.testing.assert_frame_equal(
        joined.drop(columns="recapture_row"), read(one, LENGTHS, by="sex")[0], check_like=True
    )
    assert joined["days_at_liberty"].fillna(-1).tolist() == [-1, 29, -1]
    assert not warnings


def test_unmatched_early_and_repeat_recaptures_are_named():
    caught = recaptures(
        ("A1", "2002-02-01", 70), ("A1", "2001-02-01", 65), ("A2", "1999-01-01", 70), ("Z9", "2001-01-01", 90)
    )
    rows, warnings = read(RELEASES, LENGTHS, recaptures=caught)
    assert rows["tag"].tolist() == ["A1", "A3"]
    assert rows["recapture_length"].iloc[0] == 65
    for text in ("never released, left out: Z9 (row 3)", "before release, left out: A2", "is used: A1"):
        assert text in warnings


def test_recaptures_of_releases_left_out_by_where_are_not_unmatched():
    rows, warnings = read(RELEASES, recaptures=recaptures(("A2", "2001-01-01", 75)), where={"sex": "female"})
    assert rows["recaptured"].tolist() == [False, False]
    assert not warnings


def test_a_recapture_belongs_to_the_release_before_it():
    releases = pd.DataFrame({"tag": "A", "date": ["2001-01-01", "2001-01-11"]})
    rows, warnings = read(releases, recaptures=recaptures(("A", "2001-01-31", 1), ("A", "2001-01-11", 1)))
    assert rows["days_at_liberty"].tolist() == [10, 20]
    assert "new release" in warnings


def test_a_recapture_may_have_no_date_but_may_not_be_denied():
    table = pd.DataFrame({"release_date": 2001.0, "recapture_date": [np.nan, np.nan, 2002], "recaptured": 1})
    assert read(table.assign(recaptured=[1, 0, 1]))[0]["recaptured"].tolist() == [True, False, True]
    with pytest.raises(InputError, match="row 2, column recaptured: says no"):
        read(table.assign(recaptured=0))


def test_time_at_liberty_stands_in_for_dates_only_where_allowed():
    table = pd.DataFrame({"years_at_liberty": [2.0]})
    assert read(table)[0]["days_at_liberty"].tolist() == [730.5]
    with pytest.raises(InputError, match="no column 'release_date'"):
        read(table, dated=True)


def test_a_time_at_liberty_without_its_date_is_not_passed_over_in_silence():
    table = pd.DataFrame(
        {
            "tag": list("ABCDE"),
            "release_date": "2001-01-01",
            "recapture_date": ["2001-02-01", None, None, None, None],
            "days_at_liberty": [31, 200, -36892, 0, "#VALUE!"],  # the last three as a formula gives them
        }
    )
    rows, warnings = read(table)
    assert rows["recaptured"].tolist() == [True, False, False, False, False]
    assert "1 record with days_at_liberty but no recapture_date" in warnings
    assert "B (row 1)" in warnings
    assert "no tag (row 1)" in read(table.drop(columns="tag"))[1]
    assert read(table.drop(index=1))[1] == ""


def test_times_from_two_origins_are_refused():
    with pytest.raises(InputError, match="different origins"):
        read(pd.DataFrame({"release_date": ["2001-01-01"], "recapture_date": [1.5]}))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.dates(date(1940, 1, 1), date(2100, 1, 1)), st.integers(0, 15_000))
def test_days_between_dates_are_exact(released, days):
    table = pd.DataFrame(
        {"release_date": [str(released)], "recapture_date": [str(released + timedelta(days))]}
    )
    assert read(table)[0]["days_at_liberty"].tolist() == [days]


def test_without_tags_every_row_is_an_animal_though_the_index_repeats():
    table = pd.DataFrame({"days_at_liberty": [10, 20, np.nan]})
    rows, warnings = read(pd.concat([table, table + 5]))
    assert (len(rows), warnings) == (6, "")


def test_a_reused_tag_does_not_bring_back_a_release_that_where_kept():
    releases = pd.DataFrame({"tag": "A", "date": ["2001-01-01", "2005-01-01"], "species": ["x", "y"]})
    caught = recaptures(("A", "2005-01-31", 1))
    assert read(releases, recaptures=caught, where={"species": "x"})[0]["recaptured"].tolist() == [False]
    assert read(releases, recaptures=caught, where={"species": "y"})[0]["days_at_liberty"].tolist() == [30]
