"""The values that vary in time: the quantities whose names end in _by_year."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result, label_text
from sharkstock.report import drawing
from sharkstock.report.page import Chart
from sharkstock.report.paging import Parts, paged
from sharkstock.report.selection import groupings, groups
from sharkstock.report.titles import title_of

_SCALES = {"regime_by_year": "Log scale"}


def charts(result: Result) -> Iterator[Chart]:
    rows = _by_year(result)
    titled = rows.assign(title=rows["quantity"].map(title_of))
    parts = [
        (title, own)
        for title, own in groups(titled, "title", *groupings(result, "year"))
        if (own[["estimate", "upper"]].nunique() > 1).any()  # some differ only before the first year
    ]
    caption = "The values that vary in time, each on its own scale. Shading is the 95% interval."
    yield from paged("varying_values", caption, _draw, parts, 15)


def has_varying_biology(result: Result) -> bool:
    """Whether anything varies that is neither a fleet's nor the recruitment regime."""
    rows = _by_year(result).reindex(columns=["quantity", "fleet"])
    return bool((rows["fleet"].isna() & (rows["quantity"] != "regime_by_year")).any())


def _by_year(result: Result) -> pd.DataFrame:
    return result.estimates[result.estimates["quantity"].str.endswith("_by_year")]


def _draw(figure: Figure, result: Result, parts: Parts) -> None:
    units = [
        label_text(rows["unit"].iloc[0]) or _SCALES.get(rows["quantity"].iloc[0], "") for _, rows in parts
    ]
    for axes, rows in drawing.panel_each(figure, parts, "Year", units, columns=3 if len(parts) > 6 else 2):
        drawing.band(axes, rows.sort_values("year"), linewidth=1.4)
