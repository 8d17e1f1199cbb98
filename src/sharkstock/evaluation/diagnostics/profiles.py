"""Likelihood profiles, split by source of data."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems, refuse
from sharkstock.estimation.intervals import Z_95
from sharkstock.estimation.protocol.models import Refittable
from sharkstock.estimation.protocol.refits import ProfilePoint, ProfileTarget
from sharkstock.estimation.protocol.verdicts import SIGNIFICANCE, Verdict, p_test, passed_if
from sharkstock.evaluation.diagnostics.settings import ProfileSettings
from sharkstock.runtime.parallel import Failed, map_cells

RISE = Z_95**2 / 2  # of the negative log-likelihood, at the ends of a 95% interval
_NEGLIGIBLE = 0.01
_REFINEMENTS = 8


def run(model: Refittable, profiles: list[ProfileSettings]) -> Iterator[Verdict]:
    if not model.sources:
        yield Verdict("profiles", "", "not tested", "The model has no data.")
        return
    for name, (target, grid) in plan(model, profiles).items():
        yield from _judge(name, target, *_trace(name, target, grid))


def plan(model: Refittable, profiles: list[ProfileSettings]) -> dict[str, tuple[ProfileTarget, np.ndarray]]:
    """By name, what each profile holds still and the values to try first."""
    planned, problems = {}, Problems()
    for position, wanted in enumerate(profiles, 1):
        with problems.gather(f"profiles[{position}]"):
            if wanted.parameter in planned:
                raise refuse("parameter", f"'{wanted.parameter}' is listed twice. Keep one.")
            target = model.profile_target(wanted.parameter)
            planned[wanted.parameter] = target, _grid(target, wanted)
    problems.raise_any()
    return planned


def _grid(target: ProfileTarget, wanted: ProfileSettings) -> np.ndarray:
    """Even steps on the target's scale, and its own value."""
    if wanted.between:
        ends = np.array(wanted.between)
        if ends[0] < target.lowest or ends[1] > target.highest or (target.logged and ends[0] <= 0):
            allowed = f"{target.lowest:g} and {target.highest:g}"
            raise refuse("between", f"should lie inside the bounds of {wanted.parameter}, {allowed}.")
    else:
        ends = target.unscaled(target.scaled(target.centre) + np.array([-1, 1]) * target.reach)
    low, high = target.scaled(np.clip(ends, target.lowest, target.highest))
    grid = np.linspace(low, high, wanted.points)
    apart = np.abs(grid - target.scaled(target.centre)) > 1e-3 * (high - low)
    return np.clip(np.r_[target.centre, target.unscaled(grid[apart])], target.lowest, target.highest)


def _fit_at(target: ProfileTarget, value: float) -> ProfilePoint | Failed:
    return target.fit_at(value)


def _trace(name: str, target: ProfileTarget, values: np.ndarray) -> tuple[pd.DataFrame, dict[float, str]]:
    """The terms by value, with points added at the minimum and the interval's ends; and why any failed."""
    points, lost, tried = {}, {}, set()
    for _ in range(1 + _REFINEMENTS):
        cells = [value for value in map(float, values) if value not in tried]
        if not cells:
            break
        tried.update(cells)
        found = map_cells(_fit_at, target, cells, f"Profiling {name}")
        for value, point in zip(cells, found, strict=True):
            if isinstance(point, Failed):
                lost[value] = point.reason
            else:
                points[point.value] = point.terms
        terms = pd.DataFrame(points).T.sort_index()
        if len(terms) < 3:
            break
        values = target.unscaled(np.array(_worth_trying(*_curve(target, terms))))
    return terms, lost


def _curve(target: ProfileTarget, terms: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    total = terms.sum(axis=1).to_numpy()
    return target.scaled(terms.index.to_numpy(float)), total - total.min()


def _crossings(rise: np.ndarray) -> Iterator[tuple[int, int, int, float]]:
    """Each side (0 or 1) where the interval ends, its last point inside, the next, and how far between.

    The root of the rise is interpolated, which is exact for a parabola.
    """
    within = np.flatnonzero(rise <= RISE)
    for side, inside, outside in ((0, within[0], within[0] - 1), (1, within[-1], within[-1] + 1)):
        if 0 <= outside < len(rise):
            near, far = np.sqrt(rise[[inside, outside]])
            yield side, inside, outside, (RISE**0.5 - near) / (far - near)


def _worth_trying(along: np.ndarray, rise: np.ndarray) -> list[float]:
    """The vertex of a parabola through the lowest points, and each end of the interval, unless already found."""
    best = rise.argmin()
    wanted = []
    if 0 < best < len(rise) - 1:
        near = slice(best - 1, best + 2)
        curvature, slope, _ = np.polyfit(along[near] - along[best], rise[near], 2)
        if curvature > 0 and slope**2 / (4 * curvature) > _NEGLIGIBLE / 2:
            wanted.append(along[best] - slope / (2 * curvature))
    for _, inside, outside, share in _crossings(rise):
        if np.abs(rise[[inside, outside]] - RISE).min() > 5 * _NEGLIGIBLE:
            # Where the stock crashes the profile is a cliff, which only halving finds.
            step = 0.5 if rise[outside] > 10 * RISE else share
            wanted.append(along[inside] + step * (along[outside] - along[inside]))
    return wanted


def conflict(terms: pd.DataFrame) -> tuple[float, pd.Series]:
    """The P-value that all sources favour one value, and what each gives up at their joint best.

    With L[s] the negative log-likelihood of source s, 2 Σ (L[s] at the joint best − min L[s]) is taken as χ², with
    one fewer degrees of freedom than there are sources. `terms` has a row for each value and a column for each source.
    """
    from scipy.special import chdtrc

    rises = terms - terms.min()
    rises = rises.loc[:, rises.max() > _NEGLIGIBLE]
    if rises.shape[1] < 2:
        return np.nan, pd.Series(dtype=float)
    given_up = rises.iloc[int(rises.sum(axis=1).argmin())]
    return float(chdtrc(len(given_up) - 1, 2 * given_up.sum())), given_up


def _judge(
    name: str, target: ProfileTarget, terms: pd.DataFrame, lost: dict[float, str]
) -> Iterator[Verdict]:
    if lost:
        values = ", ".join(f"{value:.4g}" for value in sorted(lost))
        message = f"The fits at {values} failed and are left out. {next(iter(lost.values()))}"
        yield Verdict("profiles", f"{name}, fits", "warning", message, "failed fits", len(lost), "none")
    if len(terms) >= 3:
        yield _interval(name, target, terms)
        yield _agreement(name, target.of_sources(terms))


def _interval(name: str, target: ProfileTarget, terms: pd.DataFrame) -> Verdict:
    (along, rise), ends = _curve(target, terms), np.full(2, np.nan)
    for side, inside, outside, share in _crossings(rise):
        ends[side] = target.unscaled(along[inside] + share * (along[outside] - along[inside]))
    best = terms.index[rise.argmin()]
    own = rise[np.abs(along - target.scaled(target.centre)).argmin()]
    low, high = (
        _shown(end) if np.isfinite(end) else f"{_shown(edge)} or {beyond}"
        for end, edge, beyond in zip(ends, terms.index[[0, -1]], ("less", "more"), strict=True)
    )
    message = f"The best value is {_shown(best)}, with a 95% interval from {low} to {high}."
    allowed = _NEGLIGIBLE if target.estimated else RISE
    if own > allowed and target.estimated:
        message += " That fits better than the model, which missed its optimum. Start the model from there."
    elif own > allowed:
        message += (
            f" The data disagree with the fixed value, {_shown(target.centre)}. Try it in a sensitivity run."
        )
    if np.isnan(ends).any():
        message += (
            " The interval is open: widen `between` or the bounds, or accept that the data set no limit."
        )
    changes = terms.assign(total=rise).rename_axis("value")
    changes = (changes - changes.min()).reset_index().melt("value", var_name="component", value_name="change")
    changes.insert(0, "parameter", name)
    interval = {"estimate": best, "lower": ends[0], "upper": ends[1], "unit": target.unit}
    subject, status = f"{name}, interval", passed_if(own <= allowed and np.isfinite(ends).all())
    statistic = "log-likelihood gained on the model"
    threshold = f"at most {allowed:.2f}, and a closed interval"
    tables = {"profiles": changes.assign(in_model=target.centre)}
    found = [{"quantity": "profile", "parameter": name, **interval}]
    return Verdict("profiles", subject, status, message, statistic, float(own), threshold, tables, found)


def _agreement(name: str, terms: pd.DataFrame) -> Verdict:
    subject, (p, given_up) = f"{name}, conflict", conflict(terms)
    if np.isnan(p):
        return Verdict("profiles", subject, "not tested", "Fewer than two sources of data bear on it.")
    message = f"The {len(given_up)} sources that bear on it show no clear conflict."
    if p < SIGNIFICANCE:
        favoured = terms[given_up.index].idxmin()
        first = given_up.idxmax()
        joint = terms.sum(axis=1).idxmin()
        opposed = given_up[(favoured - joint) * (favoured[first] - joint) <= 0]
        second = (opposed if len(opposed) else given_up.drop(first)).idxmax()
        message = (
            f"The sources disagree: of the values tried, {first} favours {_shown(favoured[first])} and {second} "
            f"favours {_shown(favoured[second])}. Their weights decide the answer, so fit without each in turn."
        )
    found = [{"quantity": "conflict_p", "parameter": name, "estimate": p}]
    return p_test("profiles", subject, message, "P of so much conflict", p, estimates=found)


def _shown(value: object) -> str:
    return f"{float(f'{value:.4g}'):,.12g}"
