"""Whether residuals stay on one side for longer than chance allows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sharkstock.core.draws import Stream
from sharkstock.core.numerics import TINY
from sharkstock.evaluation.diagnostics.judging import LABELS, judge_runs
from sharkstock.evaluation.diagnostics.peeling import fitted_sources
from sharkstock.evaluation.diagnostics.settings import DiagnosticSettings
from sharkstock.evaluation.diagnostics.verdict import Verdict
from sharkstock.population.fitting.fit import Fit
from sharkstock.population.observations.compositions import SexedComposition
from sharkstock.population.observations.effort import Effort
from sharkstock.population.observations.index import Index
from sharkstock.population.observations.mean_weight import MeanWeight
from sharkstock.population.observations.observation import Arrays


def run(fit: Fit, settings: DiagnosticSettings, stream: Stream) -> Iterator[Verdict]:
    for each, expected, given in fitted_sources(fit):
        if isinstance(each, SexedComposition):
            rows = _residuals_of_means(each, expected, given)
        elif isinstance(each, Index | Effort | MeanWeight):
            rows = each.fitted(expected, given)
        else:
            continue
        rows = rows[given["used"] > 0].assign(source=each.source)
        yield from judge_runs(rows.filter([*LABELS, "year", "residual"]))


def _residuals_of_means(composition: SexedComposition, expected: Arrays, given: Arrays) -> pd.DataFrame:
    """Each sample's mean length or age, in standard errors from the model's."""
    size, shares = composition.cell_values, expected["shares"]
    mean = shares @ size
    variance = (shares * (size - mean[:, None]) ** 2).sum(axis=1) / expected["sample_size"]
    return composition.terms.assign(residual=(given["observed"] @ size - mean) / np.sqrt(variance + TINY))
