"""The stock's history as each peel estimates it."""

import numpy as np
import pandas as pd

from sharkstock.estimation.protocol.refits import Peeled, map_peels
from sharkstock.population.diagnostics.peeling import last_years, peeled, whole_stock
from sharkstock.population.fitting.fit import Fit
from sharkstock.runtime.parallel import Failed

#: Not the ratios to MSY: they rest on the mix of fleets in years that a peel has no catch for.
_QUANTITIES = ["spawning_output", "depletion", "f"]


def retrospective(fit: Fit, peels: int) -> Peeled:
    if not fit.model.parameters.estimated or not (years := last_years(fit, peels)):
        return Peeled()
    found, lost = map_peels(_outputs, fit, years[1:], "Refitting without the last years")
    rows = whole_stock(fit, _QUANTITIES)
    parts = [
        rows.assign(peel=years[0] - last, last_year=last, estimate=values[rows.index])
        for last, values in {years[0]: fit.values(), **found}.items()
    ]
    return Peeled(pd.concat(parts) if found else None, lost)


def _outputs(fit: Fit, last: int) -> np.ndarray | Failed:
    if isinstance(peel := peeled(fit, last, keep_catch=False), Failed):
        return peel
    values = peel.read(Fit.values)
    rows = whole_stock(fit, _QUANTITIES)
    if np.isnan(values[rows.index[rows["year"] <= last]]).any():
        return Failed("The stock rests on a parameter that only later data inform.")
    return values
