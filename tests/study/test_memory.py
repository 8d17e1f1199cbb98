"""Sizes that are each within their limit, and together too large. Checking allocates none of it."""

import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from stocks import stock

import sharkstock as sk
from sharkstock.core.draws import Stream
from sharkstock.core.results import pending
from sharkstock.estimation.estimates import Estimates
from sharkstock.study.kinds import analysis_of

MILLION = 10**6
VAGUE = {"uniform": [0.05, 0.1]}
LIFE = {"mortality": VAGUE, "max_age": 100, "age_at_maturity": 10, "litter_size": 6}
CATCH = pd.DataFrame(
    {"year": range(1900, 2000), "catch": 5.0, "catch_numbers": 5, "index": 1.0, "sd_log": 0.2}
)
INDEX = pd.DataFrame({"year": range(1991, 2021), "fleet": "net", "index": 1.0, "sd_log": 0.2})
FITTED = stock(unfished_recruits="estimate", index=INDEX)
LONG_CHAINS = {"chains": 64, "samples": 100_000}
PROJECTION = {"model": pending("population"), "horizon": 2000, "catches": [0, 100, 200]}


def check(kind, options, draws):
    return analysis_of(kind).check(options, Stream(draws=draws))


@pytest.mark.parametrize(
    ("kind", "options", "draws", "sizes"),
    [
        ("projection", PROJECTION, 10_000, "10,000 draws × 2,000 years × 3 strategies"),
        ("population", FITTED | {"method": "normal"}, MILLION, "1,000,000 draws × .* quantities"),
        ("demography", LIFE, MILLION, "1,000,000 draws × 100 ages"),
        (
            "mortality",
            {"max_age": 300, "growth": {"linf": 200, "k": VAGUE, "birth_length": 50}},
            MILLION,
            "1,000,000 draws × 300 ages",
        ),
        (
            "trajectories",
            {"table": CATCH, "life_history": pending("demography"), "unfished_females": 1000},
            MILLION,
            "1,000,000 draws × .* years",
        ),
    ],
)
def test_too_many_draws_are_refused_and_those_advised_are_not(kind, options, draws, sizes):
    with pytest.raises(sk.InputError, match=sizes) as caught:
        check(kind, options, draws)
    advised = int(re.search(r"Set draws = (\d+)", str(caught.value))[1])
    check(kind, options, advised)
    with pytest.raises(sk.InputError):
        check(kind, options, int(1.11 * advised))


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("population", FITTED | {"method": "mcmc", "mcmc": LONG_CHAINS}),
        ("production", {"catch": CATCH, "index": CATCH, "r": 0.1, "mcmc": LONG_CHAINS}),
    ],
)
def test_long_chains_are_refused_with_no_word_of_draws(kind, options):
    with pytest.raises(sk.InputError, match="64 chains × 100,000 samples") as caught:
        check(kind, options, 1000)
    assert "draws" not in str(caught.value)


def test_draws_that_will_not_be_made_do_not_count():
    assert check("demography", LIFE | {"mortality": 0.1}, MILLION)[0]
    assert check("projection", PROJECTION | {"model": pending("production")}, MILLION)[0]


def test_the_limit_can_be_raised(monkeypatch):
    monkeypatch.setenv("SHARKSTOCK_MEMORY_GB", "16")
    assert check("projection", PROJECTION, 10_000)[0]
    monkeypatch.setenv("SHARKSTOCK_MEMORY_GB", "16GB")
    with pytest.raises(sk.InputError, match="SHARKSTOCK_MEMORY_GB: should be a number"):
        check("projection", PROJECTION, 10)


def test_any_kind_is_stopped_once_its_kept_draws_pass_the_limit(monkeypatch):
    monkeypatch.setenv("SHARKSTOCK_MEMORY_GB", "0.01")
    estimates = Estimates("growth")
    with pytest.raises(sk.InputError, match="10,000 draws × 42 quantities need at least"):
        for group in range(100):
            estimates.add("linf", 1, draws=np.ones(10_000), group=group)


def test_the_estimate_is_within_a_factor_of_two_of_what_is_allocated():
    """With enough draws that the tables made from the first few thousand are a small part."""
    analysis, draws = analysis_of("demography"), 40_000
    prepared, _ = check("demography", LIFE | {"max_age": 30}, draws)
    tracemalloc.start()
    try:
        analysis.compute(prepared, Stream(draws=draws))
        peak = tracemalloc.get_traced_memory()[1] / 1e9
    finally:
        tracemalloc.stop()
    assert 0.5 < sum(part.gigabytes for part in analysis.footprint(prepared, draws)) / peak < 2
