"""How the rows of a fit are parted into panels."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sharkstock.report import drawing
from sharkstock.report.kinds.population.structure import EACH
from sharkstock.report.paging import Parts
from sharkstock.report.selection import groups

_PARTS = {"kept": "kept", "discarded": "discarded", "all": "kept and discarded"}


def fit_series(rows: pd.DataFrame, *more: str, within: Sequence[str] = EACH) -> Parts:
    """One titled set of rows for each panel. Parts of the catch never share one.

    A source or a part is named only if its fleet has several, except that discards always are.
    """
    part = rows.reindex(columns=["part"])["part"].map(_PARTS).fillna("")
    is_named = (part.groupby(rows["fleet"]).transform("nunique") > 1) | (part == "discarded")
    several = rows["source"].groupby([rows["fleet"], part]).transform("nunique") > 1
    shown = rows.assign(source=rows["source"].where(several, ""), part=part.where(is_named, ""))
    return list(groups(shown, "fleet", "part", "source", *within, *more))


def fit_grid(
    figure: Figure, parts: Parts, x: str, y: str | Sequence[str], **layout: Any
) -> Iterator[tuple[Axes, pd.DataFrame]]:
    """Each panel's rows are in order of `time`."""
    layout.setdefault("columns", 4 if len(parts) > 15 else 3)
    grid = drawing.panels(figure, [title for title, _ in parts], x, y, **layout)
    timed = (rows.assign(time=_time(rows)).sort_values("time", kind="stable") for _, rows in parts)
    return zip(grid, timed, strict=True)


def _time(rows: pd.DataFrame) -> pd.Series:
    """The year, with July at its tick if the months differ. A whole year's catch is drawn there too."""
    month = pd.to_numeric(rows.reindex(columns=["month"])["month"], errors="coerce").astype(float).fillna(7)
    return rows["year"].astype(float) + (month - 7) / 12 * (month.nunique() > 1)
