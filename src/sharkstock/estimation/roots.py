"""Many small equations solved at once.

Roots and fixed points have derivatives of every order, by the implicit function theorem. A peak has none.
"""

from collections.abc import Callable
from typing import Any

from sharkstock.core.numerics import Array, jax, jnp

_GOLDEN = (3 - 5**0.5) / 2
_SPAN = 1e-4


def solve(function: Callable[[Array], Array], start: Array, lowest: float, highest: float) -> Array:
    """Where an elementwise function is zero, by Newton steps of at most 1; or the limit that stops them."""

    def newton_step(state: tuple[Any, ...]) -> tuple[Any, ...]:
        point, _, count = state
        value, slope = jax.jvp(function, (point,), (jnp.ones_like(point),))
        better = jnp.clip(point - jnp.clip(jnp.nan_to_num(value / slope), -1, 1), lowest, highest)
        return better, jnp.abs(better - point).max(), count + 1

    def search(_: object, point: Array) -> Array:
        first = point, jnp.inf, 0
        return jax.lax.while_loop(lambda state: (state[1] > 1e-11) & (state[2] < 40), newton_step, first)[0]

    def residual(point: Array) -> Array:  # at a limit, nothing moves the answer
        inside = (lowest < point) & (point < highest)
        return jnp.where(inside, function(point), point - jax.lax.stop_gradient(point))

    return jax.lax.custom_root(residual, start, search, lambda linear, y: y / linear(jnp.ones_like(y)))


def fixed_point(function: Callable[[Array], Array], start: Array) -> Array:
    """Where x = function(x), by iterating from `start`. Each row of x is a system of its own."""

    def search(_: object, point: Array) -> Array:
        def is_moving(state: tuple[Any, ...]) -> Array:
            point, before, count = state
            return (jnp.abs(point - before) > 1e-13 * jnp.abs(point)).any() & (count < 1000)

        def iterate(state: tuple[Any, ...]) -> tuple[Any, ...]:
            return function(state[0]), state[0], state[2] + 1

        return jax.lax.while_loop(is_moving, iterate, (point, point + 1, 0))[0]

    return jax.lax.custom_root(lambda point: point - function(point), start, search, _solve_by_row)


def _solve_by_row(linear: Callable[[Array], Array], y: Array) -> Array:
    """The x for which linear(x) = y, where no row of x affects another row of y."""
    size = y.shape[-1]
    if size == 1:
        return y / linear(jnp.ones_like(y))
    jacobian = jax.vmap(linear, out_axes=-1)(jnp.broadcast_to(jnp.eye(size)[:, None], (size, *y.shape)))
    return jnp.einsum("rij,rj->ri", jnp.linalg.inv(jacobian), y)


def peak(function: Callable[[Array], Array], lowest: Array, highest: Array) -> Array:
    """Where an elementwise function with one peak is highest, even if that is the edge of a cliff.

    A golden-section search finds a cliff, but loses the top of a smooth peak in rounding error. A parabola
    mends that, so the answer is smooth enough to be differenced.
    """

    def narrow(count: int, state: tuple[Array, ...]) -> tuple[Array, ...]:
        low, high, best, height = state
        further = jnp.where(high - best > best - low, high, low)
        trial = jnp.where(count > 0, best + _GOLDEN * (further - best), best)
        found = function(trial)
        wins = jnp.where(trial > best, found > height, found >= height)  # a tie is beyond the cliff
        winner, loser = jnp.where(wins, trial, best), jnp.where(wins, best, trial)
        low, high = jnp.where(loser < winner, loser, low), jnp.where(loser > winner, loser, high)
        return low, high, winner, jnp.where(wins, found, height)

    start = lowest, highest, lowest + _GOLDEN * (highest - lowest), jnp.full_like(lowest, -jnp.inf)
    _, _, best, height = jax.lax.fori_loop(0, 56, narrow, start)
    before, after = jax.lax.map(function, jnp.stack([best - _SPAN, best + _SPAN]))
    shift = _SPAN / 2 * (before - after) / (before - 2 * height + after)
    return best + jnp.where(jnp.abs(shift) < _SPAN / 10, shift, 0)
