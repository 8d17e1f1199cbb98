"""Standard errors by the delta method, and 95% intervals that respect natural limits."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sharkstock.estimation.optimiser import Map

Z_95 = 1.959963984540054
_STEP = 1e-5


def sensitivities(
    function: Callable[[np.ndarray], np.ndarray], position: np.ndarray, root: np.ndarray, each: Map = map
) -> np.ndarray:
    """J R, for the Jacobian J of a function and the covariance root R: the delta method gives SE = ‖row of J R‖.

    Differences over a tiny share of a standard error need no second compilation. They are good to about
    four figures.
    """
    here = np.asarray(function(position))

    def along(direction: np.ndarray) -> np.ndarray:
        size = _STEP / max(np.abs(direction).max(), 1)
        return (np.asarray(function(position + size * direction)) - here) / size

    return np.array(list(each(along, root.T))).reshape(root.shape[1], len(here)).T


def jacobian(function: Callable[[np.ndarray], np.ndarray], position: np.ndarray) -> np.ndarray:
    """By central differences, a row for each output."""
    steps = _STEP * np.eye(len(position))
    differences = [function(position + step) - function(position - step) for step in steps]
    return np.column_stack(differences) / (2 * _STEP)


@dataclass(frozen=True)
class Linearised:
    """Estimates that are normal on a scale without limits: log above a limit, logit between two."""

    estimate: np.ndarray
    spread: np.ndarray  # from `sensitivities`
    lowest: np.ndarray | float
    highest: np.ndarray | float

    def __getitem__(self, rows: np.ndarray) -> "Linearised":
        lowest, highest = (np.broadcast_to(end, self.estimate.shape) for end in (self.lowest, self.highest))
        return Linearised(self.estimate[rows], self.spread[rows], lowest[rows], highest[rows])

    @property
    def se(self) -> np.ndarray:
        return np.linalg.norm(self.spread, axis=1)

    def shifted(self, change: np.ndarray) -> np.ndarray:
        """The estimates x moved by δ to first order, within their limits a and b.

        With a alone, x − a is multiplied by exp(δ / (x − a)); with both, the odds (x − a) / (b − x) by
        exp(δ / (x − a) + δ / (b − x)).
        """
        with np.errstate(all="ignore"):
            below, above = self.estimate - self.lowest, self.highest - self.estimate
            logged = self.lowest + below * np.exp(change / below)
            odds = above / below * np.exp(-change * (1 / below + 1 / above))
            between = self.lowest + (self.highest - self.lowest) / (1 + odds)
        inside = (below > 0) & (above > 0) & np.isfinite(below) & (change != 0)
        plain = np.clip(self.estimate + change, self.lowest, self.highest)
        return np.where(inside, np.where(np.isfinite(above), between, logged), plain)

    def summary(self) -> pd.DataFrame:
        lower, upper = self.shifted(-Z_95 * self.se), self.shifted(Z_95 * self.se)
        return pd.DataFrame({"estimate": self.estimate, "se": self.se, "lower": lower, "upper": upper})

    def draw(self, errors: np.ndarray) -> np.ndarray:
        """One row of values for each row of standard normal `errors`."""
        return self.shifted(errors[:, : self.spread.shape[1]] @ self.spread.T)


def tempered(summary: pd.DataFrame) -> pd.DataFrame:
    """Limits no further from the estimate than twice those of a normal interval.

    Where an estimate is within its error of a natural limit, a log or logit scale throws the other end of the
    interval out to absurd values, though the data rule them out.
    """
    reach = 2 * Z_95 * summary["se"]
    return summary.assign(
        lower=np.maximum(summary["lower"], summary["estimate"] - reach),
        upper=np.minimum(summary["upper"], summary["estimate"] + reach),
    )


def summarise(draws: np.ndarray) -> pd.DataFrame:
    """The median, SD and 95% limits of each column, leaving out dropped draws."""
    parts = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a column with no draws is rightly NaN
        for first in range(0, draws.shape[1], 1000):  # in pieces, as sorting copies
            piece = draws[:, first : first + 1000]
            quantile = np.nanquantile if np.isnan(piece).any() else np.quantile
            lower, median, upper = quantile(piece, [0.025, 0.5, 0.975], axis=0)
            se = np.nanstd(piece, axis=0, ddof=1)
            parts.append(pd.DataFrame({"estimate": median, "se": se, "lower": lower, "upper": upper}))
    return pd.concat(parts, ignore_index=True)
