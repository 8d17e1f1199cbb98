"""Cleans a logbook, one rule after another, and adds it up."""

from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream
from sharkstock.core.results import Result
from sharkstock.estimation.estimates import Estimates
from sharkstock.fishery.logbook.audit import Audit
from sharkstock.fishery.logbook.catches import share_out, weigh
from sharkstock.fishery.logbook.effort import collate, equivalent_effort, measure_effort
from sharkstock.fishery.logbook.reading import Logbook, is_among, prepare
from sharkstock.fishery.logbook.records import OF_THE_CATCH
from sharkstock.fishery.logbook.settings import LogbookSettings
from sharkstock.fishery.logbook.strata import means_from
from sharkstock.tables import unit_of
from sharkstock.tables.places import locate

#: Above this share of faulty records, a range or a unit is more likely wrong than the fishers.
_MOST_FAULTY = 0.2


def compute(book: Logbook, stream: Stream) -> Result:
    settings, audit, out = book.settings, Audit(), Estimates("logbook")
    rows = _without_duplicates(book, audit, out)
    records, catch = _by_record(rows, weigh(book, rows, audit))
    measure_effort(book, records, audit)
    _warn_of_filling(records, out)
    if settings.unidentified:
        species = pd.Series(catch.columns, dtype="category")
        lumped = catch.columns[is_among(species, settings.unidentified.species)]
        records["catch_estimated"] |= catch[lumped].sum(axis=1) > 0
        catch = share_out(records, catch, settings.unidentified, audit)
        if left := catch.filter(lumped).to_numpy().sum():
            out.warnings.append(
                f"{left:,.4g} t stay unidentified, as their strata have no accurate reporter. "
                "Add a wider stratum to `unidentified.within`."
            )
    if settings.equivalent:
        tonnes = catch.sum(axis=1).to_numpy()
        records["equivalent_effort"] = equivalent_effort(records, tonnes, settings.equivalent, audit)
        if unknown := records["equivalent_effort"].isna().sum():
            out.warnings.append(f"{unknown:,} records have no equivalent effort, so its total is too low.")
    raising = _raising(book, records, out)
    even = pd.Series(raising).groupby(records["year"]).nunique().max() == 1
    _add_catch(book, records, catch, raising, audit, out)
    _add_effort(book, records, raising, audit, out)
    if settings.fisher_days:
        records, catch = collate(records, catch, audit)
    usable = records["effort"].notna().to_numpy()
    audit.add(records, ~usable, "effort", "no_effort", "left out of records; catch kept in totals")
    if not usable.all():
        out.warnings.append(
            f"{(~usable).sum():,} records have no valid effort. Their catch is in the totals, but they are left "
            "out of `records`, and total effort is too low. Give `valid` a fallback to fill them."
        )
    out.add("rows_read", book.rows["row"].nunique(), "rows")
    out.add("records", usable.sum(), "records")
    out.tables["records"] = _by_species(records[usable], catch[usable])
    # Later analyses name the file's own rows, and may weight strata by the records if nothing is missing.
    evenly_raised = bool(even and usable.all())
    kept = [name for name in settings.keep if name not in settings.measures]
    units = {name: unit for name in kept if (unit := unit_of(settings.table, name))}
    out.tables["records"].attrs = {
        "logbook": locate(settings.table),
        "evenly_raised": evenly_raised,
        "units": units,
    }
    out.tables["audit"] = changes = audit.table()
    counts = changes.groupby(["rule", "column", "action"], observed=True, sort=False).size()
    out.tables["changes"] = counts.reset_index(name="values")
    out.notes.append("Catches are tonnes of live weight. Totals carry no uncertainty from the cleaning.")
    return out.result()


def _without_duplicates(book: Logbook, audit: Audit, out: Estimates) -> pd.DataFrame:
    rows, repeated = book.rows.copy(), book.repeated
    if book.settings.duplicates == "drop":
        audit.add(rows, repeated, "catch", "duplicate", "dropped", old=rows["catch"])
        return rows[~repeated].reset_index(drop=True)
    if repeated.any():
        again = rows.loc[repeated, "row"]
        out.warnings.append(
            f"{again.nunique():,} rows repeat an earlier one, from row {again.iloc[0]}, and were kept. "
            'If they were entered twice, set duplicates = "drop".'
        )
    return rows


def _by_record(rows: pd.DataFrame, filled: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each record, and its catch with a column for each species."""
    _, first, record = np.unique(rows["record"], return_index=True, return_inverse=True)
    records = rows.drop(columns=["record", *OF_THE_CATCH], errors="ignore").iloc[first].reset_index(drop=True)
    records["catch_estimated"] = np.bincount(record, filled) > 0
    species = rows["species"].cat.categories
    cell = record * len(species) + rows["species"].cat.codes.to_numpy()
    tonnes = np.bincount(cell, rows["catch"], len(records) * len(species))
    return records, pd.DataFrame(tonnes.reshape(len(records), -1), columns=species)


def _by_species(records: pd.DataFrame, catch: pd.DataFrame) -> pd.DataFrame:
    record, species = np.divmod(np.arange(catch.size), catch.shape[1])
    table = records.iloc[record].reset_index(drop=True)
    table["species"] = pd.Categorical.from_codes(species, catch.columns)
    table["catch"] = catch.to_numpy().ravel()
    first, last = ["row", "year", "month"], ["effort_filled", "catch_estimated"]
    return table[sorted(table.columns, key=lambda name: (name in last) - (name in first))]


def _warn_of_filling(records: pd.DataFrame, out: Estimates) -> None:
    for flag, what in (("effort_filled", "effort"), ("catch_estimated", "catch")):
        if (share := records[flag].mean()) > _MOST_FAULTY:
            out.warnings.append(
                f"The {what} of {share:.0%} of records was missing or invalid. Check `valid` and its units."
            )


def _raising(book: Logbook, records: pd.DataFrame, out: Estimates) -> np.ndarray:
    """How many records each one stands for."""
    if book.coverage is None:
        return np.ones(len(records))
    keys = [name for name in book.coverage.columns if name != "coverage"]
    share = means_from(book.coverage, book.coverage["coverage"].to_numpy(), keys, records)
    unmatched = np.isnan(means_from(records, np.ones(len(records)), keys, book.coverage))
    if unmatched.any():
        out.warnings.append(
            f"{unmatched.sum():,} rows of `coverage`, from row {book.coverage.index[unmatched][0]}, match no "
            "record, so nothing was raised for them."
        )
    if unlisted := np.isnan(share).sum():
        out.notes.append(f"{unlisted:,} records match no row of `coverage`, and were not raised.")
    return 1 / np.nan_to_num(share, nan=1)


def _add_catch(
    book: Logbook,
    records: pd.DataFrame,
    catch: pd.DataFrame,
    raising: np.ndarray,
    audit: Audit,
    out: Estimates,
) -> None:
    def total(tonnes: pd.DataFrame) -> Any:
        strata = [records[name] for name in ("year", "fleet", "region") if name in records]
        sums = tonnes.groupby(strata, observed=True, dropna=False).sum()
        return sums.rename_axis(columns="species").stack()

    both = {"catch": total(catch.mul(raising, axis=0)), "recorded": total(catch)}
    out.tables["totals"] = totals = pd.DataFrame(both).reset_index()
    cells = {"old": totals["recorded"], "new": totals["catch"]}
    audit.add(totals, totals["catch"] > totals["recorded"], "total catch", "raised", "÷ coverage", **cells)
    out.add("reported_catch", book.rows["catch"].sum(), "t")
    out.add("catch", totals["catch"].sum(), "t")
    for keys in (["species"], ["year", "species"]):
        for labels in totals.groupby(keys)["catch"].sum().reset_index().to_dict("records"):
            out.add("catch", labels.pop("catch"), "t", **{str(key): label for key, label in labels.items()})


def _add_effort(
    book: Logbook, records: pd.DataFrame, raising: np.ndarray, audit: Audit, out: Estimates
) -> None:
    """By gear, as the units of two gears cannot be added."""
    settings = book.settings
    efforts = records.filter(["effort", "equivalent_effort"])
    efforts = efforts.mul(raising, axis=0).assign(recorded=records["effort"])
    strata = [records[name] for name in ("year", "fleet", "region", "gear") if name in records]
    totals = efforts.groupby(strata, observed=True, dropna=False).sum(min_count=1).reset_index()
    out.tables["effort"] = totals
    cells = {"old": totals["recorded"], "new": totals["effort"]}
    audit.add(totals, totals["effort"] > totals["recorded"], "total effort", "raised", "÷ coverage", **cells)
    own_unit = settings.effort_unit if len(settings.effort) == 1 else ""
    for name, keys, unit in (
        ("effort", ["year", "gear"], own_unit),
        ("equivalent_effort", ["year"], settings.effort_unit),
    ):
        if name in totals:
            sums = totals.groupby([key for key in keys if key in totals], observed=True, dropna=False)[name]
            for labels in sums.sum(min_count=1).reset_index().to_dict("records"):
                out.add(name, labels.pop(name), unit, **{str(key): label for key, label in labels.items()})


ANALYSIS = Analysis("logbook", LogbookSettings, prepare, compute)


def clean_logbook(table: pd.DataFrame, **options: Any) -> Result:
    """Clean a logbook, and list every change in the table `audit`.

    Drops duplicates, converts numbers and processed weights to live tonnes, fills invalid values from an order
    of fallbacks, works out effort and its equivalent in one gear, shares out unidentified catch, raises totals
    for missing returns and collates to fisher-days. The result stands for its `records` in other analyses.
    """
    return ANALYSIS.call({"table": table, **options})
