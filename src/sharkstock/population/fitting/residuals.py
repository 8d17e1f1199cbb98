"""Whether a population model fits its data, series by series and row by row."""

from collections.abc import Iterator

import numpy as np

from sharkstock.core.numerics import jax
from sharkstock.core.results import Check
from sharkstock.estimation.health import listing
from sharkstock.estimation.outliers import check_residuals, excess_scatter, missed_trend
from sharkstock.population.fitting.model import Data, Model
from sharkstock.population.fitting.outputs import Details
from sharkstock.population.observations.observation import Residuals

#: Series that miss by this many times their errors leave every interval as many times too narrow.
_FAILING_SCATTER = 5.0
_MOST_SHOWN = 4


def residuals_of(model: Model, details: Details, data: Data) -> Iterator[tuple[int, Residuals]]:
    """Of each source that is fitted, with its place among the observations. A weight below 1 widens its errors."""
    for place, weight in enumerate(np.asarray(data.weights)):
        found = model.observations[place].residuals(
            details.expected[place], jax.device_get(data.observed[place])
        )
        if found and weight > 0:
            found.scores[:] *= np.sqrt(min(weight, 1))
            yield place, found


def check_misfit(model: Model, details: Details, data: Data) -> list[Check]:
    """The rows that lie too far from the fit, and the series that scatter more than their errors allow."""
    rows, wide, trends = [], [], []
    continuous: list[np.ndarray] = [np.empty(0)]
    for place, each in residuals_of(model, details, data):
        for name in dict.fromkeys(each.series):
            scores = np.where(each.series == name, each.scores, np.nan)
            rows.append(check_residuals(scores, each.place, scale_known=each.scale_known))
            title = " of ".join(filter(None, [model.observations[place].source, name]))
            if scatter := excess_scatter(scores):
                wide.append((scatter, title, each.counts))
            elif each.years is not None and missed_trend(scores, each.years):
                trends.append(title)
        if not each.counts:
            continuous.append(each.scores[~np.isnan(each.scores)])
    if not rows:
        return []
    named = [check for check in rows if check.status != "passed"][:_MOST_SHOWN]
    fails = (excess_scatter(np.concatenate(continuous)) or 0) > _FAILING_SCATTER
    return [_scatter(sorted(wide, reverse=True), named, fails), *_trend(trends), *(named or rows[:1])]


def _scatter(wide: list[tuple[float, str, bool]], named: list[Check], fails: bool) -> Check:
    if not wide:
        return Check("fit", "passed", "No series scatters about the fit much more than its errors allow.")
    sizes = listing([f"{scatter:,.1f} times in {name}" for scatter, name, _ in wide], _MOST_SHOWN)
    message = f"The model does not fit its data: residuals are larger than their stated errors, {sizes}."
    remedies = dict.fromkeys(
        "lower the `weight` of the counts" if counts else "widen the series' errors" for *_, counts in wide
    )
    advice = (
        f"If the data are right, change the model or {' and '.join(remedies)}: the intervals are too narrow."
    )
    rows = [check.message for check in named[:1] if fails]
    return Check("fit", "failed" if fails else "warning", " ".join([message, *rows, advice]))


def _trend(titles: list[str]) -> Iterator[Check]:
    if titles:
        message = (
            f"The model misses the trend in {listing(titles, _MOST_SHOWN)}: for years on end the data lie to one "
            "side of the fit. Look for missing catch, a change in catchability or recruitment, or conflict with "
            "other data."
        )
        yield Check("trend", "warning", message)


def worst_scatter(model: Model, details: Details, data: Data) -> float:
    """Residuals over their stated errors in the series that fits worst, or 1 if none clearly misfits."""
    scatters = (
        excess_scatter(each.scores[each.series == name])
        for _, each in residuals_of(model, details, data)
        for name in set(each.series)
    )
    return max(filter(None, scatters), default=1.0)
