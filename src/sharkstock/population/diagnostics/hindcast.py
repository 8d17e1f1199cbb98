"""Each peel's forecast of the next year's indices and catch rates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sharkstock.core.numerics import TINY, Array
from sharkstock.estimation.health import covariance_root
from sharkstock.estimation.intervals import sensitivities
from sharkstock.estimation.protocol.refits import Peeled, map_peels
from sharkstock.population.diagnostics.peeling import fitted_sources, last_years, peeled
from sharkstock.population.fitting.fit import Fit
from sharkstock.population.observations.effort import Effort
from sharkstock.population.observations.index import CatchRate, Index
from sharkstock.runtime.parallel import Failed


def hindcast(fit: Fit, peels: int) -> Peeled:
    series = [each.rows.assign(source=each.source, observed=seen) for each, seen, _ in _catch_rates(fit)]
    if not series:
        return Peeled()
    rows = pd.concat(series, ignore_index=True).assign(forecast=np.nan, sd_log=np.nan)
    found, lost = map_peels(_predicted, fit, last_years(fit, peels)[1:], "Forecasting the last years")
    for last, predicted in found.items():
        next_year = (rows["year"] == last + 1).to_numpy()
        rows.loc[next_year, ["forecast", "sd_log"]] = predicted[next_year]
    return Peeled(rows, lost)


def _catch_rates(fit: Fit) -> Iterator[tuple[CatchRate, Array, Array]]:
    """Observed and predicted. Effort is judged as a catch rate, since the known catch gives much of it away."""
    for each, expected, given in fitted_sources(fit):
        if isinstance(each, Index):
            yield each, given["observed"], expected["index"]
        elif isinstance(each, Effort):
            power, saturation = expected["shape"]
            effective = expected["rate"] / expected["row_catchability"]
            per_effort = (np.maximum(1 - saturation * effective, TINY) / effective) ** (1 / power)
            yield each, each.catch / given["observed"], each.catch * per_effort


def _predicted(fit: Fit, last: int) -> np.ndarray | Failed:
    """Each row's forecast, and the SD of its log error: from the data, and from the peel's parameters."""
    if isinstance(peel := peeled(fit, last, keep_catch=True), Failed):
        return peel
    root = covariance_root(peel.fit.optimum)
    assert root is not None
    spread = sensitivities(lambda at: np.log(_forecasts(peel.at(at))), peel.fit.optimum.position, root)
    variance = np.concatenate(list(_variances(peel.fit))) + (spread**2).sum(axis=1)
    return np.column_stack([peel.read(_forecasts), np.sqrt(variance)])


def _forecasts(fit: Fit) -> np.ndarray:
    return np.concatenate([predicted for _, _, predicted in _catch_rates(fit)])


def _variances(fit: Fit) -> Iterator[Array]:
    """Of each log catch rate about a known stock: its own error, and that of a calculated catchability."""
    for each, expected, given in fitted_sources(fit):
        if isinstance(each, CatchRate):
            series, variance = each.catchability.series.of_row, expected["sd_log"] ** 2
            precision = np.bincount(series, given["used"] / variance) + TINY
            variance = variance + (~each.catchability.is_given / precision)[series]
            if isinstance(each, Effort):
                power, saturation = expected["shape"]
                variance = variance * ((1 + saturation * given["observed"]) / power) ** 2
            yield variance
