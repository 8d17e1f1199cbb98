"""What a fit by either method gives: samples of the stock, and refits to the draws of a catch history."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

import numpy as np
import pandas as pd

from sharkstock.core.draws import Stream
from sharkstock.core.numerics import Array, jax
from sharkstock.core.results import Check
from sharkstock.estimation.health import check_dropped
from sharkstock.production.model import Model, State
from sharkstock.production.modes import Mode
from sharkstock.runtime.parallel import Failed

Refit = TypeVar("Refit")


@dataclass(frozen=True)
class Samples:
    state: State  # all of them, by row
    rows: np.ndarray  # the row of each draw id, or −1 if it was dropped
    origin: str

    @classmethod
    def of(cls, state: State, origin: str) -> Self:
        return cls(state, np.arange(len(state.depletion)), origin)

    @classmethod
    def pooled(cls, refits: Sequence[State | None]) -> Self:
        """Draw i is the first sample of refit i. All of their samples go into the summaries."""
        sizes = np.array([0 if each is None else len(each.depletion) for each in refits])
        state = jax.tree.map(lambda *parts: np.concatenate(parts), *filter(None, refits))
        return cls(state, np.where(sizes, sizes.cumsum() - sizes, -1), "refits")

    def by_id(self, values: Array, count: int) -> np.ndarray:
        """The first `count` draws of values that are by row."""
        found = np.array(values[self.rows[:count]], dtype=float)
        found[self.rows[:count] < 0] = np.nan
        return found


@dataclass(frozen=True)
class Inference:
    """All but `pooled` are for the central catch."""

    samples: Samples
    position: np.ndarray  # typical of the samples
    mode: Mode  # where rows are judged
    health: list[Check]
    notes: list[str]
    tables: dict[str, pd.DataFrame]
    files: dict[str, bytes] = field(default_factory=dict)
    pooled: Samples | None = None
    normal_draws: pd.DataFrame | None = None  # of a Laplace fit's parameters


def refit_ids(model: Model, stream: Stream) -> range:
    drawn = model.catches.drawn
    return range(min(model.settings.most_refits, stream.draws, max(drawn, default=-1) + 1))


def refit_to_draw(model: Model, draw: int, refit: Callable[[Model], Refit | Failed]) -> Refit | Failed:
    catch = model.catches.drawn.get(draw)
    if catch is None or not catch.max() > 0:
        return Failed("The catch history lacks this draw.")
    return refit(model.with_catch(catch))


def pool(inference: Inference, refits: Sequence[State | None], checks: Sequence[Check] = ()) -> Inference:
    """If too few refits are left, the central fit stands, and is unhealthy."""
    kept = sum(each is not None for each in refits)
    why = "failed, or were missing from the catch history in whole or in part"
    advice = "Give the history more draws, numbered from 0, or narrow its inputs. Or set refits = 0."
    check = check_dropped("refits", len(refits) - kept, len(refits), why, advice)
    inference = replace(inference, health=[*inference.health, check, *checks])
    if check.status == "failed":
        return inference
    note = (
        f"The model was refitted to {kept:,} draws of the catch history, and the estimates pool the samples of "
        "those refits. Fitted values, the table of parameters, any chains and diagnostics are for the central catch."
    )
    return replace(inference, notes=[*inference.notes, note], pooled=Samples.pooled(refits))
