"""Fits without the last years of data."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems, refuse
from sharkstock.core.numerics import jax
from sharkstock.estimation.health import failures
from sharkstock.population.fitting.fit import Fit
from sharkstock.population.fitting.holding import nudge, refit_holding
from sharkstock.population.fitting.model import Data, Model
from sharkstock.population.fitting.outputs import Outputs
from sharkstock.population.observations.observation import Arrays, Observation
from sharkstock.runtime.parallel import Failed

_NO_SLOPE = 1e-10  # not 0, as matching a catch leaves rounding error


def fitted_sources(fit: Fit) -> Iterator[tuple[Observation, Arrays, Arrays]]:
    """Each source of yearly data that has any weight, with its expected values and its data."""
    sources = fit.model.observations, fit.details.expected, fit.data.observed
    for observation, expected, given, weight in zip(*sources, np.asarray(fit.data.weights), strict=True):
        if weight > 0 and "used" in given:
            yield observation, expected, jax.device_get(given)


def last_years(fit: Fit, peels: int) -> list[int]:
    """The last year of data in the full fit, then in each peel. Empty if there are no yearly data.

    They count back from the data, not the catches: a peel that removed nothing could only agree with the fit.
    """
    years = [year for each, _, given in fitted_sources(fit) for year in each.years[given["used"] > 0]]
    if not years:
        return []
    if peels > max(years) - min(years):
        raise refuse("peels", f"would leave no data, which run from {min(years)} to {max(years)}. Lower it.")
    return [int(max(years)) - peel for peel in range(peels + 1)]


@dataclass(frozen=True)
class Peel:
    """The fit to the data up to and including a year. `idle` marks the parameters that only later data inform."""

    fit: Fit
    idle: np.ndarray

    def at(self, position: np.ndarray) -> Fit:
        details = self.fit.outputs.details(position, self.fit.data)
        return replace(self.fit, optimum=replace(self.fit.optimum, position=position), details=details)

    def read(self, values_of: Callable[[Fit], np.ndarray]) -> np.ndarray:
        """Whatever depends on an idle parameter is NaN, or the peel would have seen its future."""
        values, position = values_of(self.fit), self.fit.optimum.position
        if not self.idle.any():
            return values
        moved = values_of(self.at(position + self.idle * nudge(self.fit.model, position)))
        return np.where(np.isclose(moved, values, rtol=1e-9, atol=0), values, np.nan)


def peeled(fit: Fit, last: int, *, keep_catch: bool) -> Peel | Failed:
    """An idle parameter, such as a new survey's selectivity, is held."""
    sources = zip(fit.model.observations, fit.data.observed, strict=True)
    observed = tuple(each.until(last, given) for each, given in sources)
    catch = np.asarray(fit.data.catch) * (keep_catch | (fit.model.layout.years <= last))[:, None, None]
    data, start = jax.device_put(fit.data._replace(observed=observed, catch=catch)), fit.optimum.position
    outputs = _ending_in(fit, last)
    idle = _idle(outputs.model, start, data)
    peel = refit_holding(outputs, data, start, idle, fit.optimum.hessian)
    return Failed(failed[0]) if (failed := failures(peel.health)) else Peel(peel, idle)


def _ending_in(fit: Fit, last: int) -> Outputs:
    """The model with its recruitment deviations set as they would have been when that year was the last.

    Left in a sum to zero, later deviations would take up whatever the earlier ones sum to. The end of a bias
    ramp marks where the data fade, so it moves back with them.
    """
    settings, deviations = fit.model.settings, fit.model.stock.deviations
    if not deviations:
        return fit.outputs
    changes: dict[str, Any] = {}
    if summed := deviations.settings.sum_to_zero:
        first, final = deviations.labels["year"].agg(["min", "max"]).tolist() if summed is True else summed
        if final > last:
            changes["sum_to_zero"] = (first, last) if first < last else False
    if ramp := deviations.settings.bias_ramp:
        years = ramp.years - (last_years(fit, 0)[0] - last) * np.array([0, 0, 1, 1])
        changes["bias_ramp"] = ramp.model_copy(update={"years": tuple(np.maximum.accumulate(years).tolist())})
    if not changes:
        return fit.outputs
    as_then = deviations.settings.model_copy(update=changes)
    recruitment = settings.recruitment.model_copy(update={"deviations": as_then})
    return Outputs(Model(settings.model_copy(update={"recruitment": recruitment}), Problems()))


def _idle(model: Model, position: np.ndarray, data: Data) -> np.ndarray:
    """The parameters with no slope, here or nearby. Moving the rest too could crash the stock, and give them one."""
    if not len(position):
        return np.zeros(0, dtype=bool)
    level = np.abs(model.objective(position, data)[1]) < _NO_SLOPE
    return level & (np.abs(model.objective(position + level * nudge(model, position), data)[1]) < _NO_SLOPE)


def whole_stock(fit: Fit, quantities: list[str]) -> pd.DataFrame:
    """The rows of `fit.values` for these quantities at their most summed: by species, or for F by region."""
    rows = fit.labels
    rows = rows[rows["quantity"].isin(quantities)]
    labels = [name for name in ("species", "region", "fleet") if name in rows]
    depth = rows[labels].notna().sum(axis=1)
    rows = rows[depth == depth.groupby(rows["quantity"]).transform("min")]
    return rows[["quantity", *labels, "year", "unit"]].dropna(axis=1, how="all").astype({"year": int})
