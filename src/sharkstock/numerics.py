"""JAX, imported on first use and always in double precision.

Modules take `jax` and `jnp` from here, so that checking a study never pays for the import.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

from numpy import arange

#: A NumPy or JAX array, or a number.
Array = Any

#: Keeps logarithms and ratios finite in a crashed stock; its square must not underflow.
TINY = 1e-60


@cache
def _load(name: str) -> Any:
    config = import_module("jax").config
    config.update("jax_enable_x64", True)
    if "jax_cpu_enable_async_dispatch" in config.values:  # every result is wanted at once
        config.update("jax_cpu_enable_async_dispatch", False)
    return import_module(name)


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
        module = import_module(self._plain) if self._plain and _plain.get() else _load(self._name)
        return getattr(module, attribute)


if TYPE_CHECKING:
    import jax
    import jax.numpy as jnp
    import jax.scipy.special as special
else:
    jax, jnp = _OnFirstUse("jax"), _OnFirstUse("jax.numpy", "numpy")
    special = _OnFirstUse("jax.scipy.special", "scipy.special")

__all__ = ["TINY", "Array", "in_numpy", "jax", "jnp", "special", "take"]


def take(array: Array, positions: Array) -> Array:
    """`array[positions]` for positions known in advance, without the checks that slow compilation."""
    if positions.size and (positions.ravel() == positions.flat[0] + arange(positions.size)).all():
        first = int(positions.flat[0])
        return array[first : first + positions.size].reshape(*positions.shape, *array.shape[1:])
    return jnp.asarray(array).at[positions].get(mode="promise_in_bounds", wrap_negative_indices=False)
