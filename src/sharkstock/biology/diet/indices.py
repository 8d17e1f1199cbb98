"""Indices of diet. Kinds of prey run along the last axis."""

import numpy as np

from sharkstock.core.numerics import Array


def shares(amounts: Array) -> Array:
    """NaN where there is nothing to share."""
    with np.errstate(invalid="ignore"):
        return amounts / amounts.sum(axis=-1, keepdims=True)


def shannon(amounts: Array) -> Array:
    """Shannon's diversity, in natural logarithms."""
    share = shares(amounts)
    return (share * np.log(1 / np.where(share > 0, share, 1))).sum(axis=-1)


def morisita(first: Array, second: Array) -> Array:
    """The simplified Morisita overlap: 0 with no prey in common, 1 with the same shares."""
    first, second = shares(first), shares(second)
    return 2 * (first * second).sum(axis=-1) / (first**2 + second**2).sum(axis=-1)


def langton_class(overlap: float) -> str:
    """Langton's scale, as given by McAuley et al. (2005, section 4.1.5)."""
    return "low" if overlap < 0.3 else "medium" if overlap < 0.6 else "high"


def accumulation(occurrences: Array, stomachs: int) -> Array:
    """The kinds of prey found in 1, 2, ... stomachs, averaged exactly over every order of the stomachs."""
    unopened = np.arange(stomachs, 0, -1)[:, None]
    still_missed = np.cumprod(np.maximum(1 - occurrences / unopened, 0), axis=0)
    return (1 - still_missed).sum(axis=1)
