"""Age and size together: ages conditional on length, and mean size at age."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.estimation.intervals import Z_95
from sharkstock.report import drawing, styles
from sharkstock.report.kinds.population import bubbles
from sharkstock.report.kinds.population.panels import fit_grid, fit_series
from sharkstock.report.kinds.population.structure import EACH, is_conditional
from sharkstock.report.page import Chart
from sharkstock.report.paging import Parts, paged
from sharkstock.report.selection import has_rows

_RANGE = ["length_from", "length_to"]


def charts(result: Result) -> Iterator[Chart]:
    if has_rows(result, "age_fit") and (given := is_conditional(result)).any():
        rows = result.tables["age_fit"][given]
        caption = (
            "The mean age of the animals aged at each length, over all years, and the model's across that "
            "range of lengths. Bars are 95% intervals, from the model's spread of ages and the sample sizes."
        )
        parts = _by_sex(rows)
        yield from paged("age_at_length_fits", caption, _mean_ages, parts, 12)
        caption = f"Pearson residuals of the ages at each length, pooled over all years. {bubbles.CIRCLES}"
        yield from paged("age_at_length_residuals", caption, _age_residuals, parts, 8)
    if has_rows(result, "size_at_age_fit"):
        parts = _by_sex(result.tables["size_at_age_fit"])
        caption = (
            "Mean size at each age that was read, over all years and weighted by sample size, with its 95% "
            "interval and the model's."
        )
        yield from paged("size_at_age_fits", caption, _mean_sizes, parts, 12)
        caption = (
            "Standardised residuals of mean size at age. Filled circles are animals larger than the model "
            "expects and open circles smaller; area shows by how much."
        )
        yield from paged("size_at_age_residuals", caption, _size_residuals, parts, 8)


def _by_sex(rows: pd.DataFrame) -> Parts:
    """Each fleet's females come before its males."""
    order = np.lexsort((rows["sex"].isin(["male"]), pd.factorize(rows["fleet"])[0]))
    return fit_series(rows.iloc[order], "sex")


def mean_age_by_length(rows: pd.DataFrame) -> pd.DataFrame:
    """Of one sex: ā = Σ n ā_i / Σ n over the samples i of each range of lengths, with SE = √(Σ n σ_i²) / Σ n.

    n is the animals of this sex in a sample, and σ_i² the variance of their ages in the model.
    """
    age, size = rows["age"].astype(float), rows["sample_size"]
    terms = {
        "animals": size * rows["observed"],
        "observed": size * rows["observed"] * age,
        **{f"moment_{power}": rows["expected"] * age**power for power in range(3)},
    }
    labels = rows.filter([*_RANGE, *EACH, "year", "month", "sexes"])
    samples = labels.assign(**terms).groupby(list(labels), dropna=False).sum()
    mean, square = (samples[f"moment_{power}"] / samples["moment_0"] for power in (1, 2))
    animals = samples["animals"]
    sums = samples.assign(expected=animals * mean, variance=animals * (square - mean**2).clip(lower=0))
    sums = sums.groupby(level=_RANGE).sum()
    sums = sums[sums["animals"] > 0.05 * min(1, size.min())]  # less is only a constant added to empty cells
    means = sums[["observed", "expected"]].assign(se=np.sqrt(sums["variance"]))
    return means.div(sums["animals"], axis=0).reset_index()


def _mean_ages(figure: Figure, result: Result, parts: Parts) -> None:
    for axes, rows in fit_grid(figure, parts, "Length (cm)", "Mean age (years)", columns=2, height=1.9):
        means = mean_age_by_length(rows)
        start, end, observed, reach = *(means[each] for each in (*_RANGE, "observed")), Z_95 * means["se"]
        axes.hlines(means["expected"], start, end, color=styles.BLUE, linewidth=1.7, label="Model")
        drawing.whiskers(
            axes, (start + end) / 2, observed, observed - reach, observed + reach, label="Observed"
        )
        drawing.from_zero(axes)


def _age_residuals(figure: Figure, result: Result, parts: Parts) -> None:
    for axes, rows in fit_grid(figure, parts, "Length (cm)", "Age (years)", columns=2, height=2.1):
        pooled = bubbles.pooled_residuals(rows, ["sex", "age", *_RANGE])
        bubbles.draw(axes, pooled.assign(x=pooled[_RANGE].mean(axis=1), y=pooled["age"]))
    bubbles.legend(figure)


def _mean_sizes(figure: Figure, result: Result, parts: Parts) -> None:
    units = [{"cm": "Length (cm)", "kg": "Weight (kg)"}[rows["unit"].iloc[0]] for _, rows in parts]
    for axes, rows in fit_grid(figure, parts, "Age (years)", units, columns=2, height=1.9):
        weighted = rows[["observed", "expected", "sd"]].mul(rows["sample_size"], axis=0)
        sums = weighted.assign(sd=weighted["sd"] ** 2, size=rows["sample_size"]).groupby(rows["age"]).sum()
        ages, observed = sums.index.to_numpy(float), sums["observed"] / sums["size"]
        reach = Z_95 * np.sqrt(sums["sd"]) / sums["size"]
        drawing.whiskers(axes, ages, observed, observed - reach, observed + reach, label="Observed")
        mark = "-" if len(sums) > 1 else "_"
        axes.plot(ages, sums["expected"] / sums["size"], mark, color=styles.BLUE, lw=1.7, label="Model")
        drawing.from_zero(axes)


def _size_residuals(figure: Figure, result: Result, parts: Parts) -> None:
    for axes, rows in fit_grid(figure, parts, "Year", "Age (years)", columns=2, height=1.9):
        bubbles.draw(axes, rows.assign(x=rows["time"], y=rows["age"]))
        drawing.span_years(axes, rows["year"])
    bubbles.legend(figure)
