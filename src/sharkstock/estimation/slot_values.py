"""A model's values at one position, as traced code reads them."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any

import numpy as np

from sharkstock.core.numerics import Array, jax, jnp, take
from sharkstock.estimation.parameters import Parameters


class SlotValues:
    """The value in every slot. No gradient is traced through slots that are all fixed.

    `effects` take the place of the position's integrated deviates. They and what follows from them are kept apart,
    so that the Laplace approximation's higher derivatives are traced only through what they can move.
    """

    def __init__(
        self,
        parameters: Parameters,
        position: Array,
        fixed: Array,
        steps: Array | None = None,
        effects: Array | None = None,
    ) -> None:
        count = len(parameters.all)
        self._fixed, self._yearly = fixed, parameters.yearly
        self._all: Array = jnp.concatenate([fixed, parameters.from_position(position, steps)])
        self._random = np.zeros(0) if effects is None else effects
        self._place, self._is_random = np.arange(count), np.zeros(count, dtype=bool)
        self._place[parameters.free] = count + np.arange(len(parameters.free))
        if effects is not None:
            slots = parameters.free[parameters.integrated]
            self._place[slots], self._is_random[slots] = np.arange(len(slots)), True
        waiting: list[tuple[np.ndarray, Array]] = []  # joined on together, as each join is costly
        for slots, how in parameters.computed:
            if any(np.isin(how.inputs, earlier).any() for earlier, _ in waiting):
                self._append(waiting)
                waiting = []
            self._is_random[slots] = self._is_random[how.inputs].any()
            waiting.append((slots, how.evaluate(self.__getitem__)))
        self._append(waiting)

    def _append(self, found: Sequence[tuple[np.ndarray, Array]]) -> None:
        self._place = self._place.copy()

        def joined(known: Array, new: Sequence[tuple[np.ndarray, Array]]) -> Array:
            if not new:
                return known
            slots = np.concatenate([each.ravel() for each, _ in new])
            self._place[slots] = len(known) + np.arange(len(slots))
            return jnp.concatenate([known, *(values.ravel() for _, values in new)])

        self._all = joined(self._all, [each for each in found if not self._is_random[each[0]].any()])
        self._random = joined(self._random, [each for each in found if self._is_random[each[0]].any()])

    def in_each_year(self, function: Callable[..., Any], slots: np.ndarray, *by_year: Any) -> Any:
        """function(values, …) from the first year to the one after the last, as the values in these slots vary.

        The year after the last has the values of the last.
        """
        rows = np.column_stack([self._yearly[slot].slots for slot in slots])
        rows, is_random = np.vstack([rows[1:], rows[-1:]]), self._is_random[slots]
        parts = [part for part in (~is_random, is_random) if part.any()]

        def in_one(row: Sequence[Array], *rest: Any) -> Any:
            values = copy(self)
            values._append([(slots[part], each) for part, each in zip(parts, row, strict=True)])
            return function(values, *rest)

        return jax.vmap(in_one)([self[rows[:, part]] for part in parts], *by_year)

    def __getitem__(self, slots: np.ndarray | int) -> Array:
        place, is_random = np.asarray(self._place[slots]), self._is_random[slots]
        if is_random.any():
            return take(jnp.concatenate([self._all, self._random]), place + len(self._all) * is_random)
        return take(self._all if (place >= len(self._place)).any() else self._fixed, place)
