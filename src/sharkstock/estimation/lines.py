"""A mean or a straight line with normal errors, for each of several groups that may overlap."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.draws import Stream
from sharkstock.core.inputs import ANY, POSITIVE, Limits
from sharkstock.core.numerics import Array, jnp
from sharkstock.core.results import Check
from sharkstock.curves.curve import Trait
from sharkstock.estimation.estimates import Estimates, describe
from sharkstock.estimation.fit_checks import LENIENCY
from sharkstock.estimation.influence import small_sample_factor
from sharkstock.estimation.intervals import Linearised
from sharkstock.estimation.likelihood import Likelihood, Named
from sharkstock.estimation.outliers import Place, check_influence, check_residuals
from sharkstock.estimation.parameters import Parameters, Request
from sharkstock.estimation.sampling import Derived, IntervalSettings, Sample, sample
from sharkstock.tables.groups import Group

FEWEST_FOR_A_LINE = 5


def why_no_line(x: np.ndarray, y: np.ndarray) -> str:
    """Empty if these points determine a line and the scatter about it."""
    if len(x) < FEWEST_FOR_A_LINE:
        return f"it has {len(x)} usable rows and needs {FEWEST_FOR_A_LINE}"
    if np.ptp(x) == 0 or np.ptp(y) == 0:
        return "one of its two columns never varies"
    if 1 - np.corrcoef(x, y)[0, 1] ** 2 < 1e-10:
        return "its points lie exactly on a line, as if one column had been computed from the other"
    return ""


@dataclass(frozen=True)
class Line:
    """Its parameters are `mean` (the height at `centre`), `sd` and, unless it is only a mean, `slope`."""

    group: Group
    sample: Sample
    centre: float
    freedom: int

    def height(self, values: Named, x: Array | float) -> Array:
        return values["mean"] + values["slope"] * (x - self.centre)

    def summary(self, derived: Derived, limits: Limits = ANY) -> pd.DataFrame:
        """Asymptotic limits use Student's t, as a study of litters may have only a handful."""
        from scipy.special import stdtrit

        summary = self.sample.summary(derived, limits)
        if self.sample.root is None:
            return summary
        estimate, se = summary[["estimate", "se"]].to_numpy().T
        scale = Linearised(estimate, se[:, None], limits.lowest, limits.highest)
        half_width = stdtrit(self.freedom, 0.975) * se
        return summary.assign(lower=scale.shifted(-half_width), upper=scale.shifted(half_width))

    def add(
        self,
        estimates: Estimates,
        quantity: str,
        derived: Derived,
        unit: str,
        limits: Limits = ANY,
        least: float = -np.inf,
    ) -> None:
        """The interval and draws are cut off at `least`."""
        row: dict[Any, Any] = self.summary(derived, limits).iloc[0].to_dict() | self.group.labels
        row["lower"] = np.maximum(row["lower"], least)
        estimates.add(quantity, unit=unit, draws=self.sample.draws(derived)[:, 0].clip(min=least), **row)


def check_line(
    x: np.ndarray | None, y: np.ndarray, chosen: np.ndarray, place: Place, rounding: float = 0
) -> list[Check]:
    """The residuals and influence of the chosen rows of a least-squares line, or with no x of a mean.

    Without row i the coefficients move by −(XᵀX)⁻¹ xᵢ eᵢ / (1 − hᵢ) (Belsley et al. 1980).
    rounding: a scatter that is always allowed, as counts that nearly all agree have almost none.
    """
    at = np.flatnonzero(chosen)
    y, design = y[at], np.ones((len(at), 1))
    if x is not None:
        design = np.column_stack([design, x[at] - np.median(x[at])])
    count, size = design.shape
    projector = np.linalg.pinv(design).T  # X (XᵀX)⁻¹
    errors = y - design @ (y @ projector)
    with np.errstate(divide="ignore", invalid="ignore"):
        leverage = (design * projector).sum(axis=1)
        unexplained = np.where(leverage < 1 - 1e-9, 1 - leverage, np.nan)  # the only row at its x must stay
        deleted_ss = np.maximum(errors @ errors - errors**2 / unexplained, 0)
        scatter = np.sqrt(deleted_ss / (count - 1) + rounding**2)
        scatter *= small_sample_factor(count - 1, size)
        se = scatter[:, None] * np.sqrt((projector**2).sum(axis=0) + projector**2 / unexplained[:, None])
        dfbetas = -projector * (errors / unexplained)[:, None] / se
        # Several slips would drag a mean towards them, and so hide each other.
        residuals = y - np.median(y) if x is None else errors / np.sqrt(unexplained)
        deleted = residuals / scatter / LENIENCY

    def own(position: int) -> str:
        return place(int(at[position]))

    names = ["the mean"] if x is None else ["the line's height", "the slope"]
    return [
        check_residuals(np.copysign(np.hypot(residuals, rounding), residuals), own),
        check_influence(dfbetas, deleted, names, own),
    ]


def fit_lines(
    x: np.ndarray | None,
    y: np.ndarray,
    groups: Sequence[Group],
    settings: IntervalSettings,
    stream: Stream,
    estimates: Estimates,
) -> list[Line]:
    """A line of y on x for each group, or with no x its mean. Health and notes go to `estimates`."""
    if not groups:
        return []
    form, count = ("mean", 1) if x is None else ("line", 2)
    x = np.zeros(len(y)) if x is None else x
    sizes = np.array([group.rows.sum() for group in groups])
    # Each group has its own copy of its rows, so that it can have its own centre and degrees of freedom.
    owner = np.repeat(np.arange(len(groups)), sizes)
    rows = np.concatenate([np.flatnonzero(group.rows) for group in groups])
    centres = np.bincount(owner, x[rows]) / sizes
    # A posterior allows for the estimated line by integrating over it.
    freedom = sizes if settings.intervals == "posterior" else sizes - count
    data = {"x": x[rows] - centres[owner], "y": y[rows], "freedom": (freedom / sizes)[owner]}
    parameters, spread = Parameters(), float(y[rows].std())
    parameters.add(Request(float(y[rows].mean())), "mean", Trait(step=spread))
    if form == "line":
        parameters.add(Request(0.0), "slope", Trait(step=spread / x[rows].std()))
    parameters.add(Request(spread), "sd", Trait(limits=POSITIVE))
    likelihood = Likelihood(parameters, _terms, data, "Add animals, or pool groups.")
    lines = []
    for position, group in enumerate(groups):
        drawn = sample(likelihood.fit(owner == position), settings, stream, form, describe(group.labels))
        drawn.record(estimates, **group.labels, model=form)
        lines.append(Line(group, drawn, float(centres[position]), int(sizes[position] - count)))
    return lines


def _terms(values: Named, data: Named) -> Array:
    """The restricted likelihood, e² / 2σ² + (ν / n) ln σ a row, whose σ and SEs are those of least squares on ν df."""
    residual = data["y"] - values["mean"] - values.get("slope", 0.0) * data["x"]
    return (residual / values["sd"]) ** 2 / 2 + data["freedom"] * jnp.log(values["sd"])
