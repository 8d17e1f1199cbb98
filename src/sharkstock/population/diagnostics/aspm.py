"""The age-structured production model: whether catches and indices alone imply the same size of stock."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from sharkstock.core.draws import Stream
from sharkstock.core.numerics import jax
from sharkstock.estimation.health import check_fit, failures
from sharkstock.estimation.optimiser import minimise
from sharkstock.estimation.protocol.verdicts import SIGNIFICANCE, Verdict, passed_if
from sharkstock.population.diagnostics.peeling import fitted_sources, whole_stock
from sharkstock.population.fitting.checks import check_stock
from sharkstock.population.fitting.fit import Fit
from sharkstock.population.observations.ballpark import Ballpark
from sharkstock.population.observations.catch import UncertainCatch
from sharkstock.population.observations.index import CatchRate
from sharkstock.population.observations.initial_catch import InitialCatch
from sharkstock.population.observations.neighbours import Neighbours

_SLIGHT = 0.1  # a change in size that precise indices can detect, but that matters little
_verdict = partial(Verdict, "aspm", "size of the stock")


def run(fit: Fit, stream: Stream) -> Iterator[Verdict]:
    from scipy.special import chdtrc

    model, free = fit.model, fit.model.parameters.free
    indices = [each for each, _, _ in fitted_sources(fit) if isinstance(each, CatchRate)]
    size = np.isin(free, model.stock.scale.slots)
    if not indices or not size.any():
        yield _verdict("not tested", "It needs an index or effort, and a stock whose size is estimated.")
        return
    if len(indices) == len(list(fitted_sources(fit))) and not model.stock.deviations:
        yield _verdict("not tested", "With only indices and no deviations, the model is one already.")
        return
    kept = [
        isinstance(each, CatchRate | Neighbours | InitialCatch | UncertainCatch | Ballpark)
        for each in model.observations
    ]
    start, fixed = _without_deviations(fit)
    data = jax.device_put(fit.data._replace(fixed=fixed, weights=np.asarray(fit.data.weights) * kept))
    following = model.parameters.behind(  # whatever the size is
        [
            *(slot for each in indices for slot in each.catchability.slots),
            *_initial_f(fit),
            *(model.uncertain_catch.slots if model.uncertain_catch else ()),
        ]
    )
    following &= ~model.spreads
    objective = partial(model.objective, data=data)
    held, alone = (
        minimise(objective, start, *(np.where(moving, each, start) for each in model.bounds()))
        for moving in (following, following | size)
    )
    health = [
        *check_fit(alone, model.parameters.estimated, "The other data set its size."),
        *check_stock(model, fit.outputs.details(alone.position, data)),
    ]
    if failed := failures(health):
        yield _verdict("warning", f"Catches and indices alone give no healthy fit. {failed[0]}")
        return
    p = float(chdtrc(size.sum(), max(2 * (held.value - alone.value), 0)))
    ratios = np.exp((alone.position - start)[size])
    span = " to ".join(dict.fromkeys(f"{each:.2f}" for each in (ratios.min(), ratios.max())))
    message = f"Catches and indices alone make the unfished stock {span} times as large."
    if not (passed := p >= SIGNIFICANCE or np.abs(ratios - 1).max() <= _SLIGHT):
        message += " The other data or the recruitment deviations set its size: profile it by source."
    rows = whole_stock(fit, ["spawning_output", "depletion"])
    table = rows.assign(full=fit.values()[rows.index], aspm=fit.outputs(alone.position, data)[rows.index])
    statistic = "P of the full model's size"
    threshold = f"at least {SIGNIFICANCE}, or the sizes are within {_SLIGHT:.0%}"
    found = [{"quantity": "aspm_p", "estimate": p}]
    yield _verdict(passed_if(passed), message, statistic, p, threshold, {"aspm": table}, found)


def _initial_f(fit: Fit) -> Iterator[int]:
    """The slot of each initial F that has a catch to take."""
    for each, weight in zip(fit.model.observations, np.asarray(fit.data.weights), strict=True):
        if isinstance(each, InitialCatch) and weight:
            yield from (fit.model.stock.initial.f[fleet] for fleet in each.fleet)


def _without_deviations(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """The optimum and the fixed values, with recruitment on its curve.

    A fixed SD goes to zero. One that is estimated or on another scale cannot, so the deviations undo its bias correction.
    """
    parameters, position, fixed = fit.model.parameters, fit.optimum.position, np.array(fit.data.fixed)
    if deviations := fit.model.stock.deviations:
        fixed[deviations.sd] = 0
        values = fixed.copy()
        values[parameters.free] = parameters.from_position(position)
        values[deviations.slots] = deviations.undoing_correction(parameters.completed(values)[deviations.sd])
        position = parameters.to_position(values[parameters.free])
    return position, fixed
