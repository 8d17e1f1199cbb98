import pytest

import sharkstock as sk


@pytest.fixture
def folder(tmp_path):
    sk.copy_example("queensland", tmp_path / "study")
    return tmp_path / "study"


def odd(folder):
    return [each for each in sk.check_study(folder / "study.toml") if "median species" in each]


def test_twelve_published_species_are_all_ordinary(folder):
    assert odd(folder) == []


@pytest.mark.parametrize(
    ("was", "typed", "row", "ratio"),
    [
        ("creek,51.5", "creek,95", 4, "birth length over L∞ of creek"),
        ("3.91e-07", "3.91e-08", 5, "weight at L∞ over L∞³ of hardnose"),
        ("0.148,", "0.0148,", 8, "adult M over k of limbatus"),
        ("0.077,0.093", "0.77,0.93", 12, "adult M over k of scalloped"),
    ],
)
def test_a_slip_in_a_life_history_is_named_by_its_row(folder, was, typed, row, ratio):
    table = folder / "species.csv"
    table.write_text(table.read_text("utf-8").replace(was, typed), "utf-8")
    (warning,) = odd(folder)
    assert f"species.csv, row {row}: the {ratio} is" in warning
