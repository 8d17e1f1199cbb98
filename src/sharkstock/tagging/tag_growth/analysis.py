"""Growth rates from tags, the curve that they imply, and tests of each part of the model."""

from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream
from sharkstock.core.inputs import NOT_NEGATIVE
from sharkstock.core.numerics import Array, in_numpy
from sharkstock.core.results import Check, Result
from sharkstock.estimation.estimates import Estimates, describe
from sharkstock.estimation.influence import check_rows
from sharkstock.estimation.intervals import Z_95, sensitivities, summarise
from sharkstock.estimation.likelihood import Fit, Named
from sharkstock.estimation.outliers import normal_scores
from sharkstock.estimation.sampling import Sample, sample
from sharkstock.references.growth import GrowthCurve
from sharkstock.tables.groups import Group
from sharkstock.tagging.checks import with_bounds_message
from sharkstock.tagging.tag_growth.model import IncrementModel
from sharkstock.tagging.tag_growth.settings import Increments, TagGrowthSettings, prepare
from sharkstock.tagging.tags import locate_tag

#: The parameters of scatter, which alone have bounds, and what to do when one ends on its own.
_AT_FLOOR = {
    "measurement_sd": "Add animals that were soon recaptured.",
    "growth_variability": 'Leave "variability" out of `terms`, which has it by default; terms = [] leaves out all.',
    "outlier_share": 'Leave "outliers" out of `terms`.',
}


def compute(increments: Increments, stream: Stream) -> Result:
    settings, estimates = increments.settings, Estimates("tag_growth")
    model = IncrementModel(increments)
    fit = _with_bounds_explained(model.likelihood.fit())
    drawn = sample(fit, settings, stream, strata=np.asarray(model.likelihood.data["group"]))
    drawn.report(estimates)
    for group in increments.groups:
        estimates.add("sample_size", group.rows.sum(), "animals", **group.labels)
    _add_increments(estimates, increments, model, fit)
    if not fit.healthy:
        return estimates.result()
    estimates.add("negative_log_likelihood", fit.negative_log_likelihood)
    estimates.add("aic", fit.aic)
    estimates.tables["comparison"] = _likelihood_ratio_tests(estimates, settings, model, fit)
    for number, group in enumerate(_owners(increments, "growth_rate")):
        _add_curve(estimates, model, drawn, number, group.labels)
        released = increments.rows["release_length"][group.rows]
        lengths = np.linspace(released.min(), released.max(), 40)
        sources = {"tags": _rates_from_tags(model, drawn, number, lengths)}
        if settings.growth:
            sources["ages"] = _rates_from_ages(settings.growth.curve(**group.labels), lengths, stream.draws)
        for source, rates in sources.items():
            rates.insert(0, "length", lengths)
            estimates.extend("growth_rates", rates, **group.labels, source=source)
    if "season" in settings.terms:
        for number, group in enumerate(_owners(increments, "season")):
            _add_season(estimates, model, drawn, number, group.labels)
    return estimates.result()


def _with_bounds_explained(fit: Fit) -> Fit:
    estimated = fit.likelihood.parameters.estimated
    held = [each for each, is_held in zip(estimated, fit.optimum.held, strict=False) if is_held]
    names, advice = [each.name for each in held], dict.fromkeys(_AT_FLOOR[each.quantity] for each in held)
    message = (
        f"These data cannot estimate {', '.join(names)}: the value shown is the limit of the search, and no "
        f"estimate. {' '.join(advice)}"
    )
    return with_bounds_message(fit, message) if names else fit


def _owners(increments: Increments, part: str) -> list[Group]:
    """The groups that have their own values of a part, or one of all animals if it is shared."""
    whole = Group({}, np.ones(len(increments.rows), dtype=bool))
    return increments.groups if part in increments.settings.split else [whole]


def _add_increments(estimates: Estimates, increments: Increments, model: IncrementModel, fit: Fit) -> None:
    from scipy.special import ndtr

    data, rows = model.likelihood.data, increments.rows
    table = rows[[*increments.settings.by, "release_length", "years_at_liberty", "increment"]]
    with in_numpy(), np.errstate(all="ignore"):
        own = model.of_rows(fit.values, data)
        mean, sd = model.expected(own, data)
        log_normal, log_mixture = model.log_densities(own, data)
    table = table.assign(expected=mean, residual=(data["increment"] - mean) / sd, row=rows.index)
    residuals = table["residual"].to_numpy()
    if "outlier_share" in own:
        table["outlier_probability"] = -np.expm1(log_normal - log_mixture)
        share = own["outlier_share"]  # the model allows for these outliers
        residuals = normal_scores(*((1 - share) * ndtr(side * residuals) + share / 2 for side in (1, -1)))

    def place(at: int) -> str:
        start, end, years = rows[["release_length", "recapture_length", "years_at_liberty"]].iloc[at]
        return f"{locate_tag(rows, at, 'recapture_length')} ({start:g} to {end:g} cm in {years:.3g} years)"

    nuisance = [each.name for each in fit.likelihood.parameters.all if each.quantity in _AT_FLOOR]
    estimates.check(check_rows(fit, residuals, place, nuisance=nuisance))
    estimates.extend("increments", table)


def _likelihood_ratio_tests(
    estimates: Estimates, settings: TagGrowthSettings, model: IncrementModel, fit: Fit
) -> pd.DataFrame:
    """Likelihood-ratio tests of the model against each that is one step simpler."""
    from scipy.special import chdtrc

    count, best = len(fit.optimum.position), fit.negative_log_likelihood
    changes: list[tuple[str, str]] = [("dropped", term) for term in dict.fromkeys(settings.terms)]
    changes += [("shared", part) for part in dict.fromkeys(settings.split) if len(model.groups) > 1]
    rows: list[tuple[Any, ...]] = [("none", None, count, best, np.nan, np.nan, np.nan)]
    for change, part in changes:
        simpler = model.nested_fit(fit, part, drop=change == "dropped")
        chi2, df = 2 * (simpler.negative_log_likelihood - best), count - simpler.parameter_count
        if np.isnan(chi2):
            estimates.warnings.append(f"The fit with {part} {change} did not converge, so its test is empty.")
        elif chi2 < -0.5:  # more than the floors under the variability and outliers can explain
            message = f"The model fits better with {part} {change}, so this fit is not the best. Simplify it."
            estimates.health.append(Check("optimum", "failed", message))
        chi2 = np.maximum(chi2, 0)
        p = chdtrc(df, chi2)
        if change == "dropped" and part in ("variability", "outliers") and df == 1 and chi2 > 0:
            p /= 2  # a true zero lies on the boundary, so half of all samples give no gain
        rows.append((change, part, simpler.parameter_count, simpler.negative_log_likelihood, chi2, df, p))
    columns = ["change", "part", "parameters", "negative_log_likelihood", "chi2", "df", "p_value"]
    table = pd.DataFrame(rows, columns=columns)
    return table.assign(aic=2 * (table["negative_log_likelihood"] + table["parameters"]))


def _add_curve(
    estimates: Estimates, model: IncrementModel, drawn: Sample, number: int, labels: dict[str, Any]
) -> None:
    """The von Bertalanffy k = −ln(1 − b) and L∞ = L₁ + g(L₁) / b, for the fall b in a year's growth g with each cm."""

    def linf(values: Named) -> Array:
        own = model.of_group(values, number)
        return model.lengths[0] + own["small_rate"] / np.maximum(model.rate_decline(own), 0)

    def k(values: Named) -> Array:
        own = model.of_group(values, number)
        return np.where(model.rate_decline(own) < 1, model.k(own), np.nan)

    drawn.add(estimates, "k", k, "per year", **labels)
    estimate, draws = drawn.summary(linf)["estimate"].iloc[0], drawn.draws(linf)[:, 0]
    which = describe(labels) or "All animals"
    if np.isnan(drawn.summary(k)["estimate"].iloc[0]):
        estimates.warnings.append(
            f"{which}: animals reach L∞ at once, so there is no k. Check the times at liberty."
        )
    if not np.isfinite(estimate) or np.isnan(draws).all():
        estimates.warnings.append(f"{which}: growth does not slow with length, so there is no L∞.")
        estimates.add("linf", np.nan, "cm", **labels)
        return
    if drawn.root is None:
        limits = np.nanquantile(draws, [0.025, 0.975], method="nearest")
    else:
        limits = _fieller_limits(model, drawn, number)
    lower, upper = np.where(np.isfinite(limits), limits, np.nan)
    if endless := int(np.isinf(draws).sum()):
        estimates.warnings.append(
            f"{which}: growth does not slow with length in {endless:,} of {len(draws):,} draws, which have no L∞."
        )
    if np.isnan(upper):
        estimates.warnings.append(
            f"{which}: growth does not clearly slow with length, so L∞ has no upper limit."
        )
    if estimate < model.lengths[1]:
        estimates.notes.append(
            f"{which}: {model.lengths[1]:g} cm is beyond L∞, where the fitted growth is negative. Smaller "
            "`lengths` give rates that are easier to read, and the same curve."
        )
    kept = np.where(np.isinf(draws), np.nan, draws)
    estimates.add("linf", estimate, "cm", lower=lower, upper=upper, draws=kept, **labels)


def _fieller_limits(model: IncrementModel, drawn: Sample, number: int) -> np.ndarray:
    """The lengths nearest to L∞ at which a year's growth, a − b L, is 1.96 SE from nil (Fieller's theorem)."""

    def line(position: np.ndarray) -> np.ndarray:
        own = model.of_group(model.likelihood.values(position), number)
        return np.array([-model.rate_decline(own), model.annual_growth(own, 0.0)])

    assert drawn.root is not None
    fitted = line(drawn.fit.optimum.position)
    spread = sensitivities(line, drawn.fit.optimum.position, drawn.root)
    form = np.outer(fitted, fitted) - Z_95**2 * spread @ spread.T
    roots, linf = np.roots([form[0, 0], 2 * form[0, 1], form[1, 1]]), -fitted[1] / fitted[0]
    roots = roots[np.isreal(roots)].real
    below, above = roots[(roots > 0) & (roots < linf)], roots[roots > linf]
    return np.array([below.max(initial=-np.inf), above.min(initial=np.inf)])


def _rates_from_tags(model: IncrementModel, drawn: Sample, number: int, lengths: np.ndarray) -> pd.DataFrame:
    return drawn.summary(lambda values: model.annual_growth(model.of_group(values, number), lengths))


def _rates_from_ages(curve: GrowthCurve, lengths: np.ndarray, draws: int) -> pd.DataFrame:
    """What the mean length at age gains in the year after it passes each length."""

    def gain(count: int | None) -> np.ndarray:
        return np.maximum(curve.length(curve.age(lengths, count) + 1, count) - lengths, 0)

    return summarise(gain(draws)).assign(estimate=gain(None))


def _add_season(
    estimates: Estimates, model: IncrementModel, drawn: Sample, number: int, labels: dict[str, Any]
) -> None:
    def wave(values: Named) -> Array:
        own = model.of_group(values, number)
        return own["season_cosine"] + 1j * own["season_sine"]

    fitted = complex(wave(drawn.fit.values))

    def peak(values: Named) -> Array:
        """Measured from the fitted peak, so that an interval can span the new year."""
        return np.angle(fitted) / (2 * np.pi) % 1 + np.angle(wave(values) / fitted) / (2 * np.pi)

    drawn.add(estimates, "season_amplitude", lambda values: np.abs(wave(values)), "", NOT_NEGATIVE, **labels)
    drawn.add(estimates, "season_peak", peak, "years from 1 January", **labels)
    if abs(fitted) > 1:
        estimates.warnings.append(
            f"{describe(labels) or 'All animals'}: the season's amplitude is above 1, which means shrinking for "
            "part of the year. Check that releases and recaptures span the seasons."
        )


ANALYSIS = Analysis("tag_growth", TagGrowthSettings, prepare, compute)


def fit_tag_growth(table: pd.DataFrame, **options: Any) -> Result:
    """Fit the model of Francis (1988) to each `release_length` and `recapture_length` (cm) and time at liberty.

    - Estimates a year's growth at two `lengths`, the L∞ and k that follow, and measurement error.
    - Adds any `terms`: growth variability, measurement bias, outliers and a season.
    - With `by`, lets the parts named in `split` differ between groups and shares the rest.
    - Tests each term and each split by likelihood ratio, with AIC.
    - Sets the rates beside those of a `growth` curve from ages.

    `intervals` are asymptotic, bootstrap or posterior.
    """
    return ANALYSIS.call({"table": table, **options})
