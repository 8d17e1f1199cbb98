"""Tables of what each term does: its coefficients, its partial effect, and its influence on the index."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sharkstock.core.results import label_text
from sharkstock.estimation.glm.design import Term, interaction, is_reference, spans, treatment_columns
from sharkstock.estimation.health import UNKNOWN_LOG_SE
from sharkstock.estimation.intervals import Z_95
from sharkstock.fishery.cpue.mixed import MixedPart
from sharkstock.fishery.cpue.part import Part, Step
from sharkstock.fishery.cpue.screening import UNDETECTED
from sharkstock.fishery.cpue.terms import CELLS, level_names

_CERTAIN = 1e-5  # p (1 − p), of a chance p
_CURVE_POINTS = 40
_CURVE_SPAN = (0.005, 0.995)  # quantiles of the records
_MOST_POINTS = 2000  # of one interaction
_REFERENCE_RECORDS = 200
_SLICES = (0.1, 0.5, 0.9)  # the quantiles of a measurement at which another's curve is given


def _with_interval(estimate: np.ndarray, variance: np.ndarray) -> dict[str, np.ndarray]:
    se = np.sqrt(variance.clip(0))
    return {"estimate": estimate, "se": se, "lower": estimate - Z_95 * se, "upper": estimate + Z_95 * se}


def _names(term: Term, part: Part) -> list[str]:
    if term.name != CELLS:
        return level_names(term)
    year, block = (level_names(each) for each in part.fixed if each.name in ("year", "block"))
    return [f"{year[cell // len(block)]}, {block[cell % len(block)]}" for cell in term.levels]


def coefficients(part: Part) -> pd.DataFrame:
    """Each against the first level of its factor. The years hold the intercept. One that is aliased is blank."""
    null_space, count = part.null_space, len(part.null_space)
    kept = treatment_columns(part.fixed, null_space)
    rest = np.delete(np.arange(count), kept)
    gradients = np.zeros((len(kept), count))
    gradients[np.arange(len(kept)), kept] = 1
    gradients[:, rest] = -np.linalg.solve(null_space[rest].T, null_space[kept].T).T
    estimate, variance = np.full((2, count), np.nan)
    estimate[kept], variance[kept] = (
        gradients[:, :count] @ part.coefficients[:count],
        part.variances(gradients),
    )
    labels = [(term.name, name) for term in part.fixed for name in _names(term, part)]
    table = pd.DataFrame(labels, columns=["term", "term_level"]).assign(**_with_interval(estimate, variance))
    return table[~(is_reference(part.fixed) & np.isnan(estimate))]


def zero_coefficients(part: MixedPart) -> pd.DataFrame:
    """Of the logit of the chance of an extra zero."""
    columns = part.zero_columns
    labels = [(term.name, name) for term in part.zero_terms[1:] for name in level_names(term)]
    table = pd.DataFrame([("intercept", ""), *labels], columns=["term", "term_level"]).iloc[columns]
    variance = part.variances(part.by_shape(np.eye(len(columns))).toarray())
    return table.assign(**_with_interval(part.zero_coefficients[columns], variance))


def random_effects(part: MixedPart) -> Iterator[pd.DataFrame]:
    """The modes, with errors that take the coefficients and the parameters as known."""
    fit, count = part.fit, len(part.fixed)
    variances = fit.mode.inverse[fit.pattern.diagonal]
    for term, span in zip(part.terms[count:], fit.effect_spans, strict=False):
        if term.basis is None:
            labels = {"term": term.name, "term_level": level_names(term)}
            yield pd.DataFrame(labels | _with_interval(fit.modes[span], variances[span]))


def partial_effects(part: Part) -> Iterator[pd.DataFrame]:
    """The linear predictor at each value of a term or of a pair, averaged over the records, less its mean.

    A term that is in a pair is shown only there.
    """
    pairs = [term.parents for term in part.fixed if len(term.parents) == 2]
    paired = [parent.name for pair in pairs for parent in pair]
    alone = [term for term in part.fixed[1:] if not term.parents and term.name not in (CELLS, *paired)]
    has_cells = part.fixed[-1].name == CELLS
    for term in alone:
        if len(term.levels) > 1 and not (has_cells and term.name == "block"):
            yield _partial_effect(part, term.name, {term.name: _points(term)}, [term])
    for pair in pairs:
        # A curve, or else the factor with more levels, goes along the axis.
        along, lines = sorted(
            pair, key=lambda term: (term.basis is None, -len(term.levels) * (term.basis is None))
        )
        slices = (
            lines.levels
            if lines.basis is None
            else np.unique(np.quantile(lines.levels[lines.codes], _SLICES))
        )
        if len(points := _points(along)) * len(slices) <= _MOST_POINTS:
            grid = {along.name: np.tile(points, len(slices)), lines.name: slices.repeat(len(points))}
            yield _partial_effect(part, f"{along.name}:{lines.name}", grid, [along, lines])


def _points(term: Term) -> np.ndarray:
    """A curve leaves out the furthest records, as one slip would squeeze the rest into a corner."""
    if term.basis is None:
        return term.levels
    low, high = np.quantile(term.levels[term.codes], _CURVE_SPAN)
    return np.linspace(low, high, _CURVE_POINTS) if low < high else term.levels[[0, -1]]


def _averaged(part: Part) -> np.ndarray:
    """The records that make the average one. The logit of a level that never misses is infinite."""
    counted = part.informative()
    in_doubt = counted & (part.working()[0] > _CERTAIN)
    return in_doubt if part.name == "presence" and in_doubt.any() else counted


def _partial_effect(
    part: Part, name: str, grid: dict[str, np.ndarray], shown: Sequence[Term]
) -> pd.DataFrame:
    count, records = len(grid[shown[0].name]), len(shown[0].codes)
    chosen = np.linspace(0, records - 1, min(records, _REFERENCE_RECORDS)).astype(int)
    # Random factors average to zero, and the bends of a smooth go by its name.
    terms = [
        (term, span)
        for at, (term, span) in enumerate(part.placed)
        if {*term.columns} & {*grid} and (at < len(part.fixed) or term.basis is not None)
    ]
    gradients = np.zeros((count, max(terms[-1][1].stop, len(part.null_space))))
    counted = _averaged(part).astype(float)
    for term, span in terms:
        if {*term.columns} <= {*grid}:
            rows = term.at(grid).matrix().toarray()
        else:
            rows = np.array([_set(term, grid, at, chosen).sums(np.ones(len(chosen))) for at in range(count)])
            rows = rows / len(chosen)
        gradients[:, span] = rows - term.sums(counted) / counted.sum()
    known = part.determines(gradients, UNDETECTED)
    estimate = np.where(known, gradients @ part.coefficients[: gradients.shape[1]], np.nan)
    variance = part.variances(gradients)
    variance = np.where(known & (variance < UNKNOWN_LOG_SE**2), variance, np.nan)
    along = grid[shown[0].name]
    is_curve = shown[0].basis is not None
    labels = {
        "term": name,
        "term_level": "" if is_curve else [label_text(each) for each in along],
        "term_value": along if is_curve else np.nan,
        "other_level": [_slice_name(shown[1], each) for each in grid[shown[1].name]] if shown[1:] else "",
    }
    return pd.DataFrame(labels | _with_interval(estimate, variance))


def _slice_name(term: Term, value: float) -> str:
    return label_text(value) if term.basis is None else f"{value:.3g}"


def _set(term: Term, grid: dict[str, np.ndarray], at: int, chosen: np.ndarray) -> Term:
    """An interaction in the chosen records, with some of its columns set to one point of the grid."""

    def of(parent: Term) -> Term:
        if parent.name not in grid:
            return parent.take(chosen)
        one = parent.at({parent.name: grid[parent.name][[at]]})
        return replace(one, codes=one.codes.repeat(len(chosen)))

    return interaction([of(parent) for parent in term.parents])


def influences(step: Step, counted: np.ndarray) -> Iterator[tuple[str, pd.DataFrame]]:
    """How far each term's mix of records raised a year's catch rate: exp(its mean effect that year − its mean effect).

    Random effects that cross the years are left out.
    """
    year = step.terms[0].take(counted)
    counts, effects = np.bincount(year.codes), dict[str, np.ndarray]()
    for term, span in list(zip(step.terms, spans(step.terms), strict=True))[1:]:
        if "year" not in term.name.split(":"):
            effects[term.name] = effects.get(term.name, 0) + term.effect(step.coefficients[span])[counted]
    for name, effect in effects.items():
        influence = np.exp(year.sums(effect - effect.mean()) / counts)
        yield name, pd.DataFrame({"year": year.levels, "influence": influence})
