"""The measured animals that lie far from the rest, and those that decide a year's mean length."""

import numpy as np
import pandas as pd

from sharkstock.core.results import Check
from sharkstock.estimation.outliers import Place, check_influence, check_residuals
from sharkstock.fishery.residuals import suspects

# Of log length. A few adults among pups are no slip: a species' lengths span about fivefold.
_LEAST_SD = 0.35
_SPIKE = 5  # a count over the next largest in its stratum
_FEWEST_ROWS, _FEWEST_ANIMALS = 5, 20


def check_lengths(animals: pd.DataFrame, place: Place) -> list[Check]:
    """`animals` has `year`, `length`, `count` and `raised`, and is indexed by stratum."""
    logs, count = np.log(animals["length"].to_numpy(float)), animals["count"].to_numpy(float)
    logs -= np.average(logs, weights=count)
    spread = np.sqrt(np.average(np.minimum(logs**2, 1), weights=count))  # capped, so no slip can widen it
    residuals = logs / max(spread, _LEAST_SD)
    shifts, scores, means = _shifts(animals)
    year = animals["year"].to_numpy()

    def change(at: int, _: int) -> str:
        return f"from {means[at, 0]:.4g} to {means[at, 1]:.4g} cm in {year[at]}"

    scores = np.where(suspects(scores), scores, 0)
    influence = check_influence(shifts[:, None], scores, ["mean length"], place, change)
    return [check_residuals(residuals, place, scale_known=True), influence]


def _shifts(animals: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By row: the move in SE of its year's mean, the SDs of its log length, and that mean with and without it.

    A row is one animal, unless its count towers over the others. The rest of its stratum take over its weight.
    """
    length, count, raised = (animals[name].to_numpy(float) for name in ("length", "count", "raised"))
    stratum, year = pd.factorize(animals.index)[0], pd.factorize(animals["year"])[0]

    def total(by: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.bincount(by, values)[by]

    counts = pd.Series(count).groupby(stratum)
    second = counts.transform(lambda own: np.sort(own)[-2] if len(own) >= _FEWEST_ROWS else np.inf)
    taken = np.where(count > _SPIKE * np.maximum(second, 2), count, np.minimum(count, 1))
    share = raised / total(year, raised)
    mean, measured = total(year, share * length), total(stratum, count)
    rest = total(year, count) - taken

    def scatter(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each value's distance from the mean of its year, and the SD of the others."""
        off = values - total(year, count * values) / total(year, count)
        squares = total(year, count * off**2) - taken * off**2 * (1 + taken / rest)
        is_known = (rest >= _FEWEST_ANIMALS) & (squares > 1e-9)
        return off, np.where(is_known, np.sqrt(squares / (rest - 1)), np.nan)

    with np.errstate(divide="ignore", invalid="ignore"):
        own_mean = total(stratum, count * length) / measured
        move = total(stratum, share) * taken * (own_mean - length) / (measured - taken)
        se = scatter(length)[1] * np.sqrt(total(year, share**2 / count) * (1 + taken / rest))
        scores = np.divide(*scatter(np.log(length)))
    move = np.where(measured > taken, move, 0)
    return move / se, scores, np.column_stack([mean, mean + move])
