"""Compiled code is right and is kept for later runs, and losing it costs nothing but time."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from sharkstock.core.numerics import jax, jnp, take

RUN = """
import json, sys
import jax, numpy as np
from sharkstock.core import cache
from sharkstock.core.numerics import own_jax_settings

events = []
jax.monitoring.register_event_listener(lambda name, **_: events.append(name.rpartition("/")[2]))

@own_jax_settings()
def ours(constant):
    added = np.ones(5000)
    added[2500] = constant
    def growing(x):
        return jax.lax.scan(lambda total, _: (total / 2 + added, None), x, length=2)[0]
    events.clear()
    return float(np.asarray(jax.jit(growing)(np.zeros(5000)))[2500]) / 1.5, "cache_hits" in events
"""


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "cache" / "compiled"


@pytest.fixture
def run(folder):
    """Runs a script in a new process, which must warn of nothing, and gives its `answer`."""

    def run(script):
        environment = os.environ | {"SHARKSTOCK_CACHE": str(folder.parent), "TF_CPP_MIN_LOG_LEVEL": "3"}
        environment.pop("JAX_COMPILATION_CACHE_DIR", None)
        words = [sys.executable, "-c", f"{RUN}{script}\nprint(json.dumps(answer))"]
        done = subprocess.run(words, capture_output=True, text=True, env=environment)
        assert (done.returncode, done.stderr) == (0, "")
        return json.loads(done.stdout)

    return run


def test_a_later_run_loads_code_and_each_function_keeps_its_own_constants(run):
    assert run("answer = [ours(2), ours(2 + 2**-40)]")[0] == [2, False]
    assert run("answer = [ours(2 + 2**-40), ours(2)]") == [[2 + 2**-40, True], [2, True]]


def test_an_entry_that_is_cut_short_is_replaced(run):
    script = """
ours(2)
for path in (cache.cache_folder() / "compiled").iterdir():
    path.write_bytes(path.read_bytes()[:-9])
answer = [ours(2), ours(2)]"""
    assert run(script) == [[2, False], [2, True]]


def test_a_cache_that_cannot_be_written_only_costs_time(run, folder):
    folder.parent.write_text("in the way")
    assert run("answer = [ours(2), ours(2)]") == [[2, False], [2, False]]


def test_the_cache_keeps_to_its_size(run, folder):
    assert run("cache.SIZE_LIMIT = 10; answer = ours(2)") == [2, False]
    assert not list(folder.iterdir())


def test_a_host_program_keeps_its_own_cache_or_its_lack_of_one(run, folder, tmp_path):
    script = f"""
jax.config.update("jax_persistent_cache_min_compile_time_secs", 1e-9)
def before(x): return x + 1
def between(x): return x + 2
def after(x): return x + 3
jax.jit(before)(1.0)
settings = dict(jax.config.values)
answer = [ours(2), ours(2), settings == jax.config.values]
jax.jit(between)(1.0)
jax.config.update("jax_compilation_cache_dir", {str(tmp_path / "theirs")!r})
ours(2)
jax.jit(after)(1.0)"""
    assert run(script) == [[2, False], [2, True], True]
    ours, theirs = (
        {path.name.split("-")[0] for path in each.iterdir()} for each in (folder, tmp_path / "theirs")
    )
    assert (ours, theirs) == ({"jit_growing"}, {"jit_growing", "jit_after"})


@pytest.mark.parametrize("passes_off", ["", "fusion"])
def test_a_transposition_is_not_lost(passes_off):
    """With xla_cpu_use_fusion_emitters off, jaxlib 0.10 drops one that is left unfused. Its defaults must not."""
    generator = np.random.default_rng(1)
    key, x = generator.random((3, 2, 5, 7)), generator.random((6, 2, 5))
    rows, expected = generator.integers(6, size=(3, 4)), np.zeros_like(x)
    np.add.at(expected, rows, key.sum(axis=-1)[:, None])
    gradient = jax.grad(lambda x, key: jnp.einsum("knsa,ksal->knsl", take(x, rows), key).sum())
    compiled = jax.jit(
        gradient, compiler_options={"xla_disable_hlo_passes": passes_off} if passes_off else {}
    )
    np.testing.assert_allclose(compiled(x, key), expected)
