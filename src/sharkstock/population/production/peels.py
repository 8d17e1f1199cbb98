"""The model refitted without its last years of indices, for the retrospective and the hindcast."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sharkstock.errors import refuse
from sharkstock.estimation.health import check_fit, failures
from sharkstock.numerics import Array
from sharkstock.parallel import Failed, map_cells
from sharkstock.population.production.model import Model, State


@dataclass(frozen=True)
class Peels:
    """Posterior modes by their last year of data, the full fit among them, and why any are missing."""

    model: Model
    states: dict[int, State]
    lost: dict[int, str]

    def trajectories(self) -> pd.DataFrame:
        years, parts = self.model.years, []
        for last, state in self.states.items():
            production, depletion = state.production, state.depletion[:-1]
            biomass = production.unfished_biomass * depletion
            f_ratio = self.model.catch / biomass / production.harvest_rate_msy
            for quantity, values, unit in (
                ("biomass", biomass, "t"),
                ("depletion", depletion, ""),
                ("f_ratio", f_ratio, ""),
            ):
                labels = {
                    "quantity": quantity,
                    "peel": self.model.index["year"].max() - last,
                    "last_year": last,
                }
                parts.append(pd.DataFrame({**labels, "year": years, "estimate": values, "unit": unit}))
        return pd.concat(parts, ignore_index=True)

    def forecasts(self) -> pd.DataFrame:
        """Each index as forecast by the peel that ends in the year before it."""
        rows = self.model.index[["fleet", "year", "observed"]].assign(source="index", forecast=np.nan)
        has_begun = rows["year"] > rows.groupby("fleet")["year"].transform("min")
        for last, state in self.states.items():
            next_year = (has_begun & (rows["year"] == last + 1)).to_numpy()
            rows.loc[next_year, "forecast"] = state.expected[next_year]
        return rows


def peel(model: Model, start: Array, count: int) -> Peels:
    """Peels count back from the indices, not the catches: one that removed nothing could only agree."""
    first, final = model.index["year"].agg(["min", "max"])
    if count >= final - first:
        raise refuse("peels", f"would leave no trend in indices that run from {first} to {final}. Lower it.")
    years = range(final, final - count - 1, -1)
    found = dict(zip(years, map_cells(_refit, (model, start), years, "Peeling years"), strict=True))
    return Peels(
        model,
        {last: each for last, each in found.items() if not isinstance(each, Failed)},
        {last: each.reason for last, each in found.items() if isinstance(each, Failed)},
    )


def _refit(shared: tuple[Model, Array], last: int) -> State | Failed:
    """Later catches stay, for the hindcast. They move only later biomass."""
    model, start = shared
    used = (model.index["year"] <= last).to_numpy(float)
    mode = model.mode(start, used)
    if failed := failures(check_fit(mode, model.parameters.estimated)):
        return Failed(failed[0])
    return model.evaluate(mode.position, used)
