"""Whether one value of a series, or one sample, decides what a population model says of the stock."""

import numpy as np

from sharkstock.core.numerics import jax
from sharkstock.core.results import Check, draw_name
from sharkstock.estimation.health import UNKNOWN_LOG_SE, VAGUE_LOG_SE, covariance_root
from sharkstock.estimation.intervals import Linearised
from sharkstock.estimation.outliers import check_influence
from sharkstock.population.fitting.fit import Fit
from sharkstock.population.fitting.model import Data
from sharkstock.population.fitting.residuals import residuals_of

_SCREENED, _REFITTED = 40, 3  # at most
_WORTH_REFITTING, _NUDGE = 0.6, 1e-3  # SE
_LEAST_LEFT = 0.05  # of the curvature, below which a step says nothing


def headlines(fit: Fit) -> np.ndarray:
    """The places of final depletion, unfished biomass and MSY among the outputs."""
    rows = fit.outputs.rows
    is_final = (rows["quantity"] == "depletion") & (rows["year"] == rows["year"].max())
    return np.flatnonzero(is_final | rows["quantity"].isin(["unfished_biomass", "msy"]))


def check_influence_on_status(fit: Fit, linear: Linearised) -> list[Check]:
    """On final depletion, unfished biomass and MSY, in standard errors of their logs.

    Rows are ranked by one Newton step without each, −H⁻¹ g / (1 − leverage) (Pregibon 1981), and the model
    is refitted without each of the first few. The SE is that without the row.
    """
    rows, root = fit.outputs.rows, covariance_root(fit.optimum)
    watched = headlines(fit)
    watched = watched[linear.se[watched] > 0]
    if root is None or not len(watched) or not (suspects := _worst_fitting(fit)):
        return []
    before = linear[watched]
    steps = np.array([_step_without(fit, root, data) for _, _, data in suspects])
    ranking = np.abs(np.nan_to_num(steps @ before.spread.T / before.se)).max(axis=1)
    shifts, without = np.zeros((2, len(suspects), len(watched)))
    for at in np.argsort(-ranking, kind="stable")[:_REFITTED]:
        if ranking[at] <= _WORTH_REFITTING:
            break
        refit = fit.refit(suspects[at][2])
        if _is_undetermined(refit, fit):
            message = (
                f"Without {suspects[at][1]}, the data cannot tell the size of the stock, so the status rests on "
                "that alone. Check it against the original record. It was kept."
            )
            return [Check("influence", "warning", message)]
        if refit.healthy:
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


def _step_without(fit: Fit, root: np.ndarray, data: Data) -> np.ndarray:
    """In standard errors. A fit passes through a row of high leverage, whose gradient then hides its pull."""
    position = fit.optimum.position
    with_it = fit.model.objective(position, fit.data)[1]  # not 0 if the Laplace approximation adds to it
    gradient = (fit.model.objective(position, data)[1] - with_it) @ root
    if not (length := np.linalg.norm(gradient)) > 0:
        return np.zeros_like(gradient)
    direction = -gradient / length
    ahead = (fit.model.objective(position + _NUDGE * root @ direction, data)[1] - with_it) @ root
    curvature_left = (ahead - gradient) @ direction / _NUDGE
    return direction * (length / curvature_left if curvature_left > _LEAST_LEFT else 1 / _LEAST_LEFT)


def _is_undetermined(refit: Fit, fit: Fit) -> bool:
    """Whether the data no longer bound a size that they had measured. One known only vaguely is warned of already."""
    is_size = np.isin(fit.model.parameters.free, fit.model.stock.scale.slots)
    root, curvature = covariance_root(fit.optimum), np.diag(refit.optimum.hessian)
    assert root is not None
    was_known = is_size & (np.linalg.norm(root, axis=1) < VAGUE_LOG_SE) & ~refit.optimum.held
    return bool((curvature[was_known] < UNKNOWN_LOG_SE**-2).any())


def _brief(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _worst_fitting(fit: Fit) -> list[tuple[float, str, Data]]:
    """Each one's largest residual, its place in the user's file, and the model's data without it.

    The last value of each series is among them however well it fits, as it pulls most on the final status.
    """
    found, last = [], []
    for source, each in residuals_of(fit.model, fit.details, fit.data):
        if "used" in fit.data.observed[source]:
            order = np.argsort(-np.abs(each.scores), kind="stable")
            worst = order[np.unique(each.unit[order], return_index=True)[1]]
            scored = worst[np.isfinite(each.scores[worst])]
            found += [(abs(each.scores[at]), source, each, at) for at in scored]
            if each.years is not None:
                latest = [at for at in np.argsort(each.years) if np.isfinite(each.scores[at])]
                ends = dict(zip(each.series[latest], latest, strict=True))
                last += [(abs(each.scores[at]), source, each, at) for at in ends.values()]
    worst_first = (sorted(part, key=lambda one: -one[0])[:_SCREENED] for part in (found, last))
    chosen = {(one[1], one[3]): one for part in worst_first for one in part}
    suspects = []
    for score, source, each, at in chosen.values():
        is_sample = (each.unit == each.unit[at]).sum() > 1
        place = f"the sample that holds {each.place(at)}" if is_sample else each.place(at)
        suspects.append((score, place, _without(fit.data, source, each.unit[at])))
    return suspects


def _without(data: Data, source: int, unit: np.ndarray) -> Data:
    observed, used = list(data.observed), np.array(data.observed[source]["used"])
    used[unit] = 0
    observed[source] = {**observed[source], "used": jax.device_put(used)}
    return data._replace(observed=tuple(observed))
