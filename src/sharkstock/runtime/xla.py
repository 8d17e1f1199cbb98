"""What is asked of XLA, JAX's compiler. None of it is a stable interface, so each wish may be refused.

XLA normally runs a program as hundreds of kernels, dispatched one by one. A yearly step is so small that
dispatch would be most of its time, so a model asks to become a single kernel. That also keeps it to one
core, and leaves the others to other fits.
"""

import os
import platform
import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np

from sharkstock.core.numerics import Array, jax

#: Arrays in, arrays out.
Flat = Callable[..., list[Array]]

# In jaxlib 0.10 this pass drops a transposition that fusion has left alone, and the answer is wrong.
_UNSAFE = "simplification after layout assignment"
_USUAL = {"xla_cpu_parallel_codegen_split_count": 2, "xla_disable_hlo_passes": _UNSAFE}
# A kernel that XLA dislikes can end the process with no exception, so only tested releases are asked for one.
_TESTED = ("0.10.",)
_FOR_ONE_KERNEL = {  # whatever would hand work to a library or a thread is turned off
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": f"{_UNSAFE},tree_reduction_rewriter,cpu-parallel-task-assigner",
}


def ways_to_compile(function: Flat, *, one_kernel: bool) -> Iterator[tuple[Flat, dict[str, Any]]]:
    """The function and the compiler's options, best first. The last asks for nothing special."""
    if one_kernel and _can_make_one_kernel():
        yield _as_one_kernel(function), _FOR_ONE_KERNEL
    yield function, {name: value for name, value in _USUAL.items() if name not in _own_flags()}
    yield function, {}


def check_suitable(program: str) -> None:
    """A kernel cannot call a library, and XLA would say so on the user's screen."""
    if "xla_cpu_small_call" in program and re.search(r"stablehlo\.(custom_call|sort|fft)", program):
        raise NotImplementedError


def _own_flags() -> str:
    return os.environ.get("XLA_FLAGS", "")


def _as_one_kernel(function: Flat) -> Flat:
    def marked(*arrays: Array) -> list[Array]:
        from jax.experimental.xla_metadata import set_xla_metadata

        # XLA aborts if a kernel has an argument that it never uses, so every one is handed back.
        (first, *rest), _ = jax.jit(lambda *given: (function(*given), given), inline=False)(*arrays)
        return [set_xla_metadata(first, xla_cpu_small_call="true", inlineable="false"), *rest]

    return marked


@cache
def _can_make_one_kernel() -> bool:
    """Not if the user's own flags touch these options, nor unless a sum that is known comes out right."""
    from jaxlib.version import __version__ as compiler

    if not compiler.startswith(_TESTED) or jax.default_backend() != "cpu":
        return False
    if any(name in _own_flags() for name in _FOR_ONE_KERNEL):
        return False

    def trial(x: Array) -> list[Array]:
        return [jax.lax.scan(lambda total, row: (total.at[x.shape[0] - 1].add(row @ row), None), x[0], x)[0]]

    try:
        found = jax.jit(_as_one_kernel(trial), compiler_options=_FOR_ONE_KERNEL)(np.ones((3, 3)))
    except Exception:
        return False
    return np.array_equal(found[0], [1, 1, 10])


@cache
def target() -> tuple[Any, ...]:
    """All that machine code depends on besides its program. A cluster's unlike nodes may share one cache."""
    from jaxlib.version import __version__ as compiler

    features = sorted(np.show_config("dicts")["SIMD Extensions"].get("found", ()))
    processor = platform.machine(), platform.system(), _processor_name(), features
    return jax.version.__version__, compiler, jax.default_backend(), _own_flags(), processor


def _processor_name() -> str:
    try:
        with open("/proc/cpuinfo", encoding="ascii", errors="replace") as listing:  # noqa: PTH123
            return next(line for line in listing if line.startswith(("flags", "Features")))
    except (OSError, StopIteration):
        return platform.processor()
