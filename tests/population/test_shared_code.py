"""Models that differ only in their numbers are compiled once, and each still gives its own answer."""

import uuid

import numpy as np
import pytest
from stocks import LINE, NET, YEARS, build, design, samples, stock

import sharkstock as sk
from sharkstock.core.numerics import jax

# Numbers that had leaked into a program would go unnoticed if an earlier run had left it in the cache.
UNSEEN = uuid.uuid4().int % 2**40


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


@pytest.fixture
def compilations():
    """Counts the programs that JAX asks for, and those that it does not find in its cache."""
    events = []

    def note(name, **_):
        events.append(name.removeprefix("/jax/compilation_cache/"))

    def count(work):
        events.clear()
        done = work()
        assert events.count("compile_requests_use_cache") > 0
        return done, events.count("compile_requests_use_cache") - events.count("cache_hits")

    jax.monitoring.register_event_listener(note)
    yield count
    jax.monitoring.unregister_event_listener(note)


@pytest.mark.slow
def test_other_catches_weights_and_fixed_values_compile_nothing_and_give_their_own_answer(compilations):
    def objective(model):
        return model.objective(model.parameters.start(), model.data())[0]

    catch = stock()["catch"]
    first = objective(build(options()))
    scale = 1.03 + 1e-15 * UNSEEN
    changed = build(options(scale, catch=catch.assign(catch=catch.catch / scale)))
    second, compiled = compilations(lambda: objective(changed))
    assert compiled == 0
    data = changed.data()  # built into the next program, which therefore cannot be another model's
    afresh = jax.jit(lambda position: changed.negative_log_likelihood(position, data))
    np.testing.assert_allclose(second, afresh(changed.parameters.start()), rtol=1e-12)
    assert abs(second - first) > 1


def test_a_program_that_is_new_is_counted(compilations):
    assert compilations(lambda: jax.jit(lambda x: x + UNSEEN)(1)) == (UNSEEN + 1, 1)


@pytest.mark.slow
def test_a_simulated_replicate_compiles_nothing(compilations):
    """The search scales saturation to the effort, and starts selectivity from the lengths."""
    effort = design(year=YEARS, fleet=["net"]).assign(effort=np.linspace(50, 150, len(YEARS)))
    tables = samples() | {"effort": effort}
    fleets = {"net": {"selectivity": NET | {"l50": "estimate"}}, "line": {"selectivity": LINE}}

    def fit(tables, saturation, **changes):
        form = {"sd_log": 0.05, "form": "saturating", "saturation": saturation, "likelihood": "effort"}
        return sk.fit_population(
            **stock(**tables | {"effort": {"table": tables["effort"], **form}}, **changes)
        )

    def replicate(seed):
        simulated = sk.simulate_population(truth, seed=seed)
        return fit(simulated, "estimate", unfished_recruits="estimate", fleets=fleets)

    truth = fit(tables, 0.004)
    first = replicate(1)
    second, compiled = compilations(lambda: replicate(UNSEEN))
    assert compiled == 0
    found = [each.row("effort_saturation") for each in (first, second)]
    assert found[0].estimate != found[1].estimate
    assert abs(found[0].estimate - 0.004) < 3 * found[0].se
