"""The `ageing` analysis."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.biology.ageing.precision import add_bias, add_precision, check_counts
from sharkstock.biology.ageing.readings import AgeingSettings, Readings, prepare
from sharkstock.biology.ageing.validation import add_edges, add_periodicity, add_timing
from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream
from sharkstock.core.results import Result
from sharkstock.estimation.estimates import Estimates
from sharkstock.estimation.tallies import add_percent
from sharkstock.tables.groups import Group


def compute(readings: Readings, stream: Stream) -> Result:
    estimates = Estimates("ageing")
    estimates.tables["ages"] = readings.ages
    if readings.sheet.shape[1] > 1:
        estimates.check([check_counts(readings.sheet)])
    for group in readings.groups:
        _add_between_readers(estimates, readings, group, stream)
        for reader in readings.counts:
            _add_reader(estimates, readings, reader, group, stream)
        if readings.edges is not None:
            add_edges(estimates, readings.edges[group.rows].dropna(), **group.labels)
    if readings.marked:
        counted, timed = readings.marked
        add_periodicity(estimates, counted)
        if len(timed):
            add_timing(estimates, timed)
    estimates.notes += [
        "An age is the consensus count of band pairs, with nothing added for the time since the last birthday.",
        f"Intervals of APE and ACV are percentiles of {stream.draws:,} bootstrap samples of the sharks. "
        "Those of percentages are Wilson's, and the others Student's t.",
    ]
    return estimates.result()


def _add_between_readers(estimates: Estimates, readings: Readings, group: Group, stream: Stream) -> None:
    agreed = {reader: counts[group.rows] for reader, counts in readings.agreed.items()}
    age = readings.ages["age"][group.rows]
    estimates.add("sharks_aged", age.count(), "sharks", **group.labels)
    estimates.add("oldest_age", age.max(), "years", **group.labels)
    if len(agreed) > 1:
        add_precision(estimates, np.column_stack(list(agreed.values())), stream, **group.labels)
    for first, second in combinations(agreed, 2):
        labels = {**group.labels, "reader": first, "versus": second}
        if len(agreed) > 2:
            add_precision(estimates, np.column_stack([agreed[first], agreed[second]]), stream, **labels)
        add_bias(estimates, agreed[first], agreed[second], **labels)


def _add_reader(estimates: Estimates, readings: Readings, reader: str, group: Group, stream: Stream) -> None:
    labels = {**group.labels, "reader": reader}
    counts, scores = readings.counts[reader][group.rows], readings.scores[reader][group.rows]
    agreed, age = readings.agreed[reader][group.rows], readings.ages["age"].to_numpy()[group.rows]
    estimates.add("sharks_aged", np.isfinite(agreed).sum(), "sharks", **labels)
    if np.isfinite(counts).any():
        estimates.add("mean_count", float(np.nanmean(counts)), "bands", **labels)
    if np.isfinite(scores).any():
        estimates.add("mean_readability", float(np.nanmean(scores)), **labels)
    if counts.shape[1] > 1:
        add_precision(estimates, counts, stream, **labels)
    # With two readers, each matches every consensus by definition.
    if len(readings.agreed) > 2 and (both := np.isfinite(agreed + age).sum()):
        add_percent(estimates, "percent_matching_consensus", (agreed == age).sum(), both, **labels)


ANALYSIS = Analysis("ageing", AgeingSettings, prepare, compute)


def analyse_ageing(table: pd.DataFrame, **options: Any) -> Result:
    """Consensus ages from counts of vertebral bands, one row a shark, as in McAuley et al. (2005).

    `readers` names the columns of counts. The result has percent agreement, APE and ACV within and between
    readers, age bias with tests of symmetry, and the table `ages`: the input with its consensus `age`.
    `readability`, `edges` and `marked` add readability scores, edge types by month and marked recaptures.
    """
    return ANALYSIS.call({"table": table, **options})
