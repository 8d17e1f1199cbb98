"""Spans of years in which a fleet selects, keeps or kills differently."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, ValidationInfo, model_validator

from sharkstock.core.errors import Problems, refuse, suggest
from sharkstock.core.inputs import PROPORTION
from sharkstock.core.schema import group, named
from sharkstock.core.settings import Settings
from sharkstock.curves.curve import Curve, Trait
from sharkstock.curves.selectivity import AGE_SELECTIVITY, SELECTIVITY, SHARES
from sharkstock.estimation.time_varying import Block, TimeVarying
from sharkstock.population.options.builder import Builder, Sizes
from sharkstock.population.options.curve_choices import Curves, curves_input, read_curves
from sharkstock.population.options.curve_set import CurveSlots
from sharkstock.population.options.values import SEXED_INPUT, VALUE_KEYS, Value, read_value, value

DiscardMortality = Annotated[Value | None, value(Trait("", PROPORTION, guess=0.5))]

#: A whole new curve, or new values for some keys of the fleet's own.
Change = Curves | dict[str, Value]


def change_to(curves: Sequence[Curve], title: str) -> PlainValidator:
    """Marks an option as one of these curves, or some of the values of one."""
    traits = {name: trait for curve in reversed(curves) for name, trait in curve.parameters.items()}

    def read(given: Any, info: ValidationInfo) -> Change:
        if not isinstance(given, Mapping) or given.keys() & {"form", *VALUE_KEYS}:
            return read_curves(given, curves, info.context, sexed=True)
        problems, values = Problems(), {}
        for name, each in given.items():
            with problems.gather(name):
                if name not in traits:
                    raise refuse("", f"is not a key of a curve. {suggest(name, traits)}")
                values[name] = read_value(each, name, traits[name], info.context, sexed=True)
        problems.raise_any()
        return values

    keys = group(dict.fromkeys(traits, SEXED_INPUT))
    some = named(f"changes to {title}", "New values for some keys.", keys)
    return PlainValidator(read, json_schema_input_type=curves_input(curves, title) | some)


class BlockSettings(Settings):
    """Some years in which a fleet differs. What is not given stays the fleet's own."""

    years: tuple[int, int]
    """The first and last year of the block."""
    selectivity: Annotated[Change | None, change_to(SELECTIVITY, "selectivity curve")] = None
    """New values for some keys of the fleet's curve, or with `form` a whole new curve."""
    age_selectivity: Annotated[Change | None, change_to(AGE_SELECTIVITY, "curve by age")] = None
    """Likewise for its curve by age."""
    retention: Annotated[Change | None, change_to(SHARES, "curve of shares")] = None
    """Likewise for the share kept."""
    discard_mortality: DiscardMortality = None
    """The share of discards that die in these years."""

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not (self.selectivity or self.age_selectivity or self.retention or self.discard_mortality):
            raise ValueError("changes nothing. Give it a selectivity, retention or discard_mortality.")
        return self

    @property
    def label(self) -> str:
        return "{} to {}".format(*self.years)


class Blocks:
    """Turns what a fleet has by default into what it has in each year. Years that are alike share one object."""

    def __init__(self, blocks: Sequence[BlockSettings], fleet: str, builder: Builder, sizes: Sizes) -> None:
        self.blocks, self.fleet, self.builder, self.sizes = blocks, fleet, builder, sizes
        years = builder.layout.years
        self.within = np.zeros((len(years), len(blocks)), dtype=bool)
        for at, (first, last) in enumerate(block.years for block in blocks):
            if not years[0] <= first <= last <= years[-1]:
                message = f"should be [first, last], within {years[0]} to {years[-1]}."
                raise refuse(f"blocks[{at + 1}].years", message)
            self.within[:, at] = (years >= first) & (years <= last)

    def _in_force(self, key: str) -> list[tuple[int, ...]]:
        """By year, the blocks that change this key. No two may change the same value."""
        changes: list[Any] = [getattr(block, key, None) for block in self.blocks]
        if not any(changes):
            return [()] * len(self.within)
        by_year = [tuple(at for at in np.flatnonzero(row).tolist() if changes[at]) for row in self.within]
        for year, together in zip(self.builder.layout.years, by_year, strict=True):
            names = [name for at in together if isinstance(changes[at], dict) for name in changes[at]]
            whole = not all(isinstance(changes[at], dict) for at in together)
            if len(together) > 1 and (whole or len(set(names)) < len(names)):
                message = f"changes in {year} what another block does. Part their years."
                raise refuse(f"blocks[{together[-1] + 1}].{key}", message)
        return by_year

    def _by_year(self, own: np.ndarray, changed: Mapping[int, np.ndarray]) -> np.ndarray:
        """The slots of a value in every year, from those in each block that changes it."""
        spans = [
            (np.ones(len(self.within), dtype=bool), own),
            *((self.within[:, at], changed[at]) for at in changed),
        ]
        blocks = tuple(Block(years, self.builder.by_year(slots)[years]) for years, slots in spans)
        return self.builder.parameters.vary(TimeVarying(len(self.within), own, blocks))

    def discard_mortality(self, own: np.ndarray) -> list[np.ndarray]:
        in_force, slots, problems = self._in_force("discard_mortality"), {}, Problems()
        for at, block in enumerate(self.blocks):
            if given := block.discard_mortality:
                with problems.gather(f"blocks[{at + 1}]"):
                    labels: dict[str, Any] = {"fleet": self.fleet, "block": block.label}
                    slots[at] = self.builder.by_species(given, bases={"base": own}, **labels)
        problems.raise_any()
        found: dict[Hashable, np.ndarray] = {}
        by_year = zip(in_force, self._by_year(own, slots), strict=True)
        return [found.setdefault((together, each.tobytes()), each) for together, each in by_year]

    def curves(self, role: str, own: list[CurveSlots]) -> list[list[CurveSlots]]:
        in_force, changed, replaced, problems = self._in_force(role), {}, {}, Problems()
        for at, block in enumerate(self.blocks):
            change, labels = getattr(block, role, None), {"fleet": self.fleet, "block": block.label}
            if change and isinstance(change, dict):
                with problems.gather(f"blocks[{at + 1}].{role}"):
                    changed[at] = [self._some_values(part, change, role, labels) for part in own]
            elif change:
                with problems.gather(f"blocks[{at + 1}]"):
                    replaced[at] = self.builder.curves(change, role, self.sizes, **labels)
        problems.raise_any()
        varying: dict[Hashable, list[dict[str, np.ndarray]]] = {}  # each value's slots by year
        for at, curves in replaced.items():
            varying[at,] = [
                {name: self._by_year(each, {}) for name, each in part.slots.items()} for part in curves
            ]
        usual: list[dict[str, np.ndarray]] = [{} for _ in own]
        for place, part in enumerate(own):
            for name, base in part.slots.items():
                in_blocks = {at: new[place][name] for at, new in changed.items() if name in new[place]}
                usual[place][name] = self._by_year(base, in_blocks)
        found: dict[Hashable, list[CurveSlots]] = {}
        by_year = []
        for year, together in enumerate(in_force):
            slots = [
                {name: each[year] for name, each in part.items()} for part in varying.get(together, usual)
            ]
            key = together, *(each.tobytes() for part in slots for each in part.values())
            if key not in found:
                parts = replaced[together[0]] if together in varying else own
                found[key] = [replace(part, slots=each) for part, each in zip(parts, slots, strict=True)]
                for part, now in zip(own, found[key], strict=True) if together and parts is own else ():
                    with problems.gather(f"blocks[{together[-1] + 1}].{role}"):
                        self._check_offsets(part, {name for at in together for name in changed[at][0]})
                        self.builder.check_curve(now, f"{role} of {self.fleet}")
            by_year.append(found[key])
        problems.raise_any()
        return by_year

    def _some_values(
        self, part: CurveSlots, change: dict[str, Value], role: str, labels: dict[str, str]
    ) -> dict[str, np.ndarray]:
        for name in change.keys() - part.slots.keys():
            raise refuse(name, f"is not a value of the fleet's own curve. {suggest(name, part.slots)}")
        values = {name: replace(each, trait=part.curve.parameters[name]) for name, each in change.items()}
        return self.builder.curve_slots(part, values, role, self.sizes, **labels)

    def _check_offsets(self, own: CurveSlots, changed: set[str]) -> None:
        derived = self.builder.parameters.derived
        for name in own.slots.keys() - changed:
            bases = [derived[slot].slots[0] for slot in own.slots[name].flat if slot in derived]
            for other in changed:
                if np.isin(bases, own.slots[other]).any():
                    raise refuse(name, f"is an offset from {other}, which changes here. Give it here too.")
