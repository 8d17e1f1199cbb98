"""A table, or a cpue result, as any model's index of abundance."""

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import POSITIVE
from sharkstock.tables import Column, FromTable, select
from sharkstock.tables.words import fold

ERRORS = [Column(each, "number", required=False, limits=POSITIVE) for each in ("sd_log", "cv")]


def sd_of_log(rows: pd.DataFrame, given: float | None, source: str, problems: Problems) -> np.ndarray:
    """Of each row: the one `given`, the column `sd_log`, or √ln(1 + cv²)."""
    if (given is not None) + ("sd_log" in rows) + ("cv" in rows) != 1:
        raise refuse("sd_log", "give the error once: as this key, or as a column `sd_log` or `cv`.")
    sd = given or (rows["sd_log"] if "sd_log" in rows else np.sqrt(np.log1p(rows["cv"] ** 2)))
    if np.median(sd) > 1.2:
        problems.warn(f"{source}: most errors are over 180%. Write a CV of 20% as 0.2.")
    return np.broadcast_to(sd, len(rows)).astype(float)


def require_one_scale(source: FromTable) -> None:
    """A cpue analysis scales each of its groups to a mean of 1, so two of them cannot be one series."""
    if source.table.attrs.get("kind") != "cpue" or source.table.empty:
        return
    rows = select(source.table, source.where)
    labels = [name for name in rows if name not in ("year", "index", "sd_log")]
    series = [name for name in labels if fold(name) in ("fleet", "region", "species")]
    count = len(rows[series].assign(one=1).drop_duplicates())
    for name in labels:
        if name not in series and len(rows[[*series, name]].drop_duplicates()) > count:
            choice = f'{{ {name} = "{rows[name].iloc[0]}" }}'
            raise refuse("where", f"is needed, as that cpue result has an index for each {name}: {choice}.")
