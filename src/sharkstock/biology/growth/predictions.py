"""What a fitted curve predicts: length at age with its bands, and age at length."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.biology.growth.fitting import GrowthModel
from sharkstock.core.inputs import POSITIVE
from sharkstock.curves.growth import GrowthForm
from sharkstock.estimation.estimates import Estimates, describe
from sharkstock.estimation.intervals import tempered
from sharkstock.estimation.sampling import Sample


def bands(model: GrowthModel, drawn: Sample, ages: np.ndarray) -> pd.DataFrame:
    """The curve with its 95% interval, and the prediction interval L ± t √(n / df) √(σ² + SE²) for one animal."""
    from scipy.special import stdtrit

    curve = drawn.summary(partial(model.curve.length, ages), POSITIVE)
    curve = curve if drawn.root is None else tempered(curve)
    count = drawn.fit.weights.sum()
    freedom = count - (len(drawn.fit.optimum.position) - 1)
    middle, error = curve["estimate"], curve["se"].fillna(0)
    scatter = drawn.fit.values[model.spread]
    # Maximum likelihood divides by n, which would make the band of a small sample too narrow.
    multiplier = stdtrit(freedom, 0.975) * np.sqrt(count / freedom)
    if model.lognormal:
        factor = np.exp(multiplier * np.hypot(scatter, error / middle))
        return curve.assign(prediction_lower=middle / factor, prediction_upper=middle * factor)
    half = multiplier * np.hypot(scatter, error)
    return curve.assign(prediction_lower=(middle - half).clip(lower=0), prediction_upper=middle + half)


def add_age_at(
    estimates: Estimates, curve: GrowthForm, drawn: Sample, cm: float, labels: dict[str, Any]
) -> None:
    """Limits are percentiles of the draws, so there is no upper one if enough never reach the length."""
    age, which = partial(curve.age, cm), f"{describe(labels)}: {cm:g} cm"
    estimate, draws = drawn.summary(age)["estimate"].iloc[0], drawn.draws(age)[:, 0].clip(min=0)
    if not 0 <= estimate < np.inf:
        estimates.warnings.append(f"{which} is not between the length at birth and L∞, so it has no age.")
        estimates.add("age_at_length", np.nan, "years", **labels, length=cm)
        return
    lower, upper = np.nanquantile(draws, [0.025, 0.975], method="nearest")
    if never := int(np.isinf(draws).sum()):
        estimates.warnings.append(
            f"{which} is above L∞ in {never:,} of {len(draws):,} draws, which have no age."
            + " So its age has no upper limit." * bool(np.isinf(upper))
        )
    lower, upper = (limit if np.isfinite(limit) else np.nan for limit in (lower, upper))
    se = np.nan if never else float(np.nanstd(draws, ddof=1))
    kept = np.where(np.isinf(draws), np.nan, draws)
    errors: dict[str, Any] = {"se": se, "lower": lower, "upper": upper, "draws": kept}
    estimates.add("age_at_length", estimate, "years", **errors, **labels, length=cm)
