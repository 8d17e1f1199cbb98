"""The quantities that a fit reports, with their errors by the delta method."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sharkstock.core.results import draw_name
from sharkstock.estimation.intervals import Linearised

#: The quantities that describe a stock's size and status, on which variants are always compared.
HEADLINES = ("depletion", "spawning_ratio", "f_ratio", "unfished_biomass", "msy")


@dataclass(frozen=True)
class Reported:
    labels: pd.DataFrame  # quantity, year, any other labels, and unit
    linear: Linearised
    ceilings: np.ndarray  # the most that each can be

    def __getitem__(self, rows: np.ndarray) -> "Reported":
        return Reported(self.labels.iloc[rows].reset_index(drop=True), self.linear[rows], self.ceilings[rows])

    def estimates(self) -> pd.DataFrame:
        return self.labels.join(within_ceilings(self.linear.summary(), self.ceilings))


def within_ceilings(summary: pd.DataFrame, most: np.ndarray) -> pd.DataFrame:
    """An upper limit is cut to the most that its quantity can be, unless the estimate is above that too."""
    passes = (summary["estimate"] <= most) & (summary["upper"] > most)
    return summary.assign(upper=summary["upper"].mask(passes, most))


def status_rows(labels: pd.DataFrame) -> pd.DataFrame:
    """The rows of final depletion, unfished spawning output and MSY, summed over regions, with their names."""
    rows = labels.reindex(columns=["quantity", "species", "region", "year", "unit"])
    final = rows["year"].isna() | (rows["year"] == rows["year"].max())
    wanted = rows["quantity"].isin(["depletion", "unfished_spawning_output", "msy"])
    rows = rows[wanted & final & rows["region"].isna()]
    names = [draw_name(row["quantity"], {"species": row["species"]}) for row in rows.to_dict("records")]
    return rows[["quantity", "unit"]].assign(name=names)
