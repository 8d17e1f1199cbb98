"""Replaces missing and invalid values by the first fallback that exists (McAuley et al. 2005, §4.2.1.1)."""

import numpy as np
import pandas as pd

from sharkstock.fishery.logbook.audit import Audit
from sharkstock.fishery.logbook.reading import Logbook
from sharkstock.fishery.logbook.settings import Valid
from sharkstock.fishery.logbook.strata import describe, means_from, number_strata, stratum_ratios


def fill(book: Logbook, rows: pd.DataFrame, name: str, needed: np.ndarray, audit: Audit) -> np.ndarray:
    """Mend a column of `rows` in place, and return which were faulty. What nothing fills becomes blank.

    Only rows that `needed` the column are judged or averaged, and filled values never enter a mean.
    """
    rule = book.settings.valid.get(name, Valid())
    old = rows[name].to_numpy(float, copy=True)
    judged = _valid_values(book, rows, name, rule)
    valid = needed & ~np.isnan(judged)
    faulty = needed & ~valid
    fault = pd.Categorical.from_codes(np.isnan(old).astype(int), pd.Index(["out_of_range", "missing"]))
    new, waiting = np.where(faulty, np.nan, old), faulty.copy()
    for place, step in enumerate(rule.fill):
        if not waiting.any():
            break
        keys = [*(step.mean or ()), *(["species"] if name == "catch" else [])]
        offered = np.full(len(rows), np.nan if step.value is None else step.value)
        if step.value is not None:
            action = f"set to {step.value:g}"
        elif step.table is None:
            offered = stratum_ratios(number_strata(rows, keys), judged, np.ones(len(rows)), valid)
            action = f"mean {describe(keys)}"
        else:
            table = book.observed[name, place]
            offered[waiting] = means_from(table, _valid_values(book, table, name, rule), keys, rows[waiting])
            action = f"observed mean {describe(keys)}"
        found = waiting & _possible(book, name, offered)
        new[found], waiting = offered[found], waiting & ~found
        audit.add(rows, found, name, fault, action, old=old, new=new)
    audit.add(rows, waiting, name, fault, "left blank", old=old)
    rows[name] = new
    if rule.times:
        reset, action = faulty & ~waiting & (rows[rule.times] != 1), f"set to 1 with {name}"
        audit.add(rows, reset, rule.times, "out_of_range", action, old=rows[rule.times], new=1.0)
        rows.loc[reset, rule.times] = 1.0
    return faulty


def _valid_values(book: Logbook, rows: pd.DataFrame, name: str, rule: Valid) -> np.ndarray:
    values = rows[name].to_numpy(float)
    if rule.times:
        values = values * rows[rule.times].fillna(1).to_numpy(float)
    return np.where(rule.accepts(values) & _possible(book, name, values), values, np.nan)


def _possible(book: Logbook, name: str, values: np.ndarray) -> np.ndarray:
    if name in book.settings.measures:
        return values > 0
    return values >= 0 if name == "catch" else ~np.isnan(values)
