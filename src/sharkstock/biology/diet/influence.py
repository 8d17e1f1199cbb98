"""Whether one stomach decides the shares of a diet."""

import numpy as np

from sharkstock.biology.diet.indices import shares
from sharkstock.biology.diet.stomachs import Stomachs
from sharkstock.core.results import Check
from sharkstock.estimation.outliers import Place, check_influence
from sharkstock.tables.places import locate_cell, quote

_LEAST_CHANGE = 0.1  # of the whole diet
_LEAST_SHIFT = 4  # SE: amounts are so skewed that the fullest stomach often moves a share by 2 or 3


def place_of_stomach(stomachs: Stomachs, measure: str) -> Place:
    """Names a stomach by its largest record."""
    food = stomachs.food

    def place(position: int) -> str:
        at = int(np.where(food["position"] == position, food[measure], -1).argmax())
        return f"stomach {quote(food['stomach'].iloc[at])} ({locate_cell(food, at, measure)})"

    return place


def check_stomachs(stomachs: Stomachs, fed: np.ndarray, measure: str, place: Place) -> list[Check]:
    """Leave out the fullest stomach, and compare each prey's share with its error among the rest.

    For a share p = Σa / Σt of amounts a in stomachs of totals t, SE = √Σ(a − pt)² / Σt (Cochran 1977).
    """
    tally, at = stomachs.tallies["prey"], np.flatnonzero(fed)
    amounts = tally.amounts[at, stomachs.measures.index(measure)]
    totals, before = amounts.sum(axis=1), shares(amounts.sum(axis=0))
    shifts, after = np.zeros_like(amounts), np.zeros_like(amounts)
    fullest = np.argsort(-totals, kind="stable")
    rest = fullest[1:]
    if totals[rest].any():
        after[fullest[0]] = share = shares(amounts[rest].sum(axis=0))
        se = np.linalg.norm(amounts[rest] - share * totals[rest, None], axis=0) / totals[rest].sum()
        se = np.maximum(se, totals[rest].max() / 2 / totals[rest].sum())  # or it is 0 for a prey they lack
        shift = (share - before) / se
        matters = (np.abs(share - before) > _LEAST_CHANGE) & (np.abs(shift) > _LEAST_SHIFT)
        shifts[fullest[0]] = shift * matters

    def words(stomach: int, prey: int) -> str:
        return f"from {before[prey]:.0%} to {after[stomach, prey]:.0%}"

    names = [f"the share of {name} by {measure}" for name in tally.names]
    return [check_influence(shifts, np.zeros(len(at)), names, lambda stomach: place(int(at[stomach])), words)]
