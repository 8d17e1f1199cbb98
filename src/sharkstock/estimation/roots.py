"""Differentiable solutions of many one-dimensional problems at once."""

from collections.abc import Callable

from sharkstock.core.numerics import Array, jax, jnp

_GOLDEN = (3 - 5**0.5) / 2
_SPAN = 1e-4


def solve(function: Callable[[Array], Array], start: Array, lowest: float, highest: float) -> Array:
    """Where an elementwise function is zero, by Newton steps of at most 1; or the limit that stops them.

    The answer has a first derivative only, which keeps the compiled code small.
    """

    def improve(state: tuple[Array, ...]) -> tuple[Array, ...]:
        point, _, _, count = state
        value, slope = jax.lax.stop_gradient(jax.jvp(function, (point,), (jnp.ones_like(point),)))
        better = jnp.clip(point - jnp.clip(jnp.nan_to_num(value / slope), -1, 1), lowest, highest)
        return better, slope, jnp.abs(better - point).max(), count + 1

    def unsettled(state: tuple[Array, ...]) -> Array:
        return (state[2] > 1e-11) & (state[3] < 40)

    point, slope, _, _ = jax.lax.while_loop(unsettled, improve, (start, start, jnp.inf, 0))
    value, inside = function(point), (lowest < point) & (point < highest)
    return point - inside * (value - jax.lax.stop_gradient(value)) / jnp.where(inside, slope, 1)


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
