"""The data file's catches, indices, discards and mean weights, as tidy tables."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from math import sqrt
from typing import Any

from sharkstock.formats.ss3.files.control import CATCH, DISCARDS, INDEX, INITIAL_CATCH, MEAN_SIZE
from sharkstock.formats.ss3.files.data import EQUILIBRIUM_YEAR, SURVEY, Data, Fleet
from sharkstock.formats.ss3.files.tokens import Number, Row, Tokens
from sharkstock.formats.ss3.findings import named
from sharkstock.formats.ss3.fleets import NORMAL_ERRORS, POPE, THOUSANDS, fleets_with_free_f
from sharkstock.formats.ss3.source import Source
from sharkstock.formats.ss3.tables import Table, Tables

_EXACT_MONTH = 1000
_PARTS = {0: "all", 1: "discarded", 2: "kept"}
_ADDED_SHARE, _LEAST_ERROR = 0.1, 0.001
_FRACTION, _NUMBERS = 2, 3  # units of discards, after that of the catch
_DISCARD_ERRORS = {0: "normal", -1: "normal", -2: "lognormal", -3: "truncated_normal"}
_INDEX_UNITS = {
    2: "effort",
    30: "spawning biomass",
    **dict.fromkeys([31, 32, 33, 36], "recruitment"),
    34: "depletion",
    35: "a parameter's deviations",
}


def fitted_rows(source: Source, rows: list[Row], what: str) -> Iterator[tuple[Fleet, Row]]:
    """A negative fleet or a year outside the model keeps a row out of the likelihood."""
    used = [row for row in rows if row[2] > 0 and row[0] in source.data.years]
    if left := len(rows) - len(used):
        source.findings.announce(
            f"Left out, as Stock Synthesis does not fit them: {left} of the rows of {what}."
        )
    for row in rows:
        if row[1] < 0:
            source.findings.refuse(row[1], f"super-periods in {what}")
    return ((source.data.fleet(row[2]), row) for row in used)


def _moment(data: Data, row: Row) -> tuple[tuple[int, ...], float | str]:
    """A row's year, fleet and subseason, and its month."""
    year, month, fleet = row[0], abs(row[1]), data.fleet(Number(abs(row[2]), row[2].place))
    is_all_year = fleet.samples_all_year and month < _EXACT_MONTH
    month = 7 if is_all_year else max(month % _EXACT_MONTH, 1)
    return (
        int(year),
        fleet.number,
        int((month - 1) / 12 * data.subseasons + 1e-9),
    ), "all" if is_all_year else month


@lru_cache(maxsize=1)
def _first_months(data: Data) -> dict[tuple[int, ...], float | str]:
    rows = (
        *data.index,
        *data.discards,
        *data.mean_sizes,
        *data.lengths.rows,
        *data.ages.rows,
        *data.sizes_at_age,
    )
    return dict(_moment(data, row) for row in reversed(rows))


def sample_of(source: Source, fleet: Fleet, row: Row, partition: Number | None = None) -> dict[str, Any]:
    """A row's labels. All of a fleet's data in one subseason take the month of the first that the file lists."""
    subseason, own = _moment(source.data, row)
    if (month := _first_months(source.data)[subseason]) != own:
        source.findings.announce(
            f"As in Stock Synthesis, data of {fleet.name} in one subseason share the first's month."
        )
    labels = {"year": row[0], "month": month, "fleet": source.names[fleet]}
    if partition is None:
        return labels
    part = _PARTS[Tokens.require(partition, "a sample's partition", _PARTS)]
    if not source.control.by_length[fleet].discard_option:
        if part == "discarded":
            source.findings.refuse(
                partition, f"samples of the discards of {fleet.name}, which has no retention"
            )
        part = "kept"
    return labels | {"part": part}


def _amount(fleet: Fleet, amount: float) -> dict[str, float]:
    return {"catch_numbers": THOUSANDS * amount} if fleet.catch_in_numbers else {"catch": amount}


def catch(source: Source) -> Table:
    """Rows of the same year and fleet add up, and a year without a row has no catch."""
    totals: dict[tuple[Fleet, int], float] = defaultdict(float)
    errors, ignored = dict[tuple[Fleet, int], float](), 0
    for year, _, number, amount, error in source.data.catch:
        fleet = source.data.fleet(number)
        if fleet.kind != SURVEY and year in source.data.years:
            totals[fleet, int(year)] += amount
            if error > 0 and (weight := source.control.weight(CATCH, fleet)) > 0:
                errors[fleet, int(year)] = error / sqrt(weight)
        elif amount and (fleet.kind == SURVEY or year != EQUILIBRIUM_YEAR):
            ignored += 1
    if ignored:
        source.findings.announce(
            f"Left out, as in Stock Synthesis: {ignored} of the catches, by surveys or outside the model's years."
        )
    has_errors = source.control.f_method != POPE and any(totals[each] > 0 for each in errors)
    rows = [
        {"year": year, "fleet": source.names[fleet], **_amount(fleet, totals[fleet, year])}
        | ({"sd_log": errors.get((fleet, year))} if has_errors else {})
        for fleet in source.data.fleets
        if fleet.kind != SURVEY
        for year in source.data.years
    ]
    free = [source.names[fleet] for fleet in fleets_with_free_f(source)]
    options = {"sd_log": "column", "added_share": _ADDED_SHARE, "estimate_f": free} if has_errors else {}
    return Table(options, rows, "`catch` is in tonnes, and `catch_numbers` in single animals.")


def initial_catch(source: Source) -> Tables:
    tables = Tables("The yearly catch of the equilibrium before the first year.")
    for fleet, initial_f in source.control.initial_f.items():
        rows = [row for row in source.data.catch if row[0] == EQUILIBRIUM_YEAR and row[2] == fleet.number]
        if initial_f.is_fixed_at(0):
            source.findings.announce(
                f"The equilibrium catch of {fleet.name} is left out, as its initial F is 0."
            )
            continue
        weight = source.control.weight(INITIAL_CATCH, fleet) * (source.control.f_method != POPE)
        others = (source.control.has_weight(INITIAL_CATCH, each) for each in source.data.fleets)
        if any(others) and not source.control.has_weight(INITIAL_CATCH, fleet):
            source.findings.announce(
                f"The equilibrium catch of {fleet.name} has a lambda of 1. Before 3.30.16, the lambda given for another "
                "fleet applied to it too: if the model is that old, give it a line of its own."
            )
        row = {
            "fleet": source.names[fleet],
            **_amount(fleet, sum(row[3] for row in rows) * _undo_multiplier(source, fleet, weight)),
            "sd_log": rows[-1][4],
        }
        tables.add(fleet, [row], weight, added_share=_ADDED_SHARE)
    return tables


def _undo_multiplier(source: Source, fleet: Fleet, weight: float) -> float:
    """A study's multiplier applies to the equilibrium catch too, and Stock Synthesis's does not."""
    line = source.control.biology.catch_multipliers.get(fleet)
    if not line or not weight or line.is_fixed_at(1):
        return 1
    source.findings.announce(
        f"The equilibrium catch of {fleet.name} is written times its catch multiplier, which Stock Synthesis "
        "does not apply to it and a study does."
    )
    return source.values.fixed(line, "for a fleet with an equilibrium catch")


def index(source: Source) -> Tables:
    tables, refuse = Tables("The error includes any variance adjustment."), source.findings.refuse
    seen = set()
    for fleet, row in fitted_rows(source, source.data.index, "indices"):
        _, unit, errors, _ = source.data.index_setup[fleet.number - 1]
        if unit not in (0, 1):
            refuse(unit, f"index unit {named(unit, _INDEX_UNITS)} for {fleet.name}")
        if fleet not in source.control.catchability:
            refuse(row[0], f"an index for {fleet.name}, which has no catchability setup")
            continue
        labels = sample_of(source, fleet, row)
        if (sample := tuple(labels.values())) in seen:
            refuse(row[0], f"two index values for {fleet.name} at one time in {row[0]:g}", "Keep one.")
        seen.add(sample)
        sd = row[4] + source.control.adjustment(INDEX, fleet, 0)
        tidy = labels | {
            "index": row[3],
            "se" if errors == NORMAL_ERRORS else "sd_log": sd if sd > 0 else _LEAST_ERROR,
        }
        tables.add(
            sample, [tidy], source.control.weight(INDEX, fleet), **_index_errors(source, fleet, errors)
        )
    return tables


def _index_errors(source: Source, fleet: Fleet, errors: Number) -> dict[str, Any]:
    given, options = source.control.catchability[fleet], dict[str, Any]()
    if errors < NORMAL_ERRORS or (errors == NORMAL_ERRORS and given.floats):
        floating = ", whose catchability floats" * given.floats
        source.findings.refuse(errors, f"error type {errors:g} for the index of {fleet.name}{floating}")
    if errors == NORMAL_ERRORS:
        return {"likelihood": "normal"}
    if errors:
        options = (
            {"bias_correction": True}
            if errors == 1
            else {"likelihood": "student_t", "degrees_of_freedom": errors}
        )
    if given.floats and (errors or given.bias_adjusted):
        options["calculated_catchability"] = "bias_adjusted" if given.bias_adjusted else "weighted_mean"
    return options


def discards(source: Source) -> Tables:
    tables = Tables("The error includes any variance adjustment.")
    caught = {(year, number) for year, _, number, amount, _ in source.data.catch if amount > 0}
    for fleet, (year, _, number, observed, error) in fitted_rows(source, source.data.discards, "discards"):
        if observed < 0 or (year, number) not in caught:
            source.findings.announce(
                "Discards that are negative, or of a year with no catch, are not fitted. They are left out."
            )
            continue
        if number not in source.data.discard_setup or not source.control.by_length[fleet].discard_option:
            source.findings.refuse(year, f"discards of {fleet.name} without both their units and a retention")
            continue
        units, errors = source.data.discard_setup[number]
        likelihood = _DISCARD_ERRORS.get(
            Tokens.require(errors, "a kind of error in discards", range(-3, 10**6))
        )
        options = (
            {"likelihood": likelihood}
            if likelihood
            else {"likelihood": "student_t", "degrees_of_freedom": errors}
        )
        sd = max(error, _LEAST_ERROR * (error <= 0)) * (1 if errors in (-1, -2) else observed)
        sd = max(sd + source.control.adjustment(DISCARDS, fleet, 0), _LEAST_ERROR)
        in_numbers = units == _NUMBERS or (units != _FRACTION and fleet.catch_in_numbers)
        column = "discard_fraction" if units == _FRACTION else "discard_numbers" if in_numbers else "discards"
        unit = THOUSANDS if in_numbers else 1
        row = {"year": year, "fleet": source.names[fleet], column: unit * observed}
        row |= {"sd_log": sd} if likelihood == "lognormal" else {"se": unit * sd}
        tables.add((fleet, year), [row], source.control.weight(DISCARDS, fleet), **options)
    return tables


def mean_weights(source: Source) -> Tables:
    tables = Tables("In kg. `cv` includes any variance adjustment.")
    for fleet, row in fitted_rows(source, source.data.mean_sizes, "mean body sizes"):
        *_, partition, measure, observed, error = row
        if measure != 2:
            source.findings.refuse(measure, f"mean lengths for {fleet.name}")
        labels, cv = (
            sample_of(source, fleet, row, partition),
            error + source.control.adjustment(MEAN_SIZE, fleet, 0),
        )
        tidy = labels | {"mean_weight": observed, "cv": cv if cv > 0 else _LEAST_ERROR}
        weight = source.control.weight(MEAN_SIZE, fleet)
        tables.add(tuple(labels.values()), [tidy], weight, degrees_of_freedom=source.data.degrees_of_freedom)
    return tables
