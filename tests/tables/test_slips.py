"""Slips in single cells of simulated tables are named and kept, and clean tables are left in peace."""

import json
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sharkstock as sk
from sharkstock.core.errors import InputError, Problems
from sharkstock.core.inputs import Limits
from sharkstock.tables import Column, conform

TYPES = {"year": "year", "date": "date", "fleet": "text", "species": "text", "vessel": "text"}


def warnings_of(frame, *columns):
    problems = Problems()
    columns = columns or [Column(name, TYPES.get(name, "number"), blank=True) for name in frame]
    rows = conform(frame, columns, problems, "t")
    problems.raise_any()
    assert len(rows) == len(frame)
    return problems.warnings


def places(frame, *columns):
    return [warning.split(": ")[0] for warning in warnings_of(frame, *columns)]


def sample(seed=1, count=300):
    random = np.random.default_rng(seed)
    days = np.sort(random.integers(0, 3650, count))
    return pd.DataFrame(
        {
            "date": [str(date(2001, 1, 1) + timedelta(int(day))) for day in days],
            "year": random.integers(1001, 1006, count) * 2,
            "vessel": random.integers(1, 9, count).astype(str),
            "age": random.integers(0, 30, count).astype(float),
            "length": random.normal(130, 25, count).round(1),
            "catch": random.negative_binomial(0.7, 0.2, count).astype(float),
            "depth": random.uniform(50, 300, count).round(),
            "latitude": random.normal(-30, 2, count).round(2),
            "longitude": random.normal(115, 1, count).round(2),
        }
    )


def series(seed=1):
    random, years = np.random.default_rng(seed), np.arange(1980, 2020)
    trend = np.interp(years, [1980, 2000, 2019], [5, 400, 60])
    fleets = [
        pd.DataFrame({"year": years, "fleet": name, "catch": size * trend * random.lognormal(0, 0.2, 40)})
        for name, size in (("net", 1), ("line", 0.05))
    ]
    return pd.concat(fleets, ignore_index=True).round(1)


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        ("catch", 9999, "code"),
        ("age", 99, "code"),
        ("age", -1, "code"),
        ("length", 999.9, "code"),
        ("depth", -9, "code"),
        ("depth", -999, "code"),
        ("vessel", "999", "code"),
        ("latitude", 0, "code"),
        ("length", 1302, "power of ten"),
        ("length", 13.2, "power of ten"),
        ("depth", 1800, "power of ten"),
        ("latitude", 30.1, "sign"),
        ("year", 1906, "far from"),
        ("year", 2005, "no other row"),
        ("date", "1991-05-02", "far from"),
        ("date", "2009-05-02", "out of order"),
    ],
)
def test_a_slip_is_named(column, value, words):
    frame = sample()
    frame.loc[40, column] = value
    (warning,) = warnings_of(frame)
    assert warning.startswith(f"t, row 40, column {column}: ")
    assert words in warning


def test_a_lone_date_in_the_future():
    days = [date.today() - timedelta(3 * day) for day in range(60)]
    frame = pd.DataFrame({"date": [*days, date.today() + timedelta(30)]})
    (warning,) = warnings_of(frame)
    assert "row 60" in warning and "future" in warning


def test_positions_at_the_origin_have_one_warning():
    frame = sample()
    frame.loc[[3, 9], ["latitude", "longitude"]] = 0
    (warning,) = warnings_of(frame)
    assert "row 3, column latitude: 0°, 0°" in warning and "row 9" in warning


def test_a_code_inside_the_range_shows_by_being_repeated():
    frame = sample()
    frame.loc[10:21, "length"] = 99
    assert places(frame) == ["t, row 10, column length"]
    classes = pd.DataFrame({"length": np.repeat([79, 89, 99, 109], [20, 45, 70, 30])})
    assert not warnings_of(classes)


@pytest.mark.parametrize(("row", "factor"), [(3, 10), (20, 0.1), (39, 10), (60, 10), (79, 0.1)])
def test_a_series_is_judged_by_its_own_neighbours(row, factor):
    frame = series()
    frame.loc[row, "catch"] *= factor
    assert places(frame.sample(frac=1, random_state=1)) == [f"t, row {row}, column catch"]


def test_species_are_compared_with_their_own_kind():
    random = np.random.default_rng(2)
    frame = pd.DataFrame(
        {
            "species": ["small"] * 100 + ["large"] * 100,
            "weight": random.lognormal(np.repeat([0, 2.3], 100), 0.15),
        }
    )
    assert not warnings_of(frame)
    frame.loc[7, "weight"] *= 10
    assert places(frame, Column("weight", "number")) == ["t, row 7, column weight"]


@pytest.mark.slow
def test_clean_tables_are_seldom_warned_of():
    def skewed(seed):
        random = np.random.default_rng(seed)
        return pd.DataFrame({"catch": (random.lognormal(2, 2, 500) * (random.random(500) < 0.6)).round(1)})

    warned = [bool(warnings_of(make(seed))) for seed in range(30) for make in (sample, series, skewed)]
    assert sum(warned) <= 2


def test_values_that_the_analysis_replaces_are_no_slips():
    frame = sample().assign(depth=lambda rows: rows["depth"].mask(rows.index == 4, 9999))
    assert not warnings_of(frame, Column("depth", "number", accepts=lambda depth: depth < 1000))


@pytest.mark.parametrize(
    ("options", "column"),
    [
        ({"units": {"length": "mm"}}, Column("length", "number", unit="cm")),
        ({"derive": {"total": "1.1 * length + 3", "twice": "2 * total"}}, Column("twice", "number")),
        ({"derive": {"length": "length / 100"}}, Column("length", "number")),
        ({"where": {"length": {"at_most": 500}}}, Column("age", "number")),
    ],
)
def test_a_code_is_seen_as_it_was_typed(load, options, column):
    frame = sample()[["age", "length"]]
    frame.loc[5, "length"] = 999
    found = warnings_of(load(frame.to_csv(index=False), **options), column)
    assert any(warning.startswith("t.csv, row 7, column length: 999 looks like a code") for warning in found)
    assert sum("row 7" in warning for warning in found) == 1


def test_the_advice_blanks_the_code_in_its_own_column_only(load):
    text = "age,length\n" + "".join(f"{age},{90 + age}\n" for age in range(20)) + "99,104\n"
    assert 'labels.age = { "99" = "" }' in warnings_of(load(text))[0]
    mended = load(text, labels={"age": {"99": ""}})
    assert not warnings_of(mended)
    assert mended.isna().sum().tolist() == [1, 0]


@pytest.mark.parametrize("header", ["F6O", "F_60", "60F", "FF60", "", "sixty"])
def test_a_header_that_nearly_fits_is_named(load, header):
    text = f"year,zone2,depth,F50,{header},F70,total\n2001,a,30,1,2,3,6\n"
    wide, count = {"pattern": "{sex}{length}"}, Column("count", "number")
    assert places(load(text, wide=wide), count) == [f"t.csv, column {header or '[E]'}"]
    assert not places(load(text, wide=wide, columns={"other": header or "[E]"}), count)


@settings(max_examples=60, deadline=None)
@given(st.lists(st.sampled_from([0, -1, 1, 2, 99, 999, -9, 0.5, 1e9, 2001, np.nan]), min_size=1, max_size=60))
def test_the_screen_changes_nothing_and_never_fails(cells):
    frame = pd.DataFrame({"catch": cells, "latitude": cells[::-1], "longitude": cells})
    frame = frame.assign(year=1990 + frame.index // 2, fleet=frame.index % 2)
    columns = [Column(name, TYPES.get(name, "number"), blank=True) for name in frame]
    with np.errstate(all="raise"):
        rows = conform(frame, columns, Problems())
    np.testing.assert_array_equal(rows["catch"], cells)


def study_of(folder, table, keys="", analysis='[litter.a]\ntable = "t"'):
    (folder / "t.csv").write_text(table)
    (folder / "study.toml").write_text(f'[tables.t]\nfile = "t.csv"\n{keys}\n{analysis}\n')
    return folder / "study.toml"


def test_the_warning_reaches_every_output(tmp_path):
    litters = pd.DataFrame({"litter_size": [*np.random.default_rng(1).poisson(5, 40) + 1, 999]})
    assert "row 40, column litter_size: 999" in sk.analyse_litters(table=litters, draws=20).warnings[0]
    study, named = study_of(tmp_path, litters.to_csv(index=False)), "t.csv, row 42, column litter_size: 999"
    assert named in sk.check_study(study)[0]
    sk.run_study(study, out=tmp_path / "out", workers=1)
    assert named in str(json.loads((tmp_path / "out" / "run.json").read_text(encoding="utf-8")))
    assert named in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("keys", "analysis", "first"),
    [
        ('units = { length = "cm" }', "", "row 3, column length"),
        ('derive = { length = "length * 2" }', "", "row 3, column length"),
        ("where = { length = { above = 0 } }", "", "row 3, column length"),
        ("", "where = { length = { above = 0 } }", "row 3, column length"),
        ('columns = { length = "FL" }', "", "no column 'FL'"),
        ('derive = { length = "2 * FL" }', "", "no column 'FL'"),
        ("labels = { length = { long = 1 } }", "", "changes nothing"),
        ('columns = { fork = "length" }', "", "no column 'length'"),
    ],
)
def test_one_problem_does_not_hide_another(tmp_path, keys, analysis, first):
    table = "age,length\n1,50\n2,6O\nx,70\n4,80\n5,85\n6,90\n7,93\n8,95\n"
    with pytest.raises(InputError) as caught:
        sk.check_study(study_of(tmp_path, table, keys, f'[growth.a]\ntable = "t"\n{analysis}'))
    found = list(map(str, caught.value.problems))
    assert len(found) == 2
    assert any(first in text for text in found) and any("row 4, column age" in text for text in found)


def test_both_columns_of_a_formula_are_checked(refusal):
    text = refusal("a,b\nx,1\n2,y\n", Column("c", "number", limits=Limits(0)), derive={"c": "a + b"})
    assert "row 2, column a" in text and "row 3, column b" in text


@pytest.mark.parametrize(
    ("label", "count"),
    [("gillnet.", 1), ("gilnet", 1), ("ｇｉｌｌｎｅｔ", 1), ("gillnet 2", 0), ("trawl", 0)],
)
def test_a_misspelt_label(label, count):
    frame = pd.DataFrame({"fleet": ["gillnet"] * 8 + [label]})
    assert places(frame) == ["t, row 8, column fleet"] * count


def test_an_optional_column_is_not_passed_over_for_its_spelling():
    (warning,) = warnings_of(
        pd.DataFrame({"Sample size": [3]}), Column("sample_size", "number", required=False)
    )
    assert "column Sample size is not read" in warning


def test_a_measure_is_compared_with_the_one_that_it_follows():
    random = np.random.default_rng(3)
    frame = pd.DataFrame({"linf_female": np.geomspace(60, 600, 12)})
    frame["linf_male"] = frame["linf_female"] * random.uniform(0.8, 1, 12)
    assert not warnings_of(frame)
    frame.loc[0, "linf_male"] *= 10
    (warning,) = warnings_of(frame)
    assert "row 0" in warning and "linf_female" in warning and "linf_male" in warning


def test_a_melted_cell_is_compared_with_its_row(load):
    rows = "".join(
        f"r{km},{km},{km},{km},{km * (10 if km == 110 else 1)}\n" for km in (110, 300, 450, 900, 1500)
    )
    table = load("region,s1,s2,s3,s4\n" + rows, wide={"pattern": "s{species}", "value": "coast"})
    assert places(table, Column("coast", "number")) == ["t.csv, row 2, column s4"]


def test_a_refusal_that_a_slip_causes_names_the_slip():
    catch = series().query("fleet == 'net'").drop(columns="fleet")
    catch.loc[12, "year"] = 1929
    index = pd.DataFrame({"year": range(2000, 2020), "index": np.linspace(2, 1, 20)})
    with pytest.raises(InputError, match="row 12, column year: may be the cause, as 1929 is far from"):
        sk.fit_production(catch=catch, index=index, r=0.1)


def test_columns_that_ageing_hands_on_are_screened():
    ages = np.arange(40) % 20
    sharks = pd.DataFrame({"A": ages, "B": ages, "length": 60.0 + 5 * ages})
    sharks.loc[7, "length"] = 999
    read = sk.analyse_ageing(table=sharks, readers={"A": "A", "B": "B"}, draws=10)
    frame = read.tables["ages"]
    frame.attrs["kind"] = read.kind
    assert "row 7, column length" in warnings_of(frame, Column("length", "number"))[0]


def test_a_zero_beside_a_large_count():
    random, ages = np.random.default_rng(4), np.arange(100) % 20
    counts = pd.DataFrame({name: np.maximum(ages + random.integers(-1, 2, 100), 0) for name in "AB"})
    assert not warnings_of(counts)
    counts.loc[9, "A"] = 0
    assert places(counts) == ["t, row 9, column A"]


def test_a_count_is_compared_with_the_classes_beside_it():
    def counted(seed):
        frame = pd.DataFrame(
            {"year": np.repeat(range(2000, 2006), 20), "length": np.tile(range(50, 250, 10), 6)}
        )
        expected = 1 + 25 * np.exp(-(((frame["length"] - 120) / 40) ** 2))
        return frame.assign(count=np.random.default_rng(seed).poisson(expected))

    assert not any(warnings_of(counted(seed)) for seed in range(10))
    frame = counted(0)
    frame.loc[35, "count"] = 30
    assert places(frame) == ["t, row 35, column count"]


def test_a_newborn_is_not_out_of_step_with_its_age():
    ages = np.r_[0.04, np.linspace(1, 20, 60)]
    assert not [
        text for text in warnings_of(pd.DataFrame({"age": ages, "weight": 1.5 + 2 * ages})) if "step" in text
    ]


def test_unread_columns_may_hold_anything():
    frame = sample()[["length", "depth", "depth"]].assign(region=[[1, 2]] * 300)
    assert not warnings_of(pd.concat([frame, frame["region"]], axis=1), Column("length", "number"))


@pytest.mark.parametrize(("zeros", "status"), [(0, "warning"), (20, "passed")])
def test_a_tiny_catch_is_no_slip_where_zeros_are_common(zeros, status):
    catch = np.r_[0.5, np.zeros(zeros), np.random.default_rng(5).gamma(8, 50, 399 - zeros)]
    result = sk.standardise_cpue(
        table=pd.DataFrame({"year": 2000 + np.arange(400) % 4, "catch": catch, "effort": 1})
    )
    assert [check.status for check in result.health if check.name == "residuals"] == [status]


def test_a_wrong_year_in_a_series_of_one_row_a_year():
    years = pd.DataFrame({"year": [*range(1960, 1986), *range(1984, 2000)]})
    assert not warnings_of(years)
    years.loc[16, "year"] = 1966
    assert places(years) == ["t, row 16, column year"]
