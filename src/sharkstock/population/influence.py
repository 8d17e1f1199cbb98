"""Whether one value of a series, or one sample, decides what a population model says of the stock."""

import numpy as np

from sharkstock.estimation.health import covariance_root
from sharkstock.estimation.intervals import Linearised
from sharkstock.estimation.outliers import check_influence
from sharkstock.numerics import Array, jax
from sharkstock.population.fit import Fit
from sharkstock.population.model import Data
from sharkstock.population.residuals import residuals_of
from sharkstock.results import Check, draw_name

_SCREENED, _REFITTED = 40, 3  # at most
_WORTH_REFITTING = 0.6  # SE: one Newton step understates the pull of a row with high leverage


def check_influence_on_status(fit: Fit, linear: Linearised) -> list[Check]:
    """On final depletion, unfished biomass and MSY, in standard errors of their logs.

    The worst-fitting rows are ranked by one Newton step without each, −H⁻¹ g (Pregibon 1981), and the
    model is refitted without each of the first few. The SE is that without the row.
    """
    rows, root = fit.outputs.rows, covariance_root(fit.optimum)
    is_final = (rows["quantity"] == "depletion") & (rows["year"] == rows["year"].max())
    watched = np.flatnonzero(
        (is_final | rows["quantity"].isin(["unfished_biomass", "msy"])) & (linear.se > 0)
    )
    if root is None or not len(watched) or not (suspects := _worst_fitting(fit)):
        return []
    before = linear[watched]
    gradients = np.array([fit.model.objective(fit.optimum.position, data)[1] for _, _, data in suspects])
    ranking = np.abs(np.nan_to_num(gradients @ root @ before.spread.T / before.se)).max(axis=1)
    shifts, without = np.zeros((2, len(suspects), len(watched)))
    for at in np.argsort(-ranking, kind="stable")[:_REFITTED]:
        if ranking[at] > _WORTH_REFITTING and (refit := fit.refit(suspects[at][2])).healthy:
            after = refit.linearised()[watched]
            without[at] = after.estimate
            with np.errstate(all="ignore"):
                log_se = np.maximum(after.se / after.estimate, before.se / before.estimate)
                shifts[at] = np.log(after.estimate / before.estimate) / log_se
    labelled = rows.iloc[watched].filter(["quantity", "species", "region"]).to_dict("records")
    names = [draw_name(each.pop("quantity"), each) for each in labelled]

    def change(at: int, which: int) -> str:
        return f"from {_brief(before.estimate[which])} to {_brief(without[at, which])}"

    scores = np.array([score for score, _, _ in suspects])
    return [check_influence(shifts, scores, names, lambda at: suspects[at][1], change)]


def _brief(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _worst_fitting(fit: Fit) -> list[tuple[float, str, Data]]:
    """Each one's largest residual, its place in the user's file, and the model's data without it."""
    found = []
    for source, each in residuals_of(fit.model, fit.details, fit.data):
        if "used" in fit.data.observed[source]:
            order = np.argsort(-np.abs(each.scores), kind="stable")
            worst = order[np.unique(each.unit[order], return_index=True)[1]]
            found += [
                (abs(each.scores[at]), source, each, at) for at in worst if np.isfinite(each.scores[at])
            ]
    found.sort(key=lambda one: -one[0])
    return [
        (
            score,
            f"the sample that holds {each.place(at)}"
            if (each.unit == each.unit[at]).sum() > 1
            else each.place(at),
            _without(fit.data, source, each.unit[at]),
        )
        for score, source, each, at in found[:_SCREENED]
    ]


def _without(data: Data, source: int, unit: Array) -> Data:
    observed, used = list(data.observed), np.array(data.observed[source]["used"])
    used[unit] = 0
    observed[source] = {**observed[source], "used": jax.device_put(used)}
    return data._replace(observed=tuple(observed))
