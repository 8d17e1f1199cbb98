"""Refits to data that are simulated about a fit, for the self-test and the value of data."""

import numpy as np

from sharkstock.core.numerics import jax
from sharkstock.estimation.health import covariance_root, failures
from sharkstock.estimation.protocol.reported import Reported
from sharkstock.population.fitting.fit import Fit
from sharkstock.population.fitting.holding import refit_holding, refit_reweighted, with_weights
from sharkstock.population.fitting.minimising import CountedData
from sharkstock.runtime.parallel import Failed


def refit_simulated(fit: Fit, generator: np.random.Generator) -> Reported | Failed:
    parts = zip(fit.model.observations, fit.details.expected, jax.device_get(fit.data.observed), strict=True)
    observed = tuple(each.simulate(expected, data, generator) for each, expected, data in parts)
    root = covariance_root(fit.optimum)
    assert root is not None
    # A search that began at the truth could pass by never leaving it.
    start = fit.optimum.position + root @ generator.standard_normal(root.shape[1])
    # The data are drawn about the fitted deviations, which vary less than their SD says. So that is held.
    start = np.where(held := fit.model.spreads, fit.optimum.position, start)
    refit = refit_holding(fit.outputs, fit.data._replace(observed=observed), start, held, fit.optimum.hessian)
    return refit.reported() if refit.healthy else Failed(failures(refit.health)[0])


def refit_repeating(fit: Fit, source: int, times: int, generator: np.random.Generator) -> Reported | Failed:
    data, counted = fit.data, _with_repeats(fit, source, times, generator) if times else ()
    if not times:
        data = with_weights(data, np.where(np.arange(len(data.weights)) == source, 0, fit.model.weights))
    refit, _ = refit_reweighted(fit.outputs, data, fit.optimum.position, fit.optimum.hessian, counted)
    return refit.reported() if refit.healthy else Failed(" ".join(failures(refit.health)))


def _with_repeats(fit: Fit, source: int, times: int, generator: np.random.Generator) -> CountedData:
    """The real data and independent repeats of one source."""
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
    return parts
