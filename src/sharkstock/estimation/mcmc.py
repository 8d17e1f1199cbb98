"""The posterior by BlackJAX's NUTS, started and preconditioned from the optimum.

A parameter without a prior is flat within its bounds: in its logarithm if it must be positive, unless its
trait says otherwise.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np
from pydantic import Field

from sharkstock.core.draws import Stream
from sharkstock.core.numerics import Array, jax, jnp, own_jax_settings
from sharkstock.core.progress import track
from sharkstock.core.settings import Settings
from sharkstock.estimation.optimiser import Objective, Optimum, minimise
from sharkstock.estimation.parameters import Parameters
from sharkstock.estimation.posterior import Posterior
from sharkstock.estimation.search import RIVAL
from sharkstock.estimation.unbounded import Unbounded
from sharkstock.runtime.parallel import cores, side_by_side

_BATCH = 25  # steps between looks at the progress bar, and at Ctrl-C
_FLATTEST = 1e-8  # the curvature that a plateau is taken to have


class ChainSettings(Settings):
    chains: int = Field(4, ge=2, le=64)
    """How many chains to run, each from its own start."""
    samples: int = Field(500, ge=50, le=100_000)
    """How many samples to keep from each chain."""
    max_thinning: int = Field(4, ge=1, le=100)
    """Chains that have not mixed run on, up to this many times as long, and are thinned to `samples`."""
    warmup: int = Field(300, ge=50, le=100_000)
    """How many steps each chain takes to tune itself, before any is kept."""
    target_acceptance: float = Field(0.8, gt=0.5, lt=1)
    """Raise it towards 1 for smaller steps and fewer divergences."""


@dataclass(frozen=True)
class Target:
    """One negative log-likelihood, priors included: to be traced with `data`, and already compiled."""

    parameters: Parameters
    traced: Callable[[Array, Any], Array]
    objective: Objective
    data: Any


def sample_posterior(
    target: Target,
    optimum: Optimum,
    settings: ChainSettings,
    stream: Stream,
    pinned: Array | bool = False,
    rivals: Sequence[np.ndarray] = (),
) -> Posterior:
    """`pinned` parameters have no meaningful optimum, so the chains start them where the search held them.

    `rivals` are other optima. A chain starts in each that may hold much of the posterior, as a wide basin can
    though it fits worse, so that R-hat shows whether the chains pass between them.
    """
    line = Unbounded(target.parameters, optimum, target.objective)
    mapping = jax.jit(
        lambda free: (
            *jax.jvp(line.position, (free,), (jnp.ones_like(free),)),
            *jax.value_and_grad(line.log_jacobian)(free),
        )
    )

    def unbounded_objective(free: np.ndarray) -> tuple[float, np.ndarray]:
        position, slope, log_jacobian, its_gradient = map(np.asarray, mapping(free))
        value, gradient = target.objective(position)
        return value - float(log_jacobian), gradient * slope - its_gradient

    def mode_near(position: np.ndarray) -> Optimum:
        start = line.free(position)
        lower, upper = np.where(pinned, start, -np.inf), np.where(pinned, start, np.inf)
        return minimise(unbounded_objective, start, lower, upper, each=side_by_side)

    mode = mode_near(optimum.position)
    moving = ~mode.held
    eigenvalues, directions = np.linalg.eigh(
        np.where(np.outer(moving, moving), mode.hessian, 0) + np.diag(10.0 * ~moving)
    )
    root = directions / np.sqrt(np.maximum(np.abs(eigenvalues), 0.1))

    def log_density(whitened: Array, centre: Array, root: Array, data: Any) -> Array:
        free = centre + root @ whitened
        return line.log_jacobian(free) - target.traced(line.position(free), data)

    def first_state(generator: np.random.Generator) -> tuple[Array, float, Array]:
        """Scattered as widely as the normal approximation, so that R-hat can tell."""
        whitened = generator.standard_normal(len(root))
        for _ in range(30):
            value, gradient = unbounded_objective(mode.position + root @ whitened)
            if value - mode.value < 3 * len(root) + 10:
                break
            whitened *= 0.7
        return whitened, -value, -root.T @ gradient

    step = partial(_nuts(log_density, settings.target_acceptance), (mode.position, root, target.data))
    generators = [stream.generator("chain", number) for number in range(settings.chains)]
    states = [first_state(generator) for generator in generators]
    heavy_modes = [each for each in map(mode_near, rivals) if _log_mass(each) > _log_mass(mode) - RIVAL]
    for number, rival in enumerate(heavy_modes[: settings.chains // 2], 1):
        whitened = np.linalg.solve(root, rival.position - mode.position)
        states[-number] = whitened, -rival.value, -root.T @ rival.gradient
    chains = [_Chain(step, *each, settings) for each in zip(states, generators, strict=True)]
    positions_of = jax.jit(lambda whitened: line.position(mode.position + whitened @ root.T))
    with ThreadPoolExecutor(cores()) as pool:

        def run_to(steps: int, doing: str) -> None:
            for reached in track(range(len(chains[-1].records) + _BATCH, steps + _BATCH, _BATCH), doing):
                list(pool.map(partial(_Chain.advance, until=min(reached, steps)), chains))

        for share in (0.3, 0.7):
            run_to(steps := int(share * settings.warmup), "Warming up")
            scales = _adapted_scales(
                np.array([record[0] for chain in chains for record in chain.records[steps // 3 :]])
            )
            for chain in chains:
                chain.rescale(scales)
        for thinning in takewhile(
            lambda times: times <= settings.max_thinning, (1, 1.25, 1.5, *range(2, 101))
        ):
            doing = "Sampling the posterior" + " further" * (thinning > 1)
            run_to(settings.warmup + int(thinning * settings.samples), doing)
            whitened, log_posterior, diverged = (
                np.array([[record[part] for record in chain.records[settings.warmup :]] for chain in chains])
                for part in range(3)
            )
            kept = (thinning * np.arange(settings.samples)).astype(int)
            posterior = Posterior(
                target.parameters,
                np.asarray(positions_of(whitened[:, kept])),
                log_posterior[:, kept],
                np.logical_or.reduceat(diverged, kept, axis=1),
                settings.warmup,
                thinning,
            )
            if posterior.mixed:
                break
    return posterior


def _log_mass(mode: Optimum) -> float:
    """Of the posterior about a mode, by Laplace's approximation: −objective − ½ ln det H, plus a constant."""
    if not (mode.finite and np.isfinite(mode.hessian).all()):
        return -np.inf
    curvatures = np.linalg.eigvalsh(mode.hessian[np.ix_(~mode.held, ~mode.held)])
    return -mode.value - np.log(np.maximum(curvatures, _FLATTEST)).sum() / 2


def _adapted_scales(whitened: Array) -> Array:
    """A symmetric root of the covariance: the identity, except where that is further from 1 than chance explains."""
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(whitened.T)))
    noise = np.sqrt(whitened.shape[1] / len(whitened))  # the edges of the Marchenko-Pastur law
    outlying = (variances > 1.7 * (1 + noise) ** 2) | ((variances < (1 - noise) ** 2 / 3) & (noise < 0.3))
    return (directions * np.sqrt(np.where(outlying, np.maximum(variances, 1e-3), 1))) @ directions.T


def _nuts(log_density: Callable[..., Array], target_acceptance: float) -> Callable[..., Any]:
    """One compiled transition, which also tunes its step size when told to."""
    from blackjax.adaptation.step_size import dual_averaging_adaptation
    from blackjax.mcmc import hmc, nuts

    _, tune, tuned = dual_averaging_adaptation(target_acceptance)

    def step(fixed: tuple, seed: Array, state: tuple, tuning: Any, scales: tuple, warming: Array) -> tuple:
        # The coordinates are scaled here, as a dense metric would be factorised again at every step.
        (position, density, gradient), (stretch, shrink) = state, scales
        moved, info = nuts.build_kernel()(
            jax.random.key(seed),
            hmc.HMCState(shrink @ position, density, stretch @ gradient),
            lambda x: log_density(stretch @ x, *fixed),
            jnp.where(warming, jnp.exp(tuning.log_step_size), tuned(tuning)),
            jnp.ones_like(position),
        )
        tuning = jax.tree.map(partial(jnp.where, warming), tune(tuning, info.acceptance_rate), tuning)
        return (stretch @ moved[0], moved[1], shrink @ moved[2]), tuning, info.is_divergent

    return jax.jit(step)


class _Chain:
    def __init__(
        self, step: Callable[..., Any], state: tuple, generator: np.random.Generator, settings: ChainSettings
    ) -> None:
        self.step, self.state, self.generator, self.settings = (
            step,
            tuple(map(np.asarray, state)),
            generator,
            settings,
        )
        self.scales: tuple[Array, Array] = np.eye(len(state[0])), np.eye(len(state[0]))
        self.records: list[tuple[Array, Array, Array]] = []
        self._restart_tuning(0.3)

    def _restart_tuning(self, size: float) -> None:
        from blackjax.adaptation.step_size import DualAveragingAdaptationState

        logs = np.log(size), np.log(size), 1, 0.0, np.log(2 * size)
        self.tuning = DualAveragingAdaptationState(*map(np.asarray, logs))

    @own_jax_settings()
    def advance(self, until: int) -> None:
        for done in range(len(self.records), until):
            seed = self.generator.integers(2**62)
            found = self.step(seed, self.state, self.tuning, self.scales, done < self.settings.warmup)
            self.state, self.tuning, diverged = jax.device_get(found)
            self.records.append((self.state[0], self.state[1], diverged))

    def rescale(self, stretch: Array) -> None:
        self.scales = stretch, np.linalg.inv(stretch)
        self._restart_tuning(float(np.exp(self.tuning.log_step_size_avg)))
