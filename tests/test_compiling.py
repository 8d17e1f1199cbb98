"""Compiled code is shared and kept only when that is safe, and losing it costs nothing but time."""

import pickle
from importlib.metadata import version

import numpy as np
import pytest

from sharkstock.core.numerics import jax, jnp, take
from sharkstock.runtime import compiling, xla
from sharkstock.runtime.compiling import Compiled
from sharkstock.runtime.packing import pack
from sharkstock.runtime.store import Store

ONES = np.ones(5000)

needs_tested_xla = pytest.mark.skipif(
    not version("jaxlib").startswith(xla._TESTED), reason="other releases of XLA are not asked for one kernel"
)


def growing(added=ONES, factor=0.5):
    return lambda x: jax.lax.scan(lambda total, _: (total * factor + added, None), x, length=2)[0]


@pytest.fixture
def later_run(cache):
    """Forgets all that is not on disk. JAX's own cache, which the other tests share, is set aside."""
    from jax.experimental.compilation_cache import compilation_cache

    own = jax.config.values["jax_compilation_cache_dir"]
    compilation_cache.set_cache_dir(None)
    compilation_cache.reset_cache()
    compiling._program.cache_clear()
    yield compiling._program.cache_clear
    compilation_cache.set_cache_dir(own)
    compilation_cache.reset_cache()


def noting(traces, known_as="same"):
    def function(x):
        traces.append(1)
        compiled.notes["rows"] = len(x)
        return {"total": growing()(x)}

    compiled = Compiled(function, one_kernel=True, known_as=known_as)
    return compiled


def test_programs_that_differ_by_one_digit_of_a_constant_share_no_code():
    nudged = ONES.copy()
    nudged[2500] += 1e-15
    first, *others = (
        Compiled(each).code(ONES) for each in (growing(), growing(nudged), growing(factor=0.5 + 1e-16))
    )
    assert all(other is not first for other in others)


def test_programs_that_are_the_same_share_their_code():
    assert Compiled(growing(1.0)).code(ONES) is Compiled(growing(1.0)).code(ONES)


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("size", [1, 40, 5000])
def test_each_function_keeps_its_own_constants_in_this_run_and_the_next(later_run, size, named):
    for order in ([1, 2, 3], [3, 1, 2]):
        for each in order:
            added = each * np.linspace(1, 2, size)
            compiled = Compiled(growing(added), one_kernel=True, known_as=added if named else None)
            np.testing.assert_allclose(compiled(np.zeros(size)), 1.5 * added)
        later_run()


def test_a_later_run_neither_traces_nor_compiles(later_run):
    traces = []
    noting(traces)(ONES)
    later_run()
    second = noting(traces)
    np.testing.assert_array_equal(second(2 * ONES)["total"], 2)
    assert (len(traces), second.notes) == (1, {"rows": 5000})
    noting(traces, "changed")(ONES)
    assert len(traces) == 2


def test_another_processor_gets_code_of_its_own(later_run, monkeypatch):
    traces = []
    first = noting(traces).code(ONES)
    monkeypatch.setattr(compiling, "target", lambda: ("other",))
    assert noting(traces).code(ONES) is not first


@pytest.mark.parametrize("damage", ["cut short", "not code", "not a folder"])
def test_a_damaged_or_unwritable_cache_only_costs_time(later_run, damage):
    store, traces = Store("compiled"), []
    noting(traces)(ONES)
    for path in list(store.folder.iterdir()):
        if damage == "cut short":
            path.write_bytes(path.read_bytes()[:-9])
        elif damage == "not a folder":
            path.unlink()
        elif isinstance((kept := store.read(path.name))[0], bytes):
            store.write(path.name, (b"rubbish", *kept[1:]))
    if damage == "not a folder":
        store.folder.rmdir()
        store.folder.write_text("in the way")
    later_run()
    np.testing.assert_array_equal(noting(traces)(ONES)["total"], 1.75)
    assert len(traces) == 2


def is_one_kernel(compiled, *arguments):
    return 'inlineable="false"' in compiled.code(*arguments).as_text()


@needs_tested_xla
def test_one_kernel_takes_an_argument_that_it_never_uses():
    compiled = Compiled(lambda x, unused: growing()(x), one_kernel=True)
    np.testing.assert_array_equal(compiled(ONES, ONES), 1.75)
    assert is_one_kernel(compiled, ONES, ONES)


def test_a_call_to_a_library_falls_back_in_silence(capfd):
    compiled, matrix = Compiled(jnp.linalg.inv, one_kernel=True), np.diag([2.0, 4.0])
    np.testing.assert_allclose(compiled(matrix), np.diag([0.5, 0.25]))
    assert not is_one_kernel(compiled, matrix)
    assert not capfd.readouterr().err


@pytest.mark.parametrize("change", ["options gone", "untested release", "own flags"])
def test_it_works_where_xla_differs(monkeypatch, change):
    if change == "options gone":
        monkeypatch.setattr(xla, "_FOR_ONE_KERNEL", {"xla_no_such_option": True})
        monkeypatch.setattr(xla, "_USUAL", {"xla_no_such_option": True})
    elif change == "untested release":
        monkeypatch.setattr(xla, "_TESTED", ())
    else:
        monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=true")
    monkeypatch.setattr(xla, "_can_make_one_kernel", xla._can_make_one_kernel.__wrapped__)
    compiled = Compiled(growing(), one_kernel=True)
    np.testing.assert_array_equal(compiled(ONES), 1.75)
    assert not is_one_kernel(compiled, ONES)


@needs_tested_xla
def test_a_transposition_that_is_left_unfused_is_not_lost():
    generator = np.random.default_rng(1)
    key, rows, x = (
        generator.random((3, 2, 5, 7)),
        generator.integers(6, size=(3, 4)),
        generator.random((6, 2, 5)),
    )
    gradient = jax.grad(lambda x: jnp.einsum("knsa,ksal->knsl", take(x, rows), key).sum())
    expected = np.zeros_like(x)
    np.add.at(expected, rows, key.sum(axis=-1)[:, None])
    options = xla._FOR_ONE_KERNEL | {
        "xla_disable_hlo_passes": xla._FOR_ONE_KERNEL["xla_disable_hlo_passes"] + ",fusion"
    }
    np.testing.assert_allclose(jax.jit(gradient, compiler_options=options)(x), expected)


def test_a_compiled_function_can_be_sent_to_another_process():
    compiled = Compiled(growing())
    compiled(ONES)
    np.testing.assert_array_equal(pickle.loads(pack(compiled))(ONES), 1.75)
