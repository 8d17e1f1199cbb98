"""Refits from scattered starts, in search of a better optimum."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from sharkstock.core.draws import Stream
from sharkstock.estimation.health import has_converged
from sharkstock.estimation.protocol.models import Refittable
from sharkstock.estimation.protocol.verdicts import Verdict, passed_if
from sharkstock.estimation.search import SAME_OPTIMUM
from sharkstock.runtime.parallel import Failed, map_cells

_WIDEST = 3.0  # the log of a resized start over the least stock that yields the catch
_verdict = partial(Verdict, "jitter")


def run(model: Refittable, count: int, sd: float, stream: Stream) -> Iterator[Verdict]:
    best, parameters = model.optimum.position, model.parameters
    if not len(best):
        return
    starts, resized = _starts(model, count, sd, stream)
    ends = [
        (np.nan, False, best) if isinstance(end, Failed) else end
        for end in map_cells(_search, model, starts, "Refitting from scattered starts")
    ]
    change, converged, positions = map(np.array, zip(*ends, strict=True))
    returned, near = int((converged & (np.abs(change) <= SAME_OPTIMUM))[~resized].sum()), (~resized).sum()
    lost = (~converged[~resized]).sum()
    gain = max(0.0, -np.nan_to_num(change).min())
    columns = {"start": np.arange(count) + 1, "change": change, "converged": converged, "resized": resized}
    tables = {"jitter": pd.DataFrame(columns)}
    message = f"None of {count} starts led to a better fit."
    if gain > SAME_OPTIMUM:
        message = (
            "The fit is not the best there is. Start the model from the values in the table jitter_best."
        )
        names = [each.name for each in parameters.estimated]
        fitted, better = map(parameters.from_position, (best, positions[np.nanargmin(change)]))
        tables["jitter_best"] = pd.DataFrame({"parameter": names, "fitted": fitted, "better": better})
    status, threshold = passed_if(gain <= SAME_OPTIMUM), f"at most {SAME_OPTIMUM}"
    yield _verdict("best fit", status, message, "gain in log-likelihood", round(gain, 6), threshold, tables)
    message = f"{returned} of {near} nearby starts returned to the fit, and {lost} did not converge."
    if not (stable := returned >= near / 2):
        message += " The optimum is hard to find: raise `jitters`, or estimate fewer parameters."
    share = float(returned / near)
    rows = [{"quantity": "jitter_share_returned", "estimate": share}]
    yield _verdict(
        "stability", passed_if(stable), message, "share returning", share, "at least 0.5", {}, rows
    )


def _starts(model: Refittable, count: int, sd: float, stream: Stream) -> tuple[np.ndarray, np.ndarray]:
    """Scattered about the fit, and which were resized.

    No scatter of the usual size crosses the ridge between a small stock and a large one. So every third start
    takes its size from the whole range instead, beginning just above the least that yields the catch.
    """
    (lower, upper), sizes = model.bounds(), model.sizes()
    generators = [stream.generator("jitter", number) for number in range(count)]
    starts = np.clip([each.normal(model.optimum.position, sd) for each in generators], lower, upper)
    resized = (np.arange(len(starts)) % 3 == 1) & bool(sizes.places)
    margins = np.geomspace(0.01, _WIDEST, resized.sum())
    for number, margin in zip(np.flatnonzero(resized), margins, strict=True):
        starts[number] = sizes.moved(starts[number], sizes.to_least(starts[number], lower, upper) + margin)
    return starts, resized


def _search(model: Refittable, start: np.ndarray) -> tuple[float, bool, np.ndarray]:
    """The change in the objective, whether the search converged, and where it ended."""
    end = model.descend(start)
    return end.value - model.optimum.value if end.finite else np.nan, has_converged(end), end.position
