"""An answer never depends on what ran before it, or on what else the process does with JAX."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from stocks import YEARS, design, stock

import sharkstock as sk
from sharkstock.core import numerics
from sharkstock.estimation import posterior


def run_alone(script):
    here = str(Path(__file__).parent)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([here, os.environ.get("PYTHONPATH", "")])}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_models_that_differ_only_in_a_large_constant_each_get_their_own_answer(cache):
    ages = design(year=YEARS[4::5], fleet=["net"], age=range(1, 16)).assign(count=20)

    def spread_of_ages(cv):
        result = sk.fit_population(**stock(ages={"table": ages, "ageing_error": {"cv": cv}}))
        return result.tables["age_fit"]["expected"].to_numpy()

    sharp, blurred, sharp_again = map(spread_of_ages, (0.05, 0.4, 0.05))
    assert np.abs(blurred / sharp - 1).max() > 0.1
    np.testing.assert_array_equal(sharp_again, sharp)


def test_two_calls_with_their_own_uncertain_inputs_have_independent_errors():
    def log_m(max_age):
        result = sk.estimate_mortality(methods=["hoenig_fish"], max_age=max_age, prediction_sd=0.4)
        return np.log(result.value("m").draws)

    first, second = (sk.uncertain(name, normal=[30, 2]) for name in ("first", "second"))
    assert abs(np.corrcoef(log_m(first), log_m(second))[0, 1]) < 0.1
    np.testing.assert_array_equal(log_m(first), log_m(first))


def test_two_calls_on_different_results_have_independent_errors():
    def log_m(k):
        rows = pd.DataFrame({"quantity": ["max_age"], "estimate": [k], "unit": "years"})
        source = sk.Result("made_up", rows.assign(se=np.nan, lower=np.nan, upper=np.nan))
        return np.log(
            sk.estimate_mortality(methods=["hoenig_fish"], max_age=source, prediction_sd=0.4).value("m").draws
        )

    assert abs(np.corrcoef(log_m(20.0), log_m(30.0))[0, 1]) < 0.1


@pytest.mark.slow
def test_a_host_program_and_a_fit_leave_each_others_jax_settings_alone():
    run_alone(
        """
import cloudpickle as pickle, warnings
import numpy as np, sharkstock as sk
from stocks import samples, stock

warnings.filterwarnings("error", message=".*float64.*")
data = sk.simulate_population(sk.fit_population(**stock(**samples())))

def answers():
    fit = sk.fit_population(**stock(unfished_recruits="estimate", **data), draws=50)
    assert fit.healthy
    fit = pickle.loads(pickle.dumps(fit))
    checks = sk.run_diagnostics(model=fit, checks=["retrospective", "jitter"], peels=2, jitters=2)
    future = sk.project(model=fit, horizon=3, catches=[50], draws=50)
    return [each.estimates["estimate"].to_numpy() for each in (fit, checks, future)]

first = answers()
import jax
assert jax.numpy.ones(1).dtype == np.float32
jax.config.update("jax_enable_x64", False)
jax.config.update("jax_numpy_rank_promotion", "raise")
jax.config.update("jax_debug_nans", True)
before = dict(jax.config.values)
for ours, again in zip(first, answers()):
    np.testing.assert_array_equal(again, ours)
assert dict(jax.config.values) == before and jax.numpy.ones(1).dtype == np.float32
"""
    )


def test_ctrl_c_waits_until_jax_is_imported(monkeypatch):
    reached = []

    def interrupted_import(name):
        signal.raise_signal(signal.SIGINT)
        reached.append(name)
        return sys.modules[name]

    numerics.jnp.ones(1)
    monkeypatch.setattr(numerics, "import_module", interrupted_import)
    # A background job inherits a SIGINT that is ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            numerics._load.__wrapped__("jax.numpy")
    finally:
        signal.signal(signal.SIGINT, inherited)
    assert reached == ["jax", "jax.numpy"]


def test_a_posterior_needs_no_h5py(monkeypatch):
    monkeypatch.setattr(posterior, "find_spec", lambda name: None)
    length = np.linspace(80, 160, 60)
    sharks = pd.DataFrame(
        {"length": length, "mature": np.random.default_rng(1).logistic(120, 6, 60) < length}
    )
    result = sk.fit_maturity(table=sharks, intervals="posterior", mcmc={"samples": 100, "warmup": 100})
    assert not result.files
    assert len(result.tables["posterior"]) == 400
    assert any("h5py" in note for note in result.notes)
