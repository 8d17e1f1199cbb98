import codecs
import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from sharkstock.study.csv_files import read_csv, write_csv

TEXT = st.text("=+-@'\" \t\r\n,;#aé∞01.", min_size=1, max_size=6)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("csv") / "table.csv"


@given(TEXT, st.lists(st.tuples(TEXT | st.none(), st.floats(), st.integers(-9999, 9999) | st.none())))
@example("=A1", [(text, -0.1, -3) for text in ("NA", "007", "nan", "True", "'=1", "-", " =1", "1e3")])
def test_tables_come_back_exactly_and_hold_no_formula(path, heading, rows):
    types = {heading: "str", "number": "float64", "year": "Int64"}
    table = pd.DataFrame(rows, columns=list(types), dtype=object).astype(types)
    pd.testing.assert_frame_equal(read_csv(path, write_csv(table, path)), table, check_exact=True)
    assert path.read_bytes().startswith(codecs.BOM_UTF8)
    with path.open(encoding="utf-8-sig", newline="") as file:
        cells = list(csv.reader(file))
    assert not any(row[0].lstrip().startswith(tuple("=+-@")) for row in cells)
    np.testing.assert_array_equal([float(row[1] or "nan") for row in cells[1:]], table["number"])


def test_text_is_escaped_in_columns_of_any_type_and_numbers_never(path):
    table = pd.DataFrame(
        {"mixed": ["=1", -2], "group": pd.Categorical(["@a", None]), "used": [True, False], -1: [-1.5, None]}
    )
    types = write_csv(table, path)
    assert path.read_text("utf-8-sig").splitlines() == [
        "mixed,group,used,'-1",
        "'=1,'@a,True,-1.5",
        "-2,,False,",
    ]
    assert read_csv(path, types).iloc[0].tolist() == ["=1", "@a", True, -1.5]


@pytest.mark.parametrize("columns", [{}, {"only": [np.nan, 1.0, np.nan]}])
def test_thin_tables_keep_their_rows(path, columns):
    table = pd.DataFrame(columns)
    assert read_csv(path, write_csv(table, path)).shape == table.shape


@given(st.lists(st.tuples(st.integers(-(2**63), 2**63 - 1), st.floats(), st.floats())))
@example([(2**62 + 1, np.nan, -np.inf), (0, 5e-324, 1e22), (-1, -0.0, np.inf)])
def test_tables_of_numbers_alone_come_back_exactly(path, rows):
    types = {"draw": "int64", "=linf[a,b]": "float64", "NaN": "float64"}
    table = pd.DataFrame(rows, columns=list(types), dtype=object).astype(types)
    pd.testing.assert_frame_equal(read_csv(path, write_csv(table, path)), table, check_exact=True)


def test_many_numbers_are_written_as_pandas_would(path):
    table = pd.DataFrame(np.random.default_rng(1).uniform(1, 1e6, (400, 300))).add_prefix("x")
    table.iloc[-1, :4] = [np.nan, np.inf, -np.inf, 2.0]
    table = table.reset_index(names="draw")
    write_csv(table, path)
    assert path.read_bytes() == table.to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig")
