"""Length and age compositions, as tidy tables."""

from typing import Any

import numpy as np

from sharkstock.formats.ss3.files.control import AGES, LENGTHS
from sharkstock.formats.ss3.files.data import Compositions, Fleet, Treatment
from sharkstock.formats.ss3.files.tokens import Number, Row, Tokens
from sharkstock.formats.ss3.findings import Findings, named
from sharkstock.formats.ss3.observations import Tables, check_partition, check_timing, fitted_rows
from sharkstock.formats.ss3.source import Source
from sharkstock.formats.ss3.values import exp_times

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


def even_bins(edges: Row, what: str, findings: Findings) -> dict[str, float]:
    widths = np.diff(edges)
    if not (widths[0] > 0 and np.allclose(widths, widths[0])):
        findings.refuse(edges[0], f"uneven {what}")
    return {"first": edges[0], "last": edges[-1], "width": float(widths[0])}


def lengths(source: Source) -> Tables:
    given, tables = source.data.lengths, Tables(f"`length` is the lower edge of a bin. {_NOTE}")
    for fleet, row in fitted_rows(source, given.rows, "length compositions"):
        if not tables.all:
            bins = even_bins(given.bins, "length bins of the data", source.findings)
            if not np.isclose(np.array(given.bins)[:, None], source.data.length_bins).any(axis=1).all():
                setting = "length bins of the data that split those of the population"
                source.findings.refuse(given.bins[0], setting)
        _add_sample(source, tables, given, fleet, row, LENGTHS, {"bins": bins})
    return tables


def ages(source: Source) -> Tables:
    given, tables, refuse = source.data.ages, Tables(_NOTE), source.findings.refuse
    for fleet, row in fitted_rows(source, given.rows, "age compositions"):
        definition, shortest, longest = row[5:8]
        if given.bins != list(range(int(given.bins[0]), int(given.bins[0]) + len(given.bins))):
            refuse(given.bins[0], "age bins that are not single, whole years")
        options = {"bins": [int(given.bins[0]), int(given.bins[-1])]}
        options |= _lengths_aged(source, fleet, shortest, longest)
        number = Tokens.require(definition, "an ageing error", range(1, len(source.data.ageing_errors) + 1))
        _add_sample(source, tables, given, fleet, row, AGES, options | _ageing_error(source, number))
    return tables


def _lengths_aged(source: Source, fleet: Fleet, shortest: Number, longest: Number) -> dict[str, Any]:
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
        return {}
    if first > sampled[0] or last < sampled[-1]:
        source.findings.refuse(shortest, f"ages conditional on length for {fleet.name}")
    elif not np.isclose([[first], [last]], edges).any(axis=1).all():
        source.findings.refuse(shortest, "a range of lengths for ages that splits the population's bins")
    return {"length_range": [float(first), last + edges[1] - edges[0]]}


def _ageing_error(source: Source, number: int) -> dict[str, Any]:
    """The file lists a mean and SD for each age. A study takes straight lines, so they must lie on them."""
    given_mean, given_sd = source.data.ageing_errors[number - 1]
    age, sd = np.arange(len(given_mean)), np.array(given_sd)
    mean = np.where(np.array(given_mean) < 0, age, np.array(given_mean) - 0.5)
    bias, cv = mean[-1] / age[-1] - 1, (sd[-1] - sd[0]) / age[-1]
    if np.allclose(mean, age, 0, _ROUNDING) and sd.min() >= 0 and sd.max() <= _EXACT_AGES:
        return {}
    on_lines = np.allclose([mean, sd], [(1 + bias) * age, sd[0] + cv * age], 0, _ROUNDING)
    if not on_lines or min(sd[0], cv) < 0:
        setting = f"ageing error {number}, whose mean and SD are not straight lines in age"
        source.findings.refuse(given_sd[0], setting)
    return {"ageing_error": {"sd": float(sd[0]), "cv": float(cv), "bias": float(bias)}}


def _add_sample(
    source: Source,
    tables: Tables,
    given: Compositions,
    fleet: Fleet,
    row: Row,
    part: int,
    options: dict[str, Any],
) -> None:
    measure, name, cells = "length" if part == LENGTHS else "age", source.names[fleet], len(given.bins)
    what = f"{measure} compositions"
    year, month, _, sex_code, partition = row[:5]
    size, *counts = row[-1 - source.data.sexes * cells :]
    code = Tokens.require(sex_code, "a sample's sex", _SEXES) if source.data.sexes == 2 else 0
    way, sexes = _SEXES[code]
    by_sex = {sex: counts[cells:] if sex == "male" else counts[:cells] for sex in sexes}
    check_timing(source, fleet, month, what)
    check_partition(source, fleet, partition, what)
    if not (treatment := given.treatments.get((fleet.number, int(partition)))):
        source.findings.refuse(partition, f"{what} of {fleet.name} that have no composition options")
        return
    _check_bins_stay_apart(source.findings, treatment, list(by_sex.values()), f"the {what} of {fleet.name}")
    least = max(treatment.min_sample_size, _LEAST_SAMPLE)
    options |= {"added_constant": treatment.added_constant, "min_sample_size": least}
    rows = [
        {"year": year, "fleet": name, "sexes": way, "sex": sex, measure: edge, "count": count}
        | {"sample_size": size or _LEAST_SAMPLE}
        for sex, own in by_sex.items()
        for edge, count in zip(given.bins, own, strict=True)
    ]
    weight, multiplier = source.control.weight(part, fleet), source.control.adjustment(part, fleet, 1)
    table = tables.add((fleet, year, code), rows, weight, **options, **_likelihood(source, treatment, what))
    if multiplier != 1:
        table.multipliers[name] = multiplier


def _check_bins_stay_apart(findings: Findings, treatment: Treatment, by_sex: list[Row], what: str) -> None:
    total = sum(map(sum, by_sex))
    if any(min(counts[0], counts[-1]) <= treatment.tail * total for counts in by_sex) and treatment.tail >= 0:
        setting = f"tail compression in {what}"
        findings.refuse(treatment.tail, setting, "Write -1 for mintailcomp to turn it off.")
    if treatment.compressed_bins > 0:
        findings.refuse(treatment.compressed_bins, f"compressed upper bins (CompressBins) in {what}")
    if treatment.sexless_bins > 0 and len(by_sex) == 2:
        findings.refuse(treatment.sexless_bins, f"sexes combined in the lower bins (combM+F) in {what}")


def _likelihood(source: Source, treatment: Treatment, what: str) -> dict[str, Any]:
    if (kind := treatment.likelihood) not in (0, 1):
        source.findings.refuse(kind, f"error {named(kind, _LIKELIHOODS)} in {what}")
    if kind != 1:
        return {}
    lines = source.control.log_thetas
    number = Tokens.require(treatment.theta, "a Dirichlet-multinomial parameter", range(1, len(lines) + 1))
    theta = source.values.of(lines[number - 1], exp_times(1))
    if isinstance(theta, dict):
        theta["name"] = f"theta_{number}"
    return {"likelihood": "dirichlet_multinomial", "theta": theta}
