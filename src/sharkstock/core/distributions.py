"""Distributions in use: read as priors, matched to the draws of a result, and drawn as uncertain inputs."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Self

import numpy as np
from pydantic import InstanceOf, model_validator

from sharkstock.core.draws import DEFAULT_DRAWS, Stream, Uncertain
from sharkstock.core.errors import Problems, refuse
from sharkstock.core.families import NAMES, Distribution
from sharkstock.core.inputs import POSITIVE, Limits, Resolver, read_number
from sharkstock.core.mixtures import Mixture, best_mixture
from sharkstock.core.numerics import Array
from sharkstock.core.settings import parse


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


@lru_cache(maxsize=32)  # as each variant of a model reads its priors again
def _match(values: tuple[float, ...], limits: Limits) -> Distribution:
    """Lognormal for a positive quantity and otherwise normal, unless the draws are plainly of another shape."""
    draws, logged = np.array(values), limits == POSITIVE
    scaled = np.log(draws) if logged else draws
    mean, sd = float(scaled.mean()), float(scaled.std(ddof=1))
    simplest = Mixture((1.0,), (mean,), (sd,), logged)
    if (best := best_mixture(draws, limits.lowest, limits.highest, simplest)) == simplest:
        return Distribution(lognormal=(np.exp(mean), sd)) if logged else Distribution(normal=(mean, sd))
    lower, upper = (end if np.isfinite(end) else None for end in (limits.lowest, limits.highest))
    return Matched(mixture=best, lower=lower, upper=upper)


def read_prior(given: Any, quantity: str, limits: Limits, resolver: Resolver | None) -> Distribution:
    """A named distribution, or one matched to the draws of a shared input or another result."""
    if isinstance(given, Mapping) and "from" not in given:
        prior = parse(Distribution, given)
        if prior.discrete is not None:
            raise refuse("", "cannot be discrete. Choose a continuous distribution.")
        return prior
    source = read_number(given, quantity, limits, resolver)
    if not isinstance(source, Uncertain):
        raise refuse(
            "", "should be a distribution, such as { lognormal = [0.1, 0.3] }, or a result with draws."
        )
    if np.isnan(source.central):  # not yet computed: any wide distribution lets the checks go on
        return Distribution(normal=(0, 1e30))
    draws = source.draws[np.isfinite(source.draws)]
    if len(draws) < 2 or draws.min() == draws.max():
        raise refuse("", "has no spread, so it cannot be a prior. Give it as a fixed value.")
    return _match(tuple(draws.tolist()), limits)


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
