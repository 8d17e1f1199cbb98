"""The coordinates in which a sampler moves: the whole line, mapped onto each parameter's bounds.

The map is straight except within a couple of standard errors of a bound, so that it does not bend a
posterior that was nearly normal.
"""

import numpy as np

from sharkstock.core.numerics import Array, jax, jnp
from sharkstock.estimation.health import covariance_root
from sharkstock.estimation.optimiser import Objective, Optimum
from sharkstock.estimation.parameters import Parameters


class Unbounded:
    def __init__(self, parameters: Parameters, optimum: Optimum, objective: Objective) -> None:
        estimated, root = parameters.estimated, covariance_root(optimum)
        flat_in_value = parameters.logged & np.array([each.trait.flat_in_value for each in estimated])
        self.unlogged = flat_in_value.copy()
        if root is not None:
            for index in np.flatnonzero(flat_in_value & ~optimum.held).tolist():
                self.unlogged[index] = not _is_skewed_right(index, optimum, root, objective)
        # A prior is a density of the value itself, so a step in its logarithm weighs as much as the value.
        of_value = flat_in_value | np.array([each.prior is not None for each in estimated])
        self.weighted = parameters.logged & ~self.unlogged & of_value
        lower, upper = map(self._on_sampled_scale, parameters.bounds())
        se = np.ones(len(lower)) if root is None else np.linalg.norm(root, axis=1)
        se = np.where(optimum.held, 1 / np.maximum(np.abs(optimum.gradient), 1), se)
        self.unit = np.minimum(
            2 * se * np.where(self.unlogged, self._on_sampled_scale(optimum.position), 1), (upper - lower) / 4
        )
        self.has_lower, self.has_upper = np.isfinite(lower), np.isfinite(upper)
        self.lower, self.upper = (np.where(np.isfinite(end), end / self.unit, 0) for end in (lower, upper))

    def _on_sampled_scale(self, position: np.ndarray) -> np.ndarray:
        return np.where(self.unlogged, np.exp(np.where(self.unlogged, position, 0)), position)

    def position(self, free: Array) -> Array:
        """x = a + softplus(z − a) − softplus(z − b) for a free z and bounds a and b, all in `unit`s."""
        above = jnp.where(self.has_lower, self.lower + jax.nn.softplus(free - self.lower), free)
        bounded = self.unit * (above - self.has_upper * jax.nn.softplus(free - self.upper))
        return jnp.where(self.unlogged, jnp.log(jnp.where(self.unlogged, bounded, 1)), bounded)

    def log_jacobian(self, free: Array) -> Array:
        """ln |dx/dz| = ln σ(z − a) + ln σ(b − z) up to a constant, where σ is the logistic function."""
        low, high = jax.nn.log_sigmoid(free - self.lower), jax.nn.log_sigmoid(self.upper - free)
        return (self.has_lower * low + self.has_upper * high + self.weighted * self.position(free)).sum()

    def free(self, position: np.ndarray) -> np.ndarray:
        """The inverse of `position`, leaving out the bends at the bounds: near enough to start a search from."""
        return self._on_sampled_scale(position) / self.unit


def _is_skewed_right(index: int, optimum: Optimum, root: np.ndarray, objective: Objective) -> bool:
    """Whether a logged parameter's likelihood is more symmetric in its logarithm than in its value."""
    se = np.linalg.norm(root[index])
    shift = root @ root[index] / se * min(1, 0.5 / se)  # a standard error, with the others following
    above, below = (objective(optimum.position + sign * shift)[0] - optimum.value for sign in (1, -1))
    # Were it normal in its value, the ratio of these would be e to the power of twice the shift.
    return bool(above < below * np.exp(shift[index]))
