"""The model refitted without its last years of indices, for the retrospective and the hindcast."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sharkstock.core.errors import refuse
from sharkstock.estimation.optimiser import Optimum
from sharkstock.estimation.protocol.refits import map_peels
from sharkstock.production.model import Model
from sharkstock.production.modes import Mode
from sharkstock.production.searching import best_marginal_mode, best_mode
from sharkstock.runtime.parallel import Failed

_LEAST_PROCESS_SD = 1e-3


@dataclass(frozen=True)
class Peels:
    """Posterior modes by their last year of data, the full fit among them, and why any are missing."""

    model: Model
    modes: dict[int, Mode]
    lost: dict[int, str]

    def trajectories(self) -> pd.DataFrame:
        years, final, parts = self.model.years, self.model.index["year"].max(), []
        for last, mode in self.modes.items():
            production, depletion = mode.state.production, mode.state.depletion[:-1]
            biomass = production.unfished_biomass * depletion
            f_ratio = mode.state.catch / biomass / production.harvest_rate_msy
            for quantity, values in {"biomass": biomass, "depletion": depletion, "f_ratio": f_ratio}.items():
                labels = {"quantity": quantity, "peel": final - last, "last_year": last, "year": years}
                unit = self.model.unit if quantity == "biomass" else ""
                parts.append(pd.DataFrame({**labels, "estimate": values, "unit": unit}))
        return pd.concat(parts, ignore_index=True)

    def forecasts(self) -> pd.DataFrame:
        """Each index as forecast by the peel that ends in the year before it."""
        rows = self.model.index[["fleet", "year", "observed"]]
        rows = rows.assign(source="index", forecast=np.nan, sd_log=np.nan)
        has_begun = rows["year"] > rows.groupby("fleet")["year"].transform("min")
        for last, mode in self.modes.items():
            next_year = (has_begun & (rows["year"] == last + 1)).to_numpy()
            rows.loc[next_year, "forecast"] = mode.state.expected[next_year]
            rows.loc[next_year, "sd_log"] = mode.residual_sd()[next_year]
        return rows


def peel(model: Model, start: np.ndarray, count: int) -> Peels:
    """Peels count back from the indices, not the catches: one that removed nothing could only agree."""
    first, final = model.index["year"].agg(["min", "max"])
    if count >= final - first:
        raise refuse("peels", f"would leave no trend in indices that run from {first} to {final}. Lower it.")
    found, lost = map_peels(_refit, (model, start), range(final, final - count - 1, -1), "Peeling years")
    return Peels(model, {last: Mode(model, _until(model, last), each) for last, each in found.items()}, lost)


def _until(model: Model, last: int) -> np.ndarray:
    return (model.index["year"] <= last).to_numpy(float)


def _refit(shared: tuple[Model, np.ndarray], last: int) -> Optimum | Failed:
    """Later catches stay, for the hindcast. They move only later biomass, and not the default prior."""
    model, start = shared
    used = _until(model, last)
    largest_catch = None if used.all() else float(model.catch[model.years <= last].max())
    if largest_catch == 0:
        return Failed("There is no catch until later, so nothing gives the size of the stock.")
    if model.settings.method == "laplace":
        optimum = best_marginal_mode(model, start, used, largest_catch).best
    else:
        if model.pinned.any():
            start = _with_own_process_sd(model, start, used, largest_catch)
        optimum = best_mode(model, start, used, largest_catch).best
    return Failed(faults[0]) if (faults := Mode(model, used, optimum).faults) else optimum


def _with_own_process_sd(
    model: Model, start: np.ndarray, used: np.ndarray, largest_catch: float | None
) -> np.ndarray:
    """The process SD at the peak of its marginal posterior: by Laplace, the least of −ln posterior + ½ ln det H."""
    from scipy.optimize import minimize_scalar

    def marginal(log_sd: float) -> float:
        mode = model.mode(np.where(model.pinned, log_sd, start), used, largest_catch=largest_catch)
        return mode.value + np.linalg.slogdet(mode.hessian[np.ix_(~mode.held, ~mode.held)])[1] / 2

    prior = model.parameters.estimated[int(model.pinned.argmax())].prior
    assert prior
    lower, upper = np.log(np.maximum(prior.quantile(np.array([1e-4, 1 - 1e-4])), _LEAST_PROCESS_SD))
    best = minimize_scalar(marginal, bounds=(lower, upper), options={"xatol": 0.01})
    return np.where(model.pinned, best.x, start)
