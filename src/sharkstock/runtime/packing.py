"""Python objects as bytes, to keep or to send."""

import io
import sys
from typing import Any

import cloudpickle
import numpy as np

from sharkstock.core.numerics import jax, own_jax_settings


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
def _jax_array(values: np.ndarray, weak_type: bool) -> "jax.Array":
    return jax.device_put(values.item() if weak_type and not values.ndim else values)
