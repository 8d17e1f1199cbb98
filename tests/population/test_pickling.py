"""A fit can be kept, or sent to another machine."""

import pickle

import numpy as np
from stocks import LINE, NET, samples, stock

import sharkstock as sk
from sharkstock.runtime.packing import pack


def test_a_pickled_fit_refits_to_the_same_answer():
    fleets = {
        "net": {"selectivity": NET | {"l50": "estimate", "width": "estimate"}},
        "line": {"selectivity": LINE},
    }
    simulated = sk.simulate_population(sk.fit_population(**stock(**samples())), seed=3)
    result = sk.fit_population(**stock(unfished_recruits="estimate", fleets=fleets, **simulated))
    fit, copy = result._fitted, pickle.loads(pack(result))._fitted
    ours, theirs = (each.refit(each.data._replace(catch=1.2 * each.data.catch)) for each in (fit, copy))
    assert theirs.healthy
    assert abs(theirs.optimum.position[0] - fit.optimum.position[0]) > 0.05
    np.testing.assert_array_equal(
        *(each.outputs(each.optimum.position, each.data) for each in (ours, theirs))
    )
