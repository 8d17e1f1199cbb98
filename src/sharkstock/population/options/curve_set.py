"""Many curves evaluated together: one call for each form, however many species and fleets have it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sharkstock.core.numerics import Array, jnp, take
from sharkstock.curves.curve import Curve
from sharkstock.estimation.slot_values import SlotValues


@dataclass(frozen=True)
class CurveSlots:
    """The species that have one curve, and the slots of its parameters by species and sex."""

    curve: Curve
    species: np.ndarray
    slots: Mapping[str, np.ndarray]

    @property
    def axis(self) -> str:
        return "age" if self.curve.of == "age" else "length"


class CurveSet:
    """A curve for each species and column, such as a fleet. An empty column is 1 everywhere."""

    def __init__(self, columns: Sequence[Sequence[CurveSlots]], species: int) -> None:
        alike: dict[tuple, list[tuple[int, CurveSlots]]] = {}
        for column, parts in enumerate(columns):
            for part in parts:
                alike.setdefault((part.curve.formula, part.curve.of, *part.slots), []).append((column, part))
        self.forms: list[CurveSlots] = []
        self.row = np.zeros((species, len(columns)), dtype=int)  # row 0 is the line at 1
        rows = 1
        for members in alike.values():
            for column, part in members:
                self.row[part.species, column] = rows + np.arange(len(part.species))
                rows += len(part.species)
            parts = [part for _, part in members]
            slots = {name: np.concatenate([part.slots[name] for part in parts]) for name in parts[0].slots}
            all_species = np.concatenate([part.species for part in parts])
            self.forms.append(CurveSlots(parts[0].curve, all_species, slots))

    @property
    def is_by_age(self) -> np.ndarray:
        """By species and column."""
        return np.concatenate([[False], *([form.axis == "age"] * len(form.species) for form in self.forms)])[
            self.row
        ]

    def evaluate(
        self,
        values: SlotValues,
        length: Array,
        ages: Array,
        mean_length: Callable[..., Array] | None = None,
        tonnes: Callable[..., Array] | None = None,
    ) -> tuple[Array, Array]:
        """Two factors by species, column and sex: one at `length`, and one at age.

        `length` is one grid, or a grid for each species and sex. A curve of weight is taken at the weight
        of each length.
        """
        factors = {"length": [np.ones((1, 2, length.shape[-1]))], "age": [np.ones((1, 2, len(ages)))]}
        for form in self.forms:
            given = {name: values[slots][..., None] for name, slots in form.slots.items()}
            if mean_length and "length_at_age" in given:
                given["length_at_age"] = mean_length(values, given["length_at_age"], form.species)
            x = ages if form.curve.of == "age" else length if length.ndim == 1 else length[form.species]
            if tonnes and form.curve.of == "weight":
                x = 1000 * tonnes(values, length)[form.species]
            for axis, found in factors.items():
                ones = np.ones((len(form.species), *found[0].shape[1:]))
                found.append(ones * form.curve.formula(x, **given) if axis == form.axis else ones)
        used = {form.axis for form in self.forms}
        by_length, by_age = (
            take(jnp.concatenate(found), self.row) if axis in used else np.concatenate(found)[self.row]
            for axis, found in factors.items()
        )
        return by_length, by_age
