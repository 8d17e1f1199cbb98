"""A fit to one sex, or one measure of length, is not silently taken for another."""

import numpy as np
import pandas as pd
import pytest

import sharkstock as sk
from sharkstock.references.measures import length_type

RANDOM = np.random.default_rng(1)
AGE = RANDOM.integers(0, 25, 200)
FORK = RANDOM.normal(200 - 155 * np.exp(-0.1 * AGE), 4)
SHEET = pd.DataFrame({"sex": np.tile(["F", "M"], 100), "age": AGE, "FL": FORK, "TL": 1.2 * FORK})
SHEET["girth"] = RANDOM.normal(FORK / 2, 1)
SHEET["mature"] = RANDOM.logistic(135, 8, 200) < FORK


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sheets")

    def read(measure):
        SHEET[["sex", "age", "mature", "girth", measure]].to_csv(folder / f"{measure}.csv", index=False)
        return sk.read_table(folder / f"{measure}.csv", columns={"length": measure})

    return read


@pytest.fixture(scope="module")
def males(read):
    return sk.fit_growth(read("FL"), where={"sex": "male"}, models="von_bertalanffy")


def test_a_header_names_its_measure_or_none():
    headers = ["FL (cm)", "Total_length", "release_pcl", "length", "FL or TL", "flag"]
    assert list(map(length_type, headers)) == ["fork length", "total length", "precaudal length", "", "", ""]


def test_growth_in_fork_length_is_not_silently_applied_to_total_length(read, males):
    assert not sk.fit_maturity(read("FL"), where={"sex": "male"}, growth=males).warnings
    warnings = sk.fit_maturity(read("TL"), where={"sex": "male"}, growth=males).warnings
    assert "column TL seems to be total length, but `growth` was fitted to fork length" in warnings[0]


def test_the_growth_of_males_serves_females_only_if_asked(read, males):
    with pytest.raises(sk.InputError, match="fitted to males only"):
        sk.fit_maturity(read("FL"), by="sex", growth=males)
    result = sk.fit_maturity(read("FL"), by="sex", growth={"from": males, "sex": "male"})
    linf, k, birth = (males.row(name).estimate for name in ("linf", "k", "birth_length"))
    age = np.log((linf - birth) / (linf - result.row("l50", sex="female").estimate)) / k
    assert result.row("age_at_maturity", sex="female").estimate == pytest.approx(age)
    assert "animals of the other sex" in result.warnings[0]


def test_a_conversion_does_not_fill_another_measure_or_silently_another_sex(read):
    fork = sk.fit_conversion(read("FL"), response="length", predictor="girth", where={"sex": "female"})
    with pytest.raises(sk.InputError, match="gives FL, but this analysis reads TL"):
        sk.fit_maturity(read("TL"), fill=fork)
    table = read("FL")
    table.loc[table.index[:4], "length"] = np.nan
    assert "2 filled values are not of females" in " ".join(sk.fit_maturity(table, fill=fork).warnings)
