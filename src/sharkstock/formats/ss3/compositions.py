"""Length and age compositions, and sizes at age, as tidy tables."""

from typing import Any

import numpy as np

from sharkstock.formats.ss3.files.control import AGES, LENGTHS, SIZE_AT_AGE, SIZE_AT_AGE_ADJUSTMENT
from sharkstock.formats.ss3.files.data import Compositions, Fleet, Treatment
from sharkstock.formats.ss3.files.tokens import Number, Row, Tokens
from sharkstock.formats.ss3.findings import named
from sharkstock.formats.ss3.observations import fitted_rows, sample_of
from sharkstock.formats.ss3.source import Source
from sharkstock.formats.ss3.tables import Table, Tables
from sharkstock.formats.ss3.values import SEXES, exp_times, share

_NOTE = "`sexes` says whether a sample has both sexes jointly, one separately, or the two pooled."
_SEXES = {
    0: ("pooled", [""]),
    1: ("separate", ["female"]),
    2: ("separate", ["male"]),
    3: ("joint", ["female", "male"]),
}
_LIKELIHOODS = {2: "Dirichlet-multinomial with a saturating sample size", 3: "Tweedie"}
_BY_DATA_BIN, _BY_LENGTH = 2, 3
_LEAST_SAMPLE = 0.001
_EXACT_AGES = 0.1  # an SD of reading at which one age in a million is wrong
_ROUNDING = 0.001  # years


def length_bins(edges: Row) -> dict[str, Any]:
    widths = np.diff(edges)
    if widths[0] > 0 and np.allclose(widths, widths[0]):
        return {"first": edges[0], "last": edges[-1], "width": float(widths[0])}
    return {"edges": list(edges)}


def lengths(source: Source) -> Tables:
    given, tables = source.data.lengths, Tables(f"`length` is the lower edge of a bin. {_NOTE}")
    for fleet, row in fitted_rows(source, given.rows, "length compositions"):
        if not np.isclose(np.array(given.bins)[:, None], source.data.length_bins).any(axis=1).all():
            source.findings.refuse(
                given.bins[0], "length bins of the data that split those of the population"
            )
        _add_sample(source, tables, given, fleet, row, LENGTHS, {"bins": length_bins(given.bins)})
    return tables


def ages(source: Source) -> Tables:
    given, tables = source.data.ages, Tables(_NOTE)
    for fleet, row in fitted_rows(source, given.rows, "age compositions"):
        definition, shortest, longest = row[5:8]
        options, ends = _as_read(source, definition), _lengths_aged(source, shortest, longest)
        sampled, columns = source.data.lengths.bins or source.data.length_bins, {}
        if ends and ends[0] <= sampled[0] and ends[1] > sampled[-1]:
            options["length_range"] = ends
        elif ends:
            options["length_range"], columns = "columns", {"length_from": ends[0], "length_to": ends[1]}
        _add_sample(source, tables, given, fleet, row, AGES, options, **columns)
    return tables


def sizes_at_age(source: Source) -> Tables:
    """A negative ageing error marks weights. Each cell is of its own sex, whatever the row's code for sex."""
    data, control, tables = (
        source.data,
        source.control,
        Tables("`sample_size` includes any variance adjustment."),
    )
    cells = [(sex, age) for sex in (SEXES if data.sexes == 2 else [""]) for age in data.ages.bins]
    for fleet, row in fitted_rows(source, data.sizes_at_age, "mean size at age"):
        labels, definition = sample_of(source, fleet, row, row[4]), row[5]
        column, factor = (
            "mean_length" if definition > 0 else "mean_weight",
            control.adjustment(SIZE_AT_AGE_ADJUSTMENT, fleet, 1),
        )
        rows = [
            labels | {"sex": sex, "age": age, column: mean, "sample_size": factor * size}
            for (sex, age), mean, size in zip(cells, row[7:], row[7 + len(cells) :], strict=False)
            if mean > 0 and size * factor > 0
        ]
        options = _as_read(source, Number(abs(definition), definition.place))
        options |= {} if control.sd_offset else {"normalised": False}
        if rows:
            tables.add(tuple(labels.values()), rows, control.weight(SIZE_AT_AGE, fleet), **options)
    return tables


def _as_read(source: Source, definition: Number) -> dict[str, Any]:
    """The bins of age, and the error in reading it."""
    edges = source.data.ages.bins
    if not all(each.is_integer() for each in edges):
        source.findings.refuse(edges[0], "age bins that are not whole years")
    bins = [edges[0], edges[-1]] if (np.diff(edges) == 1).all() else {"edges": list(edges)}
    number = Tokens.require(definition, "an ageing error", range(1, len(source.data.ageing_errors) + 1))
    return {"bins": bins, **_ageing_error(source, number)}


def _lengths_aged(source: Source, shortest: Number, longest: Number) -> list[float]:
    """Lbin_lo and Lbin_hi name two bins of the population, and only animals from one to the other count.

    Method 2 names them by the data's bins, whose first and last here do not take the tails.
    """
    data, edges = source.data, source.data.length_bins
    sampled = data.lengths.bins or edges
    if data.length_range_method == _BY_LENGTH:
        first = shortest if shortest > 0 else edges[0]
        last = longest if 0 < longest < edges[-1] else edges[-1]
    else:
        bins = sampled if data.length_range_method == _BY_DATA_BIN else edges
        first = bins[min(max(int(shortest), 1), len(bins)) - 1]
        last = bins[int(longest) - 1] if 1 <= longest < len(bins) else bins[-1]
    if first <= edges[0] and last >= edges[-1]:
        return []
    if not np.isclose([[first], [last]], edges).any(axis=1).all():
        source.findings.refuse(shortest, "a range of lengths for ages that splits the population's bins")
    return [
        float(first),
        next((float(each) for each in edges if each > last + 1e-6), 2 * edges[-1] - edges[-2]),
    ]


def _ageing_error(source: Source, number: int) -> dict[str, Any]:
    """The file lists a mean and SD for each age. Unless they lie on straight lines, they become a table."""
    given_mean, given_sd = source.data.ageing_errors[number - 1]
    age, sd = np.arange(len(given_mean)), np.array(given_sd)
    mean = np.where(np.array(given_mean) <= -1, age, np.array(given_mean) - 0.5)
    bias, cv = mean[-1] / age[-1] - 1, (sd[-1] - sd[0]) / age[-1]
    if np.allclose(mean, age, 0, _ROUNDING) and sd.min() >= 0 and sd.max() <= _EXACT_AGES:
        return {}
    on_lines = np.allclose([mean, sd], [(1 + bias) * age, sd[0] + cv * age], 0, _ROUNDING)
    if not on_lines or min(sd[0], cv) < 0:
        rows = [{"age": at, "mean": mean[at], "sd": sd[at]} for at in age]
        source.values.tables[f"ageing_{number}"] = Table(
            rows=rows, note="The age that is read, in whole years passed."
        )
        return {"ageing_error": {"table": f"ageing_{number}"}}
    return {"ageing_error": {"sd": float(sd[0]), "cv": float(cv), "bias": float(bias)}}


def _add_sample(
    source: Source,
    tables: Tables,
    given: Compositions,
    fleet: Fleet,
    row: Row,
    part: int,
    options: dict[str, Any],
    **columns: float,
) -> None:
    measure, name, cells = "length" if part == LENGTHS else "age", source.names[fleet], len(given.bins)
    what = f"{measure} compositions"
    sex_code, partition = row[3:5]
    labels = sample_of(source, fleet, row, partition) | columns
    size, *counts = row[-1 - source.data.sexes * cells :]
    code = Tokens.require(sex_code, "a sample's sex", _SEXES) if source.data.sexes == 2 else 0
    way, sexes = _SEXES[code]
    by_sex = {sex: counts[cells:] if sex == "male" else counts[:cells] for sex in sexes}
    if not (treatment := given.treatments.get((fleet.number, int(partition)))):
        source.findings.refuse(partition, f"{what} of {fleet.name} that have no composition options")
        return
    options |= {"added_constant": treatment.added_constant, **_merging(treatment)}
    if part == AGES or not treatment.likelihood:
        options["min_sample_size"] = max(treatment.min_sample_size, _LEAST_SAMPLE)
    rows = [
        {**labels, "sexes": way, "sex": sex, measure: edge, "count": count}
        | {"sample_size": size or _LEAST_SAMPLE}
        for sex, own in by_sex.items()
        for edge, count in zip(given.bins, own, strict=True)
    ]
    weight, multiplier = source.control.weight(part, fleet), source.control.adjustment(part, fleet, 1)
    table = tables.add(
        (*labels.values(), code), rows, weight, **options, **_likelihood(source, treatment, what)
    )
    if multiplier != 1:
        table.multipliers[name] = multiplier


def _merging(treatment: Treatment) -> dict[str, float]:
    counts = {"compressed_bins": treatment.compressed_bins, "sexless_bins": treatment.sexless_bins}
    tails = {"tail_compression": float(treatment.tail)} if treatment.tail >= 0 else {}
    return tails | {key: int(count) for key, count in counts.items() if count > 0}


def _likelihood(source: Source, treatment: Treatment, what: str) -> dict[str, Any]:
    if (kind := treatment.likelihood) not in (0, 1):
        source.findings.refuse(kind, f"error {named(kind, _LIKELIHOODS)} in {what}")
    if kind != 1:
        return {}
    lines = source.control.log_thetas
    number = Tokens.require(treatment.theta, "a Dirichlet-multinomial parameter", range(1, len(lines) + 1))
    theta = share(source.values.of(lines[number - 1], exp_times(1)), f"theta_{number}")
    return {"likelihood": "dirichlet_multinomial", "theta": theta}
