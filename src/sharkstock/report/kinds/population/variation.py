"""The SDs and correlations of deviations, where the data have estimated them."""

from collections.abc import Iterator

import pandas as pd

from sharkstock.core.results import Result
from sharkstock.report.page import Table
from sharkstock.report.selection import has_rows, known
from sharkstock.report.titles import title_of
from sharkstock.report.wording import with_interval

_KINDS = {"sd": "SD", "autocorrelation": "Autocorrelation"}


def findings(result: Result) -> Iterator[str]:
    if (sd := known(result, "recruitment_sd")) is not None and sd["lower"] < sd["upper"]:
        yield f"Log recruitment deviates each year with an SD of {with_interval(sd, '{:.2f}'.format)}."


def tables(result: Result) -> Iterator[Table]:
    if not has_rows(result, "likelihood"):
        return
    varying = (
        result.tables["likelihood"]["source"].str.extract(r"^(\w+)_deviations(?:\[|$)")[0].dropna().unique()
    )
    parts = [
        rows.assign(quantity=f"{title_of(name)}: {title}")
        for name in varying
        for kind, title in _KINDS.items()
        if len(rows := result.estimates[result.estimates["quantity"] == f"{name}_{kind}"])
    ]
    if parts:
        note = "An SD is on its deviations' scale, which for most values is the log. A random walk's is of one step."
        yield Table("Variation from year to year", pd.concat(parts).dropna(axis=1, how="all"), note=note)
