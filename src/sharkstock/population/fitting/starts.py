"""The sizes of the stocks: where a search starts them, and how it scans them."""

import numpy as np

from sharkstock.estimation.search import StockSizes
from sharkstock.population.fitting.model import Data, Model
from sharkstock.population.fitting.outputs import Outputs

_PEAK_HARVEST = 0.1  # the largest catch, as a share of the unfished vulnerable biomass
_DEEPEST = 0.3  # of the stock in the first year


def starting_position(model: Model, outputs: Outputs, data: Data) -> np.ndarray:
    """The user's starts, with missing sizes set so that the catches dent each stock and ruin none.

    The species of a region start with equal vulnerable biomass.
    """
    parameters, layout, slots = model.parameters, model.layout, model.stock.scale.slots
    position, (lower, upper) = parameters.start(), parameters.bounds()
    requests = [parameters.all[slot].request for slot in slots]
    unset = np.array([bool(each and each.start is None and each.prior is None) for each in requests])
    if not unset.any():
        return position
    place = np.searchsorted(parameters.free, slots[unset])

    def by_population(values: np.ndarray, quantity: str) -> np.ndarray:
        """Populations lead each year's rows."""
        rows = outputs.rows[outputs.rows["quantity"] == quantity]
        years = rows["year"].nunique() or 1
        return values[rows.index].reshape(years, -1)[:, : layout.populations]

    def grow(factor: np.ndarray) -> None:
        position[place] = np.clip(position[place] + np.log(factor[unset]), lower[place], upper[place])

    catches = model.stock.catches
    vulnerable = by_population(outputs(position, data), "unfished_vulnerable_biomass")[0]
    peak = np.asarray(data.catch)[..., ~catches.in_numbers].sum(axis=2).max(axis=0)
    wanted = (np.maximum(peak, 1.0) / _PEAK_HARVEST / np.bincount(layout.region_of))[layout.region_of]
    grow(np.nan_to_num(wanted / vulnerable, nan=1.0, posinf=1.0))
    for _ in range(30):
        depletion = by_population(outputs(position, data), "depletion")
        low = depletion.min(axis=0) < _DEEPEST * depletion[0]
        ruined = np.isin(layout.region_of, layout.region_of[low & unset])
        if not ruined.any():
            break
        grow(np.where(ruined, 1.6, 1.0))
    return position


def estimated_sizes(outputs: Outputs, data: Data) -> StockSizes:
    """The species of a region share its catch, so they make one stock. So do regions that share a size."""
    model = outputs.model
    slots, region_of, free = model.stock.scale.slots, model.layout.region_of, model.parameters.free
    regions_of: dict[tuple[int, ...], list[int]] = {}
    for region in np.flatnonzero(np.asarray(data.catch).any(axis=(0, 2))):
        if places := tuple(np.flatnonzero(np.isin(free, slots[region_of == region])).tolist()):
            regions_of.setdefault(places, []).append(int(region))

    def too_small(position: np.ndarray) -> np.ndarray:
        short = outputs.short_of_catch(position, data)
        return np.array([short[regions].any() for regions in regions_of.values()], dtype=bool)

    return StockSizes([np.array(places) for places in regions_of], too_small)
