"""JAX, imported on first use and always in double precision.

Modules take `jax` and `jnp` from here, so that checking a study never pays for the import. Our settings
hold for one thread at a time, so a program that uses JAX for its own work keeps its own.
"""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from sharkstock.core.cache import compilation_cache

#: Keeps logarithms and ratios finite in a crashed stock; its square must not underflow.
TINY = 1e-60

#: Each of JAX's settings that could change a result or stop a fit, and the value that we need.
_SETTINGS = {
    "enable_x64": True,
    "numpy_rank_promotion": "allow",
    "numpy_dtype_promotion": "standard",
    "debug_nans": False,
    "debug_infs": False,
    "disable_jit": False,
    "transfer_guard_host_to_device": "allow",
    "transfer_guard_device_to_host": "allow",
    "default_prng_impl": "threefry2x32",
    "threefry_partitionable": True,
}


class _Thread(threading.local):
    def __init__(self) -> None:
        self.undo, self.is_set, self.is_in_block = ExitStack(), False, False


_thread = _Thread()


@contextmanager
def own_jax_settings() -> Iterator[None]:
    """Our settings hold in this thread for the block, and the caller's return after it. JAX is not imported.

    Each way into the package needs this. A thread of our own may do without: it gets them as it first uses JAX.
    """
    outer = _thread.undo, _thread.is_set, _thread.is_in_block
    _thread.is_set, _thread.is_in_block = False, True
    try:
        with ExitStack() as _thread.undo:
            if "jax" in sys.modules:  # so its arrays may be met before its name is
                _apply_settings()
            yield
    finally:
        _thread.undo, _thread.is_set, _thread.is_in_block = outer


def _apply_settings() -> None:
    if not _thread.is_set:
        module = _load("jax")
        for name, value in _SETTINGS.items():
            if hasattr(module, name):  # a setting goes once it has only one value
                _thread.undo.enter_context(getattr(module, name)(value))
        if _thread.is_in_block:  # it holds for the whole process, so only if something will undo it
            _thread.undo.enter_context(compilation_cache())
        _thread.is_set = True


@cache
def _load(name: str) -> Any:
    is_first = "jax" not in sys.modules
    with _ctrl_c_deferred():
        config = import_module("jax").config
        if is_first and "jax_cpu_enable_async_dispatch" in config.values:  # every result is wanted at once
            config.update("jax_cpu_enable_async_dispatch", False)
        return import_module(name)


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """An exception while one of JAX's compiled modules starts can crash the process."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    pressed = []
    handler = signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed:
            signal.raise_signal(signal.SIGINT)


_plain = ContextVar("in_numpy", default=False)


@contextmanager
def in_numpy() -> Iterator[None]:
    """Make `jnp` and `special` NumPy's and SciPy's, to evaluate a curve with no compilation."""
    token = _plain.set(True)
    try:
        yield
    finally:
        _plain.reset(token)


class _OnFirstUse:
    def __init__(self, name: str, plain: str = "") -> None:
        self._name, self._plain = name, plain

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        if self._plain and _plain.get():
            return getattr(import_module(self._plain), attribute)
        _apply_settings()
        return getattr(_load(self._name), attribute)


if TYPE_CHECKING:
    import jax
    import jax.numpy as jnp
    import jax.scipy.special as special

    #: For code that runs both under JAX and in NumPy. What is always a NumPy array is an `np.ndarray`.
    Array: TypeAlias = np.ndarray | jax.Array
else:
    Array = np.ndarray  # pydantic evaluates annotations, and must not import JAX to do so
    jax, jnp = _OnFirstUse("jax"), _OnFirstUse("jax.numpy", "numpy")
    special = _OnFirstUse("jax.scipy.special", "scipy.special")

__all__ = ["TINY", "Array", "in_numpy", "jax", "jnp", "own_jax_settings", "special", "take"]


def take(array: Array, positions: np.ndarray) -> Array:
    """`array[positions]` for positions known in advance, without the checks that slow compilation."""
    if positions.size and (positions.ravel() == positions.flat[0] + np.arange(positions.size)).all():
        first = int(positions.flat[0])
        return array[first : first + positions.size].reshape(*positions.shape, *array.shape[1:])
    return jnp.asarray(array).at[positions].get(mode="promise_in_bounds", wrap_negative_indices=False)
