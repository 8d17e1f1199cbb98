"""Whether estimates drift one way as years of data are removed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sharkstock.core.draws import Stream
from sharkstock.core.numerics import Array
from sharkstock.evaluation.diagnostics.judging import judge_lost, judge_retrospective
from sharkstock.evaluation.diagnostics.peeling import last_years, map_peels, peeled, whole_stock
from sharkstock.evaluation.diagnostics.settings import DiagnosticSettings
from sharkstock.evaluation.diagnostics.verdict import Verdict
from sharkstock.population.fitting.fit import Fit
from sharkstock.runtime.parallel import Failed

#: Not the ratios to MSY: they rest on the mix of fleets in years that a peel has no catch for.
_QUANTITIES = ["spawning_output", "depletion", "f"]


def run(fit: Fit, settings: DiagnosticSettings, stream: Stream) -> Iterator[Verdict]:
    if not fit.model.parameters.estimated or not (years := last_years(fit, settings.peels)):
        return
    found, lost = map_peels(_outputs, fit, years[1:], "Refitting without the last years")
    yield from judge_lost("retrospective", lost)
    if found:
        rows = whole_stock(fit, _QUANTITIES)
        fits = {years[0]: fit.outputs(fit.optimum.position, fit.data), **found}
        yield from judge_retrospective(
            pd.concat(
                rows.assign(peel=years[0] - last, last_year=last, estimate=values[rows.index])
                for last, values in fits.items()
            )
        )


def _outputs(fit: Fit, last: int) -> Array | Failed:
    if isinstance(peel := peeled(fit, last, keep_catch=False), Failed):
        return peel
    values = peel.read(lambda each: each.outputs(each.optimum.position, each.data))
    rows = whole_stock(fit, _QUANTITIES)
    if np.isnan(values[rows.index[rows["year"] <= last]]).any():
        return Failed("The stock rests on a parameter that only later data inform.")
    return values
