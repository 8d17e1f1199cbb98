"""Refits to data that are simulated about a fit, for the self-test and the value of data."""

from dataclasses import replace

import numpy as np

from sharkstock.core.numerics import jax
from sharkstock.estimation.health import covariance_root, failures
from sharkstock.estimation.optimiser import Objective
from sharkstock.estimation.protocol.reported import Reported
from sharkstock.population.fitting.fit import Fit
from sharkstock.population.fitting.holding import refit_reweighted, with_weights
from sharkstock.runtime.parallel import Failed


def refit_simulated(fit: Fit, generator: np.random.Generator) -> Reported | Failed:
    parts = zip(fit.model.observations, fit.details.expected, jax.device_get(fit.data.observed), strict=True)
    observed = tuple(each.simulate(expected, data, generator) for each, expected, data in parts)
    root = covariance_root(fit.optimum)
    assert root is not None
    # A search that began at the truth could pass by never leaving it.
    start = fit.optimum.position + root @ generator.standard_normal(root.shape[1])
    moved = replace(fit, optimum=replace(fit.optimum, position=start))
    refit = moved.refit(fit.data._replace(observed=observed))
    return refit.reported() if refit.healthy else Failed(failures(refit.health)[0])


def refit_repeating(fit: Fit, source: int, times: int, generator: np.random.Generator) -> Reported | Failed:
    data, objective = fit.data, None
    if times:
        objective = _with_repeats(fit, source, times, generator)
    else:
        data = with_weights(data, np.where(np.arange(len(data.weights)) == source, 0, fit.model.weights))
    refit, _ = refit_reweighted(fit.outputs, data, fit.optimum.position, fit.optimum.hessian, objective)
    return refit.reported() if refit.healthy else Failed(" ".join(failures(refit.health)))


def _with_repeats(fit: Fit, source: int, times: int, generator: np.random.Generator) -> Objective:
    """The objective with the real data and independent repeats of one source."""
    model = fit.model
    observation, weights = model.observations[source], np.array(model.weights)
    alone = with_weights(fit.data, weights * (np.arange(len(weights)) == source))
    # Each repeat brings the priors and penalties with it, so they are taken off again.
    parts = [(1, fit.data), (1 - times, with_weights(fit.data, 0 * weights))]
    for _ in range(times - 1):
        observed = list(fit.data.observed)
        simulated = observation.simulate(fit.details.expected[source], observation.data, generator)
        observed[source] = jax.device_put(simulated)
        parts.append((1, alone._replace(observed=tuple(observed))))

    def objective(position: np.ndarray) -> tuple[float, np.ndarray]:
        total = sum(count * np.hstack(model.objective(position, data)) for count, data in parts)
        return float(np.take(total, 0)), np.delete(total, 0)

    return objective
