"""The distributions that a user can name, as uncertain inputs or as priors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import InstanceOf, model_validator

from sharkstock.core.draws import DEFAULT_DRAWS, Stream, Uncertain
from sharkstock.core.errors import Problems
from sharkstock.core.mixtures import Mixture
from sharkstock.core.numerics import TINY, Array, jnp
from sharkstock.core.settings import Settings, parse


@dataclass(frozen=True)
class Family:
    usage: str
    valid: Callable[..., bool]
    frozen: Callable[..., Any]  # (scipy.stats, *arguments) -> a SciPy distribution
    log_kernel: Callable[..., Array]  # (x, *arguments) -> log density, less its constant


def _triangle(x: Array, low: float, mode: float, high: float) -> Array:
    rising = (x - low) / (mode - low) if mode > low else 1.0
    falling = (high - x) / (high - mode) if high > mode else 1.0
    return jnp.log(jnp.maximum(jnp.minimum(rising, falling), TINY))


def _beta(x: Array, alpha: float, beta: float) -> Array:
    return (alpha - 1) * jnp.log(x) + (beta - 1) * jnp.log1p(-x)


FAMILIES = {
    "normal": Family(
        "[mean, sd] with sd above 0",
        lambda mean, sd: sd > 0,
        lambda stats, mean, sd: stats.norm(mean, sd),
        lambda x, mean, sd: -0.5 * ((x - mean) / sd) ** 2,
    ),
    "lognormal": Family(
        "[median, sd of the log], both above 0",
        lambda median, sd: min(median, sd) > 0,
        lambda stats, median, sd: stats.lognorm(sd, scale=median),
        lambda x, median, sd: -0.5 * (jnp.log(x / median) / sd) ** 2 - jnp.log(x / median),
    ),
    "uniform": Family(
        "[lowest, highest]",
        lambda low, high: low < high,
        lambda stats, low, high: stats.uniform(low, high - low),
        lambda x, low, high: 0.0 * x,
    ),
    "triangular": Family(
        "[lowest, most likely, highest]",
        lambda low, mode, high: low <= mode <= high and low < high,
        lambda stats, low, mode, high: stats.triang((mode - low) / (high - low), low, high - low),
        _triangle,
    ),
    "beta": Family(
        "[alpha, beta], both above 0",
        lambda alpha, beta: min(alpha, beta) > 0,
        lambda stats, alpha, beta: stats.beta(alpha, beta),
        _beta,
    ),
    "gamma": Family(
        "[shape, scale], both above 0",
        lambda shape, scale: min(shape, scale) > 0,
        lambda stats, shape, scale: stats.gamma(shape, scale=scale),
        lambda x, shape, scale: (shape - 1) * jnp.log(x) - x / scale,
    ),
    "scaled_beta": Family(
        "[alpha, beta, lowest, highest], with alpha and beta above 0",
        lambda alpha, beta, low, high: min(alpha, beta) > 0 and low < high,
        lambda stats, alpha, beta, low, high: stats.beta(alpha, beta, low, high - low),
        lambda x, alpha, beta, low, high: _beta((x - low) / (high - low), alpha, beta),
    ),
}
NAMES = (*FAMILIES, "discrete")


class Distribution(Settings):
    """One family with its arguments, cut to `lower` and `upper` if they are given."""

    normal: tuple[float, float] | None = None
    """Mean and SD."""
    lognormal: tuple[float, float] | None = None
    """Median, and SD of the log."""
    uniform: tuple[float, float] | None = None
    """Lowest and highest."""
    triangular: tuple[float, float, float] | None = None
    """Lowest, most likely and highest."""
    beta: tuple[float, float] | None = None
    """Alpha and beta."""
    scaled_beta: tuple[float, float, float, float] | None = None
    """A beta distribution stretched over a range: [alpha, beta, lowest, highest]."""
    gamma: tuple[float, float] | None = None
    """Shape and scale, whose product is the mean."""
    discrete: tuple[float, ...] | None = None
    """The possible values."""
    weights: tuple[float, ...] | None = None
    """One for each discrete value; equal by default."""
    lower: float | None = None
    """Cuts off smaller values."""
    upper: float | None = None
    """Cuts off larger values."""

    @model_validator(mode="after")
    def _is_proper(self) -> Self:
        if sum(getattr(self, name) is not None for name in NAMES) != 1:
            raise ValueError(f"give exactly one of {', '.join(NAMES)}.")
        if self.discrete is not None:
            weights = self.weights or [1.0] * len(self.discrete)
            if len(weights) != len(self.discrete) or sum(weights) <= 0 or min(weights) < 0:
                raise ValueError("discrete needs a list of values, and one weight of 0 or more for each.")
            if self.lower is not None or self.upper is not None:
                raise ValueError("discrete takes no lower or upper. Leave out the unwanted values.")
        elif self.weights is not None:
            raise ValueError("weights belong with discrete.")
        elif not FAMILIES[self.family].valid(*self.arguments):
            raise ValueError(f"{self.family} takes {FAMILIES[self.family].usage}.")
        elif (self.lower, self.upper) != (None, None) and np.diff(self._cdf_at_limits())[0] < 1e-9:
            raise ValueError("lower and upper leave nothing of this distribution. Widen them.")
        return self

    @property
    def family(self) -> str:
        return next(name for name in NAMES if getattr(self, name) is not None)

    @property
    def arguments(self) -> tuple[float, ...]:
        return getattr(self, self.family)

    @property
    def has_log(self) -> bool:
        """Whether it can be taken as a density of the logarithm."""
        return self.lognormal is not None

    def _frozen(self) -> Any:
        from scipy import stats

        return FAMILIES[self.family].frozen(stats, *self.arguments)

    def _cdf_at_limits(self) -> np.ndarray:
        low = -np.inf if self.lower is None else self.lower
        return self._frozen().cdf([low, np.inf if self.upper is None else self.upper])

    def quantile(self, share: np.ndarray | float) -> np.ndarray:
        """F⁻¹(F(lower) + share × (F(upper) − F(lower))), for the distribution function F of the uncut family."""
        if self.discrete is not None:
            order = np.argsort(self.discrete)
            cumulative = np.cumsum(np.array(self.weights or np.ones(len(order)))[order])
            return np.array(self.discrete)[order][np.searchsorted(cumulative / cumulative[-1], share)]
        low, high = self._cdf_at_limits()
        return self._frozen().ppf(low + np.asarray(share) * (high - low))

    def log_kernel(self, value: Array) -> Array:
        return FAMILIES[self.family].log_kernel(value, *self.arguments)

    def sample(self, generator: np.random.Generator, count: int) -> Uncertain:
        """The median and `count` draws. Asking for more draws leaves the earlier ones as they were."""
        return Uncertain(float(self.quantile(0.5)), self.quantile(generator.random(count)))

    def __str__(self) -> str:
        return f"{self.family}({', '.join(f'{value:g}' for value in self.arguments)})"


class Matched(Distribution):
    """A prior that follows draws for which no single lognormal or normal will do. No user writes one."""

    mixture: InstanceOf[Mixture]

    @model_validator(mode="after")
    def _is_proper(self) -> Self:
        return self

    @property
    def family(self) -> str:
        return "matched"

    @property
    def arguments(self) -> tuple[float, ...]:
        """The median and the 95% limits."""
        return tuple(self.quantile(np.array([0.5, 0.025, 0.975])).tolist())

    @property
    def has_log(self) -> bool:
        return self.lower is not None and self.lower >= 0

    def _frozen(self) -> Any:
        return self.mixture

    def quantile(self, share: np.ndarray | float) -> np.ndarray:
        lower = -np.inf if self.lower is None else self.lower
        upper = np.inf if self.upper is None else self.upper
        inside = np.clip(super().quantile(share), lower, upper)
        return np.select([np.equal(share, 0), np.equal(share, 1)], [lower, upper], inside)

    def log_kernel(self, value: Array) -> Array:
        return self.mixture.log_pdf(value)

    def __str__(self) -> str:
        return "matched to draws: {:.3g} ({:.3g} to {:.3g})".format(*self.arguments)


def draw_distributions(given: Any, stream: Stream, problems: Problems, key: str = "") -> Any:
    """Replace each distribution in nested options by its draws, seeded by its key. Priors stay."""
    if isinstance(given, Mapping):
        if any(isinstance(given.get(name), list | tuple) for name in NAMES):
            with problems.gather(key):
                return parse(Distribution, given).sample(stream.generator(key), stream.draws)
            return Uncertain(np.nan, np.empty(0))
        return {
            name: item
            if name in ("prior", "priors", "where")
            else draw_distributions(item, stream, problems, f"{key}.{name}" if key else str(name))
            for name, item in given.items()
        }
    if isinstance(given, list | tuple):
        return [draw_distributions(item, stream, problems, f"{key}[{n}]") for n, item in enumerate(given, 1)]
    return given


def uncertain(name: str, *, seed: int = 1, draws: int = DEFAULT_DRAWS, **distribution: Any) -> Uncertain:
    """An uncertain value to share between analyses, as `[inputs]` does in a study file.

    >>> max_age = uncertain("max_age", triangular=[30, 30, 40])

    Values with different names are independent.
    """
    return parse(Distribution, distribution).sample(Stream(seed, f"inputs.{name}").generator(), draws)
