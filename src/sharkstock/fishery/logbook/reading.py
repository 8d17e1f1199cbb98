"""Checks a logbook and its side tables against the rules."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems, refuse, suggest
from sharkstock.core.inputs import NOT_NEGATIVE, Limits
from sharkstock.fishery.cautions import filtered_columns, warn_of_converted
from sharkstock.fishery.logbook.records import LABELS, OF_THE_CATCH, find_records
from sharkstock.fishery.logbook.settings import ANY_GEAR, LogbookSettings
from sharkstock.tables import Column, conform, require_unique, unit_of
from sharkstock.tables.cells import read_cells
from sharkstock.tables.places import columns_named, flag_rows
from sharkstock.tables.words import fold

_OURS = ("row", "effort_filled", "catch_estimated", "equivalent_effort")
_CM_PER_KM = 1e5
_MOST_CELLS = 50_000_000


@dataclass(frozen=True)
class Logbook:
    """rows: the table's rows, with `record` numbered from 0 and `row` as in the file.
    repeated: the rows that repeat an earlier one.
    observed: the side table of a fallback, by its column and its place in `fill`.
    """

    settings: LogbookSettings
    rows: pd.DataFrame
    repeated: np.ndarray
    observed: dict[tuple[str, int], pd.DataFrame]
    coverage: pd.DataFrame | None


def prepare(settings: LogbookSettings, problems: Problems) -> Logbook:
    settings = settings.with_one_spelling([*LABELS, "date", "year", "month", "catch"])
    columns = _columns(settings)
    rows = _typed(settings.read(list(columns.values()), problems), settings, calendar_years=True)
    _check_reading(rows, settings, problems)
    problems.raise_any()
    rows = _with_defaults(rows, settings, problems)
    _check_labels(rows, settings, problems)
    _check_catch(rows, settings, problems)
    observed = _read_observed(settings, columns, problems)
    coverage = None if settings.coverage is None else _read_coverage(settings.coverage, rows, problems)
    record, repeated = find_records(rows, settings, problems)
    if (record.max() + 1) * len(rows["species"].cat.categories) > _MOST_CELLS:
        problems.add("table", "has too many species to list each for every record. Lump some with `labels`.")
    rows = rows.assign(record=record, row=rows.index).reset_index(drop=True)
    rows.attrs = {}
    return Logbook(settings, rows, repeated, observed, coverage)


def _columns(settings: LogbookSettings) -> dict[str, Column]:
    table, rules = settings.table, settings.valid
    sharing, equivalent = settings.unidentified, settings.equivalent
    strata = [key for rule in (sharing, equivalent) if rule for keys in rule.within for key in keys]
    strata += [key for rule in rules.values() for step in rule.fill for key in step.mean or ()]
    numeric = [*settings.measures, *rules, *(rule.times for rule in rules.values() if rule.times)]
    for name in (*numeric, *strata, *settings.keep):
        ours = (
            name not in settings.measures if name == "effort" else name in (*_OURS, *OF_THE_CATCH, "record")
        )
        taken = ours or (name in numeric and name in (*LABELS, "date", "year", "month"))
        if taken and (name != "catch" or name in (*strata, *settings.measures)):
            raise refuse("", f"'{name}' cannot be a measure, a stratum or a kept column. Choose another.")
    needed = {*strata, *settings.keep}
    filled = {"species", "fleet", "record"}
    for applies, names in (
        (settings.fisher_days, {"vessel", "date"}),
        (sharing, {"vessel", "species"}),
        (equivalent or ANY_GEAR not in settings.effort, {"gear"}),
        (settings.year_starts > 1, {"month"}),
    ):
        if applies:
            needed, filled = needed | names, filled | names
    texts = (*LABELS, "species", "record")
    columns = [Column(name, "text", name in needed, name not in filled) for name in texts]
    if "date" in needed or columns_named(table, "date"):
        columns.append(Column("date", "date"))
    else:
        month = Column("month", "integer", "month" in needed, "month" not in filled, Limits(1, 12))
        columns += [Column("year", "year"), month]
    columns.append(Column("catch", "number", not settings.mean_weight, blank=True, unit="t"))
    columns.append(Column("numbers", "number", bool(settings.mean_weight), True, NOT_NEGATIVE, "animals"))
    columns.append(Column("condition", "text", bool(settings.live_weight), blank=True))
    known = {column.name: column for column in columns}
    for name in (*numeric, *strata, *settings.keep):
        if name not in (*known, "year", "month"):
            found = columns_named(table, name)
            is_number = name in numeric or bool(found and table[found[0]].dtype.kind in "iuf")
            known[name] = Column(name, "number" if is_number else "text", blank=True)
    for name in known.keys() & rules.keys():
        if unit_of(table, name) != "cm":  # limits on nets are in km
            known[name] = replace(known[name], accepts=rules[name].accepts)
    return known


def _typed(rows: pd.DataFrame, settings: LogbookSettings, *, calendar_years: bool) -> pd.DataFrame:
    """With labels as categories, fishing years, and nets in km where their unit was declared."""
    rows = rows.astype({name: "category" for name in rows if pd.api.types.is_string_dtype(rows[name])})
    if "date" in rows:
        rows["year"], rows["month"] = rows["date"].dt.year.astype(int), rows["date"].dt.month.astype(int)
    if settings.year_starts > 1 and calendar_years:
        rows["year"] -= (rows["month"] < settings.year_starts).astype(int)
    for name in settings.measures:
        if name in rows and unit_of(rows, name) == "cm":
            rows[name] /= _CM_PER_KM
    return rows


def _check_reading(rows: pd.DataFrame, settings: LogbookSettings, problems: Problems) -> None:
    table = settings.table
    if settings.year_starts > 1 and "date" not in rows:
        year = columns_named(table, "year")[0]
        if (read_cells(table, year, "number").faulty & ~read_cells(table, year, "year").faulty).any():
            message = "is not needed, as years such as 2001/02 are fishing years. Remove it."
            problems.add("year_starts", message)
    if "species" in filtered_columns(settings):
        problems.warn(
            "`where` chooses species, so records that list none of them are lost with their effort, and catch "
            "rates are too high. Choose the species in the analysis that reads this one."
        )
    for name in (*settings.valid, *settings.keep):
        if name not in settings.measures:
            warn_of_converted(rows, name, "any limits or bins", problems)


def _with_defaults(rows: pd.DataFrame, settings: LogbookSettings, problems: Problems) -> pd.DataFrame:
    if settings.fleet and "fleet" in rows:
        problems.add("fleet", "is also a column of the table. Remove the key, or choose rows with `where`.")
    for name, label in (("fleet", settings.fleet), ("species", "shark")):
        if label and name not in rows:
            rows[name] = pd.Categorical.from_codes(np.zeros(len(rows), dtype=int), pd.Index([label]))
    if "condition" in rows and not settings.live_weight:
        problems.warn("The table has a `condition` but there is no `live_weight`: weights are taken as live.")
    return rows if "catch" in rows else rows.assign(catch=np.nan)


def is_among(labels: pd.Series, names: Iterable[str]) -> np.ndarray:
    """Ignores case and spaces."""
    wanted = {fold(name) for name in names}
    return labels.isin([label for label in labels.cat.categories if fold(label) in wanted]).to_numpy()


def factor_of(labels: pd.Series, factors: Mapping[str, float]) -> np.ndarray | float:
    """Each label's factor, or 1."""
    chosen = [is_among(labels, [name]) for name in factors]
    return np.select(chosen, list(factors.values()), 1) if factors else 1


def _check_labels(rows: pd.DataFrame, settings: LogbookSettings, problems: Problems) -> None:
    named = [("mean_weight", "species", list(settings.mean_weight))]
    if sharing := settings.unidentified:
        named += [
            ("unidentified.species", "species", sharing.species),
            ("unidentified.among", "species", sharing.among or []),
            ("unidentified.reporters", "vessel", sharing.reporters or []),
        ]
        if set(map(fold, sharing.species)) & set(map(fold, sharing.among or [])):
            problems.add("unidentified.among", "has a label that is itself unidentified. Remove it.")
    if settings.equivalent:
        named.append(("equivalent.gear", "gear", [settings.equivalent.gear]))
    for key, column, names in named:
        known = {fold(label): label for label in rows[column].cat.categories}
        for name in names:
            if fold(name) not in known:
                problems.add(key, f"no row has the {column} '{name}'. {suggest(name, known.values())}")
    if ANY_GEAR not in settings.effort:
        unknown = ~is_among(rows["gear"], settings.effort)
        flag_rows(rows, unknown, problems, "is a gear with no `effort`. Add it there.", "gear")


def _check_catch(rows: pd.DataFrame, settings: LogbookSettings, problems: Problems) -> None:
    live = rows["catch"]
    if settings.live_weight:
        live = live * factor_of(rows["condition"], settings.live_weight)
        unknown = (rows["catch"] > 0) & ~is_among(rows["condition"], settings.live_weight)
        advice = f"needs a condition that `live_weight` lists: {', '.join(settings.live_weight)}."
        flag_rows(rows, unknown, problems, advice, "condition")
    counted = is_counted(rows)
    unweighed = counted & ~is_among(rows["species"], settings.mean_weight) & (rows.get("numbers", 0) > 0)
    flag_rows(rows, unweighed, problems, "has no weight. Give its species a `mean_weight`.", "numbers")
    if "catch" not in settings.valid or not settings.valid["catch"].fill:
        rule = settings.valid.get("catch")
        invalid = ~counted & ~((live >= 0) & (rule is None or rule.accepts(live)))
        mend = "is blank or invalid. Correct it, or say what replaces it, as in valid.catch = { fill = 0 }."
        flag_rows(rows, invalid, problems, mend, "catch")
    if "catch" in settings.valid and settings.valid["catch"].times:
        problems.add("valid.catch.times", "is for measures of effort. Remove it.")


def is_counted(rows: pd.DataFrame) -> np.ndarray:
    """The rows whose catch is given only in numbers."""
    if "numbers" not in rows:
        return np.zeros(len(rows), dtype=bool)
    blank = rows["catch"].isna() & rows["numbers"].notna()
    return (blank | ((rows["catch"] == 0) & (rows["numbers"] > 0))).to_numpy()


def _read_observed(
    settings: LogbookSettings, columns: dict[str, Column], problems: Problems
) -> dict[tuple[str, int], pd.DataFrame]:
    observed = {}
    for name, rule in settings.valid.items():
        for place, step in enumerate(rule.fill):
            if step.table is None:
                continue
            keys = [*(step.mean or ()), *(["species"] if name == "catch" else [])]
            if {"year", "month"} & set(keys) and columns_named(step.table, "date"):
                keys = ["date", *(key for key in keys if key not in ("date", "year", "month"))]
            times = {"date": Column("date", "date"), "year": Column("year", "year")}
            known = columns | times | {"month": Column("month", "integer", limits=Limits(1, 12))}
            wanted = [known[key] for key in (*keys, name, rule.times) if key]
            wanted = [Column(c.name, c.type, True, c.blank, c.limits, c.unit) for c in wanted]
            with problems.gather():
                table = conform(step.table, wanted, problems, f"valid.{name}.fill[{place + 1}].table")
                observed[name, place] = _typed(table, settings, calendar_years="date" in table)
    return observed


def _read_coverage(table: pd.DataFrame, rows: pd.DataFrame, problems: Problems) -> pd.DataFrame:
    share = Column("coverage", "number", limits=Limits(0, 1, open_below=True))
    labels = [Column("month", "integer", False), *(Column(name, "text", False) for name in LABELS)]
    coverage = conform(table, [Column("year", "year"), *labels, share], problems, "coverage")
    keys = [name for name in coverage.columns if name != "coverage"]
    require_unique(coverage, keys, problems)
    for name in keys:
        if name not in rows:
            problems.add("coverage", f"is by {name}, which the logbook lacks. Give it by year alone.")
    return coverage
