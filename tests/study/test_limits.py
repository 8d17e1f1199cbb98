"""Past each limit that the manual states, checking refuses, so nothing is allocated or fitted."""

import re

import pandas as pd
import pytest
from stocks import stock

import sharkstock as sk
from sharkstock.core.draws import Stream
from sharkstock.core.results import pending
from sharkstock.study.kinds import analysis_of

HUGE = 10**9
LIFE = {"mortality": 0.1, "max_age": 30, "age_at_maturity": 10, "litter_size": 6}
CATCH = pd.DataFrame({"year": [2000, 2001], "catch": 5.0, "catch_numbers": 5, "index": 1.0, "sd_log": 0.2})
PATHS = {"table": CATCH, "life_history": pending("demography"), "unfished_females": 1000}
MANY = [at / 200 for at in range(1, 102)]
MODEL = pending("population")


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("population", stock(plus_age=HUGE), "plus_age: .* 600"),
        ("population", stock(years=[-HUGE, HUGE]), "years: .* 1,?000"),
        ("population", stock(length_bins={"first": 1, "last": HUGE, "width": 1}), "1,?000 bins"),
        ("demography", LIFE | {"max_age": HUGE}, "max_age: .* 600"),
        ("mortality", {"max_age": HUGE}, "max_age: .* 600"),
        ("compensation", {"max_age": HUGE}, "max_age: .* 600"),
        ("growth", {"table": pd.DataFrame({"age": [HUGE], "length": 90})}, "column age: .* 500"),
        ("production", {"catch": CATCH.assign(year=[200, 2001]), "index": CATCH, "r": 0.1}, "1,000 years"),
        ("trajectories", PATHS | {"table": CATCH.assign(year=[-HUGE, 2001])}, "is not a year"),
        (
            "trajectories",
            PATHS | {"unfished_females": MANY, "post_capture_mortality": MANY, "release_year": 2000},
            "10,201 scenarios.* 10,000",
        ),
        ("projection", {"population": MODEL, "horizon": HUGE}, "horizon: .* 2000"),
    ],
)
def test_what_is_too_large_is_refused_by_checking(kind, options, message):
    with pytest.raises(sk.InputError) as caught:
        analysis_of(kind).check(options, Stream())
    assert re.search(message, str(caught.value))


def test_python_functions_share_the_limit_on_draws():
    with pytest.raises(sk.InputError, match=r"draws: .* 1000000"):
        sk.estimate_mortality(max_age={"uniform": [20, 30]}, draws=HUGE)
