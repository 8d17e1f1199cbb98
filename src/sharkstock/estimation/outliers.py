"""Whether a model fits its rows, and whether any one row decides the answer. Every fit asks both here.

A suspect row is named and kept. `place` gives the file, row and column of the row at a position.
"""

import re
from collections.abc import Callable, Sequence

import numpy as np

from sharkstock.core.results import Check

Place = Callable[[int], str]

#: The chance that one check names any row of data that do follow the model. A study makes many checks.
FALSE_ALARM = 0.001
_MOST_NAMED, _MOST_LISTED = 3, 12  # in full, and then by row alone
_MASKING = 0.1  # the largest share of rows that can be outliers and still all be found
_WIDE = 1.5  # root mean square of residuals whose SD should be 1
_SUSPECT = 3.0  # SD: a residual that is rare, though no outlier among many rows
_SLIGHT = 0.6  # SD of a trend in residuals whose own SD should be 1
_FEWEST_TIMES = 8
_KEPT = "Check it against the original record. It was kept."


def normal_scores(at_most: np.ndarray, at_least: np.ndarray) -> np.ndarray:
    """Residuals in SD for any distribution, from P(Y ≤ y) and P(Y ≥ y): z = Φ⁻¹ of the smaller tail.

    They are the quantile residuals of Dunn & Smyth (1996), with a count put at the end of its step that is
    nearest to zero, so that chance names no row.
    """
    from scipy.special import ndtri

    low, high = (ndtri(np.clip(tail, 1e-300, 0.5)) for tail in (at_most, at_least))
    return low - high


def binomial_scores(count: np.ndarray, trials: np.ndarray, chance: np.ndarray) -> np.ndarray:
    from scipy.stats import binom

    return normal_scores(binom.cdf(count, trials, chance), binom.sf(count - 1, trials, chance))


def outliers(residuals: np.ndarray, *, scale_known: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the residuals that chance cannot explain, worst first, and their sizes in SD.

    Each is measured against the root mean square of all smaller ones, so outliers cannot hide each other by
    widening the SD: Rosner's (1983) generalised extreme Studentised deviate, about a mean of zero.
    With `scale_known` the residuals should have an SD of 1, and are never measured against less.
    """
    from scipy.special import ndtri, stdtrit

    size = np.abs(np.asarray(residuals, dtype=float))
    order = np.flatnonzero(~np.isnan(size))
    order = order[np.argsort(-size[order], kind="stable")]
    rank = np.arange(min(len(order), max(_MOST_NAMED, int(_MASKING * len(order)))))
    smaller = len(order) - 1 - rank
    squares = np.r_[np.cumsum(size[order][::-1] ** 2)[::-1], 0.0][rank + 1]
    tail = FALSE_ALARM / 2 / (smaller + 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.sqrt(squares / smaller)
        # Among few rows the smallest can agree by chance, so a second outlier needs many to stand against.
        judged = (smaller >= np.where(rank, 10, 4)) & (spread > 1e-8 * size[order[rank]])
        limit = np.where(judged, -stdtrit(np.maximum(smaller - 2, 1), tail) * spread, np.inf)
    if scale_known:
        limit = np.maximum(-ndtri(tail), np.where(judged & (spread > 1), limit, 0))
        spread = np.ones(len(rank))
    count = np.flatnonzero(size[order[rank]] > limit).max(initial=-1) + 1
    return order[:count], size[order[:count]] / spread[count - 1] if count else np.empty(0)


def check_residuals(residuals: np.ndarray, place: Place, *, scale_known: bool = False) -> Check:
    """Name the rows that lie too far from the fit. NaN marks a row that is not in it."""
    residuals = np.asarray(residuals, dtype=float)
    found, sizes = outliers(residuals, scale_known=scale_known)
    if not len(found):
        return Check("residuals", "passed", "No row lies further from the fit than chance allows.")
    named = [
        f"{place(at)} is {size:,.{int(size < 10)}f} SD {'above' if residuals[at] > 0 else 'below'} the fit"
        for at, size in zip(found[:_MOST_NAMED].tolist(), sizes, strict=False)
    ]
    more = ""
    if rest := found[_MOST_NAMED:].tolist():
        rows = dict.fromkeys(row for at in rest[:_MOST_LISTED] for row in re.findall(r"\brow \d+", place(at)))
        listed = f" ({', '.join(rows)}{', …' * (len(rest) > _MOST_LISTED)})" * bool(rows)
        more = f"; {len(rest):,} more {'are' if rest[1:] else 'is'} far off too{listed}"
    advice = _KEPT if len(found) == 1 else "Check them against the original records. They were kept."
    return Check("residuals", "warning", f"{'; '.join(named)}{more}. {advice}")


def excess_scatter(residuals: np.ndarray) -> float | None:
    """The root mean square of residuals that should have an SD of 1, if it is well above 1 and not by chance."""
    from scipy.special import chdtrc

    squares = np.asarray(residuals, dtype=float) ** 2
    squares = squares[~np.isnan(squares)]
    if not len(squares) or squares.mean() < _WIDE**2 or chdtrc(len(squares), squares.sum()) > FALSE_ALARM:
        return None
    return float(np.sqrt(squares.mean()))


def missed_trend(residuals: np.ndarray, times: np.ndarray) -> bool:
    """Whether a cubic in time explains more of the residuals than chance allows, and enough to matter.

    The F test takes its scale from what the cubic leaves, so errors that were widened cannot hide a trend.
    """
    from scipy.special import fdtrc

    fitted = np.isfinite(residuals)
    residuals, times = residuals[fitted], np.asarray(times, dtype=float)[fitted]
    if len(np.unique(times)) < _FEWEST_TIMES:
        return False
    smooth = np.polynomial.Polynomial.fit(times, residuals, 3)(times)
    df, residual_ss = len(times) - 4, ((residuals - smooth) ** 2).sum()
    ratio = len(times) * smooth.var() / 3 / max(residual_ss / df, 1e-12)
    return bool(smooth.std() > _SLIGHT and fdtrc(3, df, ratio) < FALSE_ALARM)


def check_influence(
    shifts: np.ndarray,
    residuals: np.ndarray,
    names: Sequence[str],
    place: Place,
    change: Callable[[int, int], str] | None = None,
) -> Check:
    """Name the rows that move an estimate by over 1 SE and fit badly, or by over 2 SE however they fit.

    shifts: by row and estimate, (estimate without the row − estimate) / SE: DFBETAS (Belsley et al. 1980).
    residuals: in SD, best taken from the fit without the row.
    change: words for what one row does to one estimate, such as "from 200 to 238".
    """
    shifts = np.abs(np.nan_to_num(np.asarray(shifts, dtype=float)))
    largest = shifts.max(axis=1, initial=0)
    found = np.flatnonzero(largest > np.where(np.abs(np.nan_to_num(residuals)) > _SUSPECT, 1, 2))
    if not len(found):
        return Check("influence", "passed", "No single row decides an estimate.")
    named = []
    for at in found[np.argsort(-largest[found], kind="stable")][:_MOST_NAMED].tolist():
        which = int(shifts[at].argmax())
        words = f", {change(at, which)}" if change else ""
        named.append(
            f"Without {place(at)}, {names[which]} moves by {largest[at]:,.1f} standard errors{words}."
        )
    advice = _KEPT if len(found) == 1 else "Check them against the original records. They were kept."
    return Check("influence", "warning", " ".join([*named, advice]))
