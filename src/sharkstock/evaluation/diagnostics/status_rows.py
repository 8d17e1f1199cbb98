"""The outputs on which advice rests."""

import pandas as pd

from sharkstock.core.results import draw_name
from sharkstock.population.fitting.fit import Fit


def status_rows(fit: Fit) -> pd.DataFrame:
    """Final depletion, unfished spawning output and MSY, summed over regions and indexed by output."""
    rows = fit.outputs.rows.reindex(columns=["quantity", "species", "region", "year", "unit"])
    final = rows["year"].isna() | (rows["year"] == rows["year"].max())
    wanted = rows["quantity"].isin(["depletion", "unfished_spawning_output", "msy"])
    rows = rows[wanted & final & rows["region"].isna()]
    names = [draw_name(row["quantity"], {"species": row["species"]}) for row in rows.to_dict("records")]
    return rows[["quantity", "unit"]].assign(name=names)
