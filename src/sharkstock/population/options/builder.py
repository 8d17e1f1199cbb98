"""Turns the values and curves that a user wrote into slots of the model's parameters."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.errors import InputError, Problems, refuse, suggest
from sharkstock.core.inputs import ByGroup
from sharkstock.core.results import draw_name
from sharkstock.core.settings import Settings
from sharkstock.curves.curve import NEUTRAL, Curve, Trait
from sharkstock.estimation.computed import Derived
from sharkstock.estimation.parameters import DEVIATE, Parameters, Request
from sharkstock.estimation.time_varying import Link
from sharkstock.population.options.curve_choices import CurveChoice
from sharkstock.population.options.curve_set import CurveSlots
from sharkstock.population.options.layout import Layout
from sharkstock.population.options.value_keys import (
    Estimated,
    FromColumn,
    Offset,
    OnScale,
    Varying,
    logit_link,
)
from sharkstock.population.options.values import SEXES, Given, Value
from sharkstock.population.options.varying import Variation, check_link
from sharkstock.tables import Column, conform, select
from sharkstock.tables.places import columns_named, find_columns

#: Species position -> the Trait of a value, with a guess and search bounds that suit that species.
Hint = Callable[[int], Trait]

#: Species position -> a typical length and the spread about it (cm).
Sizes = Callable[[int], tuple[float, float]]

_Labels = dict[str, Any]
_LOG_RATIO = Trait(guess=0, search=(-3, 3))


class Builder:
    def __init__(self, layout: Layout, problems: Problems) -> None:
        self.layout, self.problems = layout, problems
        self.parameters = Parameters()
        #: Pairs of slots, the first no larger than the second.
        self.ordered: list[tuple[np.ndarray, np.ndarray]] = []
        #: The slots that vary in time and that some part of the model reads year by year.
        self.read_by_year: set[int] = set()
        self._followed: set[int] = set()  # by another value

    def possible(self, values: np.ndarray) -> bool:
        """Whether a draw of every slot describes an animal that could exist."""
        values = self.parameters.completed(values)
        return (
            bool(np.isfinite(values).all())
            and all((values[low] <= values[high]).all() for low, high in self.ordered)
            and not any(np.any(each.trait.limits.excludes(values[slots])) for slots, each in self.limited())
        )

    def order(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Note that the first slots never pass the second. Returns their central values, in every year."""
        low, high = self.parameters.by_year(low), self.parameters.by_year(high)
        self.ordered.append((low, high))
        return self.central(low), self.central(high)

    def limited(self) -> list[tuple[np.ndarray, Derived]]:
        """The values that no bound keeps within their limits, with their slots."""
        parameters = self.parameters
        offsets = [(np.array([slot]), each) for slot, each in parameters.derived.items()]
        return offsets + [(each.slots, each) for each in parameters.yearly.values()]

    def allow_varying(self, slots: np.ndarray | Sequence[int]) -> np.ndarray:
        """Those of these slots that vary in time. Whoever asks must read them year by year."""
        varying = np.intersect1d(slots, list(self.parameters.yearly)).astype(int)
        self.read_by_year.update(varying.tolist())
        return varying

    def by_year(self, slots: np.ndarray, *, from_before: bool = False) -> np.ndarray:
        """These slots in each of the model's years, or from the one before."""
        self.allow_varying(slots)
        found = np.broadcast_to(self.parameters.by_year(slots), (len(self.layout.years) + 1, *slots.shape))
        return found[0 if from_before else 1 :]

    @contextmanager
    def softly_bounded(self) -> Iterator[None]:
        """A model's `soft_bounds` act on the values that are added in this block and that state both their bounds."""
        first = len(self.parameters.all)
        yield
        for slot, each in enumerate(self.parameters.all[first:], first):
            if (
                each.request
                and each.quantity != DEVIATE
                and None not in (each.request.lower, each.request.upper)
            ):
                self.parameters.soft.append(slot)

    def check_varying(self) -> None:
        for slot in sorted(self.parameters.yearly.keys() - self.read_by_year - self._followed):
            each = self.parameters.yearly[slot]
            raise refuse(
                "", f"{draw_name(each.quantity, each.labels)} cannot vary in time. Give it one value."
            )

    def central(self, slots: np.ndarray | list[int]) -> np.ndarray:
        """The fixed or starting values in these slots. NaN if another analysis has yet to supply one."""
        return self.parameters.central_values()[slots]

    def is_estimated(self, slots: np.ndarray | list[int]) -> bool:
        return bool(np.isin(slots, self.parameters.moving).any())

    def single(self, value: Value, quantity: str = "", **labels: object) -> int:
        """The slot of a value that belongs to no species."""
        return self._add(value.by_sex[0], value.key, quantity or value.key, value.trait, labels, {})

    def by_species(
        self,
        value: Value,
        quantity: str = "",
        hint: Hint | None = None,
        among: np.ndarray | None = None,
        bases: Mapping[str, np.ndarray] | None = None,
        **labels: object,
    ) -> np.ndarray:
        """Slots by species and sex. `bases` are those of the other values that it may be an offset from."""
        species = np.arange(len(self.layout.species)) if among is None else among
        slots = np.zeros((len(species), 2), dtype=int)
        bases, sexed = dict(bases or {}), len(value.by_sex) == 2
        male_first = sexed and getattr(value.by_sex[0], "offset_from", "") == "male"
        for position in (1, 0) if male_first else range(len(value.by_sex)):
            given, sexes = value.by_sex[position], [position] if sexed else [0, 1]
            own = {**labels, "sex": SEXES[position]} if sexed else labels
            for row, each in enumerate(self._for_rows(given, value, "species", species)):
                trait, name = hint(species[row]) if hint else value.trait, quantity or value.key
                named = {**self.layout.labels(species=species[row]), **own}
                if isinstance(each, Offset):
                    base = _base_of(each, value.key, bases)[row, sexes]
                    slots[row, sexes] = self._offset(each, base, value.key, name, trait, named)
                else:
                    slots[row, sexes] = self._add(each, value.key, name, trait, named, {})
            bases[SEXES[position]] = slots[:, [position, position]]
        return slots

    def _offset(
        self, given: Offset, bases: np.ndarray, key: str, quantity: str, trait: Trait, labels: _Labels
    ) -> list[int]:
        """One slot, or one for each sex if one amount is an offset from a value by sex."""
        way, limits = given.way, (trait.limits.lowest, trait.limits.highest)
        if way == "plus":
            link, name, own = Link(), "offset", _added_to(trait, float(self.central(bases).min()))
        else:
            link = Link("log") if way == "log_ratio" else logit_link(given.within or limits)
            name, own = way, _LOG_RATIO
            check_link(link, self.central(self.parameters.by_year(bases)), key, quantity, self.problems)
        amount = self._add(getattr(given, way), key, f"{quantity}_{name}", own, labels, {})
        apart = [labels] if len(set(bases)) == 1 else [labels | {"sex": sex} for sex in SEXES]
        return [
            self._derive(link, Derived(quantity, trait, named, np.array([base, amount])), key)
            for named, base in zip(apart, bases, strict=False)
        ]

    def _derive(self, function: Callable[..., Any], derived: Derived, key: str) -> int:
        self._followed.update(derived.slots.tolist())
        return self._within_limits(self.parameters.derive(function, derived), derived.trait, key)

    def _within_limits(self, slot: int, trait: Trait, key: str) -> int:
        cause = "it changes in time to" if slot in self.parameters.yearly else "its offset makes it"
        for found in self.central(self.parameters.by_year(np.array([slot]))).flat:
            if trait.limits.excludes(found):
                raise refuse(key, f"should be {trait.limits}, but {cause} {found:g}.")
        return slot

    def by_population(self, value: Value) -> np.ndarray:
        layout = self.layout
        table = "populations" if layout.population_tables else "species"
        given = self._for_rows(value.by_sex[0], value, table, np.arange(layout.populations))
        slots = []
        for each, species, region in zip(given, layout.species_of, layout.region_of, strict=True):
            labels = layout.labels(species=species, region=region)
            slots.append(self._add(each, value.key, value.key, value.trait, labels, {}))
        return np.array(slots)

    def curves(
        self, choices: Sequence[CurveChoice], role: str, sizes: Sizes, **labels: object
    ) -> list[CurveSlots]:
        """Give each species its curve. The parameters are named `role_parameter`."""
        chosen, parts = np.zeros(len(self.layout.species), dtype=int), []
        problems = Problems()
        for choice in choices:
            species = self._picked(choice.where, role)
            chosen[species] += 1
            if not len(species):
                continue
            with problems.gather(role):
                part = CurveSlots(self._with_its_list(choice), species, {})
                slots = self.curve_slots(part, choice.values, role, sizes, **labels)
                parts.append(replace(part, slots=slots))
                self.check_curve(parts[-1], f"{role} of {labels['fleet']}" if labels else role)
        problems.raise_any()
        if (chosen != 1).any():
            wrong = int(np.flatnonzero(chosen != 1)[0])
            name = self.layout.species[wrong] or "the stock"
            raise refuse(role, f"gives {name} {chosen[wrong]} curves. Use `where` to give each species one.")
        return parts

    def _with_its_list(self, choice: CurveChoice) -> Curve:
        if not choice.listed:
            return choice.curve
        if (count := len(choice.listed)) > (ages := len(self.layout.ages)):
            raise refuse("values", f"has {count} values for {ages} ages (0 to plus_age).")
        return replace(choice.curve, formula=partial(choice.curve.formula, values=choice.listed))

    def curve_slots(
        self, part: CurveSlots, values: Mapping[str, Value], role: str, sizes: Sizes, **labels: object
    ) -> dict[str, np.ndarray]:
        """The slots of these values of a curve. Any that it has already are the "base" of an offset."""
        slots: dict[str, np.ndarray] = {}
        for name in filter(values.__contains__, part.curve.parameters):
            if name == "mesh" and any(isinstance(each, Offset) for each in values[name].by_sex):
                raise refuse(name, "cannot be an offset. Give the size of the mesh.")
            bases = {key: each for key, each in part.slots.items() if key not in values} | slots
            if name in part.slots:
                bases["base"] = part.slots[name]
            hint = self._curve_hint(part.curve, name, sizes)
            slots[name] = self.by_species(values[name], f"{role}_{name}", hint, part.species, bases, **labels)
        return slots

    def check_curve(self, part: CurveSlots, role: str) -> None:
        bins, slots = self.layout.bins, part.slots
        for low, high in (("l50", "l95"), ("l05", "l95"), ("a50", "a95")):
            if {low, high} <= set(slots) and np.greater(*self.order(slots[low], slots[high])).any():
                raise refuse(high, f"should be at least {low}, or the curve would fall.")
        if part.curve.form == "dome" and "asymptote" in slots and self.central(slots["asymptote"]).any():
            self.problems.warn(
                "A dome's `asymptote` a is not the level that it falls to, which is 4a / (1 + 3a): 0.1 gives 0.31. "
                "Write `plateau` in its place to give or estimate that level itself."
            )
        lengths = {"l50", "l95", "peak", "length", "up50", "down50"} if part.curve.of == "length" else ()
        for name in slots.keys() & lengths:
            for length in self.central(slots[name]).flat:
                if length < bins.edges[-1] / 30 or length > 2.5 * bins.top:
                    self.problems.warn(
                        f"The {role} has {name} = {length:g}, far from the length bins. Lengths are in cm."
                    )

    def _curve_hint(self, curve: Curve, name: str, sizes: Sizes) -> Hint:
        trait, bins = curve.parameters[name], self.layout.bins
        if trait.unit == "cm" and trait.logged:  # beyond these the bins cannot tell one value from another
            trait = replace(trait, search=(bins.widths.min() / 10, 2 * bins.top), flat_in_value=True)
        return lambda species: replace(trait, guess=curve.guess(*sizes(species)).get(name, trait.guess))

    def table_with(self, column: str, table: str, key: str) -> pd.DataFrame:
        frames = self.layout.species_tables if table == "species" else self.layout.population_tables
        if not frames:
            raise refuse(key, f"names a column, but there is no `{table}` table.")
        return next((frame for frame in frames if columns_named(frame, column)), frames[0])

    def _picked(self, where: Mapping[str, Any], role: str) -> np.ndarray:
        picked = np.ones(len(self.layout.species), dtype=bool)
        for column, rule in where.items():
            frame = self.table_with(column, "species", f"{role}.where").reset_index(drop=True)
            find_columns(frame, column, f"{role}.where")
            try:
                picked &= frame.index.isin(select(frame, {column: rule}).index)
            except InputError:  # a curve may suit no species; a slip shows as a species without one
                picked[:] = False
        return np.flatnonzero(picked)

    def _for_rows(self, given: Given, value: Value, table: str, rows: np.ndarray) -> list[Any]:
        """What `given` means for each of these rows of the species or populations table."""

        def each_row(part: Any) -> list[Any]:
            if not isinstance(part, FromColumn):
                return [part] * len(rows)
            frame = self.table_with(part.column, table, value.key)
            problems = Problems()
            unit = value.trait.unit if value.trait.unit in ("cm", "kg", "t", "animals") else None
            column = Column(part.column, "number", limits=value.trait.limits, unit=unit)
            numbers = conform(frame.take(rows), [column], problems, table)[part.column]
            problems.raise_any()
            for warning in problems.warnings:
                self.problems.warn(warning)
            return numbers.tolist()

        if isinstance(given, Estimated):
            keys = ["start", "lower", "upper"]
            by_key = [each_row(getattr(given, key)) for key in keys]
        elif isinstance(given, Offset | Varying):
            keys = [given.way if isinstance(given, Offset) else "base"]
            by_key = [self._for_rows(getattr(given, keys[0]), value, table, rows)]
        elif isinstance(given, OnScale):  # the value's own limits and unit are not those of its log
            keys = [given.undo.scale]
            by_key = [self._for_rows(getattr(given, keys[0]), replace(value, trait=NEUTRAL), table, rows)]
        else:
            return each_row(given)
        return [
            given.model_copy(update=dict(zip(keys, each, strict=True))) for each in zip(*by_key, strict=True)
        ]

    def _add(
        self, given: Any, key: str, quantity: str, trait: Trait, labels: _Labels, bases: Mapping[str, int]
    ) -> int:
        """The slot of one value, which may hold others. `bases` are what it may be an offset from."""
        if isinstance(given, Offset):
            base = np.array([_base_of(given, key, bases)])
            return self._offset(given, base, key, quantity, trait, labels)[0]
        problems = Problems()
        with problems.gather(key):
            slot = self._slot(given, quantity, trait, labels)
        problems.raise_any()
        return slot

    def _slot(self, given: Any, quantity: str, trait: Trait, labels: _Labels) -> int:
        parts = vars(given).values() if isinstance(given, Estimated) else [given]
        if any(isinstance(part, FromColumn) for part in parts):
            raise refuse(
                "", "is the same for all species here, so it cannot come from a column. Give a number."
            )
        if isinstance(given, Varying):
            years = np.arange(self.layout.years[0] - 1, self.layout.years[-1] + 1)
            variation = Variation(self.parameters, self.problems, self._add, years, quantity, trait, labels)
            return self._within_limits(variation.slot(given), trait, "")
        if isinstance(given, OnScale):
            scale = given.undo.scale
            inner = getattr(given, scale)
            slot = self._add(inner, scale, f"{quantity}_{scale}", _on_scale(scale, inner), labels, {})
            return self._derive(given.undo, Derived(quantity, trait, labels, np.array([slot])), "")
        if isinstance(given, ByGroup):
            axes = {"species": self.layout.species, "region": self.layout.regions}
            given = given.of({axis: names[0] for axis, names in axes.items() if len(names) == 1} | labels)
        elif isinstance(given, Estimated):
            given = Request(**dict(given))
        return self.parameters.add(given, quantity, trait, **labels)


def values_in(settings: Settings) -> list[tuple[str, Value]]:
    """The options of a group that need slots, by key."""
    return [(key, given) for key, given in settings if isinstance(given, Value)]


def _added_to(trait: Trait, base: float) -> Trait:
    """An amount to add. Unbounded, a search can carry a curve off the bins, where nothing leads it back."""
    if trait.logged and base > 0:
        return Trait(trait.unit, step=base / 4, guess=0, search=(-0.75 * base, 4 * base))
    span = trait.search[1] - trait.search[0]
    return Trait(trait.unit, step=trait.step, guess=0, search=(-span, span))


def _on_scale(scale: str, given: Any) -> Trait:
    """A change of 1 is a large one for a log or logit. For another scale, only the start can tell what is."""
    given = given.base if isinstance(given, Varying) else given
    start = given.start if isinstance(given, Estimated) and isinstance(given.start, float) else 0
    return Trait(step=abs(start) / 2 if start and scale in ("linear", "reciprocal") else 1.0)


def _base_of(offset: Offset, key: str, bases: Mapping[str, Any]) -> Any:
    if offset.offset_from not in bases:
        advice = suggest(offset.offset_from, bases) if bases else "Give the value itself."
        raise refuse(f"{key}.offset_from", f"'{offset.offset_from}' is no value that it can follow. {advice}")
    return bases[offset.offset_from]
