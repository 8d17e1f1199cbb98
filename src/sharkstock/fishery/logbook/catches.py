"""Turns what was written down into live tonnes of each species."""

import numpy as np
import pandas as pd

from sharkstock.core.errors import refuse
from sharkstock.fishery.logbook.audit import Audit
from sharkstock.fishery.logbook.filling import fill
from sharkstock.fishery.logbook.reading import Logbook, factor_of, is_among, is_counted
from sharkstock.fishery.logbook.settings import Unidentified
from sharkstock.fishery.logbook.strata import describe, number_strata, stratum_sums

_KG_PER_TONNE = 1000


def weigh(book: Logbook, rows: pd.DataFrame, audit: Audit) -> np.ndarray:
    """Make `catch` valid live weight, in place. Returns the rows in which it had to be filled."""
    settings, counted = book.settings, is_counted(rows)
    if settings.live_weight:
        live = rows["catch"] * factor_of(rows["condition"], settings.live_weight)
        changed = (rows["catch"] > 0) & (live != rows["catch"])
        audit.add(rows, changed, "catch", "live_weight", "× conversion factor", old=rows["catch"], new=live)
        rows["catch"] = live
    if counted.any():
        tonnes = rows["numbers"] * factor_of(rows["species"], settings.mean_weight) / _KG_PER_TONNE
        action = "numbers × mean weight"
        audit.add(rows, counted, "catch", "from_numbers", action, old=rows["catch"], new=tonnes)
        rows["catch"] = rows["catch"].mask(counted, tonnes)
    filled = fill(book, rows, "catch", np.ones(len(rows), dtype=bool), audit)
    if len(unknown := rows.loc[rows["catch"].isna(), "row"]):
        message = (
            f"gives no catch for {len(unknown):,} rows, from row {unknown.iloc[0]}. Add a wider fallback."
        )
        raise refuse("valid.catch.fill", message)
    return filled


def share_out(records: pd.DataFrame, catch: pd.DataFrame, rule: Unidentified, audit: Audit) -> pd.DataFrame:
    """Unidentified catch, split like that of accurate reporters in its stratum (McAuley et al. 2005, §4.2.1.1)."""
    names = pd.Series(catch.columns, dtype="category")
    lumped = is_among(names, rule.species)
    among = ~lumped if rule.among is None else is_among(names, rule.among)
    old = catch.to_numpy()
    new, waiting = old.copy(), old[:, lumped].sum(axis=1) > 0
    if rule.reporters:
        accurate = is_among(records["vessel"], rule.reporters) & ~waiting
    else:
        accurate = stratum_sums(number_strata(records, ["vessel", "year"]), waiting, waiting) == 0
    pooled = lumped | among if rule.share == "whole_catch" else lumped
    for keys in rule.within:
        strata = number_strata(records, keys)
        total = stratum_sums(strata, old[:, among].sum(axis=1), accurate)
        found = waiting & (total > 0)
        scale = old[found][:, pooled].sum(axis=1) / total[found]
        new[np.ix_(found, pooled)] = 0
        for at in np.flatnonzero(among).tolist():
            new[found, at] += scale * stratum_sums(strata, old[:, at], accurate)[found]
        action = f"shares {describe(keys)}"
        for at, species in enumerate(catch.columns):
            changed, cells = found & (new[:, at] != old[:, at]), {"old": old[:, at], "new": new[:, at]}
            audit.add(records, changed, "catch", "shared_out", action, species=species, **cells)
        waiting &= ~found
    shared = pd.DataFrame(new, columns=catch.columns)
    return shared.loc[:, ~lumped | (new.sum(axis=0) > 0)]
