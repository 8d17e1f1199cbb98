"""The options of a sensitivity analysis, and the variants that they spell out."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, StrictBool, ValidationInfo, model_validator

from sharkstock.core.draws import Uncertain
from sharkstock.core.errors import InputError, refuse, suggest
from sharkstock.core.inputs import result_of
from sharkstock.core.recipe import Recorder
from sharkstock.core.results import Result
from sharkstock.core.schema import Shorthand, named
from sharkstock.core.settings import ONE_OR_MANY, Settings
from sharkstock.estimation.protocol.refits import Overrides
from sharkstock.evaluation.models import REFITTABLE, refittable_type

BASE = "base"
MOST_VARIANTS = 5000

_WAYS_TO_INTERVALS = ("method", "mcmc", "refits")


@dataclass(frozen=True)
class Variant:
    name: str
    overrides: tuple[Overrides, ...]
    weight: float


def _leaves(given: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(given, Mapping):
        for name, item in given.items():
            yield from _leaves(item, f"{key}.{name}" if key else str(name))
    elif isinstance(given, list | tuple):
        for item in given:
            yield from _leaves(item, key)
    else:
        yield key, given


def _read_overrides(given: Any, info: ValidationInfo) -> Overrides:
    if not isinstance(given, Mapping):
        raise ValueError('should be a group of changes to the model, such as { "mortality.adult" = 0.2 }.')
    recorder = Recorder(info.context) if info.context else None
    known = [key for kind in REFITTABLE for key in refittable_type(kind).keys]
    for key, leaf in _leaves(given):
        if (first := key.partition(".")[0]) not in known:
            raise refuse(first, f"is not a known key. {suggest(first, known)}")
        if first in _WAYS_TO_INTERVALS:
            raise refuse(key, "has no effect, as every variant is fitted at its optimum. Leave it out.")
        if key.endswith(".prior") and isinstance(leaf, Uncertain):
            raise refuse(key, f'should be written "{key.removesuffix(".prior")}" = {{ prior = … }}.')
        # Which words are names is known only once they are merged, but the order of running is needed now.
        if recorder and isinstance(leaf, str):
            for look_up in (recorder.table, recorder.lookup):
                with suppress(InputError):
                    look_up(leaf)
    return Overrides(given, recorder.found if recorder else None)


def _name_levels(grid: Any) -> Any:
    """An axis that is a key with a list of values becomes one with named levels."""
    if not isinstance(grid, Mapping):
        return grid
    named = dict(grid)
    for axis, levels in grid.items():
        if isinstance(levels, list | tuple):
            values = [each.central if isinstance(each, Uncertain) else each for each in levels]
            if not all(isinstance(each, str | int | float) for each in values):
                raise refuse(axis, "should list numbers or words. For anything else, give each level a name.")
            named[axis] = {str(each): {axis: each} for each in values}
            if len(named[axis]) < len(levels):
                raise refuse(axis, "lists a value twice. Keep one.")
    return named


_CHANGES: Any = named("changes", "New values for keys of the base model.", dict[str, Any])
_Overrides = Annotated[Overrides, PlainValidator(_read_overrides, json_schema_input_type=_CHANGES)]
_Switch = Shorthand(lambda given: {} if given is True else None if given is False else given, StrictBool)
_Levels = BeforeValidator(_name_levels, json_schema_input_type=dict[str, list[Any] | dict[str, _CHANGES]])


class ValueSettings(Settings):
    times: Annotated[list[Annotated[int, Field(ge=2, le=20)]], ONE_OR_MANY] = Field([2])
    """The multiples of each source of data to simulate. With [], sources are only left out."""
    trials: int = Field(10, ge=1, le=1000)
    """How many times to simulate each multiple."""


class SensitivitySettings(Settings):
    model: Annotated[Result, result_of(*REFITTABLE)]
    """The base model."""
    variants: dict[str, _Overrides] = Field({})
    """Each variant's name, and its changes to the base model's keys."""
    grid: Annotated[dict[str, dict[str, _Overrides]], _Levels] = Field({})
    """Axes to cross: each is a key with a list of values, or a name with named groups of changes."""
    weights: dict[str, Annotated[list[Annotated[float, Field(ge=0)]], ONE_OR_MANY]] = Field({})
    """Weights in the ensemble: a number for a variant or `base`, and a list for the levels of an axis."""
    quantities: Annotated[list[str], ONE_OR_MANY] = Field([])
    """What to compare besides unfished biomass, MSY and the last year's status."""
    value_of_data: Annotated[ValueSettings | None, _Switch] = None
    """Refit without each source of data, and with more of it: true, or a group of keys."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not (self.variants or self.grid or self.value_of_data):
            raise ValueError("has nothing to do. Add `variants`, a `grid` or `value_of_data = true`.")
        sizes = {axis: len(levels) for axis, levels in self.grid.items()}
        for axis in (axis for axis, size in sizes.items() if not size):
            raise refuse(f"grid.{axis}", "has no levels. Add some.")
        if (cells := prod(sizes.values())) > MOST_VARIANTS:
            raise refuse("grid", f"has {cells:,} cells, and the most is {MOST_VARIANTS:,}. Use fewer levels.")
        variants = self.spelt_out()
        names = [*(each.name for each in variants), *self.grid]
        if len(set(names)) < len(names):
            repeated = next(name for name in names if names.count(name) > 1)
            raise refuse("variants", f"the name '{repeated}' is taken. Choose another.")
        sizes |= dict.fromkeys([BASE, *self.variants], 1)
        for name, weights in self.weights.items():
            if name not in sizes:
                raise refuse(f"weights.{name}", f"is no variant or axis. {suggest(name, sizes)}")
            if len(weights) != sizes[name]:
                raise refuse(f"weights.{name}", f"should have {sizes[name]}, not {len(weights)}, numbers.")
        if not any(each.weight for each in variants):
            raise refuse("weights", "are all 0. Give at least one variant some weight.")
        return self

    def key_of(self, variant: Variant) -> str:
        return f"variants.{variant.name}" if variant.name in self.variants else f"grid[{variant.name}]"

    def keys_by_axis(self) -> dict[str, set[str]]:
        """The dotted keys that each axis of the grid sets."""
        return {
            axis: {key for level in levels.values() for key, _ in _leaves(level.changes)}
            for axis, levels in self.grid.items()
        }

    def with_every_change(self) -> list[Variant]:
        """The named variants, and the fewest cells of the grid that have each level of each axis."""
        variants, sizes = self.spelt_out()[1:], [len(levels) for levels in self.grid.values()]
        named, cells = variants[: len(self.variants)], variants[len(self.variants) :]
        steps = range(max(sizes, default=0))
        places = (np.ravel_multi_index([step] * len(sizes), sizes, "clip") for step in steps)
        return [*named, *(cells[int(place)] for place in places)]

    def spelt_out(self) -> list[Variant]:
        """The base, the named variants and every cell of the grid."""

        def weight(name: str, level: int = 0, default: float = 1.0) -> float:
            given = self.weights.get(name, [])
            return given[level] if level < len(given) else default

        # A grid usually has the base as one of its cells, where it would count twice.
        variants = [Variant(BASE, (), weight(BASE, default=0.0 if self.grid else 1.0))]
        variants += [Variant(name, (each,), weight(name)) for name, each in self.variants.items()]
        axes = [
            [
                Variant(f"{axis} {level}", (each,), weight(axis, place))
                for place, (level, each) in enumerate(levels.items())
            ]
            for axis, levels in self.grid.items()
        ]
        for cell in product(*axes) if axes else ():
            overrides = tuple(level.overrides[0] for level in cell)
            name = ", ".join(level.name for level in cell)
            variants.append(Variant(name, overrides, prod(level.weight for level in cell)))
        return variants
