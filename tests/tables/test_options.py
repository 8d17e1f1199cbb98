"""Renaming, recoding, units, formulas, filters and wide tables."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from sharkstock.core.errors import Problems
from sharkstock.core.inputs import NOT_NEGATIVE
from sharkstock.tables import Column, conform, read_table, unit_of

SAMPLES = """Species,Sex,FL,Body weight,season,day
Sandbar,F,1201,9000,2001/02,2001-08-01
sandbar ,m,900,,2002/03,2002-08-01
dusky,female,~1500,20000,2003/04,2003-08-01
"""


def test_columns_rename_feed_two_names_and_shadow(load):
    frame = load("fleet,name,n\n1,net,5\n", columns={"fleet": "NAME", "gear": "name"})
    assert frame.to_dict("records") == [{"fleet": "net", "gear": "net", "n": 5}]


def test_labels_and_constants(load):
    frame = load(
        "sex,n\n1,5\n2,6\n9,7\n,8\n", labels={"sex": {1: "F", "2": "M", "9": ""}}, constants={"area": "WA"}
    )
    assert frame["sex"].fillna("none").tolist() == ["F", "M", "none", "none"]
    assert set(frame["area"]) == {"WA"}


@pytest.mark.parametrize(
    ("name", "unit", "written", "held", "held_unit"),
    [
        ("length", "mm", 1201, 120.1, "cm"),
        ("length", "m", 1.15, 115, "cm"),
        ("length", "inches", 6.5, 16.51, "cm"),
        ("weight", "g", 1500, 1.5, "kg"),
        ("weight", "lb", 100, 45.359237, "kg"),
        ("catch", "kg", 1500, 1.5, "t"),
        ("Landings", "lb", 1000, 0.45359237, "t"),
        ("catch", "thousands", 1.5, 1500, "animals"),
    ],
)
def test_units_are_converted_at_the_door(load, name, unit, written, held, held_unit):
    frame = load(f"x\n{written}\n", columns={name: "x"}, units={"x": unit})
    assert (frame[name].item(), unit_of(frame, name)) == (held, held_unit)


def test_conform_gives_the_asked_unit_once(load, refusal):
    asked, problems = [Column("w", "number", unit="t")], Problems()
    assert (
        conform(conform(load("w\n500\n", units={"w": "kg"}), asked, problems), asked, problems)["w"].item()
        == 0.5
    )
    assert "declared as a length, but a mass" in refusal("w\n5\n", *asked, units={"w": "cm"})


@pytest.mark.parametrize(
    ("header", "value", "warnings"), [("FL", 925, 1), ("FL", 1.2, 1), ("FL (mm)", 300, 1), ("FL", 120, 0)]
)
def test_values_in_another_unit_get_a_warning(load, header, value, warnings):
    problems = Problems()
    conform(
        load(f"{header},n\n{value},1\n", columns={"length": header}),
        [Column("length", "number", unit="cm")],
        problems,
    )
    assert len(problems.warnings) == warnings


@pytest.mark.parametrize(
    ("name", "unit", "cells", "warning"),
    [
        (
            "length",
            "cm",
            [90, 120, 1105, 95, 1300],
            "row 4, column length: 1105 cm looks like another unit, as do 1 more",
        ),
        ("length", "cm", [90, 120, 480, 60, 55], None),
        ("weight", "kg", [9000, 12000], "looks like grams"),
        ("catch", "t", [350_000, 900_000], "looks like kilograms"),
        ("catch", "t", [35_000, 90_000], None),
    ],
)
def test_sizes_show_a_wrong_or_mixed_unit(load, name, unit, cells, warning):
    problems = Problems()
    conform(load("\n".join(map(str, [name, *cells]))), [Column(name, "number", unit=unit)], problems)
    assert [warning in text for text in problems.warnings] == ([True] if warning else [])


def test_formulas_see_converted_columns_of_the_kept_rows(load):
    frame = load(
        SAMPLES,
        units={"FL": "mm"},
        derive={
            "total": "1.1 * fl + 2",
            "k": "`Body weight` / total ** 2",
            "bin": "floor(max(total, 110) / 10)",
        },
        where={"species": "sandbar", "total": {"above": 100}},
    )
    np.testing.assert_allclose(
        frame[["total", "k", "bin"]], [[134.11, 9000 / 134.11**2, 13], [101, np.nan, 11]]
    )


def test_a_sum_keeps_its_unit_and_nothing_is_converted_twice(load, refusal):
    options = {"content": "a,b\n1000,500\n", "derive": {"catch": "a + b"}}
    assert load(**options, units={"a": "kg", "b": "kg"})["catch"].item() == 1.5
    assert load(**options, units={"catch": "kg"})["catch"].item() == 1.5
    mixed = load(
        "w,discards\n1000,500\n", derive={"catch": "w + discards"}, units={"w": "kg", "discards": "kg"}
    )
    assert mixed["catch"].item() == 1.5
    assert "already converted" in refusal(**options, units={"a": "lb", "b": "lb", "catch": "lb"})
    assert "adds columns in different units" in refusal(**options, units={"a": "kg"})


def test_a_formula_without_a_value_is_a_problem_unless_the_row_is_left_out(load, refusal):
    options = {"content": "yield,effort\n5,2\n0,0\n", "derive": {"rate": "yield / effort"}}
    assert "row 3, column rate: yield / effort has no value" in refusal(**options)
    assert load(**options, where={"effort": {"above": 0}})["rate"].tolist() == [2.5]


@pytest.mark.parametrize(
    "text", ["open(a)", "a[0]", "(a).real", "'a'", "a if a else 1", "a < 1", "a ^ 2", "", "log(a, 2)"]
)
def test_only_arithmetic_is_accepted(refusal, text):
    assert refusal("a\n1\n", derive={"x": text}).startswith("derive.x: ")


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ({"SPECIES": "sandbar"}, [2, 3]),
        ({"sex": "female"}, [2, 4]),
        ({"species": ["dusky", "sandbar"], "sex": {"not": "F"}}, [3]),
        ({"Body weight": {"blank": False}}, [2, 4]),
        ({"weight": {"at_least": 9000, "below": 20000}}, [2]),
        ({"weight": "9000.0"}, [2]),
        ({"FL": {"at_most": 900}, "species": "sandbar"}, [3]),
        ({"season": {"above": 2001}}, [3, 4]),
        ({"season": 2002}, [3]),
        ({"day": {"at_most": date(2002, 8, 1)}}, [2, 3]),
    ],
)
def test_filters(load, where, rows):
    assert load(SAMPLES, columns={"weight": "Body weight"}, where=where).index.tolist() == rows


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (
            {"where": {"specie": "dusky"}},
            "where.specie: t.csv has no column 'specie'. Did you mean 'Species'?",
        ),
        ({"where": {"species": ["sandbar", "dusty"]}}, "where.species: no row of t.csv has 'dusty'. Did you"),
        ({"where": {"species": "dusky", "sex": "M"}}, "where.sex: leaves no row"),
        (
            {"where": {"FL": {"at_lest": 1}}},
            "where.FL.at_lest: is not a known test. Did you mean 'at_least'?",
        ),
        ({"where": {"FL": {"above": 1}}}, "t.csv, row 4, column FL: '~1500'"),
        ({"units": {"FL": "mm"}}, "t.csv, row 4, column FL: '~1500'"),
        ({"derive": {"x": "FL * 2"}}, "t.csv, row 4, column FL: '~1500'"),
        ({"units": {"FL": "mmm"}}, "units.FL: 'mmm' is not a known unit"),
        ({"columns": {"length": "TL"}}, "columns.length: t.csv has no column 'TL'"),
        ({"labels": {"species": {"dusty": "x"}}}, "labels.species: changes nothing"),
        ({"constants": {"sex": "F"}}, "constants.sex: t.csv has this column already"),
        ({"wide": {"pattern": "{sex}{length}"}}, "wide.pattern: matches no header"),
    ],
)
def test_problems_name_their_key_or_cell(refusal, options, expected):
    assert refusal(SAMPLES, **options).startswith(expected)


def test_wide_keeps_zeros_and_file_rows(load):
    frame = load(
        "year,F120,m 120,M130+\n2001,0,2,3\n2002,4,5,6\n",
        wide={"pattern": "{sex}{length}"},
        units={"length": "mm"},
    )
    assert frame.index.tolist() == [2, 2, 2, 3, 3, 3]
    assert frame.iloc[:3].to_numpy().tolist() == [
        [2001, "female", 12, 0],
        [2001, "male", 12, 2],
        [2001, "male", 13, 3],
    ]


def test_wide_headers_may_be_fishing_years(values):
    content = "fleet,2000,2001/02,2002-2003\nnet,1,2,3\n"
    assert values(content, Column("year", "year"), wide={"pattern": "{year}"}) == [2000, 2001, 2002]


def test_wide_and_long_compositions_give_the_same_rows(load):
    asked = [
        Column("year", "year"),
        Column("sex", "sex"),
        Column("length", "number"),
        Column("count", "number"),
    ]
    long = load("year,sex,length,count\n2001,F,40,0\n2001,M,42.5,3\n")
    wide = load("Year;f 40;Male42,5\n2001;0;3\n", wide={"pattern": "{sex}{length}"})
    pd.testing.assert_frame_equal(
        *(conform(each, asked, Problems()).reset_index(drop=True) for each in (long, wide))
    )


def test_wide_headers_may_be_words(load):
    frame = load(
        "year,milk,spot tail\n2001,1,2\n", wide={"pattern": "{species}", "columns": ["milk", "Spot tail"]}
    )
    assert frame.to_numpy().tolist() == [[2001, "milk", 1], [2001, "spot tail", 2]]


def test_a_melted_cell_is_named_by_its_header(refusal):
    asked = [Column("year", "year"), Column("count", "number", limits=NOT_NEGATIVE)]
    lines = refusal(
        "year,mesh_6.5,mesh_7\nx,1,-2\n2001,~3,4\n",
        *asked,
        wide={"pattern": "mesh_{mesh}"},
        units={"mesh": "in"},
    )
    assert [line.split(":")[0] for line in lines.splitlines()] == [
        "t.csv, row 2, column year",
        "t.csv, row 3, column mesh_6.5",
        "t.csv, row 2, column mesh_7",
    ]


@pytest.mark.parametrize("headers", ["40,>50", "40,50-60", "40,50/60", "40,40", "40,40.0"])
def test_no_bin_is_lost_or_counted_twice(refusal, headers):
    assert refusal(f"year,{headers}\n2001,1,2\n", wide={"pattern": "{length}"}).startswith("t.csv, column ")


def test_dogfish_compositions_melt_whole(shared):
    path = shared / "data/dogfish_uswc_2011/csv/length_comps.csv"
    long, wide = read_table(path, wide={"pattern": "{sex}{length}"}), pd.read_csv(path)
    assert len(long) == 63 * 62
    np.testing.assert_allclose(long.query("sex == 'male' and length == 76")["count"], wide["M76"], rtol=1e-14)
