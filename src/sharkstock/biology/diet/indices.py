"""Indices of diet. Kinds of prey run along the last axis."""

import numpy as np


def shares(amounts: np.ndarray) -> np.ndarray:
    """Each amount over the total, or NaN where the total is 0."""
    with np.errstate(invalid="ignore"):
        return amounts / amounts.sum(axis=-1, keepdims=True)


def shannon(amounts: np.ndarray) -> np.ndarray:
    """Shannon's diversity, H = −Σ p ln p, where p is each prey's share."""
    share = shares(amounts)
    return (share * np.log(1 / np.where(share > 0, share, 1))).sum(axis=-1)


def morisita(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The simplified Morisita overlap of shares p and q, 2 Σ pq / (Σ p² + Σ q²), from 0 to 1."""
    first, second = shares(first), shares(second)
    return 2 * (first * second).sum(axis=-1) / (first**2 + second**2).sum(axis=-1)


def langton_class(overlap: float) -> str:
    """Langton's scale, as given by McAuley et al. (2005, section 4.1.5)."""
    return "low" if overlap < 0.3 else "medium" if overlap < 0.6 else "high"


def accumulation(occurrences: np.ndarray, stomachs: int) -> np.ndarray:
    """The expected kinds of prey in m = 1, 2, … of N stomachs: Σ (1 − C(N − n, m) / C(N, m)), for prey found in n."""
    unopened = np.arange(stomachs, 0, -1)[:, None]
    still_missed = np.cumprod(np.maximum(1 - occurrences / unopened, 0), axis=0)
    return (1 - still_missed).sum(axis=1)
