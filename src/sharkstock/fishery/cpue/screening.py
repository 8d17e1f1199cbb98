"""Setting aside the records that can say nothing of the trend, and naming them."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from sharkstock.core.results import label_text
from sharkstock.estimation.glm.design import Term, identify
from sharkstock.estimation.health import listing
from sharkstock.fishery.cpue.settings import CpueSettings, Vessels
from sharkstock.fishery.cpue.terms import terms_of

Say = Callable[[str], None]
UNDETECTED = 1e-6


def named(labels: Sequence[object] | np.ndarray) -> str:
    return listing([label_text(label) for label in labels], 12)


def select_vessels(rows: pd.DataFrame, wanted: Vessels, note: Say) -> pd.DataFrame:
    yearly = rows.groupby(["vessel", "year"])["catch"].sum().groupby("vessel")
    passed = (yearly.size() >= wanted.min_years) & (yearly.median() >= wanted.min_median_catch)
    kept = rows[rows["vessel"].isin(passed.index[passed])]
    share = kept["catch"].sum() / (rows["catch"].sum() or 1)
    note(
        f"{passed.sum():,} of {len(passed):,} vessels were selected, "
        f"with {len(kept):,} of {len(rows):,} records and {share:.0%} of the catch."
    )
    return kept


def screen(rows: pd.DataFrame, settings: CpueSettings, warn: Say) -> tuple[pd.DataFrame, list[Term]]:
    """The records from which years can be compared, and their terms."""
    while len(rows):
        terms, caught = terms_of(rows, settings), rows["catch"].to_numpy() > 0
        aside = _without_catch(terms, caught, warn)
        if not aside.any():
            aside = _confounded(terms, caught, warn)
        if not aside.any():
            return rows, terms
        rows = rows[~aside]
    return rows, []


def _without_catch(terms: list[Term], caught: np.ndarray, warn: Say) -> np.ndarray:
    """The effect of a level that caught nothing is minus infinity, and its records then bear on no other."""
    aside = np.zeros(len(caught), dtype=bool)
    for term in terms:
        if term.basis is None and (empty := term.sums(caught) == 0).any():
            records = empty[term.codes]
            outcome = "There is no index for them" if term is terms[0] else "They are left out of the model"
            warn(
                f"Nothing was caught in the {records.sum():,} records of {term.name} "
                f"{named(term.levels[empty])}. {outcome}."
            )
            aside |= records
    return aside


def _confounded(terms: list[Term], caught: np.ndarray, warn: Say) -> np.ndarray:
    """The records outside the largest set of years whose differences the catches determine."""
    year = terms[0]
    null_space = identify([term.take(caught) for term in terms])[1][: year.width]
    linked = np.array([(np.abs(null_space - row) < UNDETECTED).all(axis=1) for row in null_space])
    largest = linked[np.lexsort((linked @ year.sums(caught), linked.sum(axis=1)))[-1]]
    aside = ~largest[year.codes]
    if aside.any():
        causes = [
            f"{term.name} {named(term.levels[only])}"
            for term in terms[1:]
            if term.basis is None and (only := term.sums(caught & ~aside) == 0).any()
        ]
        warn(
            f"Year {named(year.levels[~largest])} is confounded with {' and '.join(causes) or 'the other terms'}, "
            f"so it cannot be compared with other years. There is no index for its {aside.sum():,} records."
        )
    return aside
