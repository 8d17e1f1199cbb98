"""The search for the best of a production model's posterior modes."""

from dataclasses import dataclass, field

import numpy as np

from sharkstock.estimation.health import has_converged
from sharkstock.estimation.optimiser import Optimum
from sharkstock.estimation.outliers import excess_scatter
from sharkstock.estimation.search import SAME_OPTIMUM, Found, StockSizes, search
from sharkstock.production.model import Model
from sharkstock.production.modes import Mode


@dataclass(frozen=True)
class _Size(StockSizes):
    """Each year's depletion is a parameter too, so a stock of another size is run again through its catches."""

    model: Model = field(kw_only=True)

    def moved(self, position: np.ndarray, by: np.ndarray) -> np.ndarray:
        return self.model.without_process_error(super().moved(position, by))


def best_mode(model: Model, start: np.ndarray, used: np.ndarray, largest_catch: float | None = None) -> Found:
    def too_small(position: np.ndarray) -> np.ndarray:
        return np.array([model.evaluate(position).expected_depletion.min() <= 0])

    def in_doubt(optimum: Optimum) -> bool:
        mode = Mode(model, used, optimum)
        if mode.faults or (optimum.held & ~model.pinned).any():
            return True
        # Against the stated errors, as extra_sd grows to hide a poor fit.
        misses = np.log(model.index["observed"] / mode.state.expected) / model.index["sd_log"]
        return any(excess_scatter(each) for each in (misses[used > 0], mode.process_residuals()))

    sizes = _Size([np.flatnonzero(model.size)], too_small, model=model) if model.size.any() else StockSizes()
    objective = model.objective_of_logs(used, largest_catch)
    return search(objective, start, *model.bounds(start), sizes, in_doubt=in_doubt)


def best_marginal_mode(
    model: Model, start: np.ndarray, used: np.ndarray, largest_catch: float | None = None
) -> Found:
    """From each mode of the joint posterior: a wide basin can be the best once its width is counted."""
    joint = best_mode(model, start, used, largest_catch)
    ends = [
        model.marginal_mode(each.position, used, largest_catch=largest_catch)
        for each in (joint.best, *joint.others)
    ]
    distinct: list[Optimum] = []
    for end in sorted(filter(has_converged, ends), key=lambda each: each.value):
        if not distinct or end.value > distinct[-1].value + SAME_OPTIMUM:
            distinct.append(end)
    return Found((distinct or ends)[0], joint.start, tuple(distinct[1:]))
