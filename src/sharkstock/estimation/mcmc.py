"""The posterior by BlackJAX's NUTS, started and preconditioned from the optimum.

A parameter without a prior is flat within its bounds: in its logarithm if it must be positive, unless its
trait says otherwise.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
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
from sharkstock.estimation.jumps import Jumps
from sharkstock.estimation.optimiser import Objective, Optimum, Point, minimise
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
    """One negative log-likelihood, priors included: to be traced with `data`, and already compiled.

    `restate` gives chains in the parameters that are judged and reported, if those are not the ones sampled.
    `jumping` marks the parameters in which its modes differ, if the others are nearly independent of them.
    """

    parameters: Parameters
    traced: Callable[[Array, Any], Array]
    objective: Objective
    data: Any
    restate: Callable[[Posterior], Posterior] = lambda posterior: posterior
    jumping: np.ndarray | None = None


def sample_posterior(
    target: Target,
    optimum: Optimum,
    settings: ChainSettings,
    stream: Stream,
    pinned: Array | bool = False,
    rivals: Sequence[np.ndarray] = (),
) -> Posterior:
    return Sampler(target, optimum, settings, stream, pinned, rivals).run()


class Sampler:
    """`pinned` parameters have no meaningful optimum, so the chains start them where the search held them.

    `rivals` are other optima. A chain starts in each that may hold much of the posterior, as a wide basin can
    though it fits worse, so that R-hat shows whether the chains pass between them.
    """

    def __init__(
        self,
        target: Target,
        optimum: Optimum,
        settings: ChainSettings,
        stream: Stream,
        pinned: Array | bool = False,
        rivals: Sequence[np.ndarray] = (),
    ) -> None:
        self.target, self.settings, self.stream, self.pinned = target, settings, stream, pinned
        line = Unbounded(target.parameters, optimum, target.objective)
        self._mapping = jax.jit(
            lambda free: (
                *jax.jvp(line.position, (free,), (jnp.ones_like(free),)),
                *jax.value_and_grad(line.log_jacobian)(free),
            )
        )
        self.mode = mode = self._mode_near(target, line.free(optimum.position))
        moving = ~mode.held
        eigenvalues, directions = np.linalg.eigh(
            np.where(np.outer(moving, moving), mode.hessian, 0) + np.diag(10.0 * ~moving)
        )
        self.root = root = directions / np.sqrt(np.maximum(np.abs(eigenvalues), 0.1))

        def log_density(whitened: Array, centre: Array, root: Array, data: Any) -> Array:
            free = centre + root @ whitened
            return line.log_jacobian(free) - target.traced(line.position(free), data)

        self._step = _nuts(log_density, settings.target_acceptance)
        self._positions_of = jax.jit(lambda centre, whitened: line.position(centre + whitened @ root.T))
        generators = [stream.generator("chain", number) for number in range(settings.chains)]
        states = [self._first_state(target, mode, generator) for generator in generators]
        rival_modes = [self._mode_near(target, line.free(each)) for each in rivals]
        heavy_modes = [each for each in rival_modes if _log_mass(each) > _log_mass(mode) - RIVAL]
        for number, rival in enumerate(heavy_modes[: settings.chains // 2], 1):
            whitened = np.linalg.solve(root, rival.position - mode.position)
            states[-number] = whitened, -rival.value, -root.T @ rival.gradient
        self.has_rivals, self._jumps = bool(heavy_modes), None
        if heavy_modes and target.jumping is not None:
            self._jumps = Jumps([mode, *heavy_modes], target.jumping)
        step = self._transition(target, mode)
        self.chains = [_Chain(step, *each, settings.warmup) for each in zip(states, generators, strict=True)]

    def _transition(self, target: Target, mode: Optimum) -> Callable[..., Any]:
        nuts, jumps, root = (
            partial(self._step, (mode.position, self.root, target.data)),
            self._jumps,
            self.root,
        )
        if jumps is None:
            return nuts
        # A refit's modes are taken to have moved together.
        centre, shift, inverse = self.mode.position, mode.position - self.mode.position, np.linalg.inv(root)

        def objective(free: np.ndarray) -> tuple[float, np.ndarray]:
            return self._unbounded_objective(target, free + shift)

        def with_jumps(seed: int, state: tuple, *tuning: Any) -> Any:
            here = Point(centre + root @ state[0], -state[1], -state[2] @ inverse)
            if (there := jumps.step(objective, here, np.random.default_rng(seed))) is not here:
                state = inverse @ (there.position - centre), np.asarray(-there.value), -there.gradient @ root
            return nuts(seed, state, *tuning)

        return with_jumps

    def _unbounded_objective(self, target: Target, free: np.ndarray) -> tuple[float, np.ndarray]:
        position, slope, log_jacobian, its_gradient = map(np.asarray, self._mapping(free))
        value, gradient = target.objective(position)
        return value - float(log_jacobian), gradient * slope - its_gradient

    def _mode_near(self, target: Target, start: np.ndarray, curvature: np.ndarray | None = None) -> Optimum:
        lower, upper = np.where(self.pinned, start, -np.inf), np.where(self.pinned, start, np.inf)
        objective = partial(self._unbounded_objective, target)
        return minimise(objective, start, lower, upper, curvature, each=side_by_side)

    def _first_state(
        self, target: Target, mode: Optimum, generator: np.random.Generator
    ) -> tuple[Array, float, Array]:
        """Scattered as widely as the normal approximation, so that R-hat can tell."""
        whitened = generator.standard_normal(len(self.root))
        for _ in range(30):
            value, gradient = self._unbounded_objective(target, mode.position + self.root @ whitened)
            if value - mode.value < 3 * len(self.root) + 10:
                break
            whitened *= 0.7
        return whitened, -value, -self.root.T @ gradient

    def run(self) -> Posterior:
        return deque(self.lengthening(), maxlen=1).pop()

    def lengthening(self) -> Iterator[Posterior]:
        """The posterior from ever longer chains, until they have mixed or may run no further."""
        chains, settings, warmup = self.chains, self.settings, self.chains[0].warmup
        with ThreadPoolExecutor(cores()) as pool:

            def run_to(steps: int, doing: str) -> None:
                for reached in track(range(len(chains[-1].records) + _BATCH, steps + _BATCH, _BATCH), doing):
                    list(pool.map(partial(_Chain.advance, until=min(reached, steps)), chains))

            for share in () if chains[0].records else (0.3, 0.7):
                run_to(steps := int(share * warmup), "Warming up")
                scales = _adapted_scales(
                    np.array([record[0] for chain in chains for record in chain.records[steps // 3 :]])
                )
                for chain in chains:
                    chain.rescale(scales)
            for thinning in takewhile(
                lambda times: times <= settings.max_thinning, (1, 1.25, 1.5, *range(2, 101))
            ):
                doing = "Sampling the posterior" + " further" * (thinning > 1)
                run_to(warmup + int(thinning * settings.samples), doing)
                yield (
                    posterior := self._posterior(self.target, self.mode, chains, settings.samples, thinning)
                )
                if posterior.mixed:
                    return

    def halve_steps(self) -> None:
        """All the samples so far become warm-up."""
        for chain in self.chains:
            chain.warmup = len(chain.records)
            chain.tuning = chain.tuning._replace(
                log_step_size_avg=np.asarray(chain.tuning.log_step_size_avg - np.log(2))
            )

    def refit(self, target: Target, number: int, samples: int) -> Posterior:
        """Two short chains for the same density with other data, which keep the tuning of `run`."""
        mode, chains = self._mode_near(target, self.mode.position, self.mode.hessian), []
        step = self._transition(target, mode)
        for place, tuned in enumerate(self.chains[:2]):
            generator = self.stream.generator("refit", number, place)
            chain = _Chain(step, self._first_state(target, mode, generator), generator, 0)
            chain.tuning, chain.scales = tuned.tuning, tuned.scales
            chain.advance(self.settings.warmup // 3 + samples)
            chain.warmup = self.settings.warmup // 3
            chains.append(chain)
        return self._posterior(target, mode, chains, samples, 1)

    def _posterior(
        self, target: Target, mode: Optimum, chains: Sequence["_Chain"], samples: int, thinning: float
    ) -> Posterior:
        warmup, kept = chains[0].warmup, (thinning * np.arange(samples)).astype(int)
        whitened, log_posterior, diverged = (
            np.array([[record[part] for record in chain.records[warmup:]] for chain in chains])
            for part in range(3)
        )
        positions = np.asarray(self._positions_of(mode.position, whitened[:, kept]))
        diverged = np.logical_or.reduceat(diverged, kept, axis=1)
        return target.restate(
            Posterior(target.parameters, positions, log_posterior[:, kept], diverged, warmup, thinning)
        )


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
        self, step: Callable[..., Any], state: tuple, generator: np.random.Generator, warmup: int
    ) -> None:
        self.step, self.generator, self.warmup = step, generator, warmup
        self.state = tuple(map(np.asarray, state))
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
            found = self.step(seed, self.state, self.tuning, self.scales, done < self.warmup)
            self.state, self.tuning, diverged = jax.device_get(found)
            self.records.append((self.state[0], self.state[1], diverged))

    def rescale(self, stretch: Array) -> None:
        self.scales = stretch, np.linalg.inv(stretch)
        self._restart_tuning(float(np.exp(self.tuning.log_step_size_avg)))
