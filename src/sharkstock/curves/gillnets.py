"""Gillnet selectivity: each curve peaks at 1 where length (cm) is theta1 × mesh.

The curves are written as logarithms, which a fit needs far out in their tails. Below, L is length and
p = theta1 × mesh is the peak. All but Kirkwood and Walker's are Millar's SELECT curves.
"""

from collections.abc import Callable

from sharkstock.core.inputs import POSITIVE
from sharkstock.core.numerics import Array, jnp
from sharkstock.curves.curve import Curve, Trait


def _kirkwood_walker(length: Array, mesh: Array, theta1: Array, theta2: Array) -> Array:
    """A gamma curve with α = p / β and β = (√(p² + 4 θ₂) − p) / 2, so its variance is θ₂ (cm²) at every mesh."""
    mode = theta1 * mesh
    scale = 2 * theta2 / (jnp.sqrt(mode**2 + 4 * theta2) + mode)
    return _gamma(length, mesh, theta1, mode / scale)


def _normal_location(length: Array, mesh: Array, theta1: Array, sd: Array) -> Array:
    """ln S = −(L − p)² / (2 sd²)"""
    return -(((length - theta1 * mesh) / sd) ** 2) / 2


def _normal_scale(length: Array, mesh: Array, theta1: Array, cv: Array) -> Array:
    """ln S = −(L − p)² / (2 (cv × p)²)"""
    return _normal_location(length, mesh, theta1, cv * theta1 * mesh)


def _gamma(length: Array, mesh: Array, theta1: Array, exponent: Array) -> Array:
    """ln S = α (ln(L / p) + 1 − L / p), with α the `exponent`."""
    relative = length / (theta1 * mesh)
    return exponent * (jnp.log(relative) + 1 - relative)


def _lognormal(length: Array, mesh: Array, theta1: Array, log_sd: Array) -> Array:
    """ln S = −ln²(L / p) / (2 log_sd²)"""
    return -((jnp.log(length / (theta1 * mesh)) / log_sd) ** 2) / 2


#: Each model's log selectivity, and the parameter that sets its spread.
_MODELS: dict[str, tuple[Callable[..., Array], dict[str, Trait]]] = {
    "kirkwood_walker": (_kirkwood_walker, {"theta2": Trait("cm²", POSITIVE, guess=400)}),
    "normal_location": (_normal_location, {"sd": Trait("cm", POSITIVE, guess=20)}),
    "normal_scale": (_normal_scale, {"cv": Trait("", POSITIVE, guess=0.2)}),
    "gamma": (_gamma, {"exponent": Trait("", POSITIVE, guess=25)}),
    "lognormal": (_lognormal, {"log_sd": Trait("", POSITIVE, guess=0.2)}),
}


def log_selectivity(model: str, length: Array, mesh: Array, **parameters: Array) -> Array:
    return _MODELS[model][0](length, mesh, **parameters)


def _curve(model: str) -> Curve:
    def formula(length: Array, mesh: Array, **parameters: Array) -> Array:
        return jnp.exp(log_selectivity(model, length, mesh, **parameters))

    shared = {"mesh": Trait("", POSITIVE), "theta1": Trait("cm per mesh unit", POSITIVE)}
    return Curve(model, formula, shared | _MODELS[model][1])


GILLNETS = {model: _curve(model) for model in _MODELS}
