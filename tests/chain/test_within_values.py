"""A number within a model value can be a reference, and a table within one is a table like any other."""

import numpy as np
import pytest
from chain.keys import keys_within_a_value
from chain.options import STREAM, TRIPS
from chain.test_numbers import DROPPED, giver, marked
from scipy.special import expit, logit
from scipy.stats import norm
from stocks import YEARS, design, samples, stock

import sharkstock as sk
from sharkstock.population.analysis import ANALYSIS

M, YEAR = 0.18, 2000
CLIMATE = design(year=YEARS).assign(warmth=(YEARS - 1990) / 20)


def varying(**keys):
    return {"base": M, **keys}


def in_a_block(value):
    return varying(blocks={"years": [1995, 2005], "value": value})


def offset(**keys):
    return in_a_block({"offset_from": "base", **keys})


def s_shaped(**keys):
    return varying(trend={"final": 0.22, "middle": 2002, "width": 4} | keys)


def on_an_s_curve(final=0.22, middle=2002, width=4):
    first, now, last = (norm.cdf(year, middle, width) for year in (YEARS[0], YEAR, YEARS[-1]))
    return M * (final / M) ** ((now - first) / (last - first))


def held_deviation(**keys):
    return varying(deviations={"sd": 0.1, "years": [YEAR, YEAR], "start": [0.05]} | keys)


#: For each key: a number, the natural mortality that holds it, and what that makes the rate in YEAR.
CASES = {
    "base": (M, lambda x: {"base": x, "trend": {"rate": 0.01}}, lambda x: x * np.exp(0.09)),
    "blocks.value": (0.2, in_a_block, lambda x: x),
    "trend.rate": (0.01, lambda x: varying(trend={"rate": x}), lambda x: M * np.exp(9 * x)),
    "trend.final": (0.22, lambda x: s_shaped(final=x), lambda x: on_an_s_curve(final=x)),
    "trend.middle": (2002, lambda x: s_shaped(middle=x), lambda x: on_an_s_curve(middle=x)),
    "trend.width": (4, lambda x: s_shaped(width=x), lambda x: on_an_s_curve(width=x)),
    "covariates.slope": (
        0.1,
        lambda x: varying(covariates={"table": CLIMATE, "column": "warmth", "slope": x}),
        lambda x: M * np.exp(x / 2),
    ),
    # The parameter is the deviation over the central SD.
    "deviations.sd": (0.1, lambda x: held_deviation(sd=x), lambda x: M * np.exp(x / 2)),
    "plus": (0.02, lambda x: offset(plus=x), lambda x: M + x),
    "log_ratio": (0.1, lambda x: offset(log_ratio=x), lambda x: M * np.exp(x)),
    "logit_shift": (0.1, lambda x: offset(logit_shift=x, within=[0, 1]), lambda x: expit(logit(M) + x)),
    "log": (-1.7, lambda x: in_a_block({"log": x}), np.exp),
    "logit": (-1.5, lambda x: in_a_block({"logit": x}), expit),
    "reciprocal": (5, lambda x: in_a_block({"reciprocal": x}), lambda x: 1 / x),
    "linear": (2, lambda x: in_a_block({"linear": x, "times": 0.1}), lambda x: x / 10),
}


def parameters_with(mortality):
    return ANALYSIS.check(stock(mortality=mortality, index=samples()["index"]), STREAM)[0].parameters


def test_every_key_within_a_value_has_a_case():
    assert keys_within_a_value("number") == sorted([*CASES, "deviations.autocorrelation"])
    assert keys_within_a_value("table") == ["covariates.table"]
    assert keys_within_a_value("whole") == ["prior"]


@pytest.mark.parametrize("key", CASES)
def test_draw_i_sets_the_rate_of_draw_i(key):
    number, written, rate = CASES[key]
    draws = number + 0.01 * (marked(number) - number)
    parameters = parameters_with(written(giver(number, draws)))
    (mortality,) = parameters.yearly.values()
    found = parameters.drawn_values(STREAM.draws)[:, mortality.slots[1:][YEARS == YEAR][0]]
    assert np.isnan(found[DROPPED])
    np.testing.assert_allclose(found, rate(draws), rtol=1e-10)


def test_draw_i_sets_the_autocorrelation_of_draw_i():
    parameters = parameters_with(held_deviation(autocorrelation=giver(0.5, marked(0.5))))
    (vector,) = parameters.vectors
    np.testing.assert_array_equal(
        parameters.drawn_values(STREAM.draws)[:, vector.autocorrelation], marked(0.5)
    )


@pytest.mark.slow
def test_an_index_of_catch_rates_can_be_a_covariate():
    rates = sk.standardise_cpue(TRIPS, fleet="net")
    covariate = {"table": rates, "column": "index", "slope": 0.1}
    options = stock(years=[2019, 2020], catch=None, mortality=varying(covariates=covariate))
    parameters = ANALYSIS.check(options, STREAM)[0].parameters
    (mortality,) = parameters.yearly.values()
    expected = M * np.exp(0.1 * rates.tables["index"]["index"])
    np.testing.assert_allclose(parameters.central_values()[mortality.slots[1:]], expected)
