"""Effort from its measures, in one gear's units, and by fisher-day."""

import numpy as np
import pandas as pd

from sharkstock.fishery.logbook.audit import Audit
from sharkstock.fishery.logbook.filling import fill
from sharkstock.fishery.logbook.reading import Logbook, is_among
from sharkstock.fishery.logbook.settings import ANY_GEAR, Equivalent
from sharkstock.fishery.logbook.strata import describe, number_strata, stratum_ratios


def measure_effort(book: Logbook, records: pd.DataFrame, audit: Audit) -> None:
    """Mend the records' measures and add `effort` and `effort_filled`, in place."""
    settings, everywhere = book.settings, np.ones(len(records), dtype=bool)
    needed = {name: np.zeros_like(everywhere) for name in settings.measures}
    for gear, names in settings.effort.items():
        for name in names:
            needed[name] |= everywhere if gear == ANY_GEAR else is_among(records["gear"], [gear])
    products = [name for name, rule in settings.valid.items() if rule.times]
    names = [name for name in dict.fromkeys([*needed, *settings.valid]) if name != "catch"]
    filled = ~everywhere
    for name in sorted(names, key=lambda name: name in products):  # a product needs its other factor mended
        faulty = fill(book, records, name, needed.get(name, everywhere), audit)
        filled |= faulty & (name in needed)
    effort = np.ones(len(records))
    for name, used in needed.items():
        effort *= np.where(used, records[name], 1)
    if settings.fisher_days:  # with no measures a day is one unit, which its records share
        day, measured = _number_days(records), np.any([~everywhere, *needed.values()], axis=0)
        effort = np.where(measured, effort, 1 / np.bincount(day)[day])
    records["effort"], records["effort_filled"] = effort, filled


def equivalent_effort(
    records: pd.DataFrame, tonnes: np.ndarray, rule: Equivalent, audit: Audit
) -> np.ndarray:
    """Catch × (Σ effort / Σ catch) of the standard gear in the record's stratum (McAuley et al. 2005, §4.2.1.1)."""
    effort, standard = records["effort"].to_numpy(), is_among(records["gear"], [rule.gear])
    equivalent = np.where(standard, effort, np.nan)
    for keys in rule.within:
        strata = number_strata(records, keys)
        offered = tonnes * stratum_ratios(strata, effort, tonnes, standard & (effort > 0))
        found = ~standard & np.isnan(equivalent) & ~np.isnan(offered)
        equivalent[found] = offered[found]
        action = f"catch ÷ {rule.gear} rate {describe(keys)}"
        audit.add(records, found, "equivalent_effort", "equivalent", action, old=effort, new=equivalent)
    unmatched = ~standard & np.isnan(equivalent)
    audit.add(records, unmatched, "equivalent_effort", "equivalent", "left blank", old=effort)
    return equivalent


def _number_days(records: pd.DataFrame) -> np.ndarray:
    keys = records.filter(["vessel", "gear", "fleet"]).assign(date=records["date"].dt.normalize())
    return keys.groupby(list(keys.columns), observed=True, dropna=False, sort=False).ngroup().to_numpy()


def collate(records: pd.DataFrame, catch: pd.DataFrame, audit: Audit) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One record a vessel, date and gear, placed where most was caught (Leigh 2015, §4.2.2)."""
    records, day = records.assign(date=records["date"].dt.normalize()), _number_days(records)
    main = catch.sum(axis=1).groupby(day).idxmax().to_numpy()
    joined = main[day] != np.arange(len(records))
    place = {"old": records["row"], "new": records["row"].to_numpy()[main[day]]}
    audit.add(records, joined, "row", "collated", "joined the day's largest catch", **place)
    days = records.iloc[main].reset_index(drop=True)
    for name in records.filter(["effort", "equivalent_effort"]):
        days[name] = np.bincount(day, records[name]).round(12)  # or shares of one day would miss 1
    for name in ("effort_filled", "catch_estimated"):
        days[name] = np.bincount(day, records[name]) > 0
    return days, catch.groupby(day).sum()
