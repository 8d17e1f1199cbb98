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
from sharkstock.population.observations.rows import Groups
from sharkstock.runtime.parallel import Failed


def hindcast(fit: Fit, peels: int) -> Peeled:
    if not (observed := [seen for _, seen, _ in _catch_rates(fit)]):
        return Peeled()
    years = _years(fit)
    rows = years.labels.assign(observed=_geometric_mean(years, observed), forecast=np.nan, sd_log=np.nan)
    found, lost = map_peels(_predicted, fit, last_years(fit, peels)[1:], "Forecasting the last years")
    for last, predicted in found.items():
        next_year = (rows["year"] == last + 1).to_numpy()
        rows.loc[next_year, ["forecast", "sd_log"]] = predicted[next_year]
    return Peeled(rows, lost)


def _years(fit: Fit) -> Groups:
    """A series may have several values in a year. They are judged as one, since none is known before another."""
    rows = pd.concat([each.rows.assign(source=each.source) for each, _, _ in _catch_rates(fit)])
    return Groups(rows.drop(columns=["month", "part"], errors="ignore"))


def _mean(years: Groups, by_row: Array) -> np.ndarray:
    return np.bincount(years.of_row, by_row) / years.sizes


def _geometric_mean(years: Groups, by_source: list[Array]) -> np.ndarray:
    by_row = np.concatenate(by_source)
    first = by_row[years.first]  # which leaves a lone value exactly as it is
    return first * np.exp(_mean(years, np.log(by_row / first[years.of_row])))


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
    """Each year's forecast, and the SD of its log error: from the data, and from the peel's parameters."""
    if isinstance(peel := peeled(fit, last, keep_catch=True), Failed):
        return peel
    root = covariance_root(peel.fit.optimum)
    assert root is not None
    years = _years(fit)

    def forecasts(fit: Fit) -> np.ndarray:
        return _geometric_mean(years, [predicted for _, _, predicted in _catch_rates(fit)])

    spread = sensitivities(lambda at: np.log(forecasts(peel.at(at))), peel.fit.optimum.position, root)
    own, shared = (_mean(years, each) for each in np.hstack(list(_variances(peel.fit))))
    return np.column_stack(
        [peel.read(forecasts), np.sqrt(own / years.sizes + shared + (spread**2).sum(axis=1))]
    )


def _variances(fit: Fit) -> Iterator[Array]:
    """Of each log catch rate about a known stock: its own error, and that of a calculated catchability."""
    for each, expected, given in fitted_sources(fit):
        if isinstance(each, CatchRate):
            series, variance = each.catchability.series.of_row, expected["sd_log"] ** 2
            precision = np.bincount(series, given["used"] / variance) + TINY
            variance = np.stack([variance, (~each.catchability.is_given / precision)[series]])
            if isinstance(each, Effort):
                power, saturation = expected["shape"]
                variance = variance * ((1 + saturation * given["observed"]) / power) ** 2
            yield variance
