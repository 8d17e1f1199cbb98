"""The data file's catches, indices and mean weights, as tidy tables."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from sharkstock.formats.ss3.files.control import DISCARDS, INDEX, INITIAL_CATCH, MEAN_SIZE, SIZE_AT_AGE
from sharkstock.formats.ss3.files.data import EQUILIBRIUM_YEAR, SURVEY, Fleet
from sharkstock.formats.ss3.files.tokens import Number, Row
from sharkstock.formats.ss3.findings import named
from sharkstock.formats.ss3.fleets import THOUSANDS
from sharkstock.formats.ss3.source import Source

_MID_YEAR, _EXACT_MONTH = 7, 1000
_WHOLE_CATCH, _DISCARDED, _RETAINED = range(3)
_INDEX_UNITS = {
    2: "effort",
    30: "spawning biomass",
    **dict.fromkeys([31, 32, 33, 36], "recruitment"),
    34: "depletion",
    35: "a parameter's deviations",
}


@dataclass
class Table:
    """Rows that are fitted alike, with the options that say how."""

    options: dict[str, Any] = field(default_factory=dict)
    rows: list[dict[str, Any]] = field(default_factory=list)
    note: str = ""
    samples: set[object] = field(default_factory=set)
    multipliers: dict[str, float] = field(default_factory=dict)  # of sample sizes, by fleet


class Tables:
    """One kind of data. Fleets whose options differ need tables of their own, and so do repeated samples."""

    def __init__(self, note: str = "") -> None:
        self.note = note
        self.all: list[Table] = []

    def add(self, sample: object, rows: Iterable[dict[str, Any]], weight: float, **options: Any) -> Table:
        options |= {} if weight == 1 else {"weight": weight}
        alike = (each for each in self.all if each.options == options and sample not in each.samples)
        table = next(alike, None)
        if table is None:
            self.all.append(table := Table(options, note=self.note))
        table.samples.add(sample)
        table.rows += rows
        return table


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


def check_timing(source: Source, fleet: Fleet, month: Number, what: str) -> None:
    if fleet.samples_all_year and month < _EXACT_MONTH:
        source.findings.announce(
            "Data from the whole year's catch are compared with the stock at mid-year. "
            "The two differ by Z²/24, which is 1% where total mortality Z is 0.5."
        )
    elif month >= 0 and month % _EXACT_MONTH != _MID_YEAR:
        advice = "All data are of mid-year; write month 7 if that is close enough."
        source.findings.refuse(month, f"{what} of {fleet.name} in month {month % _EXACT_MONTH:g}", advice)


def check_partition(source: Source, fleet: Fleet, partition: Number, what: str) -> None:
    """A fleet's samples are of what it keeps."""
    discards = source.control.by_length[fleet].discard_option
    if partition != _RETAINED and (discards or partition != _WHOLE_CATCH):
        part = "discards" if partition == _DISCARDED else "catch before discarding"
        source.findings.refuse(partition, f"{what} of the {part} of {fleet.name}")


def _amount(fleet: Fleet, amount: float) -> dict[str, float]:
    return {"catch_numbers": THOUSANDS * amount} if fleet.catch_in_numbers else {"catch": amount}


def catch(source: Source) -> Table:
    """Rows of the same year and fleet add up, and a year without a row has no catch."""
    totals: dict[tuple[Fleet, int], float] = defaultdict(float)
    ignored = 0
    for year, _, number, amount, _ in source.data.catch:
        fleet = source.data.fleet(number)
        if fleet.kind != SURVEY and year in source.data.years:
            totals[fleet, int(year)] += amount
        elif amount and (fleet.kind == SURVEY or year != EQUILIBRIUM_YEAR):
            ignored += 1
    if ignored:
        source.findings.announce(
            f"Left out, as in Stock Synthesis: {ignored} of the catches, by surveys or outside the model's years."
        )
    rows = [
        {"year": year, "fleet": source.names[fleet], **_amount(fleet, totals[fleet, year])}
        for fleet in source.data.fleets
        if fleet.kind != SURVEY
        for year in source.data.years
    ]
    return Table(rows=rows, note="`catch` is in tonnes, and `catch_numbers` in single animals.")


def initial_catch(source: Source) -> Tables:
    tables = Tables("The yearly catch of the equilibrium before the first year.")
    for fleet, initial_f in source.control.initial_f.items():
        rows = [row for row in source.data.catch if row[0] == EQUILIBRIUM_YEAR and row[2] == fleet.number]
        if initial_f.is_fixed_at(0):
            source.findings.announce(
                f"The equilibrium catch of {fleet.name} is left out, as its initial F is 0."
            )
            continue
        if multiplier := source.control.biology.catch_multipliers.get(fleet):
            source.findings.refuse(multiplier, f"a catch multiplier on the equilibrium catch of {fleet.name}")
        source.findings.announce(
            "An equilibrium catch is lognormal with 1.1 times its error. That matches Stock Synthesis's "
            "likelihood near the observed catch, and is stricter far below it."
        )
        amount = _amount(fleet, sum(row[3] for row in rows))
        row = {"fleet": source.names[fleet], **amount, "sd_log": 1.1 * rows[-1][4]}
        tables.add(fleet, [row], source.control.weight(INITIAL_CATCH, fleet))
    return tables


def index(source: Source) -> Tables:
    tables, refuse = Tables("`sd_log` includes any variance adjustment."), source.findings.refuse
    seen = set()
    for fleet, (year, month, _, observed, error) in fitted_rows(source, source.data.index, "indices"):
        _, unit, likelihood, _ = source.data.index_setup[fleet.number - 1]
        if unit not in (0, 1):
            refuse(unit, f"index unit {named(unit, _INDEX_UNITS)} for {fleet.name}")
        if likelihood:
            setting = f"error type {likelihood:g} for the index of {fleet.name}"
            refuse(likelihood, setting, "Type 0 is translated.")
        if fleet not in source.control.catchability:
            refuse(year, f"an index for {fleet.name}, which has no catchability setup")
        if (fleet, year) in seen:
            refuse(year, f"two index values for {fleet.name} in {year:g}", "Keep one.")
        seen.add((fleet, year))
        check_timing(source, fleet, month, "an index")
        sd = error + source.control.adjustment(INDEX, fleet, 0)
        row = {"year": year, "fleet": source.names[fleet], "index": observed, "sd_log": sd}
        tables.add((fleet, year), [row], source.control.weight(INDEX, fleet))
    return tables


def mean_weights(source: Source) -> Tables:
    tables = Tables("In kg. `cv` includes any variance adjustment.")
    for fleet, row in fitted_rows(source, source.data.mean_sizes, "mean body sizes"):
        year, month, _, partition, measure, observed, error = row
        if measure != 2:
            source.findings.refuse(measure, f"mean lengths for {fleet.name}")
        check_timing(source, fleet, month, "mean weights")
        check_partition(source, fleet, partition, "mean weights")
        cv = error + source.control.adjustment(MEAN_SIZE, fleet, 0)
        tidy = {"year": year, "fleet": source.names[fleet], "mean_weight": observed, "cv": cv}
        weight = source.control.weight(MEAN_SIZE, fleet)
        tables.add((fleet, year), [tidy], weight, degrees_of_freedom=source.data.degrees_of_freedom)
    return tables


def check_other_data(source: Source) -> None:
    """Refuse the kinds of data that a study cannot fit, unless they have no weight."""
    data = source.data
    for rows, part, what in (
        (data.discards, DISCARDS, "discards"),
        (data.sizes_at_age, SIZE_AT_AGE, "mean size at age"),
    ):
        for fleet, row in fitted_rows(source, rows, what):
            if source.control.weight(part, fleet):
                source.findings.refuse(row[0], f"data on {what} for {fleet.name}")
            else:
                source.findings.announce(
                    f"The data on {what} for {fleet.name} are left out, as their lambda is 0."
                )
