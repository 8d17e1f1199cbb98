"""Residuals of catches, which are skewed far beyond any one family, and the checks of a ratio's rows."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy import special

from sharkstock.core.results import Check
from sharkstock.estimation.glm.design import Term, factor, predictor
from sharkstock.estimation.glm.families import NegativeBinomial, Normal
from sharkstock.estimation.glm.fitting import Response, fit_glm
from sharkstock.estimation.outliers import Place, check_influence, check_residuals, outliers
from sharkstock.fishery.cautions import is_logbook_records
from sharkstock.tables.places import locate_cell

_FEWEST_DF = 4
_MOST_SET_ASIDE = 10
_COMMON = 0.02  # of the catches
_SUSPECT = 0.005  # the chance that any row of sound data is a suspect on the high side
_LEAST_SD = 0.05  # of log catch: rows that agree more closely were computed or rounded, not measured

#: Names the catch of a row and kind or, with None for the kind, the row's effort.
CellPlace = Callable[[int, int | None], str]


def place_of(table: pd.DataFrame, rows: pd.DataFrame, column: str) -> Place:
    """Names the cells of `rows`, read from `table`. A logbook's record goes by its row in the logbook's file."""
    if is_logbook_records(table) and "row" in table and table.index.is_unique:
        origin = table.attrs.get("logbook", "the logbook")
        return lambda at: f"the record at {origin}, row {table.at[rows.index[at], 'row']}"
    return lambda at: locate_cell(rows, at, column)


def catch_residuals(catch: np.ndarray, effort: np.ndarray, terms: Sequence[Term]) -> np.ndarray:
    """Each catch's residual in SD. It is NaN for no catch, and for a record that alone fixes its own fitted value.

    Log catch rates are regressed on the terms, and each studentised residual is scored twice: as lognormal,
    which allows for schools, and as negative binomial in units of one animal, which allows for counts and
    for scraps. The smaller score stands, so a catch is far off only if both say so.
    """
    scores, caught = np.full(len(catch), np.nan), np.flatnonzero(catch > 0)
    if len(caught) <= _FEWEST_DF:
        return scores
    response = Response(np.log(catch[caught]), np.log(effort[caught]), Normal())
    fit = fit_glm(response, [term.take(caught) for term in terms])
    if not fit.converged or fit.residual_df < _FEWEST_DF:
        return scores
    unexplained = 1 - fit.leverages(1.0)
    unexplained[unexplained < 1e-6] = np.nan
    errors, counts = response.observed - fit.mean(response), catch[caught] / _one_animal(catch[caught])
    removed: dict[int, float] = {}
    for _ in range(_MOST_SET_ASIDE):
        found = _score(errors, unexplained, counts, fit.residual_df - len(removed))
        if not len(worst := outliers(found, scale_known=True)[0]):
            break
        # Take the worst out of the fit, or it would bias the residuals of the others.
        at = int(worst[0])
        row = np.concatenate([term.take(worst[:1]).sums(np.ones(1)) for term in fit.terms])
        removed[at], hat = found[at], predictor(fit.terms, fit.inverse @ row)
        errors = errors + hat * errors[at] / unexplained[at]
        unexplained = unexplained - hat**2 / unexplained[at]
        errors[at] = unexplained[at] = 0
        unexplained[unexplained < 1e-6] = np.nan
    found[list(removed)] = list(removed.values())
    scores[caught] = found
    return scores


def _one_animal(catch: np.ndarray) -> float:
    """The least catch that is common, or else the least difference between two."""
    values, times = np.unique(catch, return_counts=True)
    common = values[times >= max(_COMMON * len(catch), 3)]
    return float(common[0] if len(common) else max(np.diff(values, prepend=0).min(), 1e-6 * values[0]))


def _score(errors: np.ndarray, unexplained: np.ndarray, counts: np.ndarray, df: int) -> np.ndarray:
    """`unexplained` is 1 − leverage. An error stands against the SD of the fit without it, or without all outliers."""
    scaled, usual = errors / np.sqrt(unexplained), ~np.isnan(unexplained)
    usual[outliers(scaled)[0]] = False
    if usual.sum() < 2 or df < _FEWEST_DF:
        return np.full(len(errors), np.nan)
    variance = (errors @ errors - scaled**2) / (df - 1)
    variance = np.where(usual, variance, np.minimum(variance, np.mean(scaled[usual] ** 2)))
    tail = special.stdtr(df - 1, -np.abs(scaled) / np.sqrt(np.maximum(variance, _LEAST_SD**2)))
    lognormal = -special.ndtri(tail.clip(1e-300))
    ratios = np.exp(scaled[usual & ~suspects(lognormal)])
    family = NegativeBinomial(ratios.mean() ** 2 / max(ratios.var(), _LEAST_SD**2))
    deviances = family.deviances(counts, counts * np.exp(-scaled) * ratios.mean())
    return np.sign(errors) * np.minimum(lognormal, np.sqrt(deviances.clip(0)))


def suspects(residuals: np.ndarray) -> np.ndarray:
    """The rows whose residuals are rare even among so many, and over 3 SD."""
    return np.abs(residuals) > max(-special.ndtri(_SUSPECT / max(np.isfinite(residuals).sum(), 1)), 3)


def check_ratios(
    catch: np.ndarray, effort: np.ndarray, strata: np.ndarray, place: CellPlace, *, shares: bool = False
) -> list[Check]:
    """The two checks of rates Σ catch ÷ Σ effort within strata. `catch` has a column for each kind of catch.

    `place(row, kind)` names a catch, or with None the row's effort. Only a row whose catch or effort is a
    suspect is asked what it does to the rate: in a small stratum every row does much. With `shares` the effort
    is the row's whole catch. A share near 1 can only stray downwards, so the catches themselves are scored.
    """
    terms, kinds, ones = [factor("stratum", strata)], catch.shape[1], np.ones(len(effort))
    exposure = ones if shares else effort
    residuals = np.column_stack([catch_residuals(each, exposure, terms) for each in catch.T])
    efforts = catch_residuals(effort, ones, terms)
    odd = np.where(suspects(residuals), residuals, np.where(suspects(efforts), efforts, 0)[:, None])
    cells = np.argwhere(odd)
    shifts, rates = np.zeros((len(cells), 1)), np.zeros((len(cells), 2))
    for at, (row, kind) in enumerate(cells):
        own = strata == strata[row]
        rest = own & (np.arange(len(own)) != row)
        rates[at] = [catch[each, kind].sum() / effort[each].sum() for each in (own, rest)]
        if rest.sum() > 2 and (se := ratio_error(catch[rest, kind], effort[rest])) > 1e-9 * rates[at, 1]:
            shifts[at] = (rates[at, 1] - rates[at, 0]) / se
    return [
        check_residuals(residuals.ravel(), lambda at: place(*divmod(at, kinds)), scale_known=True),
        check_influence(
            shifts,
            odd[odd != 0],
            ["the catch rate of its stratum"],
            lambda at: place(cells[at, 0], None if suspects(efforts)[cells[at, 0]] else cells[at, 1]),
            lambda at, _: f"from {rates[at, 0]:.3g} to {rates[at, 1]:.3g}",
        ),
    ]


def ratio_error(catch: np.ndarray, effort: np.ndarray) -> float:
    """The standard error of R = Σ catch ÷ Σ effort: SD(catch − R × effort) ÷ (mean effort × √n)."""
    residuals = catch - effort * catch.sum() / effort.sum()
    return float(np.std(residuals, ddof=1) / effort.mean() / np.sqrt(len(catch)))
