"""The `diet` analysis."""

from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.biology.diet.indices import accumulation, langton_class, morisita, shannon, shares
from sharkstock.biology.diet.influence import check_stomachs, place_of_stomach
from sharkstock.biology.diet.stomachs import DietSettings, Stomachs, prepare
from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream
from sharkstock.core.memory import Arrays, Footprint
from sharkstock.core.results import Result
from sharkstock.estimation.estimates import Estimates, describe
from sharkstock.estimation.fit_checks import Suspects
from sharkstock.estimation.tallies import add_percent, add_resampled, resampled_totals
from sharkstock.tables.groups import Group

_FEW_STOMACHS = 10


def compute(stomachs: Stomachs, stream: Stream) -> Result:
    estimates, diets = Estimates("diet"), []
    suspects = Suspects(estimates)
    has_food = stomachs.tallies["prey"].amounts[:, 0].any(axis=1)
    for group in stomachs.groups:
        fed = Group(group.labels, group.rows & has_food)
        examined, with_food = group.rows.sum(), fed.rows.sum()
        estimates.add("stomachs_with_food", with_food, "stomachs", **group.labels)
        if stomachs.records_empties:
            estimates.add("stomachs_examined", examined, "stomachs", **group.labels)
            add_percent(estimates, "percent_empty", examined - with_food, examined, **group.labels)
        if with_food < _FEW_STOMACHS:
            estimates.warnings.append(
                f"{describe(group.labels) or 'All sharks'}: only {with_food} stomachs held food, "
                "too few to trust the indices or their intervals."
            )
        else:
            for measure in stomachs.measures[1:]:
                check = partial(check_stomachs, stomachs, fed.rows, measure)
                suspects.check(check, place_of_stomach(stomachs, measure), **group.labels)
        if with_food:
            diet = _add_diet(estimates, stomachs, fed, stream)
            if group.labels and diet[0].any():
                diets.append((group.labels, diet))
    for (labels, first), (others, second) in combinations(diets, 2):
        overlap, pair = morisita(first, second), {**labels, "versus": describe(others)}
        add_resampled(estimates, "morisita", overlap, **pair)
        row = {"morisita": overlap[0], "langton_class": langton_class(overlap[0])}
        estimates.extend("overlap", pd.DataFrame([row]), **pair)
    estimates.notes += [
        f"Diversity (natural logarithms) and overlap use the {stomachs.basis} of each {stomachs.level}.",
        "Occurrence is a percentage of the stomachs with food. It has Wilson's interval, as do empty stomachs. "
        f"Other intervals are percentiles of {stream.draws:,} bootstrap samples of whole stomachs.",
    ]
    if not stomachs.records_empties:
        estimates.notes.append("The table records no empty stomach, so their share is not estimated.")
    if len(stomachs.measures) < 3:
        estimates.notes.append("IRI is not given, as it needs the columns `count` and `weight`.")
    return estimates.result()


def _add_diet(estimates: Estimates, stomachs: Stomachs, fed: Group, stream: Stream) -> np.ndarray:
    """Returns the amounts that diets are compared by, as observed and in each bootstrap sample."""
    totals, size = {}, int(fed.rows.sum())
    for level, tally in stomachs.tallies.items():
        amounts = tally.amounts[fed.rows]
        generator = stream.generator(level, *fed.labels.items())
        drawn = resampled_totals(amounts.reshape(size, -1), stream.draws, generator)
        by_measure = drawn.reshape(-1, *amounts.shape[1:]).swapaxes(0, 1)
        totals[level] = dict(zip(stomachs.measures, by_measure, strict=True))
        labels = [{**fed.labels, level: name} for name in tally.names]
        _add_composition(estimates, totals[level], size, labels)
    diet, occurrences = totals[stomachs.level][stomachs.basis], totals[stomachs.level]["occurrence"][0]
    add_resampled(estimates, "shannon", shannon(diet), **fed.labels)
    estimates.add("prey_kinds", int(np.count_nonzero(occurrences)), **fed.labels)
    estimates.add("accumulation_slope", (occurrences == 1).sum() / size, "per stomach", **fed.labels)
    curve = {"stomachs": np.arange(1, size + 1), "prey_kinds": accumulation(occurrences, size)}
    estimates.extend("accumulation", pd.DataFrame(curve), **fed.labels)
    return diet


def _add_composition(
    estimates: Estimates, totals: dict[str, np.ndarray], stomachs: int, labels: list[dict[str, Any]]
) -> None:
    """The index of relative importance is IRI = % occurrence × (% number + % weight) (Pinkas et al. 1971)."""
    occurrences = totals["occurrence"]
    names = {"count": "percent_number", "weight": "percent_weight"}
    indices = {name: 100 * shares(totals[measure]) for measure, name in names.items() if measure in totals}
    if len(indices) == 2:
        indices["iri"] = 100 * occurrences / stomachs * sum(indices.values())
        indices["percent_iri"] = 100 * shares(indices["iri"])
    for kind in np.flatnonzero(occurrences[0]):
        add_percent(estimates, "percent_occurrence", occurrences[0, kind], stomachs, **labels[kind])
        if "count" in totals:
            estimates.add("prey_items", totals["count"][0, kind], "items", **labels[kind])
        for name, values in indices.items():
            add_resampled(estimates, name, values[:, kind], "" if name == "iri" else "%", **labels[kind])


def _footprint(stomachs: Stomachs, draws: int) -> Footprint:
    prey = sum(len(tally.names) for tally in stomachs.tallies.values())
    yield Arrays(3, draws=draws, kinds_of_prey=prey, groups=len(stomachs.groups))
    yield Arrays(8, draws=draws, kinds_of_prey=prey)


ANALYSIS = Analysis("diet", DietSettings, prepare, compute, _footprint)


def analyse_diet(table: pd.DataFrame, **options: Any) -> Result:
    """Diet from a table with one row a prey record: `stomach`, `prey` and any of `count`, `weight`, `category`.

    Gives the share of empty stomachs; each prey's occurrence, number, weight and index of relative importance;
    Shannon diversity; a prey accumulation curve; and the simplified Morisita overlap between the groups of `by`.
    """
    return ANALYSIS.call({"table": table, **options})
