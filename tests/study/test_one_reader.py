"""Every analysis gets its rows from the one reader, so what that accepts, all accept."""

import csv
import re
from pathlib import Path

import pandas as pd
import pytest

import sharkstock as sk
from sharkstock.tables import columns


def save_as_on_the_continent(path):
    header, *rows = csv.reader(path.read_text("utf-8-sig").splitlines())

    def typed(cell):
        return re.sub(r"^(-?\d+)\.(\d+)$", r"\1,\2", {"": "N/A", "female": "F", "male": "m "}.get(cell, cell))

    with path.open("w", encoding="utf-16", newline="") as file:
        lines = [["Simulated data"], [], [f" {name.upper()}" for name in header]]
        lines += [[*map(typed, row), ""] for row in rows]
        csv.writer(file, delimiter=";").writerows(lines)


@pytest.mark.slow
@pytest.mark.parametrize("name", sk.list_examples())
def test_analyses_read_the_same_values_from_untidy_files(name, tmp_path, monkeypatch):
    seen, read_column = [], columns._read_column

    def noting(frame, source, column, problems):
        values, bad = read_column(frame, source, column, problems)
        cells = pd.Series(values)
        seen.append(cells.str.lower() if column.type == "text" else cells)  # melted headers keep their case
        return values, bad

    monkeypatch.setattr(columns, "_read_column", noting)
    study = sk.copy_example(name, tmp_path)
    warnings, tidy = sk.check_study(study), seen.copy()
    for path in tmp_path.glob("*.csv"):
        save_as_on_the_continent(path)
    seen.clear()
    assert len(sk.check_study(study)) == len(warnings)
    assert tidy
    for before, after in zip(tidy, seen, strict=True):
        pd.testing.assert_series_equal(before, after, check_exact=True)


def test_nothing_else_parses_a_table():
    package = Path(sk.__file__).parent
    parser = re.compile(r"pd\.read_|csv\.(reader|DictReader)|loadtxt|genfromtxt|calamine")
    found = {path for path in package.rglob("*.py") if parser.search(path.read_text("utf-8"))}
    assert {path for path in found if path.parent.name != "tables"} == {package / "study" / "csv_files.py"}
