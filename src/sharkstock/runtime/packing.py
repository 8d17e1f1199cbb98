"""Python objects as bytes, to keep or to send, and as fingerprints, to tell whether they have changed."""

import copyreg
import hashlib
import io
import sys
from collections.abc import Iterable, Mapping
from functools import cached_property, lru_cache
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from sharkstock.core.numerics import Array, jax, own_jax_settings

_PLAIN = {type(None), type(...), bool, int, float, complex, str}  # which their repr tells apart

#: For each of these classes, an attribute that a fingerprint passes over.
Ignored = Mapping[type, str]


class Packer(cloudpickle.Pickler):
    """Carries lambdas, and JAX arrays in full precision."""

    def reducer_override(self, value: Any) -> Any:
        # Left to itself, JAX cuts an array to single precision if it is unpickled before JAX is set up.
        if _is_jax_array(value):
            return _jax_array, (np.asarray(value), value.weak_type)
        return super().reducer_override(value)


def pack(value: Any) -> bytes:
    """The reverse of `pickle.loads`."""
    file = io.BytesIO()
    Packer(file).dump(value)
    return file.getvalue()


def _is_jax_array(value: Any) -> bool:
    return type(value).__module__.startswith("jax") and isinstance(value, sys.modules["jax"].Array)


@own_jax_settings()
def _jax_array(values: Array, weak_type: bool) -> Array:
    return jax.device_put(values.item() if weak_type and not values.ndim else values)


def fingerprint(*values: Any, ignoring: Ignored = MappingProxyType({})) -> str:
    """A hash of all that the values hold, the same in every process.

    A hash of their pickle would not do: it varies with the order of sets and with which parts are shared.
    """
    return hashlib.sha256(_Fingerprints(ignoring).of(values)).hexdigest()


class _Fingerprints:
    def __init__(self, ignoring: Ignored) -> None:
        self._seen: dict[int, tuple[Any, bytes]] = {}  # holds each value, so that its id is not reused
        self._depth = 0
        self._ignoring, self._with_ignored = ignoring, tuple(ignoring)

    def of(self, value: Any) -> bytes:
        """Each answer shows where it ends, so that no two runs of them are the same."""
        kind = type(value)
        if kind in _PLAIN or (kind in (list, tuple) and _PLAIN.issuperset(map(type, value))):
            return b"=%a\n" % (value,)
        if id(value) in self._seen:
            return self._seen[id(value)][1]
        name = f"{kind.__module__}.{kind.__qualname__}:".encode()
        if kind in (bytes, bytearray):
            return b"#" + hashlib.sha256(name + value).digest()
        self._depth += 1
        self._seen[id(value)] = value, b"cycle to %d\n" % self._depth
        digest = b"#" + hashlib.sha256(b"".join([name, *map(self.of, self._parts(value))])).digest()
        self._depth -= 1
        self._seen[id(value)] = value, digest
        return digest

    def _parts(self, value: Any) -> Iterable[Any]:
        if type(value) in (list, tuple):
            return value
        if type(value) in (dict, MappingProxyType):
            return list(value), *value.values()
        if isinstance(value, self._with_ignored):
            ignored = {name for kind, name in self._ignoring.items() if isinstance(value, kind)}
            return self._parts({name: part for name, part in vars(value).items() if name not in ignored})
        if isinstance(value, set | frozenset):
            return sorted(map(self.of, value))
        if type(value) is np.ndarray or _is_jax_array(value):
            array = np.asarray(value)
            content = array.tolist() if array.dtype.hasobject else array.tobytes()
            return str(array.dtype), array.shape, content
        if isinstance(value, pd.DataFrame):
            return value.attrs, value.index, value.columns, [column.array for _, column in value.items()]
        if isinstance(value, pd.api.extensions.ExtensionArray):
            plain = isinstance(value, pd.arrays.NumpyExtensionArray)
            return value.dtype, np.asarray(value, dtype=None if plain else object)
        return _code_parts(value) or _pickled_parts(value)


def _code_parts(value: Any) -> tuple[Any, ...]:
    """Globals are left out, as the hash of the package's source covers them."""
    if isinstance(value, ModuleType):
        return (value.__name__,)
    if isinstance(value, type):
        return value.__module__, value.__qualname__
    if isinstance(value, CodeType):
        return value.co_code, value.co_consts, value.co_names
    if isinstance(value, FunctionType):
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        return value.__module__, value.__code__, value.__defaults__, value.__kwdefaults__, enclosed
    if type(value).__name__ == "PjitFunction":
        return (value.__wrapped__,)
    return ()


def _pickled_parts(value: Any) -> list[Any]:
    """What pickle would save, less what the value has worked out for itself and remembered."""
    reduce = copyreg.dispatch_table.get(type(value))
    reduced = reduce(value) if reduce else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return [getattr(value, "__module__", None), reduced]
    build, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
    if type(state) is dict:
        kind: type = type(value)
        remembered = _remembered(kind)
        state = {name: part for name, part in state.items() if name not in remembered}
    return [build, arguments, state, list(items or ()), list(pairs or ())]


@lru_cache(maxsize=1024)
def _remembered(kind: type) -> set[str]:
    return {
        name
        for each in kind.__mro__
        for name, part in vars(each).items()
        if isinstance(part, cached_property)
    }
