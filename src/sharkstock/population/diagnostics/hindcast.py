"""Whether the model forecasts its indices better than their last values do."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sharkstock.estimation.draws import Stream
from sharkstock.numerics import TINY, Array
from sharkstock.parallel import Failed
from sharkstock.population.diagnostics.judging import judge_hindcast, judge_lost
from sharkstock.population.diagnostics.peeling import fitted_sources, last_years, map_peels, peeled
from sharkstock.population.diagnostics.settings import DiagnosticSettings
from sharkstock.population.diagnostics.verdict import Verdict
from sharkstock.population.fit import Fit
from sharkstock.population.observations.effort import Effort
from sharkstock.population.observations.index import Index


def run(fit: Fit, settings: DiagnosticSettings, stream: Stream) -> Iterator[Verdict]:
    series = [each.rows.assign(source=each.source, observed=seen) for each, seen, _ in _catch_rates(fit)]
    if not series:
        return
    rows = pd.concat(series, ignore_index=True).assign(forecast=np.nan)
    found, lost = map_peels(
        _predicted, fit, last_years(fit, settings.peels)[1:], "Forecasting the last years"
    )
    yield from judge_lost("hindcast", lost)
    for last, predicted in found.items():
        rows["forecast"] = np.where(rows["year"] == last + 1, predicted, rows["forecast"])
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
    def read(peel: Fit) -> Array:
        return np.concatenate([predicted for _, _, predicted in _catch_rates(peel)])

    return peeled(fit, last, read, keep_catch=True)
