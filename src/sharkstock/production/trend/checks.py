"""Whether the indices tell one story, and how far the data settle the SDs.

A row or series that disagrees widens its own extra SD, which hides it. So each question adds regressors for the
disagreement, samples the SDs again, and asks whether their coefficients could be zero.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from sharkstock.core.draws import Stream
from sharkstock.core.results import Check
from sharkstock.estimation.outliers import check_residuals, excess_scatter, normal_scores
from sharkstock.production.trend.fit import TrendFit
from sharkstock.production.trend.kalman import Regression, StateSpace
from sharkstock.production.trend.variances import peak_at_zero, sample_sds

_PARTICLES = 500
_FALSE_ALARM = 0.01  # higher than for rows, as a missed conflict can change the category
_SUSPECT, _FAR, _MOST_SUSPECTS = 2.0, 3.5, 3  # SD, SD and rows
_FAILING_SCATTER = 5.0
_FAR_YEARS = 4
_STUCK = 0.7  # a correlation
_PRIOR_TAIL = 2.33  # the normal score of the 99th percentile


@dataclass(frozen=True)
class _Refit:
    model: StateSpace
    sds: np.ndarray
    regression: Regression

    @classmethod
    def of(cls, model: StateSpace, fit: TrendFit, generator: np.random.Generator) -> "_Refit":
        sds = sample_sds(model, fit.priors, _PARTICLES, generator).sds
        return cls(model, sds, model.regression(sds))

    def score(self, weights: np.ndarray) -> float:
        """How far from zero a weighted sum of the last coefficients is, as the normal score of its posterior tail."""
        from scipy.special import ndtr

        mean, root = self.regression.mean[:, -len(weights) :], self.regression.root[:, -len(weights) :]
        z = mean @ weights / np.linalg.norm(weights @ root, axis=1)
        return float(normal_scores(ndtr(z).mean(), ndtr(-z).mean()))


def _beyond_chance(score: float, tests: int = 1) -> bool:
    from scipy.special import ndtr

    return bool(2 * ndtr(-abs(score)) * tests < _FALSE_ALARM)


def _yearly(rate: float) -> str:
    return f"{np.expm1(rate):+.1%} a year".replace("-", "−")


def check_sds(fit: TrendFit) -> Iterator[Check]:
    names = np.array(["process_sd", *(f"the extra_sd of '{fleet}'" for fleet in fit.fleets)])
    if not len(free := fit.priors.free):
        return
    if fit.particles.correlation > _STUCK:
        message = "The sample of the SDs mixed poorly. Fit fewer series, or fix extra_sd or narrow its prior."
        yield Check("mixing", "warning", message)
    # An extra SD of zero only says that the stated errors are enough.
    matters = np.r_[True, np.bincount(fit.model.series, fit.model.known_sd) == 0]
    zero = peak_at_zero(fit.model, fit.priors, fit.median_sds) & matters
    upper = np.quantile(fit.particles.sds, 0.975, axis=0)
    for name, limit in zip(names[zero], upper[zero], strict=True):
        yield Check(
            "bounds",
            "warning",
            f"The likelihood is highest where {name} is 0, but the data and the prior allow up to {limit:.2g}. "
            "The draws carry that whole range, so the width of the intervals rests partly on the prior.",
        )
    if not zero.any():
        yield Check("bounds", "passed", "Neither the process error nor the error of any series goes to zero.")
    for name in names[free[np.median(fit.particles.scores, axis=0) > _PRIOR_TAIL]]:
        message = f"The data put {name} above 99% of its prior, so the intervals may be too narrow. Widen the prior."
        yield Check("priors", "warning", message)


def check_rows(fit: TrendFit, stream: Stream) -> Iterator[Check]:
    """The worst few rows are judged by fits without them, which a coefficient for the row gives."""
    model, rows = fit.model, np.arange(len(fit.model.y))
    residuals = latest = model.deletion_residuals(fit.median_sds)
    scatter, judged = excess_scatter(residuals), {}
    for attempt in range(_MOST_SUSPECTS):
        size = np.nan_to_num(np.abs(latest))
        if size.max() < _SUSPECT:
            break
        worst = int(size.argmax())
        refit = _Refit.of(model.with_regressors(rows == worst), fit, stream.generator("row", attempt))
        model, latest = refit.model, refit.model.deletion_residuals(np.median(refit.sds, axis=0))
        judged[worst] = score = refit.score(np.ones(1))
        if abs(score) > _FAR:  # only then can the rows before it have been hidden by it
            residuals = latest.copy()
            residuals[list(judged)] = [refit.score(each) for each in np.eye(len(judged))]
    yield check_residuals(residuals, fit.index["place"].tolist().__getitem__, scale_known=True)
    if scatter:
        yield Check(
            "fit",
            "failed" if scatter > _FAILING_SCATTER else "warning",
            f"The indices miss the trend by {scatter:.1f} times their errors, so the intervals are too narrow. "
            "Leave extra_sd and process_sd to be estimated, or widen their priors.",
        )


def check_zeros(years: list[int]) -> Iterator[Check]:
    if years:
        yield Check(
            "zeros",
            "warning",
            f"Nothing was caught in {', '.join(map(str, years))}, so the cpue result has no index then. The trend "
            "takes that as a gap, which hides the lowest values and can hide a decline. Pool years in the records.",
        )


def check_overlap(fit: TrendFit) -> Iterator[Check]:
    spans = fit.spans.sort_values("first_year")
    for position in range(1, len(spans)):
        earlier, (fleet, first) = (
            spans["last_year"].iloc[:position],
            next(spans["first_year"].iloc[position:].items()),
        )
        if first > earlier.max():
            yield Check(
                "overlap",
                "warning",
                f"'{earlier.idxmax()}' ends in {earlier.max()} and '{fleet}' starts in {first}, with no series "
                "across the gap. Each has its own catchability, so the change between them is not measured: it is "
                "taken to follow the mean rate. If they are on one scale, give them one fleet name.",
            )


def compare_series(fit: TrendFit, stream: Stream) -> tuple[Check, pd.DataFrame]:
    """Give each series a slope of its own, on top of the walk that they share, and compare those that overlap."""
    model, spans, each = fit.model, fit.spans, np.eye(len(fit.fleets))
    slopes = each[model.series] * model.time[:, None]
    own = StateSpace(model.time, model.series, model.y, model.known_sd, np.c_[each[model.series], slopes])
    refit = _Refit.of(own, fit, generator := stream.generator("series"))
    sds = np.repeat(refit.sds, 4, axis=0)
    beta, walk = own.smooth(sds, generator.standard_normal((len(sds), own.states)))
    first, last = (spans[end].to_numpy() - spans["first_year"].min() for end in ("first_year", "last_year"))
    rates = beta[:, len(each) :] + (walk[:, last] - walk[:, first]) / (last - first)
    lower, median, upper = np.expm1(np.quantile(rates, [0.025, 0.5, 0.975], axis=0))
    table = spans.reset_index().assign(estimate=median, lower=lower, upper=upper)

    pairs = [
        (a, b) for a, b in combinations(range(len(each)), 2) if first[a] < last[b] and first[b] < last[a]
    ]
    scores = {(a, b): refit.score(each[a] - each[b]) for a, b in pairs}
    found = [pair for pair in pairs if _beyond_chance(scores[pair], len(pairs))]
    if not found:
        return Check(
            "fit", "passed", "No two series that overlap differ in trend by more than chance allows."
        ), table
    named = []
    for pair in sorted(found, key=lambda pair: -abs(scores[pair]))[:3]:
        low, high = pair if scores[pair] < 0 else pair[::-1]
        gap = np.median(beta[:, len(each) + low] - beta[:, len(each) + high])
        named.append(f"'{fit.fleets[low]}' falls behind '{fit.fleets[high]}' by {-np.expm1(gap):.1%} a year")
    more = f"; and so on, for {len(found)} pairs in all" * (len(found) > len(named))
    message = (
        f"The series conflict: {'; '.join(named)}{more}. They cannot all follow one stock, and the intervals do "
        "not allow for that. Fit them apart with `where`, and decide which to believe."
    )
    return Check("fit", "warning", message), table


def warn_of_gap(fit: TrendFit, start: float) -> Iterator[str]:
    """Whether the past period starts far from any value, though within the years of the indices."""
    years = fit.index["year"]
    before, after = years[years <= start].max(), years[years >= start].min()
    if start - before >= _FAR_YEARS and after - start >= _FAR_YEARS:
        yield (
            f"The past period starts in {start:.0f}, but there is no index between {before} and {after}. Abundance "
            "then is interpolated. If most of the change came early or late in that gap, the category may be wrong."
        )


def warn_of_bend(fit: TrendFit, stream: Stream) -> Iterator[str]:
    """Whether the drift differs between the two halves of the years."""
    middle = int(np.median(np.unique(fit.model.time)))
    model = fit.model.with_regressors(np.maximum(fit.model.time - middle, 0))
    if np.linalg.matrix_rank(model.design) < model.design.shape[1]:
        return
    refit = _Refit.of(model, fit, stream.generator("bend"))
    if _beyond_chance(refit.score(np.ones(1))):
        before, after = refit.regression.mean[:, -2:].mean(axis=0).cumsum()
        yield (
            f"The rate of change was not steady: about {_yearly(before)} until {fit.paths.years[middle]}, and "
            f"{_yearly(after)} since. Years beyond the indices follow the mean of the two, which may suit neither."
        )
