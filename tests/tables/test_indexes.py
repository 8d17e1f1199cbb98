"""A DataFrame's index names its rows, and changes no result."""

import numpy as np
import pandas as pd
import pytest

import sharkstock as sk


@pytest.mark.parametrize("index", [["fisher"], ["year", "fisher"]])
def test_an_index_may_have_levels_and_the_names_of_columns(index):
    table = pd.DataFrame({"fisher": np.arange(24) % 12, "year": np.repeat([2001, 2002], 12), "catch": 10.0})
    table["tags_returned"] = [5, 0, 4, 6] * 6
    table.loc[14, "tags_returned"] = 90
    plain, indexed = (
        sk.estimate_reporting(each, by="year", draws=50)
        for each in (table, table.set_index(index, drop=False))
    )
    pd.testing.assert_frame_equal(plain.estimates, indexed.estimates)
    row = "row 2," if len(index) == 1 else "row 2002, 2,"
    assert any(row in each.message for each in indexed.health)


def test_tags_without_numbers_may_have_an_index_with_levels():
    tags = pd.DataFrame({"release_date": 2001.5, "recapture_date": [2002.0, 2003.0, np.nan, np.nan]})
    result = sk.analyse_movement(tags.set_axis(pd.MultiIndex.from_product([["a", "b"], [1, 2]])))
    assert result.row("recaptures")["estimate"] == 2
