"""The search for the best of several optima, for any model in which a stock must yield known catches.

Such a model often has a narrow basin just above the least stock that yields them, and a wide one beyond a
ridge. A descent finds only the basin that it starts in, so the size of the stock is scanned.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import numpy as np

from sharkstock.core.results import Check
from sharkstock.estimation.health import has_converged
from sharkstock.estimation.optimiser import Map, Objective, Optimum, minimise

#: In negative log-likelihood: two optima within SAME_OPTIMUM are one, and within RIVAL neither is ruled out.
SAME_OPTIMUM, RIVAL = 0.01, 5.0

#: Where a scan looks: the log of the stock's size over the least that yields the catch.
MARGINS = np.geomspace(0.001, 6, 20)

_BISECTIONS = 15  # of the span below, which leaves the least size known to within the first margin
_SPAN = 12.0  # in log size, to either side
_NEAR = 0.1  # to an optimum, in the objective and in every parameter
_MANY = 30  # parameters: with more, a descent from a scan borrows the best optimum's Hessian
_SCANNED_APART = 3  # stocks at most
#: The SD of each restart about the start, and its margin: a stock heavily, moderately or lightly depleted.
_RESTARTS = tuple(product((0, 0.3, 0.7), (0.02, 0.7, 3)))


@dataclass(frozen=True)
class StockSizes:
    """The stocks whose sizes are estimated.

    places: for each stock, where the logs of its sizes stand in a position.
    too_small: whether each stock fails to yield its catch, at a position.
    """

    places: Sequence[np.ndarray] = ()
    too_small: Callable[[np.ndarray], np.ndarray] = lambda position: np.zeros(0, dtype=bool)

    def moved(self, position: np.ndarray, by: np.ndarray) -> np.ndarray:
        position = np.array(position)
        for places, change in zip(self.places, by, strict=True):
            position[places] += change
        return position

    def to_least(self, position: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """The change in each stock's log size that leaves the least that yields its catch, by bisection."""
        low = np.array([max((lower - position)[places].min(), -_SPAN) for places in self.places])
        high = np.array([min((upper - position)[places].max(), _SPAN) for places in self.places])
        for _ in range(_BISECTIONS * bool(self.places)):
            middle = (low + high) / 2
            short = self.too_small(np.clip(self.moved(position, middle), lower, upper))
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return high


@dataclass(frozen=True)
class Found:
    """The best end of several descents, where that descent began, and the other optima, best first."""

    best: Optimum
    start: np.ndarray
    others: tuple[Optimum, ...] = ()


def search(
    objective: Objective,
    start: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    sizes: StockSizes,
    curvature: np.ndarray | None = None,
    *,
    in_doubt: Callable[[Optimum], bool] | None = None,
    each: Map = map,
) -> Found:
    """Descend from the start, and from every other basin that a scan of size shows.

    A refit, which brings the `curvature` of a similar fit, is scanned only where it ends. If the best so far
    is `in_doubt`, more descents begin at scattered values. No seed moves them, so none moves the fit.
    """
    start = np.clip(start, lower, upper)
    scan = _Scan(objective, lower, upper, sizes, each)
    ends: list[tuple[Optimum, np.ndarray]] = []

    def descend(position: np.ndarray, curvature: np.ndarray | None = None) -> None:
        known = [end for end, _ in ends if has_converged(end)]
        with suppress(_Arrived):
            end = minimise(_until_at(known, objective), position, lower, upper, curvature, each=each)
            ends.append((end, position))

    def best() -> Optimum:
        return _ranked(ends)[0][0]

    def descend_elsewhere(position: np.ndarray) -> None:
        for other in scan.other_basins(position, best()):
            is_costly = len(start) > _MANY and has_converged(best())
            descend(other, best().hessian if is_costly else None)

    descend(start, curvature)
    if curvature is None:
        descend_elsewhere(start)
    # A first fit of one parameter has already been scanned.
    for _ in sizes.places if len(start) > 1 or curvature is not None else ():
        descend_elsewhere((before := best()).position)
        if best() is before:
            break
    generator = np.random.default_rng(0)
    for scatter, margin in _RESTARTS:
        if not (len(start) > 1 and in_doubt and in_doubt(best())):
            break
        descend(scan.above_least(np.clip(generator.normal(start, scatter), lower, upper), margin))
    (first, its_start), *rest = _ranked(ends)
    others: list[Optimum] = []
    for end, _ in rest:
        is_new = end.value > (others[-1] if others else first).value + SAME_OPTIMUM
        if is_new and has_converged(end) and not sizes.too_small(end.position).any():
            others.append(end)
    return Found(first, its_start, tuple(others))


class _Arrived(Exception):
    """A descent has all but reached an optimum that is known already."""


def _until_at(known: Sequence[Optimum], objective: Objective) -> Objective:
    def watched(position: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = objective(position)
        if any(0 <= value - end.value < _NEAR > np.abs(position - end.position).max() for end in known):
            raise _Arrived
        return value, gradient

    return watched


def _ranked(ends: list[tuple[Optimum, np.ndarray]]) -> list[tuple[Optimum, np.ndarray]]:
    """Best first. Of those that tie for best, the earliest that converged leads."""
    values = np.array([end.value if end.finite else np.inf for end, _ in ends])
    tied = (values <= values.min() + SAME_OPTIMUM / 10) & [has_converged(end) for end, _ in ends]
    return [ends[at] for at in np.argsort(np.where(tied, -np.inf, values), kind="stable")]


@dataclass(frozen=True)
class _Scan:
    objective: Objective
    lower: np.ndarray
    upper: np.ndarray
    sizes: StockSizes
    each: Map

    def moved(self, position: np.ndarray, by: np.ndarray) -> np.ndarray:
        return np.clip(self.sizes.moved(position, by), self.lower, self.upper)

    def above_least(self, position: np.ndarray, margin: float) -> np.ndarray:
        return self.moved(position, self.sizes.to_least(position, self.lower, self.upper) + margin)

    def other_basins(self, position: np.ndarray, known: Optimum) -> Iterator[np.ndarray]:
        """The local minima of each stock's scan through a position, except in the basin of a known optimum."""
        if not self.sizes.places:
            return
        least = self.sizes.to_least(position, self.lower, self.upper)
        unsound = self.sizes.too_small(known.position) | (not has_converged(known))
        changes = np.sort(np.vstack([least + MARGINS[:, None], 0 * least]), axis=0)
        for stock, values in enumerate(self._profiles(position, changes)):
            change = (known.position - position)[self.sizes.places[stock]].mean()
            own = _local_minimum_from(values, int(np.abs(changes[:, stock] - change).argmin()))
            for at in _local_minima(values):
                if at != own or unsound[stock]:
                    yield self.moved(position, changes[at] * np.eye(len(least))[stock])

    def _along(self, position: np.ndarray, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The positions of a scan, and the objective and its gradient at each."""
        positions = np.array([self.moved(position, change) for change in changes])
        values, gradients = map(np.array, zip(*self.each(self.objective, positions), strict=True))
        return positions, np.where(np.isnan(values), np.inf, values), gradients

    def _profiles(self, position: np.ndarray, changes: np.ndarray) -> list[np.ndarray]:
        """By stock, the objective along its scan. Many are scanned at once, each by integrating its own gradient."""
        if len(self.sizes.places) <= _SCANNED_APART:
            return [self._along(position, changes * alone)[1] for alone in np.eye(len(self.sizes.places))]
        positions, _, gradients = self._along(position, changes)
        rises = np.nan_to_num((gradients[1:] + gradients[:-1]) / 2 * np.diff(positions, axis=0))
        return [np.cumsum(np.r_[0, rises[:, places].sum(axis=1)]) for places in self.sizes.places]


def _local_minimum_from(values: np.ndarray, at: int) -> int:
    """The index of the local minimum that a scan descends to from here."""
    while (lowest := max(at - 1, 0) + int(values[max(at - 1, 0) : at + 2].argmin())) != at:
        at = lowest
    return at


def _local_minima(values: np.ndarray) -> list[int]:
    """The three lowest local minima of a scan, lowest first. Ripples of rounding error are passed over."""
    found: list[int] = []
    for at in sorted({_local_minimum_from(values, at) for at in range(len(values))}, key=values.__getitem__):
        ridges = (values[min(at, other) : max(at, other) + 1].max() for other in found)
        if np.isfinite(values[at]) and all(ridge > values[at] + SAME_OPTIMUM for ridge in ridges):
            found.append(at)
    return found[:3]


def check_optima(
    best: Optimum,
    others: Sequence[Optimum],
    describe: Callable[[Optimum], str],
    scatter: float = 1.0,
    is_alike: Callable[[Optimum], bool] = lambda other: False,
) -> Check:
    """Say whether other optima were seen.

    describe: what one would mean, such as "a final depletion of 96%".
    scatter: residuals over their stated errors. Differences in log-likelihood are too large by its square.
    is_alike: whether one gives much the same answer as the best.
    """
    if not others:
        return Check("optima", "passed", "The search met no other optimum.")
    different = [each for each in others if not is_alike(each)]
    rival = (different or others)[0]
    worse = rival.value - best.value
    count = "a second optimum" if len(others) == 1 else f"{len(others)} other optima"
    which = "the next" if rival is others[0] else "another"
    seen = (
        f"The search met {count}. The best has {describe(best)}; {which} has {describe(rival)}, "
        f"and its log-likelihood is lower by {worse:,.1f}."
    )
    if worse > RIVAL * scatter**2:
        return Check("optima", "passed", f"{seen} That rules it out.")
    if not different:
        return Check("optima", "passed", f"{seen} The two are within a standard error of each other.")
    why = "Given the misfit, that" if worse > RIVAL else "That"
    advice = f"{why} does not rule it out, and the intervals cover only the best. Add data or a prior."
    return Check("optima", "warning", f"{seen} {advice}")
