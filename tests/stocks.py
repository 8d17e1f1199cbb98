"""Small simulated stocks for the population tests."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

import sharkstock as sk
from sharkstock.core.draws import Stream
from sharkstock.core.numerics import jax
from sharkstock.population.analysis import ANALYSIS

YEARS = np.arange(1991, 2021)
NET = {"form": "logistic", "l50": 90, "width": 20}
LINE = {"form": "logistic", "l50": 125, "width": 20}


def design(**axes):
    return pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)


def stock(**changes):
    """The options of a model with nothing to estimate."""
    catch = design(year=YEARS, fleet=["net", "line"])
    options = {
        "plus_age": 20,
        "length_bins": {"first": 40, "last": 210, "width": 10},
        "unfished_recruits": 1e5,
        "growth": {"linf": {"female": 190, "male": 165}, "k": 0.15, "birth_length": 55, "cv": 0.1},
        "weight": {"coefficient": 5e-6, "exponent": 3},
        "reproduction": {"maturity": {"form": "logistic", "l50": 135, "l95": 150}, "litter": 6},
        "mortality": 0.18,
        "recruitment": {"form": "beverton_holt", "steepness": 0.5},
        "catch": catch.assign(catch=np.interp(catch.year, [1991, 2005, 2020], [30, 200, 50])),
        "fleets": {"net": {"selectivity": NET}, "line": {"selectivity": LINE}},
    }
    return {key: value for key, value in (options | changes).items() if value is not None}


def samples():
    """Tables that say what was sampled. Their values are there to be replaced by simulated ones."""
    lengths = design(
        year=YEARS[2::4], fleet=["net", "line"], sex=["female", "male"], length=range(50, 200, 10)
    )
    return {
        "index": design(year=YEARS, fleet=["line"]).assign(index=1.0, sd_log=0.08),
        "lengths": lengths.assign(count=10),
        "mean_weights": design(year=YEARS[::5], fleet=["net"]).assign(mean_weight=12.0, cv=0.05),
    }


def build(options):
    return ANALYSIS.check(options, Stream())[0]


def evaluate(model, function, position=None):
    """`function` of the model's history at its starting values."""
    position = model.parameters.start() if position is None else position
    return jax.jit(lambda position, data: function(model.history(position, data)))(position, model.data())


def observe(options, position=None):
    """Without a fit: the model's years, each source's fitted table, and each part of the objective."""
    model, sources = build(options), []
    position, data = model.parameters.start() if position is None else position, model.data()

    def seen(position, data):
        history = model.history(position, data)
        expected = model.expected(history, data)
        terms = list(model.terms(position, data, history, expected))
        sources.extend(source for source, _, _ in terms)
        return history.years, expected, [values.sum() for _, _, values in terms]

    years, expected, terms = jax.device_get(jax.jit(seen)(position, data))
    pairs = list(zip(model.observations, expected, strict=True))
    return SimpleNamespace(
        years=years,
        fitted={each.source: each.fitted(found, each.data) for each, found in pairs},
        terms=dict(zip(sources, terms, strict=True)),
        simulate=lambda generator: {
            each.source: each.as_table(each.simulate(found, each.data, generator)) for each, found in pairs
        },
    )


def warned(**changes):
    return " ".join(ANALYSIS.check(stock(**changes), Stream())[1])


def series(result, quantity):
    rows = result.estimates
    rows = rows[(rows.quantity == quantity) & rows.reindex(columns=["fleet"]).fleet.isna()]
    return rows.set_index("year").estimate


def problems(**changes):
    try:
        build(stock(**changes))
    except sk.InputError as error:
        return str(error)
    raise AssertionError("the input was accepted")


def mixed_fishery(**changes):
    """Two species, one of them in two regions."""
    species = pd.DataFrame({"species": ["small", "large"], "m": [0.22, 0.15], "linf": [170, 200]})
    populations = pd.DataFrame(
        {
            "region": ["north", "north", "south"],
            "species": ["small", "large", "large"],
            "size": [2e5, 6e4, 5e4],
        }
    )
    catch = stock()["catch"]
    options = {
        "species": species,
        "populations": populations,
        "unfished_recruits": {"column": "size"},
        "growth": stock()["growth"] | {"linf": {"column": "linf"}},
        "mortality": {"column": "m"},
        "catch": pd.concat(
            [catch.assign(region="north"), catch.assign(region="south", catch=catch.catch / 2)]
        ),
    }
    return stock(**options | changes)
