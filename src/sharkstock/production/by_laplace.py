"""The Laplace fit: the peak of the marginal posterior, and normal draws about it."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from sharkstock.core.draws import Stream
from sharkstock.core.results import Check, none_failed
from sharkstock.estimation.health import check_fit, covariance_root, listing
from sharkstock.estimation.intervals import Z_95, summarise
from sharkstock.estimation.marginal import check_marginal, correction_of
from sharkstock.estimation.optimiser import Optimum
from sharkstock.estimation.reporting import parameter_table
from sharkstock.estimation.search import check_optima
from sharkstock.estimation.truncated import truncated_normal
from sharkstock.production.model import Model, State
from sharkstock.production.modes import Mode, describe_mode
from sharkstock.production.samples import Inference, Samples, pool, refit_ids, refit_to_draw
from sharkstock.production.searching import best_marginal_mode
from sharkstock.runtime.parallel import Failed, map_cells

SAMPLES = 4000
_STEP = 1e-5
_PROFILED = ("r", "unfished_biomass", "shape", "initial_depletion", "process_sd")
#: A 95% limit that the marginal density puts within this many SDs of the peak is far too near it.
_TOO_NEAR = 1.45
#: So is a limit of K that would be this many times as large, or as small, if it were moved out to 1.96 SD.
_MISSED_SIZE = 1.25
_VAGUE_PROCESS_SD = 0.5  # the SE of its log
_ADVICE = 'Fix a parameter, narrow its prior, or use method = "mcmc".'
_NOTE = (
    "Each year's process error, and any error in its catch, was integrated out by the Laplace approximation. "
    "Estimates are medians of draws about the peak of the marginal posterior, which are normal on the scale on "
    "which each prior is. They allow for error in both the parameters and the yearly stock."
)


def fit_by_laplace(model: Model, stream: Stream) -> Inference:
    found = best_marginal_mode(model, model.start(), model.everything)
    optimum, estimated = found.best, model.parameters.estimated
    mode = Mode(model, model.everything, optimum)
    health = list(check_marginal(optimum, estimated, model.random, model.pinned))
    if none_failed(health):
        # A process SD with no prior has bounds that no key can move, and is named already if it goes to zero.
        is_named = health[0].status == "warning" and not optimum.held[~model.pinned].any()
        health += [
            each
            for each in check_fit(optimum, estimated, _ADVICE)
            if not (is_named and each.name == "bounds")
        ]
        health.append(check_optima(optimum, found.others, partial(describe_mode, model)))
    table, draws = parameter_table(model.parameters, found.start, optimum), None
    if is_sound := none_failed(health):
        health += _check_normality(model, optimum)
        positions, state = _normal_samples(mode, max(SAMPLES, 2 * stream.draws), stream.generator("errors"))
        values, free = model.parameters.from_position(positions), np.flatnonzero(~optimum.held)
        table.update(summarise(values[:, free]).set_axis(free.tolist()))
        draws = pd.DataFrame(values, columns=[each.name for each in estimated]).loc[:, ~model.random]
    else:
        state = model.evaluate(optimum.position[None])
    samples = Samples.of(state, "normal draws")
    inference = Inference(
        samples, optimum.position, mode, health, [_NOTE], {"parameters": table}, normal_draws=draws
    )
    if not (is_sound and (ids := refit_ids(model, stream))):
        return inference
    shared = model, optimum, stream, -(-SAMPLES // len(ids))
    refits = map_cells(_refit, shared, ids, "Refitting to draws of the catch")
    return pool(inference, [None if isinstance(each, Failed) else each for each in refits])


def _normal_samples(mode: Mode, count: int, generator: np.random.Generator) -> tuple[np.ndarray, State]:
    """The second half mirror the first, so that their median is the peak.

    Process deviations are by the delta method: a straight step leaves the curve along which they stay small.
    """
    model, centre, root = mode.model, mode.optimum.position, covariance_root(mode.optimum)
    assert root is not None
    errors = generator.standard_normal((-(-count // 2), root.shape[1]))
    lower, upper = model.parameters.bounds()
    lower[model.scales.places], upper[model.scales.places] = -np.inf, np.inf
    steps = truncated_normal(centre, root, lower, upper, np.r_[errors, -errors], generator) - centre
    positions, steps = model.scales.moved(centre, root, steps)
    near = model.evaluate(centre + _STEP * steps).process_deviation
    deviation = mode.state.process_deviation + (near - mode.state.process_deviation) / _STEP
    return positions, model.evaluate(positions)._replace(process_deviation=deviation)


def _refit(shared: tuple[Model, Optimum, Stream, int], draw: int) -> State | Failed:
    central, optimum, stream, count = shared

    def refit(model: Model) -> State | Failed:
        start = optimum.position + model.size * np.log(model.catch.sum() / central.catch.sum())
        mode = Mode(model, model.everything, model.marginal_mode(start, model.everything, optimum.hessian))
        if mode.faults:
            return Failed(mode.faults[0])
        return _normal_samples(mode, count, stream.generator("refit", draw))[1]

    return refit_to_draw(central, draw, refit)


def _check_normality(model: Model, optimum: Optimum) -> Iterator[Check]:
    root, doubts = covariance_root(optimum), []
    assert root is not None
    if wider := list(_limits_too_near(model, optimum)):
        doubts.append(f"The posterior is skewed: it reaches well beyond the {listing(wider)}.")
    if (log_se := np.linalg.norm(root[model.pinned])) > _VAGUE_PROCESS_SD:
        doubts.append(
            f"process_sd could be {np.exp(Z_95 * log_se):,.1f} times its estimate, and a normal approximation "
            "misses how much that widens the other intervals."
        )
    if doubts:
        yield Check("normality", "warning", f'{" ".join(doubts)} Check the risks with method = "mcmc".')
    else:
        yield Check(
            "normality", "passed", "The marginal densities of the parameters bear out their 95% limits."
        )


def _limits_too_near(model: Model, optimum: Optimum) -> Iterator[str]:
    """Were the posterior normal, √(2 × the fall in a log marginal density) would be 1.96 at each 95% limit."""
    root, (lower, upper) = covariance_root(optimum), model.parameters.bounds()
    assert root is not None
    for place, each in enumerate(model.parameters.estimated):
        if each.quantity not in _PROFILED or optimum.held[place]:
            continue
        shift = Z_95 * root @ root[place] / np.linalg.norm(root[place])
        limits = model.scales.moved(optimum.position, root, np.array([-shift, shift]))[0]
        for side, limit in zip(("lower", "upper"), limits, strict=True):
            if lower[place] < limit[place] < upper[place]:
                there = model.marginal_mode(limit, model.everything, optimum.hessian, held=place)
                others = ~optimum.held & (np.arange(len(limit)) != place)
                least = _TOO_NEAR
                if model.size[place]:
                    least = max(
                        least, Z_95 / (1 + np.log(_MISSED_SIZE) / abs(limit - optimum.position)[place])
                    )
                if 2 * (_log_mass(model, optimum, others) - _log_mass(model, there, others)) < least**2:
                    yield f"{side} limit of {each.name}"


def _log_mass(model: Model, peak: Optimum, over: np.ndarray) -> float:
    """−f − ½ ln det H: the density with these parameters integrated out too (Tierney & Kadane 1986)."""
    rescaling = np.log(model.scales.slopes(peak.position)) @ over  # H is wanted on the priors' scales
    sign, log_determinant = np.linalg.slogdet(peak.hessian[np.ix_(over, over)])
    return correction_of(peak) - peak.value - log_determinant / 2 + rescaling if sign > 0 else np.nan
