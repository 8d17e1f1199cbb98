"""Models that differ only in their numbers are traced once, and each still gives its own answer."""

import numpy as np
import pytest
from stocks import LINE, NET, build, samples, stock

from sharkstock.core.numerics import jax


def options(scale=1.0, **changes):
    """The fixed values and weights move with `scale`, except the lengths from which starts are guessed."""
    given = samples()
    return stock(
        **{
            "unfished_recruits": {"start": 1e5},
            "growth": {"linf": 190, "k": 0.15 * scale, "birth_length": 55, "cv": 0.1 * scale},
            "weight": {"coefficient": 5e-6 * scale, "exponent": 3 * scale},
            "mortality": 0.18 * scale,
            "recruitment": {"form": "beverton_holt", "steepness": 0.5 * scale},
            "fleets": {
                "net": {"selectivity": NET | {"l50": 90 * scale}, "catch_multiplier": 1.1 * scale},
                "line": {"selectivity": LINE | {"width": 20 * scale}},
            },
            **{source: {"table": table, "weight": scale} for source, table in given.items()},
        }
        | changes
    )


def program(model):
    return jax.jit(model.negative_log_likelihood).lower(model.parameters.start(), model.data()).as_text()


def test_other_numbers_give_the_same_program_and_their_own_answer(cache):
    first, second = build(options()), build(options(1.03))
    assert first._fingerprint == second._fingerprint is not None
    assert program(first) == program(second)
    values = [each.objective(each.parameters.start(), each.data())[0] for each in (first, second)]
    afresh = jax.jit(second.negative_log_likelihood)(second.parameters.start(), second.data())
    np.testing.assert_allclose(values[1], afresh, rtol=1e-12)
    assert abs(values[1] - values[0]) > 1


@pytest.mark.parametrize(
    "change",
    [
        {"mortality": "estimate"},
        {"unfished_recruits": {"start": 1e5, "prior": {"lognormal": [1e5, 1]}}},
        {"recruitment": {"form": "survival_based", "z_frac": 0.4, "beta": 1}},
        {"plus_age": 21},
    ],
)
def test_another_structure_is_traced_again(change):
    assert build(options(**change))._fingerprint != build(options())._fingerprint


def test_traced_code_cannot_take_the_values_that_the_fingerprint_leaves_out():
    model = build(options())
    leaking = model.compiled(lambda x: x * model.parameters.central_values(), "leaking")
    with pytest.raises(RuntimeError, match="from its arguments"):
        leaking(np.ones(1))
