"""How closely readings agree, and whether one reader counts more bands than another."""

from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.draws import Stream
from sharkstock.core.results import Check
from sharkstock.estimation.estimates import Estimates
from sharkstock.estimation.outliers import check_residuals
from sharkstock.estimation.tallies import add_percent, add_resampled, resampled_totals
from sharkstock.tables.places import locate_cell

_USUAL_ERROR = 0.4  # of the square root of a count: readers who nearly always agree may still differ by this


def check_counts(counts: pd.DataFrame) -> Check:
    """Name the sharks whose counts, a column for each reading, are further apart than the others' allow.

    Errors grow with age, so the residual is the range of √(count + 1).
    """
    roots = np.sqrt(counts + 1)
    spread = (roots.max(axis=1) - roots.min(axis=1)).where(roots.count(axis=1) > 1).to_numpy()

    def place(position: int) -> str:
        read = counts.iloc[position].dropna()
        ends = f"{read.min():g} in {read.idxmin()} and {read.max():g} in {read.idxmax()}"
        return f"{locate_cell(counts, position, None)} (counts of {ends})"

    check = check_residuals(np.hypot(spread, _USUAL_ERROR), place)
    message = check.message.replace("above the fit", "from agreement").replace("the fit", "agreement")
    return Check(check.name, check.status, message)


def add_precision(estimates: Estimates, counts: np.ndarray, stream: Stream, **labels: Any) -> None:
    """Agreement, APE and ACV of the sharks (rows) with at least two counts (columns).

    With x a shark's counts, APE is the mean over sharks of 100 × mean|x − x̄| / x̄ (Beamish & Fournier 1981), and ACV
    that of 100 × SD(x) / x̄ (Chang 1982).
    """
    counts = counts[np.isfinite(counts).sum(axis=1) > 1]
    estimates.add("sharks_compared", len(counts), "sharks", **labels)
    if not len(counts):
        return
    spread = np.nanmax(counts, axis=1) - np.nanmin(counts, axis=1)
    add_percent(estimates, "percent_agreement", (spread == 0).sum(), len(counts), **labels)
    add_percent(estimates, "percent_within_one", (spread < 1 + 1e-9).sum(), len(counts), **labels)
    mean = np.nanmean(counts, axis=1)
    banded = mean > 0
    mean_deviation = np.nanmean(np.abs(counts - mean[:, None]), axis=1)
    errors = np.column_stack([mean_deviation, np.nanstd(counts, axis=1, ddof=1)])
    errors *= 100 / np.where(banded, mean, 1)[:, None]
    choices = {"": errors}
    if banded.any() and not banded.all():  # newborns are easy to agree on, and flatter a reader
        choices["_without_zeros"] = errors[banded]
    for suffix, chosen in choices.items():
        generator = stream.generator("precision", suffix, *labels.items())
        means = resampled_totals(chosen, stream.draws, generator) / len(chosen)
        for quantity, values in zip(("ape", "acv"), means.T, strict=True):
            add_resampled(estimates, quantity + suffix, values, "%", **labels)


def add_bias(estimates: Estimates, first: np.ndarray, second: np.ndarray, **labels: Any) -> None:
    """The second reader's counts against the first's: their differences, and tests of symmetry.

    χ² = Σ (above − below)² / (above + below), over mirrored cells (Bowker) or sizes of difference (Evans and Hoenig).
    """
    from scipy.stats import chi2

    pairs = pd.DataFrame({"count": first, "versus_count": second}).dropna()
    if pairs.empty:
        return
    estimates.extend("agreement", pairs.value_counts().sort_index().reset_index(name="sharks"), **labels)
    difference = (pairs["versus_count"] - pairs["count"]).round(9)
    estimates.add("mean_difference", unit="bands", **_mean(difference), **labels)
    groups = difference.groupby(pairs["count"])
    by_count = [{"count": count, "sharks": len(each), **_mean(each)} for count, each in groups]
    estimates.extend("age_bias", pd.DataFrame(by_count), **labels)
    sides = np.sign(difference[difference != 0])
    cells = {"bowker": [pairs.min(axis=1), pairs.max(axis=1)], "evans_hoenig": [difference.abs()]}
    for test, keys in cells.items():
        mirrored = sides.groupby([key[sides.index] for key in keys])
        statistic = float((mirrored.sum() ** 2 / mirrored.size()).sum())
        p = chi2.sf(statistic, mirrored.ngroups) if len(sides) else 1.0
        for quantity, value in (("chi_squared", statistic), ("df", mirrored.ngroups), ("p", p)):
            estimates.add(f"symmetry_{quantity}", value, test=test, **labels)


def _mean(values: pd.Series) -> dict[str, Any]:
    from scipy.stats import t

    mean, se = values.mean(), values.std() / np.sqrt(len(values))
    se = se if se > 1e-9 else np.nan  # differences that all agree show no error
    half_width = t.ppf(0.975, len(values) - 1) * se
    return {"estimate": mean, "se": se, "lower": mean - half_width, "upper": mean + half_width}
