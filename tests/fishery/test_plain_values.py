"""Rates and catches that programs do arithmetic on, and whose draws still reach another analysis."""

import pickle

import numpy as np
import pandas as pd
from pytest import approx

import sharkstock as sk

EFFORT = pd.DataFrame({"year": [2000], "effort": [10.0]})


def reaches_a_catch(value, draws):
    assert isinstance(value, float)
    assert f"{2 * value + 1:.3f}" == f"{2 * float(value) + 1:.3f}"
    source = {"method": "constant", "years": [2000, 2000], "catch": pickle.loads(pickle.dumps(value))}
    history = sk.build_catch_history({"net": source})
    assert history.value("total_catch").draws == approx(draws.to_numpy())
    assert not history.warnings


def test_a_nominal_rate():
    result = sk.standardise_cpue(pd.DataFrame({"year": [1, 2] * 6, "effort": 1, "catch": np.arange(3, 15)}))
    assert result.value("nominal_rate", year=1) == 8
    reaches_a_catch(result.value("nominal_rate", year=1), result.draws["nominal_rate[year=1]"])


def test_the_catch_of_a_fleet():
    rate = sk.uncertain("rate", lognormal=[2, 0.2])
    result = sk.build_catch_history(
        {"a": {"method": "effort", "table": EFFORT, "rate": rate, "fleet": "net"}}
    )
    reaches_a_catch(result.value("catch", year=2000, fleet="net"), result.draws["catch[fleet=net;year=2000]"])
    assert not isinstance(result.value("catch", year=2000), float)
