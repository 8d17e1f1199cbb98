"""Which rows of a logbook are one piece of effort, and which were entered twice."""

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems
from sharkstock.fishery.logbook.settings import LogbookSettings
from sharkstock.fishery.logbook.strata import number_strata
from sharkstock.tables.places import flag_rows

LABELS = ("fleet", "vessel", "region", "block", "gear")
#: The columns that belong to one species' row. The others describe the whole record.
OF_THE_CATCH = ("species", "catch", "numbers", "condition")


def _fingerprints(rows: pd.DataFrame) -> np.ndarray:
    return pd.util.hash_pandas_object(rows, index=False).to_numpy()


def find_records(
    rows: pd.DataFrame, settings: LogbookSettings, problems: Problems
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's record, and whether the row repeats an earlier one."""
    whole = _fingerprints(rows)
    if "species" in rows.attrs.get("wide", {}).get("fields", ()) and "record" not in rows:
        record = pd.factorize(rows.index)[0]
        return record, pd.Series(whole).groupby(record).sum().duplicated().to_numpy()[record]
    repeated = pd.Series(whole).duplicated().to_numpy()
    described = _fingerprints(rows.drop(columns=list(OF_THE_CATCH), errors="ignore"))
    if "record" in rows:
        record = pd.factorize(rows["record"])[0]
        first = np.unique(record, return_index=True)[1][record]

        def conflict(at: int) -> str:
            return (
                f"is also that of row {rows.index[first[at]]}, whose time, place or effort differs. Mend one."
            )

        flag_rows(rows, described != described[first], problems, conflict, "record")
        return record, repeated
    alike = rows.filter(["species", "condition"]).assign(described=described).reset_index(drop=True)
    alike["dropped"] = repeated & (settings.duplicates == "drop")
    alike["turn"] = alike.groupby(list(alike.columns), observed=True, dropna=False, sort=False).cumcount()
    record = number_strata(alike, ["described", "turn"])
    if len(rows["species"].cat.categories) > 1:
        firsts = rows[~alike["dropped"].to_numpy() & ~pd.Series(record).duplicated().to_numpy()]
        if twins := firsts.filter([*LABELS, "date", "year", "month"]).duplicated().sum():
            problems.warn(
                f"{twins:,} records have the vessel, time, place and gear of another, and each counts its own "
                "effort. If they are parts of one record, say so in a column `record`."
            )
    return record, repeated
