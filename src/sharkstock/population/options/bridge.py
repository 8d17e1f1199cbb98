"""Another assessment's results, to set beside ours."""

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems
from sharkstock.core.inputs import NOT_NEGATIVE
from sharkstock.tables import Column, FromTable, require_unique

_LABELS = ["species", "region"]


class BridgeSettings(FromTable):
    """Columns: quantity, year, estimate and se, with our names and units."""

    name: str = "The other assessment"
    """What the report calls it."""


def read_bridge(settings: BridgeSettings) -> pd.DataFrame:
    """Its quantities differ in size, so it is not screened for slips, which the comparison itself shows."""
    problems = Problems()
    columns = [
        Column("quantity", "text"),
        Column("year", "year", required=False, blank=True),
        *(Column(name, "text", required=False, blank=True) for name in _LABELS),
        Column("estimate", "number"),
        Column("se", "number", required=False, blank=True, limits=NOT_NEGATIVE),
    ]
    rows = settings.read(columns, problems, "bridge")
    require_unique(rows, [name for name in rows if name not in ("estimate", "se")], problems)
    problems.raise_any()
    return rows


def bridge_table(name: str, theirs: pd.DataFrame, estimates: pd.DataFrame) -> pd.DataFrame:
    """Each of their rows beside ours, which is blank if we lack it. `difference` is ours over theirs, less 1."""
    keys, values = ["quantity", "year", *_LABELS], ["estimate", "se", "lower", "upper", "unit"]
    others = [each for each in estimates if each not in (*keys, *values)]
    ours = estimates[estimates[others].isna().all(axis=1)].reindex(columns=[*keys, *values])
    theirs = theirs.reindex(columns=[*keys, "estimate", "se"]).rename(
        columns={"estimate": "other", "se": "other_se"}
    )
    types = {"quantity": object, "year": float} | dict.fromkeys(_LABELS, object)
    table = theirs.astype(types).merge(ours.astype(types), "left", keys).astype({"year": "Int64"})
    table = table.assign(
        difference=table["estimate"] / table["other"].replace(0, np.nan) - 1, assessment=name
    )
    return table.drop(columns=[each for each in _LABELS if table[each].isna().all()])
