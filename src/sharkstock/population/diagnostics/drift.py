"""Whether the data fit better if catchability changes steadily in every index at once.

A drift that all indices share leaves few runs in their residuals, as it passes for a stock of another size.
Only the shape of the catch history and the other data can tell the two apart, which this test asks of them.
With q[t] = q · exp(drift · (t − mean year)), twice the gain in log-likelihood over drift = 0 is χ² with 1 d.f.
"""

from collections.abc import Iterator

import numpy as np

from sharkstock.core.draws import Stream
from sharkstock.estimation.protocol.verdicts import SIGNIFICANCE, Verdict, p_test
from sharkstock.population.diagnostics.peeling import fitted_sources
from sharkstock.population.fitting.fit import Fit
from sharkstock.population.observations.effort import Effort
from sharkstock.population.observations.index import CatchRate

_FASTEST = 0.1  # a year, on the log scale


def run(fit: Fit, stream: Stream) -> Iterator[Verdict]:
    from scipy.optimize import minimize_scalar
    from scipy.special import chdtrc

    series = [each for each, _, _ in fitted_sources(fit) if isinstance(each, CatchRate)]
    if not series:
        return
    middle = np.mean(np.concatenate([each.years for each in series]))

    def misfit(drift: float) -> float:
        observed = list(fit.data.observed)
        for each in series:
            place = fit.model.observations.index(each)
            observed[place] = observed[place] | {"drift": drift * (each.years - middle)}
            if isinstance(each, Effort):
                # In the likelihood of the rate, a false drift would free competition to shrink the errors.
                observed[place]["of_effort"] = np.ones(len(each.years))
        return _objective(fit.refit(fit.data._replace(observed=tuple(observed))))

    best = minimize_scalar(misfit, bounds=(-_FASTEST, _FASTEST), options={"xatol": 5e-4})
    steady = misfit(0.0) if any(isinstance(each, Effort) for each in series) else _objective(fit)
    if not np.isfinite(steady - best.fun):
        yield Verdict("drift", "catchability", "not tested", "The model could not be refitted with a drift.")
        return
    p = float(chdtrc(1, max(2 * (steady - best.fun), 0)))
    message = f"The data fit best if catchability changes by {np.expm1(best.x):+.1%} a year."
    if abs(best.x) > 0.99 * _FASTEST:
        message += " That is the fastest change tried."
    if p < SIGNIFICANCE:
        message += " Look for changes in gear or reporting; missing catch can look the same."
    found = [
        {"quantity": "catchability_drift", "estimate": np.expm1(best.x)},
        {"quantity": "drift_p", "estimate": p},
    ]
    yield p_test("drift", "catchability", message, "P of no drift", p, estimates=found)


def _objective(fit: Fit) -> float:
    """From its terms, as a model that estimates nothing has no optimum but can still have drifted."""
    return float(sum(np.sum(terms) for _, _, terms in fit.terms()))
