"""One logistic ogive: its likelihood, its search, its checks and its band."""

from dataclasses import replace
from itertools import product
from typing import Literal

import numpy as np
import pandas as pd

from sharkstock.core.draws import Uncertain
from sharkstock.core.inputs import POSITIVE, PROPORTION
from sharkstock.core.numerics import TINY, Array, in_numpy, jnp, special
from sharkstock.core.results import Check
from sharkstock.curves.curve import NEUTRAL, Trait
from sharkstock.curves.ogives import LOG_19, logistic
from sharkstock.estimation.fit_checks import LENIENCY, classes_of
from sharkstock.estimation.health import covariance_root
from sharkstock.estimation.influence import check_rows
from sharkstock.estimation.intervals import Z_95
from sharkstock.estimation.likelihood import Fit, Likelihood, Named
from sharkstock.estimation.outliers import FALSE_ALARM, Place, check_residuals, normal_scores
from sharkstock.estimation.parameters import Parameters, Request
from sharkstock.estimation.sampling import Sample

Asymptote = float | Uncertain | Literal["estimate"]

#: The names of the 50% and 95% points, and their unit.
POINTS = {"length": ("l50", "l95", "cm"), "age": ("a50", "a95", "years")}
_AS_GOOD = Z_95**2 / 2  # a loss of log-likelihood within the 95% confidence region
_UNLIKELY = 0.01
_SYSTEMATIC = 0.1  # a share: a smaller departure from the ogive can be significant, yet matter little


def ogive_likelihood(sizes: np.ndarray, at: str = "length", p_max: Asymptote = 1.0) -> Likelihood:
    """The binomial likelihood of P(x) = p_max / (1 + exp(−ln 19 × (x − x₅₀) / (x₉₅ − x₅₀))).

    Its rows are the immature animals of each length or age in `sizes`, then the mature ones.
    """
    middle, _, unit = POINTS[at]
    reaches_one = p_max == 1
    parameters = Parameters()
    for name in (middle, "width"):
        parameters.add(Request(1.0), name, Trait(unit, POSITIVE))  # each group brings its own start
    asymptote = Request(0.5, lower=1e-3) if isinstance(p_max, str) else p_max
    parameters.add(asymptote, "p_max", NEUTRAL if reaches_one else Trait("", PROPORTION, step=0.25))

    def terms(values: Named, data: Named) -> Array:
        logit, top = LOG_19 * (data["size"] - values[middle]) / values["width"], values["p_max"]
        if reaches_one:
            return jnp.logaddexp(0, logit) - data["mature"] * logit
        immature = -jnp.log(1 - top + top * special.expit(-logit) + TINY)
        return jnp.where(data["mature"], jnp.logaddexp(0, -logit) - jnp.log(top), immature)

    data: Named = {"size": np.tile(sizes, 2).astype(float), "mature": np.repeat([False, True], len(sizes))}
    advice = "Sample more animals near maturity, or pool groups." + " Or fix p_max." * (p_max == "estimate")
    return Likelihood(parameters, terms, data, advice)


def fit_ogive(likelihood: Likelihood, immature: np.ndarray, mature: np.ndarray) -> Fit:
    """Starts from the best of a grid: with p_max below 1, a flat line is a trap for the optimiser.

    Such an ogive can also have several optima, so it is fitted from each width of the grid.
    """
    weights, parameters = np.r_[immature, mature], likelihood.parameters
    sizes = likelihood.data["size"][weights > 0]
    names, span = [each.name for each in parameters.estimated], np.ptp(sizes)
    middles = sizes.min() + span * np.linspace(0.05, 0.95, 13)
    widths = span * np.array([0.02, 0.05, 0.15, 0.4, 1])

    def misfit(values: tuple[float, ...]) -> float:
        return likelihood.misfit(parameters.to_position(np.array(values)), weights)

    grids = [[middles, [width], [0.3, 0.5, 0.9]][: len(names)] for width in widths]
    starts = [min(product(*grid), key=misfit) for grid in grids]
    if not parameters.all[-1].stated:  # plain logistic regression has one optimum
        starts = [min(starts, key=misfit)]
    return _best([likelihood.fit(weights, dict(zip(names, start, strict=True))) for start in starts])


def _best(fits: list[Fit]) -> Fit:
    """The best healthy fit that the data allow, with a warning if they equally allow a very different one."""
    fits = sorted(fits, key=lambda fit: np.nan_to_num(fit.negative_log_likelihood, nan=np.inf))
    worst_allowed = fits[0].negative_log_likelihood + _AS_GOOD
    allowed = [fit for fit in fits if fit.negative_log_likelihood < worst_allowed]
    best = next((fit for fit in allowed if fit.healthy), fits[0])
    if not best.healthy or (root := covariance_root(best.optimum)) is None:
        return best
    middle = best.likelihood.parameters.all[0]
    for rival in allowed:
        is_better = rival.negative_log_likelihood < best.negative_log_likelihood - 0.01
        shift = abs(rival.optimum.position[0] - best.optimum.position[0])
        if is_better or shift > Z_95 * np.linalg.norm(root[0]):
            message = (
                f"Another ogive, with {middle.name} {rival.values[middle.name]:.4g} and width "
                f"{rival.values['width']:.2f} {middle.trait.unit}, fits about as well, so the intervals may be "
                f"too narrow. {best.likelihood.advice}"
            )
            return replace(best, health=(*best.health, Check("optima", "warning", message)))
    return best


def why_no_ogive(sizes: np.ndarray, immature: np.ndarray, mature: np.ndarray, at: str) -> Check | None:
    """Why these data have no best ogive, if they have none."""
    if not (immature.any() and mature.any()):
        state = "mature" if mature.any() else "immature"
        return Check("separation", "failed", f"Every animal is {state}, so no ogive can be fitted.")
    last, first, unit = sizes[immature > 0].max(), sizes[mature > 0].min(), POINTS[at][2]
    if last <= first:
        message = (
            f"Complete separation: no immature animal is above {last:g} {unit} and no mature one is below "
            f"{first:g} {unit}, so no ogive can be fitted. Report that range, or sample more animals near it."
        )
        return Check("separation", "failed", message)
    if np.average(sizes, weights=mature) <= np.average(sizes, weights=immature):
        message = f"Maturity does not rise with {at}. Check that mature and immature are not swapped."
        return Check("trend", "failed", message)
    return None


def _share(values: Named, at: str, sizes: Array) -> Array:
    with in_numpy():
        return values["p_max"] * logistic(sizes, values[POINTS[at][0]], values["width"])


def check_animals(fit: Fit, rows: pd.DataFrame, chosen: np.ndarray, at: str, place: Place) -> list[Check]:
    """The residuals and influence of the chosen rows, each an animal or a class of them.

    A mistyped row flattens the ogive, and so hides its own residual. The tail probability of the least likely row
    is therefore multiplied by the other rows' likelihood ratio: under this fit, against a fit without that row.
    """
    from scipy.sparse import csr_array
    from scipy.stats import binom

    size, examined, mature = rows[[at, "examined", "mature"]].to_numpy(float).T
    share, sizes = _share(fit.values, at, size), np.unique(size)
    tails = np.array([binom.cdf(mature, examined, share), binom.sf(mature - 1, examined, share)])
    own = np.searchsorted(sizes, size)
    cells = np.tile(np.arange(len(rows)), 2), np.r_[own, own + len(sizes)]
    animals = np.r_[examined - mature, mature] * np.tile(chosen, 2)
    parts = csr_array((animals, cells), (len(rows), 2 * len(sizes)))
    worst = np.where(chosen, tails.min(axis=0), 1).argmin()
    if tails[:, worst].min() < _UNLIKELY:
        rest = fit.weights - parts[[worst]].toarray()[0]
        start = {each.name: float(fit.values[each.name]) for each in fit.likelihood.parameters.estimated}
        refit = fit.likelihood.fit(rest, start)
        gain = fit.likelihood.misfit(fit.optimum.position, rest) - refit.negative_log_likelihood
        tails[tails[:, worst].argmin(), worst] *= np.exp(-np.fmax(gain, 0))
    return check_rows(fit, normal_scores(*tails), place, scale_known=True, parts=parts, leniency=LENIENCY)


def check_sizes(sizes: np.ndarray, chosen: np.ndarray, place: Place) -> list[Check]:
    """Where no ogive can be fitted, names any length or age so far from the rest that it may be why."""
    roots = np.sqrt(np.where(chosen, sizes, np.nan))
    check = check_residuals(roots - np.nanmedian(roots), place)
    return [replace(check, message=check.message.replace("the fit", "the rest"))] * (check.status != "passed")


def check_shape(fit: Fit, at: str) -> Check:
    """Hosmer and Lemeshow's test in classes of size, with exact binomial scores since many expect almost none."""
    from scipy.stats import binom, chi2

    immature, mature = fit.weights.reshape(2, -1)
    seen = immature + mature > 0
    sizes, examined = fit.likelihood.data["size"][: len(seen)][seen], (immature + mature)[seen]
    member = classes_of(np.asarray(sizes), examined)
    animals, found = np.bincount(member, examined), np.bincount(member, mature[seen])
    expected = np.bincount(member, examined * _share(fit.values, at, sizes))
    share = np.clip(expected / animals, 0, 1)
    scores = normal_scores(binom.cdf(found, animals, share), binom.sf(found - 1, animals, share))
    worst = (np.abs(scores) * (np.abs(found / animals - share) > _SYSTEMATIC)).argmax()
    gap = abs(found[worst] / animals[worst] - share[worst])
    if gap <= _SYSTEMATIC or chi2.sf(scores @ scores, len(scores)) > FALSE_ALARM:
        return Check("shape", "passed", "The data do not depart from the ogive's shape.")
    span, is_free = sizes[member == worst], len(fit.optimum.position) > 2
    message = (
        f"The ogive does not fit: at {at} {span.min():g} to {span.max():g} it gives {share[worst]:.0%}, but "
        f"{found[worst]:,.0f} of {animals[worst]:,.0f} animals are mature. Check the stages and groups."
    )
    message += ' If the share levels off, try p_max = "estimate".' * (not is_free)
    return Check("shape", "warning", message)


def band(drawn: Sample, at: str, sizes: np.ndarray) -> pd.DataFrame:
    """The ogive with its 95% interval.

    Asymptotic limits are p_max × expit(logit ± 1.96 SE), as in R's glm: the share itself rounds to 1 in the tail.
    With p_max estimated no scale is normal all along the curve, so the limits are percentiles of the draws.
    """
    from scipy.special import expit

    if drawn.root is None or len(drawn.fit.optimum.position) > 2:
        return replace(drawn, root=None).summary(lambda values: _share(values, at, sizes))
    top = drawn.fit.values["p_max"]
    logit = drawn.summary(lambda values: LOG_19 * (sizes - values[POINTS[at][0]]) / values["width"])
    se = top * expit(logit["estimate"]) * expit(-logit["estimate"]) * logit["se"]
    return (top * expit(logit)).assign(se=se)
