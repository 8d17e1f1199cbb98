"""Whether the model forecasts its indices better than their last values do."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sharkstock.core.draws import Stream
from sharkstock.core.numerics import TINY, Array
from sharkstock.estimation.health import covariance_root
from sharkstock.estimation.intervals import sensitivities
from sharkstock.evaluation.diagnostics.judging import judge_hindcast, judge_lost
from sharkstock.evaluation.diagnostics.peeling import fitted_sources, last_years, map_peels, peeled
from sharkstock.evaluation.diagnostics.settings import DiagnosticSettings
from sharkstock.evaluation.diagnostics.verdict import Verdict
from sharkstock.population.fitting.fit import Fit
from sharkstock.population.observations.effort import Effort
from sharkstock.population.observations.index import Index
from sharkstock.runtime.parallel import Failed


def run(fit: Fit, settings: DiagnosticSettings, stream: Stream) -> Iterator[Verdict]:
    series = [each.rows.assign(source=each.source, observed=seen) for each, seen, _ in _catch_rates(fit)]
    if not series:
        return
    rows = pd.concat(series, ignore_index=True).assign(forecast=np.nan, sd_log=np.nan)
    found, lost = map_peels(
        _predicted, fit, last_years(fit, settings.peels)[1:], "Forecasting the last years"
    )
    yield from judge_lost("hindcast", lost)
    for last, predicted in found.items():
        next_year = (rows["year"] == last + 1).to_numpy()
        rows.loc[next_year, ["forecast", "sd_log"]] = predicted[next_year]
    yield from judge_hindcast(rows)


def _catch_rates(fit: Fit) -> Iterator[tuple[Index | Effort, Array, Array]]:
    """Observed and predicted. Effort is judged as a catch rate, since the known catch gives much of it away."""
    for each, expected, given in fitted_sources(fit):
        if isinstance(each, Index):
            yield each, given["observed"], expected["index"]
        elif isinstance(each, Effort):
            power, saturation = expected["shape"]
            effective = expected["rate"] / expected["catchability"][each.catchability.series.of_row]
            per_effort = (np.maximum(1 - saturation * effective, TINY) / effective) ** (1 / power)
            yield each, each.catch / given["observed"], each.catch * per_effort


def _predicted(fit: Fit, last: int) -> Array | Failed:
    """Each row's forecast, and the SD of its log error: from the data, and from the peel's parameters."""
    if isinstance(peel := peeled(fit, last, keep_catch=True), Failed):
        return peel
    root = covariance_root(peel.fit.optimum)
    assert root is not None
    spread = sensitivities(
        lambda position: np.log(_forecasts(peel.at(position))), peel.fit.optimum.position, root
    )
    variance = np.concatenate(list(_variances(peel.fit))) + (spread**2).sum(axis=1)
    return np.column_stack([peel.read(_forecasts), np.sqrt(variance)])


def _forecasts(fit: Fit) -> Array:
    return np.concatenate([predicted for _, _, predicted in _catch_rates(fit)])


def _variances(fit: Fit) -> Iterator[Array]:
    """Of each log catch rate about a known stock: its own error, and that of a calculated catchability."""
    for each, expected, given in fitted_sources(fit):
        if isinstance(each, Index | Effort):
            series, variance = each.catchability.series.of_row, expected["sd_log"] ** 2
            precision = np.bincount(series, given["used"] / variance) + TINY
            variance = variance + (~each.catchability.is_given / precision)[series]
            if isinstance(each, Effort):
                power, saturation = expected["shape"]
                variance = variance * ((1 + saturation * given["observed"]) / power) ** 2
            yield variance
