"""Compiling JAX functions, and keeping the machine code for other models and later runs.

Code is shared only between programs whose every operation and constant is the same.
"""

import re
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import lru_cache
from threading import Lock, RLock
from typing import Any

import numpy as np

from sharkstock.core.numerics import Array, jax
from sharkstock.runtime.packing import fingerprint
from sharkstock.runtime.store import MISSING, Store
from sharkstock.runtime.xla import Flat, check_suitable, target, ways_to_compile

# Tracing holds the interpreter, so threads that take turns finish no later, and the first starts compiling sooner.
_TRACING = RLock()


class Compiled:
    """`jax.jit` for an outermost function.

    one_kernel: for a long chain of small operations (see `xla`).
    known_as: something that changes whenever the function does. A later run then need not trace it.

    The function may write in `notes`, as it is traced, what is not an array. They are kept with its code.
    """

    def __init__(
        self, function: Callable[..., Any], *, one_kernel: bool = False, known_as: Any = None
    ) -> None:
        self._function, self._one_kernel, self._known_as = function, one_kernel, known_as
        self.notes: dict[str, Any] = {}
        self._ready: dict[Any, tuple[Flat, Any]] = {}
        self._lock = Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if name not in ("_ready", "_lock")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _ready={}, _lock=Lock())

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        arrays, structure = jax.tree.flatten((arguments, named))
        code, returned = self._for(arrays, structure)
        return returned.unflatten(code(*arrays))

    def code(self, *arguments: Any) -> Any:
        """The machine code for arguments like these, made now if need be."""
        return self._for(*jax.tree.flatten((arguments, {})))[0]

    def _for(self, arrays: list[Array], structure: Any) -> tuple[Flat, Any]:
        kinds = [each if hasattr(each, "shape") else np.asarray(each) for each in arrays]
        signature = structure, *[(each.shape, each.dtype) for each in kinds]
        if signature not in self._ready:
            with self._lock:
                if signature not in self._ready:
                    shapes = [jax.ShapeDtypeStruct(*each) for each in signature[1:]]
                    self._ready[signature] = self._make(shapes, structure)
        return self._ready[signature]

    def _make(self, shapes: list[Any], structure: Any) -> tuple[Flat, Any]:
        store, known_as = Store("compiled"), self._known_as
        key = None if known_as is None else store.key(known_as, target(), str(structure), str(shapes))
        with _lock_of(key) if key else nullcontext():  # a thread with the same function waits for this one
            if (kept := store.read(key)) is not MISSING:
                name, returned, noted = kept
                if code := _program(name).load(store):
                    self.notes.update(noted)
                    return code, returned
            name, code, returned = self._trace(shapes, structure, store, key)
            store.write(key, (name, returned, self.notes))
        return code, returned

    def _trace(
        self, shapes: list[Any], structure: Any, store: Store, key: str | None
    ) -> tuple[str, Flat, Any]:
        """The program's name, its code and the structure of what it returns."""
        structures = []

        def flat(*arrays: Array) -> list[Array]:
            arguments, named = structure.unflatten(arrays)
            results, returned = jax.tree.flatten(self._function(*arguments, **named))
            structures.append(returned)
            return results

        *wishes, plain = ways_to_compile(flat, one_kernel=self._one_kernel)
        for way in (*wishes, plain):
            try:
                name, code = _compile(*way, shapes, store, key)
                break
            except (jax.errors.JaxRuntimeError, AttributeError, ImportError, NotImplementedError):
                if way is plain:
                    raise
        return name, code, structures[0]


def _compile(
    function: Flat, options: dict[str, Any], shapes: list[Any], store: Store, key: str | None
) -> tuple[str, Flat]:
    """`key` stands for the function and all its constants, if anything does."""
    with _TRACING:
        lowered = jax.jit(function, compiler_options=options, keep_unused=True).lower(*shapes)
    check_suitable(text := lowered.as_text())
    is_whole = _holds_every_constant(text, len(shapes))
    if not is_whole and key is None:
        return "", lowered.compile()
    program = _program(fingerprint(text, options, target(), None if is_whole else key))
    with program.lock:  # a thread that wants the same program waits for this one
        code = program.load(store) or program.keep(lowered.compile(), store)
    return program.name, code


def _holds_every_constant(text: str, arguments: int) -> bool:
    """JAX may leave large constants out of a program's text, and pass them as arguments of its own."""
    entry = re.search(r"func\.func public @main\(.*", text)
    counted = len(re.findall(r"%arg\d+:", entry[0])) if entry else None
    return counted == arguments and not re.search("elided|dense_resource", text)


@dataclass
class _Program:
    name: str
    code: Any = None
    lock: Lock = field(default_factory=Lock)

    def load(self, store: Store) -> Any:
        """None if the code is absent or damaged."""
        if self.code is None and (kept := store.read(self.name)) is not MISSING:
            try:
                from jax.experimental.serialize_executable import deserialize_and_load

                self.code = deserialize_and_load(*kept)
            except Exception:
                return None
        return self.code

    def keep(self, code: Any, store: Store) -> Any:
        try:
            from jax.experimental.serialize_executable import serialize

            packed = serialize(code)
        except Exception:
            return code
        if not jax.config.values["jax_compilation_cache_dir"]:  # the user's own cache has it
            store.write(self.name, packed)
            store.trim()
        self.code = code
        return code


@lru_cache(maxsize=64)
def _program(name: str) -> _Program:
    return _Program(name)


@lru_cache(maxsize=256)
def _lock_of(key: str) -> Lock:
    return Lock()
